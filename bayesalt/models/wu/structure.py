"""Wu's model as an exponential step-stress model with a threshold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.reader import Source
from bayesalt.errors import FitError, Note, warn
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.models.regression.stepping import Stepping, failures_by_step, require_failures
from bayesalt.models.regression.structure import Structure, first_failure
from bayesalt.models.setup import relations_of, under_schedules
from bayesalt.models.wu.regions import Beta0Region, Beta1Region, Statistics
from bayesalt.parts.families import get_family
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.rows import Rows
from bayesalt.parts.schedules import Steps

_FEW_FIRST_FAILURES = 5


class WuStructure(RegressionStructure):
    """The structure of `ExponentialStepStress`."""

    def __init__(self, data: Source, steps: Steps, fixed: Fixed) -> None:
        self._steps, relations = steps, relations_of(dict.fromkeys(steps.levels, "linear"))
        experiment = under_schedules(data, relations, steps, "schedule")
        family = get_family("exponential")
        super().__init__(experiment, family, experiment.relations, {}, (), fixed, Stepping(steps))
        self.tag, self.title = "wu", "Wu's exponential step stress"
        self.keywords = {"schedule": steps}

    def threshold_unit(self) -> float:
        """A power of two, so that the threshold can equal the first failure to the last bit."""
        return 2.0 ** round(
            min(self.typical_log_time(), np.log(self.experiment.data.upper.min())) / np.log(2)
        )

    def name_parameters(self) -> LinearParameters:
        usual = super().name_parameters()
        intercept, slope, mu = usual.reported
        beta0 = replace(intercept, name="beta0", row=-intercept.row)
        beta1 = replace(slope, name="beta1", row=-slope.row)
        return LinearParameters(
            [mu, beta0, beta1], [usual.centred_parameters[0], beta1, mu], edges=usual.edges
        )

    def _statistics(self, rows: Rows) -> Statistics:
        require_failures(rows, self._steps, "Wu's estimates need failures in both steps")
        (tau,), mu = self._steps.changes, first_failure(rows)
        n1, n2 = failures_by_step(rows, self._steps)
        u1 = rows.weight @ (rows.time.clip(mu, tau) - mu)
        u2 = rows.weight @ (rows.time - tau).clip(0)
        if u1 == 0:
            cause, why = "no finite MLE for step 1", "no unit ran in it after the first failure"
            raise FitError(cause, why, code="no_finite_mle")
        last = rows.upper[rows.upper <= tau].max()
        spread = rows.weight @ (rows.time.clip(mu, last) - mu)
        ((x1, x2),) = self._steps.levels.values()
        return Statistics(rows.weight.sum(), n1, n2, mu, u1, u2, spread, x1, x2)

    def guesses(self, rows: Rows) -> Iterator[Array]:
        """The closed form, where it exists."""
        try:
            yield self.parameters.unlink(np.array([self._statistics(rows).estimates()]))[0]
        except FitError:
            yield from super().guesses(rows)

    def require_estimable(self, rows: Rows, kernel: KernelLikelihood) -> None:
        if not self.fixed_values.given:
            self._statistics(rows)

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        return Structure.meaning(self, parameter)

    def regions(self, prob: float) -> tuple[Beta0Region, Beta1Region]:
        if self.fixed_values.given:
            raise FitError(
                "the regions are for a model in which nothing is fixed", code="not_applicable"
            )
        rows = self.experiment.rows
        statistics = self._statistics(rows)
        if statistics.n1 < 2 or statistics.spread == 0:
            raise FitError(
                "the regions need at least 2 failures, at different times, in step 1",
                code="few_failures",
            )
        if (rows.lower[~rows.failed] != rows.upper[rows.failed].max()).any():
            raise FitError(
                "the regions need Type-II censoring",
                "all survivors at the last failure",
                code="not_applicable",
            )
        if statistics.n1 < _FEW_FIRST_FAILURES:
            text = (
                f"Only {statistics.n1:.0f} units failed in step 1, so the regions may cover "
                "less often than stated. Prefer the posterior."
            )
            warn([Note(text, "few_failures")])
        return Beta0Region(statistics, prob), Beta1Region(statistics, prob)
