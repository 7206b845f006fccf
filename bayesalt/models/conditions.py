"""The conditions that units run under, in the test or in use, and their table for the kernels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.arguments import Array, numbers
from bayesalt.data.lifedata import match
from bayesalt.errors import DataError, listing, unknown
from bayesalt.kernels.tables import DESIGN, END, LATER, OFFSET, PERIOD, START
from bayesalt.relations import label
from bayesalt.schedules import Schedule

NO_TIMES = np.empty(0)

type Design = Callable[[Mapping[str, Array], int], tuple[Array, Array]]


@dataclass(frozen=True)
class Conditions:
    """``size`` conditions: fixed stresses and, in a step-stress test, a schedule for the others.

    ``labels`` tells the conditions apart in tables and legends.
    """

    size: int
    fixed: Mapping[str, Array] = field(default_factory=dict)
    labels: Mapping[str, Array] = field(default_factory=dict)
    schedules: Sequence[Schedule] = ()

    def pick(self, i: int) -> "Conditions":
        fixed, labels = ({k: v[[i]] for k, v in part.items()} for part in (self.fixed, self.labels))
        return Conditions(1, fixed, labels, self.schedules[i : i + 1])

    def key(self, i: int) -> Any:
        """How the user names a condition: by a value, or by a tuple of them."""
        values = tuple(column[[i]].tolist()[0] for column in self.labels.values())
        return values[0] if len(values) == 1 else values

    def describe(self, i: int) -> str:
        pairs = (f"{name} = {label(column[i])}" for name, column in self.labels.items())
        return ", ".join(pairs) or (repr(self.schedules[i]) if self.schedules else "all units")

    def stresses(self, i: int, levels: Mapping[str, Array], size: int) -> dict[str, Array]:
        """Condition i's fixed stresses, beside ``size`` levels of its scheduled ones."""
        return {name: column[[i]].repeat(size) for name, column in self.fixed.items()} | dict(
            levels
        )


def named_as(given: Mapping[Any, Any], stresses: Sequence[str], what: str) -> dict[str, Any]:
    """Values under the model's names for its stresses, whatever their letter case."""
    named = {}
    for name, values in given.items():
        plain = (stress for stress in stresses if match(stress, [str(name)]))
        found = match(name, stresses) or next(plain, None)
        if found is None:
            raise unknown(f"stress in {what}:", name, stresses)
        if found in named:
            raise DataError(f"{what} gives {found} twice")
        named[found] = values
    return named


def renamed(schedule: Schedule, stresses: Sequence[str]) -> Schedule:
    """A schedule whose stresses go by the model's names."""
    timing = {k: v for k, v in schedule._arguments().items() if k not in schedule.levels}
    build: Any = type(schedule)
    levels = {name: values.tolist() for name, values in schedule.levels.items()}
    return build(**timing, **named_as(levels, stresses, "the schedule"))


def parse(at: Any, stresses: Sequence[str]) -> Conditions:
    """The user's ``at``: constant stresses, or a schedule."""
    if isinstance(at, Schedule):
        schedule = renamed(at, stresses)
        _require(schedule.levels, stresses)
        return Conditions(1, schedules=[schedule])
    if isinstance(at, pd.DataFrame):
        at = {name: column.tolist() for name, column in at.items()}
    elif isinstance(at, pd.Series):
        at = at.to_dict()
    if at is not None and not isinstance(at, Mapping):
        raise DataError(f"at must be a dict of stresses, a DataFrame or a schedule, not {at!r}")
    given = named_as(at or {}, stresses, "at")
    _require(given, stresses)
    columns = [
        np.array(given[name], dtype=object, ndmin=1)
        if all(isinstance(value, str) for value in np.array(given[name], object, ndmin=1))
        else numbers(name, given[name])
        for name in stresses
    ]
    sizes = {column.size for column in columns} - {1}
    if len(sizes) > 1 or 0 in sizes:
        raise DataError("each stress in at needs one value, or as many values as the others have")
    size = max(sizes, default=1)
    fixed = {name: np.resize(column, size) for name, column in zip(stresses, columns)}
    return Conditions(size, fixed, fixed)


def _require(given: Mapping[str, Any], stresses: Sequence[str]) -> None:
    if missing := [name for name in stresses if name not in given]:
        raise DataError(
            f"no value was given for {listing(missing)}: state every stress, "
            f"as in at={{{missing[0]!r}: ...}} or --use {missing[0]}=..."
        )


def segment_table(
    conditions: Conditions, design: Design, times: Sequence[Array], **options: bool
) -> tuple[Array, Array]:
    """The kernels' segments, exact at each condition's ``times``, and each condition's path."""
    if conditions.schedules:
        stairs = [one._staircase(t, **options) for one, t in zip(conditions.schedules, times)]
        sizes = np.array([stair.ends.size for stair in stairs])
        parts = [conditions.stresses(i, one.levels, one.ends.size) for i, one in enumerate(stairs)]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        ends = np.concatenate([stair.ends for stair in stairs])
    else:
        sizes, values = np.ones(conditions.size, dtype=np.int64), dict(conditions.fixed)
        ends = np.full(conditions.size, np.inf)
    offset, matrix = design(values, ends.size)
    paths = np.cumsum(sizes) - sizes
    table = np.zeros((ends.size, DESIGN + matrix.shape[1]))
    table[1:, START], table[:, END], table[:, OFFSET] = ends[:-1], ends, offset
    table[paths, START], table[:, DESIGN:] = 0.0, matrix
    table[:, LATER] = np.repeat(paths + sizes - 1, sizes) - np.arange(ends.size)
    if conditions.schedules:
        table[paths, PERIOD] = [stair.period for stair in stairs]
    return table, paths
