"""What all the plans of one planner share: the model, the question, and how units are watched."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, increasing, numbers, positive
from bayesalt.common.display import number
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, listing
from bayesalt.fits.model import core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.models.constant import ConstantStress
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.models.setup import Schedules
from bayesalt.models.step import StepStress
from bayesalt.parts.censoring import Censoring, Inspection, TypeI
from bayesalt.parts.conditions import At, Conditions, parse
from bayesalt.parts.schedules import Schedule


def one_number(name: str, value: Any) -> float:
    """One finite number."""
    found = numbers(name, value)
    if found.size != 1:
        raise DataError(f"{name} must be one number, not {value!r}")
    return float(found[0])


def one_level(what: str, at: At, stresses: list[str]) -> Conditions:
    """An argument that must give each stress one constant value."""
    example = f"{what}={{{', '.join(f'{name!r}: ...' for name in stresses)}}}"
    if isinstance(at, Schedule):
        raise DataError(f"{what} must be a constant stress, as in {example}, not a schedule")
    try:
        where = parse(at, stresses, what=what)
    except DataError as error:
        missing = error.code == "missing_stress"
        cause = f"no value was given for {error.parameter}" if missing else error
        raise DataError(f"{what} needs every stress, as in {example}: {cause}") from None
    if where.size != 1:
        raise DataError(f"{what} needs a single value for each stress")
    return where


def not_yet_run(counts: ArrayLike, columns: Mapping[str, Array]) -> LifeData:
    """`bayesalt.plan`, for values that need no reading."""
    count = np.array(counts, dtype=float, ndmin=1)
    own = {name: np.array(values) for name, values in columns.items()}
    return LifeData(0 * count, np.full(count.size, np.inf), 0 * count, count, own)


def regression_of(model: ParametricModel) -> RegressionStructure:
    core = core_of(model)
    assert isinstance(core, BuiltinCore) and isinstance(core.structure, RegressionStructure)
    return core.structure


@dataclass(frozen=True)
class Watch:
    """When the test ends, and its readouts; there are none if failures are seen as they happen."""

    end: float
    readouts: tuple[float, ...]

    @classmethod
    def of(cls, duration: float | None, inspections: ArrayLike | None) -> "Watch":
        end = np.inf
        if duration is not None and not (isinstance(duration, float) and duration == np.inf):
            end = float(positive("duration", one_number("duration", duration))[0])
        if inspections is None:
            return cls(end, ())
        times = increasing("the inspection times", positive("an inspection time", inspections))
        if times.max(initial=0) > end:
            raise DataError(f"the inspection at {times[-1]:g} comes after the duration, {end:g}")
        times = np.unique(np.append(times, [end] if end < np.inf else []))
        if not times.size:
            raise DataError("inspections needs at least one time, or else a duration")
        return cls(float(times[-1]), tuple(times.tolist()))

    @property
    def censoring(self) -> Censoring:
        return Inspection(self.readouts) if self.readouts else TypeI(self.end)

    def facts(self) -> dict[str, str]:
        facts = {"duration": number(self.end) if self.end < np.inf else "until every unit fails"}
        return facts | ({"readouts": listing(map(number, self.readouts))} if self.readouts else {})


@dataclass(frozen=True)
class Setting:
    """``keywords`` are those of `ConstantStress`. The question is the p quantile in use."""

    keywords: Mapping[str, Any]
    rule: str
    use: Conditions
    p: float
    watch: Watch

    def model(self, units: LifeData, schedule: Schedules | None = None) -> ParametricModel:
        """The model that will analyse a test of these units, under its default priors."""
        keywords = dict(self.keywords)
        if schedule is None:
            return ConstantStress(units, **keywords)
        if keywords.pop("sigma_stress"):
            raise DataError("a step-stress test needs a sigma that does not depend on stress")
        return StepStress(units, schedule, rule=self.rule, **keywords)

    @property
    def question(self) -> str:
        where = f" at {self.use.describe(0)}" if self.use.fixed else ""
        return f"B{100 * self.p:g} life{where}"
