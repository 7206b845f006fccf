"""Step-stress tests: any family and relation, under any schedule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesalt.arguments import Array
from bayesalt.data.cells import text_of
from bayesalt.data.lifedata import LifeData, find_column, for_model, last_seen, match, place
from bayesalt.data.reader import as_life_data
from bayesalt.errors import DataError, FitError, choose, listing
from bayesalt.families import get_family
from bayesalt.kernels.laws import SMALLEST_EXTREME
from bayesalt.kernels.tables import EXPOSURE, FAILURE_RATE, TAMPERED
from bayesalt.likelihood import Likelihood, Rows
from bayesalt.models.conditions import NO_TIMES, Conditions, parse, renamed, segment_table
from bayesalt.models.regression import RegressionModel
from bayesalt.models.stresses import Predictor, group_rows, relations_of, stress_column
from bayesalt.relations import Relation
from bayesalt.schedules import Schedule, Steps

RULES = {
    "cumulative_exposure": EXPOSURE,
    "failure_rate": FAILURE_RATE,
    "tampered_failure_rate": TAMPERED,
    "khamis_higgins": FAILURE_RATE,
}


def schedule_for(data: Any, schedule: Any) -> Any:
    """The schedule that was given, or else the one that a bundled data set carries."""
    found = data.schedule if schedule is None and isinstance(data, LifeData) else schedule
    each = list(found.values()) if isinstance(found, Mapping) else [found]
    if not each or not all(isinstance(one, Schedule) for one in each):
        raise DataError(
            "a step-stress model needs a schedule: ba.Steps(changes=[90], x=[0.5, 1.5]), "
            "a ba.Ramp, or a dict of them by name"
        )
    return found


def failures_by_step(rows: Rows, schedule: Schedule) -> Array:
    """How many units are known to have failed in each step."""
    steps = np.searchsorted(schedule.changes, rows.upper[rows.failed])
    return np.bincount(steps, rows.weight[rows.failed], schedule.changes.size + 1)


def require_failures(rows: Rows, schedule: Schedule, need: str) -> None:
    """Refuse an estimate that needs a failure in every step."""
    if empty := [int(step) + 1 for step in np.flatnonzero(failures_by_step(rows, schedule) == 0)]:
        raise FitError(
            f"no finite MLE for step {listing(empty)}: no unit failed in it, and {need}. "
            "sample() still works, with the prior in place of the missing failures"
        )


class StepStress(RegressionModel):
    """The stress on each unit changes over time, and a rule carries life across the changes.

    Parameters
    ----------
    data, family, priors
        As for `ConstantStress`, whose parameters this model shares.
    schedule
        `Steps` or a `Ramp`; or a dict of them, if a column names each row's schedule.
    stress
        Each stress's relation. A stress that no schedule sets is a fixed covariate, read from the
        column of that name.
    rule
        ``cumulative_exposure``, ``failure_rate``, ``tampered_failure_rate``, or for the Weibull and
        exponential ``khamis_higgins``. Ramps need the first.
    schedule_column
        The column that names each row's schedule.
    reference
        The stress whose hazard the tampered failure rate multiplies. By default it is the lowest
        tested value of each stress.
    """

    def __init__(
        self,
        data: Any,
        schedule: Schedule | Mapping[Any, Schedule] | None = None,
        family: str = "weibull",
        stress: Mapping[str, str | Relation] | None = None,
        rule: str = "cumulative_exposure",
        *,
        schedule_column: str = "schedule",
        reference: Mapping[str, Any] | None = None,
        priors: Any = None,
    ) -> None:
        self._family, relations = get_family(family), relations_of(stress)
        code, self._rule = choose("rule", rule, RULES), rule.strip().lower()
        weibull = self._family.law == SMALLEST_EXTREME
        if self._rule == "khamis_higgins" and not weibull:
            raise DataError(
                "khamis_higgins applies to the Weibull and exponential only: "
                "use failure_rate or tampered_failure_rate"
            )
        if reference is not None and code != TAMPERED:
            raise DataError("only the rule tampered_failure_rate has a reference stress")
        if not relations:
            raise DataError("a step-stress model needs a relation, such as stress={'x': 'linear'}")
        self._keeps_family = code != TAMPERED or weibull
        self._schedule, self._schedule_column = schedule_for(data, schedule), schedule_column
        group, examples = self._read(data, relations)
        self._set_parameters(code, self._threshold_unit())
        self._conditions(self._tested)
        self._reference = None
        if code == TAMPERED:
            mildest = {name: min(values.tolist()) for name, values in self._seen.items()}
            self._reference = parse(mildest if reference is None else reference, self._stresses)
            if self._reference.size != 1 or self._reference.schedules:
                raise DataError("the reference is one constant stress")
        self._finish(group, examples, priors)

    def _threshold_unit(self) -> float:
        return 0.0

    def _read(self, data: Any, relations: dict[str, Relation]) -> tuple[Array, Array]:
        """Set the data, the test conditions and the predictor. Returns `group_rows`' result."""
        several = isinstance(self._schedule, Mapping)
        given = self._schedule if several else {None: self._schedule}
        schedules = [renamed(one, list(relations)) for one in given.values()]
        covariates = [name for name in relations if all(name not in s.levels for s in schedules)]
        for name in relations.keys() - covariates:
            if any(name not in one.levels for one in schedules):
                raise DataError(f"some schedules set {name} and others do not: set it in each")
        data = as_life_data(data, [*relations, self._schedule_column])
        naming = [find_column(data, self._schedule_column)] if several else []
        self._columns = [*naming, *(find_column(data, name) for name in covariates)]
        data, notes, values = for_model(data, self._columns), [], {}
        which = (
            _row_schedules(data, naming[0], list(given)) if several else np.zeros(len(data), int)
        )
        for name in covariates:
            values[name], relations[name], more = stress_column(data, name, relations[name])
            notes += more
        for name in (name for name in relations if name not in covariates):
            levels = np.concatenate([one.levels[name] for one in schedules])
            if relations[name].numeric and levels.dtype == object:
                raise DataError(f"{name} must be a number, not {levels[0]!r}")
            relations[name], more = relations[name]._bind(name, levels)
            notes += more
        column = None if several else match(self._schedule_column, data.columns)
        if column and len(set(data.columns[column].tolist())) > 1:
            notes.append(f"Column {column!r} is not used: every row follows the one schedule.")
        self._set_data(data, notes)

        group, examples = group_rows([which, *values.values()], len(data))
        fixed = {name: column[examples] for name, column in values.items()}
        names = np.fromiter(given, object)[which[examples]]
        labels = ({self._schedule_column: names} if several else {}) | fixed
        self._tested = Conditions(
            examples.size, fixed, labels, [schedules[i] for i in which[examples]]
        )
        times = last_seen(data)
        parts = [schedules[i]._seen(times[which == i]) for i in set(which.tolist())]
        self._seen = {
            name: np.concatenate([part[name] for part in parts]) for name in parts[0]
        } | fixed
        self._location, self._scale = Predictor(relations, self._seen), Predictor({}, {})
        return group, examples

    def _segments(
        self, at: Conditions, times: Array | list[Array] = NO_TIMES, **options: bool
    ) -> tuple[Array, Array]:
        segments, paths = super()._segments(at, times, **options)
        if self._reference is not None:
            segments = np.vstack([segments, segment_table(self._reference, self._design, [])[0]])
        return segments, paths

    def _conditions(self, at: Any) -> Conditions:
        """With no ``at``, life is asked for under the test's own schedules."""
        return super()._conditions(self._tested if at is None else at)

    def _require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        super()._require_estimable(rows, likelihood)
        schedule = self._tested.schedules[0]
        simple = isinstance(schedule, Steps) and schedule.changes.size == 1 and not schedule.period
        if simple and self._tested.size == 1 and (rows.lower == rows.upper)[rows.failed].all():
            require_failures(rows, schedule, "the slope needs failures in both steps")

    def _title(self) -> str:
        return f"step stress, {self._family.title}, {self._rule.replace('_', ' ')}"

    def _facts(self) -> dict[str, str]:
        facts = {"schedule": str(self._schedule), **self._relation_facts()}
        return facts | ({"reference": self._reference.describe(0)} if self._reference else {})

    def _arguments(self) -> dict[str, Any]:
        reference = self._reference and {k: v.tolist()[0] for k, v in self._reference.fixed.items()}
        return {
            "schedule": self._schedule,
            "family": self._family.name,
            "stress": self._location.arguments(),
            "rule": self._rule,
            "schedule_column": self._schedule_column,
            "reference": reference,
            **self._prior_arguments(),
        }


def _row_schedules(data: LifeData, column: str, names: list[Any]) -> Array:
    """Each row's position among the named schedules."""
    known = {str(text_of(name)).lower(): i for i, name in enumerate(names)}
    if len(known) < len(names):
        raise DataError(f"two schedules have the same name: {listing(names)}")
    cells, firsts, which = np.unique(data.columns[column], return_index=True, return_inverse=True)
    words = [str(text_of(cell)) for cell in cells]
    for word, row in zip(words, firsts):
        if word.lower() not in known:
            raise DataError(
                f"{place(data, row, column)}: there is no schedule {word!r}, only {listing(names)}"
            )
    return np.array([known[word.lower()] for word in words])[which]
