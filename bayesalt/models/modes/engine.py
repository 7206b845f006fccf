"""The engine of `CompetingModes`: its modes' engines, side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesalt.common.arguments import Array
from bayesalt.data.cells import text_of
from bayesalt.errors import DataError, choose
from bayesalt.fits.assumptions.regression import Regression
from bayesalt.fits.interface import LifeEngine, OwnFigure, Paper
from bayesalt.fits.structure import CauseSet, Latent, Part
from bayesalt.models.engine.regression import RegressionEngine
from bayesalt.models.modes.course import Series, shares
from bayesalt.models.modes.likelihood import ModesLikelihood, Split
from bayesalt.models.modes.parameters import ModeEffects, ModeParameters, slots_of
from bayesalt.models.modes.prior_set import ModePriors, joined, naming, notes_of
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.paths import Paths, paths_of
from bayesalt.parts.rows import Rows
from bayesalt.solvers.maximum import Maximum, Space, find_maximum
from bayesalt.solvers.quantity import Quantity

if TYPE_CHECKING:
    import pymc as pm

_APPROXIMATE = (
    "These estimates are the joint fit's. But a profile, LOO or refit from here takes another "
    "mode's inspected failure for a survivor to the inspection before, and is approximate."
)


class ModesEngine(LifeEngine, CauseSet):
    """``select`` makes the model of some of the modes; if told to, of one mode by itself."""

    tag = "modes"

    def __init__(
        self,
        test: Experiment,
        parts: Mapping[str, RegressionEngine],
        select: Callable[[Sequence[str], bool], object],
    ) -> None:
        self.test, self._parts, self._select = test, parts, select
        self.parameters, self._slots = ModeParameters(parts), slots_of(parts)
        self._split = Split(test, list(parts.values()), list(self._slots.values()))
        self.cycles = all(one.cycles for one in parts.values())
        self.distribution = (
            " and ".join(dict.fromkeys(one.distribution for one in parts.values())) + " modes"
        )
        self.title = f"competing {self.distribution}"
        if test.nested and test.rows.inspected.any() and len(parts) > 1:
            raise DataError(
                "modes with lots need exact failure times: within an interval, the modes' lot "
                "effects would have to be integrated out together. Leave lots out"
            )

    @cached_property
    def latent(self) -> Latent | None:
        return ModeEffects(self._parts) if self.test.nested else None

    @property
    def causes(self) -> CauseSet:
        return self

    @property
    def spreads(self) -> Sequence[int]:
        return [
            int(self._slots[mode][slot])
            for mode, one in self._parts.items()
            for slot in one.spreads
        ]

    @cached_property
    def likelihood(self) -> ModesLikelihood:
        return self.likelihood_of(self.test.rows)

    def likelihood_of(self, rows: Rows) -> ModesLikelihood:
        return ModesLikelihood(self._split, rows)

    @cached_property
    def prior(self) -> ModePriors:
        return ModePriors(self._parts, self.likelihood.correction)

    def along(self, paths: Paths) -> Series:
        return Series([one.along(paths) for one in self._parts.values()], self._split.slots)

    def conditions(self, at: At) -> Conditions:
        where = super().conditions(at)
        for one in self._parts.values():
            one.check_conditions(where, stated=at is not None and where is not at)
        return where

    def paper(self, theta: Array) -> Paper:
        """That of the mode with the most failures."""
        mode = max(self._parts, key=lambda mode: self._parts[mode].test.data.failures)
        return self._parts[mode].paper(
            theta[self._slots[mode][: self._parts[mode].parameters.size]]
        )

    def starts(self, rows: Rows) -> Iterator[Array]:
        views = self._split.views(rows)
        yield np.concatenate(
            [next(one.starts(view.rows)) for one, view in zip(self._parts.values(), views)]
        )

    def space(self, rows: Rows) -> Space:
        spaces = {mode: one.space(one.test.rows) for mode, one in self._parts.items()}
        each, slots = spaces.items(), self._slots
        frames = [np.eye(one.low.size) if one.frame is None else one.frame for _, one in each]
        return Space(
            [f"{name} of the mode {mode!r}" for mode, one in each for name in one.names],
            np.concatenate([one.low for _, one in each]),
            np.concatenate([one.high for _, one in each]),
            [int(slots[mode][slot]) for mode, one in each for slot in one.fragile],
            next(
                (int(slots[mode][one.shape]) for mode, one in each if one.shape is not None), None
            ),
            block_diag(*frames) if any(one.frame is not None for _, one in each) else None,
        )

    def maximum(self, rows: Rows | None = None, start: Array | None = None) -> Maximum:
        """Each mode's own, unless some unit was inspected."""
        likelihood = self.likelihood if rows is None else self.likelihood_of(rows)
        if likelihood.correction:
            return self._joint_maximum(likelihood, start)
        tops, notes = [], []
        for (mode, one), view in zip(self._parts.items(), likelihood.views):
            own = None if start is None else start[self._slots[mode][: one.parameters.size]]
            with naming(mode):
                tops.append(one.maximum(None if rows is None else view.rows, own))
            notes += notes_of(mode, tops[-1].warnings)
        theta, cov = joined(self._split.slots, [(top.theta, top.cov) for top in tops])
        return Maximum(theta, sum(top.value for top in tops), cov, tuple(notes))

    def _joint_maximum(self, likelihood: ModesLikelihood, start: Array | None) -> Maximum:
        pairs = list(zip(self._parts.values(), (view.rows for view in likelihood.views)))
        for mode, (one, rows) in zip(self._parts, pairs):
            with naming(mode):
                if not rows.failed.any():
                    one.maximum(rows)  # It says why there is none.
                one.require_estimable(rows, one.likelihood_of(rows))
        starts = [np.concatenate(each) for each in zip(*(one.starts(rows) for one, rows in pairs))]
        starts = starts if start is None else [start, *starts]
        return find_maximum(likelihood, starts, self.space(self.test.rows), probe=start is None)

    def comparable(self, other: LifeEngine) -> bool:
        if not isinstance(other, ModesEngine) or other._parts.keys() != self._parts.keys():
            return False
        return all(one.comparable(other._parts[mode]) for mode, one in self._parts.items())

    def obstacle(self, bigger: LifeEngine) -> str | None:
        assert isinstance(bigger, ModesEngine)
        found = ((mode, one.obstacle(bigger._parts[mode])) for mode, one in self._parts.items())
        return next((f"for the mode {mode!r}, {why}" for mode, why in found if why), None)

    def regressions(self) -> Mapping[str, Regression] | str:
        each = {mode: one.regressions() for mode, one in self._parts.items()}
        return {mode: one[""] for mode, one in each.items() if not isinstance(one, str)}

    def rivals(self) -> Iterator[tuple[str, dict[str, object]]]:
        """Each change is made to all the modes that it applies to."""
        each = {mode: dict(one.rivals()) for mode, one in self._parts.items()}
        for name in dict.fromkeys(name for own in each.values() for name in own):
            parts = {
                mode: [one.tag, each[mode].get(name, one.arguments())]
                for mode, one in self._parts.items()
            }
            yield name, self.arguments() | {"parts": parts}

    # The causes.

    def draw(self, theta: Array, which: Array, lives: Array, rng: np.random.Generator) -> Array:
        """In proportion to the modes' hazards at that moment."""
        course = self.along(
            paths_of(self.test.tested, lives.max(keepdims=True), fine=True, unroll=not self.cycles)
        )
        log_h = course.by_mode(theta[None], which, lives[None]).log_h[:, 0]
        return (log_h + rng.gumbel(size=log_h.shape)).argmax(axis=0)

    def shares(self, at: At) -> Quantity:
        return shares(self, list(self._parts), self.conditions(at))

    def part(self, names: Sequence[str], keep: bool, warnings: Sequence[str]) -> Part:
        known = {mode.lower(): mode for mode in self._parts}
        named = {choose("mode", text_of(name), known) for name in names}
        if not (kept := [mode for mode in self._parts if (mode in named) == keep]):
            raise DataError("with every mode left out, nothing ever fails")
        cores = [self._slots[mode][: self._parts[mode].parameters.size] for mode in kept]
        latents = [self._slots[mode][core.size :] for mode, core in zip(kept, cores)]
        others = tuple(
            note for mode in self._parts.keys() - set(kept) for note in notes_of(mode, [""])
        )
        notes = [note for note in warnings if not note.startswith(others)]
        notes += [_APPROXIMATE] * bool(self.likelihood.correction)
        return Part(self._select(kept, keep), np.concatenate([*cores, *latents]), notes)

    # A description.

    def facts(self) -> dict[str, str]:
        facts = {}
        for mode, one in self._parts.items():
            own = {k: v for k, v in one.facts().items() if k not in one.test.facts()}
            failures = one.test.data.failures
            lines = [one.title, *(f"{name}: {text}" for name, text in own.items())]
            facts[f"mode {mode}"] = "; ".join(
                [f"{failures:,} failure{'s' * (failures != 1)}", *lines]
            )
        return facts | self.test.facts()

    def arguments(self) -> dict[str, object]:
        return self._described(RegressionEngine.arguments)

    def saved_arguments(self) -> dict[str, object]:
        return self._described(RegressionEngine.saved_arguments)

    def _described(self, arguments: Callable[[RegressionEngine], object]) -> dict[str, object]:
        assert self.test.causes is not None
        parts = {mode: [one.tag, arguments(one)] for mode, one in self._parts.items()}
        return {"mode": self.test.causes.column, "parts": parts}

    def prior_table(self) -> pd.DataFrame:
        tables = (
            one.prior_table().add_prefix(f"{mode}::", axis=0) for mode, one in self._parts.items()
        )
        return pd.concat(tables)

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.modes.graph import modes_model

        return modes_model(self._parts, self.likelihood.correction)

    def figures(self) -> Mapping[str, OwnFigure]:
        from bayesalt.models.modes.plot import SHARES

        own = {
            name: figure for one in self._parts.values() for name, figure in one.figures().items()
        }
        return {"mode_shares": SHARES, **own}
