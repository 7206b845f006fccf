"""A model's parameters in the user's units, and their links: the same on scales without bounds."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from bayesalt.common.arguments import Array, numbers
from bayesalt.errors import DataError, listing, unknown
from bayesalt.solvers.maximum import Edge, EdgeKind
from bayesalt.solvers.quantity import Quantity

type Params = Mapping[str, ArrayLike] | pd.Series

AT_BOUND = 750.0
"""A finite link whose value is the bound itself, after rounding."""


class Support(NamedTuple):
    """Each entry's range. The link is the value, the log of its distance to a bound, or a logit."""

    low: Array
    high: Array

    def of(self, chosen: slice) -> "Support":
        return Support(self.low[chosen], self.high[chosen])

    @property
    def positive(self) -> Array:
        return (self.low == 0) & (self.high == np.inf)

    def _choose(self, free: Array, above: Array, below: Array, between: Array) -> Array:
        floor, ceiling = np.isfinite(self.low), np.isfinite(self.high)
        return np.where(floor, np.where(ceiling, between, above), np.where(ceiling, below, free))

    @np.errstate(all="ignore")
    def link(self, values: Array) -> Array:
        above, below = np.log(values - self.low), -np.log(self.high - values)
        return self._choose(values, above, below, above + below)

    @np.errstate(all="ignore")
    def values(self, links: Array) -> Array:
        between = self.low + (self.high - self.low) * expit(links)
        return self._choose(links, self.low + np.exp(links), self.high - np.exp(-links), between)

    @np.errstate(all="ignore")
    def slopes(self, links: Array) -> Array:
        """The derivative of each value in its link."""
        between = (self.high - self.low) * expit(links) * expit(-links)
        return self._choose(np.ones_like(links), np.exp(links), np.exp(-links), between)

    def describe(self, i: int) -> str:
        return "positive" if self.positive[i] else f"between {self.low[i]:g} and {self.high[i]:g}"


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Making an index of text takes a tenth of the time of a small fit."""
    return pd.Index(names)


class Parameters:
    """The map between theta and what is reported. Here theta is the links themselves.

    Attributes
    ----------
    names, derived, support
        The parameters, which determine theta; further forms of them that a summary shows; and the
        ranges of both in turn.
    size
        The number of entries of theta that the parameters determine. Any others are random effects.
    fixed, held
        The parameters and forms whose values are known; and how many entries of theta that holds.
    edges
        The ends of their ranges at which an estimate may lie.
    vectors
        For each variable that has several entries, their names.
    """

    derived: Sequence[str] = ()
    fixed: Mapping[str, float] = {}
    held = 0
    edges: Sequence[Edge] = ()
    vectors: Mapping[str, Sequence[str]] = {}

    def __init__(self, names: Sequence[str], support: Support) -> None:
        self.names, self.support, self.size = names, support, len(names)

    def links(self, thetas: Array, derived: bool) -> Array:
        """The links of the parameters, and if asked of the derived forms."""
        return thetas

    def unlink(self, links: Array) -> Array:
        """Thetas from the parameters' links, which those of the derived forms may follow."""
        return links

    # What follows from the above.

    def edge_slots(self, kind: EdgeKind) -> list[int]:
        """The entries of theta that have an edge of this kind."""
        return [edge.slot for edge in self.edges if edge.kind == kind]

    @property
    def irregular(self) -> Array | None:
        """To which of the parameters and forms likelihood theory does not apply; None if to all."""
        names = [edge.name for edge in self.edges if edge.kind == "threshold"]
        return np.isin([*self.names, *self.derived], names) if names else None

    @property
    def free(self) -> int:
        """The number of parameters that are estimated."""
        return self.size - self.held

    def label(self, name: str) -> str:
        """The parameter's name on an axis."""
        return name

    def quantity(self, derived: bool = False) -> Quantity:
        names = [*self.names, *(self.derived if derived else ())]
        chosen = slice(len(names))
        return Quantity(
            _index(tuple(names)).copy(),
            lambda thetas: self.links(thetas, derived),
            self.support.of(chosen).values,
            irregular=None if self.irregular is None else self.irregular[chosen],
        )

    def theta_of(self, params: Params) -> Array:
        """Theta from parameters in the user's units."""
        if not isinstance(params, Mapping | pd.Series):
            raise DataError("params must be a dict by parameter name, or a fit's params")
        given = {str(name): value for name, value in params.items()}
        for name in given.keys() & self.vectors.keys():
            entries, values = self.vectors[name], np.ravel(given.pop(name))
            if values.size != len(entries):
                raise DataError(f"{name} has {len(entries)} entries, not {values.size}")
            given |= zip(entries, values)
        for name in given.keys() - set(self.names):
            raise unknown("parameter", name, self.names)
        for name in self.fixed.keys() & set(self.names):
            value = numbers(name, given.setdefault(name, self.fixed[name]))
            if not np.allclose(value, self.fixed[name], atol=0):
                raise DataError(f"{name} is fixed at {self.fixed[name]:g} in this model")
        if missing := [name for name in self.names if name not in given]:
            raise DataError(f"params has no value for {listing(missing)}")
        values = numbers("params", [given[name] for name in self.names])  # type: ignore[arg-type]
        self.checked_links(values[None])  # Unlike a draw, a stated value may not be on a bound.
        return self.checked_thetas(values[None])[0]

    def checked_thetas(self, values: Array) -> Array:
        """Thetas from lines of parameters in the user's units."""
        return self.unlink(self.checked_links(values, closed=True))

    def checked_links(self, values: Array, closed: bool = False) -> Array:
        """The links of lines of parameters, all of which must lie inside their supports.

        If ``closed``, they may lie on a bound, as draws do by rounding; but for a positive one's 0.
        """
        support = self.support.of(slice(len(self.names)))
        links = support.link(values)
        if closed:
            on_bound = np.isinf(links) & np.isfinite(values) & ~support.positive
            links = np.where(on_bound, np.sign(links) * AT_BOUND, links)
        for line, i in np.argwhere(~np.isfinite(links)):
            allowed = self.support.describe(i)
            raise DataError(f"{self.names[i]} must be {allowed}, not {values[line, i]:g}")
        return links
