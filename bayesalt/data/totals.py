"""Rows of totals and means, which are not units."""

import re
from collections.abc import Container, Mapping
from contextlib import suppress

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, Sheet, text_of
from bayesalt.data.tables import Formula
from bayesalt.errors import DataError

_TOTAL = re.compile(r"((grand|sub)\W?)?(totals?|totale|sum|summe|somme|gesamt)(\W.{0,20})?", re.I)
_STATISTIC = re.compile(r"(average|avg|mean|median|min|max|sd|std|stdev|std\W+dev)\W*", re.I)
_MOST = 200
_LAST = 6  # A mean or the like is looked for in this many rows at the end.


def summary_rows(sheet: Sheet, named: Mapping[str, str], doubted: Container[str]) -> Array:
    """Which rows sum up the others.

    One that is labelled so in a ``doubted`` column, yet does not add up, is an error.
    """
    size = sheet.size
    labelled: dict[int, Cells] = {}
    for cells in sheet.columns.values():
        labelled |= dict.fromkeys(_labelled(cells), cells)
    summary = np.zeros(size, dtype=bool)
    summary[list(labelled)] = True
    if len(labelled) > min(_MOST, size / 2 + _LAST):  # So many are a category of units.
        return np.zeros(size, dtype=bool)
    times = [name for role, name in named.items() if role in ("time", "lower", "upper")]
    for row, cells in labelled.items():
        doubt = cells.name in doubted
        if all(_no_number(sheet, name, row) for name in times) or (
            (doubt or _TOTAL.fullmatch(cells.raw[row].strip()))
            and _sums(sheet, named, row, summary, doubt)
        ):
            continue
        summary[row] = False  # Such as a note, "total loss".
        if (
            doubt
            and row >= size - _LAST
            and str(cells.raw[row]).strip(" :").isalpha()
            and np.sum(cells.raw == cells.raw[row]) == 1
        ):
            raise DataError(
                f"{cells.place(row)}: {cells.raw[row]!r} marks a summary of other rows, but does "
                f"not add up. Remove the row, or if it is a unit, read with ignore=[{cells.name!r}]"
            )
    if size > 3 and not labelled and _gaps_only_in_last_row(sheet):
        last = np.arange(size) == size - 1
        return last & _sums(sheet, named, size - 1, last, means=False)
    return summary


def _labelled(cells: Cells) -> list[int]:
    rows, size = [], cells.raw.size
    for code in cells.written:
        text = str(cells.texts[code])
        if (total := _TOTAL.fullmatch(text)) or _STATISTIC.fullmatch(text):
            own = np.flatnonzero(cells.distinct[0] == code).tolist()
            last = len(own) == 1 and own[0] >= max(size - _LAST, 1)
            rows += own if own[0] and (last or total) else []
    return rows


def _gaps_only_in_last_row(sheet: Sheet) -> bool:
    for cells in sheet.columns.values():
        if cells.raw.dtype.kind in "fO" and text_of(cells.raw[-1]) is None:
            empty = cells.spread((text is None for text in cells.texts), bool)
            if empty.sum() == 1:
                return True
    return False


def _no_number(sheet: Sheet, name: str, row: int) -> bool:
    cell = sheet.columns[name].raw[row]
    return isinstance(cell, Formula) or not re.search(r"\d", text_of(cell) or "")


def _sums(
    sheet: Sheet, named: Mapping[str, str], row: int, summary: Array, means: bool = True
) -> bool:
    """Whether the row's time or count is a statistic of all the units, or of those just above."""
    positions = np.arange(summary.size)
    above = np.flatnonzero(~summary[:row]).max(initial=0)
    block = (positions > np.flatnonzero(summary[:above]).max(initial=-1)) & (positions < row)
    for cells in (sheet.columns[name] for name in named.values()):
        kept = ~summary | (positions == row)
        with suppress(DataError):
            values = np.full(summary.size, np.nan)
            values[kept] = sheet.numbers_in(
                Cells(cells.name, cells.raw[kept], cells.labels[kept])
            ).values
            for units in (
                values[chosen & ~summary & np.isfinite(values)] for chosen in (kept, block)
            ):
                if units.size > 1:
                    others = [
                        units.mean(),
                        np.median(units),
                        units.min(),
                        units.max(),
                        units.std(),
                        units.std(ddof=1),
                    ]
                    if np.isclose(
                        values[row], [units.sum(), *others * means], rtol=5e-3 * means + 1e-9
                    ).any():
                        return True
    return False
