"""The standard generalized gamma law of Prentice (1974), for any real lambda.

W has the log-concave density ``c(lambda) exp(-w^2 phi(lambda w))``, where
``phi(y) = (e^y - 1 - y) / y^2``. This form is smooth through lambda = 0, the normal law.
Mirroring W changes the sign of lambda, so an upper tail is all that needs computing.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesalt.kernels.jit import fused, inner

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)

# Below this |lambda| the law is nearly normal and a tail is integrated numerically. Above it the
# incomplete gamma function's series and continued fraction are short and lose no digits.
_NEARLY_NORMAL = 0.1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_PHI_SERIES = np.array([1 / math.factorial(n + 2) for n in range(11, -1, -1)])
# B(2n) / (2n (2n - 1)): the coefficients of Stirling's series, highest power first.
_STIRLING = np.array([1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12])


class Shape(NamedTuple):
    """Lambda, with ln c and its derivative, which many rows share."""

    lam: float
    log_c: float
    d_log_c: float


@inner
def log1mexp(x: float) -> float:
    """ln(1 - e^x) for x <= 0."""
    return math.log(-math.expm1(x)) if x > -0.693 else math.log1p(-math.exp(x))


@inner
def _stirling_error(r: float) -> tuple[float, float]:
    """ln Gamma(k) less Stirling's formula, and its derivative, as functions of r = 1 / k."""
    value = slope = 0.0
    k, small = 1 / r, r
    while k < 12:  # Climb by Gamma(k + 1) = k Gamma(k) to where the series is accurate.
        step = math.log1p(1 / k)
        value += (k + 0.5) * step - 1
        slope -= (step - (k + 0.5) / (k * (k + 1))) / (r * r)
        k += 1
        small = 1 / k
    series = d_series = 0.0
    for i in range(_STIRLING.size):
        series = series * small * small + _STIRLING[i]
        d_series = d_series * small * small + (2 * (_STIRLING.size - i) - 1) * _STIRLING[i]
    chain = 1.0 if small == r else (small / r) ** 2
    return value + series * small, slope + d_series * chain


@inner
def shape_of(lam: float) -> Shape:
    """The normalising constant at lambda."""
    if not abs(lam) < 1e100:
        return Shape(math.nan, math.nan, math.nan)
    error, slope = _stirling_error(lam * lam)
    return Shape(lam, -HALF_LOG_2PI - error, -2 * lam * slope)


@inner
def log_mean(sigma: float, lam: float) -> float:
    """ln E exp(sigma W), which is infinite when lambda sigma <= -1."""
    y = lam * sigma
    if y <= -1:
        return math.inf
    if abs(y) < 1e-3:
        growth = 1 / 2 - y * (1 / 6 - y * (1 / 12 - y * (1 / 20 - y / 30)))
    else:
        growth = ((1 + y) * math.log1p(y) - y) / (y * y)
    errors = _stirling_error(lam * lam / (1 + y))[0] - _stirling_error(lam * lam)[0]
    return sigma * sigma * growth - 0.5 * math.log1p(y) + errors


@inner
def _phi(y: float) -> tuple[float, float]:
    """phi(y) and its derivative."""
    if abs(y) > 0.25:
        excess = math.exp(y) - 1 - y
        return excess / (y * y), (excess * (y - 2) + y * y) / (y * y * y)
    value = slope = 0.0
    for i in range(_PHI_SERIES.size):
        slope = slope * y + value
        value = value * y + _PHI_SERIES[i]
    return value, slope


@inner
def log_density(w: float, shape: Shape) -> tuple[float, float, float]:
    """ln f, and its derivatives in w and lambda."""
    y = shape.lam * w
    phi, d_phi = _phi(y)
    return shape.log_c - w * w * phi, -w * (1 + y * phi), shape.d_log_c - w * w * w * d_phi


@inner
def mirror(shape: Shape) -> Shape:
    """The shape of -W."""
    return Shape(-shape.lam, shape.log_c, -shape.d_log_c)


@inner
def _ratio_by_quadrature(w: float, lam: float) -> tuple[float, float]:
    """ln(S / f) and its lambda derivative, for w >= 0, by Gauss-Legendre out to f / e^42."""
    phi, d_phi = _phi(lam * w)
    slope, curvature = w * (1 + lam * w * phi), math.exp(lam * w)
    d_slope = w * w * (phi + lam * w * d_phi)
    reach = 84 / (slope + math.hypot(slope, math.sqrt(84 * curvature)))
    total = moment = 0.0
    for i in range(_NODES.size):
        x = reach * _NODES[i]
        phi, d_phi = _phi(lam * x)
        mass = _WEIGHTS[i] * math.exp(-slope * x - curvature * x * x * phi)
        total += mass
        moment -= mass * (d_slope * x + curvature * x * x * (w * phi + x * d_phi))
    return math.log(total * reach), moment / total


@fused
def _lower_series(k: float, u: float, dk: float, du: float) -> tuple[float, float]:
    """ln[P(k, u) Gamma(k) e^u / u^k], and its derivative along (dk, du)."""
    term, d_term = 1 / k, -dk / (k * k)
    total, d_total = term, d_term
    for n in range(1, 1000):
        share = 1 / (k + n)
        ratio = u * share
        term, d_term = term * ratio, d_term * ratio + term * ((du - ratio * dk) * share)
        total += term
        d_total += d_term
        if term < 1e-17 * total:
            break
    return math.log(total), d_total / total


@inner
def _upper_fraction(k: float, u: float, dk: float, du: float) -> tuple[float, float]:
    """ln[Q(k, u) Gamma(k) e^u / u^k] by Legendre's continued fraction, and its derivative."""
    tail = d_tail = 0.0
    for n in range(8 + int(130 / u + 6 * math.sqrt(k)), 0, -1):
        below = 1 / (u + 2 * n + 1 - k - tail)
        tail = n * (n - k) * below
        d_tail = (-n * dk - tail * (du - dk - d_tail)) * below
    whole = u + 1 - k - tail
    return -math.log(whole), -(du - dk - d_tail) / whole


@inner
def _smaller_tail(w: float, lam: float) -> tuple[bool, float, float]:
    """Whether the tail that is safe to compute is the upper one; ln(tail / f); its derivative."""
    if abs(lam) < _NEARLY_NORMAL:
        sign = 1.0 if w >= 0 else -1.0
        ratio, slope = _ratio_by_quadrature(sign * w, sign * lam)
        return w >= 0, ratio, sign * slope
    k = 1 / (lam * lam)
    u = k * math.exp(lam * w)
    dk, du = -2 * k / lam, u * (w - 2 / lam)
    below = u < k + 3
    if below:
        ratio, slope = _lower_series(k, u, dk, du)
    elif u < 1e300:
        ratio, slope = _upper_fraction(k, u, dk, du)
    else:
        ratio, slope = -math.log(k) - lam * w, 2 / lam - w
    return below == (lam < 0), ratio - math.log(abs(lam)), slope - 1 / lam


@inner
def log_survival(w: float, shape: Shape) -> tuple[float, float, float]:
    """ln S, the log hazard, and the derivative of ln S in lambda."""
    logpdf, _, d_logpdf = log_density(w, shape)
    upper, ratio, d_ratio = _smaller_tail(w, shape.lam)
    tail, d_tail = logpdf + ratio, d_logpdf + d_ratio
    if upper:
        return tail, -ratio, d_tail
    if not tail > -750:
        return (0.0, logpdf, 0.0) if not math.isnan(w + shape.lam) else (tail, tail, tail)
    logsf = log1mexp(tail)
    return logsf, logpdf - logsf, -math.exp(tail - logsf) * d_tail
