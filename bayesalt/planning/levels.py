"""What a plan expects at each level or step, and the warnings that follow from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.errors import DataError, Note, listing
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.schedules import Ramp
from bayesalt.planning.design import Design
from bayesalt.planning.information import corners, in_batches, landmarks, log_chances

NOTHING = 0.1  # A test that expects fewer failures than this sees none nine times in ten.
_FEW_AT_A_LEVEL, _FEW_IN_ALL = 5, 20


class NothingFails(DataError):
    """The test would almost surely end with no failure."""


class _Part(NamedTuple):
    """Lines of the table: what tells them apart, their units, and each one's chance by theta."""

    labels: dict[str, Array]
    units: Array
    chances: Array


def level_table(design: Design, thetas: Array) -> pd.DataFrame:
    """A row for each level or step, in the order of the plan, averaged over the thetas."""
    experiment, end = design.structure.experiment, design.setting.watch.end
    order = np.argsort(experiment.examples)
    if experiment.tested.schedules:
        parts = [_steps(design, i, thetas) for i in order.tolist()]
    else:
        at = experiment.tested.take(order)
        chances = np.exp(log_chances(design.structure.life, at, np.array([0, end]))(thetas)[..., 0])
        parts = [_Part(dict(at.fixed), design.counts[order], chances)]
    units, q = (
        np.hstack([part.units for part in parts]),
        np.hstack([part.chances for part in parts]),
    )
    columns = {name: np.hstack([part.labels[name] for part in parts]) for name in parts[0].labels}
    with np.errstate(divide="ignore"):
        none = np.exp(units * np.log1p(-np.minimum(q, 1)))
    return pd.DataFrame(
        columns
        | {
            "units": units.astype(np.int64),
            "fraction_failing": q.mean(axis=0),
            "expected_failures": units * q.mean(axis=0),
            "no_failure": none.mean(axis=0),
        }
    )


def _steps(design: Design, i: int, thetas: Array) -> _Part:
    """A ramp has a row for each leg, and a duty cycle one for each step of its period."""
    structure, end = design.structure, design.setting.watch.end
    at = structure.experiment.tested.pick(i)
    schedule = at.schedules[0]
    starts = np.r_[0, corners(schedule, min(end, schedule.period or end))]
    ends = np.r_[starts[1:], min(end, schedule.period or end)]
    edges = np.r_[starts, end]
    if schedule.period:
        horizon = end if end < np.inf else landmarks(structure.life, at, end, thetas)[-1]
        edges = np.r_[0, corners(schedule, horizon), horizon]
    each = log_chances(structure.life, at, edges)
    belongs = np.eye(starts.size)[np.arange(edges.size - 1) % starts.size]
    chances = in_batches(lambda some: np.exp(each(some)[:, 0]) @ belongs, thetas, edges.size)
    stresses = at.stresses(0, schedule.stress_at(ends), ends.size)
    labels = {name: column.repeat(ends.size) for name, column in at.labels.items()}
    labels |= {name: stresses[name] for name in structure.experiment.stresses}
    units = np.full(ends.size, design.counts[i])
    return _Part(labels | {"start": starts, "end": ends}, units, chances)


def stresses_of(design: Design, table: pd.DataFrame) -> Conditions:
    """The stresses of the table's rows, each held constant."""
    names = design.structure.experiment.stresses
    return Conditions(len(table), {name: np.array(table[name].to_numpy()) for name in names})


def severest(design: Design, table: pd.DataFrame) -> Conditions:
    """The tested stress at which life is shortest."""
    at = stresses_of(design, table)
    return at.pick(int(design.log_life(design.centre, at, 0.5).argmin()))


def require_failures(design: Design, table: pd.DataFrame) -> None:
    if (expected := table["expected_failures"].sum()) < NOTHING:
        raise NothingFails(
            f"nothing fails in a duration of {design.setting.watch.end:g}: the whole test expects "
            f"{expected:.2g} failures. Lengthen it or raise the stress, and check that the "
            "duration and the lives are in one unit of time"
        )


def cautions(design: Design, table: pd.DataFrame) -> list[Note]:
    """Where the large-sample figure will not hold, and what the plan cannot check."""
    structure, notes = design.structure, []
    names, schedules = structure.experiment.stresses, structure.experiment.tested.schedules
    ramped = any(isinstance(schedule, Ramp) for schedule in schedules)
    advice = "se_log is a large-sample figure, and may not hold: see simulate()."
    total, bayesian = table["expected_failures"].sum(), design.beliefs.bayesian
    if total < (_FEW_AT_A_LEVEL if bayesian else _FEW_IN_ALL):
        notes.append(
            Note(f"The whole test expects only {total:.2g} failures. {advice}", "few_failures")
        )
    if not names:
        return notes
    levels = table.groupby(names, sort=False, as_index=False)[["expected_failures"]].sum()
    few = [
        f"{row['expected_failures']:.2g} at "
        + " and ".join(f"{k} = {number(row[k])}" for k in names)
        for row in levels.to_dict("records")
        if row["expected_failures"] < _FEW_AT_A_LEVEL
    ]
    if few and not (ramped or bayesian):
        notes.append(Note(f"Few failures are expected: {listing(few)}. {advice}", "few_failures"))
    coefficients = int((design.free < structure.spec.locations).sum())
    numeric = any(relation.numeric for relation in structure.experiment.relations.values())
    if numeric and not ramped and len(levels) <= coefficients:
        count = {1: "one level", 2: "two levels"}.get(len(levels), f"{len(levels)} levels")
        notes.append(
            Note(
                f"With only {count}, the test cannot check the relation between stress and life, "
                "on which the answer in use rests. A further level can.",
                "few_levels",
            )
        )
    end = design.setting.watch.end
    if any(
        not isinstance(schedule, Ramp) and (schedule.changes >= end).any() for schedule in schedules
    ):
        notes.append(
            Note(
                f"The test ends at {end:g}, before the schedule reaches its last step.",
                "step_not_reached",
            )
        )
    return notes
