"""Priors: as users state them, and as the sampler needs them."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from bayesalt.common.arguments import Array, numbers, probability, tails
from bayesalt.common.display import Table
from bayesalt.common.docstrings import documented
from bayesalt.errors import DataError
from bayesalt.parts.densities import (
    Density,
    call_text,
    cut,
    cut_text,
    density_of,
    describe,
    exact_ends,
    kind_of,
    parameters_of,
    support_of,
)
from bayesalt.parts.relations import Level

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous

POINTS = np.array([0.05, 0.5, 0.95])  # The quantiles by which a prior is shown.
_NO_MASS = 1e-12

type Stated = Between | Continuous | Prior
type Given = Stated | LifePrior | Correlated | Robust
type Priors = Mapping[str, Given] | Literal["flat"] | None


class _NoKind(DataError, AttributeError):
    """It is an `AttributeError` too, so that ``hasattr`` still works."""


class _NotOfPreliz:
    """``pz.Mixture`` asks each of its parts for a ``kind``, and is told where to go."""

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name != "kind":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            raise _NoKind(
                f"pz.Mixture takes only PreliZ distributions, not a {type(self).__name__}. To mix "
                "it with a vague prior, use ba.robust({name: prior}, weight, vague={name: other})"
            )


@documented
@dataclass(frozen=True)
class Between(_NotOfPreliz):
    """A prior stated as a range: the value lies between ``low`` and ``high`` with this ``prob``.

    It is a normal distribution with equal tails outside the range, or a lognormal one for a
    quantity that must be positive.

    Parameters
    ----------
    low, high : float
        The range's ends, in the parameter's unit.
    prob : float
        The probability that the value lies inside it.

    Examples
    --------
    $model
    >>> stated = model.with_priors({"celsius": ba.Between(0.7, 1.0)})
    >>> stated.priors.loc["celsius", ["5%", "95%"]].astype(float).round(3).tolist()
    [0.7, 1.0]
    """

    low: float
    high: float
    prob: float = 0.9

    def __post_init__(self) -> None:
        low, high = numbers("a range", [self.low, self.high])
        if low >= high:
            raise DataError(f"a range needs low below high, not {low:g} and {high:g}")
        tails(self.prob)


@documented
@dataclass(frozen=True)
class LifePrior(_NotOfPreliz):
    """A prior on the time by which a fraction ``p`` fails at the constant stress ``at``.

    It goes under the key ``"life"``, and takes the place of a prior on the intercept.

    Parameters
    ----------
    p : float
        The fraction failed: 0.1 for B10 life.
    at : dict or None
        A value for every stress.
    prior : Between or PreliZ distribution
        The prior of that time, in the data's unit.

    Examples
    --------
    $model
    >>> life = ba.LifePrior(0.1, use, ba.Between(1e4, 1e5))
    >>> model.with_priors({"life": life}).priors.index.tolist()
    ['life', 'celsius', 'sigma']
    """

    p: float
    at: Mapping[str, Level] | None
    prior: "Stated"

    def __post_init__(self) -> None:
        probability("a life prior's p", self.p)


@dataclass(frozen=True)
class Correlated(_NotOfPreliz):
    """One prior of a normal copula, whose members share a ``group`` of keys.

    ``row`` is its line of their correlation matrix, and ``position`` its own place there.
    """

    prior: "Stated | LifePrior"
    group: tuple[str, ...]
    position: int
    row: tuple[float, ...]


@dataclass(frozen=True)
class Robust(_NotOfPreliz):
    """One prior of a mixture, whose members share a ``group`` of keys.

    With the probability ``weight`` they all have their own priors, and otherwise all have their
    ``vague`` ones. None stands for the default.
    """

    prior: "Stated | LifePrior | Correlated"
    group: tuple[str, ...]
    weight: float
    vague: "Stated | LifePrior | Correlated | None"


class StudentT(NamedTuple):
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
        nu, square = self.nu, ((x - self.mu) / self.sigma) ** 2
        if nu == math.inf:
            return -square / 2 - math.log(self.sigma * math.sqrt(2 * math.pi))
        log_constant = betaln(0.5, nu / 2) + math.log(self.sigma * math.sqrt(nu))
        return -(nu + 1) / 2 * np.log1p(square / nu) - log_constant

    def distribution(self, positive: bool) -> tuple[str, dict[str, float]]:
        """The name and keywords of the distribution of x, or if ``positive`` of exp(x)."""
        keywords = {"mu": self.mu, "sigma": self.sigma}
        if self.nu < math.inf:
            return "StudentT", {"nu": self.nu, **keywords}
        return "LogNormal" if positive else "Normal", keywords


@dataclass(frozen=True)
class Prior(_NotOfPreliz):
    """The prior of one quantity, whose value is ``scale * x``, or the exponential of that.

    ``x`` is a coordinate of about unit size.

    Attributes
    ----------
    student_t, dist, log_of_uniform
        At most one of these: the distribution of the value, or of its log; a PreliZ distribution of
        the value; or a density of the value that is its exponential, up to ``high``. With none, the
        prior is flat in x.
    low, high
        The value's bounds.
    mean_coefficients
        For a ``student_t`` with no bounds: its centre moves by these multiples of other parameters,
        by name. Of a positive parameter, it is the log that counts.
    known
        The value, if it is fixed.
    origin
        For a prior that was carried over from a posterior: what the parameter meant there.
    """

    name: str
    positive: bool = False
    scale: float = 1.0
    student_t: StudentT | None = None
    dist: "Continuous | None" = None
    low: float = -math.inf
    high: float = math.inf
    default: bool = True
    log_of_uniform: bool = False
    mean_coefficients: Mapping[str, float] = field(default_factory=dict)
    known: float | None = None
    origin: Mapping[str, Any] | None = None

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
        shaped = (
            self.student_t or self.dist is not None or self.log_of_uniform or self.known is not None
        )
        return bool(shaped) or math.isfinite(self.high - self.low)

    @property
    def truncated(self) -> bool:
        """Whether the bounds cut into the distribution's own support."""
        if self.dist is None:
            return self.bounded and bool(self.student_t)
        low, high = support_of(self.dist)
        return self.low > low or self.high < high

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_within"}

    @cached_property
    def _within(self) -> tuple[Density, float]:
        """The distribution of the value, and the mass that it had before the bounds cut it."""
        low, high, student_t = self.low, self.high, self.student_t
        if self.dist is not None:
            whole = density_of(self.dist)
        elif student_t:
            whole = Density(
                lambda v: student_t.logpdf(self.link(v)) - self.positive * self.link(v),
                lambda v: student_t.cdf(self.link(v)),
                lambda p: self.value(student_t.ppf(p) / self.scale),
            )
        elif self.log_of_uniform:
            whole = Density(
                lambda v: v - high, lambda v: np.exp(v - high), lambda p: high + np.log(p)
            )
        else:
            whole = Density(
                lambda v: np.where((v < low) | (v > high), -np.inf, 0 * v - math.log(high - low)),
                lambda v: np.clip((v - low) / (high - low), 0, 1),
                lambda p: low + p * (high - low),
            )
        return cut(whole, low, high) if self.truncated else (whole, 1.0)

    @property
    def density(self) -> Density:
        """The distribution of the value, for a prior that is proper."""
        return self._within[0]

    @property
    def mass(self) -> float:
        """How much of the distribution as it was stated lies within the bounds."""
        return self._within[1]

    def log_density(self, value: Array) -> Array:
        """The log density of the value, in the user's units; 0 if the prior is improper."""
        if not self.proper or self.known is not None:
            return np.zeros_like(value)
        return self._within[0].logpdf(value.clip(self.low, self.high))

    def log_density_of_x(self, x: Array) -> Array:
        """With the Jacobian. It is flat in x where the prior is improper."""
        log_slope = math.log(abs(self.scale)) + self.positive * self.scale * x
        return self.log_density(self.value(x)) + self.proper * log_slope

    def quantile(self, p: Array) -> Array:
        """The values below which these fractions of the prior lie."""
        return self._within[0].ppf(p) if self.known is None else np.full(p.shape, self.known)

    def components(self) -> list[tuple[float, "Prior"]]:
        """The parts of a mixture that reach inside the bounds, with their weights; or itself."""
        if self.dist is None or kind_of(self.dist) != "Mixture":
            return [(1.0, self)]
        found = []
        for weight, dist in zip(self.dist.weights, self.dist.dist):
            part = _from_preliz(self.flattened(), dist)
            share = weight * cut(density_of(dist), self.low, self.high)[1] / self.mass
            found += (
                [(share * w, inner) for w, inner in part.components()] if share > _NO_MASS else []
            )
        return found

    def flattened(self) -> "Prior":
        return replace(self, student_t=None, dist=None)

    def like(self, other: "Prior") -> "Prior":
        """This quantity with another prior's distribution, within the bounds of both."""
        low, high = exact_ends(other.low, other.high) if other.dist else (other.low, other.high)
        low, high = max(self.low, low), min(self.high, high)
        return replace(other, positive=self.positive, scale=self.scale, low=low, high=high)

    def stated_as(self, given: "Stated") -> "Prior":
        """This quantity with the user's prior, cut to the values that the model allows."""
        blank = replace(self.flattened(), default=False)
        if isinstance(given, Prior):  # As it was saved.
            prior = self.like(given)
        elif isinstance(given, Between):
            if self.positive and given.low <= 0:
                raise DataError(f"{self.name} is positive, so its range cannot reach {given.low:g}")
            low, high = self.link(np.array([given.low, given.high], dtype=float))
            sd = (high - low) / (2 * ndtri(tails(given.prob)[1]))
            prior = replace(blank, student_t=StudentT(float(low + high) / 2, float(sd)))
        elif isinstance(given, Mapping | Robust | Correlated | LifePrior):
            raise DataError(
                f"the prior for {self.name} must be one distribution here, not a "
                f"{type(given).__name__}. What ba.robust, ba.correlated and to_prior give are "
                "whole dicts of priors, which | joins with others",
                parameter=self.name,
            )
        else:
            prior = _from_preliz(blank, given)
        if not (prior.low < prior.high and prior.mass > _NO_MASS):
            allowed = f"{0 if self.positive else self.low:g} to {self.high:g}"
            raise DataError(f"the prior for {self.name} has no mass where it can lie ({allowed})")
        return prior

    def __str__(self) -> str:
        if self.known is not None:
            return f"fixed at {self.known:g}"
        if self.dist is not None:
            text = describe(self.dist)
        elif self.student_t:
            text = call_text(*self.student_t.distribution(self.positive))
        elif self.log_of_uniform:
            return f"the log of Uniform(lower=0, upper={math.exp(self.high):.6g})"
        elif self.proper:
            return f"Uniform(lower={self.low:.6g}, upper={self.high:.6g})"
        else:
            return "flat in its log" if self.positive else "flat"
        return text + (cut_text(self.low, self.high) if self.truncated else "")


