"""The lines of delimited text, and which delimiter it has."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from bayesalt.data.cells import text_of
from bayesalt.data.tables import (
    TOP,
    IsHeading,
    Line,
    RawTable,
    blank,
    find_header,
    has_number,
    table_of,
)
from bayesalt.errors import DataError


def read_text(text: str, is_time: IsHeading | None) -> RawTable:
    delimiter = max(";\t,|", key=lambda mark: _fitness(text, mark, is_time))
    if _is_spaced(text, delimiter, is_time):
        text, delimiter = _spaced(text), " "
    lines = list(_text_lines(text, delimiter))
    if _has_row_names(text, lines, delimiter):
        lines = [lines[0], *((number, cells[1:]) for number, cells in lines[1:])]
    if delimiter == " ":
        lines = _aligned(lines, is_time)
    elif delimiter == "\t":
        lines = _lined_up(lines, is_time)
    table = table_of(lines, is_time)
    table.delimiter = delimiter if len(table.columns) > 1 else None
    return table


def _text_lines(text: str, delimiter: str) -> Iterable[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                if reader.line_num > start and any(
                    cell.count("\n") and len(re.findall(rf"\n[^\n]*[{delimiter}]", cell)) > 1
                    for cell in cells
                ):
                    raise DataError(f"row {start}: a quotation mark opens and swallows later rows")
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"row {start} cannot be parsed: {error}") from None


def _top(text: str, delimiter: str) -> list[Line]:
    lines: list[Line] = []
    with suppress(DataError):  # A malformed line is reported once the delimiter is known.
        lines.extend(islice(_text_lines(text[:200_000], delimiter), TOP))
    return lines


def _fitness(text: str, delimiter: str, is_time: IsHeading | None) -> tuple[bool, bool, float]:
    """Whether a delimiter reveals a header, splits it, and gives rows of the same width."""
    if not (lines := _top(text, delimiter)):
        return False, False, 0.0
    at, sure = find_header(lines, is_time)
    width = len(lines[at][1])
    alike = np.mean([len(cells) == width for _, cells in lines[at:]])
    # A comma within a heading, as in `Time, t (h)`, parts none of the rows below.
    parted = (
        width == 1 or at + 1 == len(lines) or any(len(cells) > 1 for _, cells in lines[at + 1 :])
    )
    return sure and parted, width > 1 and parted, float(alike)


def _spaced(text: str) -> str:
    return re.sub(r" +(?=[\r\n]|$)", "", text.replace("\t", " "))


def _is_spaced(text: str, rival: str, is_time: IsHeading | None) -> bool:
    """Whether spaces part the columns. They may as well part a heading's words, or thousands."""
    sure, splits, _ = _fitness(text, rival, is_time)
    if sure and splits:
        return False
    top = _spaced(text[:200_000])
    lines = _top(top, " ")
    if _has_row_names(top, lines, " "):
        return True
    if sure or not lines:
        return False
    at, found = find_header(lines, is_time)
    return (found or not splits) and all(len(cells) > 1 for _, cells in lines[at:][:2])


def _aligned(lines: list[Line], is_time: IsHeading | None) -> list[Line]:
    """With each unit joined to its heading. Spaces cannot show which cell of a row is empty."""
    at, _ = find_header(lines[:TOP], is_time)
    (number, words), body, names = lines[at], lines[at + 1 :], list[str]()
    for word in map(str, words):
        names.append(
            f"{names.pop()} {word}" if names and word.startswith(("(", "[", "°")) else word
        )
    for row, cells in body:
        if len(cells) != len(names) and has_number(cells):
            raise DataError(
                f"row {row} has {len(cells)} cells between spaces, and the header in row {number} "
                f"has {len(names)}. Write NA in an empty cell and quote any that holds a space, "
                "or save the file as CSV"
            )
    return [(number, names), *body]


def _lined_up(lines: list[Line], is_time: IsHeading | None) -> list[Line]:
    """With each run of tabs as one, if the runs only line the columns up for the eye."""
    at, _ = find_header(lines[:TOP], is_time)
    (number, header), body = lines[at], lines[at + 1 :]
    named = _filled(header)
    stray = [line for line in body if not set(_filled(line[1])) <= set(named)]
    if not stray:
        return lines
    closed: list[Line] = [(row, [cells[i] for i in _filled(cells)]) for row, cells in lines[at:]]
    rows = [cells for _, cells in closed[1:] if has_number(cells)]
    if all(len(cells) == len(named) for cells in rows) and all(
        len({has_number([cell]) for cell in column if text_of(cell)}) < 2
        or _filled_alike(body, position)
        for position, column in enumerate(zip(*rows))
    ):
        return closed
    # A cell under no heading, while one under a heading is empty, may have slipped from there.
    if all(len(_filled(cells)) <= len(named) for _, cells in stray) and any(
        named[0] < i < named[-1] and i not in named for _, cells in stray for i in _filled(cells)
    ):
        raise DataError(
            f"row {stray[0][0]} has a cell under no heading of row {number}, as if extra tabs "
            "lined the columns up. Put one tab between cells, or write NA in each empty cell"
        )
    return lines


def _filled(cells: Sequence[object]) -> list[int]:
    return [i for i, cell in enumerate(cells) if not blank(cell)]


def _filled_alike(body: list[Line], position: int) -> bool:
    """Whether a column's numbers and words lie in the same places, so that no shift mixed them."""
    places: dict[bool, set[int]] = {True: set(), False: set()}
    for _, cells in body:
        for i in _filled(cells)[position : position + 1]:
            places[has_number([cells[i]])].add(i)
    return bool(places[True] & places[False])


def _has_row_names(text: str, lines: list[Line], delimiter: str) -> bool:
    """R's ``write.table`` begins each row with a name that has no heading."""
    if len(lines) < 3 or has_number(lines[0][1]):
        return False
    width, body = len(lines[0][1]) + 1, [cells for _, cells in lines[1:]]
    if any(len(cells) != width for cells in body) or all(blank(cells[-1]) for cells in body):
        return False
    names = [cells[0] for cells in body]
    if re.match(r'\s*"[^\n]*\n\s*"', text):
        return len(set(names)) == len(names)
    return delimiter != "," and names == [str(i + 1) for i in range(max(len(names), 3))]
