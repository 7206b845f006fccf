"""The modes' models side by side, as the core of `CompetingModes`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.assumptions.regression import Regression
from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.description import Description, Display, OwnFigure
from bayesalt.core.life import Life, ProbabilityScale
from bayesalt.core.optional import Assumptions, Nesting, Part
from bayesalt.data.cells import text_of
from bayesalt.errors import DataError, Note, choose, warn
from bayesalt.lifetimes.simulation import LifeSimulator
from bayesalt.models.competing.distribution import Series, shares
from bayesalt.models.competing.inference import ModesInference
from bayesalt.models.competing.joint_prior import ModePriors
from bayesalt.models.competing.margins import ModeMargins
from bayesalt.models.competing.observations import ModesObservations
from bayesalt.models.competing.parameters import ModeEffects, ModeParameters, slots_of
from bayesalt.models.competing.rivals import with_rivals
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.nesting import StructureNesting
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import StressHistory, history_of
from bayesalt.solvers.quantity import Quantity

if TYPE_CHECKING:
    import pymc as pm

type Regressions = Callable[[], Mapping[str, Regression]]

_APPROXIMATE = Note(
    "These estimates, intervals and checks are the joint fit's. But a LOO, bootstrap or other "
    "refit from here takes another mode's inspected failure for a survivor to the inspection "
    "before, and is approximate. So are the profile and checks of a saved copy.",
    "approximate",
)
_UNKNOWN = {"unknown", "unk", "not known", "undetermined", "unclear", "masked", "?"}


class ModesStructure(Description):
    """It is also the model's `FailureModes` and its `Nesting`.

    ``select`` makes the model of some of the modes; if told to, of one mode by itself. Such a
    model is given the whole test's ``regressions``, where its own rows would not do for them.
    """

    tag = "modes"

    def __init__(
        self,
        experiment: Experiment,
        parts: Mapping[str, BuiltinCore],
        select: Callable[[Sequence[str], bool, Regressions | None], object],
        regressions: Regressions | None = None,
    ) -> None:
        if experiment.nested and experiment.rows.inspected.any() and len(parts) > 1:
            raise DataError(
                "modes with lots need exact failure times: within an interval, the modes' lot "
                "effects would have to be integrated out together. Leave lots out"
            )
        self._experiment, self._parts, self._select = experiment, parts, select
        self._slots, self._inherited = slots_of(parts), regressions
        self._observations = ModesObservations(experiment, self._distribution, parts)
        self._life = Life(
            self._distribution,
            replace(experiment.factors, validate=self._check_conditions),
            " and ".join(dict.fromkeys(core.life.name for core in parts.values())) + " modes",
            experiment.data.time_unit,
            all(core.life.cycles for core in parts.values()),
            self._probability_scale,
        )
        self.title = f"competing {self._life.name}"

    def core(self) -> Core:
        parameters = ModeParameters(self._parts)
        prior = ModePriors(parameters, self._parts)
        return Core(
            parameters,
            self._observations,
            prior,
            self._life,
            description=self,
            assumptions=Assumptions(self._regressions, self._alternatives),
            effects=ModeEffects(self._parts) if self._experiment.nested else None,
            modes=self,
            nesting=self,
            stated=ModeMargins(self._parts),
            own_inference=ModesInference(prior, self._observations),
            simulation=LifeSimulator,
        )

    def _parameter_slots(self, mode: str) -> Array:
        return self._slots[mode][: self._parts[mode].parameters.size]

    # Life.

    def _distribution(self, history: StressHistory) -> Series:
        each = [core.life.distribution(history) for core in self._parts.values()]
        return Series(each, list(self._slots.values()))

    def _check_conditions(self, where: Conditions, stated: bool) -> None:
        for core in self._parts.values():
            if core.life.factors.validate:
                core.life.factors.validate(where, stated)

    def _probability_scale(self, theta: Array) -> ProbabilityScale:
        """That of the mode with the most failures."""
        mode = max(self._parts, key=self._failures)
        return self._parts[mode].life.probability_scale(theta[self._parameter_slots(mode)])

    def _failures(self, mode: str) -> int:
        return self._parts[mode].structure.experiment.data.failures

    # The checks.

    def _nesting(self, mode: str) -> StructureNesting:
        return StructureNesting(self._parts[mode].structure)

    def comparable(self, other: Nesting) -> bool:
        if not isinstance(other, ModesStructure) or other._parts.keys() != self._parts.keys():
            return False
        return all(self._nesting(mode).comparable(other._nesting(mode)) for mode in self._parts)

    def why_not_nested(self, bigger: Nesting) -> str | None:
        assert isinstance(bigger, ModesStructure)
        for mode in self._parts:
            if why := self._nesting(mode).why_not_nested(bigger._nesting(mode)):
                return f"for the mode {mode!r}, {why}"
        return None

    def _regressions(self) -> Mapping[str, Regression]:
        if self._inherited:
            return self._inherited()
        each = {mode: core.assumptions.regressions() for mode, core in self._parts.items()}
        own = {mode: found[""] for mode, found in each.items() if not isinstance(found, str)}
        seen = self._observations
        return with_rivals(own, seen.groups, seen.rows) if seen.correction else own

    def _regressions_of(self, kept: Sequence[str], alone: bool) -> Mapping[str, Regression]:
        found = self._regressions()
        return {"" if alone else mode: found[mode] for mode in kept}

    def _alternatives(self) -> Iterator[tuple[str, dict[str, object]]]:
        """Each change is made to all the modes that it applies to."""
        each = {mode: dict(core.assumptions.alternatives()) for mode, core in self._parts.items()}
        for change in dict.fromkeys(change for own in each.values() for change in own):
            yield (
                change,
                self._keywords({mode: own[change] for mode, own in each.items() if change in own}),
            )

    # The modes.

    def draw(self, theta: Array, which: Array, lives: Array, rng: np.random.Generator) -> Array:
        """In proportion to the modes' hazards at that moment."""
        tested, longest = self._experiment.tested, lives.max(keepdims=True)
        history = history_of(tested, longest, fine=True, unroll=not self._life.cycles)
        curves = self._distribution(history).by_mode(theta[None], which, lives[None])
        log_hazard = curves.log_hazard[:, 0]
        return (log_hazard + rng.gumbel(size=log_hazard.shape)).argmax(axis=0)

    def _masked(self) -> list[Note]:
        """The warning, if some failures' causes are not known and stand as a mode of their own."""
        text = (
            "The failures of the mode {!r} count as survivors of whichever mode caused them. So "
            "each named mode's life is too long, and its share too small."
        )
        return [Note(text.format(k), "masked", k) for k in self._parts if k.lower() in _UNKNOWN]

    def shares(self, at: At) -> Quantity:
        warn(self._masked())
        return shares(self._life, list(self._parts), self._life.factors.conditions(at))

    def part(self, names: Sequence[str], keep: bool, warnings: Sequence[Note]) -> Part:
        known = {mode.lower(): mode for mode in self._parts}
        named = {choose("mode", text_of(name), known) for name in names}
        if not (kept := [mode for mode in self._parts if (mode in named) == keep]):
            raise DataError("with every mode left out, nothing ever fails")
        parameters = list(map(self._parameter_slots, kept))
        effects = [self._slots[mode][own.size :] for mode, own in zip(kept, parameters)]
        others = tuple(f"{mode}::" for mode in self._parts if mode not in kept)
        notes = [note for note in warnings if not (note.parameter or "").startswith(others)]
        warn(masked := self._masked())
        notes += masked
        tied = bool(self._observations.correction or self._inherited)
        model = self._select(
            kept, keep, partial(self._regressions_of, kept, keep) if tied else None
        )
        return Part(model, np.concatenate([*parameters, *effects]), notes + [_APPROXIMATE] * tied)

    # The description.

    def facts(self) -> dict[str, str]:
        facts = {}
        for mode, core in self._parts.items():
            shared, failures = core.structure.experiment.facts(), self._failures(mode)
            own = core.description.facts().items()
            lines = [f"{failures:,} failure{'s' * (failures != 1)}", core.description.title]
            lines += [f"{name}: {text}" for name, text in own if name not in shared]
            facts[f"mode {mode}"] = "; ".join(lines)
        return facts | self._experiment.facts()

    def arguments(self) -> dict[str, object]:
        return self._keywords({})

    def saved_arguments(self, thetas: Array, priors: bool) -> dict[str, object]:
        each = ((mode, core.description) for mode, core in self._parts.items())
        return self._keywords({mode: own.saved_arguments(thetas, priors) for mode, own in each})

    def _keywords(self, changed: Mapping[str, dict[str, object]]) -> dict[str, object]:
        """With other arguments for some of the modes."""
        assert self._experiment.causes is not None
        parts = {
            mode: [core.description.tag, changed.get(mode) or core.description.arguments()]
            for mode, core in self._parts.items()
        }
        return {"mode": self._experiment.causes.column, "parts": parts}

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.competing.graph import modes_model

        return modes_model(self._parts, self._observations.correction)

    def display(self) -> Display:
        return Display(self._figures)

    def _figures(self) -> dict[str, OwnFigure]:
        from bayesalt.models.competing.plot import SHARES

        figures = {"mode_shares": SHARES}
        for core in self._parts.values():
            figures |= core.description.display().figures()
        return figures
