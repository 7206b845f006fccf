"""Newton's method within bounds, for a handful of parameters of about unit size.

The curvature comes from differences of the exact gradient. On such problems this takes a third
of the time of SciPy's optimisers and, unlike them, it ends on the gain that is left, not on the
size of the gradient, so that a flat likelihood cannot pass for a converged one.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective

MAX_ITERATIONS = 200


class Optimum(NamedTuple):
    """Where the search ended. ``width`` is each coordinate's conditional standard deviation."""

    x: Array
    value: float
    converged: bool
    width: Array


def noise(value: float) -> float:
    """The rounding error to expect in a log-likelihood of this size."""
    return 1e-14 * (100 + abs(value))


def _shifted(objective: Objective, x: Array, free: Array, steps: Array) -> Array:
    """The free part of the gradient, after a step along each free coordinate."""
    points = np.repeat(x[None], free.size, axis=0)
    points[np.arange(free.size), free] += steps
    return np.array([objective(point)[1] for point in points])[:, free]


@np.errstate(all="ignore")
def information(
    objective: Objective, at: Optimum, free: Array, steps: Array | None = None
) -> Array:
    """Minus the Hessian in the free coordinates, by central differences."""
    steps = np.maximum(1e-4 * at.width[free], 1e-8) if steps is None else steps
    change = _shifted(objective, at.x, free, -steps) - _shifted(objective, at.x, free, steps)
    matrix = change / (2 * steps[:, None])
    return (matrix + matrix.T) / 2


def spectrum(matrix: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues and vectors of a matrix scaled to a unit diagonal, and the scales."""
    scales = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1e-20)
    values, vectors = np.linalg.eigh(matrix * scales * scales[:, None])
    return values, vectors, scales


@np.errstate(all="ignore")
def maximise(
    objective: Objective, start: Array, low: Array, high: Array, tolerance: float = 1e-11
) -> Optimum:
    """Maximise until the gain that Newton's step predicts is below ``tolerance``."""
    x, width, radius = np.minimum(np.maximum(start, low), high), np.ones(start.size), 2.0
    if approach := getattr(objective, "approach", None):  # The same steps, compiled.
        top = approach(x, low, high, tolerance, width)
        if not math.isnan(top):
            return Optimum(x, top, True, width)
    value, grad = objective(x)
    for _ in range(MAX_ITERATIONS):
        if not math.isfinite(value + grad.sum()):
            break
        free = np.flatnonzero(((x > low) | (grad > 0)) & ((x < high) | (grad < 0)) & (low < high))
        if not free.size:
            return Optimum(x, value, True, width)
        slope, steps = grad[free], np.maximum(1e-6 * width[free], 1e-9)
        steps[x[free] + steps > high[free]] *= -1
        curvature = (slope - _shifted(objective, x, free, steps)) / steps[:, None]
        if not math.isfinite(curvature.sum()):
            break
        values, vectors, scales = spectrum((curvature + curvature.T) / 2)
        width[free] = np.minimum(scales, 1.0)
        # Taking absolute values keeps the step uphill where the surface is not concave.
        direction = scales * (vectors @ ((slope * scales) @ vectors / (np.abs(values) + 1e-10)))
        gain, longest = slope @ direction, np.abs(direction).max()
        done = gain < max(tolerance, 0.01 * noise(value))
        length = first = min(1.0, radius / longest) if longest else 0.0
        for _ in range(1 if done else 40):
            trial = x.copy()
            trial[free] += length * direction
            trial = np.minimum(np.maximum(trial, low), high)
            new_value, new_grad = objective(trial)
            if new_value >= value - noise(value) and math.isfinite(new_value + new_grad.sum()):
                stalled = new_value - value <= noise(value) and gain < 1e-7 + noise(value)
                x, value, grad, done = trial, new_value, new_grad, done or stalled
                break
            length /= 3
        else:
            return Optimum(x, value, done or gain < 1e-6 + noise(value), width)
        if done:
            return Optimum(x, value, True, width)
        radius = min(2 * radius, 50.0) if length == first else max(length * longest, 0.5)
    return Optimum(x, value, False, width)
