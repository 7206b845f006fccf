"""The numbers behind the ordered model's fits: one estimate of the rates, or draws of them."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import logit, xlog1py, xlogy

from bayesalt.common.arguments import Array, Requirement, one_time, tails, times_from_zero
from bayesalt.core.core import Core
from bayesalt.core.margins import Scalar
from bayesalt.core.parameters import Support
from bayesalt.core.quantities import HEADLINES, Question
from bayesalt.core.verdict import Probability
from bayesalt.errors import FitError, Note, warn
from bayesalt.fits.chains import Chains
from bayesalt.fits.counting import Chances
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.sensitivity import Targets
from bayesalt.models.ordered import own_data
from bayesalt.models.ordered.quantities import KnownTimes, RateQuantities, survival_at_edges
from bayesalt.models.ordered.structure import OrderedStructure
from bayesalt.models.ordered.study import refitted_curves
from bayesalt.parts.conditions import At
from bayesalt.parts.relations import label
from bayesalt.sampling.diagnostics import Diagnostics, diagnose
from bayesalt.solvers.quantity import Quantity, interval_table, percentiles
from bayesalt.studies.curves import Curves

# Survival is pushed if it lies beyond a level's own limits with these tails, and this far off.
_FAR, _HOPEFUL, _NOTABLE = 0.025, 0.25, 0.05


class Rates(PriorCoordinates):
    """``p`` is given by chain, draw, level and interval. One draw is a point estimate.

    ``pooling`` is how many of the rates pooling changed, if they are the 1978 estimator's.
    """

    def __init__(self, core: Core, p: Array, pooling: int | None = None) -> None:
        PriorCoordinates.__init__(self, core, p.reshape(*p.shape[:2], -1))
        assert isinstance(core.description, OrderedStructure)
        self.structure, self.p, self.pooling = (
            core.description,
            p.reshape(-1, *p.shape[2:]),
            pooling,
        )
        self.quantities = RateQuantities(core.life, self.structure, self.p, clips=pooling is None)

    def facts(self) -> dict[str, str]:
        if self.pooling is not None:
            return {"pooling": f"{self.pooling} of {self.p.size} rates"}
        unknown = f"{np.isnan(self.p).sum()} of {self.p.size} rates"
        return {"not estimable": unknown} if len(self.p) == 1 else {}

    def cell_log_likelihood(self) -> Array:
        failures, at_risk = self.structure.failures, self.structure.at_risk
        p = np.where(at_risk > 0, self.p, 0.5)
        return xlogy(failures, p) + xlog1py(at_risk - failures, -p)

    def ask(self, question: Question) -> Quantity:
        return question(self.quantities)

    def meets(self, need: Requirement, at: At, age: float = 0.0) -> Probability:
        return self.assurance(*self.quantities.requirement(need, at, age))

    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        table = super().interval(quantity, prob)
        if len(self.p) == 1:
            table[["lower", "upper"]] = np.nan
        return self._known(table, quantity) if isinstance(quantity, KnownTimes) else table

    def _known(self, table: pd.DataFrame, times: KnownTimes) -> pd.DataFrame:
        """With warnings, and blanks for what lies beyond the horizon."""
        edges, estimates = self.structure.edges, times.age + table["estimate"].to_numpy()
        self.quantities.check_reach(times.at, estimates)
        if (estimates < edges[1]).any():
            text = (
                f"A quantile lies in the first interval, before {edges[1]:.4g}, where it is only "
                "interpolated with a constant hazard. Early life may be quite different."
            )
            warn([Note(text, "first_interval")])
        if np.isinf(table.to_numpy()).any():
            text = (
                f"A quantile or its bound lies beyond the horizon, {edges[-1]:g}, or past the last "
                "estimable rate. The model does not know it, and leaves it blank."
            )
            warn([Note(text, "beyond_horizon")])
        return table.replace(np.inf, np.nan)

    def chances(self, t: ArrayLike, at: At, age: float) -> Chances:
        reliability = self.quantities.reliability(t, at, age=age)
        survival = reliability.values(self.thetas)
        if ((survival < 0) | (survival > 1)).any():
            cause = "this extrapolation is no probability, so it gives no count"
            raise FitError(cause, "use sample()", code="out_of_range")
        weights = np.full(survival.shape, 1.0 if len(survival) > 1 else np.nan)
        return Chances(reliability.index, 1 - survival.mean(axis=0), 1 - survival, weights)

    def bound(self, t: ArrayLike, prob: float) -> pd.DataFrame:
        """`RateFit.reliability_bound`."""
        mildest = self.structure.experiment.tested.pick(self.p.shape[1] - 1)
        values = self.quantities.reliability(t, mildest).values(self.thetas)
        estimate, lower = percentiles(values, [0.5, 2 * tails(prob)[0]])
        lower = lower if len(values) > 1 else np.nan * lower
        return interval_table(
            pd.Index(times_from_zero(t), name="time"), estimate, lower, 1 + 0 * estimate
        )

    def _at_horizon(self) -> Quantity:
        name, horizon = self.structure.stress, self.structure.edges[-1]
        names = [f"R({horizon:g}) at {name} = {label(level)}" for level in self.structure.levels]
        return self.quantities.reliability(horizon).named(pd.Index(names))

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        """Reliability at the horizon, by level."""
        return self.bounded(self._at_horizon(), prob, side)

    def use(
        self, at: At, prob: float, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """Reliability at the horizon and its bound, b10, the median, and any mission's."""
        horizon, where = self.structure.edges[-1], self.core.life.factors.one_condition(at)
        bound = self.bound(horizon, prob).set_axis([f"R({horizon:g}) at use, lower bound"])
        missions = [] if mission is None else [one_time("mission", mission)]
        names = [f"R({horizon:g}) at use", *HEADLINES, *["reliability"] * len(missions)]
        try:
            survival = self.bounded(
                self.quantities.reliability([horizon, *missions], where), prob, side
            )
            lives = self.bounded(
                self.quantities.quantile(list(HEADLINES.values()), where), prob, side
            )
            use = np.vstack([survival[:1], lives, survival[1:]])
        except FitError as error:
            warn([Note(f"No prediction at use stress: {error}.", error.code)])
            use = np.full((len(names), 3), np.nan)
        return pd.concat([bound, pd.DataFrame(use, names, bound.columns)])


