"""Independent draws from a traced model's priors, as PyMC's log density defines them.

``pm.draw`` ignores a ``transform=``, which confines a variable in the log density alone. Here the
draws that break one are rejected.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.distributions.transforms import Ordered
from pymc.logprob.transforms import (
    ChainedTransform,
    IntervalTransform,
    LogOddsTransform,
    LogTransform,
    SimplexTransform,
    Transform,
)
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.graph.graph_utils import INTERPRETED, arguments_of, replaced
from bayesalt.models.custom.program import Program

TINY = 1e-300
"""Stands for a share that has rounded to 0, whose log a simplex needs."""

_LOG_HUGE = 700.0
_RAREST = 1e-3  # The least share of draws that a constraint may keep.
_TRIAL = 10_000  # The draws after which that share is judged.
_BATCH, _MOST_INTERPRETED = 100_000, 30_000
# These give NaN for a value that they rule out. Any other is tried there and back.
_TELLING = LogTransform, LogOddsTransform, IntervalTransform, Ordered


class PriorSampler:
    """Draws of theta, which are NaN for any variable that cannot be drawn."""

    def __init__(self, program: Program) -> None:
        self._program, self._model = program, program.trace.model

    @cached_property
    def lacking(self) -> list[str]:
        """The variables whose priors are not flat, and yet have no random method."""
        found: list[str] = []
        for rv in self._model.free_RVs:
            if not _is_flat(rv) and not self._follows(rv, [*self.flat, *found]):
                try:
                    _drawn(rv, 1, np.random.default_rng(0), INTERPRETED)
                except NotImplementedError:
                    found.append(rv.name)
        return found

    @cached_property
    def flat(self) -> list[str]:
        """The variables with flat priors."""
        return [rv.name for rv in self._model.free_RVs if _is_flat(rv)]

    def _follows(self, rv: TensorVariable, names: Sequence[str]) -> bool:
        """Whether a variable is one of these, or its prior depends on one, however remotely."""
        above = self._program.trace.hierarchy.get(rv.name, ())
        return rv.name in names or any(self._follows(self._model[name], names) for name in above)

    def alike(self, rv: TensorVariable) -> bool:
        """Whether a variable's form shows that all its entries have the same prior."""
        return self._entrywise(rv) and all(all(one.type.broadcastable) for one in arguments_of(rv))

    def _entrywise(self, rv: TensorVariable) -> bool:
        transform = self._model.rvs_to_transforms[rv]
        return rv.owner.op.ndim_supp == 0 and getattr(transform, "ndim_supp", 0) == 0

    @cached_property
    def _blocks(self) -> Array:
        """A label for each entry of theta. Entries with different labels are independent."""
        places, hierarchy = self._program.places, self._program.trace.hierarchy
        linked = {name for child, above in hierarchy.items() for name in (child, *above)}
        labels = np.arange(self._program.start.size)
        for rv, place in places.items():
            # A symbolic distribution may share one random number among its entries.
            plain = self._entrywise(rv) and not isinstance(rv.owner.op, pm.SymbolicRandomVariable)
            if rv.name in linked or not plain:
                labels[place] = place.start
            for name in hierarchy.get(rv.name, ()):
                labels[labels == labels[places[self._model[name]].start]] = labels[place.start]
        return labels

    def _arranged(self, rv: TensorVariable, value: TensorVariable) -> TensorVariable:
        """A draw, put within its constraint where that takes no rejection."""
        transform = self._model.rvs_to_transforms[rv]
        if isinstance(transform, SimplexTransform):
            return pt.where(pt.eq(value, 0), TINY, value)
        chain = _steps(transform)
        if not isinstance(chain[-1], Ordered) or rv.owner.op.ndim_supp or not rv.ndim:
            return value
        if not all(all(one.type.broadcastable[-1:]) for one in arguments_of(rv)):
            return value
        key = value  # The entries are exchangeable, so every order is as likely as any other.
        for step in chain[:-1]:
            key = step.forward(key, *value.owner.inputs)
        order = pt.argsort(key if chain[-1].ascending else -key, axis=-1)
        return pt.take_along_axis(value, order, axis=-1)

    @cached_property
    def _graph(self) -> tuple[TensorVariable, Array]:
        """Theta, with NaN where a constraint is broken; and which of its entries are drawn."""
        places, skipped = self._program.places, [*self.flat, *self.lacking]
        drawn = np.ones(self._program.start.size, dtype=bool)
        table: dict[TensorVariable, TensorVariable] = {}
        parts = {}
        for rv in (one for node in toposort(places) for one in node.outputs if one in places):
            if self._follows(rv, skipped):
                drawn[places[rv]], parts[rv] = False, pt.zeros(drawn[places[rv]].size)
                continue
            (raw,) = replaced([rv], table)
            value = parts[rv] = self._arranged(rv, raw)
            if value is not raw or raw is not rv:
                table[rv] = value
            if (transform := self._model.rvs_to_transforms[rv]) is not None:
                parts[rv] = theta = transform.forward(value, *raw.owner.inputs)
                if not all(isinstance(step, _TELLING) for step in _steps(transform)):
                    kept = pt.isclose(
                        transform.backward(theta, *raw.owner.inputs), value, 1e-6, 1e-7
                    )
                    parts[rv] = pt.where(kept if self._entrywise(rv) else kept.all(), theta, np.nan)
        return pt.concatenate([parts[rv].ravel() for rv in places]), drawn

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Each independent block keeps its own draws, so that their chances do not multiply."""
        (graph, drawn), labels = self._graph, self._blocks
        thetas = np.full((count, drawn.size), np.nan)
        found = dict.fromkeys(np.unique(labels[drawn]).tolist(), 0)
        size, tried = count, 0
        while found:
            mode = INTERPRETED if size * len(self._program.places) < _MOST_INTERPRETED else None
            batch, tried = _drawn(graph, size, rng, mode).reshape(size, -1), tried + size
            for label, done in list(found.items()):
                own = (labels == label) & drawn
                kept = batch[:, own][~np.isnan(batch[:, own]).any(axis=1)][: count - done]
                thetas[done : done + len(kept), own] = kept
                found[label] += len(kept)
                if found[label] == count:
                    del found[label]
                elif tried >= _TRIAL and found[label] < _RAREST * tried:
                    thetas[:, own] = np.nan
                    del found[label]
            least = min(found.values(), default=count)
            needed = 1.2 * (count - least) * tried / (least + 1)
            size = int(min(needed + 20, _BATCH if tried >= _TRIAL else _TRIAL))
        return np.nan_to_num(thetas, nan=np.nan, posinf=_LOG_HUGE, neginf=-_LOG_HUGE)


def _is_flat(rv: TensorVariable) -> bool:
    return isinstance(rv.owner.op, FlatRV | HalfFlatRV)


def _steps(transform: Transform | None) -> Sequence[Any]:
    return transform.transform_list if isinstance(transform, ChainedTransform) else [transform]


def _drawn(graph: TensorVariable, count: int, rng: np.random.Generator, mode: str | None) -> Array:
    with pm.Model(model=None), np.errstate(all="ignore"):
        return pm.draw(graph, count, rng, mode=mode)
