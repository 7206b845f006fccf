"""`read`: a file or a DataFrame becomes `LifeData`, or an error that says what to change."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.arguments import Array
from bayesalt.data import files, names
from bayesalt.data import status as statuses
from bayesalt.data.cells import Numbers, Sheet, readings
from bayesalt.data.files import Table
from bayesalt.data.lifedata import LifeData, match, missing_value, take
from bayesalt.data.roles import Roles, assign
from bayesalt.errors import DataError, DataWarning, listing, warn

MAX_UNITS = 1e15  # Sums of counts stay exact in floating point.


def read(
    source: Any,
    *,
    time: str | None = None,
    status: str | None = None,
    count: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    failed: Any = None,
    ignore: Iterable[str] = (),
    wide: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_missing: bool = False,
) -> LifeData:
    """Read life data from CSV, TSV or .xlsx, or from a DataFrame, which is left unchanged.

    Parameters
    ----------
    source
        A path, an open file, a DataFrame or a dict of columns.
    time, status, count, lower, upper, entry
        The columns with these roles, where the headings do not make them evident. With no status,
        every unit failed, except at a time written as ``5000+``. An empty ``upper`` is a survivor,
        and an empty or zero ``lower`` a failure before the first inspection.
    failed
        The status value, or list of values, that marks a failure.
    ignore
        Columns that have none of those roles, whatever they look like. They can still be stresses.
    wide
        For a table with one column of times per stress level: the name to give the stress.
    sheet
        The sheet of a workbook in which several hold data.
    decimal, encoding
        The decimal mark (``"."`` or ``","``) and the text encoding, where the file leaves doubt.
    drop_missing
        Leave out, and count, rows with no time, status, count or stress, instead of refusing them.

    Raises
    ------
    DataError
        Naming the cause, the row and the column. A file's rows are numbered as its lines are, and
        a DataFrame's by its index.
    """
    given = {"time": time, "status": status, "count": count}
    given |= {"lower": lower, "upper": upper, "entry": entry}
    stated = {role: str(name) for role, name in given.items() if name is not None}
    ignore = [ignore] if isinstance(ignore, str) else list(ignore)
    if isinstance(source, LifeData):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame | Mapping):
        table = _frame_table(source)
    else:
        is_time = None if wide else lambda text: _marks_header(text, stated)
        table = files.load(source, is_time, sheet, encoding)
    if wide is not None:
        if stated or failed is not None:
            raise DataError("the wide layout has only times: write a survivor's as 5000+")
        data = _read_wide(table, wide, decimal, ignore)
    else:
        cells = Sheet(table, decimal)
        data = _read_long(cells, assign(cells, stated, ignore), failed, drop_missing)
    data = replace(data, notes=(*table.notes, *data.notes))
    warn(data.notes, DataWarning)
    return data


def as_life_data(data: Any, stresses: Iterable[str]) -> LifeData:
    """What a model was given as data. Its stresses are never taken for another role."""
    return data if isinstance(data, LifeData) else read(data, ignore=stresses)


def _marks_header(text: str, stated: Mapping[str, str]) -> bool:
    timed = [stated[role] for role in ("time", "lower") if role in stated]
    if timed:
        return match(timed[0], [text]) is not None
    return (names.role_of(text) or ("",))[0] in ("time", "lower")


def _frame_table(source: Any) -> Table:
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)
    except ValueError as error:
        raise DataError(f"the columns do not form a table: {error}") from None
    if frame.empty:
        raise DataError("the table has no rows")
    named = [(str(name).strip(), _plain(column)) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):  # A named index is a column too.
        if name is not None and name not in frame.columns:
            named.append((str(name), _plain(frame.index.get_level_values(level))))
    return Table(files.distinct(named), frame.index)


def _plain(column: Any) -> Array:
    """A pandas column as a NumPy array, with nullable and categorical types undone."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return column.astype(object).to_numpy(dtype=object, na_value=None)


