"""From the probability of a requirement to a verdict, with regard to Monte Carlo error."""

import math
from typing import Self

from bayesalt.common.display import percent

_ERRORS = 3.0  # How many Monte Carlo errors must lie between a probability and a threshold.


class Probability(float):
    """A ``float`` that knows its Monte Carlo error, as ``meets`` gives it.

    Attributes
    ----------
    ess
        The effective number of the draws that it was counted from; infinite if there were none.
    """

    ess: float

    def __new__(cls, value: float, ess: float = math.inf) -> Self:
        probability = super().__new__(cls, value)
        probability.ess = ess
        return probability

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error. It is not 0 merely because every draw agrees."""
        return math.sqrt(max(self * (1 - self), 1 / self.ess) / self.ess)


def verdict_word(chance: float, prob: float) -> str:
    """On a requirement that holds with this probability or confidence."""
    return "met" if chance >= prob else "not met" if chance <= 1 - prob else "not shown"


def too_close(chance: Probability, prob: float) -> bool:
    """Whether other draws could well give another verdict."""
    reach = _ERRORS * math.sqrt(prob * (1 - prob) / chance.ess)
    return min(abs(chance - prob), abs(chance - (1 - prob))) < reach


def verdict_of(chance: Probability, prob: float) -> str:
    return "too close to call" if too_close(chance, prob) else verdict_word(chance, prob)


def with_error(chance: Probability) -> str:
    """As a percentage, with its error where that shows."""
    shown = chance.mcse > 0 and 0.001 <= chance <= 0.999
    return percent(chance, estimated=True) + (f" ± {100 * chance.mcse:.1g}%" if shown else "")


def judged(chance: Probability, prob: float) -> str:
    return f"{verdict_of(chance, prob)} ({with_error(chance)})"
