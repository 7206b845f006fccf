"""Rows of totals and means, which are not units."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, Sheet, text_of
from bayesalt.data.status import could_be_flag, is_status
from bayesalt.data.tables import Formula
from bayesalt.errors import DataError

type Statistic = Callable[[Array], float]

_TOTAL = re.compile(r"((grand|sub)\W?)?(totals?|totale|sum|summe|somme|gesamt)(?P<more>\W.{0,20})?")
_STATISTICS: Mapping[str, list[Statistic]] = {
    **{word: [np.mean] for word in ("average", "avg", "mean")},
    **{word: [np.std, partial(np.std, ddof=1)] for word in ("sd", "std", "stdev", "std dev")},
    "median": [np.median],
    "min": [np.min],
    "max": [np.max],
}
_LAST = 6  # A mean or the like is looked for in this many rows at the end.
_MOST = 200  # More labels than this are a category of units.


def summary_rows(sheet: Sheet, named: Mapping[str, str], doubted: Container[str]) -> Array:
    """Which rows sum up the others.

    One that is labelled so in a ``doubted`` column, yet does not add up, is an error.
    """
    size, summary = sheet.size, np.zeros(sheet.size, dtype=bool)
    labelled = {row: cells for cells in sheet.columns.values() for row in _labelled(cells)}
    if len(labelled) > _MOST:
        return summary
    summary[list(labelled)] = True
    times = [name for role, name in named.items() if role in ("time", "lower", "upper")]
    for row, cells in labelled.items():
        word = _word(cells.raw[row])
        total, doubt = _TOTAL.fullmatch(word), cells.name in doubted
        if all(_no_number(sheet, name, row) for name in times):
            continue
        # "Total loss" may be a note on a unit, whose row is then complete.
        gaps = any(
            _no_value(column, row) for column in sheet.columns.values() if column.name not in times
        )
        plain = (total and not total["more"]) or (doubt and not total)
        statistics: list[Statistic] = [np.sum] if total else _STATISTICS[word]
        if (plain or (total and gaps)) and _adds_up(
            sheet, named.values(), row, summary, statistics
        ):
            continue
        summary[row] = False
        if plain and doubt and row >= size - _LAST and np.sum(cells.raw == cells.raw[row]) == 1:
            rest = Cells(cells.name, cells.raw[:row], cells.labels[:row])
            needed = cells.name in named.values() or is_status(rest) or could_be_flag(rest)
            other = "correct that cell" if needed else f"read with ignore=[{cells.name!r}]"
            raise DataError(
                f"{cells.place(row)}: {cells.raw[row]!r} marks a summary of other rows, but does "
                f"not add up. Remove the row, or if it is a unit, {other}"
            )
    # With no label, only a last row that has no time at all, and the sum of the counts.
    if (
        size > 2
        and not labelled
        and "count" in named
        and all(_no_value(sheet.columns[name], -1) for name in times)
    ):
        summary[-1] = True
        summary[-1] = _adds_up(sheet, [named["count"]], size - 1, summary, [np.sum])
    return summary


def _word(cell: object) -> str:
    return str(cell).lower().strip(" :.").replace(".", "")


def _labelled(cells: Cells) -> list[int]:
    rows = []
    for code in cells.written:
        word = _word(cells.texts[code])
        if (total := _TOTAL.fullmatch(word)) or word in _STATISTICS:
            own = np.flatnonzero(cells.distinct[0] == code).tolist()
            last = len(own) == 1 and own[0] >= cells.raw.size - _LAST
            rows += own if own[0] and (last or total) else []
    return rows


def _no_value(cells: Cells, row: int) -> bool:
    return text_of(cells.raw[row]) is None


def _no_number(sheet: Sheet, name: str, row: int) -> bool:
    cell = sheet.columns[name].raw[row]
    return isinstance(cell, Formula) or not re.search(r"\d", text_of(cell) or "")


def _adds_up(
    sheet: Sheet, names: Iterable[str], row: int, summary: Array, statistics: list[Statistic]
) -> bool:
    """Whether one of the row's cells is that statistic of all the units, or of those just above."""
    positions, rounding = np.arange(summary.size), 1e-4 if statistics == [np.sum] else 5e-3
    above = np.flatnonzero(~summary[:row]).max(initial=0)
    block = (positions > np.flatnonzero(summary[:above]).max(initial=-1)) & (positions < row)
    kept = ~summary | (positions == row)
    for cells in (sheet.columns[name] for name in names):
        with suppress(DataError):
            values = np.full(summary.size, np.nan)
            values[kept] = sheet.numbers_in(
                Cells(cells.name, cells.raw[kept], cells.labels[kept])
            ).values
            for chosen in (kept, block):
                units = values[chosen & ~summary & np.isfinite(values)]
                if units.size > 1 and any(
                    np.isclose(values[row], statistic(units), rounding, 0)
                    for statistic in statistics
                ):
                    return True
    return False
