"""The Gumbel Type-II step-stress model, with a shape and a scale of its own in each step."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.common.docstrings import documented
from bayesalt.core.optional import Assumptions
from bayesalt.data.reader import Source
from bayesalt.data.stresses import as_life_data, for_model
from bayesalt.errors import DataError, FitError, listing
from bayesalt.fits.parametric import ParametricModel
from bayesalt.kernels.adjustments import STANDARDISED
from bayesalt.kernels.tables import FAILURE_RATE, NO_LAMBDA, Spec
from bayesalt.models.regression.core import BuiltinDescription, build_core
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.models.regression.regression import LOG_SIGMA_LIMITS
from bayesalt.models.regression.stepping import failures_by_step, require_failures
from bayesalt.models.regression.structure import ParameterPrior, Structure
from bayesalt.models.setup import schedule_for
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.factors import Factors
from bayesalt.parts.families import get_family
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.priors import Prior, Priors, StudentT
from bayesalt.parts.rows import Rows
from bayesalt.parts.schedules import Steps
from bayesalt.sampling.coordinates import Adjustment
from bayesalt.solvers.maximum import Space

if TYPE_CHECKING:
    import pymc as pm

# The default priors. The likelihood is level as a step's theta goes to 0, so a vague prior would
# put the posterior out there.
LOG_SCALED_THETA = StudentT(0.0, 1.5)
LOG_BETA = StudentT(0.5, 1.0)


@documented
class GumbelStepStress(ParametricModel):
    """In step i the hazard is that of ``F_i(t) = exp(-theta_i t^-beta_i)``, on the calendar clock.

    No relation ties the steps together, so life is known only under the test's own schedule. To
    reach a use stress, fit ``StepStress(family="gumbel2", rule="failure_rate")``.

    Parameters
    ----------
    schedule : Steps, optional
        With one change or more, and no period. Its stress levels, if any, play no part. It may be
        left out for a bundled data set, which carries its own.
    fixed : dict, optional
        Known values of the betas, by name.
    priors : dict or "flat", optional
        PreliZ distributions or `Between` ranges by name, on ``beta1``, ``theta1``, ``beta2``, ...
        The defaults are on each beta and on ``scaled_theta1``, ...: theta with time in units of the
        step's mean failure time.

    Examples
    --------
    >>> import bayesalt as ba
    >>> fit = ba.GumbelStepStress(ba.datasets.load("gumbel_simulated")).mle()
    >>> fit.params.index.tolist()
    ['beta1', 'theta1', 'beta2', 'theta2']
    >>> fit.reliability(2)["estimate"].round(2).tolist()
    [0.33]
    """

    def __init__(
        self,
        data: Source,
        schedule: Steps | None = None,
        *,
        fixed: Fixed = None,
        priors: Priors = None,
    ) -> None:
        steps = schedule_for(data, schedule)
        if not isinstance(steps, Steps) or not steps.changes.size or steps.period:
            raise DataError(
                "the Gumbel-II model takes Steps with one change or more, and no period"
            )
        structure = _GumbelStructure(data, steps, fixed)
        super().__init__(build_core(structure, priors, Assumptions(), _GumbelDescription))


class _GumbelParameters(LinearParameters):
    """ln theta_i is the location times beta_i, which is not linear in the kernels' parameters."""

    def __init__(self, k: int) -> None:
        unit = np.eye(2 * k)
        betas = [Parameter(f"beta{i + 1}", k + i, -unit[k + i], positive=True) for i in range(k)]
        thetas = [Parameter(f"theta{i + 1}", i, unit[i], positive=True) for i in range(k)]
        scales = [Parameter(f"scaled_theta{i + 1}", i, unit[i], positive=True) for i in range(k)]
        super().__init__(
            [parameter for pair in zip(betas, thetas) for parameter in pair], [*scales, *betas]
        )

    def links(self, thetas: Array, derived: bool) -> Array:
        links = super().links(thetas, derived)
        links[:, 1::2] *= np.exp(links[:, ::2])
        return links

    def unlink(self, links: Array) -> Array:
        log_betas, log_thetas = links[:, ::2], links[:, 1::2]
        return np.hstack([log_thetas / np.exp(log_betas), -log_betas])


