"""The extremes of a quantity over the Wald ellipsoid.

A hazard that is summed over steps or modes can be large in more than one way, as with a steep
slope or a flat one. So its slope at the estimate need not point to its extreme. Points here are
in units of the radius: u stands for ``theta + |z| u @ axes``.
"""

from dataclasses import dataclass

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.solvers.newton import spectrum
from bayesalt.solvers.quantity import Quantity

_STEP = 1e-4
_SCOUTS = 2.0  # The radii at which slopes are first taken, along each parameter.
_ALIKE = 0.9  # The cosine above which two directions count as one.
_STRIDES = np.array([0, 1, 0.7, 0.45, 0.3, 0.2, 0.1, 0.05, 0.02, 0.005])[:, None]
_ROUNDS, _SETTLED = 30, 1e-3


def axes_of(cov: Array) -> Array:
    """Steps of one standard error, in independent directions."""
    values, vectors, scales = spectrum(cov)
    return (vectors * np.sqrt(np.maximum(values, 0))).T / scales * (cov.diagonal() > 0)


@dataclass(frozen=True)
class Ellipsoid:
    """It reaches ``|z|`` standard errors from ``theta``. A positive z seeks high values.

    The first ``size`` entries of theta are parameters, and any others are latent effects.
    """

    theta: Array
    axes: Array
    z: float
    size: int

    def other_extremes(self, g: Quantity) -> Array:
        """A theta towards each extreme of a smooth ``g`` to which its slope does not point."""
        return self._thetas(self._headings(g)[1:])

    @np.errstate(all="ignore")
    def extreme(self, quantity: Quantity, i: int) -> float:
        """The farthest value of entry i's link."""
        g = quantity.surrogate_at(self.theta).entry(i)
        points = self._headings(g)
        visited = [0 * points[:1], points]
        for _ in range(_ROUNDS):
            turns = self._uphill(g, points) - points
            tried = _unit(points[:, None] + _STRIDES * turns[:, None])
            heights = self._heights(g, tried)
            moved = tried[np.arange(len(points)), heights.argmax(axis=1)]
            if len(visited) > 2 and np.abs(moved - points).max() < _SETTLED:
                break
            points = _distinct(moved[np.argsort(-heights.max(axis=1), kind="stable")])
            visited.append(points)
            g = quantity.surrogate_at(self._thetas(points[0])).entry(i)
        links = quantity.link(self._thetas(np.vstack(visited)))[:, i]
        return (np.fmax if self.z > 0 else np.fmin).reduce(links)

    def _thetas(self, points: Array) -> Array:
        return self.theta + abs(self.z) * points @ self.axes

    def _heights(self, g: Quantity, points: Array) -> Array:
        links = g.link(self._thetas(points.reshape(-1, points.shape[-1])))
        heights = np.sign(self.z) * links.reshape(points.shape[:-1])
        return np.where(np.isnan(heights), -np.inf, heights)

    def _uphill(self, g: Quantity, points: Array) -> Array:
        steps = _STEP * np.eye(len(self.axes))
        ahead, behind = self._heights(g, points[:, None] + np.array([steps, -steps])[:, None])
        return _unit(ahead - behind)

    @np.errstate(all="ignore")
    def _headings(self, g: Quantity) -> Array:
        """The ways that g rises, at the estimate and far along each parameter."""
        scouts = _SCOUTS * _unit(self.axes.T[: self.size])
        found = self._uphill(g, np.vstack([0 * scouts[:1], scouts, -scouts]))
        return _distinct(np.vstack([found[:1], found[found.any(axis=1)]]))


def _unit(vectors: Array) -> Array:
    """Each along the last axis, or 0 where it has no direction."""
    units = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(np.isfinite(units).all(axis=-1, keepdims=True), units, 0.0)


def _distinct(directions: Array) -> Array:
    """Those that are unlike every earlier one that is kept."""
    kept = directions[:1]
    for direction in directions[1:]:
        if (kept @ direction).max() < _ALIKE:
            kept = np.vstack([kept, direction])
    return kept