class PosteriorRates(Rates, Chains):
    """Draws from the posterior. Those that were made exactly have no ``stats``."""

    def __init__(self, core: Core, p: Array, stats: xr.Dataset | None) -> None:
        super().__init__(core, p)
        self.stats = stats

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.x.reshape(*self.shape, -1), self.stats)

    def facts(self) -> dict[str, str]:
        stats, facts = self.stats, Chains.facts(self)
        facts["sampler"] = (
            "exact" if stats is None else "NUTS" if "diverging" in stats else "another"
        )
        if self.structure.extrapolates:
            clipped = self.quantities.clipped
            facts["extrapolation"] = f"held to its range in {clipped:.0%} of the draws"
        return facts

    @cached_property
    def log_likelihood(self) -> Array:
        return self.cell_log_likelihood().sum(axis=(1, 2))

    def curves(self, name: str, p: float, at: At, seed: int) -> tuple[Scalar, Curves, float]:
        return refitted_curves(self.core, self.structure, name, p, at, seed)

    def targets(self, at: At, mission: float | None) -> Targets:
        horizon, levels = self.structure.edges[-1], self._at_horizon()
        names, parts = list(levels.index), [levels.values(self.thetas)]
        if (at := self.core.life.factors.use_for(at, mission)) is not None:
            parts.append(self.quantities.reliability(horizon, at).values(self.thetas)[:, :1])
            names.append(f"R({horizon:g}) at use")
        if mission is not None:
            survival = self.quantities.reliability(one_time("mission", mission), at)
            parts.append(survival.values(self.thetas)[:, :1])
            names.append("reliability")
            if np.isnan(parts[-1]).any():
                cause = f"the mission lies beyond the horizon, {horizon:g}, of this model"
                raise FitError(cause, code="beyond_horizon")
        links = logit(np.hstack(parts).clip(1e-300, 1 - 1e-16))
        return Targets(names, links, Support(np.zeros(len(names)), np.ones(len(names))))

    def bound(self, t: ArrayLike, prob: float) -> pd.DataFrame:
        """From the mildest level's data alone: the ordering pushes the posterior up there."""
        (times, _, through), last = self.quantities.within(t), self.p.shape[1] - 1
        self.quantities.check_reach(self.structure.experiment.tested.pick(last), times)
        mildest, tail = self.structure.level_rows(last), 2 * tails(prob)[0]
        found = np.array([own_data.survival(mildest, time, tail) for time in times]).T
        found[2] = 1.0
        return interval_table(pd.Index(times, name="time"), *found + 0 * through)

    def pushed(self) -> list[Note]:
        """The warning, if survival at some level lies far from what its own data say."""
        structure, worst = self.structure, []
        for i, level in enumerate(structure.levels):
            rows, medians = (
                structure.level_rows(i),
                np.median(survival_at_edges(self.p[:, i]), axis=0),
            )
            edges = np.flatnonzero(structure.edges <= structure.stops[i] * (1 + 1e-6))[1:]
            for edge in edges[np.unique([edges.size // 2, edges.size - 1])] if edges.size else ():
                t, median = structure.edges[edge], medians[edge]
                estimate, low, high = own_data.survival(rows, t, _FAR)
                if i == len(structure.levels) - 1:
                    high = own_data.survival(rows, t, _HOPEFUL)[2]
                if not low <= median <= high and abs(median - estimate) > _NOTABLE:
                    worst.append((i, abs(median - estimate), level, t, median, estimate))
        if not worst:
            return []
        *_, level, t, median, estimate = max(worst)  # The mildest level matters most.
        text = (
            f"The ordering and the prior have pushed survival to {t:.4g} at {structure.stress} = "
            f"{label(level)} to {median:.2f}, where that level's own data give {estimate:.2f}. "
            "When levels are alike, that overstates life at the mild ones and in use: rely on "
            "reliability_bound()."
        )
        return [Note(text, "pushed")]
