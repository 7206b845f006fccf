"""The Proschan-Singpurwalla model's fits, as the user sees them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Seed, recorded_seed
from bayesalt.common.docstrings import documented
from bayesalt.core.quantities import HEADLINES, Question
from bayesalt.errors import FitError
from bayesalt.fits.bayesian import Bayesian, Refittable
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.questions import question_named
from bayesalt.fits.result import Result
from bayesalt.models.ordered.core import CELLS
from bayesalt.models.ordered.rates import PosteriorRates, Rates
from bayesalt.parts.conditions import At


def refusal(cause: str, advice: str = "") -> FitError:
    """The error for what has no meaning in this model."""
    return FitError(cause, advice, code="not_applicable")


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
        return self._rates.structure.by_cell(self._rates.p.mean(axis=0))

    @property
    def clipped(self) -> float:
        """The share of draws with a rate at use stress outside 0 to the mildest level's."""
        return self._rates.quantities.clipped

    @documented
    def rate(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The probability of failing in each interval, given survival to its start.

        Parameters
        ----------
        at : dict, optional
            Tested levels, or a milder one. By default, every tested level.

        Returns
        -------
        DataFrame
            A row for each level and interval, with ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        $ordered
        >>> model.sample(random_seed=1).rate({"kv": 30}).index.names
        FrozenList(['kv', 'interval'])
        """
        return self._rates.bounded(self._rates.quantities.rate(at), prob, side)

    @documented
    def reliability_bound(self, t: ArrayLike, prob: float = 0.95) -> pd.DataFrame:
        """A bound on reliability at any milder stress that assumes only the ordering.

        Parameters
        ----------
        t : float or list of float
            Times, up to the horizon.

        Returns
        -------
        DataFrame
            ``estimate`` is survival at the mildest tested level, and ``lower`` its one-sided bound
            at ``prob``. A posterior takes both from that level's own data, with no prior, so that
            the bound holds however alike the levels are.

        Examples
        --------
        $ordered
        >>> model.sample(random_seed=1).reliability_bound(10).round(2).to_numpy().tolist()
        [[0.91, 0.64, 1.0]]
        """
        return self._rates.bound(t, prob)

    def stress_for(self, *_: object, **__: object) -> NoReturn:
        """There is none in this model, which has no relation."""
        raise refusal("this model has no relation between stress and life to solve for a stress")

    def lot_effects(self, *_: object, **__: object) -> NoReturn:
        """There are no lots or failure modes in this model."""
        raise refusal("lots and failure modes need a life distribution, and this model has none")

    mode_shares = mode = without = lot_effects

    def mttf(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> NoReturn:
        """There is none in this model, which knows nothing beyond its horizon."""
        raise refusal(
            "a mean life needs survival beyond the horizon, which this model does not know"
        )

    def acceleration_factor(self, *_: object, **__: object) -> NoReturn:
        """There is none in this model, in which stress need not rescale time."""
        raise refusal("this model does not assume that stress rescales time", "compare quantiles")


class Pooled[M](RateFit[M]):
    """The 1978 estimator. As in the paper, its rates at use stress are not held to their range."""

    method, title = "pooled", "The 1978 estimator"

    @property
    def pooling(self) -> int | None:
        """How many of the rates pooling changed. Much pooling puts the ordering in doubt."""
        return self._rates.pooling

    @property
    def weights(self) -> pd.Series:
        """w0, w1, ...: the mildest level's regression on the others, the nearest first."""
        weights = self._rates.quantities.extrapolation[0][0]
        return pd.Series(weights, [f"w{i}" for i in range(weights.size)])


class OrderedMLE[M](RateFit[M]):
    """The order-restricted MLE. A rate with nobody at risk is not estimable, and is NaN."""

    method, title = "mle", "Order-restricted maximum likelihood"

    @property
    def loglik(self) -> float:
        """The binomial log-likelihood, with no combinatorial constant."""
        return float(self._rates.cell_log_likelihood().sum())

    def bootstrap(self, *_: object, **__: object) -> NoReturn:
        """There is none under an order constraint."""
        raise refusal(
            "the bootstrap is inconsistent where an order constraint binds", "use sample()"
        )

    def profile(self) -> NoReturn:
        """There is none under an order constraint."""
        raise refusal(
            "profile intervals do not hold where an order constraint binds", "use sample()"
        )


class RateDraws[M](RateFit[M]):
    """Draws of the rates: by itself, from the prior."""

    method, title = "prior", "Prior"

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        return xr.DataTree.from_dict({"prior": self._rates.variables()})

    @documented
    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind the answer to a question.

        Parameters
        ----------
        name : str
            A method, such as ``"rate"`` or ``"reliability"``; or ``"b10"`` or ``"median"``.
        *arguments, **keywords : object
            The method's own, other than ``prob`` and ``side``.

        Returns
        -------
        DataArray
            By ``chain``, ``draw`` and ``point``, which is in the order of the method's rows.

        Examples
        --------
        $ordered
        >>> model.sample(random_seed=1).draws("reliability", 10, at={"kv": 30}).shape
        (4, 1000, 1)
        """
        rates = self._rates

        def rate(at: At = None) -> Question:
            return lambda life: rates.quantities.rate(at)

        if name in HEADLINES:  # With no stress given, these too are for every level.
            question = question_named("quantile", {}, HEADLINES[name], *arguments, **keywords)
        else:
            question = question_named(name, {"rate": rate}, *arguments, **keywords)
        quantity = rates.ask(question)
        return rates.labelled(name, quantity.values(rates.thetas), quantity.index)


class OrderedPosterior[M: Refittable](Bayesian[M], RateDraws[M]):
    """The order-constrained posterior. Estimates are medians, and intervals have equal tails."""

    _rates: PosteriorRates

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        rates, core = self._rates, self._rates.core
        groups = {
            "log_prior": rates.dataset(core.prior.log_densities(rates.x)),
            "log_likelihood": rates.dataset({"failures": (CELLS, rates.cell_log_likelihood())}),
        }
        return xr.DataTree.from_dict(rates.groups() | groups | core.observations.to_datasets())

    @documented
    def sample_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """`idata`, with the groups ``posterior_predictive`` and ``prior`` added for ArviZ's checks.

        Returns
        -------
        DataTree
            ``failures`` is predicted for each level and interval, from the units that were at risk
            there. Half a unit is at risk half of the time.

        Examples
        --------
        $ordered
        >>> idata = model.sample(random_seed=1).sample_predictive(random_seed=1)
        >>> idata["posterior_predictive"]["failures"].dims
        ('chain', 'draw', 'level', 'interval')
        """
        rates, core = self._rates, self._rates.core
        rng = np.random.default_rng(recorded_seed(random_seed))
        units = np.floor(rates.structure.at_risk + rng.random(rates.p.shape)).astype(np.int64)
        predicted = rates.dataset({"failures": (CELLS, rng.binomial(units, rates.p).astype(float))})
        prior = PriorCoordinates(core, core.prior.draw(len(rates.p), rng)[None])
        self.idata["posterior_predictive"] = xr.DataTree(predicted)
        self.idata["prior"] = xr.DataTree(prior.variables())
        return self.idata

    def prior_check(self) -> NoReturn:
        """There is none in this model, whose prior is on every rate at once."""
        raise refusal(
            "this model's prior is on every rate at once, so there is no one value to test",
            "use prior_study('alpha') or prior_study('beta')",
        )

    def to_prior(self, *_: object, **__: object) -> NoReturn:
        """There is none in this model, whose rates belong to one test."""
        raise refusal(
            "the rates belong to this test's own levels and grid, and cannot be carried over"
        )

    def loo(self) -> NoReturn:
        """There is none in this model, which has no density."""
        raise refusal(
            "this model sees only the interval in which a unit failed, so its LOO cannot be "
            "compared with that of a life distribution, or of another grid"
        )
