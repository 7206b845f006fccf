"""The whole unit's life, and each mode's share of its failures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp

from bayesalt.common.arguments import Array
from bayesalt.core.life import Curves, Life, LifeDistribution
from bayesalt.core.quantities import Quantities
from bayesalt.models.inversion import solved_lives
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.history import history_of
from bayesalt.parts.lives import LOG_HUGE
from bayesalt.solvers.quadrature import gauss_legendre
from bayesalt.solvers.quantity import Quantity, crossed_index

# The shares are integrated between the times at which each mode reaches these hazards.
_HAZARDS = np.r_[np.geomspace(1e-12, 0.1, 7), 0.4, 1, 2, 4, 8, 14, 22, 32]
_CYCLES = 20  # After this many, the steps of a duty cycle are taken to mix evenly.
_BATCH = 2000  # Thetas, times the square of the number of modes.


@dataclass(frozen=True)
class Series(LifeDistribution):
    """The unit survives while every mode does."""

    parts: Sequence[LifeDistribution]
    slots: Sequence[Array]

    def _each(self, thetas: Array) -> list[tuple[LifeDistribution, Array]]:
        own = (
            np.ascontiguousarray(thetas[:, slots[slots < thetas.shape[1]]]) for slots in self.slots
        )
        return list(zip(self.parts, own))

    def by_mode(self, thetas: Array, which: Array, times: Array) -> Curves:
        """With the modes along a further, first axis."""
        found = [part.curves(own, which, times) for part, own in self._each(thetas)]
        return Curves(*np.swapaxes(found, 0, 1))

    @np.errstate(all="ignore")
    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        logsf, logcdf, log_hazard = self.by_mode(thetas, which, times)
        logsf, rare = logsf.sum(axis=0), np.logaddexp.reduce(logcdf)
        whole = np.where(logsf < -1, np.log1p(-np.exp(logsf)), np.log(-np.expm1(logsf)))
        return Curves(logsf, np.where(rare < -40, rare, whole), np.logaddexp.reduce(log_hazard))

    def first_lives(
        self, thetas: Array, which: Array, entries: Array, log_survivals: Array
    ) -> Array:
        """`log_isf` of the mode that gets there first."""
        each = self._each(thetas)
        return np.min(
            [part.log_isf(own, which, entries, log_survivals) for part, own in each], axis=0
        )

    def landmarks(self, thetas: Array) -> Array:
        """Each mode's own, since a steep one rises from nothing between two of the unit's."""
        first = np.zeros(_HAZARDS.size, dtype=np.int64)
        each = self._each(thetas)
        lives = [part.log_isf(own, first, 0.0 * first, -_HAZARDS[None]) for part, own in each]
        return np.hstack(lives).clip(-LOG_HUGE, LOG_HUGE)

    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        start = self.first_lives(thetas, which, entries, log_survivals)
        return solved_lives(partial(self.curves, thetas, which), entries, log_survivals, start)

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:
        for part, own in self._each(thetas):
            part.validate(own, links, times)


def shares(life: Life, names: Sequence[str], where: Conditions) -> Quantity:
    """Mode k's is the integral of its hazard times the unit's survival."""

    def link(thetas: Array, knots_of: Array | None = None) -> Array:
        size = max(1, _BATCH // len(names) ** 2)
        batches = np.split(thetas, range(size, len(thetas), size))
        each = [where.pick(i) for i in range(where.size)]
        return np.block(
            [[_log_odds(life, batch, at, knots_of) for at in each] for batch in batches]
        )

    index: pd.Index = crossed_index(where.labels, "mode", np.array(names, dtype=object))
    surrogate = (lambda theta: lambda thetas: link(thetas, theta)) if where.schedules else None
    return Quantity(
        index, link, expit, surrogate=surrogate, validate=Quantities(life).validate(where)
    )


@np.errstate(all="ignore")
def _log_odds(life: Life, thetas: Array, at: Conditions, knots_of: Array | None) -> Array:
    schedule = at.schedules[0] if at.schedules else None
    period, first = schedule.period if schedule else None, np.zeros(_HAZARDS.size, dtype=np.int64)
    source, horizon = thetas if knots_of is None else knots_of[None], np.empty(0)
    if period and not life.cycles:  # It has to be written out, as far as the unit can last.
        reach = Quantities(life).log_isf(
            source, at, first[:1], 0.0 * first[:1], np.full((1, 1), -2 * _HAZARDS[-1])
        )
        horizon = np.exp([reach.max()]) + period
    distribution = life.distribution(history_of(at, horizon, fine=True, unroll=not life.cycles))
    assert isinstance(distribution, Series)
    knots = distribution.landmarks(source)
    end = knots[:, _HAZARDS.size - 1 :: _HAZARDS.size].min(axis=1, keepdims=True)
    knots = np.sort(np.minimum(knots, end), axis=1)
    if schedule:
        changes = (
            schedule.staircase(np.array([_CYCLES * period])).ends[:-1]
            if period
            else schedule.changes
        )
        knots = np.sort(
            np.hstack([knots, np.log(changes).clip(knots[:, :1], knots[:, -1:])]), axis=1
        )
    nodes, weights = gauss_legendre(knots, 6)
    times, log_weights = np.exp(nodes), nodes + np.log(weights)
    if schedule and period:  # Late on, each node stands for the middle of each step of its cycle.
        ends = np.r_[0, schedule.changes, period]
        phases, late = (ends[1:] + ends[:-1]) / 2, times > _CYCLES * period
        times = np.hstack(
            [np.where(late, times - times % period + phase, times) for phase in phases]
        )
        log_weights = np.hstack([log_weights + np.log(width / period) for width in np.diff(ends)])
    logsf, _, log_hazard = distribution.by_mode(
        thetas, np.zeros(times.shape[1], dtype=np.int64), times
    )
    logs = logsumexp(
        np.nan_to_num(log_hazard + logsf.sum(axis=0) + log_weights, nan=-np.inf), axis=2
    )
    others = [
        logsumexp(np.delete(logs, k, axis=0), axis=0) if len(logs) > 1 else -np.inf + logs[0]
        for k in range(len(logs))
    ]
    return (logs - others).T.clip(-LOG_HUGE, LOG_HUGE)