class _Columns:
    """The role columns as numbers, and checks that name the first row at fault."""

    def __init__(self, sheet: Sheet, named: Mapping[str, str]) -> None:
        self.sheet, self.named = sheet, named
        self.numbers = {role: sheet.numbers(name) for role, name in named.items()}
        self.size = next(iter(sheet.columns.values())).raw.size

    def get(self, role: str, default: float) -> Array:
        found = self.numbers.get(role)
        return np.full(self.size, default) if found is None else found.values

    def refuse(self, bad: Array, role: str, problem: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            values = {name: self.numbers[name].values[row] for name in self.numbers}
            where = self.sheet.columns[self.named[role]].place(row)
            raise DataError(f"{where}: {problem.format(value=values[role], **values)}")

    def time_unit(self) -> str | None:
        units = {
            "hours" if self.numbers[role].durations else names.time_unit(name)
            for role, name in self.named.items()
            if role != "count"
        } - {None}
        timed = [found for role, found in self.numbers.items() if role != "count"]
        plain = any(not found.durations and (found.values > 0).any() for found in timed)
        if len(units) > 1 or (plain and any(found.durations for found in timed)):
            raise DataError(f"the time columns ({listing(self.named.values())}) differ in unit")
        return next(iter(units), None)


def _read_long(sheet: Sheet, roles: Roles, failed: Any, drop_missing: bool) -> LifeData:
    columns = _Columns(sheet, roles.named)
    _check_ranges(columns)
    status = _status(sheet, roles, failed)
    lower, upper = _bounds(columns, status)
    count, entry = columns.get("count", 1.0), np.nan_to_num(columns.get("entry", 0.0))
    if "entry" in roles.named:
        columns.refuse(upper <= entry, "entry", "the unit failed at or before its entry, {value:g}")
        early = (lower < entry) & (upper == np.inf)
        columns.refuse(early, "entry", "the unit was last seen before its entry, {value:g}")

    gaps = {roles.named.get("time") or roles.named["lower"]: np.isnan(lower)}
    if status is not None:
        gaps[roles.statuses[0]] = np.isnan(upper)
    if "count" in roles.named:
        gaps[roles.named["count"]] = np.isnan(count)
    for name, gap in gaps.items():
        if gap.any() and not drop_missing:
            raise missing_value(sheet.columns[name].place(int(gap.argmax())))
    missing = np.any(list(gaps.values()), axis=0)

    stresses, not_numeric = _stress_columns(sheet, roles.others)
    marked = "time" in roles.named and columns.numbers["time"].marks.any()
    data = LifeData(
        np.maximum(lower, entry),
        upper,
        entry,
        count,
        stresses,
        time_unit=columns.time_unit(),
        dropped=int(missing.sum()),
        notes=tuple(roles.notes),
        _labels=next(iter(sheet.columns.values())).labels,
        _drop_missing=drop_missing,
        _not_numeric=not_numeric,
        _flag_like=() if marked else tuple(roles.flag_like),
    )
    keep = ~missing & (count > 0)
    if not keep.any():
        raise DataError("no units are left: every row is incomplete or has a count of 0")
    return data if keep.all() else take(data, np.flatnonzero(keep))


def _check_ranges(columns: _Columns) -> None:
    for role, found in columns.numbers.items():
        values = found.values
        if role != "time":
            columns.refuse(found.marks != 0, role, "a mark such as + belongs in a time column only")
        if role in ("time", "upper"):
            columns.refuse(values <= 0, role, "a time must be positive, not {value:g}")
        else:
            columns.refuse(values < 0, role, "the value must not be negative, and is {value:g}")
        if role != "upper":
            columns.refuse(np.isinf(values), role, "the value must be finite")
        if role == "count":
            columns.refuse(values % 1 > 0, role, "a count must be a whole number, not {value:g}")
            total = np.nancumsum(np.minimum(values, 2 * MAX_UNITS))
            columns.refuse(total > MAX_UNITS, role, "the counts add up to more than 1e15 units")


def _status(sheet: Sheet, roles: Roles, failed: Any) -> Array | None:
    """1 for a failure and 0 for a survivor, from every status column, which must agree."""
    if not roles.statuses:
        if failed is not None:
            raise DataError("failed= needs a status column: name it with status= (--status)")
        return None
    if failed is not None and len(roles.statuses) > 1:
        raise DataError(f"{listing(roles.statuses)} could each be the status: choose with status=")
    first, *rest = (statuses.decode(sheet.columns[name], failed) for name in roles.statuses)
    for name, other in zip(roles.statuses[1:], rest):
        if (differ := np.abs(other - first) == 1).any():
            raise DataError(
                f"{sheet.columns[name].place(int(differ.argmax()))}: it contradicts column "
                f"{roles.statuses[0]!r}. Choose the one that counts with status= (--status)"
            )
    return first


def _bounds(columns: _Columns, status: Array | None) -> tuple[Array, Array]:
    """Each row's bounds on life. NaN in the lower is a missing time; in the upper, status."""
    time = columns.numbers.get("time") or Numbers(columns.get("time", np.nan), np.zeros(1))
    low, high = columns.get("lower", np.nan), columns.get("upper", np.nan)
    said = np.full(columns.size, np.nan) if status is None else status
    timed = ~np.isnan(time.values)
    if "time" in columns.named:
        wrong = np.where(time.marks > 0, said == 1, (time.marks < 0) & (said == 0))
        columns.refuse(wrong, "time", "the time's mark contradicts the status")
        columns.refuse(low > time.values, "time", "{value:g} is below the lower bound")
        columns.refuse(high < time.values, "time", "{value:g} is above the upper bound")
    # With an upper column, the bounds speak for every row that has one, unless it has a time too.
    bounded = ~np.isnan(high) | (~np.isnan(low) & ~timed & ("upper" in columns.named))
    if "upper" in columns.named:
        if "lower" in columns.named:
            columns.refuse(low > high, "lower", "lower ({lower:g}) is above upper ({upper:g})")
            bounded |= ~np.isnan(low) & ~(said == 1)
        wrong = bounded & np.where(high < np.inf, said == 0, said == 1) & (low != high)
        columns.refuse(wrong, "upper", "it contradicts the status: only a survivor's is empty")
    survived = (said == 0) | (time.marks > 0)
    lower = np.where(time.marks < 0, 0.0, np.where(survived | np.isnan(low), time.values, low))
    upper = np.where(survived, np.inf, time.values)
    if status is not None:
        upper = np.where(np.isnan(said) & (time.marks == 0), np.nan, upper)
    lower = np.where(bounded, np.nan_to_num(low), lower)
    upper = np.where(bounded, np.where(np.isnan(high) | (said == 0), np.inf, high), upper)
    empty = (bounded & (lower == 0) & (upper == np.inf)) | (~bounded & ~timed)
    return np.where(empty, np.nan, lower), upper


def _stress_columns(sheet: Sheet, others: Iterable[str]) -> tuple[dict[str, Array], dict[str, str]]:
    """Each remaining column as numbers, or as labels with the reason why not."""
    columns, not_numeric = {}, {}
    for name in others:
        try:
            found = sheet.numbers(name)
            if found.marks.any():
                where = sheet.columns[name].place(int((found.marks != 0).argmax()))
                raise DataError(f"{where}: a stress cannot carry a mark such as +")
            columns[name] = found.values
        except DataError as error:
            columns[name], not_numeric[name] = sheet.columns[name].categories(), str(error)
    return columns, not_numeric


def _read_wide(table: Table, stress: str, decimal: str | None, ignore: list[str]) -> LifeData:
    sheet = Sheet(table, decimal)
    left_out = {match(name, sheet.columns) for name in ignore}
    parts, levels, units = [], [], set()
    for name in (name for name in sheet.columns if name not in left_out):
        found = re.findall(r"(?:(?<!\w)[-\u2212])?\d[\d.,]*", name)
        values = readings(found[0].rstrip(".,")) if len(found) == 1 else {}
        level = {values[decimal]} if decimal in values else set(values.values())
        if len(level) != 1 or name.startswith(("column ", "Unnamed: ")):
            raise DataError(
                f"column {name!r}: in the wide layout each heading must hold one clear number, "
                "its stress level. Rename it, state decimal=, or leave it out with ignore="
            )
        units.add(names.temperature_unit(name.partition(found[0])[2].strip(" )]")))
        if sheet.columns[name].words:
            parts.append(_read_long(sheet, Roles({"time": name}), None, drop_missing=True))
            levels.append(np.full(len(parts[-1]), level.pop()))
    if not parts:
        raise DataError("the table holds no times")
    if len(units - {None}) > 1:
        raise DataError("the headings give temperatures in different units")
    unit = next(iter(units - {None}), None)
    lower, upper, entry, count, labels = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("lower", "upper", "entry", "count", "_labels")
    )
    title = f"{stress} ({unit})" if unit in ("K", "F") else stress
    return LifeData(lower, upper, entry, count, {title: np.concatenate(levels)}, _labels=labels)
