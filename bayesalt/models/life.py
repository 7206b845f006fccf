"""The questions about life that any parametric fit answers, as functions of theta."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit, logsumexp

from bayesalt.arguments import Array, probabilities, times_from_zero
from bayesalt.errors import DataError
from bayesalt.inference.quantity import Quantity, crossed_index
from bayesalt.kernels import curves
from bayesalt.kernels.tables import EXPOSURE
from bayesalt.models.conditions import Conditions

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel

# Under a schedule, survival is integrated between the times at which the cumulative hazard
# reaches these values.
_HAZARDS = np.r_[np.geomspace(1e-12, 1, 25), np.arange(2, 40, 2.0), np.geomspace(40, 700, 14)]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LOG_HUGE = 690.0
_BATCH = 500  # Draws integrated at a time.

type Link = Callable[[Array], Array]


class Life:
    """Builds each `Quantity` for one model."""

    def __init__(self, model: "ParametricModel") -> None:
        self.model = model

    def log_lives(
        self, thetas: Array, at: Conditions, which: Array, entries: Array, log_survivals: Array
    ) -> Array:
        """When survival since entry falls to each value, under the conditions ``which``."""
        periods = [one.period for one in at.schedules if one.period]
        written_out = bool(periods) and self.model._spec.rule != EXPOSURE
        horizon = np.array([8 * max(periods)] if written_out else [])
        while True:
            segments, paths = self.model._segments(at, horizon, fine=True, unroll=written_out)
            tables = (self.model._layout, segments, paths[which])
            lives = curves.log_lives(thetas, *tables, entries, log_survivals)
            if not written_out or not lives.max() > np.log(horizon[0]):
                return lives
            horizon *= 2

    def _curves(self, at: Conditions, t: Array, which: Array | None = None) -> Any:
        """A function from thetas to ln S, ln F and the log hazard.

        They are for each time under the condition that ``which`` gives it, or else under all.
        """
        segments, paths = self.model._segments(at, t, unroll=self.model._spec.rule != EXPOSURE)
        if which is None:
            which, t = np.arange(at.size).repeat(t.size), np.tile(t, at.size)
        return lambda thetas: curves.curves(
            thetas, self.model._layout, segments, paths[which], t[None]
        )

    def quantile(self, p: ArrayLike, at: Any = None) -> Quantity:
        fractions, where = probabilities("the fraction failed", p), self.model._conditions(at)
        which = np.arange(where.size).repeat(fractions.size)
        log_odds = np.tile(logit(fractions), where.size)

        def link(thetas: Array, shift: float = 0.0) -> Array:
            log_s = log_expit(-log_odds - shift)[None]
            return self.log_lives(thetas, where, which, np.zeros(which.size), log_s)

        def guide(theta: Array) -> Link:
            """The odds of surviving to theta's quantile, scaled to move as log time does."""
            times = np.exp(link(theta[None]).clip(-_LOG_HUGE, _LOG_HUGE))
            pace = link(theta[None], 0.5) - link(theta[None], -0.5)
            evaluate = self._curves(where, times[0], which)
            return lambda thetas: pace * np.subtract(*evaluate(thetas)[:2])

        quantity = self._time(crossed_index(where.labels, "fraction", fractions), link)
        return replace(quantity, guide=guide) if where.schedules else quantity

    def _time(self, index: Any, link: Link, mean: bool = False) -> Quantity:
        """A time, given its log. Past a threshold, it is the excess whose log is nearly linear."""
        quantity = Quantity(index, link, can_be_infinite=mean)
        if not self.model._spec.threshold:
            return quantity

        def near(theta: Array) -> Quantity:
            mu = self.model._spec.threshold * theta[-1]
            return Quantity(index, lambda t: np.log(np.exp(link(t)) - mu), lambda x: mu + np.exp(x))

        return replace(quantity, near=near)

    def reliability(self, t: ArrayLike, at: Any = None) -> Quantity:
        times, where = times_from_zero(t), self.model._conditions(at)
        evaluate, family = self._curves(where, times), self.model._family

        def log_odds(thetas: Array) -> Array:
            log_s, log_f, _ = evaluate(thetas)
            return log_f - log_s

        def near(theta: Array) -> Quantity:
            lam = self.model._lambda(theta)
            return replace(
                quantity,
                link=lambda thetas: family.quantile(log_odds(thetas), lam),
                finish=lambda w: expit(-np.where(np.isinf(w), w, family.log_odds(w, lam))),
            )

        index = crossed_index(where.labels, "time", times)
        quantity = Quantity(index, log_odds, lambda odds: expit(-odds), near)
        return quantity

    def hazard(self, t: ArrayLike, at: Any = None) -> Quantity:
        times, where = times_from_zero(t), self.model._conditions(at)
        if (times == 0).any():
            raise DataError("the hazard needs a positive time")
        evaluate = self._curves(where, times)
        index = crossed_index(where.labels, "time", times)
        return Quantity(index, lambda thetas: evaluate(thetas)[2])

    def mttf(self, at: Any = None) -> Quantity:
        where, model = self.model._conditions(at), self.model

        def closed_form(thetas: Array) -> Array:
            means = curves.log_means(thetas, model._layout, *model._segments(where))
            threshold = model._spec.threshold * thetas[:, -1:]
            return np.log(np.exp(means) + threshold) if model._spec.threshold else means

        def integrated(thetas: Array, knots_of: Array | None = None) -> Array:
            batches = np.split(thetas, range(_BATCH, len(thetas), _BATCH))
            each = [where.pick(i) for i in range(where.size)]
            return np.block(
                [[self._log_mean(b, one, knots_of)[:, None] for one in each] for b in batches]
            )

        index = crossed_index(where.labels, None, np.zeros(1))
        if not where.schedules:
            return self._time(index, closed_form if model._keeps_family else integrated, mean=True)
        # Knots that moved with theta would pass over the corners of a duty cycle.
        quantity = self._time(index, integrated, mean=True)
        return replace(quantity, guide=lambda theta: partial(integrated, knots_of=theta))

    @np.errstate(divide="ignore", invalid="ignore")
    def _log_mean(self, thetas: Array, at: Conditions, knots_of: Array | None) -> Array:
        """The integral of survival over log time, and of a power-law tail beyond its end."""
        schedule = at.schedules[0] if at.schedules else None
        written_out = bool(schedule and schedule.period) and self.model._spec.rule != EXPOSURE
        hazards = _HAZARDS[_HAZARDS < 25] if written_out else _HAZARDS
        first = np.zeros(hazards.size, dtype=np.int64)
        source = thetas if knots_of is None else knots_of[None]
        knots = self.log_lives(source, at, first, 0.0 * first, -hazards[None])
        knots = np.broadcast_to(knots.clip(-_LOG_HUGE, _LOG_HUGE), (len(thetas), hazards.size))
        if schedule:  # Survival has a corner at each change; after 30 cycles they are slight.
            changes = schedule._staircase(np.array([30 * (schedule.period or 0)])).ends[:-1]
            corners = np.log(changes if schedule.period else schedule.changes)
            knots = np.sort(np.hstack([knots, corners.clip(knots[:, :1], knots[:, -1:])]), axis=1)
        widths = np.diff(knots, axis=1)[..., None]
        nodes = (knots[:, :-1, None] + widths * (_NODES + 1) / 2).reshape(len(thetas), -1)
        points = np.hstack([nodes, knots[:, -1:] - 1, knots[:, -1:]])
        horizon = np.exp([knots.max()] if written_out else [])
        segments, paths = self.model._segments(at, horizon, fine=True, unroll=written_out)
        tables = (self.model._layout, segments, paths.repeat(points.shape[1]))
        log_s = curves.curves(thetas, *tables, np.exp(points))[0]
        body = np.log(widths * _WEIGHTS / 2).reshape(nodes.shape) + nodes + log_s[:, :-2]
        power = log_s[:, -2] - log_s[:, -1]
        tail = np.where(power > 1, points[:, -1] + log_s[:, -1] - np.log(power - 1), np.inf)
        tail[np.isneginf(log_s[:, -1])] = -np.inf
        return np.logaddexp(logsumexp(np.hstack([knots[:, :1], body]), axis=1), tail)

    def acceleration_factor(self, at: Any, use: Any = None, *, p: float = 0.5) -> Quantity:
        use = self.model._default_use() if use is None else use
        if use is None:
            raise DataError(
                "an acceleration factor compares two stresses: give use= as well as at="
            )
        tested, used = self.quantile(p, at), self.quantile(p, self._single(use))
        if len(used.index) != 1:
            raise DataError("an acceleration factor takes one fraction p")
        index = crossed_index(self.model._conditions(at).labels, None, np.zeros(1))
        return _joined(index, np.subtract, [used, tested])

    def headline(self, at: Any, mean: bool = True) -> Quantity:
        """The 10% life, the median and the mean, at one use condition."""
        where = self._single(at)
        parts = [self.quantile([0.1, 0.5], where), *([self.mttf(where)] if mean else [])]
        index = pd.Index(["b10", "median", "mttf"][: 2 + mean])
        whole = _joined(index, lambda *links: np.hstack(links), parts)
        return replace(self._time(index, whole.link, mean), guide=whole.guide)

    def _single(self, at: Any) -> Conditions:
        where = self.model._conditions(at)
        if where.size != 1:
            raise DataError("this needs one use condition, with a single value for each stress")
        return where


def _joined(index: Any, join: Callable[..., Array], parts: list[Quantity]) -> Quantity:
    """A quantity whose link, and whose guide if any part has one, is made from those of parts."""

    def link(parts: list[Quantity]) -> Link:
        return lambda thetas: join(*(part.link(thetas) for part in parts))

    def guide(theta: Array) -> Link:
        return link([part.guided(theta) for part in parts])

    return Quantity(index, link(parts), guide=guide if any(part.guide for part in parts) else None)
