"""The modes' parameters and lot effects side by side. Theta has all the parameters first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.optional import RandomEffects
from bayesalt.core.parameters import Parameters, Support


def slots_of(parts: Mapping[str, Core]) -> dict[str, Array]:
    """Each mode's entries of theta."""
    sizes = [one.parameters.size for one in parts.values()]
    sizes += [one.effects.index.size if one.effects else 0 for one in parts.values()]
    runs = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return {name: np.r_[runs[i], runs[len(parts) + i]] for i, name in enumerate(parts)}


class ModeParameters(Parameters):
    def __init__(self, parts: Mapping[str, Core]) -> None:
        self._parts, self._slots = (
            {name: one.parameters for name, one in parts.items()},
            slots_of(parts),
        )
        each = self._parts.items()
        self.names = [f"{mode}::{name}" for mode, one in each for name in one.names]
        self.derived = [f"{mode}::{name}" for mode, one in each for name in one.derived]
        self.fixed = {
            f"{mode}::{name}": value for mode, one in each for name, value in one.fixed.items()
        }
        self.size, self.held = (
            sum(getattr(one, name) for _, one in each) for name in ("size", "held")
        )
        self.edges = [
            edge._replace(slot=int(self._slots[mode][edge.slot]), name=f"{mode}::{edge.name}")
            for mode, own in each
            for edge in own.edges
        ]
        stacked = [f"{mode}::{name}" for mode, one in each for name in (*one.names, *one.derived)]
        self._order = [stacked.index(name) for name in (*self.names, *self.derived)]
        self.support = Support(*np.hstack([one.support for _, one in each])[:, self._order])

    def links(self, thetas: Array, derived: bool) -> Array:
        found = [
            one.links(thetas[:, self._slots[mode][: one.size]], derived)
            for mode, one in self._parts.items()
        ]
        return np.hstack(found)[:, self._order] if derived else np.hstack(found)

    def unlink(self, links: Array) -> Array:
        return np.hstack(
            [
                one.unlink(links[:, self._slots[mode][: one.size]])
                for mode, one in self._parts.items()
            ]
        )

    def label(self, name: str) -> str:
        mode = next(mode for mode in self._parts if name.startswith(f"{mode}::"))
        return f"{mode}::{self._parts[mode].label(name.removeprefix(f'{mode}::'))}"


class ModeEffects(RandomEffects):
    """Each mode that has lots has effects of its own."""

    def __init__(self, parts: Mapping[str, Core]) -> None:
        slots, self.size = slots_of(parts), sum(one.parameters.size for one in parts.values())
        having = {name: one.effects for name, one in parts.items() if one.effects}
        self._each = [(one, slots[name][: one.size]) for name, one in having.items()]
        pairs = [(name, lot) for name, one in having.items() for lot in one.index]
        self.index = pd.MultiIndex.from_tuples(pairs, names=["mode", self._each[0][0].index.name])

    def conditional(self, thetas: Array) -> tuple[Array, Array]:
        modes, errors = zip(*(one.conditional(thetas[:, own]) for one, own in self._each))
        return np.hstack(modes), np.hstack(errors)

    def population(self, thetas: Array, rng: np.random.Generator) -> Array:
        return np.hstack([one.population(thetas[:, own], rng) for one, own in self._each])
