"""`Custom`: priors and a life distribution written in PyMC, with all the rest supplied."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.common.docstrings import documented
from bayesalt.core.description import SavedFunction
from bayesalt.data.cells import readings
from bayesalt.data.lifedata import LifeData, match
from bayesalt.data.reader import Source
from bayesalt.data.stresses import as_life_data, numeric_column
from bayesalt.errors import DataError, choose, listing, unknown
from bayesalt.fits.parametric import ParametricModel
from bayesalt.models.custom.absent import core_without_code
from bayesalt.models.custom.common import CustomArguments
from bayesalt.models.setup import (
    Schedules,
    at_constant_stress,
    relations_of,
    schedule_for,
    under_schedules,
)
from bayesalt.parts.conditions import renamed
from bayesalt.parts.priors import Priors, checked_priors
from bayesalt.parts.rules import RULES, require_rule_for
from bayesalt.parts.schedules import Schedule

_RULES = {name: RULES[name] for name in ("cumulative_exposure", "failure_rate")}
_UNIT = re.compile(r"[\s°%]|[A-Za-z]{2,}$|V$")  # Where a unit may begin, after a number.


@documented
class Custom(ParametricModel):
    """Your own priors and life distribution, in plain PyMC. It has every verb of a built-in model.

    Parameters
    ----------
    life : callable
        A function that runs inside a ``pm.Model`` and returns any distribution of positive lives
        that has a ``logp`` and a ``logcdf``. bayesalt adds censoring, truncation and counts. Its
        arguments name the stress columns. A numeric stress arrives as ``pm.Data``, named
        ``mpa_data`` for ``mpa``.
    schedule : Steps, Ramp or dict, optional
        The stress over time, as for `StepStress`. By default it is the one that a bundled data set
        carries, or else each unit's stress is constant.
    rule : str
        What carries life across a schedule's changes: ``cumulative_exposure``, which needs a
        `Lifetime`, or ``failure_rate``.
    categorical : str or list of str
        Numeric stresses that are labels. Like a text column, each arrives as integer codes, and its
        levels are a coordinate of the same name: ``pm.Normal("u", 0, sd, dims="lot")[lot]``.
    schedule_column : str
        The column that names each row's schedule, if ``schedule`` is a dict.
    priors : dict or "flat", optional
        PreliZ distributions or `Between` ranges, to replace the priors of variables by name.

    Examples
    --------
    >>> import bayesalt as ba
    >>> import pymc as pm
    >>> def fatigue(mpa):
    ...     limit = pm.Uniform("limit", 0, 270)
    ...     b0, b1 = pm.Normal("b0", 30, 20), pm.Normal("b1", -5, 3)
    ...     sigma = pm.HalfNormal("sigma", 1)
    ...     return ba.Lifetime.dist("lognormal", b0 + b1 * pm.math.log(mpa - limit), sigma)
    >>> data = {"time": [9100, 7400, 820, 1050, 190, 240], "mpa": [300, 300, 340, 340, 380, 380]}
    >>> model = ba.Custom(data, fatigue)  # The data are made up.
    >>> model.priors.index.tolist()
    ['limit', 'b0', 'b1', 'sigma']

    Next, ``model.sample().quantile(0.1, at={"mpa": 275})`` gives B10 life at 275 MPa. The first fit
    compiles the model, which takes some seconds.
    """

    def __init__(
        self,
        data: Source,
        life: Callable[..., object],
        schedule: Schedules | None = None,
        rule: str = "cumulative_exposure",
        *,
        categorical: str | Iterable[str] = (),
        schedule_column: str = "schedule",
        priors: Priors = None,
    ) -> None:
        saved_function = life if isinstance(life, SavedFunction) else None
        required, optional = (
            (list(saved_function.content["stresses"]), []) if saved_function else _arguments(life)
        )
        data = as_life_data(data, [*required, *optional, schedule_column])
        if schedule is not None or data.schedule is not None:
            schedule = schedule_for(data, schedule)
        labels = [categorical] if isinstance(categorical, str) else list(categorical)
        relations = relations_of(_relations(data, schedule, required, optional, labels))
        if schedule is None:
            experiment = at_constant_stress(data, relations)
        else:
            experiment = under_schedules(data, relations, schedule, schedule_column)
        code = choose("rule", rule, _RULES)
        require_rule_for(experiment.tested, code)
        keywords = {"schedule": schedule, "rule": rule.strip().lower(), "categorical": labels}
        setting = CustomArguments(
            experiment,
            code,
            checked_priors(priors),
            keywords | {"schedule_column": schedule_column},
        )
        if saved_function and saved_function.code is None:
            super().__init__(core_without_code(setting, saved_function))
            return
        from bayesalt.models.custom.structure import CustomStructure, restored  # It imports PyMC.

        super().__init__(
            restored(setting, saved_function)
            if saved_function
            else CustomStructure(setting, life).core
        )


def _arguments(life: object) -> tuple[list[str], list[str]]:
    """The names of the function's arguments that have no default, and of those that have one."""
    if not callable(life) or hasattr(life, "free_RVs"):
        raise DataError(
            "life must be a function of the stresses that returns a distribution, such as "
            f"ba.Lifetime.dist(...), not a {type(life).__name__}"
        )
    found = inspect.signature(life).parameters.values()
    if odd := [
        str(argument)
        for argument in found
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    ]:
        raise DataError(f"life takes {listing(odd)}: give it one named argument for each stress")
    required = [argument.name for argument in found if argument.default is argument.empty]
    return required, [argument.name for argument in found if argument.name not in required]


def _relations(
    data: LifeData,
    schedules: Schedules | None,
    required: list[str],
    optional: list[str],
    labels: list[str],
) -> dict[str, str]:
    """Whether each stress is a number or a label. An argument with a default need not be one."""
    scheduled: dict[str, Array] = {}
    for schedule in _each(schedules):
        scheduled |= renamed(schedule, [*required, *optional]).levels
    kinds = {}
    for name in [*required, *optional]:
        column = match(name, data.columns)
        if name not in scheduled and column is None:
            if name in required:
                raise unknown("column, named by an argument of life:", name, data.columns)
            continue
        values = scheduled[name] if name in scheduled else data.columns[str(column)]
        text, listed = (
            values.dtype == object,
            match(name, labels) or (column and match(column, labels)),
        )
        if text and not listed and name not in scheduled and _mostly_numbers(values):
            try:
                numeric_column(data, str(column))
            except DataError as error:
                raise DataError(
                    f"{error}. If these are labels, give categorical=[{name!r}]"
                ) from None
            text = False
        kinds[name] = "categorical" if text or listed else "linear"
    for name in labels:
        if not any(
            match(name, [stress, match(stress, data.columns) or stress]) for stress in kinds
        ):
            raise unknown("stress in categorical:", name, kinds)
    return kinds


def _each(schedules: Schedules | None) -> list[Schedule]:
    return (
        list(schedules.values())
        if isinstance(schedules, Mapping)
        else [schedules]
        if schedules
        else []
    )


def _mostly_numbers(labels: Array) -> bool:
    """A slip in one cell must not turn a stress into codes."""
    return bool(
        np.mean([bool(readings(_UNIT.split(str(cell))[0])) for cell in labels[:1000]]) > 0.5
    )
