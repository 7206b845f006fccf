"""What only some models have: random effects, failure modes, simulation, nesting and checks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayesalt.assumptions.findings import TestsByMode
from bayesalt.assumptions.regression import Regression
from bayesalt.assumptions.significance import AssumptionTests
from bayesalt.common.arguments import Array
from bayesalt.core.observations import Observations
from bayesalt.errors import Note
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity, linearise


class RandomEffects(ABC):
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

    @abstractmethod
    def log_density(self, thetas: Array) -> Array:
        """That of the effects in each line, given its parameters and no data."""

    def quantity(self) -> Quantity:
        return Quantity(self.index, lambda thetas: thetas[:, self.size :], np.positive)

    def completed(self, theta: Array, cov: Array) -> tuple[Array, Array]:
        """An estimate with the effects at their modes, which move as the parameters do."""
        steps = 1e-4 * np.sqrt(cov.diagonal().clip(0))
        (modes, errors), changes = linearise(
            lambda thetas: np.stack(self.conditional(thetas), axis=1), theta, np.diag(steps)
        )
        jacobian = np.vstack([np.eye(self.size), changes[:, 0].T / np.where(steps > 0, steps, 1.0)])
        own = np.r_[0 * theta, errors**2] * cov.any()
        return np.r_[theta, modes], jacobian @ cov @ jacobian.T + np.diag(own)

    def drawn(self, thetas: Array) -> Array:
        """Lines of parameters, each with effects that the data make likely. They never differ."""
        modes, errors = self.conditional(thetas)
        return np.hstack(
            [thetas, modes + errors * np.random.default_rng(0).normal(size=modes.shape)]
        )


class Part(NamedTuple):
    """A model of some of the modes, the entries of theta that it takes, and what to say of it."""

    model: Any
    slots: Array
    warnings: list[Note]


class FailureModes(Protocol):
    """The causes of failure, where the data tell them apart."""

    def draw(self, theta: Array, which: Array, lives: Array, rng: np.random.Generator) -> Array:
        """The number of the mode of each failure, under the test conditions ``which``."""

    def shares(self, at: At) -> Quantity:
        """Each mode's share of all eventual failures."""

    def part(self, names: Sequence[str], keep: bool, warnings: Sequence[Note]) -> Part:
        """These modes alone, or all the others. ``warnings`` are the whole fit's."""


class Simulator(Protocol):
    """Repeats of one test. ``str`` of it says how they are censored."""

    def observations(self, theta: Array, rng: np.random.Generator) -> Observations:
        """One repeat, ready to be fitted."""

    def data(self, theta: Array, rng: np.random.Generator) -> Any:
        """One repeat, in the form in which users give their data."""

    def recorded(self, thetas: Array, rng: np.random.Generator) -> Array:
        """What the real test would have recorded of each of its units, under each theta."""


class Nesting(Protocol):
    """For models whose structures alone can show that one is a special case of another."""

    def comparable(self, other: "Nesting") -> bool:
        """Whether `why_not_nested` can tell, for that model."""

    def why_not_nested(self, bigger: "Nesting") -> str | None:
        """Why this model is not a special case of a `comparable` one, if it is not."""


def _no_relation() -> str:
    return "this model has no life-stress relation"


@dataclass(frozen=True)
class Assumptions:
    """What can be checked of a model.

    Attributes
    ----------
    regressions
        Gives the model as its assumptions are tested, under "" or by failure mode; or why not.
    alternatives
        Gives other models that might be as plausible: what each changes, and its arguments.
    """

    regressions: Callable[[], Mapping[str, Regression] | str] = _no_relation
    alternatives: Callable[[], Iterable[tuple[str, dict[str, object]]]] = tuple

    @cached_property
    def tests(self) -> TestsByMode:
        found = self.regressions()
        if isinstance(found, str):
            return found
        return {mode: AssumptionTests(regression) for mode, regression in found.items()}
