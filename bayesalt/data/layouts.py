"""Columns with known roles become checked `LifeData`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data import modes
from bayesalt.data import status as statuses
from bayesalt.data.cells import Numbers, Sheet
from bayesalt.data.lifedata import Coding, Guesses, LifeData, row_name, take
from bayesalt.data.missing import dropped_notes, harm_of_dropping, missing_value
from bayesalt.data.roles import Roles
from bayesalt.data.status import BEFORE, FAILED, WITHIN, Codes
from bayesalt.data.tables import Merged
from bayesalt.data.units import opened, times_in
from bayesalt.errors import DataError, Note, listing

MAX_UNITS = 1e15  # Sums of counts stay exact in floating point.


class _Columns:
    """The role columns as numbers, and checks that name the first row at fault."""

    def __init__(self, sheet: Sheet, named: Mapping[str, str]) -> None:
        self.sheet, self.named = sheet, named
        self.numbers, self.units, self.size = dict[str, Numbers](), set[str | None](), sheet.size
        for role, name in named.items():
            cells = sheet.columns[name]
            if role == "count":
                self.numbers[role] = sheet.numbers(name)
                continue
            cells = opened(cells, role == "upper") if role in ("lower", "upper") else cells
            self.numbers[role], unit = times_in(sheet, cells)
            self.units |= {unit} - {None}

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
        units = self.units
        timed = [found for role, found in self.numbers.items() if role != "count"]
        plain = any(not found.durations and (found.values > 0).any() for found in timed)
        if len(units) > 1 or (plain and any(found.durations for found in timed)):
            raise DataError(f"the time columns ({listing(self.named.values())}) differ in unit")
        return next(iter(units), None)


def read_long(sheet: Sheet, roles: Roles, codes: Codes, drop_missing: bool) -> LifeData:
    columns = _Columns(sheet, roles.named)
    stand_ins = _open_ends(columns)
    _check_ranges(columns)
    coding: Coding | None = None
    status: Array | None
    if roles.mode and modes.tell_status(cells := sheet.columns[roles.mode], codes):
        times, units = columns.get("time", np.nan), columns.get("count", 1.0)
        status, doubts = modes.by_mode(cells, codes, times, units)
    else:
        status, coding = _status(sheet, roles, codes)
        doubts = [*_tallies(sheet, roles), *_status_against_bounds(columns, status, roles)]
    lower, upper = _bounds(columns, status, roles.statuses[:1])
    if "time" in roles.named:
        columns.refuse(upper == 0, "time", "a failure's time must be positive, not {value:g}")
    count, entry = columns.get("count", 1.0), columns.get("entry", 0.0)
    if "entry" in roles.named:
        entry = np.nan_to_num(entry)
        columns.refuse(upper <= entry, "entry", "the unit failed at or before its entry, {value:g}")
        early = (lower < entry) & (upper == np.inf)
        columns.refuse(early, "entry", "the unit was last seen before its entry, {value:g}")

    gaps = {roles.named.get("time") or roles.named["lower"]: np.isnan(lower)}
    if status is not None:
        gaps[roles.statuses[0]] = np.isnan(upper)
    if "count" in roles.named:
        gaps[roles.named["count"]] = np.isnan(count)
    missing = np.any(list(gaps.values()), axis=0)
    if missing.any():
        name, gap = next((name, gap) for name, gap in gaps.items() if gap.any())
        where = sheet.columns[name].place(int(gap.argmax()))
        failed = np.where(np.isnan(upper) | np.isnan(lower), np.nan, upper < np.inf)
        if status is not None:
            failed = np.where(np.isnan(failed), status.clip(max=FAILED), failed)
        harm = harm_of_dropping(missing, failed, count)
        if not drop_missing:
            hint = ". A survivor's time is when it was last seen running" * int(failed[gap][0] != 1)
            if name in roles.statuses:
                hint = ". If an empty status has a meaning, state failed='' or survived=''"
            elif name == roles.named.get("count"):
                hint = ". One unit has the count 1"
            raise missing_value(where, harm, hint)
        doubts += dropped_notes(where, harm)

    idle = (lower == 0) & (upper == np.inf) & (count > 0)
    notes = [*roles.notes, *stand_ins, *doubts, *_error_values(columns, status)]
    if idle.any():
        where = row_name(sheet.labels, int(idle.argmax()))
        notes.append(
            f"Survivors at time 0 tell nothing, and were left out: {count[idle].sum():,.0f} in "
            f"all, the first in {where}."
        )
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
        notes=tuple(notes),
        _labels=sheet.labels,
        _drop_missing=drop_missing,
        _not_numeric=not_numeric,
        _typed={
            name: raw.copy()
            for name in roles.others
            if _may_be_typed(raw := sheet.columns[name].raw)
        },
        _flag_like=() if marked else tuple(roles.flag_like),
        _guesses=Guesses(
            spare=tuple(roles.free),
            all_failed=status is None and not marked and "upper" not in roles.named,
            exact=not {"lower", "upper"} & roles.named.keys(),
            single="count" not in roles.named,
            coding=coding,
            count=roles.guessed.get("count") if (count > 0).all() else None,
            status=roles.guessed.get("status"),
            mode=None if codes.given else roles.guessed.get("mode"),
            unstored={
                name: str(error) for name in not_numeric if (error := sheet.columns[name].unstored)
            },
        ),
    )
    keep = ~missing & (count > 0) & ~idle
    if not keep.any():
        raise DataError("no units are left: every row is incomplete, or has a count or a time of 0")
    return data if keep.all() else take(data, np.flatnonzero(keep))


def _open_ends(columns: _Columns) -> list[str]:
    """Open the upper bounds that are numbers standing for none: -1, 1e30, or a far 99999."""
    if not {"lower", "upper"} <= columns.named.keys():
        return []
    lower, upper = columns.numbers["lower"].values, columns.numbers["upper"].values
    upper[
        np.isin(upper, (-1, -99, -999, -9999)) | ((upper >= 1e30) & (lower > 0) & (lower < 1e15))
    ] = np.inf
    nines = np.isin(upper, 10.0 ** np.arange(4, 13) - 1)
    seen = np.r_[lower, upper[~nines]]
    if not (nines := nines & (upper > 5 * seen[np.isfinite(seen)].max(initial=0))).any():
        return []
    where = columns.sheet.columns[columns.named["upper"]].place(int(nines.argmax()))
    note = (
        f"In {where}, {upper[nines][0]:.0f} was taken to mark a survivor. If it does, leave the "
        "cell empty; if it is a real time, round it."
    )
    upper[nines] = np.inf
    return [note]


def _check_ranges(columns: _Columns) -> None:
    for role, found in columns.numbers.items():
        values = found.values
        if role != "time":
            columns.refuse(found.marks != 0, role, "a mark such as + belongs in a time column only")
        if role in ("time", "upper"):
            columns.refuse(
                values < 0 if role == "time" else values <= 0,
                role,
                "a time must be positive, not {value:g}",
            )
        else:
            columns.refuse(values < 0, role, "the value must not be negative, and is {value:g}")
        if role != "upper":
            columns.refuse(np.isinf(values), role, "the value must be finite")
        if role == "count":
            merged = columns.sheet.columns[columns.named[role]].rows_of(Merged)
            columns.refuse(merged, role, "a count is merged over rows: give each row its own")
            columns.refuse(values % 1 > 0, role, "a count must be a whole number, not {value:g}")
            total = np.nancumsum(np.minimum(values, 2 * MAX_UNITS))
            columns.refuse(total > MAX_UNITS, role, "the counts add up to more than 1e15 units")


def _error_values(columns: _Columns, status: Array | None) -> list[str]:
    """A spreadsheet's #N/A may be an open end, or a look-up that went wrong."""
    notes = []
    for role in columns.named.keys() & {"lower", "upper", "entry"}:
        cells = columns.sheet.columns[columns.named[role]]
        if (
            cells.raw.dtype == object
            and (status is None or role != "upper")
            and (rows := cells.raw == "#N/A").any()
        ):
            notes.append(
                f"In {cells.place(int(rows.argmax()))}, #N/A was read as an empty cell, which "
                f"means {'a survivor' if role == 'upper' else 'time 0'}. If that is right, empty "
                "the cell; if not, mend its formula."
            )
    return notes