def _checked(name: str, dist: "Continuous") -> "Continuous":
    """The distribution, if it and any parts of it are continuous and have all their numbers."""
    kind = kind_of(dist)
    continuous = getattr(dist, "kind", None) == "continuous" and kind not in ("Censored", "Hurdle")
    if not continuous or not hasattr(dist, "to_pymc"):
        raise DataError(
            f"the prior for {name} must be a continuous PreliZ distribution, such as "
            f"pz.Normal(0, 1), or ba.Between(low, high); got {kind}"
        )
    if kind == "TruncatedNormal" and not dist.is_frozen and None not in (dist.mu, dist.sigma):
        return type(dist)(dist.mu, dist.sigma, *dist.support)  # One bound was left out.
    if kind == "Truncated":
        dist.dist = _checked(name, dist.dist)
    elif kind == "Mixture":
        dist.dist = [_checked(name, part) for part in dist.dist]
        dist.weights = np.asarray(dist.weights, float) / np.sum(dist.weights)
        if dist.weights.shape != (len(dist.dist),) or not (dist.weights >= 0).all():
            raise DataError(f"the prior for {name} needs a weight of 0 or more for each part")
    elif not dist.is_frozen or not all(map(_is_number, parameters_of(dist).values())):
        raise DataError(f"the prior for {name} needs one number for each of its parameters")
    return dist


