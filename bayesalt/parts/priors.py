"""Priors: as users state them, and as the sampler needs them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from bayesalt.common.arguments import Array, numbers, probabilities, tails
from bayesalt.errors import DataError
from bayesalt.parts.relations import Level

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous

POINTS = np.array([0.05, 0.5, 0.95])  # The quantiles by which a prior is shown.

type Stated = Between | Continuous | Prior
type Priors = Mapping[str, Stated | LifePrior] | Literal["flat"] | None


@dataclass(frozen=True)
class Between:
    """A prior stated as a range: the value lies between ``low`` and ``high`` with this ``prob``.

    It is a normal distribution with equal tails outside the range, or a lognormal one for a
    quantity that must be positive.
    """

    low: float
    high: float
    prob: float = 0.9

    def __post_init__(self) -> None:
        low, high = numbers("a range", [self.low, self.high])
        if low >= high:
            raise DataError(f"a range needs low below high, not {low:g} and {high:g}")
        tails(self.prob)


@dataclass(frozen=True)
class LifePrior:
    """A prior on the time by which a fraction ``p`` fails at the constant stress ``at``.

    It goes under the key ``"life"``, and takes the place of a prior on the intercept:
    ``priors={"life": LifePrior(0.1, {"celsius": 130}, Between(1e4, 1e5))}``.
    """

    p: float
    at: Mapping[str, Level] | None
    prior: "Stated"

    def __post_init__(self) -> None:
        probabilities("a life prior's p", self.p)


class Bell(NamedTuple):
    """Student's t distribution, or with infinite ``nu`` the normal. The kernels compute these."""

    mu: float
    sigma: float
    nu: float = math.inf

    @property
    def sd(self) -> float:
        return self.sigma / math.sqrt(1 - 2 / self.nu) if self.nu > 2 else math.inf

    def cdf(self, x: Array) -> Array:
        z = (x - self.mu) / self.sigma
        return ndtr(z) if self.nu == math.inf else stdtr(self.nu, z)

    def ppf(self, p: Array) -> Array:
        return self.mu + self.sigma * (ndtri(p) if self.nu == math.inf else stdtrit(self.nu, p))

    def logpdf(self, x: Array) -> Array:
        from scipy.stats import t  # Slow to import, and an MLE has no use for it.

        return t.logpdf(x, self.nu, self.mu, self.sigma)

    def distribution(self, positive: bool) -> tuple[str, dict[str, float]]:
        """The name and keywords of the distribution of x, or if ``positive`` of exp(x)."""
        keywords = {"mu": self.mu, "sigma": self.sigma}
        if self.nu < math.inf:
            return "StudentT", {"nu": self.nu, **keywords}
        return "LogNormal" if positive else "Normal", keywords


@dataclass(frozen=True)
class Prior:
    """The prior of one quantity, whose value is ``scale * x``, or the exponential of that.

    ``x`` is a coordinate of about unit size. With neither ``bell`` (the distribution of the value,
    or of its log) nor ``dist`` (a PreliZ distribution), the prior is flat in x. ``low`` and
    ``high`` bound the value.
    """

    name: str
    positive: bool = False
    scale: float = 1.0
    bell: Bell | None = None
    dist: "Continuous | None" = None
    low: float = -math.inf
    high: float = math.inf
    default: bool = True

    def value(self, x: Array) -> Array:
        return np.exp(self.scale * x) if self.positive else self.scale * x

    def link(self, value: Array) -> Array:
        """The value, or its log if it is positive."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0)) if self.positive else value

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The range of x."""
        ends = self.link(np.array([self.low, self.high])) / self.scale
        return float(ends.min()), float(ends.max())

    @property
    def bounded(self) -> bool:
        return self.bounds != (-math.inf, math.inf)

    @property
    def proper(self) -> bool:
        return bool(self.bell) or self.dist is not None or math.isfinite(self.high - self.low)

    @cached_property
    def _ends(self) -> Array:
        """The distribution function, before truncation, at the bounds."""
        ends = np.array([self.low, self.high])
        if self.bell:
            return self.bell.cdf(self.link(ends))
        if self.dist is None or not self.truncated:
            return np.array([0.0, 1.0])
        return np.where(np.isinf(ends), ends > 0, self.dist.cdf(np.nan_to_num(ends)))

    @property
    def truncated(self) -> bool:
        """Whether the bounds cut into the distribution's own support."""
        if self.dist is None:
            return self.bounded and bool(self.bell)
        return bool(self.low > self.dist.support[0] or self.high < self.dist.support[1])

    def log_density(self, value: Array) -> Array:
        """The log density of the value, in the user's units; 0 if the prior is improper."""
        if not self.proper:
            return np.zeros_like(value)
        log_mass = math.log(self._ends[1] - self._ends[0])
        if self.dist is not None:
            return self.dist.logpdf(value) - log_mass
        if not self.bell:
            return np.full_like(value, -math.log(self.high - self.low))
        return self.bell.logpdf(self.link(value)) - self.positive * self.link(value) - log_mass

    def quantile(self, p: Array) -> Array:
        """The values below which these fractions of the prior lie."""
        p = self._ends[0] + p * (self._ends[1] - self._ends[0])
        if self.dist is not None:
            if type(self.dist).__name__ == "Mixture":  # Its own ppf takes one value at a time.
                return np.array([self.dist.ppf(one) for one in p], dtype=float).ravel()
            return np.asarray(self.dist.ppf(p), dtype=float)
        if not self.bell:
            return self.low + p * (self.high - self.low)
        return self.value(self.bell.ppf(p) / self.scale)

    def flattened(self) -> "Prior":
        return replace(self, bell=None, dist=None)

    def stated_as(self, given: "Stated") -> "Prior":
        """This quantity with the user's prior, cut to the values that the model allows."""
        blank = replace(self.flattened(), default=False)
        if isinstance(given, Prior):  # As it was saved.
            prior = replace(given, positive=self.positive, scale=self.scale)
            prior = replace(prior, low=max(self.low, given.low), high=min(self.high, given.high))
        elif isinstance(given, Between):
            if self.positive and given.low <= 0:
                raise DataError(f"{self.name} is positive, so its range cannot reach {given.low:g}")
            low, high = self.link(np.array([given.low, given.high], dtype=float))
            sd = (high - low) / (2 * ndtri(tails(given.prob)[1]))
            prior = replace(blank, bell=Bell(float(low + high) / 2, float(sd)))
        else:
            prior = _from_preliz(blank, given)
        if not (prior.low < prior.high and prior._ends[1] - prior._ends[0] > 1e-12):
            allowed = f"{0 if self.positive else self.low:g} to {self.high:g}"
            raise DataError(f"the prior for {self.name} has no mass where it can lie ({allowed})")
        return prior

    def __str__(self) -> str:
        if self.dist is not None:
            text = _describe(self.dist)
        elif self.bell:
            text = _call(*self.bell.distribution(self.positive))
        elif self.proper:
            return f"Uniform(lower={self.low:.6g}, upper={self.high:.6g})"
        else:
            return "flat in its log" if self.positive else "flat"
        return text + (f" cut to [{self.low:.6g}, {self.high:.6g}]" if self.truncated else "")