def _status(sheet: Sheet, roles: Roles, codes: Codes) -> tuple[Array | None, Coding | None]:
    """Each row's status, from every status column, which must agree."""
    if not roles.statuses:
        if codes.given:
            raise DataError(
                f"{codes.given[0]}= needs a status column: name it with status= (--status)"
            )
        return None, None
    if codes.given and len(roles.statuses) > 1:
        raise DataError(f"{listing(roles.statuses)} could each be the status: choose with status=")
    (first, coding), *rest = (
        statuses.decode(sheet.columns[name], codes) for name in roles.statuses
    )
    for name, (other, _) in zip(roles.statuses[1:], rest):
        if (differ := np.abs(other.clip(max=FAILED) - first.clip(max=FAILED)) == 1).any():
            raise DataError(
                f"{sheet.columns[name].place(int(differ.argmax()))}: it contradicts column "
                f"{roles.statuses[0]!r}. Choose the one that counts with status= (--status)"
            )
        first = np.where((other == BEFORE) & (first == FAILED), BEFORE, first)
    return first, None if rest else coding


def _tallies(sheet: Sheet, roles: Roles) -> list[Note]:
    """Codes run from 0 or 1 up, where numbers of failures leave gaps."""
    notes = []
    for cells in (sheet.columns[name] for name in roles.statuses):
        words = cells.words if statuses.could_be_tally(cells) else set()
        if 2 < len(words) < max((int(statuses.word_of(word)) for word in words), default=0):
            text = (
                f"Column {cells.name!r} was read as a status, but looks like numbers of units. "
                f"If it is, {statuses.AS_TALLY}. If it holds codes, head it 'status'."
            )
            notes.append(Note(text, "status_or_count"))
    return notes


