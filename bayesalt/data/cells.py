"""Numbers as people and spreadsheets write them."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import MISSING, Labels, row_name
from bayesalt.data.tables import Formula, RawTable
from bayesalt.errors import DataError

_HOUR = np.timedelta64(3600, "s")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_WRITTEN = {
    ".": re.compile(r"[-+]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{2})*(,\d{3})+(\.\d*)?)(e[-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)(e[-+]?\d+)?"),
}
_TYPOGRAPHIC = str.maketrans("\u2212\uff0e\uff0c", "-.,")  # A minus sign, and full-width marks.
_THOUSANDS = {".": ",", ",": "."}


def text_of(cell: object) -> str | None:
    """A cell as trimmed text, the same for 1, 1.0 and "1"; None where it is empty."""
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, float | np.floating):
        return None if np.isnan(cell) else f"{cell:.15g}"
    text = "" if cell is None else str(cell).replace("\u200b", "").strip()
    return None if text.lower() in MISSING else text


def readings(text: str) -> dict[str, float]:
    """The value of a written number under each decimal mark with which it makes sense."""
    text = text.lower().translate(_TYPOGRAPHIC)
    if len(text) > 100:
        return {}
    if text in ("inf", "+inf", "infinity", "\u221e"):
        return dict.fromkeys(_WRITTEN, np.inf)
    if spaced := _SPACED.fullmatch(text):
        mark = (spaced[2] or "")[:1]
        value = float(re.sub(r"[^-+\d.]", "", text.replace(",", ".")))
        return {mark: value} if mark else dict.fromkeys(_WRITTEN, value)
    return {
        mark: float(text.replace(_THOUSANDS[mark], "").replace(mark, "."))
        for mark, pattern in _WRITTEN.items()
        if pattern.fullmatch(text)
    }


def widened(raw: Array) -> Array:
    """As doubles. A single-precision 30.1 becomes 30.1, and not 30.10000038."""
    if raw.dtype.kind != "f" or raw.dtype.itemsize >= 8:
        return raw.astype(float)
    values, which = np.unique(raw, return_inverse=True)
    return values.astype(str).astype(float)[which]


@dataclass
class Numbers:
    """A column read as numbers. ``marks`` is 1 for ``5000+`` or ``>5000``, and -1 for ``<24``."""

    values: Array
    marks: Array
    durations: bool = False


class Cells:
    """One column. Each distinct cell is interpreted once."""

    def __init__(self, name: str, raw: Array, labels: Labels) -> None:
        self.name, self.raw, self.labels = name, raw, labels

    @cached_property
    def distinct(self) -> tuple[Array, list[object]]:
        """Each row's position among the distinct cells, and those cells; the last is empty."""
        try:
            codes, cells = pd.factorize(self.raw)
        except TypeError:  # Cells that hold lists.
            codes, cells = pd.factorize(self.raw.astype(str))
        return np.where(codes < 0, len(cells), codes), [*cells, None]

    @cached_property
    def texts(self) -> list[str | None]:
        """The distinct cells as text."""
        return [text_of(cell) for cell in self.distinct[1]]

    @cached_property
    def words(self) -> set[str]:
        """The distinct cells that are not empty, in lower case."""
        return {text.lower() for text in self.texts if text is not None}

    def spread(self, values: Iterable[object], dtype: type) -> Array:
        """Turn one value for each distinct cell into one for each row."""
        return np.array(list(values), dtype=dtype)[self.distinct[0]]

    def place(self, position: int) -> str:
        """The row and column, to begin a message with."""
        return f"{row_name(self.labels, position)}, column {self.name!r}"

    def error(self, code: int, problem: str) -> DataError:
        """An error about the first row that holds a distinct cell."""
        where = self.place(int((self.distinct[0] == code).argmax()))
        if isinstance(self.distinct[1][code], Formula):
            problem = "is a formula with no stored value. Open the workbook in a spreadsheet "
            problem += "program, and save it again"
        return DataError(f"{where}: {str(self.texts[code])[:60]!r} {problem}")

    def rows_of(self, kind: type) -> Array:
        """Which rows hold a cell of this type."""
        if self.raw.dtype != object:
            return np.zeros(self.raw.size, dtype=bool)
        return np.fromiter((type(cell) is kind for cell in self.raw), bool, self.raw.size)

    @property
    def unstored(self) -> DataError | None:
        """The error for the first formula that has no stored value."""
        found = (code for code in self.written if isinstance(self.distinct[1][code], Formula))
        return next((self.error(code, "") for code in found), None)

    def rewritten(self, cells: Iterable[object]) -> "Cells":
        """The column with each distinct cell replaced."""
        return Cells(self.name, np.fromiter(cells, object)[self.distinct[0]], self.labels)

    def categories(self) -> Array:
        """The cells as labels; spellings that differ only in letter case become one."""
        spelling = {text.lower(): text for text in sorted(filter(None, self.texts), reverse=True)}
        return self.spread((text and spelling[text.lower()] for text in self.texts), object)

    @cached_property
    def written(self) -> dict[int, tuple[int, dict[str, float]]]:
        """The censoring mark and the possible values of each distinct cell that is text."""
        if self.raw.dtype != object:
            return {}
        found = {}
        for code, (cell, text) in enumerate(zip(self.distinct[1], self.texts)):
            if text is not None and isinstance(cell, str):
                mark = 1 if text[-1] == "+" or text[0] == ">" else -(text[0] == "<")
                bare = text.removesuffix("+") if text[-1] == "+" else text[abs(mark) :]
                found[code] = mark, readings(bare.strip())
        return found

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that this column's cells prove."""
        return {next(iter(values)) for _, values in self.written.values() if len(values) == 1}


