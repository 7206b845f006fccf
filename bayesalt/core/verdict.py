"""From the probability of a requirement to a verdict, with regard to Monte Carlo error."""

import math
from typing import Self

from bayesalt.common.display import percent

_ERRORS = 3.0  # How many Monte Carlo errors must lie between a probability and a threshold.


class Probability(float):
    """A ``float`` that knows its Monte Carlo standard error, ``mcse``: 0 if it rests on no draws.

    ``ess`` is the effective number of the draws that it was counted from.
    """

    ess: float

    def __new__(cls, value: float, ess: float = math.inf) -> Self:
        probability = super().__new__(cls, value)
        probability.ess = ess
        return probability

    @property
    def mcse(self) -> float:
        """It is not 0 merely because every draw agrees."""
        return math.sqrt(max(self * (1 - self), 1 / self.ess) / self.ess)

    def too_close(self, prob: float) -> bool:
        """Whether other draws could well give another verdict."""
        reach = _ERRORS * math.sqrt(prob * (1 - prob) / self.ess)
        return min(abs(self - prob), abs(self - (1 - prob))) < reach

    def verdict(self, prob: float) -> str:
        return "too close to call" if self.too_close(prob) else verdict_word(self, prob)

    def text(self) -> str:
        """As a percentage, with its error where that shows."""
        shown = self.mcse > 0 and 0.001 <= self <= 0.999
        return percent(self, estimated=True) + (f" ± {100 * self.mcse:.1g}%" if shown else "")

    def judged(self, prob: float) -> str:
        return f"{self.verdict(prob)} ({self.text()})"


def verdict_word(chance: float, prob: float) -> str:
    """On a requirement that holds with this probability or confidence."""
    return "met" if chance >= prob else "not met" if chance <= 1 - prob else "not shown"
