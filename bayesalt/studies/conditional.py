"""The posterior of all the other parameters, with one held at a value."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.margins import Margin
from bayesalt.solvers.newton import spectrum
from bayesalt.solvers.quantity import Quantity
from bayesalt.studies.curves import Node
from bayesalt.studies.importance import Integral, Proposal, integrate

_MOST_DRAWS = 1000  # Of the posterior, for a first proposal.
_STEP = 0.3  # For the curvature, in posterior standard deviations.
_CLIMBS, _STRIDES = 8, 0.5 ** np.arange(12)  # Newton's steps, and the shares of one that are tried.


class Normal(NamedTuple):
    """The normal approximation of the likelihood of u, and how the others' means move with u."""

    mean: float
    sd: float
    slopes: Array


class Conditional:
    """Gives the `Node` at any u, the held parameter's link. The others move in their links too.

    Each part of their prior is integrated by itself.

    ``thetas`` are posterior draws. ``life`` is the quantity whose distribution is wanted, if any,
    and ``count`` the number of points for each node.
    """

    def __init__(
        self, core: Core, margin: Margin, thetas: Array, life: Quantity | None, count: int
    ) -> None:
        self._core, self._margin, self._life, self._count = core, margin, life, count
        some = thetas[:: -(-len(thetas) // _MOST_DRAWS)]
        x, (low, high) = margin.locate(some[:, : core.parameters.size]), margin.ranges
        self._free = (low < high) & (np.arange(low.size) != margin.slot)
        self._support, self._held = margin.ranges.of(self._free), x[0]
        links = np.column_stack(
            [margin.link(margin.value(x[:, margin.slot])), self._support.link(x[:, self._free])]
        )
        self._draws = links[np.isfinite(links).all(axis=1)]
        self.start = float(np.median(self._draws[:, 0]))
        self._found: list[dict[float, Integral]] = [{} for _ in margin.log_conditionals]
        # Life in a tested lot depends on its effect, which then cannot stay integrated out.
        moved = some[:1] + (np.arange(some.shape[1]) >= core.parameters.size)
        self._with_effects = bool(life and core.effects and life.link(moved) != life.link(some[:1]))

    @property
    def size(self) -> int:
        """The number of parameters that are integrated out."""
        return int(self._free.sum())

    def _coordinates(self, u: Array | float, others: Array) -> Array:
        x = np.tile(self._held, (len(others), 1))
        x[:, self._free] = self._support.values(others)
        x[:, self._margin.slot] = self._margin.coordinate(self._margin.unlink(u))
        return x

    def _thetas(self, x: Array) -> tuple[Array, Array | float]:
        """With any effects, and the log weight that allows for how they were drawn."""
        thetas, effects = np.ascontiguousarray(self._margin.to_theta(x)), self._core.effects
        if effects is None:
            return thetas, 0.0
        if not self._with_effects:
            return np.hstack([thetas, np.zeros((len(x), effects.index.size))]), 0.0
        modes, errors = effects.conditional(thetas)
        scores = np.random.default_rng(0).normal(size=modes.shape)
        thetas = np.hstack([thetas, modes + errors * scores])
        return thetas, effects.log_density(thetas) + (scores**2 / 2 + np.log(errors)).sum(axis=1)

    @np.errstate(all="ignore")
    def log_density(self, u: Array | float, others: Array, part: int | None = None) -> Array:
        """The likelihood times the others' prior, or times one part of that."""
        x, observations = self._coordinates(u, others), self._core.observations
        parts = self._margin.log_conditionals
        total = np.logaddexp.reduce([own(x) for own in (parts if part is None else [parts[part]])])
        total += np.log(self._support.slopes(others)).sum(axis=1)
        thetas, log_weights = self._thetas(x)
        if self._with_effects:
            total += observations.likelihood.pointwise(thetas) @ observations.counts + log_weights
        else:
            total += observations.logliks(thetas)
        return np.where(total < np.inf, total, -np.inf)

    @cached_property
    def _axes(self) -> Array:
        """Steps for finite differences. Only the first moves u."""
        cov = np.atleast_2d(np.cov(self._draws.T))
        return _STEP * np.linalg.cholesky(cov + np.diag(1e-10 * cov.diagonal() + 1e-300)).T

    @np.errstate(all="ignore")
    def _climbed(self, centre: Array, axes: Array, part: int | None) -> tuple[Array, Array]:
        """The top along some axes, and a square root of the inverse curvature near it."""
        found, size = (centre, axes.T / _STEP), len(axes)
        sums, gaps = axes[:, None] + axes, axes[:, None] - axes
        for _ in range(_CLIMBS):
            points = centre + np.array([sums, -sums, gaps]).reshape(-1, centre.size)
            heights = self.log_density(points[:, 0], points[:, 1:], part)
            ahead, behind, across = heights.reshape(3, size, size)
            if not np.isfinite(curvature := (across + across.T - ahead - behind) / 4).all():
                break
            values, vectors, scales = spectrum(curvature)
            root = scales[:, None] * vectors / np.sqrt(np.abs(values) + 1e-12)
            scores, root = root.T @ (ahead - behind).diagonal() / 4, axes.T @ root
            if scores @ scores < 1:
                return centre + root @ scores, root
            tried = centre + np.outer(_STRIDES, root @ scores)
            centre = tried[self.log_density(tried[:, 0], tried[:, 1:], part).argmax()]
            found = centre, root
        return found

    @cached_property
    def normal(self) -> Normal:
        """From the curvature near the likelihood's top, climbed to from the posterior's middle."""
        top, root = self._climbed(np.median(self._draws, axis=0), self._axes, None)
        spread = root @ root[0]
        return Normal(top[0], float(np.sqrt(spread[0])), spread[1:] / spread[0])

    @property
    def first_step(self) -> float:
        """A stride in u over which the likelihood changes, but not much."""
        posterior = float(self._draws[:, 0].std())
        widest = 1.0 if np.isfinite(self._margin.support).any() else np.inf
        if not np.isfinite(self._margin.density.ppf(np.array(0.5))) or self.normal.sd < posterior:
            return 0.7 * min(posterior, widest)
        return 0.7 * min(self.normal.sd, widest, 1e4 * posterior)

    @np.errstate(all="ignore")
    def node(self, u: float) -> Node | None:
        """None if the others could not be integrated out there."""
        each = [self._integral(u, part) for part in range(len(self._found))]
        if None in each:
            return None
        if not (found := [one for one in each if one and one.log_value > -np.inf]):
            return Node(u, -np.inf)
        total = np.logaddexp.reduce([one.log_value for one in found])
        node = Node(u, total, smooth=all(one.rounds == 1 for one in found))
        if self._life is None:
            return node
        weights = np.concatenate([one.weights * np.exp(one.log_value - total) for one in found])
        thetas = self._thetas(self._coordinates(u, np.vstack([one.points for one in found])))[0]
        counted = weights > 1e-6 / len(weights)
        links = self._life.validated_link(np.ascontiguousarray(thetas[counted]))
        return node.with_lives(links[:, 0], weights[counted])

    def _integral(self, u: float, part: int) -> Integral | None:
        known = self._found[part]
        density = partial(self.log_density, u, part=part)
        found = integrate(density, self._proposal(u, part), self._count)
        if found and found.log_value > -np.inf:
            known[u] = found
        return found

    def _proposal(self, u: float, part: int) -> Proposal:
        """That of the nearest node, moved along the line through the two nearest."""
        known = self._found[part]
        nearest = sorted(known, key=lambda other: abs(other - u))[:2]
        if not nearest and len(self._found) > 1 and self.size:  # The draws may have none there.
            start = np.r_[u, np.median(self._draws[:, 1:], axis=0)]
            top, root = self._climbed(start, self._axes[1:], part)
            scores = np.random.default_rng(0).normal(size=(_MOST_DRAWS, self.size))
            return Proposal.around((top + 1.2 * scores @ root.T)[:, 1:])
        if not nearest:
            offsets = self._draws - self._draws.mean(axis=0)
            slopes = offsets[:, 0] @ offsets[:, 1:] / (offsets[:, 0] @ offsets[:, 0])
            return Proposal.around(self._draws[:, 1:] - np.outer(self._draws[:, 0] - u, slopes))
        slopes, each = self.normal.slopes * (len(self._found) == 1), [known[k] for k in nearest]
        if len(each) == 2:
            first, second = (found.weights @ found.points for found in each)
            slopes = (first - second) / (nearest[0] - nearest[1])
        return each[0].proposal.moved(slopes * (u - nearest[0]))
