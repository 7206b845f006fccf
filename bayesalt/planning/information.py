"""The information that one unit is expected to give, from a model's log survival and log hazard.

It is a sum of ``weight * score score'``. For a watched unit the score is the gradient of the log
hazard, and the weights are a quadrature of the density up to the end of the test; the survivors'
term is already in that. For an inspected unit the score is the gradient of the log of the chance
of each outcome, and the weight is that chance.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Life, LifeDistribution
from bayesalt.core.quantities import Quantities
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.history import history_of
from bayesalt.parts.lives import LOG_HUGE
from bayesalt.parts.schedules import Ramp, Schedule
from bayesalt.planning.setting import Watch
from bayesalt.solvers.quadrature import gauss_legendre
from bayesalt.solvers.quantity import Link, linearise

_STEP = 1e-4
# Failures count from where the log cumulative hazard is this far below its end, up to this value.
_DEPTH, _LAST = 24.0, np.log(30.0)
_PANELS = 48
_AT_ONCE = 200_000  # Points times thetas.


_NODES, _WEIGHTS = gauss_legendre(np.array([0.0, 1.0]), 36)


def gradients(function: Link, thetas: Array, directions: Array) -> Array:
    """Along each direction, on a new last axis."""
    return np.moveaxis(linearise(function, thetas, _STEP * directions)[1], 0, -1) / _STEP


def _squares(weights: Array, scores: Array) -> Array:
    """The sum over the last axis of the weights. An outcome that cannot happen has no score."""
    scores = np.where(weights[..., None] > 1e-250, scores, 0.0)
    return (scores * weights[..., None]).mT @ scores


def _survival(life: Life, at: Conditions, times: Array) -> Link:
    """ln S by theta, condition and time. The times may include 0 and infinity."""
    finite = np.isfinite(times)
    curves = Quantities(life).curves(at, times[finite])

    def logsf(thetas: Array) -> Array:
        found = np.full((len(thetas), at.size, times.size), -np.inf)
        found[..., finite] = curves(thetas).logsf.reshape(len(thetas), at.size, -1)
        return found

    return logsf


def log_chances(life: Life, at: Conditions, edges: Array) -> Link:
    """The log of the chance of failing between each two edges, by theta, condition and interval."""
    survival = _survival(life, at, edges)

    @np.errstate(all="ignore")
    def function(thetas: Array) -> Array:
        logsf = survival(thetas)
        within = np.log(-np.expm1(np.minimum(np.diff(logsf), 0)))
        return np.where(np.isneginf(logsf[..., :-1]), -np.inf, logsf[..., :-1] + within)

    return function


@np.errstate(divide="ignore")
def _log_cumulative(logsf: Array) -> Array:
    """The log cumulative hazard, as far as it matters."""
    return np.log(-logsf).clip(-LOG_HUGE + 2 * _DEPTH, _LAST)


def _log_hazard(distribution: LifeDistribution, which: Array, times: Array) -> Link:
    return lambda thetas: distribution.curves(thetas, which, times).log_hazard


def _by_hazard(life: Life, at: Conditions, end: float, directions: Array, thetas: Array) -> Array:
    """For constant stresses and steps. Each theta has nodes of its own in each step.

    They are placed by the log cumulative hazard, so the test may end far into either tail.
    """
    history = history_of(at)
    distribution, which = life.distribution(history), np.arange(at.size).repeat(history.sizes)
    starts, ends = np.minimum(history.starts, end), np.minimum(history.ends, end)
    low, high = (
        _log_cumulative(distribution.curves(thetas, which, np.where(t < np.inf, t, 0)[None]).logsf)
        for t in (starts, ends)
    )
    high = np.where(ends < np.inf, high, _LAST)
    width = np.clip(high - low, 0, _DEPTH)[..., None]
    logs = high[..., None] - width * _NODES**2  # Most failures come near the upper end.
    weights = 2 * width * _NODES * _WEIGHTS * np.exp(logs - np.exp(logs))
    points = which.repeat(_NODES.size)
    lives = distribution.log_isf(
        thetas, points, 0.0 * points, -np.exp(logs).reshape(len(thetas), -1)
    )
    times = np.exp(lives.clip(-LOG_HUGE, LOG_HUGE)).reshape(logs.shape)
    times = times.clip(np.nextafter(starts, np.inf)[:, None], ends[:, None])
    log_hazard = _log_hazard(distribution, points, times.reshape(len(thetas), -1))
    scores = gradients(log_hazard, thetas, directions).reshape(*logs.shape, -1)
    return np.add.reduceat(_squares(weights, scores), history.first, axis=1)


def landmarks(life: Life, at: Conditions, end: float, thetas: Array) -> Array:
    """Times that divide the failures under one condition, for all these thetas, into panels."""
    high = _log_cumulative(_survival(life, at, np.array([end]))(thetas)[:, 0])
    logsf = -np.exp(high - _DEPTH * np.linspace(0, 1, _PANELS) ** 2)
    which = np.zeros(_PANELS, dtype=np.int64)
    lives = Quantities(life).log_isf(thetas, at, which, 0.0 * which, logsf)
    count = _PANELS * (1 if len(thetas) == 1 else 3)
    logs = np.quantile(lives.clip(-LOG_HUGE, LOG_HUGE), np.linspace(0, 1, count))
    return np.minimum(np.exp(logs), end)


def corners(schedule: Schedule, horizon: float) -> Array:
    """The times before the horizon at which the stress jumps or turns."""
    times = schedule.staircase(np.array([horizon])).ends if schedule.period else schedule.changes
    return times[times < horizon]


def _by_time(life: Life, at: Conditions, end: float, directions: Array, thetas: Array) -> Array:
    """For one ramp or duty cycle. All thetas share the nodes, at which a ramp is made exact."""
    marks = landmarks(life, at, end, thetas)
    knots = np.log(np.unique(np.r_[marks, corners(at.schedules[0], marks[-1])]))
    logs, weights = gauss_legendre(knots, 4)
    curves = Quantities(life).curves(at, np.exp(logs))

    def part(some: Array) -> Array:
        logsf, _, log_hazard = curves(some)
        density = np.where(np.isneginf(logsf), 0.0, np.exp(logsf + log_hazard + logs))
        scores = gradients(lambda moved: curves(moved).log_hazard, some, directions)
        return _squares(density * weights, scores)[:, None]

    return in_batches(part, thetas, logs.size)


def in_batches(function: Callable[[Array], Array], thetas: Array, points: int) -> Array:
    """A function of thetas that takes so many points for each, in bounded memory."""
    size = max(1, _AT_ONCE // points)
    return np.concatenate([function(thetas[i : i + size]) for i in range(0, len(thetas), size)])


def unit_information(
    life: Life, at: Conditions, watch: Watch, directions: Array, thetas: Array
) -> Array:
    """A matrix for each theta and condition, with a line and a column for each direction."""
    if watch.readouts:
        chances = log_chances(life, at, np.r_[0, watch.readouts, np.inf])
        return in_batches(
            lambda some: _squares(np.exp(chances(some)), gradients(chances, some, directions)),
            thetas,
            at.size * len(watch.readouts),
        )
    if not any(isinstance(schedule, Ramp) or schedule.period for schedule in at.schedules):
        steps = sum(schedule.changes.size for schedule in at.schedules) + at.size
        by_hazard = partial(_by_hazard, life, at, watch.end, directions)
        return in_batches(by_hazard, thetas, steps * _NODES.size)
    each = [_by_time(life, at.pick(i), watch.end, directions, thetas) for i in range(at.size)]
    return np.concatenate(each, axis=1)
