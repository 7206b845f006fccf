"""The priors' own coordinates, and the log posterior in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.kernels.adjustments import LOG_HAZARD, SCALES, to_theta
from bayesalt.kernels.baselines import SURVIVAL
from bayesalt.kernels.priors import student_t_density
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.parts.families import Family
from bayesalt.parts.priors import Prior, StudentT

_STEP = 1e-5


class Adjustment(NamedTuple):
    """A line of `kernels.adjustments`. ``scales`` are the weights of ln sigma, by theta's entry."""

    kind: int
    slot: int
    constant: float
    family: Family
    scales: Mapping[int, float]

    def line(self, size: int) -> list[float]:
        weights = (self.scales.get(slot, 0.0) for slot in range(size))
        baseline, shape = self.family.baseline, self.family.shape
        return [self.kind, self.slot, self.constant, baseline, shape, self.lambda_slot, *weights]

    @property
    def lambda_slot(self) -> int:
        """Lambda follows the entries of ln sigma. It is 0 for a family that has none."""
        return max(self.scales) + 1 if self.family.shape == FREE_LAMBDA else 0


@dataclass(frozen=True)
class Coordinates:
    """A prior for each entry of x, and the map from x to theta.

    Attributes
    ----------
    affine, adjustments
        As `kernels.adjustments` describes. Only a prior on something that is not linear in theta
        needs an adjustment.
    mean_coefficients
        How far the mean of each normal or Student's t prior moves, in x, with each entry of x.
    """

    priors: tuple[Prior, ...]
    affine: Array
    adjustments: tuple[Adjustment, ...]
    mean_coefficients: Array

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        low, high = np.array([prior.bounds for prior in self.priors]).T
        return low, high

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """The bounds, closed in on any entry whose value is known."""
        known = [
            np.nan if prior.known is None else prior.link(np.array(prior.known)) / prior.scale
            for prior in self.priors
        ]
        low, high = np.where(np.isnan(np.array(known)), self.bounds, np.array(known))
        return low, high

    @cached_property
    def table(self) -> Array:
        """The bounds, and the normal and Student's t priors, as `kernels.priors` takes them.

        The other columns are 0.
        """
        scale = np.array([prior.scale for prior in self.priors])
        mu, sigma, nu = np.array(
            [prior.student_t or StudentT(0, np.inf) for prior in self.priors]
        ).T
        shapes, none = (mu / scale, (scale / sigma) ** 2, 1 / nu), np.zeros(scale.size)
        return np.column_stack(
            [*self.bounds, none, none, *shapes, none, none, self.mean_coefficients]
        )

    @cached_property
    def lines(self) -> Array:
        """The adjustments' table."""
        size = len(self.priors)
        return np.array([adjustment.line(size) for adjustment in self.adjustments], float).reshape(
            -1, SCALES + size
        )

    @cached_property
    def general(self) -> list[int]:
        """The entries whose priors are not normal, Student's t or flat."""
        return [
            i
            for i, prior in enumerate(self.priors)
            if prior.dist is not None or prior.log_of_uniform
        ]

    def to_theta(self, x: Array) -> Array:
        """Theta for each line of x."""
        if self.adjustments:
            return np.array([self.linearise(line)[0] for line in np.ascontiguousarray(x)])
        return x @ self.affine[:, :-1].T + self.affine[:, -1]

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Theta and its Jacobian."""
        if self.adjustments:
            return to_theta(x, self.affine, self.lines)
        return self.to_theta(x), self.affine[:, :-1].copy()

    def locate(self, theta: Array) -> Array:
        """The x that gives theta. One Newton step is exact, as no adjusted entry feeds another."""
        x = np.linalg.solve(self.affine[:, :-1], theta - self.affine[:, -1])
        for adjustment in self.adjustments:
            kind, slot, log_time, family, scales = adjustment
            if kind == LOG_HAZARD:  # The one entry in which theta is not linear.
                sigma = np.exp(sum(theta[i] * weight for i, weight in scales.items()))
                w, lam = (
                    (log_time - x[slot]) / sigma,
                    family.lambda_of(sigma, theta[adjustment.lambda_slot]),
                )
                x[slot] = np.log(1e-300 - family.standard(SURVIVAL, w, lam))
                return x
        reached, jacobian = self.linearise(x)
        return x + np.linalg.solve(jacobian, theta - reached)

    def centred(self, x: Array) -> Array:
        """Lines of x, less what each prior's mean depends on. Their priors are independent."""
        return x - x @ self.mean_coefficients.T

    def without_jacobian(self, likelihood: Objective, x: Array) -> tuple[float, Array]:
        """The log posterior of the priors' values, as `pm.find_MAP` has it, and its gradient.

        A general prior's slope is taken by differences.
        """
        theta, jacobian = self.linearise(x)
        (value, grad), (more, slopes) = likelihood(theta), student_t_density(x, self.table)
        value, grad = value + more - self._tilt @ x, grad @ jacobian + slopes - self._tilt
        for i in self.general:
            prior, here = self.priors[i], float(x[i])
            low, high = prior.bounds
            step = _STEP * max(min(1.0, here - low, high - here), 1e-6)
            points = np.array([here, max(here - step, low), min(here + step, high)])
            heights = prior.log_density(prior.value(points))
            value += heights[0]
            grad[i] += (heights[2] - heights[1]) / (points[2] - points[1])
        return value, grad

    @cached_property
    def _tilt(self) -> Array:
        """The log Jacobian's slope, for positive quantities with normal or Student's t logs."""
        return np.array(
            [prior.scale * bool(prior.positive and prior.student_t) for prior in self.priors]
        )

    def inside(self, x: Array) -> Array:
        """The nearest point that lies clear of the bounds."""
        low, high = self.ranges
        margin = np.minimum((high - low) / 10, 0.1)
        return np.clip(x, low + margin, high - margin)
