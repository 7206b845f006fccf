"""Decide which column plays which part."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesalt.data import status
from bayesalt.data.cells import Cells, Sheet
from bayesalt.data.lifedata import match
from bayesalt.data.names import (
    INTERVALS,
    LOOSE,
    MAYBE_BOUND,
    MAYBE_COUNT,
    TALLY,
    heading,
    key,
    role_of,
)
from bayesalt.data.units import is_open, times_in
from bayesalt.errors import DataError, Note, listing, unknown

_REPLICATE = re.compile(r"(\D+?)\W*\d{1,3}")  # As in `unit 3`.


@dataclass
class Roles:
    """The headings by role, the status columns, and the rest.

    ``free`` are those of the rest that the user has not ignored. ``guessed`` are the roles that
    rest on a heading which a stress might have too.
    """

    named: dict[str, str] = field(default_factory=dict)
    statuses: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    free: list[str] = field(default_factory=list)
    guessed: dict[str, str] = field(default_factory=dict)
    mode: str | None = None
    flag_like: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def by_name(sheet: Sheet, stated: Mapping[str, str], ignore: Iterable[str]) -> Roles:
    """The roles that the user stated, and those that the headings make evident."""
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
        _interval_pair(sheet, roles, free)
    roles.free = [name for name in free if name not in roles.named.values()]
    return roles


def _interval_pair(sheet: Sheet, roles: Roles, free: list[str]) -> None:
    """Headings such as start and end, which may also be the ages at entry and at exit."""
    for pair in INTERVALS:
        found = [
            [name for name in free if re.fullmatch(end, key(heading(name).name))] for end in pair
        ]
        if all(len(matches) == 1 for matches in found):
            (start,), (end,) = found
            first, last = sheet.columns[start], sheet.columns[end]
            marked = "status" in roles.named or any(
                status.is_status(sheet.columns[name]) for name in free
            )
            # Readouts follow on from each other, and only an interval can have an open end.
            chained = len(last.words - first.words) * 2 <= len(last.words)
            if is_open(last).any() or (chained and not marked):
                roles.named |= {"lower": start, "upper": end}
                return
            raise DataError(
                f"if each unit failed between {start!r} and {end!r}, read with lower={start!r}, "
                f"upper={end!r}; if it was watched from one to the other, with entry={start!r}, "
                f"time={end!r} (the flags have the same names)"
            )
    stems = [parts[1] for name in free if (parts := _REPLICATE.fullmatch(name))]
    if len(stems) > 1 and len(set(stems)) == 1:
        raise DataError(
            f"no column of times among {listing(sheet.columns)}. If each numbered column holds one "
            f"unit's life, read with time='{stems[0]}*' (--time); if each number is a stress "
            "level, with wide=<the stress's name> (--wide); or else give each unit one row"
        )
    raise DataError(
        f"no column of times among {listing(sheet.columns)}: name it with time= (--time), or "
        "with lower= and upper= for inspection data; for one column per stress level, use wide="
    )


def complete(sheet: Sheet, roles: Roles, stated: Mapping[str, str]) -> None:
    """Find the status, and check that no column which matters is passed over."""
    if "time" not in roles.named and not {"lower", "upper"} <= roles.named.keys():
        raise DataError("inspection data need two columns: name them with lower= and upper=")
    for role, other in (("lower", "upper"), ("upper", "lower")):
        lone = roles.named.get(role) if role not in stated and other not in roles.named else None
        if lone and key(heading(lone).name) != "last_inspected":
            raise DataError(
                f"column {lone!r} could be the {role} bound on each life: read with "
                f"{role}={lone!r} if it is, and with ignore=[{lone!r}] if not"
            )
    _check_count(sheet, roles, stated)
    mode = roles.named.pop("mode", None)
    if "status" in roles.named:
        roles.statuses = [roles.named.pop("status")]
    else:
        roles.statuses = [name for name in roles.free if status.is_status(sheet.columns[name])]
    if not roles.statuses and roles.named.keys() <= {"time", "count", "entry"}:
        ways = [name for name in roles.free if status.names_a_way_of_failing(sheet.columns[name])]
        if len(ways) == 1 and not _is_marked(sheet, roles):
            roles.statuses, roles.guessed["status"] = ways, ways[0]
    if not roles.statuses and "upper" not in roles.named:
        found = [name for name in roles.free if status.holds_modes(sheet.columns[name])]
        if not _is_marked(sheet, roles) and (mode or len(found) == 1):
            roles.mode = mode or found[0]
            roles.statuses, roles.guessed["status"] = [roles.mode], roles.mode
            roles.guessed |= {} if mode else {"mode": roles.mode}
    roles.free = [name for name in roles.free if name not in roles.statuses]
    if not roles.statuses:
        _check_no_status(sheet, roles)
    _check_truncation(sheet, roles)
    _check_unclaimed(sheet, roles)
    taken = {*roles.named.values(), *roles.statuses} - {roles.guessed.get("status")}
    roles.others = [name for name in sheet.columns if name not in taken]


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
            names = [
                name
                for rank, name in candidates
                if rank <= max(best, 1) or (clock and rank < LOOSE)
            ] or names
        if len(names) > 1:
            raise DataError(
                f"{listing(names)} could each be the {role}: choose with {role}= (--{role})"
            )
        roles.named[role] = names[0]


def _check_count(sheet: Sheet, roles: Roles, stated: Mapping[str, str]) -> None:
    """`Frequency` and `n` are as often a test's frequency or a serial number."""
    if "count" in stated or (name := roles.named.get("count")) is None:
        return
    if role_of(name) == ("count", 2):
        advice = (
            f"State count={name!r} (--count) if it is, and ignore=[{name!r}] (--ignore) if not."
        )
        counts = _could_count(sheet, name)
        values = sheet.numbers(name).values if counts else np.empty(0)
        # Watched units do not all fail in groups of the same size.
        alike = counts and "upper" not in roles.named and np.nanmin(values) > 1
        if alike and np.unique(values).size * 3 <= values.size:
            roles.notes.append(
                f"Column {name!r} hardly varies, so it was taken for a test setting and not for "
                f"the number of units in each row. {advice}"
            )
            del roles.named["count"]
            return
        if not counts:
            roles.free.append(roles.named.pop("count"))
            return
        roles.notes.append(f"Column {name!r} was read as the number of units in each row. {advice}")
    roles.guessed["count"] = name