def _from_preliz(blank: Prior, dist: "Continuous") -> Prior:
    """Normal, Student's t and uniform priors are recognised: the kernels have closed forms."""
    dist = _checked(blank.name, dist)
    (low, high), kind = support_of(dist), kind_of(dist)
    low = max(low, blank.low, 0.0 if blank.positive else -math.inf)
    prior = replace(blank, low=low, high=min(high, blank.high))
    if kind == "Truncated":
        return _from_preliz(prior, dist.dist)
    if kind in (("LogNormal",) if blank.positive else ("Normal", "TruncatedNormal", "StudentT")):
        if not 0 < dist.sigma < math.inf:
            raise DataError(f"the prior for {blank.name} needs a positive, finite sigma")
        nu = float(getattr(dist, "nu", math.inf))
        return replace(prior, student_t=StudentT(float(dist.mu), float(dist.sigma), nu))
    if kind == "Uniform" and not math.isfinite(high - low):
        raise DataError(f"a uniform prior for {blank.name} needs finite ends; or give 'flat'")
    if kind == "Uniform" and not blank.positive:
        return prior
    if np.isnan(density_of(dist).cdf(np.array([low, 1.0]).clip(-1e6))).all():
        raise DataError(
            f"the prior for {blank.name}, {describe(dist)}, has a parameter out of range"
        )
    return replace(prior, dist=dist)


def _is_number(value: float) -> bool:
    return np.ndim(value) == 0 and not np.isnan(value)


def stated_only(priors: "Priors") -> "Priors":
    """The priors that a user stated. A loaded model also holds its defaults, written out."""
    if not isinstance(priors, Mapping):
        return priors
    return {
        name: replace(prior, vague=None)
        if isinstance(prior, Robust) and _is_default(prior.vague)
        else prior
        for name, prior in priors.items()
        if not _is_default(prior)
    }


def _is_default(prior: object) -> bool:
    prior = prior.prior if isinstance(prior, LifePrior) else prior
    return isinstance(prior, Prior) and prior.default


def checked_priors(priors: Priors) -> Priors:
    """The user's ``priors`` argument, as a copy that later changes to theirs cannot reach."""
    if isinstance(priors, Mapping):
        return deepcopy(dict(priors))
    if priors is not None and not (isinstance(priors, str) and priors == "flat"):
        raise DataError(f"priors must be a dict by parameter name, or 'flat', not {priors!r}")
    return priors


def prior_table(lines: Mapping[str, tuple[str, Array, str]]) -> pd.DataFrame:
    """What ``model.priors`` shows, from each prior's description, `POINTS` and source."""
    cells = {name: [text, *points, source] for name, (text, points, source) in lines.items()}
    return Table.from_dict(cells, "index", columns=["prior", "5%", "50%", "95%", "source"])
