"""Pass-or-fail tests that demonstrate a reliability."""

from bisect import bisect_left
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincc, betaln, logsumexp

from bayesalt.common.arguments import Array, numbers, positive, probabilities, whole
from bayesalt.common.display import Page, number
from bayesalt.common.limits import MOST_COUNT
from bayesalt.errors import DataError, Note, warn
from bayesalt.parts.densities import describe, kind_of
from bayesalt.planning.setting import one_number
from bayesalt.planning.shown import Shown

if TYPE_CHECKING:
    from preliz import Beta

_SLACK = 1e-12  # A confidence that is reached exactly must not be lost to rounding.
_MOST_FAILURES = 100_000  # With a prior, each count up to the allowed one needs an integral.
_SURVEY = np.linspace(-90, 15, 10_501)  # Values of ln(-ln R).
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)


class _Claim(NamedTuple):
    """R is at least ``reliability``. A tested unit survives with the chance R^k."""

    reliability: float
    failures: int
    prior: tuple[float, float] | None

    def passing(self, true: Array, units: int, k: float) -> Array:
        """The binomial chance of no more than the allowed failures."""
        if units <= self.failures or k == 0:
            return np.ones(true.shape)
        with np.errstate(divide="ignore"):
            return betaincc(self.failures + 1, units - self.failures, -np.expm1(k * np.log(true)))

    def confidence(self, units: int, k: float) -> float:
        """That in the claim, once the test has been passed with all its allowed failures."""
        if self.prior is None:
            return float(1 - self.passing(np.array(self.reliability), units, k))
        return self._posterior(self.failures, units, k)[1]

    def assurance(self, units: int, k: float) -> float | None:
        """The chance of passing, averaged over the prior."""
        if self.prior is None:
            return None
        if units <= self.failures or k == 0:
            return 1.0
        counts = np.arange(self.failures + 1)
        ways = -np.log(units + 1) - betaln(units - counts + 1, counts + 1)
        masses = [self._posterior(count, units, k)[0] for count in counts.tolist()]
        return min(float(np.exp(logsumexp(ways + masses) - betaln(*self.prior))), 1.0)

    def _posterior(self, failures: int, units: int, k: float) -> tuple[float, float]:
        """The log of the integral of R^(a - 1) (1 - R)^(b - 1) (1 - R^k)^failures, where a counts
        the survivors too; and the share of it in which the claim holds."""
        assert self.prior is not None
        a, b = self.prior[0] + k * (units - failures), self.prior[1]
        if k == 1 or not failures:
            return betaln(a, b + failures), float(betainc(b + failures, a, 1 - self.reliability))

        def log_density(y: Array) -> Array:
            x = np.exp(y)
            return (
                y - a * x + (b - 1) * np.log(-np.expm1(-x)) + failures * np.log(-np.expm1(-k * x))
            )

        def log_mass(start: float, end: float) -> float:
            half = (end - start) / 2
            return logsumexp(log_density(start + half * (_NODES + 1)), b=half * _WEIGHTS)

        heights = log_density(_SURVEY)
        low, high = _SURVEY[heights > heights.max() - 40][[0, -1]] + [-0.01, 0.01]
        cut = float(np.clip(np.log(-np.log(self.reliability)), low, high))
        holds, fails = log_mass(low, cut), log_mass(cut, high)
        total = np.logaddexp(holds, fails)
        return total, float(np.exp(holds - total))


def _fewest_units(enough: Callable[[int], bool], least: int) -> int:
    low, high = least - 1, least
    while not enough(high):
        low, high = high, 2 * high + 1
        if high > MOST_COUNT:
            raise DataError("no number of units is enough in so short a duration: lengthen it")
    return bisect_left(range(high), True, low + 1, key=enough)


def _least_exposure(shortfall: Callable[[float], float]) -> float:
    """The least k that leaves no shortfall of confidence; 0 if any does."""
    from scipy.optimize import brentq

    if shortfall(np.exp(-50)) <= 0:
        return 0.0
    return float(np.exp(brentq(lambda log_k: shortfall(np.exp(log_k)), -50, 50, xtol=1e-13)))


class Demonstration(Shown):
    """A pass-or-fail test, as `demonstration` returns it.

    Attributes
    ----------
    units, duration, failures
        Test so many units for so long, and pass with at most so many failures.
    confidence
        What passing gives: the confidence, or with a prior the posterior probability, that the
        requirement holds.
    assurance
        The chance of passing, averaged over the prior; None without one.
    """

    def __init__(
        self, claim: _Claim, units: int, duration: float, k: float, facts: dict[str, str]
    ) -> None:
        self._claim, self._k, self._facts = claim, k, facts
        self.units, self.duration, self.failures = units, duration, claim.failures
        self.confidence = claim.confidence(units, k or np.exp(-50))
        self.assurance = claim.assurance(units, k)
        self.warnings: list[Note] = []

    def pass_probability(self, true: ArrayLike) -> float | Array:
        """The chance of passing, if the reliability at ``time`` in use is truly this.

        Parameters
        ----------
        true : float or list of float
            The true reliability, between 0 and 1.

        Returns
        -------
        float or ndarray
            The chance of passing, for each reliability.

        Examples
        --------
        >>> import bayesalt as ba
        >>> test = ba.demonstration(0.9, 0.9)
        >>> test.pass_probability([0.9, 0.99]).round(2).tolist()
        [0.1, 0.8]
        """
        values = numbers("the true reliability", true)
        if ((values < 0) | (values > 1)).any():
            raise DataError(f"the true reliability must lie between 0 and 1, not {true!r}")
        chances = self._claim.passing(values, self.units, self._k)
        return chances if np.ndim(true) else float(chances[0])

    def _page(self) -> Page:
        allowed = f"at most {self.failures:,} fail" if self.failures else "none fails"
        facts = self._facts | {
            "test": f"{self.units:,} units, each for {number(self.duration)}; pass if {allowed}",
            "confidence": f"{self.confidence:.2%}, if it is passed",
        }
        if self.assurance is not None:
            facts["assurance"] = f"{100 * self.assurance:.3g}%, the prior's chance of passing"
        true = 1 - (1 - self._claim.reliability) / np.array([1, 2, 5, 10, 100])
        index = pd.Index([f"{level:.12g}" for level in true], name="true reliability")
        table = pd.DataFrame({"pass_probability": self.pass_probability(true)}, index)
        return Page("Demonstration test", facts, table, self.warnings)


