"""Survival, hazard and quantiles along stress paths, for many parameter vectors at once.

``thetas`` has a line for each parameter vector. ``times`` and ``log_survivals`` have a column for
each entry of ``paths``, and either one line or a line for each parameter vector.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import rules
from bayesalt.kernels.baselines import HAZARD, SURVIVAL, softplus
from bayesalt.kernels.gengamma import log1mexp
from bayesalt.kernels.jit import inner, kernel
from bayesalt.kernels.rules import D_SPENT, locate, log_curve, prepare
from bayesalt.kernels.tables import EXPOSURE, LATER, PERIOD, Spec, read_spec


@inner
def _log_cycle(segments: Array, state: Array, path: int) -> float:
    """The log exposure of one period of a repeating path."""
    last = path + int(segments[path, LATER])
    return rules.log_exposure(segments, state, last, segments[path, PERIOD])[0]


@inner
def tails_at(
    spec: Spec, segments: Array, state: Array, path: int, t: float, shift: float, scratch: Array
) -> tuple[float, float, float]:
    """ln S, ln F and the log hazard at time t, with no regard to a threshold.

    Under cumulative exposure, every location is taken as greater by ``shift``.
    """
    if t <= 0:
        return 0.0, -math.inf, -math.inf
    period, cycles = segments[path, PERIOD], 0.0
    if period:
        rest = t % period
        rest = rest if rest > 0 else period
        cycles, t = (t - rest) / period, rest
    j = locate(segments, path, t)
    if spec.rule != EXPOSURE:
        logsf = log_curve(spec, segments, state, j, t, SURVIVAL, 0.0, scratch)
        return logsf, log1mexp(logsf), log_curve(spec, segments, state, j, t, HAZARD, 0.0, scratch)
    log_e = rules.log_exposure(segments, state, j, t)[0]
    if cycles:
        earlier = math.log(cycles) + _log_cycle(segments, state, path)
        log_e = earlier + softplus(log_e - earlier)
    logsf, logcdf, log_hazard = rules.log_tails(spec, state, j, log_e - shift)
    return logsf, logcdf, log_hazard - shift


@inner
def _log_life(spec: Spec, segments: Array, state: Array, path: int, logsf: float) -> float:
    """The log of the time at which ln S falls to ``logsf``, with no regard to a threshold."""
    goal, period = logsf, segments[path, PERIOD]
    if spec.rule == EXPOSURE:
        goal = rules.log_exposure_at(spec, state, path, logsf)
    if period:
        cycle = _log_cycle(segments, state, path)
        if goal - cycle > 36:
            return goal - cycle + math.log(period)
        if goal > cycle:
            cycles = math.exp(goal - cycle)
            rest = cycle + math.log(cycles % 1)
            within = math.exp(rules.log_time_to(spec, segments, state, path, rest))
            return math.log((cycles - cycles % 1) * period + within)
    return rules.log_time_to(spec, segments, state, path, goal)


@kernel
def curves(
    thetas: Array, layout: Array, segments: Array, paths: Array, times: Array
) -> tuple[Array, Array, Array]:
    """ln S, ln F and the log hazard."""
    spec, size = read_spec(layout), (thetas.shape[0], paths.size)
    state = np.empty((segments.shape[0], D_SPENT + thetas.shape[1]))
    scratch = np.empty(thetas.shape[1])
    logsf, logcdf, log_hazard = np.empty(size), np.empty(size), np.empty(size)
    for d in range(size[0]):
        prepare(thetas[d], spec, segments, state, scratch)
        threshold = spec.threshold * thetas[d, scratch.size - 1]
        for i in range(size[1]):
            t = times[min(d, times.shape[0] - 1), i]
            s, f, h = tails_at(
                spec, segments, state, paths[i], t if t >= threshold else 0.0, 0.0, scratch
            )
            if 0 < threshold <= t:
                s -= tails_at(spec, segments, state, paths[i], threshold, 0.0, scratch)[0]
                f = log1mexp(s)
            logsf[d, i], logcdf[d, i], log_hazard[d, i] = s, f, h
    return logsf, logcdf, log_hazard


@kernel
def log_isf(
    thetas: Array,
    layout: Array,
    segments: Array,
    paths: Array,
    entries: Array,
    log_survivals: Array,
) -> Array:
    """The log of the time at which survival since entry falls to each given value."""
    spec = read_spec(layout)
    state = np.empty((segments.shape[0], D_SPENT + thetas.shape[1]))
    scratch, lives = np.empty(thetas.shape[1]), np.empty((thetas.shape[0], paths.size))
    for d in range(thetas.shape[0]):
        prepare(thetas[d], spec, segments, state, scratch)
        threshold = spec.threshold * thetas[d, scratch.size - 1]
        for i in range(paths.size):
            logsf = log_survivals[min(d, log_survivals.shape[0] - 1), i]
            logsf += tails_at(
                spec, segments, state, paths[i], max(entries[i], threshold), 0.0, scratch
            )[0]
            lives[d, i] = _log_life(spec, segments, state, paths[i], logsf)
    return lives
