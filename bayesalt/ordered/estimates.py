"""The ordered model's kinds of estimate: pooled, maximum-likelihood, prior and posterior."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logit, xlog1py, xlogy

from bayesalt.common.arguments import Array
from bayesalt.fits.bayesian import Chains, draws_dataset
from bayesalt.fits.result import Stored
from bayesalt.ordered.engine import OrderedEngine
from bayesalt.ordered.rates import Rates
from bayesalt.parts.conditions import At
from bayesalt.solvers.diagnostics import Diagnostics, diagnose


class PooledRates(Rates):
    """The 1978 estimator. ``pooling`` is how many of the rates pooling changed."""

    tag, clips = "pooled", False

    def __init__(self, engine: OrderedEngine, p: Array, pooling: int) -> None:
        super().__init__(engine, p)
        self.pooling = pooling

    def facts(self) -> dict[str, str]:
        return {"pooling": f"{self.pooling} of {self.p.size} rates"}

    def stored(self) -> Stored:
        return super().stored()._replace(details={"pooling": self.pooling})


class IsotonicRates(Rates):
    """The order-restricted MLE."""

    tag, uses_priors = "ordered_mle", False

    def facts(self) -> dict[str, str]:
        return {"not estimable": f"{np.isnan(self.p).sum()} of {self.p.size} rates"}


class PriorRates(Rates):
    """Draws of the rates: by itself, from the prior."""

    tag, group = "ordered_prior", "prior"

    def dataset(self, **variables: Array) -> xr.Dataset:
        """A group for ArviZ, from values by draw, level and interval."""
        cells = {name: (("level", "interval"), values) for name, values in variables.items()}
        return draws_dataset(cells, self.shape, self.engine.coords)


class PosteriorRates(Chains, PriorRates):
    """Draws from the posterior. Those that were made exactly have no ``stats``."""

    tag, group = "ordered_posterior", "posterior"

    def __init__(self, engine: OrderedEngine, p: Array, stats: xr.Dataset | None) -> None:
        super().__init__(engine, p)
        self.stats = {} if stats is None else {"sample_stats": stats}

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.p.reshape(*self.shape, -1), self.stats.get("sample_stats"))

    def facts(self) -> dict[str, str]:
        stats = self.stats.get("sample_stats")
        sampler = "exact" if stats is None else "NUTS" if "diverging" in stats else "another"
        facts = super().facts() | {"sampler": sampler}
        if self.engine.reaches_use:
            facts["extrapolation"] = f"held to its range in {self.clipped:.0%} of the draws"
        return facts

    def cell_log_prior(self) -> Array:
        """Up to a constant."""
        p = self.p.clip(1e-300, 1 - 1e-16)
        return xlogy(self.engine.alpha - 1, p) + xlog1py(self.engine.beta[:, None] - 1, -p)

    def log_densities(self) -> tuple[Array, Array]:
        return self.cell_log_prior().sum(axis=(1, 2)), self.cell_log_likelihood().sum(axis=(1, 2))

    def targets(self, at: At) -> pd.DataFrame:
        horizon, names = self.engine.edges[-1], self.horizon_names()
        parts = [self.reliability(horizon)[1]]
        if at is not None:
            parts.append(self.reliability(horizon, at)[1][:, :1])
            names.append(f"R({horizon:g}) at use")
        return pd.DataFrame(logit(np.hstack(parts).clip(1e-300, 1 - 1e-16)), columns=names)

    def stored(self) -> Stored:
        return Stored({**super().stored().groups, **self.stats}, {})
