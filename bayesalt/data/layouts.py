"""Columns with known roles become checked `LifeData`, in the long layout or the wide."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data import names
from bayesalt.data import status as statuses
from bayesalt.data.cells import Numbers, Sheet, readings
from bayesalt.data.files import Table
from bayesalt.data.lifedata import LifeData, match, missing_value, take
from bayesalt.data.roles import Roles
from bayesalt.errors import DataError, listing

MAX_UNITS = 1e15  # Sums of counts stay exact in floating point.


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


def read_long(sheet: Sheet, roles: Roles, failed: object, drop_missing: bool) -> LifeData:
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


def _status(sheet: Sheet, roles: Roles, failed: object) -> Array | None:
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


def read_wide(table: Table, stress: str, decimal: str | None, ignore: list[str]) -> LifeData:
    sheet = Sheet(table, decimal)
    left_out = {match(name, sheet.columns) for name in ignore}
    parts, levels, units, forms = [], [], set(), set()
    for name in (name for name in sheet.columns if name not in left_out):
        found = re.findall(r"(?:(?<!\w)[-\u2212])?\d[\d.,]*", name)
        values = readings(found[0].rstrip(".,")) if len(found) == 1 else {}
        level = {values[decimal]} if decimal in values else set(values.values())
        if len(level) != 1 or name.startswith(("column ", "Unnamed: ")):
            raise DataError(
                f"column {name!r}: in the wide layout each heading must hold one clear number, "
                "its stress level. Rename it, state decimal=, or leave it out with ignore="
            )
        forms.add(names.key(name.replace(found[0], "")))
        if len(forms) > 1 or re.sub(r"\.\d$", "", name) in sheet.columns.keys() - {name}:
            raise DataError(
                f"column {name!r}: in the wide layout the headings must differ in their level and "
                "in nothing else. Give each level one column, in one unit, and write survivors "
                "as 5000+"
            )
        units.add(names.temperature_unit(name.partition(found[0])[2].strip(" )]")))
        if sheet.columns[name].words:
            parts.append(read_long(sheet, Roles({"time": name}), None, drop_missing=True))
            levels.append(np.full(len(parts[-1]), level.pop()))
    if not parts:
        raise DataError("the table holds no times")
    (unit,) = units
    lower, upper, entry, count, labels = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("lower", "upper", "entry", "count", "_labels")
    )
    title = f"{stress} ({unit})" if unit in ("K", "F") else stress
    return LifeData(lower, upper, entry, count, {title: np.concatenate(levels)}, _labels=labels)
