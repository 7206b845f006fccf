"""A model of log life that is linear in its coefficients, with its rows."""

from collections.abc import Callable, Mapping, Sequence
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


class Rivals(NamedTuple):
    """The other failure modes. An inspected failure has no likelihood under one mode alone.

    Attributes
    ----------
    others
        Their regressions, which are estimated along with this one.
    rows, groups
        The whole test, in which this mode is cause 0; and for each mode, its own number of each of
        that test's conditions.
    joint
        Takes what gives each mode's likelihood of some rows, its entries of theta, and the rows.
    """

    others: Sequence["Regression"]
    rows: Rows
    groups: Sequence[Array]
    joint: Callable[
        [Sequence[Callable[[Rows], KernelLikelihood]], Sequence[Array], Rows], Objective
    ]


@dataclass(frozen=True)
class _Retimed(KernelLikelihood):
    """Of residuals. With the log of the clock's pace, a row's density is one in time."""

    log_pace: Array

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        return super().pointwise(thetas)[:, part] + self.log_pace[part]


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
    clock
        For residuals that have rivals: the curves that turn the whole test's times into them.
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
    rivals: Rivals | None = None
    clock: Callable[[Array, Array], Sequence[Array]] | None = None

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.location.shape[1] + self.scale.shape[1] + self.free_lambda

    @property
    def recorded(self) -> Rows:
        """The rows that the likelihood is of: with rivals, the whole test's."""
        return self.rivals.rows if self.rivals else self.rows

    def conditions(self, rows: Rows) -> Array:
        """This regression's condition for each of some rows like the `recorded` ones."""
        return self.rivals.groups[0][rows.group] if self.rivals else rows.group

    def with_rows(self, rows: Rows) -> "Regression":
        """With these in place of the `recorded` ones."""
        if not self.rivals:
            return replace(self, rows=rows)
        upper = np.where(rows.cause == 0, rows.upper, np.inf)
        own = Rows(rows.lower, upper, rows.entry, self.conditions(rows), rows.weight)
        return replace(self, rows=own.merged(), rivals=self.rivals._replace(rows=rows))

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

    def _likelihood_of(self, layout: Array, segments: Array, rows: Rows) -> KernelLikelihood:
        if not self.clock:
            return KernelLikelihood(layout, segments, rows, self.history.first)
        log_hazard = self.clock(rows.group, rows.time[None])[2][0]
        log_pace = np.where(rows.lower == rows.upper, log_hazard, 0.0)
        return _Retimed(layout, segments, cox_snell(rows, self.clock), self.history.first, log_pace)

    def _search(self) -> tuple[Callable[[Rows], KernelLikelihood], Array]:
        """What gives the likelihood of some rows; and in three lines, theta and its limits."""
        layout, segments, theta, free = self._kernel()
        first = 1 + self.location.shape[1]
        reach = np.where(np.arange(theta.size) < first, np.inf, _LOG_SPREAD_REACH)
        low, high = theta - np.where(free, reach, 0), theta + np.where(free, reach, 0)
        if self.free_lambda:
            slot = first + 2 + self.scale.shape[1]
            low[slot], high[slot] = -LAMBDA_LIMIT, LAMBDA_LIMIT
        if self.lots and self.lots.free:  # Near 0, the log of the spread has no gradient to follow.
            theta[-1] = max(theta[-1], self.log_sigma.mean() - 1.5)
            high[-1] = theta[-1] + _LOG_SPREAD_REACH
        return partial(self._likelihood_of, layout, segments), np.array([theta, low, high])

    def _maximise(self, tolerance: float) -> tuple[Objective, Optimum, Array, list[Array]]:
        """The likelihood, its top, the free entries, and each mode's entries: first this one's."""
        modes = [self, *(self.rivals.others if self.rivals else ())]
        likelihoods, searches = zip(*(mode._search() for mode in modes))
        theta, low, high = np.hstack(searches)
        slots = np.split(np.arange(theta.size), np.cumsum([own[0].size for own in searches])[:-1])
        if self.rivals:
            likelihood = self.rivals.joint(likelihoods, slots, self.rivals.rows)
        elif self.lots:
            lots = np.unique(self.lots.codes[self.rows.group], return_inverse=True)[1]
            likelihood = self.lots.integrated(likelihoods[0](self.rows), lots, theta.size)
        else:
            likelihood = likelihoods[0](self.rows)
        return likelihood, maximise(likelihood, theta, low, high, tolerance), low < high, slots

    def maximised(self, tolerance: float = 1e-9) -> "Regression":
        """At the highest likelihood. A coefficient that runs off is followed while it gains."""
        _, end, _, slots = self._maximise(tolerance)
        own, *theirs = (end._replace(x=end.x[entries]) for entries in slots)
        if not self.rivals:
            return self._moved(own)
        others = [other._moved(top) for other, top in zip(self.rivals.others, theirs)]
        return replace(self._moved(own), rivals=self.rivals._replace(others=others))

    def _moved(self, end: Optimum) -> "Regression":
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
        likelihood, end, free, _ = self._maximise(1e-9)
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

    def first_failures(self, units: Rows, rng: np.random.Generator) -> tuple[Array, Array | None]:
        """For units like the `recorded` ones: simulated lives, and with rivals their causes."""
        if not self.rivals:
            return self.lives(units, rng), None
        each = zip([self, *self.rivals.others], self.rivals.groups)
        lives = [mode.lives(units._replace(group=own[units.group]), rng) for mode, own in each]
        return np.min(lives, axis=0), np.argmin(lives, axis=0)

    def residuals(self) -> "Regression":
        """The Weibull regression of this one's Cox-Snell residuals."""
        layout, segments, theta, _ = self._kernel()
        clock = partial(tails, theta[None], (layout, segments, self.history.first))
        size = self.history.first.size
        location = self.location if self.history.constant else np.ones((size, 1))
        found = of_residuals(cox_snell(self.rows, clock), {}, {}, location, self.pools)
        return replace(found, rivals=self.rivals, clock=clock) if self.rivals else found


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
    history, rows, size = regression.history, regression.recorded, len(regression.table)
    horizons = np.zeros(history.first.size)
    np.maximum.at(horizons, regression.conditions(rows), rows.time)
    reached = np.flatnonzero(history.starts < horizons.repeat(history.sizes))
    codes, examples = group_rows(regression.stresses.values(), size)
    seen = np.bincount(codes[reached], minlength=examples.size) > 0
    return np.where(seen, np.cumsum(seen) - 1, -1)[codes], examples[seen]
