"""The posterior of all the other parameters, with one held at a value."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.margins import Margin
from bayesalt.solvers.newton import spectrum
from bayesalt.solvers.quantity import Quantity
from bayesalt.studies.curves import Node, quantiles_of
from bayesalt.studies.importance import Integral, Proposal, integrate

_MOST_DRAWS = 1000  # Of the posterior, for a first proposal.
_STEP = 0.3  # For the curvature, in posterior standard deviations.


class Normal(NamedTuple):
    """The normal approximation of the likelihood of u, and how the others' means move with u."""

    mean: float
    sd: float
    slopes: Array


class Conditional:
    """Gives the `Node` at any u, the held parameter's link. The others move in their links too.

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
        self._found: dict[float, Integral] = {}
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
    def log_density(self, u: Array | float, others: Array) -> Array:
        """The likelihood times the others' prior."""
        x, observations = self._coordinates(u, others), self._core.observations
        total = self._margin.log_conditional(x) + np.log(self._support.slopes(others)).sum(axis=1)
        thetas, log_weights = self._thetas(x)
        if self._with_effects:
            total += observations.likelihood.pointwise(thetas) @ observations.counts + log_weights
        else:
            total += observations.logliks(thetas)
        return np.where(total < np.inf, total, -np.inf)

    @cached_property
    @np.errstate(all="ignore")
    def normal(self) -> Normal:
        """From the slope and the curvature at the posterior's middle. It takes no integral."""
        centre, size = np.median(self._draws, axis=0), self.size + 1
        cov = np.atleast_2d(np.cov(self._draws.T))
        # Only the first of these axes moves u.
        axes = _STEP * np.linalg.cholesky(cov + np.diag(1e-10 * cov.diagonal() + 1e-300)).T
        sums, gaps = axes[:, None] + axes, axes[:, None] - axes
        points = centre + np.array([sums, -sums, gaps]).reshape(-1, size)
        ahead, behind, across = self.log_density(points[:, 0], points[:, 1:]).reshape(3, size, size)
        slopes, curvature = (
            (ahead - behind).diagonal() / 4,
            (across + across.T - ahead - behind) / 4,
        )
        if not np.isfinite(curvature).all():
            return Normal(self.start, float(np.sqrt(cov[0, 0])), cov[0, 1:] / cov[0, 0])
        values, vectors, scales = spectrum(curvature)
        root = axes.T @ (scales[:, None] * vectors / np.sqrt(np.abs(values) + 1e-12))
        shift, spread = root @ (root.T @ np.linalg.solve(axes, slopes)), root @ root[0]
        return Normal(centre[0] + shift[0], float(np.sqrt(spread[0])), spread[1:] / spread[0])

    @property
    def first_step(self) -> float:
        """A stride in u over which the likelihood changes, but not much."""
        posterior = float(self._draws[:, 0].std())
        widest = 1.0 if np.isfinite(self._margin.support).any() else np.inf
        if not np.isfinite(self._margin.density.ppf(np.array(0.5))) or self.normal.sd < posterior:
            return 0.7 * min(posterior, widest)
        return 0.7 * min(self.normal.sd, widest, 1e4 * posterior)

    def node(self, u: float) -> Node | None:
        """None if the others could not be integrated out there."""
        found = integrate(
            lambda others: self.log_density(u, others), self._proposal(u), self._count
        )
        if found is None or found.log_value == -np.inf:
            return found and Node(u, -np.inf, np.empty(0))
        self._found[u], lives = found, np.empty(0)
        if self._life is not None:
            with np.errstate(all="ignore"):
                thetas = self._thetas(self._coordinates(u, found.points))[0]
                counted = found.weights > 1e-6 / len(found.weights)
                links = self._life.validated_link(np.ascontiguousarray(thetas[counted]))
            lives = quantiles_of(links[:, 0], found.weights[counted])
        return Node(u, found.log_value, lives, smooth=found.rounds == 1)

    def _proposal(self, u: float) -> Proposal:
        """That of the nearest node, moved along the line through the two nearest."""
        nearest = sorted(self._found, key=lambda known: abs(known - u))[:2]
        if not nearest:
            offsets = self._draws - self._draws.mean(axis=0)
            slopes = offsets[:, 0] @ offsets[:, 1:] / (offsets[:, 0] @ offsets[:, 0])
            return Proposal.around(self._draws[:, 1:] - np.outer(self._draws[:, 0] - u, slopes))
        slopes, each = self.normal.slopes, [self._found[known] for known in nearest]
        if len(each) == 2:
            first, second = (found.weights @ found.points for found in each)
            slopes = (first - second) / (nearest[0] - nearest[1])
        return each[0].proposal.moved(slopes * (u - nearest[0]))
