"""Wu's (2001) two-parameter exponential model for a simple step-stress test."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.arguments import Array
from bayesalt.errors import DataError, FitError, warn
from bayesalt.inference.regions import Beta0Region, Beta1Region, Statistics
from bayesalt.likelihood import Rows
from bayesalt.models.step import StepStress, failures_by_step, require_failures, schedule_for
from bayesalt.schedules import Steps

_FEW_FIRST_FAILURES = 5


class ExponentialStepStress(StepStress):
    """No unit fails before the threshold ``mu``; after it the hazard is ``exp(beta0 + beta1 x)``.

    The MLE has a closed form, in which ``mu`` is the first failure time. That is on the edge of
    its range, so ``mu`` has no Wald interval: use `regions`, or the posterior.

    Parameters
    ----------
    data
        Exact failure times and survivors.
    schedule
        Two steps of one stress: ``Steps(changes=[90], x=[0.5, 1.5])``.
    priors
        As for `ConstantStress`. Any prior for ``mu`` is cut off at the first failure.
    """

    _loo_caveats = (
        "LOO is too optimistic for the first failure: leaving it out lets mu pass it, which "
        "reweighting the posterior cannot show.",
    )

    def __init__(self, data: Any, schedule: Steps | None = None, *, priors: Any = None) -> None:
        steps = schedule_for(data, schedule)
        simple = isinstance(steps, Steps) and steps.changes.size == 1 and not steps.period
        if not simple or len(steps.levels) != 1:
            raise DataError(
                "Wu's model takes two steps of one stress; StepStress takes any schedule"
            )
        (stress,) = steps.levels
        if len(set(steps.levels[stress])) == 1:
            raise DataError(f"Wu's model needs a different level of {stress} in each step")
        super().__init__(data, steps, "exponential", {stress: "linear"}, priors=priors)
        rows = self._rows
        if rows.entry.any() or (rows.lower < rows.upper)[rows.failed].any():
            raise DataError(
                "Wu's model takes exact failures and survivors only: "
                "use StepStress for inspection data or late entry"
            )

    def _threshold_unit(self) -> float:
        """A power of two, so that the threshold can equal the first failure to the last bit."""
        return 2.0 ** round(
            min(self._typical_log_time(), np.log(self.data.upper.min())) / np.log(2)
        )

    def _set_parameters(self, rule: int = 0, threshold: float = 0.0) -> None:
        super()._set_parameters(rule, threshold)
        intercept, slope, mu = self._parameters
        beta0 = replace(intercept, name="beta0", row=-intercept.row)
        beta1 = replace(slope, name="beta1", row=-slope.row)
        self._parameters, self._anchors = [mu, beta0, beta1], [self._anchors[0], beta1, mu]

    def _statistics(self, rows: Rows) -> Statistics:
        require_failures(rows, self._schedule, "Wu's estimates need failures in both steps")
        (tau,), mu = self._schedule.changes, self._first_failure(rows)
        n1, n2 = failures_by_step(rows, self._schedule)
        u1 = rows.weight @ (rows.time.clip(mu, tau) - mu)
        u2 = rows.weight @ (rows.time - tau).clip(0)
        if u1 == 0:
            raise FitError("no finite MLE for step 1: no unit ran in it after the first failure")
        last = rows.upper[rows.upper <= tau].max()
        spread = rows.weight @ (rows.time.clip(mu, last) - mu)
        ((x1, x2),) = self._schedule.levels.values()
        return Statistics(rows.weight.sum(), n1, n2, mu, u1, u2, spread, x1, x2)

    def _starts(self, rows: Rows) -> Iterator[Array]:
        """The closed form, where it exists."""
        try:
            yield self._unlink(np.array([self._statistics(rows).estimates()]))[0]
        except FitError:
            yield from super()._starts(rows)

    def _require_estimable(self, rows: Rows, likelihood: Any) -> None:
        self._statistics(rows)

    def regions(self, prob: float = 0.9) -> tuple[Beta0Region, Beta1Region]:
        """Wu's joint confidence regions, for ``(mu, beta0)`` and for ``(mu, beta1)``.

        They need a test that was stopped at a failure, with two failures or more in the first step
        and one in the second. They are approximate, as the number in the first step is random.
        """
        rows = self._rows
        statistics = self._statistics(rows)
        if statistics.n1 < 2 or statistics.spread == 0:
            raise FitError("the regions need at least 2 failures, at different times, in step 1")
        if (rows.lower[~rows.failed] != rows.upper[rows.failed].max()).any():
            raise FitError("the regions need Type-II censoring: all survivors at the last failure")
        if statistics.n1 < _FEW_FIRST_FAILURES:
            warn(
                [
                    f"Only {statistics.n1:.0f} units failed in step 1, so the regions may cover "
                    "less often than stated. Prefer the posterior."
                ]
            )
        return Beta0Region(statistics, prob), Beta1Region(statistics, prob)

    def _title(self) -> str:
        return "Wu's exponential step stress"

    def _arguments(self) -> dict[str, Any]:
        return {"schedule": self._schedule, **self._prior_arguments()}
