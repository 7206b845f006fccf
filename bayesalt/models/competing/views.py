"""The rows of a test as each of its failure modes sees them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.observations import Likelihood
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.rows import Rows


class View:
    """Some rows as one mode sees them, in the order that its own likelihood takes."""

    def __init__(
        self, likelihood_of: Callable[[Rows], Likelihood], groups: Array, mode: int, rows: Rows
    ) -> None:
        assert rows.cause is not None
        upper = np.where(rows.cause == mode, rows.upper, np.inf)
        # A stress history is laid out from its rows, so each condition gets an idle one.
        every = np.arange(groups.max() + 1)
        idle = np.zeros(every.size)
        extra = idle, idle + np.inf, idle, every, idle
        own = rows.lower, upper, rows.entry, groups[rows.group], rows.weight
        seen = Rows(*map(np.concatenate, zip(own, extra)))
        self._order = np.argsort(seen.group, kind="stable")
        self._back = np.argsort(self._order)[: rows.group.size]
        self._rows = seen.where(self._order)
        self.likelihood = likelihood_of(self._rows)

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


class ModeParts(NamedTuple):
    """The modes side by side.

    Attributes
    ----------
    groups
        For each mode, its own number of each of the test's conditions.
    changes
        Gives the times at which a condition's stress changes, at least up to some time.
    likelihoods, slots
        For each mode: what gives its likelihood of some rows; and its entries of theta.
    """

    groups: Sequence[Array]
    changes: Callable[[int, float], Array]
    likelihoods: Sequence[Callable[[Rows], Likelihood]]
    slots: Sequence[Array]

    def views(self, rows: Rows) -> list[View]:
        each = enumerate(zip(self.likelihoods, self.groups))
        return [View(likelihood_of, own, mode, rows) for mode, (likelihood_of, own) in each]

    def total(self, views: Sequence[View], theta: Array) -> tuple[float, Array]:
        total, grad = 0.0, np.zeros(theta.size)
        for view, slots in zip(views, self.slots):
            own = slots[slots < theta.size]
            value, grad[own] = view.likelihood(theta[own])
            total += value
        return total, grad

    def by_mode(self, views: Sequence[View], thetas: Array) -> Array:
        return np.array([view.pointwise(thetas[:, own]) for view, own in zip(views, self.slots)])

    def pointwise(self, views: Sequence[View], thetas: Array) -> Array:
        return self.by_mode(views, thetas).sum(axis=0)
