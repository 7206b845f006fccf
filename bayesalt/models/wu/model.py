"""Wu's (2001) two-parameter exponential model for a simple step-stress test."""

from bayesalt.common.docstrings import documented
from bayesalt.data.reader import Source
from bayesalt.errors import DataError
from bayesalt.fits.parametric import ParametricModel
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.stepping import is_simple
from bayesalt.models.setup import schedule_for
from bayesalt.models.step import StepStress
from bayesalt.models.wu.core import wu_core
from bayesalt.models.wu.regions import Beta0Region, Beta1Region
from bayesalt.models.wu.structure import WuStructure
from bayesalt.parts.priors import Priors
from bayesalt.parts.schedules import Steps


@documented
class ExponentialStepStress(StepStress):
    """No unit fails before the threshold ``mu``; after it the hazard is ``exp(beta0 + beta1 x)``.

    The MLE has a closed form, in which ``mu`` is the first failure time. That is on the edge of
    its range, so ``mu`` has no Wald interval: use `regions`, or the posterior.

    Parameters
    ----------
    data : LifeData, DataFrame or path
        Exact failure times and survivors: anything that `bayesalt.read` takes.
    schedule : Steps, optional
        Two steps of one stress: ``Steps(changes=[90], x=[0.5, 1.5])``. It may be left out for a
        bundled data set, which carries its own.
    fixed : dict, optional
        Known values, by parameter name.
    priors : dict or "flat", optional
        PreliZ distributions or `Between` ranges for ``mu``, ``beta0`` or ``beta1``. One that is
        left out keeps its default. Any prior for ``mu`` is cut off at the first failure.

    Examples
    --------
    >>> import bayesalt as ba
    >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
    >>> model.mle().params.round(2).to_dict()
    {'mu': 51.65, 'beta0': -5.34, 'beta1': 1.13}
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
        if not is_simple(steps) or len(steps.levels) != 1:
            raise DataError(
                "Wu's model takes two steps of one stress; StepStress takes any schedule"
            )
        (stress,) = steps.levels
        if len(set(steps.levels[stress])) == 1:
            raise DataError(f"Wu's model needs a different level of {stress} in each step")
        self._wu = WuStructure(data, steps, fixed)
        rows = self._wu.experiment.rows
        if rows.entry.any() or rows.inspected.any():
            raise DataError(
                "Wu's model takes exact failures and survivors only: "
                "use StepStress for inspection data or late entry"
            )
        ParametricModel.__init__(self, wu_core(self._wu, priors))

    @documented
    def regions(self, prob: float = 0.9) -> tuple[Beta0Region, Beta1Region]:
        """Wu's joint confidence regions, for ``(mu, beta0)`` and for ``(mu, beta1)``.

        They need a test that was stopped at a failure, with two failures or more in the first step
        and one in the second. They are approximate, as the number in the first step is random.

        Parameters
        ----------
        prob : float
            The confidence level of each region.

        Returns
        -------
        tuple of Region
            The region for ``beta0``, then that for ``beta1``. Each has ``mu``, its range in the
            threshold, and the methods ``bounds(mu)`` and ``contains(mu, value)``.

        Examples
        --------
        >>> import bayesalt as ba
        >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
        >>> for_beta0, for_beta1 = model.regions(0.9)
        >>> for_beta1.parameter, [round(end, 1) for end in for_beta1.mu]
        ('beta1', [26.0, 51.5])
        """
        return self._wu.regions(prob)
