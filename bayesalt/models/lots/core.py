"""What lots add to a regression model's core."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.assumptions.regression import Lots
from bayesalt.common.arguments import Array
from bayesalt.core.description import Display, OwnFigure
from bayesalt.core.life import LifeDistribution
from bayesalt.errors import DataError, Note
from bayesalt.models.lots.distributions import NewLot, TestedLots
from bayesalt.models.lots.joint_prior import LotPriors
from bayesalt.models.lots.likelihood import LotEffects, LotsLikelihood
from bayesalt.models.regression.core import BuiltinCore, BuiltinDescription, build_core
from bayesalt.models.regression.inference import KernelInference
from bayesalt.models.regression.margins import KernelMargins
from bayesalt.models.regression.observations import KernelObservations
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.models.regression.variants import assumptions_of
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.history import StressHistory
from bayesalt.parts.priors import POINTS, Priors
from bayesalt.parts.relations import Categorical
from bayesalt.parts.rows import group_rows
from bayesalt.sampling.coordinates import Coordinates
from bayesalt.sampling.lots_target import LotsTarget
from bayesalt.solvers.maximum import Maximum

_NO_SPREAD = Note(
    "The MLE of lot_sd is 0, the edge of its range. Wald intervals take that as known, and are too "
    "narrow for a new lot: use mle.profile(), or the posterior.",
    "on_edge",
    "lot_sd",
)


def regression_core(structure: RegressionStructure, priors: Priors) -> BuiltinCore:
    """With lots, if the test is divided by a label."""
    if not structure.experiment.nested:
        return build_core(structure, priors, assumptions_of(structure))
    (name,) = structure.experiment.nested
    levels, codes = np.unique(structure.experiment.tested.fixed[name], return_inverse=True)
    lots = _TestedLots(structure, name, Categorical(tuple(levels.tolist())), codes)
    lots.require_unconfounded()
    observations, parameters = _LotObservations(structure, codes), structure.parameters
    index = pd.Index(lots.levels.levels, name=name)
    effects = LotEffects(parameters.size, index, observations.build_likelihood())
    prior, estimated = LotPriors(structure, priors, effects), bool(parameters.edge_slots("spread"))
    factors = replace(structure.life.factors, validate=lots.check_conditions)
    return replace(
        build_core(
            structure, None, assumptions_of(structure, Lots(codes, 0.0, estimated, LotsLikelihood))
        ),
        observations=observations,
        prior=prior,
        life=replace(structure.life, distribution=lots.distribution, factors=factors),
        description=_LotsDescription(prior),
        effects=effects,
        stated=KernelMargins(prior),
        own_inference=_LotsInference(prior, observations),
    )


class _TestedLots(NamedTuple):
    """The label's name, the lots, and each test condition's."""

    structure: RegressionStructure
    name: str
    levels: Categorical
    codes: Array

    def require_unconfounded(self) -> None:
        """Refuse lots that are only another name for the levels of a stress that is fitted."""
        experiment, fixed = self.structure.experiment, self.structure.parameters.fixed
        terms, held = self.structure.location.terms, experiment.tested.fixed
        fitted = {term.stress for term in terms if term.name not in fixed}
        suspects = {stress: held[stress] for stress in sorted(fitted & held.keys())}
        if fitted:
            suspects["stress"] = experiment.by_level.group[experiment.examples]
        for stress, column in suspects.items():
            groupings = ([column], [column, self.codes])
            sizes = {group_rows(columns, column.size)[1].size for columns in groupings}
            if sizes == {len(self.levels.levels)}:
                raise DataError(
                    f"the lots in {self.name!r} are confounded with {stress}: each level has one "
                    "lot of its own, so their effects cannot be told apart. Leave lots out, or fix "
                    "the slope"
                )

    def distribution(self, history: StressHistory) -> LifeDistribution:
        plain, size = self.structure.distribution(history), self.structure.parameters.size
        if self.name not in history.stresses:
            return NewLot(plain, size)
        return TestedLots(
            plain, size, self.levels.coded(history.stresses[self.name][history.first])
        )

    def check_conditions(self, where: Conditions, stated: bool) -> None:
        self.structure.check_conditions(where, stated)
        scheduled = (schedule.levels for schedule in where.schedules)
        for given in (where.fixed, *scheduled) if stated else ():
            if (lots := given.get(self.name)) is None:
                continue
            changing = given is not where.fixed and len(set(lots)) > 1
            if changing or self.levels.invalid(lots)[0].any():
                raise DataError(
                    f"{self.name} must be one of the tested lots, for a unit's whole life: leave "
                    "it out to ask about a new lot"
                )


class _LotObservations(KernelObservations):
    """The lots' effects are integrated out. ``codes`` has each test condition's lot."""

    structure: RegressionStructure

    def __init__(self, structure: RegressionStructure, codes: Array) -> None:
        super().__init__(structure)
        self._codes = codes

    def build_likelihood(self) -> LotsLikelihood:
        size = self.structure.parameters.size
        return LotsLikelihood(self.pooled(), self._codes[self.rows.group], size)

    def maximum(self, start: Array | None = None) -> Maximum:
        structure, slot = self.structure, self.structure.lot_sd_slot
        if start is not None:  # Near 0, the log of the spread has no gradient to climb.
            start, usual = start.copy(), next(structure.starts(self.experiment.rows))
            start[slot] = max(start[slot], usual[slot] - 1)
        found = super().maximum(start)
        notes = [note for note in found.warnings if note.parameter != "lot_sd"]
        if structure.parameters.edge_slots("spread") and found.cov[slot, slot] == 0:
            notes.append(_NO_SPREAD)
        return found._replace(warnings=tuple(notes))


class _LotsInference(KernelInference):
    prior: LotPriors

    def target(self, part: Coordinates, shear: Array, weight: float) -> LotsTarget:
        return LotsTarget(self.prior.effects.likelihood.tables, part, shear, weight)

    def width_notes(self, x: Array, spared: tuple[str, ...] = ()) -> list[Note]:
        """A spread that the data show to be small may be open on the log scale, and harmless."""
        own, spread = x[:, : self.prior.effects.size], self.prior.each[-1]
        small = spread.proper and (
            np.quantile(spread.value(own[:, -1]), 0.9) < spread.quantile(POINTS)[1]
        )
        return super().width_notes(own, (spread.name,) if small else ())


class _LotsDescription(BuiltinDescription):
    prior: LotPriors

    def facts(self) -> dict[str, str]:
        lots = self.prior.effects.index
        text = (
            f"{lots.size:,}, by {lots.name}. Life is a new lot's unless one is named; LOO leaves "
            "out a unit, not a lot"
        )
        return {"lots": text} | super().facts()

    def display(self) -> Display:
        return Display(_figures)


def _figures() -> dict[str, OwnFigure]:
    from bayesalt.models.lots.plot import FOREST

    return {"lot_effects": FOREST}
