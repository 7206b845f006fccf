"""Suspicions that a column which was passed over is a status, a count, or a unit's name."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.cells import text_of
from bayesalt.data.lifedata import Guesses, LifeData
from bayesalt.data.names import heading, key
from bayesalt.data.suspicions.levels import RowsByLevel, log_choices, numbered
from bayesalt.errors import DataError, listing

_MOST_VALUES = 6  # Of a status: a survivor's mark, and a few modes of failure.
_LIKELY, _SURE = 0.15, 1e-4  # Chances of going with the longest times by accident.
# Headings of what units are grouped by, which may well go with long life.
_GROUPING = re.compile(
    r"(^|_)(lot|batch|group|supplier|vendor|material|design|oven|chamber|rig|operator|wafer|spool|"
    r"site|step|stage|phase|level|stress|load|temp\w*|volt\w*|condition|schedule|variant)s?(_|\d|$)"
)
_UNIT = re.compile(r"(^|_)(unit|serial|specimen|sample|device|dut|part|item|id|sn|cell)(_|$)")
# Marks of survival or failure in other languages and trades. They only add to the times' evidence.
_TELLING = re.compile(
    r"^(r_?o|dnf|nf|dl|→|->|\+|>)$|ausfall|ausgefallen|durchl|zensiert|überleb|défaill|rompu|censur|"
    r"sobreviv|^fall[ao]$|^falha$|guast|отказ|цензур|故障|失效|打切|打ち切|截尾|删失"
)


class _Mark(NamedTuple):
    """A value of a column, as the mark of a survivor.

    ``chance`` is that of so many of its rows being their levels' last by accident; ``whole`` says
    whether all of them are, and ``tied`` whether some share a time.
    """

    chance: float
    value: str
    rows: Array
    whole: bool
    tied: bool


def _values(column: Array) -> tuple[Array, list[str]]:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, [text_of(cell) or "" for cell in distinct[: 2 * _MOST_VALUES]]


def _marks(levels: RowsByLevel, column: Array) -> Iterator[_Mark]:
    codes, values = _values(column)
    time, sizes = levels.time, levels.total(np.ones(codes.size)).astype(int)
    for code, value in enumerate(values):
        rows = codes == code
        others = levels.greatest(time, ~rows)[levels.level]
        # A level may have only survivors, but they then share its last time, or it is the mildest.
        mildest = levels.greatest(time)[levels.level] == time.max()
        top = rows & (time >= others) & (np.isfinite(others) | levels.last | mildest)
        marked, last = int(rows.sum()), int(top.sum())
        tied = np.unique(time[top]).size < levels.data.count[top].sum()
        if last < 0.6 * marked or not (
            np.isfinite(others[top]).any() or (tied and marked < codes.size)
        ):
            continue
        # The ways of being the last rows of their levels, of all the ways of choosing rows.
        ways = np.ones(1)
        for size in sizes[:200]:
            ways = np.convolve(ways, np.ones(min(size, 500) + 1))[:501]
        log_ways = np.log(ways[min(last, ways.size - 1)]) + log_choices(
            codes.size - last, marked - last
        )
        chance = np.exp(min(log_ways - log_choices(codes.size, marked), 0.0))
        yield _Mark(chance, value, rows, last == marked, bool(tied))


def _how(name: str, values: list[str], survivor: str | None) -> str:
    """The keywords for each reading of a column."""
    if survivor is None:
        readings = [f"failed={value!r}" for value in values if value or len(values) == 2]
        coding = " or ".join(readings) if len(values) == 2 else "failed=<the values for a failure>"
        coding = coding.replace("failed=''", "survived=" + repr(max(values)))
    else:
        others = [value for value in values if value != survivor]
        coding = f"survived={survivor!r}" + f", failed={others}" * (len(others) > 1)
    return (
        f"If it is the status, read with status={name!r}, {coding}; if not, with "
        f"ignore=[{name!r}] (the flags have the same names)"
    )


def flag_error(data: LifeData, name: str, stresses: list[str]) -> DataError:
    """For a column whose words are those of a status, while every row counts as a failure."""
    best = min(
        _marks(RowsByLevel(data, stresses, Guesses()), data.columns[name]),
        default=None,
        key=lambda mark: mark.chance,
    )
    survivor = best.value if best and best.chance <= _LIKELY else None
    sign = "" if survivor is None else f", and {survivor!r} goes with the longest times"
    return DataError(
        f"column {name!r} looks like a censoring flag{sign}, yet every row would count as a "
        f"failure. {_how(name, _values(data.columns[name])[1], survivor)}"
    )


def status(levels: RowsByLevel, spare: list[str]) -> str | None:
    """A column of few values, or a sparse mark, that goes with the longest times."""
    data = levels.data
    for name in spare:
        if name in levels.guesses.unstored:
            return (
                f"In {levels.guesses.unstored[name]}. Every unit was read as a failure; if this "
                f"column is not the status, read with ignore=[{name!r}] (--ignore)."
            )
        codes, values = _values(data.columns[name])
        sparse = "" in values and 2 * (codes == values.index("")).sum() >= codes.size
        if len(values) < 2 or (len(values) > _MOST_VALUES and not sparse) or heading(name).unit:
            continue
        telling = any(_TELLING.search(key(value)) for value in values)
        marks = [
            mark
            for mark in _marks(levels, data.columns[name])
            if _is_status(levels, name, values, mark, telling)
        ]
        if marks:
            mark = min(marks, key=lambda mark: mark.chance)
            value = repr(mark.value) if mark.value else "an empty cell"
            text = (
                f"{name!r} looks like a status, as {value} goes with the longest times, yet every "
                f"row counts as a failure. {_how(name, values, mark.value)}"
            )
            ends = len(values) == 2 and mark.tied and (mark.rows == levels.last & mark.rows).all()
            certain = ends and mark.chance < _SURE and not _GROUPING.search(key(name))
            if mark.whole and (telling or certain):
                raise DataError(f"column {text}")
            return f"Column {text}."
        if telling:
            return (
                f"Column {name!r} holds {listing(map(repr, filter(None, values)))}, which may be a "
                f"status, yet every row counts as a failure. {_how(name, values, None)}."
            )
    return None


def _is_status(
    levels: RowsByLevel, name: str, values: list[str], mark: _Mark, telling: bool
) -> bool:
    if telling:
        return mark.whole and mark.chance < 0.5
    stopped = mark.tied and levels.stops(levels.failed, 0.05).size > 0
    # Lots and settings are written as codes, or are spread evenly over the levels.
    shares = levels.total(mark.rows) / levels.total(np.ones(mark.rows.size))
    even = levels.size > 1 and np.ptp(shares) == 0 and len(set(values) - {""}) > 1
    coded = "" not in values and any(len(value) < 2 or re.search(r"\d", value) for value in values)
    if coded or even or _GROUPING.search(key(name)):
        return stopped and mark.chance < 0.05 and bool(levels.last[mark.rows].mean() > 0.6)
    if not mark.value and not stopped:  # Notes on a few early failures leave the rest blank.
        return False
    if mark.rows.sum() == 1:  # Any note is on the longest life now and then.
        time = levels.time[mark.rows][0]
        return time == levels.time.max() and levels.roundness(time) < 1 and len(values) == 2
    if not mark.whole:
        return stopped and mark.chance < 0.01
    # Tests are stopped at a round time, or at the same time for several units.
    ending = 0.01 if stopped else min(map(levels.roundness, levels.time[mark.rows & levels.last]))
    return ending < 1 and mark.chance * ending * (len(values) - 1) <= 0.015


def blank_modes(levels: RowsByLevel, name: str) -> str | None:
    """Blanks among the failure modes that are not the last units: the mode may be unknown."""
    blank = pd.isna(levels.data.columns[name])
    early = blank & (levels.time < levels.greatest(levels.time, levels.failed)[levels.level])
    if not early.any():
        return None
    return (
        f"Rows with a blank in column {name!r} were read as survivors, though {early.sum():,} come "
        f"before a failure at their level. If they are, read with mode={name!r} (--modes); if they "
        "failed in an unknown way, add a status column."
    )


def readings(levels: RowsByLevel, spare: list[str]) -> str | None:
    """Several rows for each unit: all at the same times, or with a measurement that drifts."""
    data, time = levels.data, levels.time
    for name in spare:
        column = data.columns[name]
        if pd.isna(column).any():
            continue
        unit = numbered((levels.level, column), time.size)
        units = int(unit.max()) + 1
        if (
            units <= levels.size
            or units * 2 > time.size
            or numbered((unit, time), time.size).max() + 1 < time.size
        ):
            continue
        same = (
            numbered((levels.level, time), time.size).max() + 1
        ) / levels.size * units <= 1.25 * time.size
        if same or (
            _UNIT.search(key(name))
            and any(_drifts(unit, time, data.columns[measured]) for measured in spare)
        ):
            return (
                f"Each value of column {name!r} has several rows, at different times, so "
                "these look like repeated readings of units and not lives, yet each was read as a "
                "failure. There is no degradation model: give each unit one row, with the time at "
                "which it crossed its limit. If the rows are lives, read with "
                f"ignore=[{name!r}] (--ignore)."
            )
    return None


def _drifts(unit: Array, time: Array, column: Array) -> bool:
    """Whether a measurement moves one way within the units, and is no mere function of time."""
    if column.dtype != float or not (np.nan_to_num(column, posinf=0, neginf=0) % 1).any():
        return False
    order = np.lexsort((time, unit))
    steps = np.sign(np.diff(column[order])[np.diff(unit[order]) == 0])
    overall = np.sign(np.diff(column[np.argsort(time)]))
    return abs(steps.sum()) >= max(7, 0.8 * steps.size) and abs(overall.sum()) < 0.9 * overall.size


def counts(levels: RowsByLevel, spare: list[str]) -> str | None:
    """Whole numbers beside rows that look like groups of units."""
    data = levels.data
    for name in spare:
        column = data.columns[name]
        if column.dtype != float or not (column >= 0).all() or not 1 < column.max() < np.inf:
            continue
        if (
            (column % 1).any()
            or heading(name).unit
            or _GROUPING.search(key(name))
            or _UNIT.search(key(name))
        ):
            continue
        # With a count, no two rows need be alike; with a row for each unit, survivors often are.
        distinct = numbered((levels.level, data.lower, data.upper), column.size).max() + 1
        serial = column.size > 3 and (np.diff(np.sort(column)) == 1).all()
        constant = numbered((levels.level, column), column.size).max() + 1 == levels.size
        if distinct < column.size or serial or constant:
            continue
        if _is_tally(levels) or _is_one_but_for_survivors(levels, column):
            return (
                f"Column {name!r} holds whole numbers that look like counts of units, yet each row "
                f"was read as one unit. If they are, read with count={name!r} (--count); if they "
                "tally the failures at each readout, give the survivors rows too. If neither, read "
                f"with ignore=[{name!r}] (--ignore)."
            )
    return None


def _is_tally(levels: RowsByLevel) -> bool:
    """Whether the rows are a table of readouts: intervals end to end, or each level's the same."""
    data = levels.data
    inspected = levels.failed & (data.lower < data.upper)
    if inspected.sum() >= 2 and inspected.sum() >= 0.8 * levels.failed.sum():
        return bool(np.isin(data.upper[inspected], data.lower).mean() >= 0.6)
    times = np.unique(levels.time).size
    return (
        levels.size > 1
        and times > 1
        and levels.time.size >= 0.9 * levels.size * times
        and levels.time.size >= 1.5 * times
    )


def _is_one_but_for_survivors(levels: RowsByLevel, column: Array) -> bool:
    ends = ~levels.failed if not levels.failed.all() else levels.last
    if ends.all() or (~ends).sum() < 3:
        return False
    ones, larger = (column[~ends] == 1).mean(), (column[ends] > np.median(column[~ends])).mean()
    return bool(ones >= 0.7 and larger >= 0.5 and column[ends].max() > column[~ends].max())
