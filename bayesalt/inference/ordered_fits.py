"""The Proschan-Singpurwalla model's fits: pooled, maximum-likelihood, prior and posterior."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit, xlog1py, xlogy

from bayesalt.arguments import Array
from bayesalt.errors import FitError, choose
from bayesalt.inference.bayesian import Bayesian, draws_dataset
from bayesalt.inference.diagnostics import Diagnostics, diagnose
from bayesalt.inference.fit import labelled_draws
from bayesalt.inference.rates import RateFit

if TYPE_CHECKING:
    from bayesalt.models.ordered import ProschanSingpurwalla


class Pooled(RateFit):
    """The 1978 estimator. As in the paper, its rates at use stress are not held to their range.

    Attributes
    ----------
    pooling
        How many of the rates pooling changed. Much pooling puts the ordering in doubt.
    """

    method, title, _clips = "pooled", "The 1978 estimator", False

    def __init__(
        self, model: "ProschanSingpurwalla", p: Array, pooling: int, warnings: Iterable[str] = ()
    ) -> None:
        super().__init__(model, p, warnings)
        self.pooling = pooling

    @property
    def weights(self) -> pd.Series:
        """w0, w1, ...: the mildest level's regression on the others, the nearest first."""
        weights = self._extrapolation[0][0]
        return pd.Series(weights, [f"w{i}" for i in range(weights.size)])

    def _facts(self) -> dict[str, str]:
        return {"pooling": f"{self.pooling} of {self._p.size} rates"}


class OrderedMLE(RateFit):
    """The order-restricted MLE. A rate with nobody at risk is not estimable, and is NaN."""

    method, title = "mle", "Order-restricted maximum likelihood"

    @property
    def loglik(self) -> float:
        """The binomial log-likelihood, with no combinatorial constant."""
        return float(self._cell_log_likelihood().sum())

    def _facts(self) -> dict[str, str]:
        return {"not estimable": f"{np.isnan(self._p).sum()} of {self._p.size} rates"}

    def bootstrap(self, *_: Any, **__: Any) -> NoReturn:
        raise FitError(
            "the bootstrap is inconsistent where an order constraint binds: use sample()"
        )

    def profile(self) -> NoReturn:
        raise FitError(
            "profile intervals do not hold where an order constraint binds: use sample()"
        )


class RateDraws(RateFit):
    """Draws of the rates: by itself, from the prior."""

    method, title = "prior", "Prior"

    def _dataset(self, **variables: Array) -> xr.Dataset:
        cells = {name: (("level", "interval"), values) for name, values in variables.items()}
        return draws_dataset(cells, self._shape).assign_coords(self.model._coords)

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        return xr.DataTree.from_dict({"prior": self._dataset(p=self._p)})

    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind a call of ``rate``, ``reliability``, ``hazard`` or ``quantile``."""
        known: dict[str, Any] = {"rate": self._rate, "reliability": self._reliability}
        known |= {"hazard": self._hazard, "quantile": self._quantile}
        index, values = choose("quantity", name, known)(*arguments, **keywords)
        return labelled_draws(name, values, self._shape, index)


class OrderedPosterior(Bayesian, RateDraws):
    """The order-constrained posterior. Estimates are medians, and intervals have equal tails."""

    def __init__(
        self, model: "ProschanSingpurwalla", p: Array, stats: Any, warnings: Iterable[str] = ()
    ) -> None:
        super().__init__(model, p, warnings)
        self._stats = stats

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return diagnose(self._p.reshape(*self._shape, -1), self._stats)

    def _facts(self) -> dict[str, str]:
        facts = super()._facts() | {"sampler": "exact" if self._stats is None else "NUTS"}
        if self._p.shape[2] > self._p.shape[1]:
            facts["extrapolation"] = f"held to its range in {self.clipped:.0%} of the draws"
        return facts

    def _cell_log_prior(self) -> Array:
        """Up to a constant."""
        p = self._p.clip(1e-300, 1 - 1e-16)
        return xlogy(self.model.alpha - 1, p) + xlog1py(self.model.beta[:, None] - 1, -p)

    def _log_densities(self) -> tuple[Array, Array]:
        return self._cell_log_prior().sum(axis=(1, 2)), self._cell_log_likelihood().sum(axis=(1, 2))

    def _targets(self, at: Any) -> pd.DataFrame:
        horizon, names = self.model.edges[-1], self._horizon_names()
        parts = [self._reliability(horizon)[1]]
        if at is not None:
            parts.append(self._reliability(horizon, at)[1][:, :1])
            names.append(f"R({horizon:g}) at use")
        return pd.DataFrame(logit(np.hstack(parts).clip(1e-300, 1 - 1e-16)), columns=names)

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in which ``p`` has the dimensions ``level`` and ``interval``."""
        model, dims = self.model, ("level", "interval")
        groups = {
            "posterior": self._dataset(p=self._p),
            "log_prior": self._dataset(p=self._cell_log_prior()),
            "log_likelihood": self._dataset(failures=self._cell_log_likelihood()),
            "observed_data": xr.Dataset({"failures": (dims, model._failures)}, model._coords),
            "constant_data": xr.Dataset({"at_risk": (dims, model._at_risk)}, model._coords),
        }
        stats = {} if self._stats is None else {"sample_stats": self._stats}
        return xr.DataTree.from_dict(groups | stats)

    def loo(self) -> NoReturn:
        raise FitError(
            "this model sees only the interval in which a unit failed, so its LOO cannot be "
            "compared with that of a life distribution, or of another grid"
        )
