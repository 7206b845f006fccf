"""Step-stress tests: any family and relation, under any schedule."""

from collections.abc import Mapping

from bayesalt.common.docstrings import documented
from bayesalt.data.reader import Source
from bayesalt.errors import DataError, choose
from bayesalt.fits.parametric import ParametricModel
from bayesalt.kernels.baselines import SMALLEST_EXTREME
from bayesalt.kernels.tables import TAMPERED
from bayesalt.models.lots.core import regression_core
from bayesalt.models.lots.setup import in_lots, with_lot_column
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.models.regression.stepping import Stepping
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
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import get_family
from bayesalt.parts.priors import Priors
from bayesalt.parts.relations import Level
from bayesalt.parts.rules import RULES


def _stepping(
    experiment: Experiment,
    schedule: Schedules,
    rule: str,
    column: str,
    reference: Mapping[str, Level] | None,
) -> Stepping:
    if RULES[rule] != TAMPERED:
        return Stepping(schedule, rule, column)
    mildest = {name: min(values.tolist()) for name, values in experiment.seen.items()}
    where = parse(mildest if reference is None else reference, experiment.stresses)
    if where.size != 1 or where.schedules:
        raise DataError("the reference is one constant stress", parameter="reference")
    return Stepping(schedule, rule, column, where)


@documented
class StepStress(ParametricModel):
    """The stress on each unit changes over time, and a rule carries life across the changes.

    The parameters are those of `ConstantStress`, so a fit answers at a constant use stress as well
    as under any schedule. With no ``at``, it answers under the test's own.

    Parameters
    ----------
    schedule : Steps, Ramp or dict, optional
        The stress over time; or a dict of schedules, if a column names each row's. It may be left
        out for a bundled data set, which carries its own.
    family : str
        ``exponential``, ``weibull``, ``lognormal``, ``loglogistic``, ``gamma``, ``gumbel2`` (or
        ``frechet``) or ``gengamma``.
    stress : dict
        Each stress's relation, as for `ConstantStress`: ``{"volts": "power"}``. A stress that no
        schedule sets is a fixed covariate, read from the column of that name.
    rule : str
        ``cumulative_exposure``, ``failure_rate``, ``tampered_failure_rate``, or for the Weibull and
        exponential ``khamis_higgins``. Ramps need the first.
    schedule_column : str
        The column that names each row's schedule.
    reference : dict, optional
        The stress whose hazard the tampered failure rate multiplies. By default it is the lowest
        tested value of each stress.
    interactions : list of (str, str), optional
        Pairs of stresses whose g are multiplied, with a coefficient such as ``celsius:volts``.
    fixed : dict, optional
        Known values, by parameter name: ``{"shape": 2}``.
    lots : str, optional
        The column that names each unit's lot. Each lot then has a normal effect on log life.
    priors : dict or "flat", optional
        PreliZ distributions or `Between` ranges by parameter name, or a `LifePrior` under
        ``"life"``, as for `ConstantStress`. A parameter that is left out keeps its default.

    Examples
    --------
    Bulbs ran at 2.25 V for 96 hours, and then at 2.44 V. This is their median life in hours at a
    constant 2.25 V:

    >>> import bayesalt as ba
    >>> steps = ba.Steps(changes=[96], volts=[2.25, 2.44])
    >>> bulbs = ba.datasets.load("light_bulbs")
    >>> model = ba.StepStress(bulbs, steps, "weibull", {"volts": "power"})
    >>> model.mle().quantile(0.5, at={"volts": 2.25})["estimate"].round().tolist()
    [88.0]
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
        kind, relations = get_family(family), relations_of(stress)
        code, rule = choose("rule", rule, RULES), rule.strip().lower()
        if rule == "khamis_higgins" and kind.baseline != SMALLEST_EXTREME:
            raise DataError(
                "khamis_higgins applies to the Weibull and exponential only: "
                "use failure_rate or tampered_failure_rate"
            )
        if reference is not None and code != TAMPERED:
            raise DataError("only the rule tampered_failure_rate has a reference stress")
        if not relations:
            raise DataError("a step-stress model needs a relation, such as stress={'x': 'linear'}")
        schedule = schedule_for(data, schedule)
        data = with_lot_column(data, [*relations, schedule_column], lots)
        experiment = in_lots(under_schedules(data, relations, schedule, schedule_column), lots)
        stepping = _stepping(experiment, schedule, rule, schedule_column, reference)
        pairs = interactions_of(interactions, relations)
        structure = RegressionStructure(
            experiment, kind, experiment.relations, {}, pairs, fixed, stepping
        )
        super().__init__(regression_core(structure, priors))
