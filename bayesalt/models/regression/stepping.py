"""What a step-stress test adds to a regression model."""

from typing import NamedTuple, TypeGuard

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError, listing
from bayesalt.models.setup import Schedules
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.rows import Rows
from bayesalt.parts.schedules import Schedule, Steps


class Stepping(NamedTuple):
    """`StepStress`'s arguments of these names, checked."""

    schedule: Schedules
    rule: str = "cumulative_exposure"
    schedule_column: str = "schedule"
    reference: Conditions | None = None

    def keywords(self) -> dict[str, object]:
        held = self.reference and self.reference.fixed
        reference = held and {name: values.tolist()[0] for name, values in held.items()}
        return self._asdict() | {"reference": reference}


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
            f"no finite MLE for step {listing(empty)}",
            f"no unit failed in it, and {need}. sample() still works, with the prior in place of "
            "the missing failures",
            code="no_finite_mle",
        )
