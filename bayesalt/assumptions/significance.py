"""One regression's tests, with p-values that hold in small samples.

With few failures a likelihood ratio is nearly a chi-square variable times a factor above 1, which
is Bartlett's. That factor is estimated from tests simulated under the fit, and the F distribution
allows for its Monte Carlo error. The simulations always have the same seed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from bayesalt.assumptions.contrasts import Contrasts, Outcome, Ratio, in_gengamma
from bayesalt.assumptions.regression import Regression, independent
from bayesalt.common.arguments import Array
from bayesalt.errors import DataError
from bayesalt.parts.censoring import AsObserved, Inspection, Plan, infer, observe
from bayesalt.parts.rows import Rows

LEVEL = 0.05
_SIMULATED, _FEWER = 100, 30  # Tests; the second where each takes long.
_FURTHER, _CLOSE = 400, (0.01, 0.2)  # More tests, for a ranked p-value in this range.
_LONG, _TOO_MANY = 2_000, 200_000  # Units.
_AMPLE = 40  # With so many failures for each coefficient, the factor is 1.
_ROUGH = 1e-3  # The tolerance of a simulated test's log-likelihood.
_ENDLESS = 1e9

type Contrast = Callable[[Regression, float], Outcome]


class CalibratedTest(NamedTuple):
    """A ratio, with what is known of its distribution if the model is right.

    That is ``factor`` times a chi-square variable with ``freedom``; the factor was estimated with
    ``precision`` degrees of freedom. Where there are ``simulated`` statistics, they decide.
    """

    ratio: Ratio
    factor: float
    freedom: float
    precision: float
    simulated: tuple[float, ...] = ()

    def beyond(self, statistic: Array | float) -> Array:
        return fdtrc(self.freedom, self.precision, statistic / (self.factor * self.freedom))

    @property
    def p_value(self) -> float:
        smooth, count = float(self.beyond(self.ratio.statistic)), len(self.simulated)
        if not count:
            return smooth
        above = sum(statistic >= self.ratio.statistic for statistic in self.simulated)
        return (above + 1) / (count + 1) if above else min(smooth, 1 / (count + 1))


class OutlyingLevel(NamedTuple):
    """The levels that disagree most with the rest; more than one if the data cannot choose."""

    ratios: dict[int, Ratio]
    statistic: float
    p_value: float


class AssumptionTests:
    """Each test is worked out when it is first needed. It is text where there is no test."""

    def __init__(self, regression: Regression) -> None:
        self._given = regression

    @cached_property
    def contrasts(self) -> Contrasts:
        return Contrasts(self._given)

    @cached_property
    def fit(self) -> Regression:
        return self._given.maximised()

    def _observed(self, contrast: Contrast) -> Outcome:
        return contrast(self.fit, 1e-9) if self._given.rows.failed.any() else "no unit failed"

    @cached_property
    def _relation(self) -> Outcome:
        return self._observed(self.contrasts.relation)

    @property
    def suspect(self) -> bool:
        """Whether the relation could fail its test. This takes no simulation."""
        found = self._relation
        return isinstance(found, Ratio) and chdtrc(found.backed or 2, found.statistic) < LEVEL

    @cached_property
    def relation(self) -> CalibratedTest | str:
        found = self._relation
        if not isinstance(found, Ratio) or found.backed:
            return self._calibrated(found, self.contrasts.relation)
        # Only levels with no failures are spare. Half of the statistic is then about the number of
        # failures that the relation expects there, and they can speak only against it.
        test = CalibratedTest(found, 1.0, 2.0, _ENDLESS)
        return test if test.p_value < LEVEL else "units failed at too few levels to leave one spare"

    @cached_property
    def shape(self) -> CalibratedTest | str:
        return self._calibrated(self._observed(self.contrasts.shape), self.contrasts.shape)

    @cached_property
    def family(self) -> CalibratedTest | str:
        """With few failures lambda often runs off, and no multiple of a chi-square law fits."""
        found, contrast = self._observed(self.contrasts.family), self.contrasts.family
        test = self._calibrated(found, contrast, in_gengamma(self._given), ranked=True)
        if isinstance(test, str) or len(test.simulated) <= _FEWER:
            return test
        if not _CLOSE[0] < test.p_value < _CLOSE[1]:
            return test
        # A rank among a hundred is off by two points in a hundred, which matters near the level.
        further = [contrast(simulated, _ROUGH) for simulated in self._simulate(_FURTHER, seed=1)]
        statistics = [outcome.statistic for outcome in further if isinstance(outcome, Ratio)]
        return test._replace(simulated=(*test.simulated, *statistics))

    @cached_property
    def outlying(self) -> OutlyingLevel | str:
        if isinstance(test := self.relation, str):
            return "it needs a test of the relation"
        if self.contrasts.scattered:
            return "the stresses do not fall into a few levels"
        ratios = self.contrasts.outlying_levels(self.fit)
        top = max(ratio.statistic for ratio in ratios.values())
        worst = {level: ratio for level, ratio in ratios.items() if ratio.statistic > top - 1e-3}
        return OutlyingLevel(
            worst, top, float(test.beyond(top / self._nearness(list(ratios))).mean())
        )

    def _nearness(self, levels: list[int]) -> Array:
        """The largest share that any one of these levels has in a lack of fit, by random direction.

        It turns the distribution of the whole lack of fit into that of the worst level's.
        """
        fit, contrasts = self.fit, self.contrasts
        failures = contrasts.failures(fit.rows)
        weights = np.diag(np.sqrt(failures.clip(1e-3)))
        spare = independent(weights, weights @ fit.location[contrasts.lines])
        axes = spare[levels] / np.linalg.norm(spare[levels], axis=1, keepdims=True)
        ways = np.random.default_rng(0).normal(size=(2000, spare.shape[1]))
        return ((ways @ axes.T) ** 2).max(axis=1) / (ways**2).sum(axis=1)

    @property
    def _slow(self) -> bool:
        """Whether the likelihood takes integrals."""
        return bool(self._given.lots or self._given.rivals)

    def _calibrated(
        self, found: Outcome, contrast: Contrast, nested: bool = True, ranked: bool = False
    ) -> CalibratedTest | str:
        if isinstance(found, str):
            return found
        rows = self.fit.rows
        ample = nested and rows.weight @ rows.failed >= _AMPLE * found.variant.size
        # Simulation is there to raise a p-value. Where it is slow, a clear pass skips it.
        clear = self._slow and nested and chdtrc(found.backed, found.statistic) > 2 * LEVEL
        outcomes = (
            [] if ample or clear else [contrast(simulated, _ROUGH) for simulated in self._simulated]
        )
        ratios = [outcome for outcome in outcomes if isinstance(outcome, Ratio)]
        if len(ratios) < _FEWER // 3:
            return CalibratedTest(found, 1.0, found.df, _ENDLESS)
        mean = (
            found.df * sum(ratio.statistic for ratio in ratios) / sum(ratio.df for ratio in ratios)
        )
        mean = max(mean, found.backed if nested else 0.1)
        freedom = float(np.clip(mean, 1, found.df))  # A level with no failures adds less than 1.
        kept = tuple(ratio.statistic for ratio in ratios) if ranked else ()
        return CalibratedTest(found, mean / freedom, freedom, freedom * len(ratios), kept)

    @cached_property
    def _simulated(self) -> list[Regression]:
        if (size := self.fit.rows.weight.sum()) > _TOO_MANY:
            return []
        return self._simulate(_FEWER if self._slow or size > _LONG else _SIMULATED, seed=0)

    def _simulate(self, count: int, seed: int) -> list[Regression]:
        fit, rng = self.fit, np.random.default_rng(seed)
        units, found = fit.recorded.units(), []
        pools = np.arange(fit.rivals.groups[0].size) if fit.rivals else fit.pools
        pools = 0 * pools if self.contrasts.scattered and fit.history.constant else pools
        pooled = units._replace(group=pools[units.group])
        plan = _plan(pooled)
        for _ in range(count):
            lives, causes = fit.first_failures(units, rng)
            lower, upper = observe(plan, lives, pooled, rng)
            causes = None if causes is None else np.where(upper < np.inf, causes, -1)
            test = fit.with_rows(units._replace(lower=lower, upper=upper, cause=causes).merged())
            if test.rows.failed.any():
                found.append(test.maximised(_ROUGH))
        return found


def _plan(units: Rows) -> Plan:
    """The evident censoring, or else the nearest that can be simulated."""
    try:
        return infer(units)
    except DataError:
        if not units.inspected.any():
            return AsObserved()
        times = np.unique(np.r_[units.lower, units.time])
        return Inspection(times[times > 0].tolist())
