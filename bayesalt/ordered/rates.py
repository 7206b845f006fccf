"""From a chance of failing for each level and interval, to survival, hazard and quantiles."""

from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from bayesalt.common.arguments import Array, one_time, probabilities, tails, times_from_zero
from bayesalt.common.display import number, percent
from bayesalt.data.units import rate_factor
from bayesalt.errors import FitError, warn
from bayesalt.fits.questions import HEADLINES, one_condition
from bayesalt.fits.result import Estimate, Stored
from bayesalt.fits.sides import POSITIVE, sided
from bayesalt.ordered.engine import OrderedEngine
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.relations import label
from bayesalt.solvers.quantity import crossed_index, interval_table, percentiles

type Answer = tuple[pd.Index, Array]


def survival_at_edges(p: Array) -> Array:
    """Survival at each edge. Once it is 0 it stays there, though later rates are not estimable."""
    curve = np.cumprod(np.hstack([np.ones((len(p), 1)), 1 - p]), axis=1)
    return np.where(np.logical_or.accumulate(curve == 0, axis=1), 0.0, curve)


class Rates(Estimate):
    """One estimate of the rates, or draws of them."""

    engine: OrderedEngine
    group = "estimate"
    """Where the rates go in a saved file."""
    clips = True
    """Whether rates at use stress are held to their range."""

    def __init__(self, engine: OrderedEngine, p: Array) -> None:
        """``p`` is indexed by chain, draw, level and interval."""
        self.engine, self.shape, self.p = engine, p.shape[:2], p.reshape(-1, *p.shape[2:])

    @property
    def means(self) -> pd.DataFrame:
        return self.engine.by_cell(self.p.mean(axis=0))

    @cached_property
    def extrapolation(self) -> tuple[Array, Array]:
        """The weights and raw rates at use: regress the mildest level on the others, and shift."""
        p, levels = self.p, self.p.shape[1]
        known = np.isfinite(p).all(axis=(0, 1))
        if known.sum() <= levels:
            raise FitError(
                f"extrapolating from {levels} levels needs more than {levels} intervals with a "
                f"rate at each, and there are {known.sum()}. reliability_bound() needs only the "
                "ordering"
            )
        milder_first = np.moveaxis(p[:, ::-1], 1, 2)
        ones = np.ones((*milder_first.shape[:2], 1))
        design = np.concatenate([ones, milder_first[..., 1:]], axis=2)[:, known]
        weights = np.linalg.pinv(design) @ milder_first[:, known, :1]
        shifted = np.concatenate([ones, milder_first[..., :-1]], axis=2)
        return weights[..., 0], (shifted @ weights)[..., 0]

    @property
    def clipped(self) -> float:
        """The share of draws with a rate at use stress outside 0 to the mildest level's."""
        raw = self.extrapolation[1]
        return float(((raw < 0) | (raw > self.p[:, -1])).any(axis=1).mean())

    def check_reach(self, at: At, times: Array) -> None:
        """Warn of times, given for each level asked for, after that level's test had stopped."""
        engine, levels = self.engine, self.engine.locate(at)[1]
        for level, own in zip(levels, np.reshape(times, (len(levels), -1))):
            i = -1 if level is None else level
            if ((own > engine.stops[i] * (1 + 1e-6)) & (own <= engine.edges[-1])).any():
                warn(
                    [
                        f"The test at {engine.stress} = {label(engine.levels[i])} stopped at "
                        f"{engine.stops[i]:g}. Later results that rest on it come from the prior "
                        "and the ordering, not from its data."
                    ]
                )

    def _rates_at(self, at: At, times: Array | None = None) -> tuple[dict[str, Array], list[Array]]:
        where, levels, notes = self.engine.locate(at)
        labels = dict(where.labels)
        if times is not None:
            self.check_reach(at, np.tile(times, len(levels)))
        if None in levels and not self.clips and self.clipped:
            notes.append(
                "The 1978 extrapolation gives a rate at use stress outside 0 to the mildest "
                "level's."
            )
        if None in levels and self.clips and len(self.p) > 1 and self.clipped > 0.5:
            notes.append(
                f"In {self.clipped:.0%} of the draws the extrapolation left its range, and was "
                "held between 0 and the mildest level's rate. Rely on the lower bound instead."
            )
        warn(notes)
        if None not in levels:
            return labels, [self.p[:, level] for level in levels]
        use = self.extrapolation[1].clip(0, self.p[:, -1]) if self.clips else self.extrapolation[1]
        return labels, [use if level is None else self.p[:, level] for level in levels]

    def within(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """The times, each one's interval, and how far through it they are: NaN past the horizon."""
        times, edges = times_from_zero(t), self.engine.edges
        cell = (np.searchsorted(edges, times) - 1).clip(0, edges.size - 2)
        through = (times - edges[cell]) / np.diff(edges)[cell]
        if (through > 1 + 1e-9).any():
            warn([f"The model does not know what happens beyond its horizon, {edges[-1]:g}."])
        return times, cell, np.where(through > 1 + 1e-9, np.nan, through.clip(0, 1))

    # Each question's index, and its value in each draw.

    def rate(self, at: At = None) -> Answer:
        labels, rates = self._rates_at(at)
        return crossed_index(labels, "interval", np.arange(1, self.engine.edges.size)), np.hstack(
            rates
        )

    @np.errstate(invalid="ignore")
    def reliability(self, t: ArrayLike, at: At = None, *, age: float = 0) -> Answer:
        if age := one_time("age", age, zero=True):
            times = times_from_zero(t)
            later, lasted = (self.reliability(one, at)[1] for one in (age + times, age + 0 * times))
            index = crossed_index(self.engine.conditions(at).labels, "time", times)
            return index, np.where(lasted == 0, 0.0, later / lasted)
        times, cell, through = self.within(t)
        (labels, rates), parts = self._rates_at(at, times), []
        for p in rates:
            start, own = survival_at_edges(p)[:, cell], p[:, cell]
            # An interval in which all fail has no constant hazard: there survival falls linearly.
            kept = np.where(own >= 1, 1 - through, (1 - own) ** through)
            parts.append(np.where(start == 0, 0.0, start * kept) + 0 * through)
        return crossed_index(labels, "time", times), np.hstack(parts)

    @np.errstate(divide="ignore", invalid="ignore")
    def hazard(self, t: ArrayLike, at: At = None, *, unit: str | None = None) -> Answer:
        times, cell, through = self.within(t)
        labels, rates = self._rates_at(at, times)
        widths = np.diff(self.engine.edges)[cell] + 0 * through
        factor = rate_factor(unit, self.engine.test.data.time_unit)
        values = [-factor * np.log1p(-p[:, cell]) / widths for p in rates]
        return crossed_index(labels, "time", times), np.hstack(values)

    @np.errstate(divide="ignore", invalid="ignore")
    def quantile(self, p: ArrayLike, at: At = None, *, age: float = 0) -> Answer:
        """A quantile beyond what is known is infinite."""
        fractions, edges = probabilities("the fraction failed", p), self.engine.edges
        (labels, rates), parts = self._rates_at(at), []
        age = one_time("age", age, zero=True)
        lasted = self.reliability(age, at)[1].T if age else np.ones((len(rates), 1))
        for rate, start in zip(rates, lasted):
            curve, draws = survival_at_edges(rate), np.arange(len(rate))
            for left in np.outer(1 - fractions, start):
                reached = curve[:, 1:] <= left[:, None]
                cell = reached.argmax(axis=1)
                ratio, own = left / curve[draws, cell], rate[draws, cell]
                through = np.where(own >= 1, 1 - ratio, np.log(ratio) / np.log1p(-own))
                times = edges[cell] + through * np.diff(edges)[cell]
                further = np.where(left == 0, 0.0, times - age)
                parts.append(np.where(reached.any(axis=1), further, np.inf))
        return crossed_index(labels, "fraction", fractions), np.column_stack(parts)

    def intervals(
        self, answer: Answer, prob: float, side: str = "both", high: float = 1.0
    ) -> pd.DataFrame:
        """``high`` is the quantity's upper limit."""
        index, values = answer

        def both(mass: float) -> pd.DataFrame:
            estimate, lower, upper = percentiles(values, [0.5, *tails(mass)])
            if len(values) == 1:
                lower = upper = np.nan * estimate
            return interval_table(index, estimate, lower, upper)

        return sided(both, prob, side, (0.0, high))

    def meets(self, time: float, reliability: float, at: At, age: float = 0.0) -> float:
        values = self.reliability(time, one_condition(self.engine, at), age=age)[1]
        if len(values) == 1:
            raise FitError("a point estimate of the rates cannot say how sure it is: use sample()")
        if np.isnan(values).any():
            raise FitError(
                f"the requirement lies beyond the horizon, {self.engine.edges[-1]:g}, where this "
                "model knows nothing"
            )
        return float((values >= reliability).mean())

    def quantile_table(
        self, p: ArrayLike, at: At, prob: float, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """With warnings, and blanks for what lies beyond the horizon."""
        answer = self.quantile(p, at, age=age)
        return sided(partial(self._known_times, answer, at, age), prob, side, POSITIVE)

    def _known_times(self, answer: Answer, at: At, age: float, prob: float) -> pd.DataFrame:
        table = self.intervals(answer, prob)
        self.check_reach(at, age + table["estimate"].to_numpy())
        if (age + table["estimate"] < self.engine.edges[1]).any():
            warn(
                [
                    f"A quantile lies in the first interval, before {self.engine.edges[1]:.4g}, "
                    "where it is only interpolated with a constant hazard. Early life may be "
                    "quite different."
                ]
            )
        if np.isinf(table.to_numpy()).any():
            warn(
                [
                    f"A quantile or its bound lies beyond the horizon, {self.engine.edges[-1]:g}, "
                    "or past the last estimable rate. The model does not know it, and leaves it "
                    "blank."
                ]
            )
        return table.replace(np.inf, np.nan)

    def bound(self, t: ArrayLike, prob: float) -> pd.DataFrame:
        """`RateFit.reliability_bound`."""
        values = self.reliability(t, self.engine.test.tested.pick(self.p.shape[1] - 1))[1]
        estimate, lower = percentiles(values, [0.5, 2 * tails(prob)[0]])
        lower = lower if len(values) > 1 else np.nan * lower
        return interval_table(
            pd.Index(times_from_zero(t), name="time"), estimate, lower, 1 + 0 * estimate
        )

    def horizon_names(self) -> list[str]:
        name, horizon = self.engine.stress, self.engine.edges[-1]
        return [f"R({horizon:g}) at {name} = {label(level)}" for level in self.engine.levels]

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        """Reliability at the horizon, by level."""
        answer = self.reliability(self.engine.edges[-1])
        return self.intervals(answer, prob, side).set_axis(self.horizon_names())

    def use(
        self, at: At, prob: float, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """Reliability at the horizon and its bound, b10, the median, and any mission's."""
        horizon, where = self.engine.edges[-1], one_condition(self.engine, at)
        bound = self.bound(horizon, prob).set_axis([f"R({horizon:g}) at use, lower bound"])
        missions = [] if mission is None else [one_time("mission", mission)]
        names = [f"R({horizon:g}) at use", *HEADLINES, *["reliability"] * len(missions)]
        try:
            survival = self.intervals(self.reliability([horizon, *missions], where), prob, side)
            lives = self.quantile_table(list(HEADLINES.values()), where, prob, side)
            use = np.vstack([survival[:1], lives, survival[1:]])
        except FitError as error:
            warn([f"No prediction at use stress: {error}."])
            use = np.full((len(names), 3), np.nan)
        return pd.concat([bound, pd.DataFrame(use, names, bound.columns)])

    def span(self, use: Conditions | None, longest: float) -> tuple[float, Array]:
        return self.engine.edges[-1], self.engine.edges[1:]

    def remarks(self, prob: float) -> list[str]:
        horizon, unit = self.engine.edges[-1], self.engine.test.data.time_unit
        if np.isnan(lower := self.bound(horizon, prob)["lower"].iloc[0]):
            return []
        return [
            f"If milder stress does no more harm, at least {percent(lower)} of units last "
            f"{number(horizon)}{f' {unit}' * bool(unit)} ({percent(prob)} lower bound)."
        ]

    def extras(self) -> dict[str, object]:
        return {"edges": self.engine.edges.tolist(), "rates": self.means.to_dict("list")}

    def stored(self) -> Stored:
        cells = (
            ("chain", "draw", "level", "interval"),
            self.p.reshape(*self.shape, *self.p.shape[1:]),
        )
        return Stored({self.group: xr.Dataset({"p": cells}, self.engine.coords)}, {})

    def cell_log_likelihood(self) -> Array:
        failures, at_risk = self.engine.failures, self.engine.at_risk
        p = np.where(at_risk > 0, self.p, 0.5)
        return xlogy(failures, p) + xlog1py(at_risk - failures, -p)
