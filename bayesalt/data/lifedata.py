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
    """The observations of a life test. It never changes.

    Get one from `bayesalt.read`, `bayesalt.from_arrays` or `bayesalt.datasets.load`, which check
    the rows as the constructor does not. Each parameter below is also an attribute.

    Each row stands for ``count`` units whose life lay in ``(lower, upper]`` and which came under
    observation at age ``entry``. ``len(data)`` is the number of rows, and ``data.n`` that of units.

    Parameters
    ----------
    lower, upper : ndarray
        The bounds on life in each row. Equal bounds are an exact failure, and an infinite upper
        bound is a survivor.
    entry : ndarray
        The age at which each row came under observation, which is 0 for new units.
    count : ndarray
        The number of units in each row.
    columns : dict of ndarray
        The other columns, by heading: the possible stresses.
    time_unit : str, optional
        The unit of the times, where known.
    use : dict, optional
        The use condition of a bundled set, such as ``{"celsius": 130}``.
    source : str, optional
        The origin of a bundled set.
    schedule : Steps, optional
        The stress schedule of a bundled step-stress set.
    dropped : int
        The number of rows left out for a missing value, on request.
    notes : tuple of str
        Assumptions made in reading, which every fit repeats among its warnings.

    Examples
    --------
    >>> import bayesalt as ba
    >>> data = ba.read({"time": [410, "1680+"], "count": [1, 4], "celsius": [220, 190]})
    >>> len(data), data.n, data.failures, data.survivors
    (2, 5, 1, 4)
    >>> data.lower.tolist(), data.upper.tolist()
    ([410.0, 1680.0], [410.0, inf])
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
    _typed: Mapping[str, Array] = field(default_factory=dict)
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
        """A copy of the data in the plain columns that `bayesalt.read` takes.

        Returns
        -------
        DataFrame
            The columns are ``time`` and ``status``, which is ``failed`` or ``censored``. If any
            failure is known only within an interval, they are ``lower`` and ``upper`` instead, and
            a survivor's ``upper`` is NaN. Then come ``entry`` if any unit entered late, ``count``,
            and the other columns.

        Examples
        --------
        >>> import bayesalt as ba
        >>> ba.datasets.load("motorettes").to_frame().head(2)
             time    status  count  celsius
        0  8064.0  censored     10    150.0
        1  1764.0    failed      1    170.0
        """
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
        """Select the rows that meet a condition.

        Parameters
        ----------
        expression : str
            A condition on the columns of `to_frame`, written as for ``DataFrame.query``. A heading
            with spaces goes in backticks. It is an error if no row meets the condition.

        Returns
        -------
        LifeData
            Those rows, with the same time unit, use condition, source and schedule.

        Examples
        --------
        >>> import bayesalt as ba
        >>> ba.datasets.load("motorettes").query("170 <= celsius <= 190")
        LifeData: 20 units: 12 failures, 8 survivors; other columns: celsius
        """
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
        _typed={name: cells[rows] for name, cells in data._typed.items()},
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
