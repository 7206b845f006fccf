"""The priors' own coordinates, and the log posterior in them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.kernels import geometry
from bayesalt.parts.priors import Bell, Prior

_STEP = 1e-5

type Adjust = Callable[[list[Array]], list[Array]]


@dataclass(frozen=True)
class Coordinates:
    """A prior for each entry of x, and the map ``theta = adjust(matrix @ x + shift)``.

    ``adjust`` is needed only for a prior on something that is not linear in theta. It takes a
    list of theta's entries, and returns the corrected list.
    """

    priors: tuple[Prior, ...]
    matrix: Array
    shift: Array
    adjust: Adjust | None = None

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = np.array([prior.bounds for prior in self.priors]).T
        return low, high

    def table(self, bounded: bool = True) -> Array:
        """The priors as `kernels.geometry` takes them, with no whitening yet."""
        size, scale = len(self.priors), np.array([prior.scale for prior in self.priors])
        mu, sigma, nu = np.array([prior.bell or Bell(0, np.inf) for prior in self.priors]).T
        bounds = self.bounds if bounded else np.outer([-np.inf, np.inf], np.ones(size))
        bells = mu / scale, (scale / sigma) ** 2, 1 / nu
        return np.column_stack([*bounds, *bells, np.zeros(size), np.eye(size)])

    @cached_property
    def general(self) -> list[int]:
        """The entries whose priors the kernels cannot compute."""
        return [i for i, prior in enumerate(self.priors) if prior.dist is not None]

    def thetas(self, x: Array) -> Array:
        """Theta for each line of x."""
        linear = x @ self.matrix.T + self.shift
        return linear if self.adjust is None else np.column_stack(self.adjust(list(linear.T)))

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Theta and its Jacobian."""
        if self.adjust is None:
            return self.matrix @ x + self.shift, self.matrix
        theta, *moved = self.thetas(x + self._stencil)
        ahead, behind = np.array(moved[: x.size]), np.array(moved[x.size :])
        return theta, (ahead - behind).T / (2 * _STEP)

    @cached_property
    def _stencil(self) -> Array:
        steps = _STEP * np.eye(len(self.priors))
        return np.vstack([0 * steps[0], steps, -steps])

    def locate(self, theta: Array) -> Array:
        """The x that gives theta. One Newton step is exact, as no adjusted entry feeds another."""
        x = np.linalg.solve(self.matrix, theta - self.shift)
        reached, jacobian = self.linearise(x)
        return x + np.linalg.solve(jacobian, theta - reached)

    def rest(self, likelihood: Objective, x: Array) -> tuple[float, Array]:
        """The log posterior of x without the bell-shaped priors, and its gradient.

        A general prior's slope is taken by differences. NUTS stays exact with such a gradient,
        since only the density enters its acceptance step.
        """
        theta, jacobian = self.linearise(x)
        value, grad = likelihood(theta)
        grad = grad @ jacobian
        for i in self.general:
            prior, here = self.priors[i], float(x[i])
            low, high = prior.bounds
            step = _STEP * max(min(1.0, here - low, high - here), 1e-6)
            points = np.array([here, max(here - step, low), min(here + step, high)])
            heights = prior.log_density(prior.value(points))
            if prior.positive:
                heights = heights + prior.scale * points
            value += heights[0]
            grad[i] += (heights[2] - heights[1]) / (points[2] - points[1])
        return value, grad

    def without_jacobian(self, likelihood: Objective, x: Array) -> tuple[float, Array]:
        """The log posterior of the priors' values, as `pm.find_MAP` has it, and its gradient."""
        value, grad = self.rest(likelihood, x)
        bells, grad = geometry.backward(x, grad, self._unbounded_table, geometry.NO_SHEAR)
        return value + bells - self._tilt @ x, grad - self._tilt

    @cached_property
    def _unbounded_table(self) -> Array:
        return self.table(bounded=False)

    @cached_property
    def _tilt(self) -> Array:
        """The slope of the log Jacobian of the positive quantities."""
        return np.array([prior.scale * (prior.positive and prior.proper) for prior in self.priors])

    def inside(self, x: Array) -> Array:
        """The nearest point that lies clear of the bounds."""
        low, high = self.bounds
        margin = np.minimum((high - low) / 10, 0.1)
        return np.clip(x, low + margin, high - margin)
