"""The likelihood of failures whose modes are known.

For an exact failure or a survivor it splits into one factor for each mode. For a failure within an
interval it does not: that mode's density, times the others' survival, is integrated over it.
"""

from collections.abc import Sequence

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.rows import Rows
from bayesalt.solvers.quadrature import gauss_legendre

_ORDER = 8  # The nodes in each piece of an interval.
_WIDEST = 0.35  # Of a piece of an interval, in log time.
# How far below its end, in log time, the pieces of an interval from 0 reach.
_DEPTHS = np.r_[0, 0.15, np.arange(0.4, 7, 0.55), 8, 9.5, 11.5, 15, 25, 50, 100]


class _View:
    """Some rows as one mode sees them, in the order that its own likelihood takes."""

    def __init__(self, part: BuiltinCore, groups: Array, mode: int, rows: Rows) -> None:
        assert rows.cause is not None
        upper = np.where(rows.cause == mode, rows.upper, np.inf)
        # A stress history is laid out from its rows, so each condition gets an idle one.
        idle, every = (
            np.zeros(part.structure.experiment.tested.size),
            np.arange(part.structure.experiment.tested.size),
        )
        extra = idle, idle + np.inf, idle, every, idle
        own = rows.lower, upper, rows.entry, groups[rows.group], rows.weight
        seen = Rows(*map(np.concatenate, zip(own, extra)))
        self._order = np.argsort(seen.group, kind="stable")
        self._back = np.argsort(self._order)[: rows.group.size]
        self._rows = seen.where(self._order)
        self.likelihood = part.observations.with_rows(self._rows).likelihood

    @property
    def rows(self) -> Rows:
        return self._rows.where(self._rows.weight > 0).merged()

    def pointwise(self, thetas: Array) -> Array:
        return self.likelihood.pointwise(np.ascontiguousarray(thetas))[:, self._back]

    def gradient(self, theta: Array, weights: Array) -> Array:
        """With other weights."""
        assert isinstance(self.likelihood, KernelLikelihood)
        padded = np.r_[weights, np.zeros(self._order.size - weights.size)]
        return log_likelihood(theta, *self.likelihood.tables[:3], padded[self._order])[1]


class ModeParts:
    """The modes' cores, and each one's entries of theta."""

    def __init__(
        self, experiment: Experiment, parts: Sequence[BuiltinCore], slots: Sequence[Array]
    ) -> None:
        self.experiment, self.parts, self.slots = experiment, parts, slots

    def views(self, rows: Rows) -> list[_View]:
        groups = (part.structure.experiment.group[self.experiment.examples] for part in self.parts)
        return [
            _View(part, own, mode, rows) for mode, (part, own) in enumerate(zip(self.parts, groups))
        ]

    def total(self, views: Sequence[_View], theta: Array) -> tuple[float, Array]:
        total, grad = 0.0, np.zeros(theta.size)
        for view, slots in zip(views, self.slots):
            own = slots[slots < theta.size]
            value, grad[own] = view.likelihood(theta[own])
            total += value
        return total, grad

    def pointwise(self, views: Sequence[_View], thetas: Array) -> Array:
        return np.sum(
            [view.pointwise(thetas[:, own]) for view, own in zip(views, self.slots)], axis=0
        )


class Correction:
    """What the inspected rows' true log-likelihood adds to the split one."""

    def __init__(self, split: ModeParts, rows: Rows) -> None:
        self._split, self._rows = split, rows
        rules = [gauss_legendre(self._knots(i), _ORDER) for i in range(rows.group.size)]
        log_times, weights = np.hstack(rules)
        self._log_weights = np.log(weights) + log_times
        self._row = np.repeat(np.arange(len(rules)), [nodes.size for nodes, _ in rules])
        self._first, times = np.flatnonzero(np.diff(self._row, prepend=-1)), np.exp(log_times)
        self._nodes = split.views(rows.where(self._row)._replace(lower=times, upper=times))
        self._rough = split.views(rows)

    def _knots(self, i: int) -> Array:
        """The log times that divide a row's interval into pieces. A change of stress is one."""
        rows, schedules = self._rows, self._split.experiment.tested.schedules
        high = np.log(rows.upper[i])
        low = np.log(rows.lower[i]) if rows.lower[i] else high - _DEPTHS[-1]
        edges = high - _DEPTHS
        if high - low < 2:
            edges = np.linspace(low, high, 2 + int((high - low) / _WIDEST))
        if schedules:
            schedule = schedules[rows.group[i]]
            stairs = (
                schedule.staircase(rows.upper[[i]]).ends if schedule.period else schedule.changes
            )
            edges = np.r_[edges, np.log(stairs)]
        return np.unique(np.r_[low, edges].clip(low, high))

    @np.errstate(all="ignore")
    def _integrals(self, thetas: Array) -> tuple[Array, Array]:
        """The log of each row's, and of each node's term."""
        terms = np.nan_to_num(
            self._split.pointwise(self._nodes, thetas) + self._log_weights, nan=-np.inf
        )
        return np.logaddexp.reduceat(terms, self._first, axis=1), terms

    def pointwise(self, thetas: Array) -> Array:
        batches = np.array_split(thetas, 1 + len(thetas) * self._row.size // 2_000_000)
        exact = np.vstack([self._integrals(batch)[0] for batch in batches])
        return exact - self._split.pointwise(self._rough, thetas)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> tuple[float, Array]:
        (totals,), (terms,) = self._integrals(theta[None])
        weights = self._rows.weight[self._row] * np.exp(terms - totals[self._row])
        rough, grad = self._split.total(self._rough, theta)
        for view, own in zip(self._nodes, self._split.slots):
            grad[own] -= view.gradient(theta[own], weights)
        return self._rows.weight @ totals - rough, -grad


class ModesLikelihood:
    def __init__(self, split: ModeParts, rows: Rows) -> None:
        self._split, self._inspected, self.views = split, rows.inspected, split.views(rows)
        needed = self._inspected.any() and len(split.parts) > 1
        self.correction = Correction(split, rows.where(self._inspected)) if needed else None

    def __call__(self, theta: Array) -> tuple[float, Array]:
        value, grad = self._split.total(self.views, theta)
        more, slopes = self.correction(theta) if self.correction else (0.0, 0.0)
        return value + more, grad + slopes

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        found = []
        for batch in np.array_split(thetas, 1 + len(thetas) * self._inspected.size // 5_000_000):
            values = self._split.pointwise(self.views, batch)
            if self.correction:
                values[:, self._inspected] += self.correction.pointwise(batch)
            found.append(values[:, part])
        return np.vstack(found)
