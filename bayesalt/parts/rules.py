"""The rules that carry life across a change of stress."""

from bayesalt.errors import DataError
from bayesalt.kernels.tables import EXPOSURE, FAILURE_RATE, TAMPERED
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.schedules import Ramp

RULES = {
    "cumulative_exposure": EXPOSURE,
    "failure_rate": FAILURE_RATE,
    "tampered_failure_rate": TAMPERED,
    "khamis_higgins": FAILURE_RATE,
}


def require_rule_for(at: Conditions, rule: int) -> None:
    """Refuse a schedule that the rule cannot follow."""
    if rule != EXPOSURE and any(isinstance(schedule, Ramp) for schedule in at.schedules):
        raise DataError("a ramp needs the rule cumulative_exposure")
