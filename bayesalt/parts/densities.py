"""A PreliZ distribution's log density, distribution function and quantiles, for any thread.

PreliZ compiles each of those on first use, which takes seconds, and its compiled functions are not
safe on several threads. So the usual families are computed by SciPy, and the rest under a lock.
"""

import threading
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesalt.common.arguments import Array

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous

type Function = Callable[[Array], Array]

# SciPy's name and arguments for a PreliZ family: any shapes, then the location and the scale.
IN_SCIPY: Mapping[str, Callable[["Continuous"], tuple[Any, ...]]] = {
    "Beta": lambda d: ("beta", d.alpha, d.beta),
    "BetaScaled": lambda d: ("beta", d.alpha, d.beta, d.lower, d.upper - d.lower),
    "Cauchy": lambda d: ("cauchy", d.alpha, d.beta),
    "ChiSquared": lambda d: ("chi2", d.nu),
    "Exponential": lambda d: ("expon", 0, 1 / d.lam),
    "Gamma": lambda d: ("gamma", d.alpha, 0, 1 / d.beta),
    "Gumbel": lambda d: ("gumbel_r", d.mu, d.beta),
    "HalfCauchy": lambda d: ("halfcauchy", 0, d.beta),
    "HalfNormal": lambda d: ("halfnorm", 0, d.sigma),
    "InverseGamma": lambda d: ("invgamma", d.alpha, 0, d.beta),
    "Laplace": lambda d: ("laplace_asymmetric", 1, d.mu, d.b),  # Its log density never underflows.
    "Logistic": lambda d: ("logistic", d.mu, d.s),
    "LogLogistic": lambda d: ("fisk", d.beta, 0, d.alpha),
    "LogNormal": lambda d: ("lognorm", d.sigma, 0, np.exp(d.mu)),
    "Normal": lambda d: ("norm", d.mu, d.sigma),
    "SkewNormal": lambda d: ("skewnorm", d.alpha, d.mu, d.sigma),
    "StudentT": lambda d: ("t", d.nu, d.mu, d.sigma),
    "Triangular": lambda d: (
        "triang",
        (d.c - d.lower) / (d.upper - d.lower),
        d.lower,
        d.upper - d.lower,
    ),
    "TruncatedNormal": lambda d: (
        "truncnorm",
        *(np.array(d.support) - d.mu) / d.sigma,
        d.mu,
        d.sigma,
    ),
    "Uniform": lambda d: ("uniform", d.lower, d.upper - d.lower),
    "Wald": lambda d: ("invgauss", d.mu / d.lam, 0, d.lam),
    "Weibull": lambda d: ("weibull_min", d.alpha, 0, d.beta),
}
_LOCK = threading.Lock()


class Density(NamedTuple):
    """Three functions of an array."""

    logpdf: Function
    cdf: Function
    ppf: Function


def kind_of(dist: object) -> str:
    return type(dist).__name__


def parameters_of(dist: "Continuous") -> dict[str, float]:
    """The keywords that rebuild a PreliZ distribution; none for one that is made of others."""
    compound = kind_of(dist) in ("Mixture", "Truncated")
    return {} if compound else dict(zip(dist.param_names, dist.params))


def support_of(dist: "Continuous") -> tuple[float, float]:
    if kind_of(dist) == "Mixture":
        lows, highs = zip(*map(support_of, dist.dist))
        return min(lows), max(highs)
    if kind_of(dist) == "Truncated":
        low, high = support_of(dist.dist)
        return max(low, float(dist.lower)), min(high, float(dist.upper))
    return exact_ends(*map(float, dist.support))


def exact_ends(low: float, high: float) -> tuple[float, float]:
    """PreliZ keeps a support one step of a float away from 0 and 1."""
    return 0.0 if 0 < low < 1e-15 else low, 1.0 if 1 - 1e-15 < high < 1 else high


def density_of(dist: "Continuous") -> Density:
    kind = kind_of(dist)
    if kind == "Mixture":
        return mixture_of([density_of(part) for part in dist.dist], np.asarray(dist.weights, float))
    if kind == "Truncated":
        return cut(density_of(dist.dist), *support_of(dist))[0]
    if kind not in IN_SCIPY:
        return Density(*(_guarded(getattr(dist, name)) for name in Density._fields))
    from scipy import stats

    name, *given = IN_SCIPY[kind](dist)
    family, numbers = getattr(stats, name), [float(value) for value in given]

    def bound(method: Callable[..., Array]) -> Function:
        return np.errstate(all="ignore")(lambda x: method(x, *numbers))

    return Density(*(bound(getattr(family, name)) for name in Density._fields))


