"""The likelihood at constant stress, without paths: a fast form of `likelihood.log_likelihood`.

``terms`` has a column for each ln f or ln S that is summed, with all the ln f first. Its lines are
the log time less the offset, the weight, and then the designs of the location and of ln sigma, each
without its leading 1. ``head`` is the `Spec`, the number of ln f, and their log times' total.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import baselines, vector
from bayesalt.kernels.gengamma import shape_of
from bayesalt.kernels.jit import inner, kernel, summing
from bayesalt.kernels.tables import FREE_LAMBDA, LAMBDA_IS_SIGMA, NO_LAMBDA, Spec, read_spec

_BLOCK = 256  # Terms at a time, so that what is worked out for them stays in the nearest cache.
_W, _VALUE, _SLOPE, _LOG_SIGMA, _PRECISION, _D_LAMBDA = range(6)


@summing
def _standardise(
    theta: Array, spec: Spec, terms: Array, start: int, n: int, work: Array, reach: float
) -> bool:
    """Fill in w, and any sigma that varies; and tell whether every w is within reach."""
    first, at, beyond = spec.locations, np.uint64(start), 0
    for i in range(n):
        work[_W, i] = terms[0, at + np.uint64(i)] - theta[0]
    if spec.scales > 1:
        for i in range(n):
            work[_LOG_SIGMA, i] = theta[first]
    for k in range(1, terms.shape[0] - 1):
        line, factor = (_W, -theta[k]) if k < first else (_LOG_SIGMA, theta[k + 1])
        for i in range(n):
            work[line, i] += factor * terms[k + 1, at + np.uint64(i)]
    for i in range(n if spec.scales > 1 else 0):
        work[_PRECISION, i] = math.exp(-work[_LOG_SIGMA, i])
    for i in range(n):
        work[_W, i] *= work[_PRECISION, i]
        beyond += not abs(work[_W, i]) < reach
    return beyond == 0


@summing
def _weigh(
    spec: Spec, terms: Array, start: int, n: int, work: Array, rate: float, grad: Array
) -> float:
    """The block's total. Its gradient is added to ``grad``."""
    first, at, tied = spec.locations, np.uint64(start), 1.0 * (spec.shape == LAMBDA_IS_SIGMA)
    total = d_location = d_scale = d_lambda = 0.0
    for i in range(n):  # A term's derivatives in ln sigma and the location replace these two.
        weight, slope = terms[1, at + np.uint64(i)], work[_SLOPE, i]
        total += weight * (work[_VALUE, i] - rate * work[_LOG_SIGMA, i])
        scale = -weight * (slope * work[_W, i] + rate - tied * work[_D_LAMBDA, i])
        location = -weight * slope * work[_PRECISION, i]
        work[_VALUE, i], work[_SLOPE, i] = scale, location
        d_location += location
        d_scale += scale
        d_lambda += weight * work[_D_LAMBDA, i]
    grad[0] += d_location
    if spec.scales:
        grad[first] += d_scale
    if spec.shape == FREE_LAMBDA:
        grad[first + spec.scales] += d_lambda
    for k in range(1, terms.shape[0] - 1):
        line, slot, product = (_SLOPE, k, 0.0) if k < first else (_VALUE, k + 1, 0.0)
        for i in range(n):
            product += work[line, i] * terms[k + 1, at + np.uint64(i)]
        grad[slot] += product
    return total


