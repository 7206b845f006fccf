"""From a chance of failing for each level and interval, to survival, hazard and quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import (
    Array,
    Requirement,
    one_time,
    probabilities,
    times_from_zero,
)
from bayesalt.core.life import Life
from bayesalt.core.quantities import Quantities
from bayesalt.data.units import rate_factor
from bayesalt.errors import FitError, Note, warn
from bayesalt.models.ordered.structure import OrderedStructure
from bayesalt.parts.conditions import At
from bayesalt.parts.relations import label
from bayesalt.solvers.quantity import Quantity, crossed_index


@dataclass(frozen=True)
class KnownTimes(Quantity):
    """Quantiles, which are infinite beyond what is known. They are for units of this ``age``."""

    at: At = None
    age: float = 0.0


def _worked_out(index: pd.Index, values: Array, high: float) -> Quantity:
    """The 1978 rates can leave their range, so there is no link: only the limits are in range."""
    return Quantity(
        index, lambda thetas: values, lambda v: np.where(np.isinf(v), v.clip(0, high), v)
    )


def survival_at_edges(p: Array) -> Array:
    """Survival at each edge. Once it is 0 it stays there, though later rates are not estimable."""
    curve = np.cumprod(np.hstack([np.ones((len(p), 1)), 1 - p]), axis=1)
    return np.where(np.logical_or.accumulate(curve == 0, axis=1), 0.0, curve)


class RateQuantities(Quantities):
    """Its quantities hold their values for each draw of the rates ``p``, by level and interval.

    ``clips`` says whether rates at use stress are held to their range.
    """

    def __init__(self, life: Life, structure: OrderedStructure, p: Array, clips: bool) -> None:
        super().__init__(life)
        self.structure, self.p, self.clips = structure, p, clips

    @cached_property
    def extrapolation(self) -> tuple[Array, Array]:
        """The weights and raw rates at use: regress the mildest level on the others, and shift."""
        p, levels = self.p, self.p.shape[1]
        known = np.isfinite(p).all(axis=(0, 1))
        if known.sum() <= levels:
            raise FitError(
                f"extrapolating from {levels} levels needs more than {levels} intervals with a "
                f"rate at each, and there are {known.sum()}. reliability_bound() needs only the "
                "ordering",
                code="too_few_intervals",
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
        structure, levels = self.structure, self.structure.locate(at)[1]
        for level, own in zip(levels, np.reshape(times, (len(levels), -1))):
            i = -1 if level is None else level
            if ((own > structure.stops[i] * (1 + 1e-6)) & (own <= structure.edges[-1])).any():
                text = (
                    f"The test at {structure.stress} = {label(structure.levels[i])} stopped at "
                    f"{structure.stops[i]:g}. Later results that rest on it come from the prior "
                    "and the ordering, not from its data."
                )
                warn([Note(text, "after_the_test")])

    def _rates_at(self, at: At, times: Array | None = None) -> tuple[dict[str, Array], list[Array]]:
        where, levels, notes = self.structure.locate(at)
        labels = dict(where.labels)
        if times is not None:
            self.check_reach(at, np.tile(times, len(levels)))
        if None in levels and not self.clips and self.clipped:
            notes.append(
                Note(
                    "The 1978 extrapolation gives a rate at use stress outside 0 to the mildest "
                    "level's.",
                    "out_of_range",
                )
            )
        if None in levels and self.clips and len(self.p) > 1 and self.clipped > 0.5:
            notes.append(
                Note(
                    f"In {self.clipped:.0%} of the draws the extrapolation left its range, and was "
                    "held between 0 and the mildest level's rate. Rely on the lower bound instead.",
                    "out_of_range",
                )
            )
        warn(notes)
        if None not in levels:
            return labels, [self.p[:, level] for level in levels]
        use = self.extrapolation[1].clip(0, self.p[:, -1]) if self.clips else self.extrapolation[1]
        return labels, [use if level is None else self.p[:, level] for level in levels]

    def within(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """The times, each one's interval, and how far through it they are: NaN past the horizon."""
        times, edges = times_from_zero(t), self.structure.edges
        cell = (np.searchsorted(edges, times) - 1).clip(0, edges.size - 2)
        through = (times - edges[cell]) / np.diff(edges)[cell]
        if (through > 1 + 1e-9).any():
            text = f"The model does not know what happens beyond its horizon, {edges[-1]:g}."
            warn([Note(text, "beyond_horizon")])
        return times, cell, np.where(through > 1 + 1e-9, np.nan, through.clip(0, 1))

    def rate(self, at: At = None) -> Quantity:
        labels, rates = self._rates_at(at)
        index = crossed_index(labels, "interval", np.arange(1, self.structure.edges.size))
        return _worked_out(index, np.hstack(rates), 1.0)

    @np.errstate(invalid="ignore")
    def reliability(self, t: ArrayLike, at: At = None, *, age: float = 0) -> Quantity:
        if age := one_time("age", age, zero=True):
            times = times_from_zero(t)
            later, lasted = (
                self.reliability(time, at).link(self.p) for time in (age + times, age + 0 * times)
            )
            index = crossed_index(self.factors.conditions(at).labels, "time", times)
            return _worked_out(index, np.where(lasted == 0, 0.0, later / lasted), 1.0)
        times, cell, through = self.within(t)
        (labels, rates), parts = self._rates_at(at, times), []
        for p in rates:
            start, own = survival_at_edges(p)[:, cell], p[:, cell]
            # An interval in which all fail has no constant hazard: there survival falls linearly.
            kept = np.where(own >= 1, 1 - through, (1 - own) ** through)
            parts.append(np.where(start == 0, 0.0, start * kept) + 0 * through)
        return _worked_out(crossed_index(labels, "time", times), np.hstack(parts), 1.0)

    @np.errstate(divide="ignore", invalid="ignore")
    def hazard(self, t: ArrayLike, at: At = None, *, unit: str | None = None) -> Quantity:
        times, cell, through = self.within(t)
        labels, rates = self._rates_at(at, times)
        widths = np.diff(self.structure.edges)[cell] + 0 * through
        factor = rate_factor(unit, self.structure.experiment.data.time_unit)
        values = [-factor * np.log1p(-p[:, cell]) / widths for p in rates]
        return _worked_out(crossed_index(labels, "time", times), np.hstack(values), np.inf)

    @np.errstate(divide="ignore", invalid="ignore")
    def quantile(self, p: ArrayLike, at: At = None, *, age: float = 0) -> Quantity:
        fractions, edges = probabilities("the fraction failed", p), self.structure.edges
        (labels, rates), parts = self._rates_at(at), []
        age = one_time("age", age, zero=True)
        lasted = self.reliability(age, at).link(self.p).T if age else np.ones((len(rates), 1))
        for rate, start in zip(rates, lasted):
            curve, draws = survival_at_edges(rate), np.arange(len(rate))
            for left in np.outer(1 - fractions, start):
                reached = curve[:, 1:] <= left[:, None]
                cell = reached.argmax(axis=1)
                ratio, own = left / curve[draws, cell], rate[draws, cell]
                through = np.where(own >= 1, 1 - ratio, np.log(ratio) / np.log1p(-own))
                reached_at = edges[cell] + through * np.diff(edges)[cell]
                further = np.where(left == 0, 0.0, reached_at - age)
                parts.append(np.where(reached.any(axis=1), further, np.inf))
        times = _worked_out(
            crossed_index(labels, "fraction", fractions), np.column_stack(parts), np.inf
        )
        return KnownTimes(times.index, times.link, times.inverse_link, at=at, age=age)

    def requirement(self, need: Requirement, at: At, age: float = 0) -> tuple[Quantity, float]:
        survival = self.reliability(need.time, self.factors.one_condition(at), age=age)
        if len(self.p) == 1:
            cause = "a point estimate of the rates cannot say how sure it is"
            raise FitError(cause, "use sample()", code="no_bound")
        if np.isnan(survival.link(self.p)).any():
            raise FitError(
                f"the requirement lies beyond the horizon, {self.structure.edges[-1]:g}, where "
                "this model knows nothing",
                code="beyond_horizon",
            )
        return survival, need.reliability
