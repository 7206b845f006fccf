"""Life along a stress path: a law, a location for each segment, and a rule that joins them.

Functions that take ``weight`` and ``grad`` return a value and add ``weight`` times its gradient
in theta to ``grad``.
"""

import math

from bayesalt.common.arguments import Array
from bayesalt.kernels import baselines
from bayesalt.kernels.baselines import CDF, DENSITY, HAZARD, SURVIVAL, softplus
from bayesalt.kernels.gengamma import Shape, log1mexp, shape_of
from bayesalt.kernels.jit import inlined, inner
from bayesalt.kernels.tables import (
    DESIGN,
    END,
    EXPOSURE,
    FREE_LAMBDA,
    LAMBDA_IS_SIGMA,
    LATER,
    OFFSET,
    START,
    TAMPERED,
    Spec,
)

# Columns of `state`, which has a line for each segment. SPENT is what earlier segments have used
# up (log exposure, or log survival under the hazard rules), and its gradient follows it.
LOCATION, LOG_SIGMA, SIGMA, LAMBDA, LOG_C, D_LOG_C, SPENT, D_SPENT = range(8)


@inlined
def _shape(state: Array, j: int) -> Shape:
    return Shape(state[j, LAMBDA], state[j, LOG_C], state[j, D_LOG_C])


@inlined
def locate(segments: Array, path: int, t: float) -> int:
    """The segment of a path that holds t. A change time belongs to the step that ends there."""
    low, high = path, path + int(segments[path, LATER])
    while low < high:
        middle = (low + high) // 2
        if t <= segments[middle, END]:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def _add_gradient(
    spec: Spec,
    segments: Array,
    state: Array,
    j: int,
    slopes: tuple[float, float, float],
    grad: Array,
) -> None:
    """Carry derivatives in segment j's location, log sigma and lambda through to theta."""
    d_location, d_log_sigma, d_lam = slopes
    first = spec.locations
    if spec.shape == FREE_LAMBDA:
        grad[first + spec.scales] += d_lam
    elif spec.shape == LAMBDA_IS_SIGMA:
        d_log_sigma += d_lam * state[j, SIGMA]
    for i in range(first + spec.scales):
        grad[i] += (d_location if i < first else d_log_sigma) * segments[j, DESIGN + i]


@inlined
def log_exposure(segments: Array, state: Array, j: int, t: float) -> tuple[float, float]:
    """The log of the exposure by time t in segment j, and that segment's share of it."""
    own = math.log(t - segments[j, START]) - state[j, LOCATION]
    if segments[j, START] == 0:
        return own, 1.0
    spent = state[j, SPENT]
    total = max(own, spent) + softplus(-abs(own - spent))
    return total, math.exp(own - total)


@inlined
def family_at(
    spec: Spec,
    segments: Array,
    state: Array,
    j: int,
    exposure: tuple[float, float],
    what: float,
    weight: float,
    grad: Array,
) -> float:
    """The family at a log exposure, of which segment j has the given share and sets the pace."""
    log_e, share = exposure
    sigma = state[j, SIGMA]
    w = log_e / sigma
    value, d_w, d_lam = baselines.evaluate(spec.baseline, what, w, _shape(state, j))
    rate = 1.0 if what == DENSITY or what == HAZARD else 0.0  # noqa: SIM109
    if rate:  # From the scale of w to that of time.
        value -= state[j, LOG_SIGMA] + log_e + state[j, LOCATION]
    if weight == 0:  # An infinite derivative with no weight must not turn into NaN.
        return value
    d_log_e = weight * (d_w / sigma - rate)
    slopes = (-d_log_e * share - weight * rate, -weight * (d_w * w + rate), weight * d_lam)
    _add_gradient(spec, segments, state, j, slopes, grad)
    if share < 1:
        for i in range(spec.locations):
            grad[i] += d_log_e * (1 - share) * state[j, D_SPENT + i]
    return value


@inner
def _hazard_source(spec: Spec, state: Array, j: int) -> tuple[int, float]:
    """The segment whose hazard applies in segment j, and the log of the factor on it."""
    if spec.rule != TAMPERED:
        return j, 0.0
    reference = state.shape[0] - 1
    return reference, (state[reference, LOCATION] - state[j, LOCATION]) / state[j, SIGMA]


@inner
def _by_hazard(
    spec: Spec,
    segments: Array,
    state: Array,
    j: int,
    t: float,
    what: float,
    weight: float,
    grad: Array,
) -> float:
    """ln S, ln f or the log hazard, when each segment has a hazard on the calendar clock."""
    base, log_factor = _hazard_source(spec, state, j)
    now = (math.log(t) - state[base, LOCATION], 1.0)
    if what == HAZARD:
        return log_factor + family_at(spec, segments, state, base, now, HAZARD, 0.0, grad)
    factor = math.exp(log_factor)
    rate = 1.0 if what == DENSITY else 0.0
    value = logsf = before = 0.0
    if rate:
        value = log_factor + family_at(spec, segments, state, base, now, DENSITY, weight, grad)
    if factor != rate or base != j:
        logsf = family_at(
            spec, segments, state, base, now, SURVIVAL, weight * (factor - rate), grad
        )
    if segments[j, START] > 0:
        then = (math.log(segments[j, START]) - state[base, LOCATION], 1.0)
        before = family_at(spec, segments, state, base, then, SURVIVAL, -weight * factor, grad)
        value += state[j, SPENT]
        for i in range(grad.size):
            grad[i] += weight * state[j, D_SPENT + i]
    if base != j and weight != 0:
        d_log_factor = weight * (factor * (logsf - before) + rate)
        d_location = d_log_factor / state[j, SIGMA]
        _add_gradient(spec, segments, state, base, (d_location, 0.0, 0.0), grad)
        own = (-d_location, -d_log_factor * log_factor, 0.0)
        _add_gradient(spec, segments, state, j, own, grad)
    return value + factor * (logsf - before) - rate * logsf


