"""`LifeData`: checked observations of a life test."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.names import heading, key, without_symbol
from bayesalt.errors import DataError, listing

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


class Coding(NamedTuple):
    """How a status column was read. If ``stated``, the user gave the failure's code alone."""

    column: str
    failure: str
    survivor: str
    stated: bool


@dataclass(frozen=True)
class Guesses:
    """What the reader took for granted. It is judged once a model has named the stresses.

    Attributes
    ----------
    spare
        The columns that have no role, and that the user has not ignored.
    all_failed, exact, single
        Whether, with nothing to say otherwise, every unit was taken to have failed; each time to
        be exact; and each row to be one unit.
    count, status
        A column that got this role by its heading alone, and gives it up if it is a stress.
    mode
        A column of failure modes that was taken for the status, unasked.
    unstored
        By column, the message about a formula that has no stored value.
    """

    spare: tuple[str, ...] = ()
    all_failed: bool = False
    exact: bool = False
    single: bool = False
    coding: Coding | None = None
    count: str | None = None
    status: str | None = None
    mode: str | None = None
    unstored: Mapping[str, str] = field(default_factory=dict)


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
    _guesses: Guesses = Guesses()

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


def require_same_rows(data: LifeData, other: LifeData) -> None:
    for name in ("lower", "upper", "entry", "count"):
        if not np.array_equal(getattr(data, name), getattr(other, name)):
            raise DataError("the models have different data, or the same rows in another order")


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
    """The heading that a name refers to, whatever its case, unit or symbol."""
    names, wanted = list(headings), str(name)
    if wanted in names:
        return wanted
    for form in (
        key,
        lambda text: key(heading(text).name),
        lambda text: key(without_symbol(text)[0]),
    ):
        found = [text for text in names if form(text) == key(wanted)]
        if len(found) > 1:
            raise DataError(f"{wanted!r} fits more than one column ({listing(found)}): name one")
        if found:
            return found[0]
    return None


def missing_value(where: str, hint: str = "") -> DataError:
    """The error for an empty cell."""
    return DataError(
        f"{where}: the value is missing. Fill it in, or leave such rows out by reading with "
        f"drop_missing=True (--drop-missing){hint}"
    )
