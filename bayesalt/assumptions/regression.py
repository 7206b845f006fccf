"""A model of log life that is linear in its coefficients, with its rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.kernels.tables import DESIGN, EXPOSURE, FREE_LAMBDA, OFFSET, Spec
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.families import FAMILIES, LAMBDA_LIMIT, Family
from bayesalt.parts.history import StressHistory, history_of
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.lives import cox_snell, draw_lives, log_isf, tails
from bayesalt.parts.relations import Relation
from bayesalt.parts.rows import Rows, group_rows
from bayesalt.solvers.newton import Optimum, information, maximise

_LOG_SPREAD_REACH = 12.0  # How far the log of a sigma, or of the lots' spread, may move.


class Lots(NamedTuple):
    """Each test condition's lot, the log of their spread, and whether that is estimated.

    ``integrated`` takes the pooled likelihood, each row's lot and the size of theta.
    """

    codes: Array
    log_sd: float
    free: bool
    integrated: Callable[[KernelLikelihood, Array, int], Objective]


@dataclass(frozen=True)
class Regression:
    """Each line is a segment of ``history``; one more at the end may be a reference stress.

    Attributes
    ----------
    stresses, relations
        Each line's stresses, and their relations.
    table
        The kernels' segments without a design. Each line's offset is its location.
    log_sigma, lam
        Each line's, and lambda where the family has one.
    location, scale, free_lambda
        What is estimated: the directions in which the lines' locations and ln sigma may move.
    pools
        For each test condition, the number of the level that shares its censoring.
    loglik
        The log-likelihood, once it has been `maximised`.
    residual
        Whether the rows are the residuals of another model, which has no such form of its own.
    """

    family: Family
    rule: int
    rows: Rows
    history: StressHistory
    stresses: Mapping[str, Array]
    relations: Mapping[str, Relation]
    table: Array
    log_sigma: Array
    lam: float
    location: Array
    scale: Array
    free_lambda: bool
    pools: Array
    lots: Lots | None = None
    loglik: float = np.nan
    residual: bool = False

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.location.shape[1] + self.scale.shape[1] + self.free_lambda

    def _kernel(self) -> tuple[Array, Array, Array, Array]:
        """The layout, the segments, theta, and which of its entries are free."""
        ones, mean = np.ones(len(self.table)), self.log_sigma.mean()
        sizes = self.location.shape[1], self.scale.shape[1]
        columns = [self.table, ones, self.location, ones, self.log_sigma - mean, self.scale]
        entries = [(0.0, False), *[(0.0, True)] * sizes[0], (mean, False), (1.0, False)]
        entries += [(0.0, True)] * sizes[1]
        entries += [(self.lam, self.free_lambda)] * (self.family.shape == FREE_LAMBDA)
        entries += [(self.lots.log_sd, self.lots.free)] if self.lots else []
        spec = Spec(
            self.family.baseline, self.rule, 1 + sizes[0], 2 + sizes[1], self.family.shape, 0.0
        )
        theta, free = np.array(entries).T
        return np.array(spec, dtype=float), np.column_stack(columns), theta.copy(), free > 0

    def _maximise(self, tolerance: float) -> tuple[Objective, Optimum, Array]:
        (layout, segments, theta, free), rows = self._kernel(), self.rows
        kernel = KernelLikelihood(layout, segments, rows, self.history.first)
        likelihood: Objective = kernel
        first = 1 + self.location.shape[1]
        reach = np.where(np.arange(theta.size) < first, np.inf, _LOG_SPREAD_REACH)
        low, high = theta - np.where(free, reach, 0), theta + np.where(free, reach, 0)
        if self.free_lambda:
            slot = first + 2 + self.scale.shape[1]
            low[slot], high[slot] = -LAMBDA_LIMIT, LAMBDA_LIMIT
        if self.lots:
            lots = np.unique(self.lots.codes[rows.group], return_inverse=True)[1]
            likelihood = self.lots.integrated(kernel, lots, theta.size)
            if self.lots.free:  # Near 0, the log of the spread has no gradient to follow.
                theta[-1] = max(theta[-1], self.log_sigma.mean() - 1.5)
                high[-1] = theta[-1] + _LOG_SPREAD_REACH
        return likelihood, maximise(likelihood, theta, low, high, tolerance), free

    def maximised(self, tolerance: float = 1e-9) -> "Regression":
        """At the highest likelihood. A coefficient that runs off is followed while it gains."""
        end = self._maximise(tolerance)[1]
        location, scale, rest = np.split(
            end.x, np.cumsum([1 + self.location.shape[1], 2 + self.scale.shape[1]])
        )
        table = self.table.copy()
        table[:, OFFSET] += self.location @ location[1:]
        return replace(
            self,
            table=table,
            log_sigma=self.log_sigma + self.scale @ scale[2:],
            lam=rest[0] if self.free_lambda else self.lam,
            lots=self.lots and self.lots._replace(log_sd=rest[-1]),
            loglik=end.value,
        )

    def quantile_errors(self, w: Array) -> Array:
        """For each line of a `maximised` regression, the standard error of location + sigma w."""
        likelihood, end, free = self._maximise(1e-9)
        cov = np.linalg.pinv(information(likelihood, end, np.flatnonzero(free)), hermitian=True)
        slopes = np.hstack([self.location, (w * np.exp(self.log_sigma))[:, None] * self.scale])
        size = slopes.shape[1]
        return np.sqrt(((slopes @ cov[:size, :size]) * slopes).sum(axis=1).clip(0))

    def lives(self, units: Rows, rng: np.random.Generator) -> Array:
        """A simulated life for each unit."""
        layout, segments, theta, _ = self._kernel()
        if self.lots:
            effects = np.exp(self.lots.log_sd) * rng.normal(size=self.lots.codes.max() + 1)
            segments[: self.history.ends.size, OFFSET] += effects[self.lots.codes].repeat(
                self.history.sizes
            )
        tables = layout, segments, self.history.first
        return draw_lives(partial(log_isf, theta[None], tables), units, 1, rng)[0]

    def residuals(self) -> "Regression":
        """The Weibull regression of this one's Cox-Snell residuals."""
        layout, segments, theta, _ = self._kernel()
        tables = layout, segments, self.history.first

        rows = cox_snell(self.rows, partial(tails, theta[None], tables))
        size = self.history.first.size
        location = self.location if self.history.constant else np.ones((size, 1))
        return of_residuals(rows, {}, {}, location, self.pools)


