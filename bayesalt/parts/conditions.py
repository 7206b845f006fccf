"""The conditions that units run under, in the test or in use."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, numbers
from bayesalt.data.cells import text_of
from bayesalt.data.lifedata import match
from bayesalt.errors import DataError, listing, unknown
from bayesalt.parts.relations import label
from bayesalt.parts.schedules import Schedule

type At = Mapping[str, ArrayLike] | pd.DataFrame | pd.Series | Schedule | Conditions | None
"""The stress that a question is about."""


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
        return self.take(np.array([i]))

    def take(self, chosen: Array) -> "Conditions":
        fixed, labels = (
            {k: v[chosen] for k, v in part.items()} for part in (self.fixed, self.labels)
        )
        return Conditions(
            chosen.size, fixed, labels, [self.schedules[i] for i in chosen if self.schedules]
        )

    def key(self, i: int) -> Hashable:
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


def named_as[T](given: Mapping[str, T], stresses: Sequence[str], what: str) -> dict[str, T]:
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
    timing = {k: v for k, v in schedule.arguments().items() if k not in schedule.levels}
    levels = {name: values.tolist() for name, values in schedule.levels.items()}
    return type(schedule)(**timing, **named_as(levels, stresses, "the schedule"))


def parse(
    at: At, stresses: Sequence[str], optional: Sequence[str] = (), what: str = "at"
) -> Conditions:
    """The user's ``at``: constant stresses, or a schedule. It may give ``optional`` labels too."""
    if isinstance(at, Conditions):
        return at
    if isinstance(at, Schedule):
        schedule = renamed(at, [*stresses, *optional])
        _require(schedule.levels, stresses)
        return Conditions(1, schedules=[schedule])
    if isinstance(at, pd.DataFrame):
        at = {str(name): column.tolist() for name, column in at.items()}
    elif isinstance(at, pd.Series):
        at = {str(name): value for name, value in at.items()}
    if at is not None and not isinstance(at, Mapping):
        raise DataError(f"at must be a dict of stresses, a DataFrame or a schedule, not {at!r}")
    given = named_as(at or {}, [*stresses, *optional], what)
    _require(given, stresses)
    stresses = [*stresses, *(name for name in optional if name in given)]
    columns = [_column(name, given[name], name in optional) for name in stresses]
    sizes = {column.size for column in columns} - {1}
    if len(sizes) > 1 or 0 in sizes:
        raise DataError("each stress in at needs one value, or as many values as the others have")
    size = max(sizes, default=1)
    fixed = {name: np.resize(column, size) for name, column in zip(stresses, columns)}
    return Conditions(size, fixed, fixed)


def _column(name: str, given: ArrayLike, is_label: bool) -> Array:
    """Numbers, unless some are labels. A code too long for a float is a label."""
    values = np.array(given, dtype=object, ndmin=1)
    if all(isinstance(value, str) for value in values):
        return values
    if (
        is_label
        and values.ndim == 1
        and any(
            isinstance(value, str) or (isinstance(value, int | np.integer) and value >= 10**15)
            for value in values
        )
    ):
        return np.array([v if isinstance(v, str) else str(text_of(v)) for v in values], object)
    return numbers(name, given)


def _require(given: Mapping[str, object], stresses: Sequence[str]) -> None:
    if missing := [name for name in stresses if name not in given]:
        raise DataError(
            f"no value was given for {listing(missing)}: state every stress, "
            f"as in at={{{missing[0]!r}: ...}} or --use {missing[0]}=...",
            code="missing_stress",
            parameter=listing(missing),
        )
