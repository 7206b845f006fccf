"""The questions about life, each written once for every model and every kind of fit.

A question builds a `Quantity`, which is a function of theta, and hands it to ``_ask``.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.docstrings import documented
from bayesalt.core.quantities import HEADLINES, Quantities, Question
from bayesalt.errors import DataError, choose
from bayesalt.fits.estimate import Estimate
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity, crossed_index


class Questions:
    """Each method gives an estimate and an interval, by whatever method the fit has."""

    _estimate: Estimate

    def _ask(self, question: Question, prob: float, side: str) -> pd.DataFrame:
        table = self._estimate.bounded(self._estimate.ask(question), prob, side)
        self._screen()
        return table

    def _screen(self) -> None:
        """Warn of whatever puts all answers about life in doubt."""

    @documented
    def quantile(
        self, p: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The time by which each fraction ``p`` of the units has failed.

        Parameters
        ----------
        p : float or list of float
            Fractions between 0 and 1. With 0.1 the answer is B10 life, and with 0.5 the median.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle

        At 130 C, a tenth of the units fail by about 22,800 hours. With 95% confidence, that time is
        at least 15,200 hours.

        >>> fit.quantile(0.1, at=use, side="lower").round(-2)
                          estimate   lower  upper
        celsius fraction
        130.0   0.1         22,800  15,200    inf
        """
        return self._ask(lambda life: life.quantile(p, at, age=age), prob, side)

    @documented
    def reliability(
        self, t: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The probability that a unit survives past each time ``t``.

        Parameters
        ----------
        t : float or list of float
            Times, in the data's unit.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle
        >>> fit.reliability([10_000, 20_000], at=use)["estimate"].round(2).tolist()
        [0.99, 0.93]
        """
        return self._ask(lambda life: life.reliability(t, at, age=age), prob, side)

    @documented
    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        unit: str | None = None,
    ) -> pd.DataFrame:
        """The failure rate, per unit of time, among the units that survive to ``t``.

        Parameters
        ----------
        t : float or list of float
            Positive times, in the data's unit.
        unit : str, optional
            ``"FIT"`` gives failures per billion hours.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle
        >>> fit.hazard(10_000, at=use, unit="FIT")["estimate"].round(-2).item()
        2600.0
        """
        return self._ask(lambda life: life.hazard(t, at, unit=unit), prob, side)

    @documented
    def mttf(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The mean time to failure, which is infinite where the upper tail is too heavy.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle
        >>> fit.mttf(at=use)["estimate"].round(-3).item()
        42000.0
        """
        return self._ask(lambda life: life.mttf(at), prob, side)

    @documented
    def characteristic_life(
        self, at: At = None, prob: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """The time by which 63.2% have failed. For a Weibull it is the scale, eta.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle
        >>> fit.characteristic_life(at=use)["estimate"].round(-3).item()
        47000.0
        """

        def question(life: Quantities) -> Quantity:
            where = life.factors.conditions(at)
            index = crossed_index(where.labels, None, np.zeros(1))
            return life.quantile(-np.expm1(-1.0), where).named(index)

        return self._ask(question, prob, side)

    @documented
    def acceleration_factor(
        self, at: At, use: At = None, prob: float = 0.95, *, p: float = 0.5, side: str = "both"
    ) -> pd.DataFrame:
        """How many times longer life is at the stress ``use`` than at the stress ``at``.

        Parameters
        ----------
        use : dict, Steps or Ramp, optional
            One condition. By default it is the data's use condition.
        p : float
            Life is this quantile, which matters only where stress does more than rescale time.

        Returns
        -------
        $intervals

        Examples
        --------
        $mle
        >>> fit.acceleration_factor({"celsius": 190}, use)["estimate"].round().item()
        23.0
        """
        return self._ask(lambda life: life.acceleration_factor(at, use, p=p), prob, side)


class _Unanswered(Questions):
    """Gives each question back in place of its table."""

    def _ask(self, question: Question, prob: float, side: str) -> Any:
        return question


def question_named(
    name: str, others: Mapping[str, Callable[..., Question]], *arguments: Any, **keywords: Any
) -> Question:
    """What a call of a method, of a row of the summary, or of one of some ``others`` asks."""
    for keyword in keywords.keys() & {"prob", "side"}:
        raise DataError(f"draws have no interval, so {keyword} does not apply", parameter=keyword)
    methods = (method for method in vars(Questions) if not method.startswith("_"))
    known = {method: getattr(_Unanswered(), method) for method in methods}
    known |= {row: partial(_headline, p) for row, p in HEADLINES.items()}
    return cast("Question", choose("quantity", name, known | dict(others))(*arguments, **keywords))


def _headline(p: float, at: At = None, age: float = 0) -> Question:
    return lambda life: life.quantile(p, life.factors.use if at is None else at, age=age)
