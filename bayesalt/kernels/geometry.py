"""The sampler's coordinates.

NUTS moves in ``q``, which reaches the priors' own coordinates ``x`` in three steps:

1. *Whitening*, ``centre + factor @ q``, which removes linear correlation.
2. A volume-preserving *shear*. Data fix a life quantile and a spread of quantiles far better than
   they fix the location and sigma, which bend around those as lambda varies. So the sampler
   moves in the former: ``ln sigma = y - spread(lambda)``, ``location = y - sigma w(lambda)``.
3. A map onto each prior's *bounds*. That bends the ridge on which a bounded slope trades off
   against the intercept, so the first coordinate is *carried* along with each bounded one.

``table`` and ``factor`` have a line for each entry of x. One that is known has no part in q, and
stays at its centre. ``shear`` has the positions of
the location, ln sigma and lambda on its first line (-1 where absent), then w and the spread on
`SHEAR_GRID`.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.baselines import softplus
from bayesalt.kernels.jit import allocating, inner, kernel

# Columns of `table`. `kernels.priors` describes those that follow.
LOW, HIGH, CENTRE, CARRY = range(4)

SHEAR_GRID = np.linspace(-8, 8, 65)
NO_SHEAR = np.full((3, SHEAR_GRID.size), -1.0)


@inner
def _spline(shear: Array, line: int, lam: float) -> tuple[float, float]:
    """A quadratic B-spline through a line of ``shear``, constant beyond the grid, and its slope."""
    step, last = SHEAR_GRID[1] - SHEAR_GRID[0], SHEAR_GRID.size - 1
    position = min(max((lam - SHEAR_GRID[0]) / step, -0.5), last + 0.5) if lam == lam else 0.0
    i = min(int(position + 0.5), last)
    u = position - i
    left, middle, right = shear[line, max(i - 1, 0)], shear[line, i], shear[line, min(i + 1, last)]
    slope, bend = (right - left) / 2, left - 2 * middle + right
    return middle + slope * u + bend * (u * u + 0.25) / 2, (slope + bend * u) / step


@inner
def bound(z: float, low: float, high: float) -> tuple[float, float, float, float]:
    """Map the real line onto (low, high): x, dx/dz, ln|dx/dz| and the derivative of that."""
    if low == -math.inf and high == math.inf:
        return z, 1.0, 0.0, 0.0
    if low == -math.inf or high == math.inf:
        # Softplus, not exp: far from the bound the posterior keeps its nearly normal shape.
        log_slope = -softplus(-z)
        slope = math.exp(log_slope)
        if high == math.inf:
            return low + softplus(z), slope, log_slope, 1 - slope
        return high - softplus(z), -slope, log_slope, 1 - slope
    log_slope = math.log(high - low) - softplus(z) - softplus(-z)
    x = min(low + (high - low) * math.exp(-softplus(-z)), high)
    return x, math.exp(log_slope), log_slope, -math.tanh(z / 2)


@allocating
def forward(q: Array, table: Array, factor: Array, shear: Array) -> tuple[Array, Array]:
    """The coordinates z before the bounds are applied, and x after."""
    z, x = np.empty(len(table)), np.empty(len(table))
    for i in range(z.size):
        z[i] = table[i, CENTRE]
        for k in range(q.size):
            z[i] += factor[i, k] * q[k]
    location, scale, shape = int(shear[0, 0]), int(shear[0, 1]), int(shear[0, 2])
    if scale >= 0:
        lam = z[shape] if shape >= 0 else 0.0
        z[scale] -= _spline(shear, 2, lam)[0]
        z[location] -= math.exp(z[scale]) * _spline(shear, 1, lam)[0]
    for i in range(z.size - 1, -1, -1):
        x[i] = bound(z[i], table[i, LOW], table[i, HIGH])[0]
        if table[i, CARRY]:
            z[0] += table[i, CARRY] * x[i]
    return z, x


@inner
def backward(
    z: Array, grad: Array, table: Array, factor: Array, shear: Array, grad_q: Array
) -> None:
    """Fill in the gradient in q, from ``grad``, the one in z, which is overwritten."""
    for i in range(z.size):
        if table[i, CARRY]:
            grad[i] += grad[0] * table[i, CARRY] * bound(z[i], table[i, LOW], table[i, HIGH])[1]
    location, scale, shape = int(shear[0, 0]), int(shear[0, 1]), int(shear[0, 2])
    if scale >= 0:
        lam, sigma = z[shape] if shape >= 0 else 0.0, math.exp(z[scale])
        w, d_w = _spline(shear, 1, lam)
        grad[scale] -= grad[location] * sigma * w
        if shape >= 0:
            grad[shape] -= grad[location] * sigma * d_w + grad[scale] * _spline(shear, 2, lam)[1]
    for k in range(grad_q.size):
        grad_q[k] = 0.0
        for i in range(z.size):
            grad_q[k] += factor[i, k] * grad[i]


@kernel
def forward_all(draws: Array, table: Array, factor: Array, shear: Array) -> Array:
    """z and x on the first axis, for each line of ``draws``."""
    result = np.empty((2, len(draws), len(table)))
    for d in range(draws.shape[0]):
        z, x = forward(draws[d], table, factor, shear)
        for i in range(x.size):
            result[0, d, i], result[1, d, i] = z[i], x[i]
    return result
