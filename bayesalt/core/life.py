"""The life distribution: the only part of a model that questions see."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from bayesalt.common.arguments import Array
from bayesalt.parts.factors import Factors
from bayesalt.parts.families import FAMILIES, Family
from bayesalt.parts.history import StressHistory

DEEPEST = 700.0  # The largest cumulative hazard whose survival a float can hold.


class Curves(NamedTuple):
    """ln S, ln F and the log hazard, each with a line for each theta."""

    logsf: Array
    logcdf: Array
    log_hazard: Array


class LifeDistribution(ABC):
    """Life under the conditions of a `StressHistory`, for many thetas at once.

    ``which`` gives each point its condition. ``times`` and ``log_survivals`` have a column for
    each point, and either one line or a line for each theta.
    """

    @abstractmethod
    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        """The curves at these times."""

    @abstractmethod
    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        """The log of the time at which log survival since entry falls to each value."""

    def log_means(self, thetas: Array) -> Array | None:
        """Each condition's log mean life, if it has a closed form. Otherwise it is integrated."""
        return None

    def landmarks(self, thetas: Array) -> Array | None:
        """Log times that an integral under the first condition needs, if quantiles will not do."""
        return None

    def depth(self, thetas: Array) -> float:
        """The cumulative hazard up to which survival is computed accurately."""
        return DEEPEST

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:  # noqa: B027
        """Raise or warn if answers about to be reported, at these times if any, are not sound."""


class ProbabilityScale(NamedTuple):
    """A scale of probability on which life at a constant stress is straight, or nearly so."""

    family: Family
    lam: float


def _weibull_scale(theta: Array) -> ProbabilityScale:
    return ProbabilityScale(FAMILIES["weibull"], 0.0)


@dataclass(frozen=True)
class Life:
    """A life distribution for each history of stress.

    Attributes
    ----------
    name, time_unit
        The distribution's name, for legends; and the unit of its times, if that is known.
    cycles
        Whether ``distribution`` takes a duty cycle as one period that repeats, not written out.
    probability_scale, threshold
        For a theta: the scale for plots and for intervals of reliability; and where it is
        estimated, the time before which no unit fails.
    """

    distribution: Callable[[StressHistory], LifeDistribution]
    factors: Factors
    name: str = "life"
    time_unit: str | None = None
    cycles: bool = False
    probability_scale: Callable[[Array], ProbabilityScale] = _weibull_scale
    threshold: Callable[[Array], float] | None = None
