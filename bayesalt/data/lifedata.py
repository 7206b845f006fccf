"""`LifeData`: checked observations of a life test."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.names import heading, key
from bayesalt.errors import DataError, listing, unknown

# How Minitab, R and spreadsheets leave a cell without a value.
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "*", "-", ".", "?"})

type Labels = Array | pd.Index
"""What the user calls each row."""


class Bounded(Protocol):
    """Rows with bounds on life."""

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class LifeData:
    """The observations of a life test, as `bayesalt.read` returns them. It never changes.

    Each row stands for ``count`` units whose life lay in ``(lower, upper]`` and which came under
    observation at age ``entry``. Equal bounds are an exact failure, and an infinite upper bound
    is a survivor.

    Attributes
    ----------
    columns
        The other columns, by heading: the possible stresses.
    time_unit, use, source
        The unit of time, the use condition and the origin of the data, where known.
    schedule
        The stress schedule of a bundled step-stress set.
    dropped
        The number of rows left out for a missing value, on request.
    notes
        Assumptions made in reading, which every fit repeats among its warnings.
    """

    lower: Array
    upper: Array
    entry: Array
    count: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    time_unit: str | None = None
    use: Mapping[str, float] | None = None
    source: str | None = None
    schedule: object = None
    dropped: int = 0
    notes: tuple[str, ...] = ()
    # What is needed to report on a column later, if a model turns out to use it or to leave it.
    _labels: Labels | None = None
    _drop_missing: bool = False
    _not_numeric: Mapping[str, str] = field(default_factory=dict)
    _flag_like: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.lower, self.upper, self.entry, self.count, *self.columns.values()):
            array.flags.writeable = False

    def __len__(self) -> int:
        return self.count.size

    @property
    def n(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        """The number of units that failed, at a known time or within an interval."""
        return int(self.count[self.upper < np.inf].sum())

    @property
    def survivors(self) -> int:
        """The number of units still running when last seen."""
        return self.n - self.failures

    def to_frame(self) -> pd.DataFrame:
        """A copy of the data in the plain columns that `bayesalt.read` takes."""
        survived = self.upper == np.inf
        table: dict[str, Array]
        if (survived | (self.lower == self.upper)).all():
            table = {"time": self.lower, "status": np.where(survived, "censored", "failed")}
        else:
            table = {"lower": self.lower, "upper": np.where(survived, np.nan, self.upper)}
        if self.entry.any():
            table["entry"] = self.entry
        return pd.DataFrame({**table, "count": self.count.astype(np.int64), **self.columns})

    def query(self, expression: str) -> "LifeData":
        """The rows that meet a condition on the columns of `to_frame`, such as ``"kv <= 36"``."""
        try:
            chosen = np.asarray(self.to_frame().eval(expression))
        except (AttributeError, NameError, SyntaxError, TypeError, ValueError, KeyError) as error:
            raise DataError(f"cannot select rows by {expression!r}: {error}") from None
        if chosen.dtype != bool or chosen.shape != (len(self),):
            raise DataError(f"{expression!r} is not a condition on each row")
        rows = np.flatnonzero(chosen)
        if not rows.size:
            raise DataError(f"no row meets {expression!r}")
        return take(self, rows)

    def __repr__(self) -> str:
        return f"LifeData: {tally(self)}; other columns: {listing(self.columns) or 'none'}"

    def _repr_html_(self) -> str:
        return f"<p>{tally(self)}</p>{self.to_frame().to_html(max_rows=12)}"


def tally(data: LifeData) -> str:
    """How many units, failures and survivors were read."""
    text = f"{data.n:,} units: {data.failures:,} failures, {data.survivors:,} survivors"
    return text + (f" ({data.dropped:,} incomplete rows dropped)" if data.dropped else "")


def last_seen(data: Bounded) -> Array:
    """When each row was last seen: its failure, the end of its interval, or its censoring."""
    return np.where(data.upper < np.inf, data.upper, data.lower)


def row_name(labels: Labels | None, position: int) -> str:
    """A row as the user knows it: its line in a file, or its label in a DataFrame."""
    return f"row {position if labels is None else labels[position]}"


def row_of(data: LifeData, position: int) -> str:
    return row_name(data._labels, position)


def place(data: LifeData, position: int, column: str) -> str:
    """The row and column, to begin a message with."""
    return f"{row_of(data, position)}, column {column!r}"


def take(data: LifeData, rows: Array) -> LifeData:
    """The rows at these positions."""
    return replace(
        data,
        lower=data.lower[rows],
        upper=data.upper[rows],
        entry=data.entry[rows],
        count=data.count[rows],
        columns={name: values[rows] for name, values in data.columns.items()},
        _labels=rows if data._labels is None else data._labels[rows],
    )


def match(name: object, headings: Iterable[str]) -> str | None:
    """The heading that a name refers to, whatever its case and with or without its unit."""
    names, wanted = list(headings), str(name)
    if wanted in names:
        return wanted
    for form in (key, lambda text: key(heading(text).name)):
        found = [text for text in names if form(text) == key(wanted)]
        if len(found) > 1:
            raise DataError(f"{wanted!r} fits more than one column ({listing(found)}): name one")
        if found:
            return found[0]
    return None


def find_column(data: LifeData, name: object) -> str:
    """The heading of a stress column, or an error that lists those there are."""
    found = match(name, data.columns)
    if found is None:
        raise unknown("column", name, data.columns)
    return found


def numeric_column(data: LifeData, column: str) -> Array:
    """A column that must hold finite numbers."""
    values = data.columns[column]
    if values.dtype != float:
        raise DataError(data._not_numeric.get(column, f"column {column!r} must hold numbers"))
    if np.isinf(values).any():
        raise DataError(f"{place(data, int(np.isinf(values).argmax()), column)}: it is infinite")
    return values


def for_model(data: LifeData, used: Iterable[str]) -> LifeData:
    """The data as a model that uses these columns must have them: complete and unambiguous."""
    columns = list(used)
    for column in data._flag_like:
        if column not in columns:
            raise DataError(
                f"column {column!r} looks like a censoring flag, yet every row would count as a "
                f"failure. If it is one, read with status={column!r} and failed=<the value for a "
                f"failure> (--status, --failed); if not, with ignore=[{column!r}] (--ignore)"
            )
    missing = np.zeros(len(data), dtype=bool)
    for column in columns:
        missing |= pd.isna(data.columns[column])
        if missing.any() and not data._drop_missing:
            raise missing_value(place(data, int(missing.argmax()), column))
    if missing.all():
        raise DataError("no rows are left once those with a missing value are dropped")
    if not missing.any():
        return data
    kept = take(data, np.flatnonzero(~missing))
    return replace(kept, dropped=data.dropped + int(missing.sum()))


def missing_value(where: str) -> DataError:
    """The error for an empty cell."""
    return DataError(
        f"{where}: the value is missing. Fill it in, or leave such rows out by reading with "
        "drop_missing=True (--drop-missing)"
    )