@inner
def _sum(theta: Array, head: Array, terms: Array, work: Array, grad: Array, each: Array) -> float:
    """``each`` is empty, or is filled with the terms' values, but for the log time in ln f."""
    spec, failures, total = read_spec(head), int(head[6]), -head[7]
    level = theta[spec.locations] if spec.scales else 0.0
    inverse, tied = math.exp(-level), spec.shape == LAMBDA_IS_SIGMA
    for i in range(work.shape[1]):
        work[_LOG_SIGMA, i], work[_PRECISION, i], work[_D_LAMBDA, i] = level, inverse, 0.0
    for k in range(grad.size):
        grad[k] = 0.0
    shape = shape_of(theta[spec.locations + spec.scales] if spec.shape == FREE_LAMBDA else 0.0)
    start = 0 * failures  # Not a literal, for which the functions above would be compiled anew.
    while start < terms.shape[1]:
        exact = start < failures
        n = min(_BLOCK, (failures if exact else terms.shape[1]) - start)
        if _standardise(theta, spec, terms, start, n, work, vector.reach(spec.baseline, exact)):
            vector.evaluate(spec.baseline, exact, n, work[_W], work[_VALUE], work[_SLOPE])
        else:
            what = baselines.DENSITY if exact else baselines.SURVIVAL
            for i in range(n):
                if tied and shape.lam != 1 / work[_PRECISION, i]:
                    shape = shape_of(1 / work[_PRECISION, i])
                value, slope, d_lam = baselines.evaluate(spec.baseline, what, work[_W, i], shape)
                work[_VALUE, i], work[_SLOPE, i] = value, slope
                if spec.shape != NO_LAMBDA:
                    work[_D_LAMBDA, i] = d_lam * shape.lam if tied else d_lam
        for i in range(n if each.size else 0):
            each[start + i] = work[_VALUE, i] - exact * work[_LOG_SIGMA, i]
        total += _weigh(spec, terms, start, n, work, 1.0 * exact, grad)
        start += n
    return total


@kernel
def log_likelihood(theta: Array, head: Array, terms: Array, each: Array) -> tuple[float, Array]:
    """The weighted log-likelihood and its gradient. ``each`` is as for `_sum`."""
    grad, work = np.empty(theta.size), np.empty((6, min(_BLOCK, terms.shape[1])))
    return _sum(theta, head, terms, work, grad, each), grad


@inner
def _newton_step(matrix: Array, slope: Array, step: Array) -> float:
    """Solve by elimination. The result is the gain; NaN unless the matrix is positive definite."""
    gain = 0.0
    for i in range(step.size):
        step[i] = slope[i]
    for k in range(step.size):
        if not matrix[k, k] > 0:
            return math.nan
        for i in range(k + 1, step.size):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k, step.size):
                matrix[i, j] -= factor * matrix[k, j]
            step[i] -= factor * step[k]
    for k in range(step.size - 1, -1, -1):
        for j in range(k + 1, step.size):
            step[k] -= matrix[k, j] * step[j]
        step[k] /= matrix[k, k]
        gain += step[k] * slope[k]
    return gain


@kernel
def approach(
    x: Array, low: Array, high: Array, tolerance: float, width: Array, head: Array, terms: Array
) -> float:
    """Take the steps of `solvers.newton` for as long as the climb is a plain one.

    It is plain while the surface is concave and no bound is met. ``x`` and ``width`` are changed in
    place. The result is the log-likelihood at the top, or NaN if the rest is left to that solver.
    """
    size, radius, work = x.size, 2.0, np.empty((6, min(_BLOCK, terms.shape[1])))
    matrix, lines = np.empty((size, size)), np.empty((4, size))
    grad, moved, trial, step = lines[0], lines[1], lines[2], lines[3]
    none = np.empty(0)
    value = _sum(x, head, terms, work, grad, none)
    for _ in range(12):
        for k in range(size):
            held, kept, h = low[k] == high[k], x[k], max(1e-6 * width[k], 1e-9)
            if not held:
                x[k] += h
                _sum(x, head, terms, work, moved, none)
                x[k] = kept
                width[k] = min(1 / math.sqrt(abs(grad[k] - moved[k]) / h + 1e-20), 1.0)
            for i in range(size):
                apart = held or low[i] == high[i]
                matrix[k, i] = 1.0 * (i == k) if apart else (grad[i] - moved[i]) / h
            trial[k] = 0.0 if held else grad[k]
        gain, longest = _newton_step(matrix, trial, step), 1e-300
        for k in range(size):
            longest = max(longest, abs(step[k]))
        length, floor = min(1.0, radius / longest), value - 1e-14 * (100 + abs(value))
        for attempt in range(6):
            for k in range(size):
                trial[k] = x[k] + length * step[k]
                if not (gain >= 0 and low[k] <= trial[k] <= high[k]):
                    return math.nan
            reached = _sum(trial, head, terms, work, grad, none)
            if floor <= reached < math.inf:
                radius = max(length * longest, 0.5) if attempt else min(2 * radius, 50.0)
                break
            length /= 3
        else:
            return math.nan
        for k in range(size):
            x[k] = trial[k]
        if gain < max(tolerance, 0.01 * (value - floor)):
            return reached
        value = reached
    return math.nan
