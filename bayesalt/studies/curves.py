"""The likelihood of one parameter with the others integrated out, and life given its value.

Both are worked out at a few nodes in u, the parameter's link, and interpolated. Any prior on the
parameter then costs only a sum. The nodes reach farther whenever a prior needs them to.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import ndtr, ndtri

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError
from bayesalt.parts.densities import Density
from bayesalt.parts.lives import LOG_HUGE

SCORES = np.linspace(-3.5, 3.5, 71)  # Life's quantiles are kept at these normal scores.
_KNOTS = ndtr(np.linspace(-7.5, 7.5, 151))  # Each prior is resolved at these of its quantiles.
_CELLS, _COARSER = 60, 4  # Between two nodes; and how many of them make one for life's quantiles.
_DEPTH = 11.0  # The fall in log-likelihood at which the nodes first stop.
_FIRST_NODES, _MOST_NODES, _HALVINGS = 14, 90, 5  # The first is for each side.
_CLIFF = 25.0  # A stride over which the log-likelihood falls by more is shortened.
_TOLERANCE, _HOPELESS = 0.08, 25.0  # For `_doubts`; and the most that may be left of one.
_GAPS = 2000  # No gap is halved that is narrower than this part of the whole.
_OUTSIDE = 1e-3  # The share of a posterior that may lie beyond the nodes.


class Node(NamedTuple):
    """The log-likelihood at u, and log life's distribution there, if that is wanted.

    Attributes
    ----------
    lives, cdf
        Log life's quantiles at `SCORES`; and its values in order, above their cumulative weights.
    smooth
        Whether it was where its neighbours foretold, so that strides may grow.
    """

    u: float
    log_likelihood: float
    lives: Array = np.empty(0)
    cdf: Array = np.empty((2, 0))
    smooth: bool = True

    def with_lives(self, log_lives: Array, weights: Array) -> "Node":
        order = np.argsort(log_lives)
        middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        cdf = np.array([log_lives[order].clip(-LOG_HUGE, LOG_HUGE), middles])
        return self._replace(lives=np.interp(ndtr(SCORES), middles, cdf[0]), cdf=cdf)


class Weighed(NamedTuple):
    """A posterior of u, as weights at points; and the log of the prior's marginal likelihood."""

    u: Array
    weights: Array
    log_evidence: float