def _from_preliz(blank: Prior, dist: "Continuous") -> Prior:
    """Bell-shaped and uniform priors are recognised, since the kernels compute those themselves."""
    kind, low, high = type(dist).__name__, blank.low, blank.high
    if kind == "Truncated":
        cut = replace(blank, low=max(low, float(dist.lower)), high=min(high, float(dist.upper)))
        return _from_preliz(cut, dist.dist)
    continuous = getattr(dist, "kind", None) == "continuous" and kind != "Censored"
    if not continuous or not hasattr(dist, "to_pymc"):
        raise DataError(
            f"the prior for {blank.name} must be a continuous PreliZ distribution, such as "
            f"pz.Normal(0, 1), or ba.Between(low, high); got {type(dist).__name__}"
        )
    if kind == "TruncatedNormal" and not dist.is_frozen and None not in (dist.mu, dist.sigma):
        dist = type(dist)(dist.mu, dist.sigma, *dist.support)  # One bound was left out.
    if not dist.is_frozen or not all(_is_number(value) for value in parameters_of(dist).values()):
        raise DataError(f"the prior for {blank.name} needs one number for each of its parameters")
    low = max(low, float(dist.support[0]), 0.0 if blank.positive else -math.inf)
    prior = replace(blank, low=low, high=min(high, float(dist.support[1])))
    if kind in (("LogNormal",) if blank.positive else ("Normal", "TruncatedNormal", "StudentT")):
        if not 0 < dist.sigma < math.inf:
            raise DataError(f"the prior for {blank.name} needs a positive, finite sigma")
        nu = float(getattr(dist, "nu", math.inf))
        return replace(prior, bell=Bell(float(dist.mu), float(dist.sigma), nu))
    return prior if kind == "Uniform" and not blank.positive else replace(prior, dist=dist)


def _is_number(value: float) -> bool:
    return np.ndim(value) == 0 and not np.isnan(value)


def parameters_of(dist: "Continuous") -> dict[str, float]:
    """The keywords that rebuild a PreliZ distribution; none for a mixture."""
    return {} if type(dist).__name__ == "Mixture" else dict(zip(dist.param_names, dist.params))


def _describe(dist: "Continuous") -> str:
    if type(dist).__name__ == "Mixture":
        parts = (f"{w:.3g} {_describe(part)}" for w, part in zip(dist.weights, dist.dist))
        return " + ".join(parts)
    return _call(type(dist).__name__, parameters_of(dist))


def _call(kind: str, keywords: Mapping[str, float]) -> str:
    return f"{kind}({', '.join(f'{name}={value:.4g}' for name, value in keywords.items())})"


def stated_only(priors: "Priors") -> "Priors":
    """The priors that a user stated. A loaded model also holds its defaults, written out."""
    if not isinstance(priors, Mapping):
        return priors
    return {
        name: one for name, one in priors.items() if not (isinstance(one, Prior) and one.default)
    }


def checked_priors(priors: Priors) -> Priors:
    """The user's ``priors`` argument, as a copy that later changes to theirs cannot reach."""
    if isinstance(priors, Mapping):
        return dict(priors)
    if priors is not None and not (isinstance(priors, str) and priors == "flat"):
        raise DataError(f"priors must be a dict by parameter name, or 'flat', not {priors!r}")
    return priors


def prior_table(lines: Mapping[str, tuple[str, Array, str]]) -> pd.DataFrame:
    """What ``model.priors`` shows, from each prior's description, `POINTS` and source."""
    cells = {name: [text, *points, source] for name, (text, points, source) in lines.items()}
    return pd.DataFrame.from_dict(cells, "index", columns=["prior", "5%", "50%", "95%", "source"])
