"""The commonest laws over a block of rows, written so that the compiler works on several at once.

A call to the C library would stop that, so the exponential, the logarithm and the normal tail are
polynomials here. They hold to rounding error within `reach`, and `baselines` remains the reference.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from bayesalt.common.arguments import Array
from bayesalt.kernels.baselines import GENGAMMA, LARGEST_EXTREME, LOGISTIC, NORMAL, SMALLEST_EXTREME
from bayesalt.kernels.gengamma import HALF_LOG_2PI
from bayesalt.kernels.jit import fused, inner

_LN2, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10  # The first has 21 zero bits.
_ROUNDING = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in a float's last bits.
_EXP = np.array([1 / math.factorial(n) for n in range(13, -1, -1)])
_ATANH = np.array([2 / n for n in range(21, 0, -2)])
_ONE, _ROOT_HALF = (int(np.float64(x).view(np.int64)) for x in (1.0, 0.5**0.5))

# The normal tail over exp(-w^2 / 2) is t times a polynomial in t = 4 / (4 + w), for any w >= 0.
_TAIL = chebyshev.cheb2poly(
    chebyshev.chebinterpolate(lambda u: erfcx((8 / (u + 1) - 4) / 2**0.5) / (u + 1), 23)
)[::-1].copy()


@fused
def exp(x: float) -> float:
    """For |x| < 700."""
    shifted = x * (1 / math.log(2)) + _ROUNDING
    power = shifted - _ROUNDING
    rest, value = x - power * _LN2 - power * _LN2_REST, 0.0
    for i in range(14):
        value = value * rest + _EXP[i]
    return value * np.int64((np.float64(shifted).view(np.int64) << 52) + _ONE).view(np.float64)


@fused
def _log(x: float, excess: float) -> float:
    """ln(x + excess), for a positive x and an excess that is lost in its rounding."""
    bits = np.float64(x).view(np.int64)
    biased = np.uint64(bits + (_ONE - _ROOT_HALF)) >> np.uint64(52)
    power = np.uint64(biased | np.uint64(0x4330 << 48)).view(np.float64) - (2.0**52 + 1023)
    near_one = np.int64(bits + _ONE - (np.int64(biased) << 52)).view(np.float64)
    s, series = (near_one - 1) / (near_one + 1), 0.0
    for i in range(11):
        series = series * (s * s) + _ATANH[i]
    return power * _LN2 + (s * series + (power * _LN2_REST + excess / x))


@inner
def reach(baseline: int, exact: bool) -> float:
    """Up to what |w| `evaluate` holds; 0 where it has no form."""
    if baseline == NORMAL:
        return 30.0
    covered = exact if baseline == LARGEST_EXTREME else baseline != GENGAMMA
    return 690.0 if covered else 0.0


@fused
def evaluate(baseline: int, exact: bool, n: int, w: Array, value: Array, slope: Array) -> None:
    """For the first n: fill in ln f if ``exact``, or else ln S; and its derivative in w."""
    rate = 1.0 if exact else 0.0
    if abs(baseline) == SMALLEST_EXTREME:
        sign = float(baseline)
        for i in range(n):
            e = exp(sign * w[i])
            value[i], slope[i] = rate * sign * w[i] - e, sign * (rate - e)
    elif baseline == LOGISTIC:
        for i in range(n):
            e = exp(-abs(w[i]))
            whole = 1 + e
            soft, failed = _log(whole, e - (whole - 1)), (1.0 if w[i] > 0 else e) / whole
            value[i] = rate * min(w[i], 0.0) - max(w[i], 0.0) - (1 + rate) * soft
            slope[i] = rate - (1 + rate) * failed
    elif exact:
        for i in range(n):
            value[i], slope[i] = -HALF_LOG_2PI - 0.5 * w[i] * w[i], -w[i]
    else:
        for i in range(n):
            t, ratio = 4 / (4 + abs(w[i])), 0.0
            for k in range(24):
                ratio = ratio * (2 * t - 1) + _TAIL[k]
            student_t = exp(-0.5 * w[i] * w[i])
            tail = ratio * t * student_t
            survival = tail if w[i] > 0 else 1 - tail
            value[i] = _log(survival, 0.0 if w[i] > 0 else (1 - survival) - tail)
            slope[i] = -student_t / survival * (1 / math.sqrt(2 * math.pi))
