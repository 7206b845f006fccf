"""The ordered model's kinds of estimate: pooled, maximum-likelihood, prior and posterior."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logit, xlog1py, xlogy

from bayesalt.common.arguments import Array, one_time, tails
from bayesalt.errors import FitError
from bayesalt.fits.bayesian import Chains, draws_dataset
from bayesalt.fits.parameters import Support
from bayesalt.fits.result import Stored
from bayesalt.fits.sensitivity import Targets
from bayesalt.ordered import own_data
from bayesalt.ordered.engine import OrderedEngine
from bayesalt.ordered.rates import Rates, survival_at_edges
from bayesalt.parts.conditions import At
from bayesalt.parts.relations import label
from bayesalt.solvers.diagnostics import Diagnostics, diagnose
from bayesalt.solvers.quantity import interval_table

# Survival is pushed if it lies beyond a level's own limits with these tails, and this far off.
_FAR, _HOPEFUL, _NOTABLE = 0.025, 0.25, 0.05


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

    def log_prior(self, of_logs: bool) -> Array:
        p = self.p.clip(1e-300, 1 - 1e-16)
        return (self.cell_log_prior() + of_logs * np.log(p * (1 - p))).sum(axis=(1, 2))

    @property
    def log_likelihood(self) -> Array:
        return self.cell_log_likelihood().sum(axis=(1, 2))

    def targets(self, at: At, mission: float | None) -> Targets:
        horizon, names = self.engine.edges[-1], self.horizon_names()
        parts = [self.reliability(horizon)[1]]
        if (at := self.engine.use_for(at, mission)) is not None:
            parts.append(self.reliability(horizon, at)[1][:, :1])
            names.append(f"R({horizon:g}) at use")
        if mission is not None:
            parts.append(self.reliability(one_time("mission", mission), at)[1][:, :1])
            names.append("reliability")
            if np.isnan(parts[-1]).any():
                raise FitError(f"the mission lies beyond the horizon, {horizon:g}, of this model")
        links = logit(np.hstack(parts).clip(1e-300, 1 - 1e-16))
        return Targets(names, links, Support(np.zeros(len(names)), np.ones(len(names))))

    def profile(self, at: At, prob: float, mission: float | None) -> str:
        return "it does not hold where an order constraint binds"

    def bound(self, t: ArrayLike, prob: float) -> pd.DataFrame:
        """From the mildest level's data alone: the ordering pushes the posterior up there."""
        times, _, through = self.within(t)
        mildest = self.engine.level_rows(self.p.shape[1] - 1)
        self.check_reach(self.engine.test.tested.pick(self.p.shape[1] - 1), times)
        found = np.array([own_data.survival(mildest, one, 2 * tails(prob)[0]) for one in times]).T
        found[2] = 1.0
        return interval_table(pd.Index(times, name="time"), *found + 0 * through)

    def pushed(self) -> list[str]:
        """The warning, if survival at some level lies far from what its own data say."""
        engine, worst = self.engine, []
        for i, level in enumerate(engine.levels):
            rows, medians = engine.level_rows(i), np.median(survival_at_edges(self.p[:, i]), axis=0)
            edges = np.flatnonzero(engine.edges <= engine.stops[i] * (1 + 1e-6))[1:]
            for edge in edges[np.unique([edges.size // 2, edges.size - 1])] if edges.size else ():
                t, median = engine.edges[edge], medians[edge]
                estimate, low, high = own_data.survival(rows, t, _FAR)
                if i == len(engine.levels) - 1:
                    high = own_data.survival(rows, t, _HOPEFUL)[2]
                if not low <= median <= high and abs(median - estimate) > _NOTABLE:
                    worst.append((i, abs(median - estimate), level, t, median, estimate))
        if not worst:
            return []
        *_, level, t, median, estimate = max(worst)  # The mildest level matters most.
        return [
            f"The ordering and the prior have pushed survival to {t:.4g} at {engine.stress} = "
            f"{label(level)} to {median:.2f}, where that level's own data give {estimate:.2f}. "
            "When levels are alike, that overstates life at the mild ones and in use: rely on "
            "reliability_bound()."
        ]

    def stored(self) -> Stored:
        return Stored({**super().stored().groups, **self.stats}, {})