@inner
def log_curve(
    spec: Spec,
    segments: Array,
    state: Array,
    j: int,
    t: float,
    what: float,
    weight: float,
    grad: Array,
) -> float:
    """ln f, ln S or the log hazard at time t in segment j; also ln F under cumulative exposure."""
    if t <= 0:
        return 0.0 if what == SURVIVAL else -math.inf
    if spec.rule == EXPOSURE:
        exposure = log_exposure(segments, state, j, t)
        return family_at(spec, segments, state, j, exposure, what, weight, grad)
    return _by_hazard(spec, segments, state, j, t, what, weight, grad)


@inner
def log_tails(spec: Spec, state: Array, j: int, log_e: float) -> tuple[float, float, float]:
    """ln S, ln F and the log hazard in segment j at a log exposure."""
    w, shape = log_e / state[j, SIGMA], _shape(state, j)
    pace = state[j, LOG_SIGMA] + log_e + state[j, LOCATION]
    return (
        baselines.evaluate(spec.baseline, SURVIVAL, w, shape)[0],
        baselines.evaluate(spec.baseline, CDF, w, shape)[0],
        baselines.evaluate(spec.baseline, HAZARD, w, shape)[0] - pace,
    )


@inner
def log_exposure_at(spec: Spec, state: Array, j: int, logsf: float) -> float:
    """The log exposure at which the family's log survival falls to ``logsf``."""
    return (
        state[j, SIGMA]
        * baselines.quantile(spec.baseline, log1mexp(logsf) - logsf, _shape(state, j))[0]
    )


@inner
def log_time_to(spec: Spec, segments: Array, state: Array, path: int, goal: float) -> float:
    """The log of the time at which a path's SPENT reaches ``goal``."""
    sign = 1.0 if spec.rule == EXPOSURE else -1.0
    j, high = path, path + int(segments[path, LATER])
    while j < high:
        middle = (j + high + 1) // 2
        if sign * state[middle, SPENT] < sign * goal:
            j = middle
        else:
            high = middle - 1
    start = segments[j, START]
    if spec.rule == EXPOSURE:
        if start == 0:
            return goal + state[j, LOCATION]
        own = goal + log1mexp(state[j, SPENT] - goal) + state[j, LOCATION]
        return math.log(start) + softplus(own - math.log(start))
    base, log_factor = _hazard_source(spec, state, j)
    logsf = (goal - state[j, SPENT]) * math.exp(-log_factor)
    if start > 0:
        logsf += log_tails(spec, state, base, math.log(start) - state[base, LOCATION])[0]
    return state[base, LOCATION] + log_exposure_at(spec, state, base, logsf)


@inner
def prepare(theta: Array, spec: Spec, segments: Array, state: Array, scratch: Array) -> None:
    """Fill ``state`` for these parameters."""
    first = spec.locations
    last_log_sigma, sigma, shape = 0.0, 1.0, shape_of(0.0)
    for j in range(segments.shape[0]):
        location, log_sigma = segments[j, OFFSET], 0.0
        for i in range(first):
            location += theta[i] * segments[j, DESIGN + i]
        for i in range(first, first + spec.scales):
            log_sigma += theta[i] * segments[j, DESIGN + i]
        if log_sigma != last_log_sigma:
            last_log_sigma, sigma = log_sigma, math.exp(log_sigma)
        lam = sigma if spec.shape == LAMBDA_IS_SIGMA else 0.0
        if spec.shape == FREE_LAMBDA:
            lam = theta[first + spec.scales]
        if lam != shape.lam:
            shape = shape_of(lam)
        state[j, LOCATION], state[j, LOG_SIGMA], state[j, SIGMA] = location, log_sigma, sigma
        state[j, LAMBDA], state[j, LOG_C], state[j, D_LOG_C] = shape
        for i in range(SPENT, state.shape[1]):
            state[j, i] = 0.0
    for j in range(segments.shape[0] - 1):
        if segments[j + 1, START] == 0:
            continue
        end = segments[j, END]
        if spec.rule == EXPOSURE:
            state[j + 1, SPENT], share = log_exposure(segments, state, j, end)
            for i in range(first):
                earlier = (1 - share) * state[j, D_SPENT + i]
                state[j + 1, D_SPENT + i] = earlier - share * segments[j, DESIGN + i]
        else:
            for i in range(scratch.size):
                scratch[i] = 0.0
            state[j + 1, SPENT] = _by_hazard(spec, segments, state, j, end, SURVIVAL, 1.0, scratch)
            for i in range(scratch.size):
                state[j + 1, D_SPENT + i] = scratch[i]