class _GumbelStructure(Structure):
    tag, title, shears = "gumbel", "Gumbel-II step stress", False

    def __init__(self, source: Source, schedule: Steps, fixed: Fixed) -> None:
        data, k = for_model(as_life_data(source, ()), ()), schedule.changes.size + 1
        self._schedule, self._steps, self.family = schedule, k, get_family("gumbel2")
        tested = Conditions(1, schedules=[Steps(schedule.changes, step=np.arange(1, k + 1))])
        self.experiment = Experiment(data, tested, np.zeros(len(data), dtype=np.int64))
        self.spec = Spec(self.family.baseline, FAILURE_RATE, k, k, NO_LAMBDA, 0.0)
        self.parameters = _GumbelParameters(k)
        self.keywords = {"schedule": schedule}
        super().__init__(fixed)
        if thetas := [name for name in self.fixed_values.given if name.startswith("theta")]:
            raise DataError(
                f"{thetas[0]} cannot be fixed, as its unit depends on its beta: fix only betas, "
                "or give it a narrow prior"
            )

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        return np.zeros(size), np.tile(np.eye(self._steps)[values["step"].astype(int) - 1], 2)

    def factors(self) -> Factors:
        return _OwnSchedule(use=self._schedule, own=self.experiment.tested)

    def defaults(self) -> list[ParameterPrior]:
        student_ts = [LOG_SCALED_THETA] * self._steps + [LOG_BETA] * self._steps
        pairs = zip(self.parameters.centred_parameters, student_ts)
        return [
            ParameterPrior(parameter, Prior(parameter.name, student_t=student_t))
            for parameter, student_t in pairs
        ]

    def adjustments(self, chosen: Sequence[Parameter]) -> list[Adjustment]:
        """They turn each ln theta_i, scaled or not, into the step's location."""
        k, log_units = self._steps, self._log_step_times(self.experiment.rows)
        return [
            Adjustment(
                STANDARDISED, i, unit * parameter.name.startswith("scaled"), self.family, {k + i: 1}
            )
            for i, (parameter, unit) in enumerate(zip(chosen, log_units))
        ]

    def _log_step_times(self, rows: Rows) -> Array:
        """The log of each step's mean failure time, or of a change time if it has no failures."""
        changes, failures = self._schedule.changes, rows.where(rows.failed)
        counts = failures_by_step(rows, self._schedule)
        steps = np.searchsorted(changes, failures.upper)
        totals = np.bincount(steps, failures.weight * failures.upper, self._steps)
        return np.log(np.where(counts, totals / counts.clip(1), [*changes, changes[-1]]))

    def guesses(self, rows: Rows) -> Iterator[Array]:
        middles = self._log_step_times(rows)
        for log_sigma in (-0.5, -2.0, 0.5):
            yield np.append(middles, np.full(self._steps, log_sigma))

    def ranges(self, rows: Rows) -> Space:
        k = self._steps
        names = [f"step {i} (beta{i}, theta{i})" for i in range(1, k + 1)] * 2
        low, high = (
            np.repeat([far, near], k) for far, near in zip((-np.inf, np.inf), LOG_SIGMA_LIMITS)
        )
        return Space(names, low, high, fragile=range(1, k))

    def require_estimable(self, rows: Rows, kernel: KernelLikelihood) -> None:
        if not rows.inspected.any():
            require_failures(rows, self._schedule, "each step has parameters of its own")

    def gap(self) -> str | None:
        steps = np.flatnonzero(failures_by_step(self.experiment.rows, self._schedule) < 2) + 1
        return f"Fewer than 2 units failed in step {listing(steps)}" if steps.size else None

    def facts(self) -> dict[str, str]:
        counts = failures_by_step(self.experiment.rows, self._schedule).astype(int)
        return {
            "schedule": str(self._schedule),
            "failures by step": listing(counts),
            **self.fixed_values.facts(),
        }


class _OwnSchedule(Factors):
    """Life is known only under the test's own schedule, which is the ``use``."""

    def conditions(self, at: At) -> Conditions:
        assert isinstance(self.use, Steps) and self.own is not None
        same = isinstance(at, Steps) and at.arguments() == self.use.arguments()
        if not (at is None or same or isinstance(at, Conditions)):
            raise FitError(
                "GumbelStepStress has no relation between stress and life, so it cannot reach "
                "another stress",
                "leave at out, or fit StepStress(family='gumbel2', rule='failure_rate')",
                code="not_applicable",
            )
        return self.own


class _GumbelDescription(BuiltinDescription):
    def build_pymc(self) -> "pm.Model":
        import pytensor.tensor as pt

        from bayesalt.models.regression.graph import Builder

        with Builder(self.prior) as graph:
            betas, thetas = graph.prior_parameters[self.structure.spec.locations :], []
            for i, adjustment in enumerate(self.prior.coordinates.adjustments):
                theta = graph.prior_parameters[i] * np.exp(adjustment.constant * betas[i])
                thetas.append(graph.report(f"theta{i + 1}", theta))
            sigma = 1 / pt.stack(betas)
            graph.observe(sigma * pt.log(pt.stack(thetas)), sigma)
        return graph.model
