"""Step-stress tests: any family and relation, under any schedule."""

from collections.abc import Mapping
from typing import ClassVar, TypeGuard

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.reader import Source
from bayesalt.errors import DataError, FitError, choose, listing
from bayesalt.fits.interface import Likelihood
from bayesalt.fits.parametric import ParametricModel
from bayesalt.kernels.laws import SMALLEST_EXTREME
from bayesalt.kernels.tables import TAMPERED
from bayesalt.models.engine.known import Fixed
from bayesalt.models.engine.regression import RegressionEngine
from bayesalt.models.lots.engine import WithLots
from bayesalt.models.lots.setup import in_lots, with_lot_column
from bayesalt.models.setup import (
    Interactions,
    Schedules,
    Stresses,
    interactions_of,
    relations_of,
    schedule_for,
    under_schedules,
)
from bayesalt.parts.conditions import parse
from bayesalt.parts.families import get_family
from bayesalt.parts.priors import Priors
from bayesalt.parts.relations import Level
from bayesalt.parts.rows import Rows
from bayesalt.parts.rules import RULES
from bayesalt.parts.schedules import Schedule, Steps


def is_simple(schedule: object) -> TypeGuard[Steps]:
    """Whether a schedule is two steps."""
    return isinstance(schedule, Steps) and schedule.changes.size == 1 and not schedule.period


def failures_by_step(rows: Rows, schedule: Schedule) -> Array:
    """How many units are known to have failed in each step."""
    steps = np.searchsorted(schedule.changes, rows.upper[rows.failed])
    return np.bincount(steps, rows.weight[rows.failed], schedule.changes.size + 1)


def require_failures(rows: Rows, schedule: Schedule, need: str) -> None:
    """Refuse an estimate that needs a failure in every step."""
    if empty := [int(step) + 1 for step in np.flatnonzero(failures_by_step(rows, schedule) == 0)]:
        raise FitError(
            f"no finite MLE for step {listing(empty)}: no unit failed in it, and {need}. "
            "sample() still works, with the prior in place of the missing failures"
        )


class StepEngine(RegressionEngine):
    """The engine of `StepStress`, whose arguments it takes."""

    tag: ClassVar[str] = "step"

    def __init__(
        self,
        data: Source,
        schedule: Schedules | None,
        family: str,
        stress: Stresses | None,
        rule: str = "cumulative_exposure",
        schedule_column: str = "schedule",
        reference: Mapping[str, Level] | None = None,
        priors: Priors = None,
        interactions: Interactions = None,
        fixed: Fixed = None,
        lots: str | None = None,
    ) -> None:
        kind, relations = get_family(family), relations_of(stress)
        code, self.rule = choose("rule", rule, RULES), rule.strip().lower()
        weibull = kind.law == SMALLEST_EXTREME
        if self.rule == "khamis_higgins" and not weibull:
            raise DataError(
                "khamis_higgins applies to the Weibull and exponential only: "
                "use failure_rate or tampered_failure_rate"
            )
        if reference is not None and code != TAMPERED:
            raise DataError("only the rule tampered_failure_rate has a reference stress")
        if not relations:
            raise DataError("a step-stress model needs a relation, such as stress={'x': 'linear'}")
        self.title = f"step stress, {kind.title}, {self.rule.replace('_', ' ')}"
        self.keeps_family = code != TAMPERED or weibull
        self.schedule, self.schedule_column = schedule_for(data, schedule), schedule_column
        data = with_lot_column(data, [*relations, schedule_column], lots)
        test = in_lots(under_schedules(data, relations, self.schedule, schedule_column), lots)
        if code == TAMPERED:
            mildest = {name: min(values.tolist()) for name, values in test.seen.items()}
            self.reference = parse(mildest if reference is None else reference, test.stresses)
            if self.reference.size != 1 or self.reference.schedules:
                raise DataError("the reference is one constant stress")
        super().__init__(
            test,
            kind,
            test.relations,
            {},
            priors,
            code,
            interactions_of(interactions, relations),
            fixed,
        )

    def require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        super().require_estimable(rows, likelihood)
        schedule = self.test.tested.schedules[0]
        alone = self.test.by_level.tested.size == 1 and not self.known.given
        if is_simple(schedule) and alone and not rows.inspected.any():
            require_failures(rows, schedule, "the slope needs failures in both steps")

    def facts(self) -> dict[str, str]:
        facts = {"schedule": str(self.schedule), **super().facts()}
        return facts | ({"reference": self.reference.describe(0)} if self.reference else {})

    def structure(self) -> dict[str, object]:
        reference = self.reference and {k: v.tolist()[0] for k, v in self.reference.fixed.items()}
        return {
            "schedule": self.schedule,
            "family": self.family.name,
            "stress": self.location.arguments(),
            "rule": self.rule,
            "schedule_column": self.schedule_column,
            "reference": reference,
            "interactions": self.location.interactions,
            "lots": next(iter(self.test.nested), None),
        }


class _LotsEngine(WithLots, StepEngine):
    pass


class StepStress(ParametricModel):
    """The stress on each unit changes over time, and a rule carries life across the changes.

    Parameters
    ----------
    data, family, interactions, fixed, lots, priors
        As for `ConstantStress`, whose parameters this model shares.
    schedule
        `Steps` or a `Ramp`; or a dict of them, if a column names each row's schedule.
    stress
        Each stress's relation. A stress that no schedule sets is a fixed covariate, read from the
        column of that name.
    rule
        ``cumulative_exposure``, ``failure_rate``, ``tampered_failure_rate``, or for the Weibull and
        exponential ``khamis_higgins``. Ramps need the first.
    schedule_column
        The column that names each row's schedule.
    reference
        The stress whose hazard the tampered failure rate multiplies. By default it is the lowest
        tested value of each stress.
    """

    def __init__(
        self,
        data: Source,
        schedule: Schedules | None = None,
        family: str = "weibull",
        stress: Stresses | None = None,
        rule: str = "cumulative_exposure",
        *,
        schedule_column: str = "schedule",
        reference: Mapping[str, Level] | None = None,
        interactions: Interactions = None,
        fixed: Fixed = None,
        lots: str | None = None,
        priors: Priors = None,
    ) -> None:
        engine = (StepEngine if lots is None else _LotsEngine)(
            data,
            schedule,
            family,
            stress,
            rule,
            schedule_column,
            reference,
            priors,
            interactions,
            fixed,
            lots,
        )
        super().__init__(engine)