def demonstration(
    reliability: float,
    confidence: float,
    *,
    failures: int = 0,
    units: int | None = None,
    time: float = 1,
    duration: float | None = None,
    shape: float | None = None,
    acceleration: float = 1,
    prior: "Beta | None" = None,
) -> Demonstration:
    """The test that shows, with this ``confidence``, a ``reliability`` at ``time`` in use.

    It finds the fewest units; or given ``units``, the shortest duration; or given both, the
    confidence that they reach.

    Parameters
    ----------
    reliability : float
        The share of units that must survive to ``time`` in use.
    confidence : float
        The confidence that passing is to give, between 0 and 1.
    failures : int
        The most that may fail in a test that passes.
    units : int, optional
        The number of units, if it is not to be found.
    time : float
        The time in use at which the reliability is required.
    duration : float, optional
        How long each unit is tested. By default ``time / acceleration``; any other needs ``shape``.
    shape : float, optional
        The known Weibull shape.
    acceleration : float
        How many times faster time passes in the test than in use.
    prior : pz.Beta, optional
        A prior on the reliability. The confidence is then a posterior probability.

    Returns
    -------
    Demonstration
        Test its ``units`` for its ``duration``, and pass with at most ``failures`` failures.
        ``confidence`` is what passing gives. With a prior, ``assurance`` is the chance of passing.

    Examples
    --------
    >>> import bayesalt as ba
    >>> ba.demonstration(reliability=0.999, confidence=0.95).units
    2995
    >>> test = ba.demonstration(0.99, 0.9, time=10_000, shape=2, acceleration=20, units=12)
    >>> round(test.duration)
    2185
    """

    def above_zero(name: str, value: float) -> float:
        return float(positive(name, one_number(name, value))[0])

    required, wanted = (
        float(probabilities(name, one_number(name, value))[0])
        for name, value in (("reliability", reliability), ("confidence", confidence))
    )
    most = MOST_COUNT if prior is None else _MOST_FAILURES
    claim = _Claim(required, whole("failures", failures, 0, most), _beta(prior))
    mission, pace = above_zero("time", time), above_zero("acceleration", acceleration)
    power, plain = 1.0 if shape is None else above_zero("shape", shape), mission / pace
    length = plain if duration is None else above_zero("duration", duration)
    solving, same = units is not None and duration is None, np.isclose(length, plain, 1e-9, 0)
    if shape is None and (solving or not same):
        raise DataError(
            f"a duration other than time / acceleration, {plain:g}, needs the Weibull shape: give "
            "shape=" + ", or leave units out" * solving
        )
    k = 1.0 if same else float(np.exp(np.clip(power * np.log(length / plain), -600, 600)))
    if units is None:
        count = _fewest_units(lambda n: claim.confidence(n, k) >= wanted - _SLACK, claim.failures)
    else:
        count = whole(
            "units, which must outnumber the allowed failures,", units, failures + 1, MOST_COUNT
        )
    if solving:
        k = _least_exposure(lambda exposure: wanted - claim.confidence(count, exposure))
        with np.errstate(over="ignore"):
            length = float(plain * np.power(k, 1 / power))
        if np.isinf(length):
            raise DataError(f"with the shape {power:g}, no duration is enough for {count} units")
    facts = {"requirement": f"a reliability of {required:.12g} at the time {number(mission)}"}
    facts |= {} if shape is None else {"Weibull shape": number(power)}
    facts |= {} if pace == 1 else {"acceleration": number(pace)}
    facts |= {} if prior is None else {"prior": describe(prior)}
    test = Demonstration(claim, count, length, k, facts)
    if claim.prior and claim._replace(failures=0).confidence(0, 1) >= wanted - _SLACK:
        test.warnings.append(
            Note(
                "The prior alone suffices: it gives this confidence with no test.", "prior_suffices"
            )
        )
    if test.confidence < wanted - 1e-9:
        test.warnings.append(
            Note(
                f"Passing gives a confidence of only {test.confidence:.2%}, short of {wanted:.2%}.",
                "low_confidence",
            )
        )
    warn(test.warnings)
    return test


def _beta(prior: "Beta | None") -> tuple[float, float] | None:
    if prior is None:
        return None
    if kind_of(prior) != "Beta" or not getattr(prior, "is_frozen", False):
        raise DataError(f"the prior on reliability must be a pz.Beta(a, b), not {prior!r}")
    a, b = (
        one_number("a Beta prior's parameter", parameter) for parameter in (prior.alpha, prior.beta)
    )
    positive("a Beta prior's parameter", [a, b])
    return a, b
