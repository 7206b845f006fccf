"""The data as a model takes them, once it has named the columns that are its stresses."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data import names, suspicions
from bayesalt.data.cells import Sheet, text_of
from bayesalt.data.labels import as_labels
from bayesalt.data.lifedata import Guesses, LifeData, match, place, take
from bayesalt.data.missing import dropped_notes, harm_of_dropping, missing_value
from bayesalt.data.reader import Source, read
from bayesalt.data.status import SURVIVOR_WORDS
from bayesalt.data.tables import RawTable
from bayesalt.data.units import stress_in
from bayesalt.errors import DataError, DataWarning, unknown, warn


def as_life_data(data: Source, stresses: Iterable[str]) -> LifeData:
    """What a model was given as data. Its stresses are never taken for another role."""
    if not isinstance(data, LifeData):
        return read(data, ignore=stresses)
    for stress in stresses:
        guesses = data._guesses
        if (name := guesses.count) and not match(stress, data.columns) and match(stress, [name]):
            data = replace(
                data,
                count=np.ones(len(data)),
                columns={**data.columns, name: data.count},
                notes=tuple(note for note in data.notes if not note.startswith(f"Column {name!r}")),
                _guesses=replace(guesses, count=None, single=True),
            )
        elif guesses.status and match(stress, data.columns) == guesses.status:
            again = replace(guesses, status=None, mode=None, coding=None, all_failed=True)
            data = replace(data, upper=data.lower, _guesses=again)
    return data


def with_modes(data: Source, mode: str, stresses: Iterable[str]) -> LifeData:
    """`as_life_data`, where one column names the failure modes."""
    others = [name for name in stresses if name != mode]
    data = data if isinstance(data, LifeData) else read(data, mode=mode, ignore=others)
    data = as_labels(data, column := find_column(data, mode), gaps=True)
    labels, failed = data.columns[column], data.upper < np.inf
    if failed.all() and pd.isna(labels).all():
        raise DataError(
            f"column {column!r} is empty, and no unit is marked as a survivor. Name each failure's "
            "mode, and leave only the survivors' empty"
        )
    marks = {text_of(label) for label in pd.unique(labels[~failed])}
    mark = str(*marks) if len(marks) == 1 else ""
    if (
        len(mark) > 1
        and names.key(mark) in SURVIVOR_WORDS
        and (both := failed & (labels == mark)).any()
    ):
        raise DataError(
            f"{place(data, int(both.argmax()), column)}: a failure has no mode, as {mark!r} "
            "marks the survivors. Correct its status or its mode"
        )
    return data


def find_column(data: LifeData, name: object) -> str:
    """The heading of a stress column, or an error that lists those there are."""
    found = match(name, data.columns)
    if found is None:
        raise unknown("column", name, data.columns)
    return found


def numeric_column(data: LifeData, column: str) -> tuple[Array, str]:
    """A column that must hold finite numbers; and its heading, with any unit from its cells."""
    values, title = data.columns[column], column
    if values.dtype != float:
        labels = np.arange(len(data)) if data._labels is None else data._labels
        found = stress_in(sheet := Sheet(RawTable({column: values}, labels), None), column)
        if found is None and column not in data._not_numeric:  # Another model took it as labels.
            return sheet.numbers(column).values, title
        if found is None:
            raise DataError(data._not_numeric.get(column, f"column {column!r} must hold numbers"))
        (values, unit), (name, stated) = found, names.heading(column)
        if stated and names.key(names.temperature_unit(stated) or stated) != names.key(unit):
            raise DataError(f"column {column!r} is headed {stated}, but its cells are in {unit}")
        title = f"{name} ({unit})"
    if np.isinf(values).any():
        raise DataError(f"{place(data, int(np.isinf(values).argmax()), column)}: it is infinite")
    return values, title


def _complete(data: LifeData, columns: list[str]) -> LifeData:
    """Without the rows that lack a value in these columns, if those may be dropped."""
    missing = np.zeros(len(data), dtype=bool)
    for column in columns:
        if column in data._guesses.unstored:
            raise DataError(data._guesses.unstored[column])
        missing |= pd.isna(data.columns[column])
    if not missing.any():
        return data
    column = next(name for name in columns if pd.isna(data.columns[name]).any())
    where = place(data, row := int(pd.isna(data.columns[column]).argmax()), column)
    harm = harm_of_dropping(missing, data.upper < np.inf, data.count)
    if not data._drop_missing:
        cell = data._typed[column][row] if column in data._typed else None
        worded = isinstance(cell, str) and cell.strip().isalpha()
        hint = f". {cell!r} is read as an empty cell: if it is a label, lengthen it" * worded
        raise missing_value(where, harm, hint)
    if missing.all():
        raise DataError("no rows are left once those with a missing value are dropped")
    warn(notes := dropped_notes(where, harm), DataWarning)
    kept = take(data, np.flatnonzero(~missing))
    return replace(kept, dropped=data.dropped + int(missing.sum()), notes=(*data.notes, *notes))


def set_aside(data: LifeData, name: str) -> LifeData:
    """For a column of labels that a model uses, though not as a stress."""
    column, guesses = find_column(data, name), data._guesses
    data = as_labels(data, column)
    guesses = replace(guesses, spare=tuple(spare for spare in guesses.spare if spare != column))
    flag_like = tuple(flag for flag in data._flag_like if flag != column)
    return replace(_complete(data, [column]), _guesses=guesses, _flag_like=flag_like)


def for_model(data: LifeData, used: Iterable[str]) -> LifeData:
    """The data as a model that uses these columns must have them: complete and plausible."""
    data = _complete(data, columns := list(used))
    for column in data._flag_like:
        if column not in columns:
            raise suspicions.flag_error(data, column, columns)
    if data._guesses == Guesses():
        return data
    warn(found := suspicions.judge(data, data._guesses, columns), DataWarning)
    return replace(data, notes=(*data.notes, *found), _guesses=Guesses())
