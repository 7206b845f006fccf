"""The roots of many increasing functions at once.

SciPy's elementwise solver drops the entries that have converged, which functions that are computed
a whole table at a time cannot follow; and it makes no use of a slope.
"""

from collections.abc import Callable

import numpy as np

from bayesalt.common.arguments import Array

_LIMIT = 690.0


@np.errstate(all="ignore")
def increasing_root(function: Callable[[Array], tuple[Array, Array]], start: Array) -> Array:
    """Newton's method inside a shrinking bracket. ``function`` gives values and slopes.

    A root beyond what the log of a float can be is infinite. It is NaN where the function is at
    the start; farther out, NaN is taken for an overshoot.
    """
    x, low, high = start, np.full(start.shape, -np.inf), np.full(start.shape, np.inf)
    value, slope = function(x)
    done = undefined = np.isnan(value)
    reach, last = np.full(start.shape, 4.0), np.full(start.shape, np.inf)
    for _ in range(200):
        above = np.where(np.isnan(value), x > start, value > 0)
        low, high = np.where(above, low, x), np.where(above, x, high)
        step, bracketed = -value / slope, np.isfinite(high - low)
        sound = (low <= x + step) & (x + step <= high) & np.isfinite(slope)
        sound &= np.where(bracketed, np.abs(step) < 0.7 * last, np.abs(step) < reach)
        fallback = np.where(bracketed, (low + high) / 2 - x, np.where(above, -reach, reach))
        step = np.where(done, 0.0, np.where(sound, step, fallback))
        x, last, reach = (x + step).clip(-_LIMIT, _LIMIT), np.abs(step), 2 * reach
        done = done | (last < np.where(sound, 1e-9, 1e-13)) | (low >= _LIMIT) | (high <= -_LIMIT)
        if done.all():
            break
        value, slope = function(x)
    x = np.where(low >= _LIMIT, np.inf, np.where(high <= -_LIMIT, -np.inf, x))
    return np.where(undefined, np.nan, x)
