"""Wu's model as an exponential step-stress model with a threshold."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.reader import Source
from bayesalt.errors import FitError, warn
from bayesalt.fits.interface import Likelihood, OwnFigure
from bayesalt.models.engine.core import KernelCore, first_failure
from bayesalt.models.engine.known import Fixed
from bayesalt.models.engine.parameters import LinearParameters, Parameter
from bayesalt.models.step import StepEngine, failures_by_step, require_failures
from bayesalt.models.wu.regions import Beta0Region, Beta1Region, Statistics
from bayesalt.parts.priors import Priors
from bayesalt.parts.rows import Rows
from bayesalt.parts.schedules import Steps

if TYPE_CHECKING:
    import pymc as pm

_FEW_FIRST_FAILURES = 5


class WuEngine(StepEngine):
    """The engine of `ExponentialStepStress`."""

    tag = "wu"
    loo_caveats = (
        "LOO is too optimistic for the first failure: leaving it out lets mu pass it, which "
        "reweighting the posterior cannot show.",
    )

    def __init__(self, data: Source, steps: Steps, priors: Priors, fixed: Fixed) -> None:
        self._steps, stress = steps, dict.fromkeys(steps.levels, "linear")
        super().__init__(data, steps, "exponential", stress, priors=priors, fixed=fixed)
        self.title = "Wu's exponential step stress"

    def threshold_unit(self) -> float:
        """A power of two, so that the threshold can equal the first failure to the last bit."""
        return 2.0 ** round(
            min(self.typical_log_time(), np.log(self.test.data.upper.min())) / np.log(2)
        )

    def name_parameters(self) -> LinearParameters:
        usual = super().name_parameters()
        intercept, slope, mu = usual.reported
        beta0 = replace(intercept, name="beta0", row=-intercept.row)
        beta1 = replace(slope, name="beta1", row=-slope.row)
        return LinearParameters([mu, beta0, beta1], [usual.anchors[0], beta1, mu], threshold=True)

    def _statistics(self, rows: Rows) -> Statistics:
        require_failures(rows, self._steps, "Wu's estimates need failures in both steps")
        (tau,), mu = self._steps.changes, first_failure(rows)
        n1, n2 = failures_by_step(rows, self._steps)
        u1 = rows.weight @ (rows.time.clip(mu, tau) - mu)
        u2 = rows.weight @ (rows.time - tau).clip(0)
        if u1 == 0:
            raise FitError("no finite MLE for step 1: no unit ran in it after the first failure")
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

    def require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        if not self.known.given:
            self._statistics(rows)

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        return KernelCore.meaning(self, parameter)

    def regions(self, prob: float) -> tuple[Beta0Region, Beta1Region]:
        if self.known.given:
            raise FitError("the regions are for a model in which nothing is fixed")
        rows = self.test.rows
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

    def structure(self) -> dict[str, object]:
        return {"schedule": self._steps}

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.engine.graph import Builder

        with Builder(self, self.prior) as graph:
            mu, beta0, beta1 = graph.parameters().values()
            (x,) = graph.stresses().values()
            graph.observe(-(beta0 + beta1 * x), threshold=mu)
        return graph.model

    def figures(self) -> Mapping[str, OwnFigure]:
        from bayesalt.models.wu.plot import draw_regions

        def in_report(method: str, *_: object) -> Mapping[str, object] | None:
            return {} if method == "posterior" and not self.known.given else None

        caption = (
            "Each dot is a pair of values that the posterior finds possible. The outline is Wu's "
            "confidence region, which uses no prior, and should hold most of them."
        )
        return {"regions": OwnFigure("Wu's region", caption, draw_regions, in_report)}
