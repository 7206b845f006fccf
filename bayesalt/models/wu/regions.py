"""The closed-form estimates and joint confidence regions of Wu (2001)."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtri, fdtri

from bayesalt.common.arguments import Array, numbers, tails


class Statistics(NamedTuple):
    """Units, failures and time on test after the first failure ``mu``, by step; and the stresses.

    ``spread`` is the time on test from the first to the last failure of step 1.
    """

    n: float
    n1: float
    n2: float
    mu: float
    u1: float
    u2: float
    spread: float
    x1: float
    x2: float

    def coefficients(self, log_rate1: Array, log_rate2: Array) -> tuple[Array, Array]:
        """beta0 and beta1 from the two steps' log hazards. A stress of 0 cancels an infinity."""
        first, second = (
            x * v if x else 0.0 for x, v in ((self.x2, log_rate1), (self.x1, log_rate2))
        )
        gap = self.x2 - self.x1
        return np.asarray(first - second) / gap, (log_rate2 - log_rate1) / gap

    def estimates(self) -> tuple[float, float, float]:
        """The MLE of mu, beta0 and beta1."""
        beta0, beta1 = self.coefficients(np.log(self.n1 / self.u1), np.log(self.n2 / self.u2))
        return self.mu, float(beta0), float(beta1)


class Region(ABC):
    """A joint confidence region for ``mu`` and one coefficient.

    Attributes
    ----------
    parameter : str
        The coefficient's name.
    mu : tuple of float
        The region's range in the threshold.
    prob : float
        The confidence level.
    """

    parameter: ClassVar[str]
    _pivots: ClassVar[int]

    def __init__(self, statistics: Statistics, prob: float) -> None:
        self._statistics, self.prob = statistics, prob
        tail = tails(prob)[0] / self._pivots  # Bonferroni's bound, over both tails of each pivot.
        self._levels = np.array([tail, 1 - tail])
        n, n1 = statistics.n, statistics.n1
        gaps = fdtri(2, 2 * n1 - 2, self._levels) * statistics.spread / (n * (n1 - 1))
        self.mu = (float(statistics.mu - gaps[1]), float(statistics.mu - gaps[0]))

    @abstractmethod
    def _range(self, gap: Array) -> tuple[Array, Array]:
        """The coefficient's range where the threshold is ``gap`` before the first failure."""

    def bounds(self, mu: ArrayLike) -> pd.DataFrame:
        """The coefficient's range within the region, at each value of the threshold.

        Parameters
        ----------
        mu : float or list of float
            Values of the threshold, in the data's unit of time.

        Returns
        -------
        DataFrame
            A row for each ``mu``, with ``lower`` and ``upper``. They are NaN where no value fits,
            and an end is infinite where the region is open.

        Examples
        --------
        >>> import bayesalt as ba
        >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
        >>> _, for_beta1 = model.regions(0.9)
        >>> for_beta1.bounds([50, 100]).round(2).to_numpy().tolist()
        [[-inf, 4.1], [nan, nan]]
        """
        values = numbers("mu", mu)
        inside = (self.mu[0] < values) & (values < self.mu[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            lower, upper = self._range(np.where(inside, self._statistics.mu - values, np.nan))
        ends = np.where(lower < upper, (lower, upper), np.nan)
        return pd.DataFrame(ends.T, pd.Index(values, name="mu"), ["lower", "upper"])

    def contains(self, mu: ArrayLike, value: ArrayLike) -> bool | Array:
        """Whether the point, or each of several points, is inside.

        ``(mu, value) in region`` asks the same of one point.

        Parameters
        ----------
        mu : float or list of float
            The threshold, in the data's unit of time.
        value : float or list of float
            The region's coefficient: ``beta0`` or ``beta1``.

        Returns
        -------
        bool or ndarray of bool
            An array if either argument is a list.

        Examples
        --------
        >>> import bayesalt as ba
        >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
        >>> _, for_beta1 = model.regions(0.9)
        >>> for_beta1.contains(50, [1, 10]).tolist()
        [True, False]
        """
        lower, upper = self.bounds(mu).to_numpy().T
        coefficient = numbers(self.parameter, value)
        inside = (lower < coefficient) & (coefficient < upper)
        return inside if np.ndim(mu) or np.ndim(value) else bool(inside[0])

    def __contains__(self, point: tuple[float, float]) -> bool:
        return bool(self.contains(*point))

    def __repr__(self) -> str:
        low, high = self.mu
        return (
            f"{self.prob:.0%} joint region for (mu, {self.parameter}): {low:.6g} < mu < {high:.6g}"
        )


class Beta1Region(Region):
    """The region for ``(mu, beta1)``, from two F pivots."""

    parameter, _pivots = "beta1", 2

    def _range(self, gap: Array) -> tuple[Array, Array]:
        s = self._statistics
        r = s.n1 + s.n2
        totals = s.n * (r - 1) * gap / fdtri(2, 2 * r - 2, self._levels)[:, None]
        ends = np.log(np.maximum(totals - s.u1, 0) / s.u2) / (s.x2 - s.x1)
        return ends.min(axis=0), ends.max(axis=0)


class Beta0Region(Region):
    """The region for ``(mu, beta0)``, from an F pivot and two chi-square pivots.

    The pivots bound the first step's hazard and the total ``U1 rate1 + U2 rate2``. The bounds are
    the extremes of beta0 over that set. For ``0 <= x1 < x2`` they lie at the corners that Wu gives;
    for other codings, at other corners or along an edge.
    """

    parameter, _pivots = "beta0", 3

    def _range(self, gap: Array) -> tuple[Array, Array]:
        s = self._statistics
        least, most = chdtri(2, 1 - self._levels)[:, None] / (2 * s.n * gap)
        totals = chdtri(2 * (s.n1 + s.n2) - 2, 1 - self._levels) / 2
        candidates = []
        for total in totals:
            turning = np.full(gap.shape, s.x2 * total / (s.u1 * (s.x2 - s.x1)))
            for rate in (least, most, turning.clip(least, most)):
                log_second = np.log(np.maximum(total - s.u1 * rate, 0) / s.u2)
                feasible = np.minimum(rate, totals[1] / s.u1)
                candidates.append(s.coefficients(np.log(feasible), log_second)[0])
        empty = ~(s.u1 * least < totals[1])
        return np.where(empty, np.nan, np.min(candidates, axis=0)), np.max(candidates, axis=0)
