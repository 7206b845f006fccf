"""The lines of an .xlsx workbook, as its owner sees them.

openpyxl gives an empty cell for a formula with no stored value and under a merged one, and says
nothing of hidden rows. So a sheet that has any of those is also scanned here.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from bayesalt.data import tables
from bayesalt.data.tables import (
    TOP,
    Formula,
    IsHeading,
    Line,
    Merged,
    RawTable,
    blank,
    find_header,
    has_number,
)
from bayesalt.errors import DataError, listing, unknown

if TYPE_CHECKING:
    from openpyxl import Workbook

_UNSEEN = re.compile(rb"[<:](f[ >/]|mergeCell )|hidden=")


def read_workbook(content: bytes, sheet: str | None, is_time: IsHeading | None) -> RawTable:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 4 * tables.MAX_BYTES:
                raise tables.too_large(f"{4 * tables.MAX_BYTES // 10**6} MB unpacked")
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                name = _choose(book, sheet, is_time)
                unseen = _scan(archive, name)
                lines = unseen.restored(dict(_lines(book, name)))
    except DataError:
        raise
    except Exception as error:  # A damaged workbook surfaces as any of a dozen exceptions.
        raise DataError(f"the file is not a readable .xlsx workbook: {error}") from None
    table = tables.table_of(lines, is_time)
    if hidden := sorted(unseen.hidden.intersection(table.labels.tolist())):
        table.notes.append(
            f"Hidden rows ({listing(hidden)}) were read with the others. Unhide them if they "
            "belong to the test, and delete them if not."
        )
    return table


def _lines(book: "Workbook", name: str) -> Iterator[tuple[int, tuple[object, ...]]]:
    book[name].reset_dimensions()  # Some programs record a wrong extent.
    formats: dict[str, str] = {}
    for number, row in enumerate(book[name].iter_rows(), 1):
        cells = []
        for cell in row:
            value = cell.value
            if type(value) in (int, float):
                if (shown := cell.number_format) not in formats:
                    formats[shown] = _censoring_format(shown)
                value = formats[shown].format(value) if formats[shown] else value
            cells.append(value)
        if not all(map(blank, cells)):
            yield number, tuple(cells)


def _censoring_format(code: str) -> str:
    """A template for a number that its format shows as 5000+, >5000 or <24; else nothing."""
    plain = re.sub(r'["\\ ]|_.|\[\$.*?\]', "", code.partition(";")[0])
    if "[" in re.sub(r"\[[A-Za-z]+\d*\]", "", plain):  # The format holds under a condition only.
        return ""
    mark = re.search(r"[<>]|\+$", plain)
    # With an exponent, a number has one reading whatever the decimal mark of other cells.
    return "" if mark is None else "{:.16e}+" if mark[0] == "+" else mark[0] + "{:.16e}"


def _choose(book: "Workbook", sheet: str | None, is_time: IsHeading | None) -> str:
    names = [page.title for page in book.worksheets]
    if sheet is not None:
        found = [name for name in names if name.strip().lower() == sheet.strip().lower()]
        if not found:
            raise unknown("sheet", sheet, names)
    else:
        tops = {name: top for name in names if (top := list(islice(_lines(book, name), TOP)))}
        shown = [name for name in tops if book[name].sheet_state == "visible"]
        if any(sum(has_number(cells) for _, cells in tops[name]) > 1 for name in shown):
            tops = {name: tops[name] for name in shown}
        found = [name for name in tops if find_header(tops[name], is_time)[1]] or list(tops)
    if len(found) > 1:
        raise DataError(f"several sheets hold data: choose from {found} with sheet= (--sheet)")
    if not found:
        raise DataError("the file is empty")
    return found[0]


@dataclass
class _Unseen:
    """Formulas with no stored value by row and column, merged ranges, and hidden rows."""

    formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)

    def restored(self, lines: dict[int, tuple[object, ...]]) -> list[Line]:
        """With each such formula's text in its cell, and a merged value in all of its cells."""

        def write(row: int, column: int, value: object) -> None:
            cells = lines.get(row, ())
            lines[row] = (
                *cells[: column - 1],
                *[None] * (column - 1 - len(cells)),
                value,
                *cells[column:],
            )

        for (row, column), text in self.formulas.items():
            write(row, column, Formula(text))
        width, last = max(map(len, lines.values()), default=0), max(lines, default=0)
        for left, top, right, bottom in self.merged:
            value = next(iter(lines.get(top, ())[left - 1 : left]), None)
            if blank(value) or not has_number(lines[top]):  # As in a title or a header.
                continue
            if isinstance(value, str):
                right = left
            elif type(value) in (int, float):
                value = Merged(f"{value:.16e}")
            for row in filter(lines.__contains__, range(top, min(bottom, last) + 1)):
                for column in range(left + (row == top), min(right, width) + 1):
                    write(row, column, value)
        return sorted(lines.items())


def _scan(archive: zipfile.ZipFile, name: str) -> _Unseen:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    listed = _related(archive, "", "Type", lambda kind: kind.endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(listed))
    entry = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
    identity = next(value for field, value in entry.items() if field.endswith("}id"))
    xml, found = archive.read(_related(archive, listed, "Id", identity.__eq__)), _Unseen()
    if not _UNSEEN.search(xml):
        return found
    number, zeros, computed = 0, {}, False
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            found.merged.append(range_boundaries(element.attrib["ref"]))
        elif tag == "row":
            number, column = int(element.get("r", number + 1)), 0
            if element.get("hidden") in ("1", "true"):
                found.hidden.add(number)
            for cell in element:
                column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
                if (formula := cell.findtext("{*}f")) is not None:
                    value, text = cell.findtext("{*}v"), f"={formula or '...'}"
                    if not value and (value is None or cell.get("t") != "str"):
                        found.formulas[number, column] = text
                    elif value == "0":
                        zeros[number, column] = text
                    else:
                        computed = True
            element.clear()
    # Some programs store 0 for every formula, and ask the spreadsheet to calculate on opening.
    if not computed and book.find("{*}calcPr[@fullCalcOnLoad]") is not None:
        found.formulas |= zeros
    return found


def _related(
    archive: zipfile.ZipFile, part: str, attribute: str, wanted: Callable[[str], bool]
) -> str:
    """The path of the part that this one refers to."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    target = next(link.attrib["Target"] for link in links if wanted(link.get(attribute, "")))
    return posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
