"""One fit, what was asked of it, and all that is found in answer. Each finding is made once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import pandas as pd

from bayesalt.assessment.alternatives import Alternative, alternatives_to
from bayesalt.assessment.grounds import Grounds, grounds_of
from bayesalt.assumptions.findings import relation_doubts
from bayesalt.common.arguments import Requirement, one_time, tails
from bayesalt.common.display import number
from bayesalt.core.core import Core
from bayesalt.core.verdict import Probability, verdict_word
from bayesalt.errors import FitError, Note
from bayesalt.fits.bayesian import Bayesian, sensitivity_of
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.point import MLE
from bayesalt.fits.result import Result, estimate_of, rests_on_data
from bayesalt.fits.sensitivity import Sensitivity
from bayesalt.fits.sides import one_side
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.relations import label


class Verdict(NamedTuple):
    """How sure it is that the requirement holds, with the word for that; or why it is not known."""

    chance: Probability | None
    word: str | None
    why_not: str = ""


@dataclass(frozen=True)
class Assessment:
    """Life and the requirement are judged at each of ``uses``, and the evidence at the first."""

    fit: Result
    uses: list[Conditions]
    prob: float
    require: Requirement | None
    mission: float | None
    side: str

    @classmethod
    def of(
        cls,
        fit: Result,
        at: At,
        prob: float,
        require: tuple[float, float] | None,
        mission: float | None,
        side: str,
    ) -> Self:
        """From the user's arguments. The data's use and the required time are the defaults."""
        tails(prob)
        factors = estimate_of(fit).core.life.factors
        required = None if require is None else Requirement.of(require)
        mission = required and required.time if mission is None else one_time("mission", mission)
        at = factors.use_for(factors.use if at is None else at, mission)
        where = None if at is None else factors.conditions(at)
        uses = [where.pick(i) for i in range(where.size)] if where else []
        return cls(fit, uses, prob, required, mission, one_side(side) or "both")

    @property
    def estimate(self) -> Estimate:
        return estimate_of(self.fit)

    @property
    def core(self) -> Core:
        return self.estimate.core

    @property
    def use(self) -> Conditions | None:
        return self.uses[0] if self.uses else None

    def time(self, value: float) -> str:
        """With its unit."""
        unit = self.core.life.time_unit
        return f"{number(value)} {unit}" if unit else number(value)

    # The answers.

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self.estimate.table(self.prob)

    @cached_property
    def lives(self) -> list[pd.DataFrame]:
        return [self.estimate.use(use, self.prob, self.mission, self.side) for use in self.uses]

    @cached_property
    def further(self) -> dict[str, pd.DataFrame]:
        """Tables that only some models have, by the name of the method that gives each."""
        modes, effects, quantities = self.core.modes, self.core.effects, {}
        if modes and self.use is not None:
            quantities["mode_shares"] = modes.shares(self.use)
        if effects:
            quantities["lot_effects"] = effects.quantity()
        return {
            name: _by_last_labels(self.estimate.interval(quantity, self.prob))
            for name, quantity in quantities.items()
        }

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return list(map(self._verdict, self.uses))

    def _verdict(self, use: Conditions) -> Verdict:
        if self.require is None:
            return Verdict(None, None)
        try:
            chance = self.fit.meets(*self.require, use)
        except FitError as error:
            return Verdict(None, None, str(error))
        return Verdict(chance, verdict_word(chance, self.prob))

    # What they rest on.

    @cached_property
    def grounds(self) -> list[Grounds | None]:
        """For each verdict that could be given."""
        others = self.alternatives if self.require and rests_on_data(self.fit) else {}
        return [
            grounds_of(self.fit, verdict.chance, self.require, use, self.prob, others)
            if self.require and verdict.chance is not None
            else None
            for use, verdict in zip(self.uses, self.verdicts)
        ]

    def support(self, grounds: Grounds) -> str:
        """In sentences, whether a verdict holds under other priors and other models."""
        if not rests_on_data(self.fit):
            return "That rests on what was assumed, and not on the test's data."
        return " ".join(grounds.sentences(max(len(self.alternatives) - 1, 0)))

    @property
    def relation_doubts(self) -> list[Note]:
        return relation_doubts(self.core.assumptions.tests)

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self.fit.check(self.use)

    @property
    def failed(self) -> list[str]:
        return self.checks.index[~self.checks["passed"].fillna(True)].tolist()

    @property
    def unchecked(self) -> bool:
        """Whether there is a step from test to use, and no test of it."""
        return bool(self.checks["passed"].isna()["relation"] and self.core.life.factors.stresses)

    def on_trust(self, use: Conditions) -> bool:
        """Whether a verdict there has a warning against it, or rests on an untested relation."""
        return bool(self.fit.warnings or (self.unchecked and use.labels))

    @cached_property
    def mle(self) -> Result | str:
        """Or why there is none."""
        try:
            return self.fit if self.fit.method in ("wald", "mle") else self.fit.model.mle()
        except FitError as error:
            return str(error)

    @cached_property
    def sensitivity(self) -> Sensitivity | str | None:
        """Or why it could not be found; None if the fit is no posterior."""
        if not isinstance(self.fit, Bayesian):
            return None
        try:
            return sensitivity_of(self.fit, self.use, 0.05, self.prob, self.mission)
        except FitError as error:
            return str(error)

    @cached_property
    def prior_check(self) -> pd.DataFrame | None:
        """For a posterior in which stated priors replace defaults, and can be tested."""
        if not isinstance(self.fit, Bayesian) or not self.core.prior.replaces_defaults:
            return None
        try:
            return None if self.core.prior.flat else self.fit.prior_check()
        except FitError:
            return None

    @cached_property
    def alternatives(self) -> dict[str, Alternative]:
        """This model and others, by what each changes; none if there is no MLE to compare."""
        if self.use is None or not isinstance(self.mle, MLE):
            return {}
        return alternatives_to(self.mle, self.use, self.require)


def _by_last_labels(table: pd.DataFrame) -> pd.DataFrame:
    """With each row named by its mode, its lot, or both; the use stress is shown elsewhere."""
    keys = table.index.to_frame()
    keys = keys.iloc[:, list(keys).index("mode") if "mode" in keys else 0 :]
    return table.set_axis(["::".join(map(label, key)) for key in keys.to_numpy()])