def _guarded(method: Function) -> Function:
    def call(x: Array) -> Array:
        """Always on a vector of two entries or more, so that PreliZ compiles only one form."""
        with _LOCK:
            return np.array(method(np.r_[np.ravel(x), 0.5, 0.5])[:-2]).reshape(np.shape(x))

    return call


def cut(whole: Density, low: float, high: float) -> tuple[Density, float]:
    """A distribution within bounds, and the mass that it had there."""
    ends = np.array([low, high])
    below, above = np.where(
        np.isinf(ends), ends > 0, whole.cdf(np.where(np.isinf(ends), 0.0, ends))
    )
    mass = float(above - below)

    def logpdf(x: Array) -> Array:
        return np.where((low <= x) & (x <= high), whole.logpdf(x) - np.log(mass), -np.inf)

    def cdf(x: Array) -> Array:
        return ((whole.cdf(x) - below) / mass).clip(0, 1)

    return Density(logpdf, cdf, lambda p: whole.ppf(below + p * mass).clip(low, high)), mass


def mixture_of(parts: list[Density], weights: Array) -> Density:
    @np.errstate(all="ignore")
    def logpdf(x: Array) -> Array:
        return logsumexp([np.log(w) + part.logpdf(x) for w, part in zip(weights, parts)], axis=0)

    def cdf(x: Array) -> Array:
        return np.sum([w * part.cdf(x) for w, part in zip(weights, parts)], axis=0)

    def ppf(p: Array) -> Array:
        """It lies among the parts' own quantiles."""
        from scipy.optimize.elementwise import find_root

        own = np.arcsinh(np.nan_to_num([part.ppf(p) for part in parts]))
        low, high = own.min(axis=0), own.max(axis=0)
        root = find_root(lambda x, level: cdf(np.sinh(x)) - level, (low, high), args=(p,))
        # Where the parts agree, or p is 0 or 1, an end of the bracket is the root.
        return np.sinh(np.where(root.success, root.x, np.where(cdf(np.sinh(low)) >= p, low, high)))

    return Density(logpdf, cdf, ppf)


def describe(dist: "Continuous") -> str:
    if kind_of(dist) == "Mixture":
        return " + ".join(f"{w:.3g} {describe(part)}" for w, part in zip(dist.weights, dist.dist))
    if kind_of(dist) == "Truncated":
        return describe(dist.dist) + cut_text(*support_of(dist))
    return call_text(kind_of(dist), parameters_of(dist))


def cut_text(low: float, high: float) -> str:
    return f" cut to [{low:.6g}, {high:.6g}]"


def call_text(kind: str, keywords: Mapping[str, float]) -> str:
    return f"{kind}({', '.join(f'{name}={value:.4g}' for name, value in keywords.items())})"


def transformed(
    density: Density,
    forward: Function,
    backward: Function,
    log_slope: Function,
    rising: bool = True,
) -> Density:
    """That of a monotone function of the variable. ``log_slope`` is that of ``backward``."""

    def flipped(p: Array) -> Array:
        return p if rising else 1 - p

    return Density(
        lambda y: density.logpdf(backward(y)) + log_slope(y),
        lambda y: flipped(density.cdf(backward(y))),
        lambda p: forward(density.ppf(flipped(p))),
    )


def moved(density: Density, centre: float, shift: float, width: float) -> Density:
    """Widened about its centre by a factor, and then shifted."""
    return transformed(
        density,
        lambda x: centre + shift + width * (x - centre),
        lambda y: centre + (y - centre - shift) / width,
        lambda y: -np.log(width),
    )


def tabulated(x: Array, log_density: Array) -> Density:
    """From a log density at close, rising points that span it. It need not be normalised."""
    heights = np.maximum(np.nan_to_num(log_density, nan=-np.inf) - np.nanmax(log_density), -1e300)
    masses = np.r_[0, np.cumsum(np.diff(x) * (np.exp(heights[1:]) + np.exp(heights[:-1])) / 2)]
    levels, rises = masses / masses[-1], np.r_[True, np.diff(masses) > 0]
    return Density(
        lambda y: np.interp(y, x, heights, -np.inf, -np.inf) - np.log(masses[-1]),
        lambda y: np.interp(y, x, levels),
        lambda p: np.interp(p, levels[rises], x[rises]),
    )
