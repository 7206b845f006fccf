"""Decide which column plays which part."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesalt.data import status
from bayesalt.data.cells import Cells, Sheet
from bayesalt.data.lifedata import match
from bayesalt.data.names import MAYBE_BOUND, MAYBE_COUNT, TALLY, heading, key, role_of
from bayesalt.errors import DataError, listing, unknown

_TOTALS = frozenset("total totals sum average avg mean median min max sd std stdev".split())


@dataclass
class Roles:
    """The headings by role, the status columns, and the rest."""

    named: dict[str, str] = field(default_factory=dict)
    statuses: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    flag_like: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def assign(sheet: Sheet, stated: Mapping[str, str], ignore: Iterable[str]) -> Roles:
    """Take the roles that the user stated, and infer the others from the headings."""
    roles = Roles()
    for role, name in stated.items():
        found = match(name, sheet.columns)
        if found is None:
            raise unknown(f"{role} column", name, sheet.columns)
        if found in roles.named.values():
            raise DataError(f"column {found!r} is named for two roles")
        roles.named[role] = found
    kept = {match(name, sheet.columns) for name in ignore}
    free = [name for name in sheet.columns if name not in {*kept, *roles.named.values()}]
    _by_heading(sheet, roles, free)
    if not {"time", "lower", "upper"} & roles.named.keys():
        raise DataError(
            f"no column of times among {listing(sheet.columns)}: name it with time= (--time), or "
            "with lower= and upper= for inspection data; for one column per stress level, use wide="
        )
    if "time" not in roles.named and not {"lower", "upper"} <= roles.named.keys():
        raise DataError("inspection data need two columns: name them with lower= and upper=")
    for role, other in (("lower", "upper"), ("upper", "lower")):
        lone = roles.named.get(role) if role not in stated and other not in roles.named else None
        if lone and key(heading(lone).name) != "last_inspected":
            raise DataError(
                f"column {lone!r} could be the {role} bound on each life: read with "
                f"{role}={lone!r} if it is, and with ignore=[{lone!r}] if not"
            )
    free = [name for name in free if name not in roles.named.values()]
    if "status" in roles.named:
        roles.statuses = [roles.named.pop("status")]
    else:
        roles.statuses = [name for name in free if status.is_status(sheet.columns[name])]
    free = [name for name in free if name not in roles.statuses]
    _check_unclaimed(sheet, roles, free)
    taken = {*roles.named.values(), *roles.statuses}
    roles.others = [name for name in sheet.columns if name not in taken]
    return roles


def _by_heading(sheet: Sheet, roles: Roles, free: list[str]) -> None:
    ranked: dict[str, list[tuple[int, str]]] = {}
    for name in free:
        if (found := role_of(name)) and found[0] not in roles.named:
            ranked.setdefault(found[0], []).append((found[1], name))
    bounded = {"lower", "upper"} <= {*ranked, *roles.named}
    if "time" in roles.named and not {"lower", "upper"} & roles.named.keys():
        ranked = {role: ranked[role] for role in ranked if role not in ("lower", "upper")}
    for role, candidates in ranked.items():
        best = min(candidates)[0]
        names = [name for rank, name in candidates if rank == best]
        if role == "time" and bounded and (best > 0 or "lower" in roles.named):
            continue
        if role == "time":  # `Time` may be the clock, beside the column that holds the lives.
            clock = isinstance(sheet.columns[names[0]].raw[0], datetime.time)
            names = [name for rank, name in candidates if rank <= max(best, 1) or clock]
        if len(names) > 1:
            raise DataError(
                f"{listing(names)} could each be the {role}: choose with {role}= (--{role})"
            )
        if role == "count" and best == 2:
            if not _could_count(sheet, names[0]):
                continue
            roles.notes.append(
                f"Column {names[0]!r} was read as the number of units in each row. State "
                f"count={names[0]!r} (--count) if so, and ignore=[{names[0]!r}] (--ignore) if not."
            )
        roles.named[role] = names[0]


def _could_count(sheet: Sheet, name: str) -> bool:
    """Whether a column holds whole numbers that are not the rows' serial numbers."""
    try:
        values = sheet.numbers(name).values
    except DataError:
        return False
    values = np.sort(values[np.isfinite(values)])
    serial = values.size > 5 and (np.diff(values) == 1).all()
    return bool(values.size and (values % 1 == 0).all() and not serial)


def _check_unclaimed(sheet: Sheet, roles: Roles, free: list[str]) -> None:
    """Refuse to pass over a column that may well change the answer."""
    all_failed = not roles.statuses and "upper" not in roles.named
    for name in free:
        word, cells = key(heading(name).name), sheet.columns[name]
        doubt = None
        if MAYBE_BOUND.fullmatch(word) and "entry" not in roles.named and _is_numeric(sheet, name):
            doubt = f"an age at entry or a lower bound: read with entry={name!r} or lower={name!r}"
        elif TALLY.fullmatch(word) and _could_count(sheet, name):
            doubt = "a number of failures or survivors: give each a row, with a status and a count,"
        elif (
            MAYBE_COUNT.fullmatch(word) and "count" not in roles.named and _could_count(sheet, name)
        ):
            measured = word.startswith("w") and heading(name).unit
            doubt = None if measured else f"a count of units: read with count={name!r}"
        elif all_failed and status.could_be_flag(cells):
            roles.flag_like.append(name)
        _refuse_totals(cells)
        if doubt:
            raise DataError(
                f"column {name!r} could be {doubt} if it is, and with ignore=[{name!r}] if not "
                "(the flags have the same names)"
            )


def _refuse_totals(cells: Cells) -> None:
    """A row of totals or means below the table is not a unit."""
    for row in range(max(cells.raw.size - 6, 1), cells.raw.size):
        cell = cells.raw[row]
        if isinstance(cell, str) and key(cell) in _TOTALS and np.sum(cells.raw == cell) == 1:
            raise DataError(
                f"{cells.place(row)}: {cell!r} marks a summary of other rows. Remove the row, or "
                f"if it is a unit, read with ignore=[{cells.name!r}]"
            )


def _is_numeric(sheet: Sheet, name: str) -> bool:
    try:
        return bool(np.isfinite(sheet.numbers(name).values).any())
    except DataError:
        return False
