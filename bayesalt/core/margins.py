"""One scalar's prior, set apart from the others so that it can be tested and varied."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.core.parameters import Support
from bayesalt.errors import DataError
from bayesalt.parts.densities import Density, density_of, kind_of, transformed
from bayesalt.parts.priors import LifePrior, Prior, Priors, StudentT

_FARTHEST_LOG, _FARTHEST_LOGIT = 100.0, 16.0
FLAT = Density(np.zeros_like, lambda u: np.nan * u, lambda p: np.nan * p)


def spike(value: float) -> Density:
    """A density that is as good as a point."""
    narrow = StudentT(value, 1e-9 * (abs(value) + 1e-3))
    return Density(narrow.logpdf, narrow.cdf, narrow.ppf)


@dataclass(frozen=True, kw_only=True)
class Scalar:
    """A parameter with its prior. Its link, u, is the value, its log, or its logit.

    Attributes
    ----------
    blank
        Its name, and the values that it can take.
    stated
        The density of its value under the prior in force; None if that is flat in u.
    usual
        Works out the density under the default prior; None if there is none.
    title, unit
        What a sentence calls it, and its unit if it has one.
    confined
        Whether its range is only the stated prior's, so that nothing is known beyond.
    """

    blank: Prior
    stated: Density | None
    usual: Callable[[], Density | None]
    title: str
    unit: str | None = None
    confined: bool = False

    @property
    def name(self) -> str:
        return self.blank.name

    @cached_property
    def support(self) -> Support:
        low = max(self.blank.low, 0.0) if self.blank.positive else self.blank.low
        return Support(np.array(low), np.array(self.blank.high))

    @property
    def limits(self) -> tuple[float, float]:
        """The values of u beyond which the value itself hardly changes, or overflows."""
        reach = (np.inf, _FARTHEST_LOG, _FARTHEST_LOGIT)[np.isfinite(self.support).sum()]
        return -reach, reach

    def link(self, values: Any) -> Array:
        return self.support.link(np.asarray(values))

    def unlink(self, u: Any) -> Array:
        return self.support.values(np.asarray(u))

    def amount(self, value: float) -> str:
        """To the digits that a sentence needs."""
        rounded = number(float(f"{value:.3g}"))
        return f"{rounded} {self.unit}" if self.unit else rounded

    def of_link(self, density: Density) -> Density:
        """The density of u, from that of the value."""
        if not np.isfinite(self.support).any():
            return density
        slopes = self.support.slopes
        return transformed(density, self.link, self.unlink, lambda u: np.log(slopes(u)))

    def known(self, value: float) -> Density:
        """The density of u, were the value known."""
        with np.errstate(all="ignore"):
            u = float(self.link(value))
        if not np.isfinite(u):
            message = f"{self.name} cannot be {value:g}, which is outside its range"
            raise DataError(message, parameter=self.name)
        return spike(u)

    @cached_property
    def density(self) -> Density:
        """The stated prior, of u. A flat one has no quantiles."""
        return FLAT if self.stated is None else self.of_link(self.stated)

    @cached_property
    def default(self) -> Density | None:
        usual = self.usual()
        return usual and self.of_link(usual)


@dataclass(frozen=True, kw_only=True)
class Margin(Scalar):
    """A scalar that is a function of one entry, ``slot``, of some coordinates x.

    Attributes
    ----------
    value, coordinate
        From that entry to the scalar's value, and back.
    to_theta, locate, ranges
        From lines of x to the parameters' part of theta, and back; and each entry's range.
    log_conditionals
        The log prior density of the other entries given this one, in parts that add up to it. Each
        part of a mixture is one, as each may give the posterior a mode.
    mixture
        If the prior is one: its first part's prior weight, and that part's share at lines of x.
    """

    slot: int
    value: Callable[[Array], Array]
    coordinate: Callable[[Array], Array]
    to_theta: Callable[[Array], Array]
    locate: Callable[[Array], Array]
    ranges: Support
    log_conditionals: Sequence[Callable[[Array], Array]]
    mixture: tuple[float, Callable[[Array], Array]] | None = None


class StatedPriors(Protocol):
    """For a model whose priors can be studied one at a time."""

    def keys(self) -> Sequence[str]:
        """Those of the scalars whose priors the user stated."""

    def margin(self, name: str, life: LifePrior | None = None) -> Margin:
        """``life`` says which quantile the name "life" means, if no prior does."""

    def replaced(self, priors: Mapping[str, Any]) -> Priors:
        """The model's ``priors``, with these in place of any on the same things."""

    def log_density(self, values: Array) -> Array:
        """The log prior at lines of the parameters' values, by a measure that no prior changes."""


def first_part(
    prior: Prior, values: Callable[[Array], Array]
) -> tuple[float, Callable[[Array], Array]] | None:
    """`Margin.mixture` for a PreliZ mixture, given the function from lines of x to its values."""
    if prior.dist is None or kind_of(prior.dist) != "Mixture":
        return None
    weight, first, whole = (
        prior.dist.weights[0],
        density_of(prior.dist.dist[0]),
        density_of(prior.dist),
    )
    return weight, lambda x: weight * np.exp(first.logpdf(values(x)) - whole.logpdf(values(x)))
