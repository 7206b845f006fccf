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
from bayesalt.fits.interface import Course, LifeEngine
from bayesalt.fits.questions import LOG_HUGE, Questions
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.paths import paths_of
from bayesalt.parts.schedules import Ramp, Schedule
from bayesalt.planning.setting import Watch
from bayesalt.solvers.quantity import Link

_STEP = 1e-4
# Failures count from where the log cumulative hazard is this far below its end, up to this value.
_DEPTH, _LAST = 24.0, np.log(30.0)
_PANELS = 48
_AT_ONCE = 200_000  # Points times thetas.


def _unit_rule(size: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = _unit_rule(36)
_PANEL_NODES, _PANEL_WEIGHTS = _unit_rule(4)


@np.errstate(invalid="ignore")
def gradients(function: Link, thetas: Array, directions: Array) -> Array:
    """Central differences along each direction, on a new last axis."""
    changes = [function(thetas + step) - function(thetas - step) for step in _STEP * directions]
    return np.stack(changes, axis=-1) / (2 * _STEP)


def _squares(weights: Array, scores: Array) -> Array:
    """The sum over the last axis of the weights. An outcome that cannot happen has no score."""
    scores = np.where(weights[..., None] > 1e-250, scores, 0.0)
    return (scores * weights[..., None]).mT @ scores


def _survival(engine: LifeEngine, at: Conditions, times: Array) -> Link:
    """ln S by theta, condition and time. The times may include 0 and infinity."""
    finite = np.isfinite(times)
    curves = Questions(engine).curves(at, times[finite])

    def log_s(thetas: Array) -> Array:
        found = np.full((len(thetas), at.size, times.size), -np.inf)
        found[..., finite] = curves(thetas).log_s.reshape(len(thetas), at.size, -1)
        return found

    return log_s


def log_chances(engine: LifeEngine, at: Conditions, edges: Array) -> Link:
    """The log of the chance of failing between each two edges, by theta, condition and interval."""
    survival = _survival(engine, at, edges)

    @np.errstate(all="ignore")
    def function(thetas: Array) -> Array:
        log_s = survival(thetas)
        within = np.log(-np.expm1(np.minimum(np.diff(log_s), 0)))
        return np.where(np.isneginf(log_s[..., :-1]), -np.inf, log_s[..., :-1] + within)

    return function


@np.errstate(divide="ignore")
def _log_cumulative(log_s: Array) -> Array:
    """The log cumulative hazard, as far as it matters."""
    return np.log(-log_s).clip(-LOG_HUGE + 2 * _DEPTH, _LAST)


def _log_hazard(course: Course, which: Array, times: Array) -> Link:
    return lambda thetas: course.curves(thetas, which, times).log_h


def _by_hazard(
    engine: LifeEngine, at: Conditions, end: float, directions: Array, thetas: Array
) -> Array:
    """For constant stresses and steps. Each theta has nodes of its own in each step.

    They are placed by the log cumulative hazard, so the test may end far into either tail.
    """
    paths = paths_of(at)
    course, which = engine.along(paths), np.arange(at.size).repeat(paths.sizes)
    starts, ends = np.minimum(paths.starts, end), np.minimum(paths.ends, end)
    low, high = (
        _log_cumulative(course.curves(thetas, which, np.where(t < np.inf, t, 0)[None]).log_s)
        for t in (starts, ends)
    )
    high = np.where(ends < np.inf, high, _LAST)
    width = np.clip(high - low, 0, _DEPTH)[..., None]
    logs = high[..., None] - width * _NODES**2  # Most failures come near the upper end.
    weights = 2 * width * _NODES * _WEIGHTS * np.exp(logs - np.exp(logs))
    points = which.repeat(_NODES.size)
    lives = course.log_lives(thetas, points, 0.0 * points, -np.exp(logs).reshape(len(thetas), -1))
    times = np.exp(lives.clip(-LOG_HUGE, LOG_HUGE)).reshape(logs.shape)
    times = times.clip(np.nextafter(starts, np.inf)[:, None], ends[:, None])
    log_h = _log_hazard(course, points, times.reshape(len(thetas), -1))
    scores = gradients(log_h, thetas, directions).reshape(*logs.shape, -1)
    return np.add.reduceat(_squares(weights, scores), paths.first, axis=1)


def landmarks(engine: LifeEngine, at: Conditions, end: float, thetas: Array) -> Array:
    """Times that divide the failures under one condition, for all these thetas, into panels."""
    high = _log_cumulative(_survival(engine, at, np.array([end]))(thetas)[:, 0])
    log_s = -np.exp(high - _DEPTH * np.linspace(0, 1, _PANELS) ** 2)
    which = np.zeros(_PANELS, dtype=np.int64)
    lives = Questions(engine).log_lives(thetas, at, which, 0.0 * which, log_s)
    count = _PANELS * (1 if len(thetas) == 1 else 3)
    logs = np.quantile(lives.clip(-LOG_HUGE, LOG_HUGE), np.linspace(0, 1, count))
    return np.minimum(np.exp(logs), end)


def corners(schedule: Schedule, horizon: float) -> Array:
    """The times before the horizon at which the stress jumps or turns."""
    times = schedule.staircase(np.array([horizon])).ends if schedule.period else schedule.changes
    return times[times < horizon]


def _by_time(
    engine: LifeEngine, at: Conditions, end: float, directions: Array, thetas: Array
) -> Array:
    """For one ramp or duty cycle. All thetas share the nodes, at which a ramp is made exact."""
    marks = landmarks(engine, at, end, thetas)
    knots = np.log(np.unique(np.r_[marks, corners(at.schedules[0], marks[-1])]))
    widths = np.diff(knots)[:, None]
    logs = (knots[:-1, None] + widths * _PANEL_NODES).ravel()
    curves = Questions(engine).curves(at, np.exp(logs))

    def part(some: Array) -> Array:
        log_s, _, log_h = curves(some)
        density = np.where(np.isneginf(log_s), 0.0, np.exp(log_s + log_h + logs))
        scores = gradients(lambda moved: curves(moved).log_h, some, directions)
        return _squares(density * (widths * _PANEL_WEIGHTS).ravel(), scores)[:, None]

    return in_batches(part, thetas, logs.size)


def in_batches(function: Callable[[Array], Array], thetas: Array, points: int) -> Array:
    """A function of thetas that takes so many points for each, in bounded memory."""
    size = max(1, _AT_ONCE // points)
    return np.concatenate([function(thetas[i : i + size]) for i in range(0, len(thetas), size)])


def unit_information(
    engine: LifeEngine, at: Conditions, watch: Watch, directions: Array, thetas: Array
) -> Array:
    """A matrix for each theta and condition, with a line and a column for each direction."""
    if watch.readouts:
        chances = log_chances(engine, at, np.r_[0, watch.readouts, np.inf])
        return in_batches(
            lambda some: _squares(np.exp(chances(some)), gradients(chances, some, directions)),
            thetas,
            at.size * len(watch.readouts),
        )
    if not any(isinstance(one, Ramp) or one.period for one in at.schedules):
        steps = sum(one.changes.size for one in at.schedules) + at.size
        by_hazard = partial(_by_hazard, engine, at, watch.end, directions)
        return in_batches(by_hazard, thetas, steps * _NODES.size)
    each = [_by_time(engine, at.pick(i), watch.end, directions, thetas) for i in range(at.size)]
    return np.concatenate(each, axis=1)
