"""Quantiles, reliability, hazard and mean life, as functions of theta."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, log_expit, logit, logsumexp

from bayesalt.common.arguments import Array, Requirement, one_time, probabilities, times_from_zero
from bayesalt.core.life import Curves, Life, LifeDistribution
from bayesalt.data.units import rate_factor
from bayesalt.errors import DataError
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.history import NO_TIMES, history_of
from bayesalt.parts.lives import LOG_HUGE
from bayesalt.solvers.quadrature import gauss_legendre
from bayesalt.solvers.quantity import Link, Quantity, crossed_index

# Under a schedule, survival is integrated between the times at which the cumulative hazard
# reaches these values.
_HAZARDS = np.r_[np.geomspace(1e-12, 1, 25), np.arange(2, 40, 2.0), np.geomspace(40, 700, 14)]
HEADLINES = {"b10": 0.1, "median": 0.5}  # The quantiles that every table has.
_BATCH = 500  # Draws integrated at a time.


class Quantities:
    """Builds each `Quantity` from a life distribution."""

    def __init__(self, life: Life) -> None:
        self.life, self.factors = life, life.factors

    def _written_out(self, at: Conditions) -> bool:
        """Whether a duty cycle has to be written out, as far as it is needed."""
        return not self.life.cycles and any(schedule.period for schedule in at.schedules)

    def _distribution(
        self, at: Conditions, times: Array = NO_TIMES, fine: bool = False
    ) -> LifeDistribution:
        return self.life.distribution(history_of(at, times, fine=fine, unroll=not self.life.cycles))

    def validate(
        self, at: Conditions, times: Array | None = None
    ) -> Callable[[Array, Array], None]:
        """See `Quantity.validate`."""
        reach = NO_TIMES if times is None else times
        return lambda thetas, links: self._distribution(at, reach).validate(thetas, links, times)

    def lives(self, at: Conditions) -> Callable[[Array, Array, Array, Array], Array]:
        """`LifeDistribution.log_isf` under these conditions, however far a duty cycle has to go."""
        if not self._written_out(at):
            return self._distribution(at, fine=True).log_isf

        def written_out(thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
            horizon = np.array([8 * max(schedule.period or 0 for schedule in at.schedules)])
            while True:
                distribution = self._distribution(at, horizon, fine=True)
                lives = distribution.log_isf(thetas, which, entries, log_survivals)
                if not lives.max() > np.log(horizon[0]):
                    return lives
                horizon *= 2

        return written_out

    def log_isf(
        self, thetas: Array, at: Conditions, which: Array, entries: Array, log_survivals: Array
    ) -> Array:
        """When survival since entry falls to each value, under the conditions ``which``."""
        return self.lives(at)(thetas, which, entries, log_survivals)

    def curves(
        self, at: Conditions, t: Array, which: Array | None = None
    ) -> Callable[[Array], Curves]:
        """The curves at each time, under its own condition in ``which``, or else under all."""
        distribution = self._distribution(at, t)
        points = np.arange(at.size).repeat(t.size) if which is None else which
        times = np.tile(t, at.size) if which is None else t
        return lambda thetas: distribution.curves(thetas, points, times[None])

    def _log_odds(self, at: Conditions, t: Array, age: float, which: Array | None = None) -> Link:
        """The odds of failing within each further time, for units that have reached an age."""
        until = self.curves(at, age + t, which)
        since = self.curves(at, np.full(t.size, age), which) if age else None

        @np.errstate(all="ignore")
        def link(thetas: Array) -> Array:
            logsf, logcdf, _ = until(thetas)
            if since is None:
                return logcdf - logsf
            spent, failed, _ = since(thetas)
            lost = np.where(np.isneginf(spent), np.inf, (spent - logsf).clip(0))
            # Where F is too small to show in S, its own growth keeps the digits.
            early = logcdf + np.log(-np.expm1((failed - logcdf).clip(None, 0)))
            rare = (logcdf < -40) & (logcdf > -np.inf)
            return np.where(rare, early, lost + np.log(-np.expm1(-lost)))

        return link

    def quantile(self, p: ArrayLike, at: At = None, *, age: float = 0) -> Quantity:
        fractions, where = probabilities("the fraction failed", p), self.factors.conditions(at)
        which, age = np.arange(where.size).repeat(fractions.size), one_time("age", age, zero=True)
        log_odds, ages = np.tile(logit(fractions), where.size), np.full(which.size, age)
        log_isf = self.lives(where)

        @np.errstate(all="ignore")
        def link(thetas: Array, shift: float = 0.0) -> Array:
            logsf = log_expit(-log_odds - shift)[None]
            lives = log_isf(thetas, which, ages, logsf)
            if not age:
                return lives
            further = lives + np.log(-np.expm1(np.log(age) - lives))
            # So short a time is lost beside the age, but the hazard is constant over it.
            assessment = np.log(-logsf) - self.curves(where, ages, which)(thetas).log_hazard
            return np.where(assessment < np.log(1e-6 * age), assessment, further)

        def surrogate(theta: Array) -> Link:
            """The odds of surviving to theta's quantile, scaled to move as log time does."""
            times = np.exp(link(theta[None]).clip(-LOG_HUGE, LOG_HUGE))
            pace = link(theta[None], 0.5) - link(theta[None], -0.5)
            odds = self._log_odds(where, times[0], age, which)
            return lambda thetas: -pace * odds(thetas)

        index = crossed_index(where.labels, "fraction", fractions)
        quantity = self._time(index, link, where, age=age)
        return replace(quantity, surrogate=surrogate, stepped=True) if where.schedules else quantity

    def _time(
        self, index: pd.Index, link: Link, at: Conditions, mean: bool = False, age: float = 0.0
    ) -> Quantity:
        """A time, given its log. Past a threshold, it is the excess whose log is nearly linear."""

        def near(theta: Array) -> Quantity:
            if self.life.threshold is None:
                return quantity
            mu = max(self.life.threshold(theta) - age, 0.0)
            return Quantity(index, lambda t: np.log(np.exp(link(t)) - mu), lambda x: mu + np.exp(x))

        quantity = Quantity(
            index, link, near=near, can_be_infinite=mean, validate=self.validate(at)
        )
        return quantity

    def reliability(self, t: ArrayLike, at: At = None, *, age: float = 0) -> Quantity:
        times, where = times_from_zero(t), self.factors.conditions(at)
        age = one_time("age", age, zero=True)
        log_odds = self._log_odds(where, times, age)

        def near(theta: Array) -> Quantity:
            family, lam = self.life.probability_scale(theta)
            low, high = family.quantile(np.array([-40.0, LOG_HUGE]), lam)
            return replace(
                quantity,
                link=lambda thetas: family.quantile(log_odds(thetas), lam),
                inverse_link=lambda w: expit(-np.where(np.isinf(w), w, family.log_odds(w, lam))),
                reach=(low, high),
            )

        index = crossed_index(where.labels, "time", times)
        quantity = Quantity(
            index,
            log_odds,
            lambda odds: expit(-odds),
            near,
            validate=self.validate(where, age + times),
        )
        return quantity

    def hazard(self, t: ArrayLike, at: At = None, *, unit: str | None = None) -> Quantity:
        times, where = times_from_zero(t), self.factors.conditions(at)
        if (times == 0).any():
            raise DataError("the hazard needs a positive time")
        evaluate = self.curves(where, times)
        shift = np.log(rate_factor(unit, self.life.time_unit))
        index = crossed_index(where.labels, "time", times)
        return Quantity(
            index,
            lambda thetas: evaluate(thetas).log_hazard + shift,
            reach=(-LOG_HUGE, LOG_HUGE),
            validate=self.validate(where, times),
        )

    def mttf(self, at: At = None) -> Quantity:
        where = self.factors.conditions(at)

        def held(thetas: Array) -> Array:
            closed_form = self._distribution(where).log_means(thetas)
            return integrated(thetas) if closed_form is None else closed_form

        def integrated(thetas: Array, knots_of: Array | None = None) -> Array:
            batches = np.split(thetas, range(_BATCH, len(thetas), _BATCH))
            each = [where.pick(i) for i in range(where.size)]
            return np.block(
                [
                    [self._log_mean(b, condition, knots_of)[:, None] for condition in each]
                    for b in batches
                ]
            )

        index = crossed_index(where.labels, None, np.zeros(1))
        if not where.schedules:
            return self._time(index, held, where, mean=True)
        # Knots that moved with theta would pass over the corners of a duty cycle.
        quantity = self._time(index, integrated, where, mean=True)
        return replace(quantity, surrogate=lambda theta: partial(integrated, knots_of=theta))

    @np.errstate(divide="ignore", invalid="ignore")
    def _log_mean(self, thetas: Array, at: Conditions, knots_of: Array | None) -> Array:
        """The integral of survival over log time, and of a power-law tail beyond its end."""
        schedule = at.schedules[0] if at.schedules else None
        written_out = self._written_out(at)
        deepest = 24 if written_out else self._distribution(at).depth(thetas)
        hazards = _HAZARDS[deepest * (1 + 1e-9) >= _HAZARDS]
        first = np.zeros(hazards.size, dtype=np.int64)
        source = thetas if knots_of is None else knots_of[None]
        knots = self.log_isf(source, at, first, 0.0 * first, -hazards[None])
        knots = np.maximum.accumulate(knots, axis=1)  # At a greatest life, rounding may swap them.
        knots = np.broadcast_to(knots.clip(-LOG_HUGE, LOG_HUGE), (len(thetas), hazards.size))
        if schedule:  # Survival has a corner at each change; after 30 cycles they are slight.
            changes = schedule.staircase(np.array([30 * (schedule.period or 0)])).ends[:-1]
            corners = np.log(changes if schedule.period else schedule.changes)
            knots = np.sort(np.hstack([knots, corners.clip(knots[:, :1], knots[:, -1:])]), axis=1)
        horizon = np.exp([knots.max()] if written_out else [])
        if (marks := self._distribution(at, horizon, fine=True).landmarks(source)) is not None:
            knots = np.sort(np.hstack([knots, marks.clip(knots[:, :1], knots[:, -1:])]), axis=1)
        nodes, weights = gauss_legendre(knots, 6)
        points = np.hstack([nodes, knots[:, -1:] - 1, knots[:, -1:]])
        which = np.zeros(points.shape[1], dtype=np.int64)
        logsf = (
            self._distribution(at, horizon, fine=True).curves(thetas, which, np.exp(points)).logsf
        )
        body = np.log(weights) + nodes + logsf[:, :-2]
        power = logsf[:, -2] - logsf[:, -1]
        tail = np.where(power > 1, points[:, -1] + logsf[:, -1] - np.log(power - 1), np.inf)
        tail[np.isneginf(logsf[:, -1])] = -np.inf
        return np.logaddexp(logsumexp(np.hstack([knots[:, :1], body]), axis=1), tail)

    def acceleration_factor(self, at: At, use: At = None, *, p: float = 0.5) -> Quantity:
        use = self.factors.use if use is None else use
        if use is None:
            raise DataError(
                "an acceleration factor compares two stresses: give use= as well as at="
            )
        tested, used = self.quantile(p, at), self.quantile(p, self.factors.one_condition(use))
        if len(used.index) != 1:
            raise DataError("an acceleration factor takes one fraction p")
        index = crossed_index(self.factors.conditions(at).labels, None, np.zeros(1))
        return _ratio(index, used, tested)

    def requirement(self, need: Requirement, at: At, age: float = 0) -> tuple[Quantity, float]:
        """A quantity with one entry, and the least value of it that meets the requirement."""
        where = self.factors.one_condition(at)
        return self.quantile(1 - need.reliability, where, age=age), need.time


def _ratio(index: pd.Index, above: Quantity, below: Quantity) -> Quantity:
    """One quantile over another."""

    def link(top: Quantity, bottom: Quantity) -> Link:
        return lambda thetas: top.link(thetas) - bottom.link(thetas)

    def surrogate(theta: Array) -> Link:
        return link(above.surrogate_at(theta), below.surrogate_at(theta))

    def validate(thetas: Array, links: Array) -> None:
        for part in (above, below):
            if part.validate:
                part.validate(thetas, links)

    ratio = Quantity(index, link(above, below), validate=validate)
    return (
        replace(ratio, surrogate=surrogate, stepped=True)
        if above.stepped or below.stepped
        else ratio
    )


type Question = Callable[[Quantities], Quantity]
"""What is asked, in a form that can be put to any model."""
