"""Mix the posteriors of several models."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.checks.behind import posteriors_of
from bayesalt.checks.comparison import require_same_data
from bayesalt.common.arguments import Array, Requirement, tails
from bayesalt.common.display import Page
from bayesalt.errors import DataError, warn
from bayesalt.fits.assumptions.findings import relation_doubts
from bayesalt.fits.counting import Chances, chances_of, counts
from bayesalt.fits.derating import Derating
from bayesalt.fits.posterior import Posterior, sampled_of
from bayesalt.fits.questions import Questions
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity, interval_table


def average(posteriors: pd.DataFrame | Mapping[Any, Posterior] | Sequence[Posterior]) -> "Average":
    """Mix posteriors of the same data: those behind a `rank` table, or a list or dict of them.

    The weights are proportional to exp(elpd). Stacking would drop all but one of several models
    that fit alike, and with them the disagreement about life at use stress.
    """
    if isinstance(posteriors, pd.DataFrame):
        posteriors = posteriors_of(posteriors)
    if isinstance(posteriors, Sequence):
        posteriors = dict(enumerate(posteriors))
    fits = list(posteriors.values()) if isinstance(posteriors, Mapping) else []
    if not fits or not all(isinstance(fit, Posterior) for fit in fits):
        raise DataError("average takes posteriors of parametric models, or a ranking that has them")
    require_same_data([fit.model for fit in fits])
    return Average(posteriors)


class Average:
    """A mixture of posteriors, which answers the questions about life that each of them does.

    Attributes
    ----------
    weights
        Each model's weight, by name.
    """

    def __init__(self, posteriors: Mapping[Any, Posterior]) -> None:
        self._draws = [sampled_of(fit) for fit in posteriors.values()]
        elpds = [draws.loo.result.elpd for draws in self._draws]
        self.weights = pd.Series(softmax(elpds), list(posteriors), name="weight")
        self.warnings: list[str] = []
        for (name, fit), draws in zip(posteriors.items(), self._draws):
            if self.weights[name] > 0.01:
                doubts = relation_doubts(draws.engine.examinations)
                notes = dict.fromkeys([*fit.warnings, *draws.loo.notes, *doubts])
                self.warnings += [f"{name}: {note}" for note in notes]
                warn(f"{name}: {note}" for note in doubts)

    def _pooled(
        self, draws: list[Array], weights: list[Array] | None = None
    ) -> tuple[Array, Array]:
        """All the models' draws, each with its weight in the mixture."""
        own = weights or [np.ones(one.shape) for one in draws]
        shares = [one * (weight / one.sum(axis=0)) for one, weight in zip(own, self.weights)]
        return np.vstack(draws), np.vstack(shares)

    def _mixed(
        self, ask: Callable[[Questions], Quantity], prob: float, side: str, high: float = np.inf
    ) -> pd.DataFrame:
        quantities = [ask(one.questions) for one in self._draws]
        draws, weights = self._pooled(
            [one.values(fit.thetas) for one, fit in zip(quantities, self._draws)]
        )

        def intervals(mass: float) -> pd.DataFrame:
            levels = [0.5, *tails(mass)]
            points = np.quantile(draws, levels, axis=0, method="inverted_cdf", weights=weights)
            return interval_table(quantities[0].index, *points)

        return sided(intervals, prob, side, (0.0, high))

    def quantile(
        self, p: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""
        return self._mixed(lambda ask: ask.quantile(p, at, age=age), prob, side)

    def reliability(
        self, t: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._mixed(lambda ask: ask.reliability(t, at, age=age), prob, side, high=1.0)

    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        unit: str | None = None,
    ) -> pd.DataFrame:
        """The failure rate at each time ``t``."""
        return self._mixed(lambda ask: ask.hazard(t, at, unit=unit), prob, side)

    def mttf(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The mean time to failure."""
        return self._mixed(lambda ask: ask.mttf(at), prob, side)

    def characteristic_life(
        self, at: At = None, prob: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """The time by which 63.2% have failed."""
        return self._mixed(lambda ask: ask.characteristic_life(at), prob, side)

    def acceleration_factor(
        self, at: At, use: At = None, prob: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """Median life at ``use`` over median life at ``at``."""
        return self._mixed(lambda ask: ask.acceleration_factor(at, use), prob, side)

    def meets(self, time: float, reliability: float, at: At = None, *, age: float = 0) -> float:
        """The probability that at least the share ``reliability`` lasts for ``time``."""
        required = Requirement.of((time, reliability))
        return float(np.dot(self.weights, [one.meets(*required, at, age) for one in self._draws]))

    def failures(
        self,
        units: int,
        time: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        age: float = 0,
    ) -> pd.DataFrame:
        """How many of ``units`` fail within ``time``: the mean, and a prediction interval."""
        each = [chances_of(one, time, at, age) for one in self._draws]
        expected = np.dot(self.weights, [one.expected for one in each])
        pooled = self._pooled([one.draws for one in each], [one.weights for one in each])
        return counts(Chances(each[0].points, expected, *pooled), units, prob, side)

    def stress_for(
        self,
        time: ArrayLike,
        p: float = 0.1,
        stress: str | None = None,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
    ) -> pd.DataFrame:
        """The value of ``stress`` at which the fraction ``p`` has failed by ``time``."""
        best = self._draws[int(self.weights.argmax())].engine
        return Derating(best, time, p, stress, at).table(self.quantile, prob, side)

    def _page(self) -> Page:
        return Page("Model average", {}, self.weights.to_frame(), self.warnings)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