def _status_against_bounds(columns: _Columns, status: Array | None, roles: Roles) -> list[Note]:
    """Rows whose bounds were believed, though their status does not bear them out."""
    if status is None or not {"lower", "upper"} <= columns.named.keys():
        return []
    low, high = columns.get("lower", np.nan), columns.get("upper", np.nan)
    later = low > np.nan_to_num(columns.get("entry", 0.0))
    doubts = {
        "is left-censored, yet has a lower bound, and was read as failing between its bounds. If "
        "it may have failed earlier, empty that bound": (status == BEFORE) & later & (low < high),
        "is interval-censored, yet has equal bounds, and was read as an exact failure. Give the "
        "readout before as its lower bound": (status == WITHIN) & (low == high),
        "has equal bounds and no status, and was read as an exact failure. Fill the status in, "
        "or state failed='' or survived=''": np.isnan(status) & (low == high),
    }
    cells = columns.sheet.columns[roles.statuses[0]]
    return [
        Note(f"In {cells.place(int(rows.argmax()))}, the unit {text}.", "status_and_bounds")
        for text, rows in doubts.items()
        if rows.any()
    ]


def _bounds(columns: _Columns, status: Array | None, source: list[str]) -> tuple[Array, Array]:
    """Each row's bounds on life. NaN in the lower is a missing time; in the upper, status."""
    time = columns.numbers.get("time") or Numbers(columns.get("time", np.nan), np.zeros(1))
    low, high = columns.get("lower", np.nan), columns.get("upper", np.nan)
    said = np.full(columns.size, np.nan) if status is None else status
    timed = ~np.isnan(time.values)
    if (unbounded := (said == WITHIN) & np.isnan(low)).any():
        raise DataError(
            f"{columns.sheet.columns[source[0]].place(int(unbounded.argmax()))}: a failure within "
            "an interval needs both ends. Name their columns with lower= and upper="
        )
    time = replace(time, marks=np.where((said == BEFORE) & (time.marks == 0), -1, time.marks))
    said = said.clip(max=FAILED)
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
    # Some tools write a censored unit's one time in both columns.
    lower = np.where(
        bounded, np.where((time.marks < 0) & (low == high), 0.0, np.nan_to_num(low)), lower
    )
    upper = np.where(bounded, np.where(np.isnan(high) | (said == 0), np.inf, high), upper)
    empty = (bounded & np.isnan(low) & (upper == np.inf)) | (~bounded & ~timed)
    return np.where(empty, np.nan, lower), upper


def _may_be_typed(raw: Array) -> bool:
    """Whether the cells may hold more than their numbers show: text, or very long codes."""
    return raw.dtype == object or (raw.dtype.kind in "iu" and bool(raw.max() >= 10**10))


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
