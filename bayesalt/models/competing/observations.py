"""Failures whose modes are known."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from bayesalt.common.arguments import Array
from bayesalt.core.life import LifeDistribution
from bayesalt.core.observations import Likelihood, Observations
from bayesalt.lifetimes.observations import LifeObservations
from bayesalt.models.competing.likelihood import Correction, ModesLikelihood
from bayesalt.models.competing.naming import naming, notes_of
from bayesalt.models.competing.parameters import slots_of
from bayesalt.models.competing.views import ModeParts
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.observations import KernelObservations
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import NO_TIMES, StressHistory
from bayesalt.parts.rows import Rows
from bayesalt.solvers.maximum import Maximum, Space


def side_by_side(tops: Mapping[str, Maximum]) -> Maximum:
    """One maximum, from each mode's own."""
    return Maximum(
        np.concatenate([top.theta for top in tops.values()]),
        sum(top.value for top in tops.values()),
        block_diag(*(top.cov for top in tops.values())),
        tuple(note for mode, top in tops.items() for note in notes_of(mode, top.warnings)),
    )


def _likelihood_of(observations: KernelObservations, rows: Rows) -> Likelihood:
    return observations.with_rows(rows).likelihood


class ModesObservations(LifeObservations):
    """``parts`` are the modes' own models."""

    def __init__(
        self,
        experiment: Experiment,
        distribution: Callable[[StressHistory], LifeDistribution],
        parts: Mapping[str, BuiltinCore],
    ) -> None:
        super().__init__(experiment, distribution)
        self.parts, self._slots = parts, slots_of(parts)

    @property
    def groups(self) -> list[Array]:
        """For each mode, its own number of each of the test's conditions."""
        examples = self.experiment.examples
        return [core.structure.experiment.group[examples] for core in self.parts.values()]

    def _changes(self, condition: int, until: float) -> Array:
        if not self.experiment.tested.schedules:
            return NO_TIMES
        schedule = self.experiment.tested.schedules[condition]
        return schedule.staircase(np.array([until])).ends if schedule.period else schedule.changes

    def build_likelihood(self) -> ModesLikelihood:
        each = [partial(_likelihood_of, core.observations) for core in self.parts.values()]
        parts = ModeParts(self.groups, self._changes, each, list(self._slots.values()))
        return ModesLikelihood(parts, self.rows)

    @property
    def correction(self) -> Correction | None:
        """What the likelihood has beyond the modes' own, if anything."""
        return cast("ModesLikelihood", self.likelihood).correction

    def _by_mode(self) -> dict[str, KernelObservations]:
        """The rows as each mode sees them."""
        views = cast("ModesLikelihood", self.likelihood).views
        own = self.are_own and not self.correction
        return {
            mode: core.observations if own else core.observations.with_rows(view.rows)
            for (mode, core), view in zip(self.parts.items(), views)
        }

    def starts(self) -> Iterator[Array]:
        return map(np.concatenate, zip(*(seen.starts() for seen in self._by_mode().values())))

    def space(self) -> Space:
        each = [(mode, core.observations.space()) for mode, core in self.parts.items()]
        slots, spaces = self._slots, [space for _, space in each]
        frames = [
            np.eye(space.low.size) if space.frame is None else space.frame for space in spaces
        ]
        shapes = [int(slots[mode][space.shape]) for mode, space in each if space.shape is not None]
        return Space(
            [f"{name} of the mode {mode!r}" for mode, space in each for name in space.names],
            np.concatenate([space.low for space in spaces]),
            np.concatenate([space.high for space in spaces]),
            [int(slots[mode][slot]) for mode, space in each for slot in space.fragile],
            shapes[0] if shapes else None,
            block_diag(*frames) if any(space.frame is not None for space in spaces) else None,
        )

    def maximum(self, start: Array | None = None) -> Maximum:
        """Each mode's own, unless some unit was inspected."""
        tops = {}
        for mode, seen in self._by_mode().items():
            own = self._slots[mode][: seen.structure.parameters.size]
            with naming(mode):
                if self.correction and seen.rows.failed.any():
                    seen.require_estimable()
                else:  # With no failures, it says why there is none.
                    tops[mode] = seen.maximum(None if start is None else start[own])
        return Observations.maximum(self, start) if self.correction else side_by_side(tops)
