"""The Gumbel Type-II step-stress model, with a shape and a scale of its own in each step."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.arguments import Array
from bayesalt.data.lifedata import for_model
from bayesalt.data.reader import as_life_data
from bayesalt.errors import DataError, FitError, listing
from bayesalt.families import get_family
from bayesalt.inference.maximum import Space
from bayesalt.kernels.tables import FAILURE_RATE, NO_LAMBDA, Spec
from bayesalt.likelihood import Likelihood, Rows
from bayesalt.models.conditions import Conditions
from bayesalt.models.parametric import ParametricModel
from bayesalt.models.regression import LOG_SIGMA_LIMITS
from bayesalt.models.step import failures_by_step, require_failures, schedule_for
from bayesalt.models.stresses import Parameter
from bayesalt.priors import Bell
from bayesalt.schedules import Steps

# The default priors. The likelihood is level as a step's theta goes to 0, so a vague prior would
# put the posterior out there.
LOG_SCALED_THETA = Bell(0.0, 1.5)
LOG_BETA = Bell(0.5, 1.0)


class GumbelStepStress(ParametricModel):
    """In step i the hazard is that of ``F_i(t) = exp(-theta_i t^-beta_i)``, on the calendar clock.

    No relation ties the steps together, so life is known only under the test's own schedule. To
    reach a use stress, fit ``StepStress(family="gumbel2", rule="failure_rate")``.

    Parameters
    ----------
    data
        As for `ConstantStress`.
    schedule
        `Steps` with one change or more. Its stress levels, if any, play no part.
    priors
        By name, on ``beta1``, ``theta1``, ``beta2``, ... The defaults are on each beta and on
        ``scaled_theta1``, ...: theta with time in units of the step's mean failure time.
    """

    _shears = False

    def __init__(self, data: Any, schedule: Steps | None = None, *, priors: Any = None) -> None:
        self._schedule = schedule_for(data, schedule)
        steps = self._schedule
        if not isinstance(steps, Steps) or not steps.changes.size or steps.period:
            raise DataError(
                "the Gumbel-II model takes Steps with one change or more, and no period"
            )
        self._set_data(for_model(as_life_data(data, ()), ()), [])
        k = self._steps = steps.changes.size + 1
        self._family, self._columns = get_family("gumbel2"), ()
        self._spec = Spec(self._family.law, FAILURE_RATE, k, k, NO_LAMBDA, 0.0)
        self._tested = Conditions(1, schedules=[Steps(steps.changes, step=np.arange(k))])
        unit = np.eye(2 * k)
        betas = [
            Parameter(f"beta{i + 1}", k + i, -unit[k + i], 0, True, LOG_BETA) for i in range(k)
        ]
        thetas = [Parameter(f"theta{i + 1}", i, unit[i], positive=True) for i in range(k)]
        self._parameters = [one for pair in zip(betas, thetas) for one in pair]
        scales = [
            Parameter(f"scaled_theta{i + 1}", i, unit[i], 0, True, LOG_SCALED_THETA)
            for i in range(k)
        ]
        self._anchors = [*scales, *betas]
        self._finish(np.zeros(len(self.data), dtype=np.int64), np.zeros(1, dtype=np.int64), priors)

    def _design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        return np.zeros(size), np.tile(np.eye(self._steps)[values["step"].astype(int)], 2)

    def _conditions(self, at: Any) -> Conditions:
        own = isinstance(at, Steps) and at._arguments() == self._schedule._arguments()
        if not (at is None or own or isinstance(at, Conditions)):
            raise FitError(
                "GumbelStepStress has no relation between stress and life, so it cannot reach "
                "another stress: leave at out, or fit StepStress(family='gumbel2', "
                "rule='failure_rate')"
            )
        return self._tested

    # ln theta_i is the location times beta_i, which is not linear in the kernels' parameters.

    def _links(self, thetas: Array, parameters: Sequence[Parameter]) -> Array:
        partners = np.array(
            [np.roll(p.row, self._steps) * (p.slot < self._steps) for p in parameters]
        )
        return super()._links(thetas, parameters) * np.exp(-thetas @ partners.T)

    def _unlink(self, links: Array) -> Array:
        log_betas, log_thetas = links[:, ::2], links[:, 1::2]
        return np.hstack([log_thetas / np.exp(log_betas), -log_betas])

    def _adjustment(self, chosen: Sequence[Parameter]) -> "_FromTheta":
        scaled = [one.name.startswith("scaled") for one in chosen[: self._steps]]
        return _FromTheta(tuple(self._log_step_times(self._rows) * scaled))

    def _log_step_times(self, rows: Rows) -> Array:
        """The log of each step's mean failure time, or of a change time if it has no failures."""
        changes, failures = self._schedule.changes, rows.where(rows.failed)
        counts = failures_by_step(rows, self._schedule)
        steps = np.searchsorted(changes, failures.upper)
        totals = np.bincount(steps, failures.weight * failures.upper, self._steps)
        return np.log(np.where(counts, totals / counts.clip(1), [*changes, changes[-1]]))

    def _starts(self, rows: Rows) -> Iterator[Array]:
        middles = self._log_step_times(rows)
        for log_sigma in (-0.5, -2.0, 0.5):
            yield np.append(middles, np.full(self._steps, log_sigma))

    def _space(self, rows: Rows) -> Space:
        k = self._steps
        names = [f"step {i} (beta{i}, theta{i})" for i in range(1, k + 1)] * 2
        low, high = (
            np.repeat([far, near], k) for far, near in zip((-np.inf, np.inf), LOG_SIGMA_LIMITS)
        )
        return Space(names, low, high, fragile=range(1, k))

    def _require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        if (rows.lower == rows.upper)[rows.failed].all():
            require_failures(rows, self._schedule, "each step has parameters of its own")

    def _gap(self) -> str | None:
        steps = np.flatnonzero(failures_by_step(self._rows, self._schedule) < 2) + 1
        return f"Fewer than 2 units failed in step {listing(steps)}" if steps.size else None

    @property
    def _stresses(self) -> list[str]:
        return []

    def _default_use(self) -> Any:
        return self._schedule

    def _title(self) -> str:
        return "Gumbel-II step stress"

    def _facts(self) -> dict[str, str]:
        counts = failures_by_step(self._rows, self._schedule).astype(int)
        return {"schedule": str(self._schedule), "failures by step": listing(counts)}

    def _arguments(self) -> dict[str, Any]:
        return {"schedule": self._schedule, **self._prior_arguments()}


@dataclass(frozen=True)
class _FromTheta:
    """Turns each ln theta_i, with time in the unit whose log is given, into the location."""

    log_units: tuple[float, ...]

    def __call__(self, theta: list[Any]) -> list[Any]:
        k = len(self.log_units)
        locations = [
            unit + theta[i] * np.exp(theta[k + i]) for i, unit in enumerate(self.log_units)
        ]
        return [*locations, *theta[k:]]