def of_residuals(
    rows: Rows,
    stresses: Mapping[str, Array],
    relations: Mapping[str, Relation],
    location: Array,
    pools: Array,
) -> Regression:
    """For rows whose times are fitted cumulative hazards, and so should be exponential."""
    size = len(location)
    history, zeros = history_of(Conditions(size)), np.zeros(size)
    table = history.table(zeros, np.empty((size, 0)))
    fitted = table[:, :DESIGN], zeros, 0.0, location, np.ones((size, 1)), False
    weibull = FAMILIES["weibull"]
    return Regression(
        weibull, EXPOSURE, rows, history, stresses, relations, *fitted, pools, residual=True
    )


def independent(columns: Array, beyond: Array | None = None) -> Array:
    """Orthogonal columns of about unit size, for what these span ``beyond`` some others."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    if beyond is not None and (basis := independent(beyond)).size:
        columns = columns - basis @ (basis.T @ columns) / len(basis)
    if not columns.size:
        return np.empty((len(columns), 0))
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > 1e-6] * np.sqrt(len(columns))


def level_codes(regression: Regression) -> tuple[Array, Array]:
    """Each line's stress level, or -1 if no unit reached it; and a line of each level."""
    history, rows, size = regression.history, regression.rows, len(regression.table)
    horizons = np.zeros(history.first.size)
    np.maximum.at(horizons, rows.group, rows.time)
    reached = np.flatnonzero(history.starts < horizons.repeat(history.sizes))
    codes, examples = group_rows(regression.stresses.values(), size)
    seen = np.bincount(codes[reached], minlength=examples.size) > 0
    return np.where(seen, np.cumsum(seen) - 1, -1)[codes], examples[seen]
