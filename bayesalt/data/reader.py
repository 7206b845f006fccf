"""`read`: a file or a DataFrame becomes `LifeData`, or an error that says what to change."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array
from bayesalt.data import files, names, roles
from bayesalt.data.cells import Sheet, widened
from bayesalt.data.layouts import read_long
from bayesalt.data.lifedata import LifeData, match
from bayesalt.data.status import Codes
from bayesalt.data.tables import RawTable, distinct
from bayesalt.data.timing import with_readouts, with_stops
from bayesalt.data.totals import summary_rows
from bayesalt.data.units import with_time_unit
from bayesalt.data.wide import read_wide, stacked
from bayesalt.errors import DataError, DataWarning, warn

type Source = LifeData | pd.DataFrame | Mapping[str, ArrayLike] | files.File
"""Whatever `read` takes."""


def read(
    source: Source,
    *,
    time: str | None = None,
    status: str | None = None,
    count: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    mode: str | None = None,
    failed: object = None,
    survived: object = None,
    left_censored: object = None,
    stopped: ArrayLike | bool | None = None,
    inspected: ArrayLike | bool | None = None,
    ignore: Iterable[str] = (),
    wide: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    drop_missing: bool = False,
    time_unit: str | None = None,
) -> LifeData:
    """Read life data from delimited text or .xlsx, or from a DataFrame, which is left unchanged.

    Headings such as ``Time (h)``, ``status`` and ``count`` get their roles unasked, in any letter
    case. Any other column may be a stress.

    Parameters
    ----------
    source : path, file, DataFrame, dict or LifeData
        The table. A dict holds its columns by heading.
    time : str, optional
        The column of the times at which units failed or were last seen, where the headings do not
        make it evident. ``"unit*"`` takes each column whose heading begins so as one unit's time.
    status : str, optional
        The column that tells failures from survivors. With no status, every unit failed, except at
        a time written as ``5000+``.
    count : str, optional
        The column of the number of units in each row. With none, each row is one unit.
    lower, upper : str, optional
        The columns of the bounds on each life, for inspection data. An empty ``upper`` is a
        survivor, and an empty or zero ``lower`` a failure before the first inspection.
    entry : str, optional
        The column of the ages at which observation began, for left truncation.
    mode : str, optional
        The column of failure modes, for `CompetingModes`. With no status column, a unit is a
        survivor if its mode is blank or a word such as ``suspended``; failing those, if it is 0.
        ``survived`` states the marks, and any other label is then a mode.
    failed, survived, left_censored : scalar or list, optional
        The status value, or list of values, that marks a failure, a survivor, and a failure before
        the row's time. ``""`` is an empty cell. With two values, it is enough to state one.
    stopped : float, list of float or False, optional
        The time, or list of times, at which the test was stopped: units with such a time are
        survivors. False says that units which share the longest time did fail then.
    inspected : list of float or False, optional
        The times of the readouts: a failure at one happened since the one before. False says that
        the failure times are exact, however often they repeat.
    ignore : list of str
        Columns that have none of those roles, whatever they look like. They can still be stresses.
    wide : str, optional
        For a table with one column of times per stress level: the name to give the stress.
    sheet : str, optional
        The sheet of a workbook in which several hold data.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves doubt.
    encoding : str, optional
        The text encoding, where the file leaves doubt.
    drop_missing : bool
        Leave out, and count, rows with no time, status, count or stress, instead of refusing them.
    time_unit : str, optional
        The unit of the times, such as ``"hours"``, where no heading gives it. Nothing is converted.

    Returns
    -------
    LifeData
        The checked rows, which every model takes. It prints how many failures and survivors were
        read: check that line.

    Raises
    ------
    DataError
        Naming the cause, the row and the column. A file's rows are numbered as its lines are, and
        a DataFrame's by its index.

    Examples
    --------
    >>> import bayesalt as ba
    >>> ba.read({"Time (h)": [410, 1340, "1680+"], "celsius": [220, 190, 190]})
    LifeData: 3 units: 2 failures, 1 survivors; other columns: celsius
    >>> ba.datasets.load("motorettes").to_frame().to_csv("motors.csv", index=False)
    >>> ba.read("motors.csv", time_unit="hours")
    LifeData: 40 units: 17 failures, 23 survivors; other columns: celsius
    """
    given = {"time": time, "status": status, "count": count}
    given |= {"lower": lower, "upper": upper, "entry": entry, "mode": mode}
    stated = {role: str(name) for role, name in given.items() if name is not None}
    ignore = [ignore] if isinstance(ignore, str) else list(ignore or ())
    codes = Codes(failed, survived, left_censored)
    if isinstance(source, LifeData):
        if stated or wide or codes.given:
            raise DataError("these data have been read already: pass the file or DataFrame instead")
        return with_time_unit(with_readouts(with_stops(source, stopped), inspected), time_unit)
    if isinstance(source, pd.DataFrame | Mapping):
        table = _frame_table(source)
    else:
        is_time = None if wide else lambda text: _marks_header(text, stated)
        table = files.load(source, is_time, sheet, encoding)
    if wide is not None:
        if stated or codes.given:
            raise DataError("the wide layout has only times: write a survivor's as 5000+")
        data = read_wide(table, wide, decimal, ignore)
    else:
        if stated.get("time", "").endswith("*") and stated["time"] not in table.columns:
            table = stacked(table, stated["time"])
            stated["time"] = list(table.columns)[-1]
        data = read_long(*_with_roles(table, decimal, stated, ignore), codes, drop_missing)
    data = with_time_unit(with_readouts(with_stops(data, stopped), inspected), time_unit)
    data = replace(data, notes=(*table.notes, *data.notes))
    warn(data.notes, DataWarning)
    return data


def _with_roles(
    table: RawTable, decimal: str | None, stated: Mapping[str, str], ignore: list[str]
) -> tuple[Sheet, roles.Roles]:
    """The units' rows, without any row of totals, and what each column is."""
    sheet = Sheet(table, decimal)
    found = roles.by_name(sheet, stated, ignore)
    named = {role: name for role, name in found.named.items() if role not in ("status", "mode")}
    summary = summary_rows(sheet, named, [*found.named.values(), *found.free])
    if summary.all():
        raise DataError("the table has only rows of totals")
    if summary.any():
        sheet = Sheet(table.rows(~summary), decimal)
    roles.complete(sheet, found, stated)
    return sheet, found


