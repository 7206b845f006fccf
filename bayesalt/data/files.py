"""From a file's bytes to a table of cells under a header."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

import numpy as np

from bayesalt.common.arguments import Array, FilePath
from bayesalt.data.lifedata import Labels
from bayesalt.data.names import TIME_UNITS, key
from bayesalt.errors import DataError, unknown

MAX_BYTES = 100_000_000
MAX_CELLS = 20_000_000
_TOP = 200  # The header is looked for in this many lines that are not empty.

type File = FilePath | IO[bytes] | IO[str]
type Line = tuple[int, Sequence[object]]
type IsHeading = Callable[[str], bool]


@dataclass
class Table:
    """Raw columns by heading, with what is known of the file that they came from."""

    columns: dict[str, Array]
    labels: Labels
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def load(source: File, is_time: IsHeading | None, sheet: str | None, encoding: str | None) -> Table:
    """Read a path or an open file. ``is_time`` tells the header by one of its cells."""
    if not isinstance(sheet, str | None) or not isinstance(encoding, str | None):
        raise DataError("sheet and encoding take a name")
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return _table(_sheet_lines(content, sheet, is_time), is_time)
    if sheet is not None:
        raise DataError(f"sheet {sheet!r} was asked for, but the file is not an .xlsx workbook")
    notes: list[str] = []
    text = _decode(content, encoding, notes) if isinstance(content, bytes) else content
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("the file is not text or .xlsx: save it as CSV or .xlsx")
    delimiter = max(";\t,|", key=lambda mark: _fitness(text, mark, is_time))
    table = _table(_text_lines(text, delimiter), is_time)
    table.delimiter, table.notes = delimiter if len(table.columns) > 1 else None, notes
    return table


def _content(source: File) -> bytes | str:
    try:
        if hasattr(source, "read"):
            content = source.read(MAX_BYTES + 1)
        elif isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                large = os.fstat(file.fileno()).st_size > MAX_BYTES
                content = None if large else file.read(MAX_BYTES + 1)
        else:
            raise DataError(f"expected a path, a file or a DataFrame, not {type(source).__name__}")
    except DataError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"cannot read {str(source)[:200]!r}: {cause}") from None
    if content is None or len(content) > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES // 10**6} MB")
    return content


def _too_large(limit: str) -> DataError:
    return DataError(
        f"the file is over the limit of {limit}: merge identical rows with a count column, "
        "or pass a DataFrame"
    )


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or a password-protected workbook: save it as .xlsx")
    head = content[:400]
    if encoding is None:
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif head.count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise DataError(f"the file cannot be read as {encoding}: {error}") from None
    text = content.decode("cp1252", errors="replace")
    if re.search(r"[^\x00-\x7f°µ\xa0]", text):  # These three are the same in most code pages.
        notes.append(
            "The file is not UTF-8 and was read as Windows-1252. Numbers are not affected; if "
            "names look wrong, give its code page with encoding= (--encoding)."
        )
    return text


def _blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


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


def _fitness(text: str, delimiter: str, is_time: IsHeading | None) -> tuple[bool, bool, float]:
    """Whether a delimiter reveals a header, splits it, and gives rows of the same width."""
    lines: list[Line] = []
    with suppress(DataError):  # A malformed line is reported once the delimiter is known.
        lines.extend(islice(_text_lines(text[:200_000], delimiter), _TOP))
    if not lines:
        return False, False, 0.0
    at, sure = _header(lines, is_time)
    width = len(lines[at][1])
    alike = np.mean([len(cells) == width for _, cells in lines[at:]])
    return sure, width > 1, float(alike)


def _sheet_lines(content: bytes, sheet: str | None, is_time: IsHeading | None) -> list[Line]:
    import openpyxl

    def lines(name: str) -> Iterable[Line]:
        book[name].reset_dimensions()  # Some programs record a wrong extent.
        for number, cells in enumerate(book[name].iter_rows(values_only=True), 1):
            if not all(map(_blank, cells)):
                yield number, cells

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
                raise _too_large(f"{4 * MAX_BYTES // 10**6} MB unpacked")
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            if sheet is not None:
                found = [name for name in names if name.strip().lower() == sheet.strip().lower()]
                if not found:
                    raise unknown("sheet", sheet, names)
            else:
                tops = {name: top for name in names if (top := list(islice(lines(name), _TOP)))}
                found = [name for name in tops if _header(tops[name], is_time)[1]] or list(tops)
            if len(found) > 1:
                raise DataError(
                    f"several sheets hold data: choose from {found} with sheet= (--sheet)"
                )
            return list(lines(found[0])) if found else []
    except DataError:
        raise
    except Exception as error:  # A damaged workbook surfaces as any of a dozen exceptions.
        raise DataError(f"the file is not a readable .xlsx workbook: {error}") from None


def _header(lines: Sequence[Line], is_time: IsHeading | None) -> tuple[int, bool]:
    """The position of the header below any title lines, and whether a time column marks it."""
    if not lines:
        raise DataError("the file is empty")
    filled = [sum(not _blank(cell) for cell in cells) for _, cells in lines]
    marked = [
        at
        for at, (_, cells) in enumerate(lines)
        if is_time and any(isinstance(cell, str) and is_time(cell.strip()) for cell in cells)
    ]
    for at in marked:  # The first with numbers below it, so that no rows pass for title lines.
        below = any(_has_number(cells) for _, cells in lines[at + 1 : at + 2])
        if below and filled[at] > 1 and not _has_number(lines[at][1]):
            return at, True
    if marked:  # A title line such as `Duration, 1000 h` is marked too, but holds a number.
        return max(marked, key=lambda at: (not _has_number(lines[at][1]), filled[at])), True
    wordy = [at for at, (_, cells) in enumerate(lines) if is_time and not _has_number(cells)]
    return max(wordy or range(len(lines)), key=filled.__getitem__), False


def _has_number(cells: Sequence[object]) -> bool:
    return any(re.match(r"\s*[-+]?[.,]?\d", str(cell)) for cell in cells)


def _units(names: list[str], cells: Sequence[object], is_time: IsHeading | None) -> list[str]:
    """Each column's unit, if this is a line of units: all in brackets, or one of time for time."""
    texts = ["" if _blank(cell) else str(cell).strip() for cell in cells] + [""] * len(names)
    units = [text.strip("()[] ") for text in texts[: len(names)]]
    timed = any(is_time and is_time(n) and key(u) in TIME_UNITS for n, u in zip(names, units))
    bracketed = all(text[0] in "([" for text in texts if text.strip("-"))
    return (
        [unit.strip("-") for unit in units]
        if (timed or bracketed) and not _has_number(units)
        else []
    )


