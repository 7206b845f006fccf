"""Independent draws from a product of Beta densities restricted to ``p_1 >= ... >= p_k``.

The levels form a chain. With f_j the density of level j, let G_j(x) be the integral up to x of
f_j G_(j+1). Then G_1 is the distribution function of the first level, and given that level j - 1
is at x, level j has the distribution function G_j / G_j(x). All of it is computed in logs, on a
grid of log odds.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, exprel, log_expit

from bayesalt.common.arguments import Array

_POINTS = 800  # For each place where the density may have its mass.


def _grid(a: Array, b: Array) -> Array:
    """Points that are dense around each level's own mode, and around the modes of pooled levels."""
    starts = isotonic_regression(a / (a + b), weights=a + b, increasing=False).blocks[:-1]
    pooled = zip(np.add.reduceat(a, starts), np.add.reduceat(b, starts))
    parts = []
    for first, second in {*zip(a, b), *pooled}:
        scale = min(np.sqrt(1 / first + 1 / second), 1.0)
        reach = np.arcsinh(12 + 30 / (scale * np.array([first, second])))
        parts.append(
            np.log(first / second) + scale * np.sinh(np.linspace(-reach[0], reach[1], _POINTS))
        )
    return np.unique(np.concatenate(parts))


def _integrals(a: Array, b: Array) -> tuple[Array, list[Array], float]:
    """The grid; each log G, from the last level's on and up to a constant; and the whole's log."""
    x = _grid(a, b)
    log_p, log_q, widths = log_expit(x), log_expit(-x), np.diff(x)
    below, integrals, removed = np.zeros(x.size), [], 0.0
    for j in reversed(range(a.size)):
        height = a[j] * log_p + b[j] * log_q + below
        removed += height.max()
        height -= height.max()
        # Within a cell the log density is taken to be linear, which is exact in the tails.
        top, rise = np.maximum(height[:-1], height[1:]), np.abs(np.diff(height))
        cells = top + np.log(widths * exprel(-rise))
        below = np.logaddexp.accumulate(np.append(height[0] - np.log(a[j:].sum()), cells))
        integrals.append(below)
    return x, integrals, removed + below[-1]


def log_mass(a: Array, b: Array) -> float:
    """The log integral of the Betas' kernels over the ordering, given by level and interval."""
    return sum(_integrals(*pair)[2] for pair in zip(a.T, b.T))


def _one_interval(a: Array, b: Array, size: int, rng: np.random.Generator) -> Array:
    x, integrals, _ = _integrals(a, b)
    draws, ceiling = np.empty((size, a.size)), np.full(size, x[-1])
    for j, integral in enumerate(reversed(integrals)):
        target = np.interp(ceiling, x, integral) - rng.exponential(size=size)
        draws[:, j] = ceiling = np.minimum(np.interp(target, integral, x), ceiling)
    return expit(draws)


def ordered_betas(a: Array, b: Array, size: int, rng: np.random.Generator) -> Array:
    """Draws by level and interval, given the Betas' parameters by level and interval."""
    return np.stack([_one_interval(*pair, size, rng) for pair in zip(a.T, b.T)], axis=-1)
