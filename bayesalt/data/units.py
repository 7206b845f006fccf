"""Cells that hold more than a number: a unit, as in ``1800 h``, or a mark for an open end."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, Numbers, Sheet
from bayesalt.data.lifedata import LifeData
from bayesalt.data.names import TIME_UNITS, temperature_unit, time_unit
from bayesalt.errors import DataError, choose

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_OPEN = re.compile(
    r"(?P<below>[-\u2212](inf(inity)?|\u221e))|(?P<above>\+?(inf(inity|ty)?|\u221e)|>|\+|open|"
    r"censored|survived|suspended|running|never)|[-\u2013\u2014*.\u2022\u2026]+|n\.a\.|missing",
    re.I,
)
_QUANTITY = re.compile(
    r"([<>]?\s*[-+\u2212]?[\d.,' ]*\d(?:[eE][-+]?\d+)?)"
    r"\s*(\+?)\s*((?:[°%]|[^\W\d_])[^\d+]*?)\.?\s*(\+?)"
)


def rate_factor(unit: str | None, time_unit: str | None) -> float:
    """What turns a rate per unit of time into one in ``unit``, which is FIT or nothing."""
    if unit is None:
        return 1.0
    per_hour = choose("unit of a failure rate", unit, {"fit": 1e9})
    seconds = (_SECONDS | {"years": 8760 * 3600}).get(time_unit or "")
    if seconds is None:
        raise DataError(
            f"a FIT is one failure in a billion hours, and these times are in "
            f"{time_unit or 'no known unit'}: if they are hours, read them with time_unit='hours'"
        )
    return per_hour * 3600 / seconds


def with_time_unit(data: LifeData, stated: str | None) -> LifeData:
    """The data with the user's unit of time, if that agrees with any that they have."""
    if stated is None:
        return data
    if not isinstance(stated, str) or not stated.strip():
        raise DataError(f"time_unit is a word, such as 'hours', not {stated!r}")
    unit = TIME_UNITS.get(stated.strip().lower(), stated.strip())
    if data.time_unit and data.time_unit.lower() != unit.lower():
        raise DataError(
            f"the data's times are in {data.time_unit}, not {unit}: time_unit names a unit, and "
            "converts nothing"
        )
    return replace(data, time_unit=unit)


def _split(cells: Cells) -> tuple[Cells, list[str | None]]:
    """The column without its units, and the unit of each distinct cell."""
    found: dict[int, re.Match[str]] = {}
    for code, (_, values) in cells.written.items():
        text = unicodedata.normalize("NFKC", str(cells.texts[code])[:100].replace("º", "°"))
        if not values and (parts := _QUANTITY.fullmatch(text)):
            found[code] = parts
    if not found:
        return cells, []
    distinct = list(enumerate(cells.distinct[1]))
    bare = (
        f"{found[i][1]}{found[i][2] or found[i][4]}" if i in found else cell for i, cell in distinct
    )
    return cells.rewritten(bare), [found[i][3] if i in found else None for i, _ in distinct]


def is_open(cells: Cells) -> Array:
    """Which rows of a column of bounds are left open, by a blank or by another tool's mark."""
    if cells.raw.dtype.kind == "f":
        return ~np.isfinite(cells.raw)
    return cells.spread((not text or bool(_OPEN.fullmatch(text)) for text in cells.texts), bool)


def opened(cells: Cells, upper: bool) -> Cells:
    """The column of bounds with each such mark as a blank, or as 0 if it is minus infinity."""
    if cells.raw.dtype.kind == "f":
        raw = np.where(cells.raw == -np.inf, -np.inf if upper else 0.0, cells.raw)
        return Cells(cells.name, raw.astype(cells.raw.dtype), cells.labels)

    def plain(cell: object, text: str | None) -> object:
        if not text or not (found := _OPEN.fullmatch(text)):
            return cell
        if found["below"] or found["above"]:
            return cell if upper == bool(found["below"]) else np.inf if upper else 0.0
        return None

    return cells.rewritten(map(plain, cells.distinct[1], cells.texts)) if cells.written else cells


def times_in(sheet: Sheet, cells: Cells) -> tuple[Numbers, str | None]:
    """A column of times and its unit: the heading's, or else the longest that the cells have."""
    (bare, written), stated = _split(cells), time_unit(cells.name)
    units = [spelling and TIME_UNITS.get(spelling.lower()) for spelling in written]
    if not written or any(spelling and not unit for spelling, unit in zip(written, units)):
        found = sheet.numbers_in(cells)
        return found, "hours" if found.durations else stated
    found, factors = sheet.numbers_in(bare), []
    unit = stated or max(filter(None, units), key=lambda name: _SECONDS.get(name, 0))
    for code, own in enumerate(units):
        if own is None and not stated and _is_time(found.values[cells.distinct[0] == code]):
            raise cells.error(code, "has no unit, though other times have one")
        if own not in (None, unit) and not {own, unit} <= _SECONDS.keys():
            raise cells.error(code, f"is not in {unit}: give all times in one unit")
        factors.append(_SECONDS[own] / _SECONDS[unit] if own and own != unit else 1.0)
    return Numbers(found.values * cells.spread(factors, float), found.marks), unit


def _is_time(values: Array) -> bool:
    return bool(((values > 0) & (values < np.inf)).any())


def stress_in(sheet: Sheet, name: str) -> tuple[Array, str] | None:
    """The numbers and the unit of a column whose cells have a unit; None if none has."""
    cells = sheet.columns[name]
    bare, written = _split(cells)
    units = [spelling and (temperature_unit(spelling) or spelling) for spelling in written]
    if (first := next(filter(None, units), None)) is None:
        return None
    found = sheet.numbers_in(bare)
    for code, (unit, text) in enumerate(zip(units, cells.texts)):
        if text is not None and (unit != first or "+" in text[1:] or text[0] in "<>"):
            raise cells.error(code, f"is not a plain number in {first}, as other cells are")
    return found.values, first