class Sheet:
    """The columns of a table, and the decimal mark that they share."""

    def __init__(self, table: RawTable, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {decimal!r}")
        self.columns = {name: Cells(name, raw, table.labels) for name, raw in table.columns.items()}
        self.delimiter, self.decimal = table.delimiter, decimal
        self.labels, self.size = table.labels, len(table.labels)

    def numbers(self, name: str) -> Numbers:
        """Read a column as numbers, with NaN for an empty cell. Durations become hours."""
        return self.numbers_in(self.columns[name])

    def numbers_in(self, cells: Cells) -> Numbers:
        raw, unmarked = cells.raw, np.zeros(cells.raw.size, dtype=np.int8)
        if raw.dtype.kind in "fiu":
            return Numbers(widened(raw), unmarked)
        if raw.dtype.kind == "m":
            return Numbers(raw / _HOUR, unmarked, durations=True)
        values, marks, durations = [], [], []
        for code, cell in enumerate(cells.distinct[1]):
            mark, value = 0, np.nan
            if code in cells.written:
                mark, value = cells.written[code][0], self._value(cells, code)
            elif isinstance(cell, datetime.time):  # Excel's form for a duration under a day.
                value = cell.hour + cell.minute / 60 + (cell.second + cell.microsecond / 1e6) / 3600
                durations.append(code)
            elif isinstance(cell, datetime.timedelta | np.timedelta64):
                value = pd.Timedelta(cell).total_seconds() / 3600
                durations.append(code)
            elif isinstance(cell, datetime.date | np.datetime64):
                raise cells.error(code, "is a date: give the time since the unit's test began")
            elif isinstance(cell, Real) and not isinstance(cell, bool):
                value = float(str(cell) if isinstance(cell, np.floating) else cell)
            elif (text := cells.texts[code]) is not None:  # Such as a Decimal.
                value = readings(text).get(".", np.nan)
                if np.isnan(value):
                    raise cells.error(code, "is not a number")
            values.append(value)
            marks.append(mark)
        if durations and len(durations) < np.isfinite(values).sum():
            raise cells.error(durations[0], "is a duration among plain numbers: use one form")
        return Numbers(cells.spread(values, float), cells.spread(marks, np.int8), bool(durations))

    def _value(self, cells: Cells, code: int) -> float:
        values = cells.written[code][1]
        if not values:
            raise cells.error(code, "is not a number")
        if self.decimal:
            if self.decimal not in values:
                raise cells.error(code, f"is not a number with the decimal mark {self.decimal!r}")
            return values[self.decimal]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._mark(cells, "." if "." in str(cells.texts[code]) else ",")
        if mark is None:
            raise cells.error(
                code,
                f"could be {values['.']:g} or {values[',']:g}: state the decimal mark with "
                "decimal='.' or decimal=',' (--decimal)",
            )
        return values[mark]

    def _mark(self, cells: Cells, separator: str) -> str | None:
        """The decimal mark for a cell such as 1,234 or 1.234, where the file leaves no doubt."""
        if cells.decimal_marks:
            return next(iter(cells.decimal_marks)) if len(cells.decimal_marks) == 1 else None
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if separator == "." and self.delimiter == ",":
            return "."
        # Whole numbers up to 999 beside 1,234 are what a thousands separator leaves.
        hundreds = cells.words & _HUNDREDS
        if separator == ",":
            return "." if self.delimiter == "," and hundreds and not self._marks else None
        return None if self.delimiter == ";" or hundreds or self._marks else "."

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the columns of numbers prove."""
        return set().union(
            *(
                cells.decimal_marks
                for cells in self.columns.values()
                if all(values for _, values in cells.written.values())
            )
        )


_HUNDREDS = frozenset(f"{number}{mark}" for number in range(100, 1000) for mark in ("", "+"))
