"""The priors' own coordinates, and the log posterior in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayesalt.common.arguments import Array, Objective
from bayesalt.kernels.adjustments import LOG_HAZARD, SCALES, to_theta, to_thetas
from bayesalt.kernels.baselines import SURVIVAL
from bayesalt.kernels.priors import student_t_density
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.parts.copula import Copula
from bayesalt.parts.families import Family
from bayesalt.parts.priors import Prior, StudentT

_STEP, _LOG_TINY = 1e-5, 700.0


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
    copula
        What correlates some of the other priors, if anything does.
    """

    priors: tuple[Prior, ...]
    affine: Array
    adjustments: tuple[Adjustment, ...]
    mean_coefficients: Array
    copula: Copula | None = None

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
        precision = np.zeros((scale.size, scale.size))
        if self.copula:
            precision[np.ix_(self.copula.slots, self.copula.slots)] = self.copula.precision
        cells = none, none, none
        return np.column_stack(
            [*self.bounds, none, none, *shapes, *cells, self.mean_coefficients, precision]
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
            return self.linearise(x)[0]
        return x @ self.affine[:, :-1].T + self.affine[:, -1]

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Theta and its Jacobian, for one x or for lines of them."""
        if self.adjustments:
            kernel = to_theta if x.ndim == 1 else to_thetas
            return kernel(np.require(x, float, ["C", "W"]), self.affine, self.lines)
        return self.to_theta(x), self.affine[:, :-1].copy()

    def locate(self, theta: Array) -> Array:
        """The x of thetas. A Newton step is exact, as no adjusted entry feeds another."""
        x = np.linalg.solve(self.affine[:, :-1], (theta - self.affine[:, -1]).T).T.copy()
        for adjustment in self.adjustments:
            kind, slot, log_time, family, scales = adjustment
            if kind == LOG_HAZARD:  # The one entry in which theta is not linear.
                sigma = np.exp(sum(theta[..., i] * weight for i, weight in scales.items()))
                w, lam = (
                    (log_time - x[..., slot]) / sigma,
                    family.lambda_of(sigma, theta[..., adjustment.lambda_slot]),
                )
                x[..., slot] = np.log(1e-300 - family.standard(SURVIVAL, w, lam))
                return x
        reached, jacobian = self.linearise(x)
        return x + np.linalg.solve(jacobian, (theta - reached)[..., None])[..., 0]

    def centred(self, x: Array) -> Array:
        """Lines of x, less what each prior's mean depends on. Their priors are independent."""
        return x - x @ self.mean_coefficients.T

    def log_terms(self, x: Array) -> Array:
        """Each prior's log density at lines of x, with its Jacobian; without any copula."""
        low, high = self.bounds
        terms = [
            prior.log_density_of_x(column) if prior.known is None else 0 * column
            for prior, column in zip(self.priors, self.centred(x).T)
        ]
        return np.where((x < low - 1e-9) | (x > high + 1e-9), -np.inf, np.column_stack(terms))

    def log_copula(self, x: Array) -> Array | float:
        return self.copula.log_density(x) if self.copula else 0.0

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Lines of x, from priors that are all proper."""
        fractions = rng.random((len(self.priors), count))
        if self.copula:
            fractions[self.copula.slots] = self.copula.fractions(count, rng)
        links = np.array(
            [prior.link(prior.quantile(p)) for prior, p in zip(self.priors, fractions)]
        )
        # A very vague prior's draws can underflow.
        x = np.nan_to_num(links, neginf=-_LOG_TINY, posinf=_LOG_TINY)
        x /= [[prior.scale] for prior in self.priors]
        if self.mean_coefficients.any():
            x = np.linalg.solve(np.eye(len(x)) - self.mean_coefficients, x)
        return np.ascontiguousarray(x.T)

    def normal_margins(self) -> tuple[Array, Array]:
        """The mean and covariance of x, were each prior normal with its own middle and spread."""
        points = [
            prior.link(prior.quantile(ndtr(np.array([0.0, 1.0])))) / prior.scale
            if prior.proper
            else np.zeros(2)
            for prior in self.priors
        ]
        middles, above = np.transpose(points)
        inverse = np.linalg.inv(np.eye(middles.size) - self.mean_coefficients)
        return inverse @ middles, (inverse * (above - middles) ** 2) @ inverse.T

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