def _table(source: Iterable[Line], is_time: IsHeading | None) -> Table:
    lines = list(source)
    at, _ = _header(lines[:_TOP], is_time)
    (number, header), body = lines[at], lines[at + 1 :]
    names = ["" if _blank(cell) else " ".join(str(cell).split()) for cell in header]
    if body and (units := _units(names, body[0][1], is_time)):
        names = [f"{name} ({unit})" if name and unit else name for name, unit in zip(names, units)]
        body = body[1:]
    if not body:
        raise DataError(f"the file has no data below its header in row {number}")
    width = max(i for i, name in enumerate(names) if name) + 1
    if width * len(body) > MAX_CELLS:
        raise _too_large(f"{MAX_CELLS:,} cells")
    shortest = min(len(cells) for _, cells in body)
    grid = np.full((len(body), width), None, dtype=object)
    for i, (row, cells) in enumerate(body):
        # In text, a row that is longer than others has had a cell split, whatever it ends in.
        split = (
            isinstance(cells, list)
            and len(cells) > len(header)
            and len(cells) > shortest >= width
            and not _blank(cells[width - 1])
        )
        if split or (len(cells) > width and not all(map(_blank, cells[width:]))):
            raise DataError(
                f"row {row} has more cells than the header in row {number} has names. Name every "
                "column, remove notes beside the table, and quote any number that holds the "
                "delimiter"
            )
        grid[i, : len(cells)] = cells[:width]
    named = [
        (name or f"column {i + 1}", grid[:, i])
        for i, name in enumerate(names[:width])
        if name or not all(map(_blank, grid[:, i]))
    ]
    return Table(distinct(named), np.array([row for row, _ in body]))


def distinct(named: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """Columns by heading; two with one heading are an error."""
    columns: dict[str, Array] = {}
    for name, values in named:
        if name in columns:
            raise DataError(f"two columns are headed {name!r}: rename one")
        columns[name] = values
    return columns
