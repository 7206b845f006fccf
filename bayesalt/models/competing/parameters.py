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
    sizes = [core.parameters.size for core in parts.values()]
    sizes += [core.effects.index.size if core.effects else 0 for core in parts.values()]
    runs = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return {name: np.r_[runs[i], runs[len(parts) + i]] for i, name in enumerate(parts)}


class ModeParameters(Parameters):
    def __init__(self, parts: Mapping[str, Core]) -> None:
        self._parts, self._slots = (
            {name: core.parameters for name, core in parts.items()},
            slots_of(parts),
        )
        each = self._parts.items()
        self.names = [f"{mode}::{name}" for mode, part in each for name in part.names]
        self.derived = [f"{mode}::{name}" for mode, part in each for name in part.derived]
        self.fixed = {
            f"{mode}::{name}": value for mode, part in each for name, value in part.fixed.items()
        }
        self.size, self.held = (
            sum(getattr(part, name) for _, part in each) for name in ("size", "held")
        )
        self.edges = [
            edge._replace(slot=int(self._slots[mode][edge.slot]), name=f"{mode}::{edge.name}")
            for mode, own in each
            for edge in own.edges
        ]
        stacked = [
            f"{mode}::{name}" for mode, part in each for name in (*part.names, *part.derived)
        ]
        self._order = [stacked.index(name) for name in (*self.names, *self.derived)]
        self.support = Support(*np.hstack([part.support for _, part in each])[:, self._order])

    def links(self, thetas: Array, derived: bool) -> Array:
        found = [
            part.links(thetas[:, self._slots[mode][: part.size]], derived)
            for mode, part in self._parts.items()
        ]
        return np.hstack(found)[:, self._order] if derived else np.hstack(found)

    def unlink(self, links: Array) -> Array:
        return np.hstack(
            [
                part.unlink(links[:, self._slots[mode][: part.size]])
                for mode, part in self._parts.items()
            ]
        )

    def label(self, name: str) -> str:
        mode = next(mode for mode in self._parts if name.startswith(f"{mode}::"))
        return f"{mode}::{self._parts[mode].label(name.removeprefix(f'{mode}::'))}"


class ModeEffects(RandomEffects):
    """Each mode that has lots has effects of its own."""

    def __init__(self, parts: Mapping[str, Core]) -> None:
        slots, self.size = slots_of(parts), sum(core.parameters.size for core in parts.values())
        having = {name: core.effects for name, core in parts.items() if core.effects}
        self._each = [(effects, slots[name][: effects.size]) for name, effects in having.items()]
        self._with_effects = [(effects, slots[name]) for name, effects in having.items()]
        pairs = [(name, lot) for name, effects in having.items() for lot in effects.index]
        self.index = pd.MultiIndex.from_tuples(pairs, names=["mode", self._each[0][0].index.name])

    def conditional(self, thetas: Array) -> tuple[Array, Array]:
        modes, errors = zip(*(effects.conditional(thetas[:, own]) for effects, own in self._each))
        return np.hstack(modes), np.hstack(errors)

    def population(self, thetas: Array, rng: np.random.Generator) -> Array:
        return np.hstack([effects.population(thetas[:, own], rng) for effects, own in self._each])

    def log_density(self, thetas: Array) -> Array:
        return np.sum([own.log_density(thetas[:, slots]) for own, slots in self._with_effects], 0)