def _marks_header(text: str, stated: Mapping[str, str]) -> bool:
    timed = [stated[role] for role in ("time", "lower") if role in stated]
    if timed:
        begins = timed[0].endswith("*") and text.casefold().startswith(timed[0][:-1].casefold())
        return begins or match(timed[0], [text]) is not None
    role, rank = names.role_of(text) or ("", 0)
    return role in ("time", "lower") and rank < names.LOOSE  # A title may be as loose as that.


def _frame_table(source: pd.DataFrame | Mapping[str, ArrayLike]) -> RawTable:
    try:
        frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise DataError(f"the columns do not form a table: {error}") from None
    if frame.empty:
        raise DataError("the table has no rows")
    named = [(str(name).strip(), _plain(column)) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):  # A named index is a column too.
        if name is not None and name not in frame.columns:
            named.append((str(name), _plain(frame.index.get_level_values(level))))
    return RawTable(distinct(named), frame.index)


def _plain(column: pd.Series | pd.Index) -> Array:
    """A pandas column as a NumPy array, with nullable and categorical types undone."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "fiu":
        single = getattr(column.dtype, "numpy_dtype", None) == np.float32
        return widened(column.to_numpy(dtype=np.float32 if single else float, na_value=np.nan))
    if isinstance(column.dtype, pd.StringDtype):  # A tenth of a small fit's time, by the way below.
        return column.array.to_numpy(dtype=object, na_value=None)
    return column.astype(object).to_numpy(dtype=object, na_value=None)  # type: ignore[call-overload]
