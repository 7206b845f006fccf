"""The questions whose answers are not an interval of one quantity."""

import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Requirement
from bayesalt.common.docstrings import documented
from bayesalt.core.verdict import Probability
from bayesalt.fits.counting import counts
from bayesalt.fits.derating import Derating
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.questions import Questions
from bayesalt.parts.conditions import At


class Decisions(Questions):
    """All that can be asked of an estimate, whether it is of one model or of several."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @documented
    def meets(
        self, time: float, reliability: float, at: At = None, *, age: float = 0
    ) -> Probability:
        """How sure it is that at least the share ``reliability`` of the units lasts for ``time``.

        Parameters
        ----------
        time, reliability : float
            The requirement, such as 20,000 hours and 0.9.

        Returns
        -------
        float
            For a posterior it is a probability. For an MLE it is the confidence at which the lower
            bound on that life is just ``time``. The number has an attribute ``mcse``: its Monte
            Carlo standard error, which is 0 if it rests on no draws.

        Examples
        --------
        $mle
        >>> round(fit.meets(15_000, 0.9, at=use), 2)
        0.96
        """
        chance = self._estimate.meets(Requirement.of((time, reliability)), at, age)
        self._screen()
        return chance

    @documented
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
        """How many of ``units`` fail within ``time``: the mean, and a prediction interval.

        The interval allows for chance and for the fit's uncertainty about the reliability. With
        lots, the units all come from one lot.

        Parameters
        ----------
        units : int
            The number of units in service.
        time : float or list of float
            How long they run, in the data's unit.

        Returns
        -------
        DataFrame
            A row for each time, with the mean as ``estimate``, and ``lower`` and ``upper``.

        Examples
        --------
        $mle
        >>> fit.failures(1000, 10_000, at=use)["estimate"].round().item()
        8.0
        """
        table = counts(self._estimate.chances(time, at, age), units, prob, side)
        self._screen()
        return table

    @documented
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
        """The value of one stress at which the fraction ``p`` has failed by ``time``.

        The interval holds each stress at which the interval of `quantile` holds ``time``, and is
        unbounded where the slope could be 0. For draws in which the slope keeps its sign, it is
        also the percentiles of ``draws("stress_for")``.

        Parameters
        ----------
        time : float or list of float
            The life that is wanted.
        p : float
            The fraction that may fail by then.
        stress : str, optional
            The stress to solve for. By default it is the one that ``at`` leaves out.
        at : dict, optional
            Constant values of the other stresses.

        Returns
        -------
        DataFrame
            A row for each time, with the stress's ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        $mle
        >>> fit.stress_for(20_000, p=0.1)["estimate"].round().item()
        132.0
        """
        table = Derating(self._estimate, time, p, stress, at).table(prob, side)
        self._screen()
        return table
