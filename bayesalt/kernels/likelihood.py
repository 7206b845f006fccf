"""The one censored, truncated likelihood that every parametric model uses."""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.baselines import CDF, DENSITY, HAZARD, SURVIVAL
from bayesalt.kernels.gengamma import log1mexp
from bayesalt.kernels.jit import inlined, inner, kernel
from bayesalt.kernels.rules import D_SPENT, family_at, locate, log_curve, log_exposure, prepare
from bayesalt.kernels.tables import (
    ENTRY,
    EXPOSURE,
    LATER,
    LOWER,
    PATH,
    TAMPERED,
    UPPER,
    Spec,
    read_spec,
)

_WINDOW = 1024  # Segments prepared at a time, so that their state stays in the processor's cache.


@inner
def _log_between(
    spec: Spec,
    segments: Array,
    state: Array,
    path: int,
    lower: float,
    upper: float,
    weight: float,
    grad: Array,
) -> float:
    """ln[S(lower) - S(upper)], taken as F(upper) - F(lower) where F is too small for S to show."""
    what, near, far = SURVIVAL, lower, upper
    j_near, j_far = locate(segments, path, near), locate(segments, path, far)
    small = log_curve(spec, segments, state, j_far, far, what, 0.0, grad)
    if small > -1e-200 and spec.rule == EXPOSURE:
        what, near, far, j_near, j_far = CDF, far, near, j_far, j_near
        small = log_curve(spec, segments, state, j_far, far, what, 0.0, grad)
    large = log_curve(spec, segments, state, j_near, near, what, 0.0, grad)
    odds = 1 / math.expm1(large - small)
    log_curve(spec, segments, state, j_near, near, what, weight * (1 + odds), grad)
    log_curve(spec, segments, state, j_far, far, what, -weight * odds, grad)
    return large + log1mexp(small - large)


@inlined
def _log_row(
    spec: Spec,
    segments: Array,
    state: Array,
    path: int,
    row: tuple[float, float, float],
    threshold: float,
    weight: float,
    grad: Array,
) -> float:
    """One unit's log-likelihood. A threshold acts as an entry time that is also a parameter."""
    entry, upper = max(row[ENTRY], threshold), row[UPPER]
    lower = max(row[LOWER], entry)
    if upper < entry:
        return -math.inf
    if lower == upper or upper == math.inf:
        what = DENSITY if lower == upper else SURVIVAL
        j = locate(segments, path, lower)
        if spec.rule == EXPOSURE and lower > 0:  # The usual case, without the detour.
            exposure = log_exposure(segments, state, j, lower)
            value = family_at(spec, segments, state, j, exposure, what, weight, grad)
        else:
            value = log_curve(spec, segments, state, j, lower, what, weight, grad)
    else:
        value = _log_between(spec, segments, state, path, lower, upper, weight, grad)
    if entry > 0 or threshold == 0:
        j = locate(segments, path, entry)
        value -= log_curve(spec, segments, state, j, entry, SURVIVAL, -weight, grad)
        if entry == threshold and row[LOWER] >= threshold:
            log_hazard = log_curve(spec, segments, state, j, max(entry, 1e-300), HAZARD, 0.0, grad)
            grad[grad.size - 1] += weight * spec.threshold * math.exp(log_hazard)
    return value


@kernel
def log_likelihood(
    theta: Array, layout: Array, segments: Array, rows: Array, weights: Array
) -> tuple[float, Array, Array]:
    """The weighted log-likelihood, its gradient, and the log-likelihood of one unit of each row."""
    spec, size = read_spec(layout), segments.shape[0]
    grad, scratch, values = np.empty(theta.size), np.empty(theta.size), np.empty(rows.shape[0])
    for k in range(grad.size):
        grad[k] = 0.0
    threshold = spec.threshold * theta[theta.size - 1] if spec.threshold else -1.0
    total, i = 0.0, 0
    while i < rows.shape[0]:
        first, end = 0, size
        if spec.rule != TAMPERED:  # Its reference, in the last line, must stay in view.
            first = int(rows[i, PATH])
            end = min(first + _WINDOW, size)
            end += int(segments[end - 1, LATER])
        window, state = segments[first:end], np.empty((end - first, D_SPENT + theta.size))
        prepare(theta, spec, window, state, scratch)
        while i < rows.shape[0] and first <= rows[i, PATH] < end:
            path, row = int(rows[i, PATH]) - first, (rows[i, LOWER], rows[i, UPPER], rows[i, ENTRY])
            values[i] = _log_row(spec, window, state, path, row, threshold, weights[i], grad)
            total += weights[i] * values[i]
            i += 1
    return total, grad, values