@dataclass(frozen=True)
class Grid:
    """The curves between some nodes. The likelihood is 1 at its highest.

    Beyond them, its log goes on straight, or is minus infinity at an end that is ``walled``.
    """

    nodes: tuple[Node, ...]
    walled: tuple[bool, bool]

    @cached_property
    def u(self) -> Array:
        places = np.arange((len(self.nodes) - 1) * _CELLS + 1) / _CELLS
        return np.interp(places, range(len(self.nodes)), [node.u for node in self.nodes])

    @cached_property
    def log_likelihood(self) -> Array:
        u, heights = np.array([node[:2] for node in self.nodes]).T
        # A spline follows a round top best. Where it strays, as beside a cliff, it is held back.
        monotone = PchipInterpolator(u, heights)(self.u)
        found = CubicSpline(u, heights)(self.u).clip(monotone - 0.5, monotone + 0.5)
        return found - found.max()

    @cached_property
    def lives(self) -> Array:
        """Log life's quantiles, with a line for each of `u`."""
        known = PchipInterpolator([node.u for node in self.nodes], [n.lives for n in self.nodes])
        return np.maximum.accumulate(known(self.u), axis=1)

    def scores(self, log_time: float) -> Array:
        """The normal score of the probability that life reaches a time, at each of `u`."""
        gaps, lines = self.lives + 1e-9 * SCORES - log_time, np.arange(self.u.size)
        # Beyond the quantiles that are kept, they are continued from their outer unit of score.
        k = (gaps < 0).sum(axis=1)
        low, high = np.where(k == SCORES.size, k - 11, (k - 1).clip(0)), np.where(k, k, 10)
        high = high.clip(max=SCORES.size - 1)
        below, above = gaps[lines, low], gaps[lines, high]
        scores = (SCORES[high] - SCORES[low]) * below / (above - below) - SCORES[low]
        # Quantiles are too coarse between two modes, so each node's own probability corrects them.
        errors = [
            -ndtri(np.interp(log_time, *node.cdf)) - score
            if node.lives[0] < log_time < node.lives[-1]
            else 0.0
            for node, score in zip(self.nodes, scores[::_CELLS])
        ]
        return scores + np.interp(self.u, self.u[::_CELLS], errors)

    @np.errstate(all="ignore")
    def weigh(self, prior: Density, more: Array) -> Weighed:
        """By the midpoint rule, on cells that also end at these ``more`` values of u."""
        own = prior.ppf(np.r_[0, _KNOTS, 1])
        reach = self.u[[0, -1]] + np.outer(np.ptp(self.u) * np.geomspace(1e-3, 3, 12), [-1, 1])
        edges = np.sort(np.r_[self.u, more, reach.ravel(), own[np.isfinite(own)]])
        u, heights = (edges[1:] + edges[:-1]) / 2, self.log_likelihood
        log_weights = np.interp(u, self.u, heights) + prior.logpdf(u) + np.log(np.diff(edges))
        for end, inner, walled in zip((0, -1), (_CELLS // 2, -_CELLS // 2), self.walled):
            beyond = (u - self.u[end]) / (self.u[end] - self.u[inner])
            fall = -np.inf if walled else beyond[beyond > 0] * (heights[end] - heights[inner])
            log_weights[beyond > 0] += fall
        top = np.nanmax(log_weights)
        weights = np.nan_to_num(np.exp(log_weights - top))
        return Weighed(u, weights / weights.sum(), top + np.log(weights.sum()))

    def shortfall(self, posterior: Weighed) -> int | None:
        """The side, 0 or 1, on which too much of a posterior lies beyond the nodes; if any."""
        u, weights, _ = posterior
        outside = np.array([weights[u < self.u[0]].sum(), weights[u > self.u[-1]].sum()])
        return None if outside.sum() < _OUTSIDE else int(outside.argmax())

    @cached_property
    def _sorted_lives(self) -> tuple[Array, Array, Array]:
        """Life's quantiles on a coarser grid, in order; the line of each; and its share of that."""
        lives, edges = (
            self.lives[::_COARSER],
            np.r_[-np.inf, (SCORES[1:] + SCORES[:-1]) / 2, np.inf],
        )
        order = np.argsort(lives, axis=None)
        return lives.ravel()[order], order // SCORES.size, np.diff(ndtr(edges))[order % SCORES.size]

    def life_quantiles(self, posterior: Weighed, levels: Array) -> Array:
        """Of log life, under a posterior of u."""
        if np.ptp(self.lives, axis=1).max() < 1e-6:  # The parameter fixes life.
            lives = np.interp(posterior.u, self.u, self.lives[:, 0])
            order, weights = lives.argsort(), posterior.weights
            return np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, lives[order])
        coarse = self.u[::_COARSER]
        places = np.interp(posterior.u, coarse, range(coarse.size)).clip(max=coarse.size - 1.001)
        left, share = places.astype(int), places % 1
        masses = np.bincount(left, posterior.weights * (1 - share), coarse.size)
        masses += np.bincount(left + 1, posterior.weights * share, coarse.size)
        if np.sort(masses)[-2:].sum() > 0.999:  # The value is all but known.
            mixed = masses @ self.lives[::_COARSER]
            return np.interp(levels, ndtr(SCORES), mixed)
        lives, lines, shares = self._sorted_lives
        weights = masses[lines] * shares
        return np.interp(levels, np.cumsum(weights) - weights / 2, lives)


def _doubts(nodes: Sequence[Node]) -> Array:
    """For each gap, how far the parabolas from its two sides differ in its middle; 1 is tolerable.

    Life's quantiles are measured in their own spread. More is allowed where the likelihood is low.
    """
    u, heights = np.array([node[:2] for node in nodes]).T
    values, units = heights[:, None], np.ones((u.size, 1))
    if nodes[0].lives.size:
        lives = np.array([np.interp([-1, 0, 1], SCORES, node.lives) for node in nodes])
        spreads = (lives[:, 2:] - lives[:, :1]) / 2 + 0.02
        values, units = np.hstack([values, lives]), np.hstack([units, spreads.repeat(3, axis=1)])
    gaps = np.diff(u)[:, None]
    bends = np.diff(np.diff(values, axis=0) / gaps, axis=0) / (gaps[1:] + gaps[:-1])
    changes = np.abs(np.diff(bends, axis=0))[np.arange(-1, u.size - 2).clip(0, u.size - 4)]
    errors = (changes * gaps**2 / 4 / np.minimum(units[1:], units[:-1])).max(axis=1)
    depths = heights.max() - np.maximum(heights[1:], heights[:-1])
    return errors / (_TOLERANCE * (1 + depths / 2)) * (gaps[:, 0] > np.ptp(u) / _GAPS)


class Curves:
    """Places the nodes. ``node`` works one out, or gives None where it cannot.

    ``limits`` are values of u beyond which no node is sought.
    """

    def __init__(
        self,
        name: str,
        node: Callable[[float], Node | None],
        start: float,
        step: float,
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self._name, self._node, self._limits = name, node, limits
        if (first := node(start)) is None or first.log_likelihood == -np.inf:
            raise self._unreliable()
        self._nodes, self._steps = [first], [-step, step]
        self._ended, self._walled = [False, False], [False, False]
        for count in range(_FIRST_NODES):
            top = max(known.log_likelihood for known in self._nodes)
            for side in (0, 1):
                if count < 2 or self._nodes[-side].log_likelihood > top - _DEPTH:
                    self._advance(side)
        if len(self._nodes) < 4:
            raise self._unreliable()
        self.grid = self._refined()

    def _unreliable(self) -> FitError:
        return FitError(
            f"the other parameters could not be integrated out with {self._name} held, as the "
            "importance weights are unreliable",
            "refit under each prior with model.prior_sweep",
            code="unreliable_weights",
            parameter=self._name,
        )

    def _refined(self) -> Grid:
        """The grid, once each gap in which the curves are in doubt has been halved."""
        while (doubts := _doubts(self._nodes)).max() > 1 and len(self._nodes) < _MOST_NODES:
            k = int(doubts.argmax())
            node = self._node((self._nodes[k].u + self._nodes[k + 1].u) / 2)
            if node is None or node.log_likelihood == -np.inf:
                break
            self._nodes.insert(k + 1, node)
        if doubts.max() > _HOPELESS:
            raise self._unreliable()
        return Grid(tuple(self._nodes), (self._walled[0], self._walled[1]))

    def _advance(self, side: int) -> bool:
        """Add a node on one side, if one can be added."""
        last, node = self._nodes[-side], None
        if self._ended[side] or len(self._nodes) > _MOST_NODES or last.u == self._limits[side]:
            return False
        cliff = _CLIFF + max(known.log_likelihood for known in self._nodes) - last.log_likelihood
        for _ in range(_HALVINGS):
            node = self._node(float(np.clip(last.u + self._steps[side], *self._limits)))
            if node is not None and node.log_likelihood > last.log_likelihood - cliff:
                self._nodes.insert(side * len(self._nodes), node)
                self._steps[side] *= self._growth(side)
                return True
            self._steps[side] /= 2 if node is None else 3
        self._ended[side], self._walled[side] = True, node is not None
        return False

    def _growth(self, side: int) -> float:
        """Strides are about one local standard deviation, and longer far from the top."""
        every = self._nodes
        last = every[-3:] if side else every[2::-1]
        if len(last) < 3 or not last[-1].smooth:
            return 1.0
        u, heights = np.array([node[:2] for node in last]).T
        bend = abs(np.diff(np.diff(heights) / np.diff(u)).item() * 2 / (u[2] - u[0]))
        depth = max(node.log_likelihood for node in every) - heights[-1]
        wanted = np.sqrt((0.8 + depth / 4) / (bend + 1e-300))
        return float(np.clip(wanted / abs(self._steps[side]), 0.6, 1.7))

    def weigh(self, prior: Density, more: Callable[[Grid], Array]) -> Weighed:
        """The posterior under a prior, for which the nodes go as far as they must."""
        while (
            side := self.grid.shortfall(found := self.grid.weigh(prior, more(self.grid)))
        ) is not None:
            advanced, before = self._advance(side), self.grid.walled
            self.grid = self._refined()
            if not advanced and self.grid.walled == before:
                raise FitError(
                    f"this prior puts the posterior of {self._name} where its likelihood could "
                    "not be followed",
                    "refit under it with model.with_priors",
                    code="beyond_the_curve",
                    parameter=self._name,
                )
        return found