def _could_count(sheet: Sheet, name: str) -> bool:
    """Whether a column holds whole numbers that are not the rows' serial numbers."""
    try:
        values = sheet.numbers(name).values
    except DataError:
        return False
    values = np.sort(values[np.isfinite(values)])
    serial = values.size > 5 and (np.diff(values) == 1).all()
    return bool(values.size and (values % 1 == 0).all() and not serial)


def _check_no_status(sheet: Sheet, roles: Roles) -> None:
    """Warn of a column which suggests that what are read as exact failures are not."""
    for cells in (sheet.columns[name] for name in roles.free):
        advice = f"if not, read with ignore=[{cells.name!r}] (--ignore)."
        if {"lower", "upper"} <= roles.named.keys():
            lower, upper = (sheet.columns[roles.named[end]] for end in ("lower", "upper"))
            equal = (lower.raw.astype(object) == upper.raw.astype(object)) & ~is_open(upper)
            if status.tells_of_censoring(Cells(cells.name, cells.raw[equal], cells.labels[equal])):
                text = (
                    "Rows with equal bounds were read as exact failures, though column "
                    f"{cells.name!r} may say otherwise. If it is the status, read with "
                    f"status={cells.name!r} (--status); {advice}"
                )
                roles.notes.append(Note(text, "status_and_bounds"))
        elif status.is_headed_as_modes(cells) and not cells.words and not _is_marked(sheet, roles):
            text = (
                f"Column {cells.name!r} names no mode of failure, yet every unit was read as a "
                f"failure. If some survived, mark them in a status column; {advice}"
            )
            roles.notes.append(Note(text, "mode_or_survivor"))


def _is_marked(sheet: Sheet, roles: Roles) -> bool:
    """Whether a time is written as 5000+ or <24."""
    return any(mark for mark, _ in sheet.columns[roles.named["time"]].written.values())


def _check_truncation(sheet: Sheet, roles: Roles) -> None:
    """Refuse columns that tell of truncation, unless they are the ages at entry."""
    found = [name for name in roles.free if re.search(r"(^|_)(left|right)?trun(?!k)", key(name))]
    numeric = [name for name in found if _is_numeric(sheet, name)]
    if not numeric:
        return
    words = {word for name in found for word in (key(name), *sheet.columns[name].words)}
    ages = sheet.numbers(numeric[0]).values
    times, _ = times_in(sheet, sheet.columns[roles.named.get("time") or roles.named["upper"]])
    if any("right" in word for word in words) or not (ages < times.values).any():
        raise DataError(
            f"{listing(map(repr, found))} tell of right truncation, in which a unit is known only "
            "if it failed by some time. bayesalt does not take that, and life would come out too "
            f"short. If they mean something else, read with ignore={found} (--ignore)"
        )
    if "entry" not in roles.named and (ages > 0).any():
        raise DataError(
            f"column {numeric[0]!r} could be an age at entry: read with entry={numeric[0]!r} if it "
            f"is, and with ignore={found} if not (the flags have the same names)"
        )


def _check_unclaimed(sheet: Sheet, roles: Roles) -> None:
    """Refuse to pass over a column that may well change the answer."""
    all_failed = not roles.statuses and "upper" not in roles.named
    if (own := _REPLICATE.fullmatch(roles.named.get("time", ""))) and (
        twins := [
            name for name in roles.free if name.startswith(own[1]) and _REPLICATE.fullmatch(name)
        ]
    ):
        roles.notes.append(
            f"Only {own[0]!r} was read as times. If {listing(map(repr, twins))} hold the lives of "
            f"other units, read with time='{own[1]}*' (--time); if not, with ignore={twins}."
        )
    for name in roles.free:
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
        if doubt:
            raise DataError(
                f"column {name!r} could be {doubt} if it is, and with ignore=[{name!r}] if not "
                "(the flags have the same names)"
            )


def _is_numeric(sheet: Sheet, name: str) -> bool:
    try:
        return bool(np.isfinite(sheet.numbers(name).values).any())
    except DataError:
        return False
