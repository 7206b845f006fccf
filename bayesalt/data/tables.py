"""From the lines of a file to a table of cells under a header."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import Labels
from bayesalt.data.names import TIME_UNITS, key
from bayesalt.errors import DataError

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
TOP = 200  # The header is looked for in this many lines that are not empty.

type Line = tuple[int, Sequence[object]]
type IsHeading = Callable[[str], bool]


@dataclass
class RawTable:
    """Raw columns by heading, with what is known of the file that they came from."""

    columns: dict[str, Array]
    labels: Labels
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def rows(self, chosen: Array) -> "RawTable":
        columns = {name: raw[chosen] for name, raw in self.columns.items()}
        return RawTable(columns, self.labels[chosen], self.delimiter, self.notes)


class Formula(str):
    """The text of a workbook's formula that has no stored value."""


class Merged(str):
    """The text of a cell that lies under another, with which a workbook has merged it."""


def too_large(limit: str) -> DataError:
    return DataError(
        f"the file is over the limit of {limit}: merge identical rows with a count column, "
        "or pass a DataFrame"
    )


def blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def find_header(lines: Sequence[Line], is_time: IsHeading | None) -> tuple[int, bool]:
    """The position of the header below any title lines, and whether a time column marks it."""
    if not lines:
        raise DataError("the file is empty")
    filled = [sum(not blank(cell) for cell in cells) for _, cells in lines]
    marked = [
        at
        for at, (_, cells) in enumerate(lines)
        if is_time and any(isinstance(cell, str) and is_time(cell.strip()) for cell in cells)
    ]
    for at in marked:  # The first with numbers below it, so that no rows pass for title lines.
        below = any(has_number(cells) for _, cells in lines[at + 1 : at + 2])
        if below and filled[at] > 1 and not has_number(lines[at][1]):
            return at, True
    if marked:  # A title line such as `Duration, 1000 h` is marked too, but holds a number.
        return max(marked, key=lambda at: (not has_number(lines[at][1]), filled[at])), True
    wordy = [at for at, (_, cells) in enumerate(lines) if is_time and not has_number(cells)]
    return max(wordy or range(len(lines)), key=filled.__getitem__), False


def has_number(cells: Sequence[object]) -> bool:
    return any(re.match(r"\s*[-+]?[.,]?\d", str(cell)) for cell in cells)


def _units(names: list[str], cells: Sequence[object], is_time: IsHeading | None) -> list[str]:
    """Each column's unit, if this is a line of units: all in brackets, or one of time for time."""
    texts = ["" if blank(cell) else str(cell).strip() for cell in cells] + [""] * len(names)
    units = [text.strip("()[] ") for text in texts[: len(names)]]
    timed = any(is_time and is_time(n) and key(u) in TIME_UNITS for n, u in zip(names, units))
    bracketed = all(text[0] in "([" for text in texts if text.strip("-"))
    return (
        [unit.strip("-") for unit in units]
        if (timed or bracketed) and not has_number(units)
        else []
    )


def table_of(source: Iterable[Line], is_time: IsHeading | None) -> RawTable:
    lines = list(source)
    at, _ = find_header(lines[:TOP], is_time)
    (number, header), body = lines[at], lines[at + 1 :]
    names = ["" if blank(cell) else " ".join(str(cell).split()) for cell in header]
    if body and (units := _units(names, body[0][1], is_time)):
        names = [f"{name} ({unit})" if name and unit else name for name, unit in zip(names, units)]
        body = body[1:]
    if not body:
        raise DataError(f"the file has no data below its header in row {number}")
    width = max(i for i, name in enumerate(names) if name) + 1
    if width * len(body) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    shortest = min(len(cells) for _, cells in body)
    grid = np.full((len(body), width), None, dtype=object)
    for i, (row, cells) in enumerate(body):
        # In text, a row that is longer than others has had a cell split, whatever it ends in.
        split = (
            isinstance(cells, list)
            and len(cells) > len(header)
            and len(cells) > shortest >= width
            and not blank(cells[width - 1])
        )
        if split or (len(cells) > width and not all(map(blank, cells[width:]))):
            raise DataError(
                f"row {row} has more cells than the header in row {number} has names. Quote any "
                "number that holds the delimiter, and put one delimiter between cells. If the "
                "cells are right, name every column, and remove notes beside the table"
            )
        grid[i, : len(cells)] = cells[:width]
    named = [
        (name or f"column {i + 1}", grid[:, i])
        for i, name in enumerate(names[:width])
        if name or not all(map(blank, grid[:, i]))
    ]
    return RawTable(distinct(named), np.array([row for row, _ in body]))


def distinct(named: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """Columns by heading; two with one heading are an error."""
    columns: dict[str, Array] = {}
    for name, values in named:
        if name in columns:
            raise DataError(f"two columns are headed {name!r}: rename one")
        columns[name] = values
    return columns
