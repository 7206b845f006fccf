"""What an engine may have beyond its parameters: latent effects, and causes of failure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity


class Latent(ABC):
    """Effects, such as those of lots, which follow the ``size`` parameters in theta.

    The likelihood's total has them integrated out. Its pointwise values, and life under a condition
    that names one, depend on them.
    """

    size: int
    index: pd.Index

    @abstractmethod
    def conditional(self, thetas: Array) -> tuple[Array, Array]:
        """The effects' modes and standard deviations, given the data and the parameters."""

    @abstractmethod
    def population(self, thetas: Array, rng: np.random.Generator) -> Array:
        """New effects, as another test would have."""

    def quantity(self) -> Quantity:
        return Quantity(self.index, lambda thetas: thetas[:, self.size :], np.positive)

    def completed(self, theta: Array, cov: Array) -> tuple[Array, Array]:
        """An estimate with the effects at their modes, which move as the parameters do."""
        steps = 1e-4 * np.sqrt(cov.diagonal().clip(0))
        modes, errors = self.conditional(
            theta + np.vstack([0 * theta, np.diag(steps), -np.diag(steps)])
        )
        slopes = np.subtract(*np.split(modes[1:], 2)).T / np.where(steps > 0, 2 * steps, 1.0)
        jacobian = np.vstack([np.eye(self.size), slopes])
        own = np.r_[0 * theta, errors[0] ** 2] * cov.any()
        return np.r_[theta, modes[0]], jacobian @ cov @ jacobian.T + np.diag(own)

    def drawn(self, thetas: Array) -> Array:
        """Lines of parameters, each with effects that the data make likely. They never differ."""
        modes, errors = self.conditional(thetas)
        return np.hstack(
            [thetas, modes + errors * np.random.default_rng(0).normal(size=modes.shape)]
        )


class Part(NamedTuple):
    """A model of some of the causes, the entries of theta that it takes, and what to say of it."""

    model: Any
    slots: Array
    warnings: list[str]


class CauseSet(ABC):
    """The causes of failure, where the data tell them apart."""

    @abstractmethod
    def draw(self, theta: Array, which: Array, lives: Array, rng: np.random.Generator) -> Array:
        """The number of the cause of each failure, under the test conditions ``which``."""

    @abstractmethod
    def shares(self, at: At) -> Quantity:
        """Each cause's share of all eventual failures."""

    @abstractmethod
    def part(self, names: Sequence[str], keep: bool, warnings: Sequence[str]) -> Part:
        """These causes alone, or all the others. ``warnings`` are the whole fit's."""
