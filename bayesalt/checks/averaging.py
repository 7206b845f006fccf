"""Mix the posteriors of several models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.checks.behind import posteriors_of
from bayesalt.checks.comparison import require_same_data
from bayesalt.common.arguments import tails
from bayesalt.common.display import Page
from bayesalt.errors import DataError
from bayesalt.fits.posterior import Posterior, sampled_of
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import interval_table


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
        self.warnings = [
            f"{name}: {note}"
            for name, fit in posteriors.items()
            for note in (*fit.warnings, *sampled_of(fit).loo.notes)
            if self.weights[name] > 0.01
        ]

    def _mixed(self, question: str, prob: float, *arguments: object) -> pd.DataFrame:
        quantities = [getattr(one.questions, question)(*arguments) for one in self._draws]
        draws = [one.values(fit.thetas) for one, fit in zip(quantities, self._draws)]
        weights = np.concatenate([np.full(len(d), w / len(d)) for d, w in zip(draws, self.weights)])
        points = np.quantile(
            np.vstack(draws), [0.5, *tails(prob)], axis=0, method="inverted_cdf", weights=weights
        )
        return interval_table(quantities[0].index, *points)

    def quantile(self, p: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""
        return self._mixed("quantile", prob, p, at)

    def reliability(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._mixed("reliability", prob, t, at)

    def hazard(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate at each time ``t``."""
        return self._mixed("hazard", prob, t, at)

    def mttf(self, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The mean time to failure."""
        return self._mixed("mttf", prob, at)

    def acceleration_factor(self, at: At, use: At = None, prob: float = 0.95) -> pd.DataFrame:
        """Median life at ``use`` over median life at ``at``."""
        return self._mixed("acceleration_factor", prob, at, use)

    def _page(self) -> Page:
        return Page("Model average", {}, self.weights.to_frame(), self.warnings)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
