"""The Proschan-Singpurwalla model's fits, as the user sees them."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Seed, recorded_seed
from bayesalt.errors import FitError, choose
from bayesalt.fits.bayesian import Bayesian, Refittable, under
from bayesalt.fits.counting import Chances, counts
from bayesalt.fits.fit import labelled_draws
from bayesalt.fits.questions import CHARACTERISTIC, HEADLINES
from bayesalt.fits.result import Result
from bayesalt.ordered.engine import JEFFREYS
from bayesalt.ordered.estimates import PooledRates, PosteriorRates, PriorRates
from bayesalt.ordered.rates import Answer, Rates
from bayesalt.parts.conditions import At


class RateFit[M](Result[M]):
    """What the model's fits share. They answer the same questions as the parametric fits.

    ``at`` is a tested level or a milder one, the use stress; by default, every tested level.
    Between edges the hazard is taken to be constant. What lies beyond the horizon is not known,
    and is reported as NaN. A point estimate has no intervals.
    """

    def __init__(self, model: M, estimate: Rates, warnings: Iterable[str] = ()) -> None:
        super().__init__(model, estimate, warnings)
        self._rates = estimate

    @property
    def rates(self) -> pd.DataFrame:
        """The chance of failing in each interval, given survival to it; of draws, the mean."""
        return self._rates.means

    @property
    def clipped(self) -> float:
        """The share of draws with a rate at use stress outside 0 to the mildest level's."""
        return self._rates.clipped

    def rate(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The probability of failing in each interval, given survival to its start."""
        return self._rates.intervals(self._rates.rate(at), prob, side)

    def reliability(
        self, t: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The probability of surviving to each time ``t``."""
        return self._rates.intervals(self._rates.reliability(t, at, age=age), prob, side)

    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        unit: str | None = None,
    ) -> pd.DataFrame:
        """The failure rate, per unit of time, in the interval that holds ``t``."""
        return self._rates.intervals(self._rates.hazard(t, at, unit=unit), prob, side, np.inf)

    def quantile(
        self, p: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""
        return self._rates.quantile_table(p, at, prob, side, age)

    def characteristic_life(
        self, at: At = None, prob: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """The time by which 63.2% have failed."""
        return self.quantile(CHARACTERISTIC, at, prob, side=side).droplevel("fraction")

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
        index, survival = self._rates.reliability(time, at, age=age)
        if ((survival < 0) | (survival > 1)).any():
            raise FitError(
                "this extrapolation is no probability, so it gives no count: use sample()"
            )
        weights = np.full(survival.shape, 1.0 if len(survival) > 1 else np.nan)
        chances = Chances(index, 1 - survival.mean(axis=0), 1 - survival, weights)
        return counts(chances, units, prob, side)

    def stress_for(self, *_: object, **__: object) -> NoReturn:
        raise FitError("this model has no relation between stress and life to solve for a stress")

    def reliability_bound(self, t: ArrayLike, prob: float = 0.95) -> pd.DataFrame:
        """A bound on reliability at any milder stress that assumes only the ordering.

        ``estimate`` is survival at the mildest tested level, and ``lower`` its one-sided bound at
        ``prob``. A posterior takes both from that level's own data, with no prior, so that the
        bound holds however alike the levels are.
        """
        return self._rates.bound(t, prob)

    def lot_effects(self, *_: object, **__: object) -> NoReturn:
        raise FitError("lots and failure modes need a life distribution, and this model has none")

    mode_shares = mode = without = lot_effects

    def mttf(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> NoReturn:
        raise FitError(
            "a mean life needs survival beyond the horizon, which this model does not know"
        )

    def acceleration_factor(self, *_: object, **__: object) -> NoReturn:
        raise FitError("this model does not assume that stress rescales time: compare quantiles")


class Pooled[M](RateFit[M]):
    """The 1978 estimator. As in the paper, its rates at use stress are not held to their range.

    Attributes
    ----------
    pooling
        How many of the rates pooling changed. Much pooling puts the ordering in doubt.
    """

    method, title = "pooled", "The 1978 estimator"

    def __init__(self, model: M, estimate: PooledRates, warnings: Iterable[str] = ()) -> None:
        super().__init__(model, estimate, warnings)
        self.pooling = estimate.pooling

    @property
    def weights(self) -> pd.Series:
        """w0, w1, ...: the mildest level's regression on the others, the nearest first."""
        weights = self._rates.extrapolation[0][0]
        return pd.Series(weights, [f"w{i}" for i in range(weights.size)])


class OrderedMLE[M](RateFit[M]):
    """The order-restricted MLE. A rate with nobody at risk is not estimable, and is NaN."""

    method, title = "mle", "Order-restricted maximum likelihood"

    @property
    def loglik(self) -> float:
        """The binomial log-likelihood, with no combinatorial constant."""
        return float(self._rates.cell_log_likelihood().sum())

    def bootstrap(self, *_: object, **__: object) -> NoReturn:
        raise FitError(
            "the bootstrap is inconsistent where an order constraint binds: use sample()"
        )

    def profile(self) -> NoReturn:
        raise FitError(
            "profile intervals do not hold where an order constraint binds: use sample()"
        )


class RateDraws[M](RateFit[M]):
    """Draws of the rates: by itself, from the prior."""

    method, title = "prior", "Prior"
    _rates: PriorRates

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        return xr.DataTree.from_dict({"prior": self._rates.dataset(p=self._rates.p)})

    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind a call of ``rate``, ``reliability``, ``hazard`` or ``quantile``.

        ``b10`` and ``median`` are those quantiles.
        """
        questions = ("rate", "reliability", "hazard", "quantile")
        known: dict[str, Callable[..., Answer]] = {
            one: getattr(self._rates, one) for one in questions
        }
        known |= {row: partial(self._rates.quantile, p) for row, p in HEADLINES.items()}
        index, values = choose("quantity", name, known)(*arguments, **keywords)
        return labelled_draws(name, values, self._rates.shape, index)


class OrderedPosterior[M: Refittable](Bayesian, RateDraws[M]):
    """The order-constrained posterior. Estimates are medians, and intervals have equal tails."""

    _rates: PosteriorRates

    def __init__(self, model: M, estimate: PosteriorRates, warnings: Iterable[str] = ()) -> None:
        RateDraws.__init__(self, model, estimate, warnings)
        Bayesian.__init__(self, estimate, self._under_jeffreys)

    def _under_jeffreys(self) -> Bayesian | None:
        engine, defaults = self._rates.engine, {"alpha": JEFFREYS, "beta": JEFFREYS}
        same = engine.alpha == JEFFREYS and (engine.beta == JEFFREYS).all()
        return None if same else under(self.model, defaults, self.random_seed)

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        rates, engine, dims = self._rates, self._rates.engine, ("level", "interval")
        groups = {
            "posterior": rates.dataset(p=rates.p),
            "log_prior": rates.dataset(p=rates.cell_log_prior()),
            "log_likelihood": rates.dataset(failures=rates.cell_log_likelihood()),
            "observed_data": xr.Dataset({"failures": (dims, engine.failures)}, engine.coords),
            "constant_data": xr.Dataset({"at_risk": (dims, engine.at_risk)}, engine.coords),
        }
        return xr.DataTree.from_dict(groups | rates.stats)

    def sample_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """`idata`, with the groups ``posterior_predictive`` and ``prior`` added for ArviZ's checks.

        ``failures`` is predicted for each level and interval, from the units that were at risk
        there. Half a unit is at risk half of the time.
        """
        rates, engine = self._rates, self._rates.engine
        rng = np.random.default_rng(recorded_seed(random_seed))
        units = np.floor(engine.at_risk + rng.random(rates.p.shape)).astype(np.int64)
        predicted = rates.dataset(failures=rng.binomial(units, rates.p).astype(float))
        prior = PriorRates(engine, engine.prior_draws(len(rates.p), rng)[None])
        self.idata["posterior_predictive"] = xr.DataTree(predicted)
        self.idata["prior"] = xr.DataTree(prior.dataset(p=prior.p))
        return self.idata

    def to_prior(self, *_: object, **__: object) -> NoReturn:
        raise FitError(
            "the rates belong to this test's own levels and grid, and cannot be carried over"
        )

    def loo(self) -> NoReturn:
        raise FitError(
            "this model sees only the interval in which a unit failed, so its LOO cannot be "
            "compared with that of a life distribution, or of another grid"
        )
