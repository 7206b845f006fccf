"""The standard laws of W in ``ln T = m + sigma W``.

A law needs a log density, a log survival, a mean of ``exp(sigma W)`` and a mirror image. Its
distribution function and quantiles follow from those.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array
from bayesalt.kernels import gengamma
from bayesalt.kernels.gengamma import HALF_LOG_2PI, Shape, log1mexp, mirror, shape_of
from bayesalt.kernels.jit import inner, kernel

# Negating the code of an extreme-value law mirrors it.
SMALLEST_EXTREME, LARGEST_EXTREME, NORMAL, LOGISTIC, GENGAMMA = 1, -1, 2, 3, 4

# What to evaluate. They are floats because Numba compiles anew for each literal integer.
DENSITY, SURVIVAL, CDF, HAZARD, QUANTILE, MEAN = 0.0, 1.0, 2.0, 3.0, 4.0, 5.0


@inner
def softplus(x: float) -> float:
    """ln(1 + e^x)."""
    return x + math.log1p(math.exp(-x)) if x > 0 else math.log1p(math.exp(x))


@inner
def _log_density(baseline: int, w: float, shape: Shape) -> tuple[float, float, float]:
    """ln f, and its derivatives in w and lambda."""
    if abs(baseline) == SMALLEST_EXTREME:
        e = math.exp(baseline * w)
        return baseline * w - e, baseline * (1 - e), 0.0
    if baseline == NORMAL:
        return -HALF_LOG_2PI - 0.5 * w * w, -w, 0.0
    if baseline == LOGISTIC:
        return -abs(w) - 2 * softplus(-abs(w)), -math.tanh(w / 2), 0.0
    return gengamma.log_density(w, shape)


@inner
def _log_survival(baseline: int, w: float, shape: Shape) -> tuple[float, float, float]:
    """ln S, the log hazard, and the derivative of ln S in lambda.

    The hazard is returned in its own right, as ln f - ln S loses all its digits far out.
    """
    if baseline == SMALLEST_EXTREME:
        return -math.exp(w), w, 0.0
    if baseline == LOGISTIC:
        return -softplus(w), -softplus(-w), 0.0
    if baseline == LARGEST_EXTREME:
        if w > 36:
            return -w, 0.0, 0.0
        logsf = log1mexp(-math.exp(-w))
    elif baseline == NORMAL and w < 30:
        tail = 0.5 * math.erfc(abs(w) / math.sqrt(2))
        logsf = math.log(tail) if w > 0 else math.log1p(-tail)
    else:  # Also the normal law's far tail, where erfc underflows: its lambda is 0.
        return gengamma.log_survival(w, shape)
    return logsf, _log_density(baseline, w, shape)[0] - logsf, 0.0


@inner
def _mirrored(baseline: int) -> int:
    return -baseline if abs(baseline) == SMALLEST_EXTREME else baseline


@inner
def evaluate(baseline: int, what: float, w: float, shape: Shape) -> tuple[float, float, float]:
    """ln f, ln S or ln F with its derivatives in w and lambda; or the log hazard with none."""
    if what == DENSITY:
        return _log_density(baseline, w, shape)
    sign = 1.0
    if what == CDF:
        baseline, w, shape, sign = _mirrored(baseline), -w, mirror(shape), -1.0
    logsf, log_hazard, d_lam = _log_survival(baseline, w, shape)
    if what == HAZARD:
        return log_hazard, 0.0, 0.0
    return logsf, -sign * math.exp(log_hazard), sign * d_lam


@inner
def quantile(baseline: int, log_odds: float, shape: Shape) -> tuple[float, float, float]:
    """The w at which ln(F / S) is ``log_odds``, with its derivatives in that and in lambda.

    Log odds keep full precision in both tails. The root is found by Newton's method on the log
    cumulative hazard of the smaller tail, inside a shrinking bracket.
    """
    if not math.isfinite(log_odds + shape.lam):
        return log_odds + shape.lam, 0.0, 0.0
    sign = 1.0
    if log_odds < 0:
        baseline, shape, sign = _mirrored(baseline), mirror(shape), -1.0
    target = math.log(softplus(abs(log_odds)))
    w, low, high = 0.0, -math.inf, math.inf
    log_hazard = d_lam = 0.0
    for _ in range(2000):
        logsf, log_hazard, d_lam = _log_survival(baseline, w, shape)
        level = math.log(-logsf)
        step = (target - level) * math.exp(level - log_hazard)
        reach = 2 + 2 * abs(w)
        if abs(step) < 1e-13 * reach or high - low < 1e-15 * reach:
            break
        if level < target:
            low = w
        else:
            high = w
        w += step if abs(step) < reach else (reach if level < target else -reach)
        if not low < w < high:
            w = (low + high) / 2
    spread = math.exp(-log_hazard)
    return sign * w, spread * math.exp(-softplus(-abs(log_odds))), d_lam * spread


@inner
def log_mean(baseline: int, sigma: float, lam: float) -> float:
    """ln E exp(sigma W); infinite where the upper tail is too heavy."""
    if baseline == LOGISTIC:
        return math.log(math.pi * sigma / math.sin(math.pi * sigma)) if sigma < 1 else math.inf
    return gengamma.log_mean(sigma, float(baseline) if abs(baseline) == SMALLEST_EXTREME else lam)


@kernel
def standard(baseline: int, what: float, x: Array, lam: Array) -> tuple[Array, Array, Array]:
    """`evaluate`, `quantile` or `log_mean` over vectors: values, and slopes in x and lambda."""
    value, d_x, d_lam = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    shape = shape_of(0.0)
    for i in range(x.size):
        if lam[i] != shape.lam:
            shape = shape_of(lam[i])
        if what == QUANTILE:
            value[i], d_x[i], d_lam[i] = quantile(baseline, x[i], shape)
        elif what == MEAN:
            value[i], d_x[i], d_lam[i] = log_mean(baseline, x[i], lam[i]), math.nan, math.nan
        else:
            value[i], d_x[i], d_lam[i] = evaluate(baseline, what, x[i], shape)
    return value, d_x, d_lam


def broadcast(baseline: int, what: float, x: ArrayLike, lam: ArrayLike) -> Array:
    """`standard`'s values, for arguments that broadcast."""
    points = np.empty((2, *np.broadcast(x, lam).shape))
    points[0], points[1] = x, lam
    return standard(baseline, what, *points.reshape(2, -1))[0].reshape(points.shape[1:])
