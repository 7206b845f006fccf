"""The priors' log density in the sampler's coordinates.

A normal or Student's t prior has a closed form. Any other is a cubic spline of
its log density in z, where even a density that is infinite at a bound is smooth.

``table`` goes on from the columns of `kernels.geometry`. ``cells`` has a line for each piece of
each spline: where it starts, and its coefficients from the constant up.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.geometry import HIGH, LOW, bound
from bayesalt.kernels.jit import allocating, inner, kernel

# PRECISION is 1 / scale^2, or 0 for any other prior; TAIL is 1 / nu, or 0 for a normal one. A
# spline has the cells from FIRST up to LAST, and that of a copula's normal score those from LAST up
# to SCORE_LAST. From COEFFICIENTS on: the mean's slope in each x, and then the copula's precision.
MEAN, PRECISION, TAIL, FIRST, LAST, SCORE_LAST, COEFFICIENTS = range(4, 11)


@allocating
def student_t_terms(x: Array, table: Array) -> tuple[float, Array]:
    """The normal and Student's t priors' log density, less a constant, and its gradient."""
    value, grad = 0.0, np.empty(x.size)
    for i in range(x.size):
        grad[i] = 0.0
    for i in range(x.size):
        gap, tail = x[i] - table[i, MEAN], table[i, TAIL]
        for k in range(x.size):
            gap -= table[i, COEFFICIENTS + k] * x[k]
        square = table[i, PRECISION] * gap * gap
        pull = table[i, PRECISION] * gap * (1 + tail) / (1 + tail * square)
        value -= 0.5 * ((1 + tail) / tail * math.log1p(tail * square) if tail else square)
        grad[i] -= pull
        for k in range(x.size):
            grad[k] += pull * table[i, COEFFICIENTS + k]
    return value, grad


@kernel
def student_t_density(x: Array, table: Array) -> tuple[float, Array]:
    """`student_t_terms`, for Python."""
    return student_t_terms(x, table)


@inner
def _spline(cells: Array, first: int, last: int, z: float) -> tuple[float, float]:
    """The value and the slope. The two outermost cells are straight lines without end."""
    while last - first > 1:
        middle = (first + last) // 2
        if cells[middle, 0] <= z:
            first = middle
        else:
            last = middle
    u, a, b, c = z - cells[first, 0], cells[first, 2], cells[first, 3], cells[first, 4]
    return cells[first, 1] + u * (a + u * (b + u * c)), a + u * (2 * b + 3 * u * c)


@inner
def _score(z: Array, i: int, table: Array, cells: Array) -> tuple[float, float]:
    return _spline(cells, int(table[i, LAST]), int(table[i, SCORE_LAST]), z[i])


@inner
def splines_and_bounds(z: Array, grad: Array, table: Array, cells: Array) -> float:
    """The splines, any copula, and the bounds' log Jacobian. ``grad`` goes from x to z."""
    value = 0.0
    for i in range(z.size):
        _, slope, log_slope, d_log_slope = bound(z[i], table[i, LOW], table[i, HIGH])
        value += log_slope
        grad[i] = grad[i] * slope + d_log_slope
        if table[i, LAST] > table[i, FIRST]:
            height, rise = _spline(cells, int(table[i, FIRST]), int(table[i, LAST]), z[i])
            value += height
            grad[i] += rise
        if table[i, SCORE_LAST] > table[i, LAST]:
            score, rise = _score(z, i, table, cells)
            for k in range(z.size):
                precision = table[i, COEFFICIENTS + z.size + k]
                if precision != 0:
                    pull = precision * _score(z, k, table, cells)[0]
                    value -= 0.5 * pull * score
                    grad[i] -= pull * rise
    return value
