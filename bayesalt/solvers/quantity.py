"""A question put to a fit, in the form that every kind of fit can answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.common.display import Table

type Link = Callable[[Array], Array]


@dataclass(frozen=True)
class Quantity:
    """Functions of theta, one for each entry of ``index``.

    Attributes
    ----------
    link
        Their values for each line of thetas, on a scale without bounds.
    inverse_link
        The monotone map from that scale to the one reported.
    near
        Gives, for an estimate, the same quantity on a scale where it is more nearly linear.
    irregular
        The entries to which likelihood theory for intervals does not apply.
    can_be_infinite
        Whether an entry, such as a mean life, is infinite for some finite theta.
    surrogate
        For a link whose slope at one point misleads. It gives, for a theta, a smooth function that
        rises as the link does around there.
    stepped
        Whether the quantity itself has corners, and not only its quadrature: under a duty cycle a
        quantile is a staircase in theta. Its Wald interval is then its range over the ellipsoid.
    reach
        For a link that grows exponentially in a tail, as the log of a probability can: the values
        beyond which ``inverse_link`` no longer changes, so that no search need go there.
    validate
        Is given the thetas at which values are about to be reported, with the links there, and
        raises or warns if the model breaks down at them.
    """

    index: pd.Index
    link: Link
    inverse_link: Link = np.exp
    near: Callable[[Array], "Quantity"] | None = None
    irregular: Array | None = None
    can_be_infinite: bool = False
    surrogate: Callable[[Array], Link] | None = None
    stepped: bool = False
    reach: tuple[float, float] = (-np.inf, np.inf)
    validate: Callable[[Array, Array], None] | None = None

    def through(self, thetas_of: Link) -> "Quantity":
        """The link and surrogate as functions of lines of z, which give thetas."""

        def moved(link: Link) -> Link:
            return lambda z: link(thetas_of(z))

        surrogate = self.surrogate
        return Quantity(
            self.index,
            moved(self.link),
            can_be_infinite=self.can_be_infinite,
            surrogate=None
            if surrogate is None
            else lambda z: moved(surrogate(thetas_of(z[None])[0])),
            reach=self.reach,
        )

    def named(self, index: pd.Index) -> "Quantity":
        near = self.near
        renamed = None if near is None else lambda theta: replace(near(theta), index=index)
        return replace(self, index=index, near=renamed)

    def entry(self, i: int) -> "Quantity":
        return Quantity(
            self.index[[i]], lambda thetas: self.link(thetas)[:, [i]], self.inverse_link
        )

    def surrogate_at(self, theta: Array) -> "Quantity":
        """The surrogate around theta, as a quantity; the quantity itself if it needs none."""
        return Quantity(self.index, self.surrogate(theta)) if self.surrogate else self

    def validated_link(self, thetas: Array) -> Array:
        """The links, for reporting."""
        links = self.link(thetas)
        if self.validate:
            self.validate(thetas, links)
        return links

    @np.errstate(over="ignore")
    def values(self, thetas: Array) -> Array:
        return self.inverse_link(self.validated_link(thetas))

    def linearise(self, theta: Array, steps: Array) -> tuple[Array, Array]:
        """The link at theta, and its derivative along each line of ``steps``."""
        return linearise(self.link, theta, steps)


@np.errstate(all="ignore")
def linearise(function: Link, x: Array, steps: Array) -> tuple[Array, Array]:
    """A function of lines at x, and by central differences its change with each line of steps.

    For many x at once, give them as lines: each step's changes then have a line for each.
    """
    offsets = np.vstack([np.zeros(steps.shape[1]), steps, -steps])
    if x.ndim == 1:
        values = function(x + offsets)
    else:
        values = np.array([function(x + offset) for offset in offsets])
    ahead, behind = values[1 : len(steps) + 1], values[len(steps) + 1 :]
    return values[0], np.where(ahead == behind, 0.0, (ahead - behind) / 2)


def interval_table(index: pd.Index, estimate: Array, end: Array, other_end: Array) -> pd.DataFrame:
    """The table that every question returns."""
    lower, upper = np.where(end > other_end, (other_end, end), (end, other_end))
    return Table({"estimate": estimate, "lower": lower, "upper": upper}, index=index)


def percentiles(
    draws: Array, levels: float | Sequence[float], weights: Array | None = None
) -> Array:
    """Quantiles down each column, which do not interpolate towards an infinite draw."""
    exact = np.quantile(draws, levels, axis=0, method="inverted_cdf", weights=weights)
    if weights is not None:
        return exact
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(draws, levels, axis=0)
    return np.where(np.isfinite(smooth), smooth, exact)


def crossed_index(labels: Mapping[str, Array], name: str | None, values: Array) -> pd.Index:
    """An index with an entry for each value at each of the conditions that ``labels`` describe."""
    size = len(next(iter(labels.values()))) if labels else 1
    names = [*labels, *([name] if name else [])]
    levels = [np.repeat(column, values.size) for column in labels.values()]
    levels += [np.tile(values, size)] if name else []
    if len(levels) < 2:
        return pd.Index(levels[0], name=names[0]) if levels else pd.RangeIndex(1)
    return pd.MultiIndex.from_arrays(levels, names=names)
