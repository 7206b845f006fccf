"""From a chance of failing for each level and interval, to survival, hazard and quantiles."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import xlog1py, xlogy

from bayesalt.arguments import Array, probabilities, tails, times_from_zero
from bayesalt.errors import DataError, FitError, warn
from bayesalt.inference.fit import Result
from bayesalt.inference.quantity import crossed_index, interval_table, percentiles
from bayesalt.relations import label

if TYPE_CHECKING:
    from bayesalt.models.ordered import ProschanSingpurwalla

type Answer = tuple[Any, Array]


def _survival(p: Array) -> Array:
    """Survival at each edge. Once it is 0 it stays there, though later rates are not estimable."""
    curve = np.cumprod(np.hstack([np.ones((len(p), 1)), 1 - p]), axis=1)
    return np.where(np.logical_or.accumulate(curve == 0, axis=1), 0.0, curve)


class RateFit(Result):
    """What the model's fits share. They answer the same questions as the parametric fits.

    ``at`` is a tested level or a milder one, the use stress; by default, every tested level.
    Between edges the hazard is taken to be constant. What lies beyond the horizon is not known,
    and is reported as NaN. A point estimate has no intervals.
    """

    model: "ProschanSingpurwalla"
    _clips = True

    def __init__(
        self, model: "ProschanSingpurwalla", p: Array, warnings: Iterable[str] = ()
    ) -> None:
        """``p`` is indexed by chain, draw, level and interval."""
        super().__init__(model, warnings)
        self._shape, self._p = p.shape[:2], p.reshape(-1, *p.shape[2:])

    @property
    def rates(self) -> pd.DataFrame:
        """The chance of failing in each interval, given survival to it; of draws, the mean."""
        return self.model._by_cell(self._p.mean(axis=0))

    @cached_property
    def _extrapolation(self) -> tuple[Array, Array]:
        """The weights and raw rates at use: regress the mildest level on the others, and shift."""
        p, levels = self._p, self._p.shape[1]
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
        raw = self._extrapolation[1]
        return float(((raw < 0) | (raw > self._p[:, -1])).any(axis=1).mean())

    def _check_reach(self, at: Any, times: Array) -> None:
        """Warn of times, given for each level asked for, after that level's test had stopped."""
        model, levels = self.model, self.model._locate(at)[1]
        for level, own in zip(levels, np.reshape(times, (len(levels), -1))):
            i = -1 if level is None else level
            if ((own > model._stops[i] * (1 + 1e-6)) & (own <= model.edges[-1])).any():
                warn(
                    [
                        f"The test at {model._stresses[0]} = {label(model.levels[i])} stopped at "
                        f"{model._stops[i]:g}. Later results that rest on it come from the prior "
                        "and the ordering, not from its data."
                    ]
                )

    def _rates_at(
        self, at: Any, times: Array | None = None
    ) -> tuple[dict[str, Array], list[Array]]:
        labels, levels, notes = self.model._locate(at)
        if times is not None:
            self._check_reach(at, np.tile(times, len(levels)))
        if None in levels and not self._clips and self.clipped:
            notes.append(
                "The 1978 extrapolation gives a rate at use stress outside 0 to the mildest "
                "level's."
            )
        warn(notes)
        if None not in levels:
            return labels, [self._p[:, level] for level in levels]
        use = (
            self._extrapolation[1].clip(0, self._p[:, -1])
            if self._clips
            else self._extrapolation[1]
        )
        return labels, [use if level is None else self._p[:, level] for level in levels]

    def _within(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """The times, each one's interval, and how far through it they are: NaN past the horizon."""
        times, edges = times_from_zero(t), self.model.edges
        cell = (np.searchsorted(edges, times) - 1).clip(0, edges.size - 2)
        through = (times - edges[cell]) / np.diff(edges)[cell]
        if (through > 1 + 1e-9).any():
            warn([f"The model does not know what happens beyond its horizon, {edges[-1]:g}."])
        return times, cell, np.where(through > 1 + 1e-9, np.nan, through.clip(0, 1))

    # Each question's index, and its value in each draw.

    def _rate(self, at: Any = None) -> Answer:
        labels, rates = self._rates_at(at)
        return crossed_index(labels, "interval", np.arange(1, self.model.edges.size)), np.hstack(
            rates
        )

    @np.errstate(invalid="ignore")
    def _reliability(self, t: ArrayLike, at: Any = None) -> Answer:
        times, cell, through = self._within(t)
        (labels, rates), parts = self._rates_at(at, times), []
        for p in rates:
            start, own = _survival(p)[:, cell], p[:, cell]
            # An interval in which all fail has no constant hazard: there survival falls linearly.
            kept = np.where(own >= 1, 1 - through, (1 - own) ** through)
            parts.append(np.where(start == 0, 0.0, start * kept) + 0 * through)
        return crossed_index(labels, "time", times), np.hstack(parts)

    @np.errstate(divide="ignore", invalid="ignore")
    def _hazard(self, t: ArrayLike, at: Any = None) -> Answer:
        times, cell, through = self._within(t)
        labels, rates = self._rates_at(at, times)
        widths = np.diff(self.model.edges)[cell] + 0 * through
        values = [-np.log1p(-p[:, cell]) / widths for p in rates]
        return crossed_index(labels, "time", times), np.hstack(values)

    @np.errstate(divide="ignore", invalid="ignore")
    def _quantile(self, p: ArrayLike, at: Any = None) -> Answer:
        """A quantile beyond what is known is infinite."""
        fractions, edges = probabilities("the fraction failed", p), self.model.edges
        (labels, rates), parts = self._rates_at(at), []
        for rate in rates:
            curve, draws = _survival(rate), np.arange(len(rate))
            for left in 1 - fractions:
                reached = curve[:, 1:] <= left
                cell = reached.argmax(axis=1)
                ratio, own = left / curve[draws, cell], rate[draws, cell]
                through = np.where(own >= 1, 1 - ratio, np.log(ratio) / np.log1p(-own))
                times = edges[cell] + through * np.diff(edges)[cell]
                parts.append(np.where(reached.any(axis=1), times, np.inf))
        return crossed_index(labels, "fraction", fractions), np.column_stack(parts)

    def _table(self, answer: Answer, prob: float) -> pd.DataFrame:
        index, values = answer
        estimate, lower, upper = percentiles(values, [0.5, *tails(prob)])
        if len(values) == 1:
            lower = upper = np.nan * estimate
        return interval_table(index, estimate, lower, upper)

    def rate(self, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of failing in each interval, given survival to its start."""
        return self._table(self._rate(at), prob)

    def reliability(self, t: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving to each time ``t``."""
        return self._table(self._reliability(t, at), prob)

    def hazard(self, t: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate, per unit of time, in the interval that holds ``t``."""
        return self._table(self._hazard(t, at), prob)

    def quantile(self, p: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""
        table = self._table(self._quantile(p, at), prob)
        self._check_reach(at, table["estimate"].to_numpy())
        if (table["estimate"] < self.model.edges[1]).any():
            warn(
                [
                    f"A quantile lies in the first interval, before {self.model.edges[1]:.4g}, "
                    "where it is only interpolated with a constant hazard. Early life may be "
                    "quite different."
                ]
            )
        if np.isinf(table.to_numpy()).any():
            warn(
                [
                    f"A quantile or its bound lies beyond the horizon, {self.model.edges[-1]:g}, "
                    "or past the last estimable rate. The model does not know it, and leaves it "
                    "blank."
                ]
            )
        return table.replace(np.inf, np.nan)

    def reliability_bound(self, t: ArrayLike, prob: float = 0.95) -> pd.DataFrame:
        """A bound on reliability at any milder stress that assumes only the ordering.

        ``estimate`` is survival at the mildest tested level, and ``lower`` is the value that it
        exceeds with probability ``prob``.
        """
        values = self._reliability(t, self.model._tested.pick(self._p.shape[1] - 1))[1]
        estimate, lower = percentiles(values, [0.5, 2 * tails(prob)[0]])
        lower = lower if len(values) > 1 else np.nan * lower
        return interval_table(
            pd.Index(times_from_zero(t), name="time"), estimate, lower, 1 + 0 * estimate
        )

    def mttf(self, at: Any = None, prob: float = 0.95) -> NoReturn:
        raise FitError(
            "a mean life needs survival beyond the horizon, which this model does not know"
        )

    def acceleration_factor(self, *_: Any, **__: Any) -> NoReturn:
        raise FitError("this model does not assume that stress rescales time: compare quantiles")

    def _horizon_names(self) -> list[str]:
        name, horizon = self.model._stresses[0], self.model.edges[-1]
        return [f"R({horizon:g}) at {name} = {label(level)}" for level in self.model.levels]

    def summary(self, prob: float = 0.95, *, at: Any = None) -> pd.DataFrame:
        """Reliability at the horizon by level; with ``at``, also there, and b10 and median."""
        horizon = self.model.edges[-1]
        parts = [self.reliability(horizon, None, prob).set_axis(self._horizon_names())]
        if at is not None:
            if len(self.model._locate(at)[1]) != 1:
                raise DataError("this needs one use condition")
            bound = self.reliability_bound(horizon, prob)
            parts.append(bound.set_axis([f"R({horizon:g}) at use, lower bound"]))
            try:
                answers = [self.reliability(horizon, at, prob), self.quantile([0.1, 0.5], at, prob)]
                use = pd.concat([answer.reset_index(drop=True) for answer in answers])
            except FitError as error:
                warn([f"No prediction at use stress: {error}."])
                use = pd.DataFrame(np.nan, range(3), bound.columns)
            parts.append(use.set_axis([f"R({horizon:g}) at use", "b10", "median"]))
        return pd.concat(parts)

    def _cell_log_likelihood(self) -> Array:
        failures, at_risk = self.model._failures, self.model._at_risk
        p = np.where(at_risk > 0, self._p, 0.5)
        return xlogy(failures, p) + xlog1py(at_risk - failures, -p)
