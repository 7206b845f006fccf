"""Tables with several columns of times: one for each stress level, or one for each unit."""

import re
from dataclasses import replace

import numpy as np

from bayesalt.data import names
from bayesalt.data.cells import Sheet, readings
from bayesalt.data.layouts import read_long
from bayesalt.data.lifedata import Guesses, LifeData, match
from bayesalt.data.missing import UNEVEN
from bayesalt.data.roles import Roles
from bayesalt.data.status import Codes
from bayesalt.data.tables import RawTable
from bayesalt.errors import DataError, as_note, listing


def stacked(table: RawTable, pattern: str) -> RawTable:
    """With the columns that begin as ``unit*`` does as one, which is headed by that pattern."""
    sheet, stem = Sheet(table, None), pattern[:-1].casefold()
    chosen = [cells for name, cells in sheet.columns.items() if name.casefold().startswith(stem)]
    if not chosen:
        raise DataError(f"no column begins as {pattern!r} does, among {listing(sheet.columns)}")
    if len({names.time_unit(cells.name) for cells in chosen}) > 1:
        raise DataError(f"the columns {listing(cells.name for cells in chosen)} differ in unit")
    filled = np.column_stack([cells.spread(map(bool, cells.texts), bool) for cells in chosen])
    times = np.column_stack([cells.raw.astype(object) for cells in chosen])[filled]
    long = table.rows(np.nonzero(filled)[0])
    for cells in chosen:
        del long.columns[cells.name]
    unit = names.time_unit(chosen[0].name)
    long.columns[f"{pattern} ({unit})" if unit else pattern] = times
    return long


def read_wide(table: RawTable, stress: str, decimal: str | None, ignore: list[str]) -> LifeData:
    sheet = Sheet(table, decimal)
    left_out = {match(name, sheet.columns) for name in ignore}
    parts, levels, units, forms = [], [], set(), set()
    for name in (name for name in sheet.columns if name not in left_out):
        found = re.findall(r"(?:(?<!\w)[-\u2212])?\d[\d.,]*", name)
        values = readings(found[0].rstrip(".,")) if len(found) == 1 else {}
        level = {values[decimal]} if decimal in values else set(values.values())
        if len(level) != 1 or name.startswith(("column ", "Unnamed: ")):
            raise DataError(
                f"column {name!r}: in the wide layout each heading must hold one clear number, "
                "its stress level. Rename it, state decimal=, or leave it out with ignore=. But if "
                "it marks survivors or counts units, give the table one column of times instead"
            )
        forms.add(names.key(name.replace(found[0], "")))
        if len(forms) > 1 or re.sub(r"\.\d$", "", name) in sheet.columns.keys() - {name}:
            raise DataError(
                f"column {name!r}: in the wide layout the headings must differ in their level and "
                "in nothing else. Give each level one column, in one unit, and write survivors "
                "as 5000+"
            )
        units.add(names.temperature_unit(name.partition(found[0])[2].strip(" )]")))
        if sheet.columns[name].words:
            parts.append(read_long(sheet, Roles({"time": name}), Codes(), drop_missing=True))
            levels.append(np.full(len(parts[-1]), level.pop()))
    if not parts:
        raise DataError("the table holds no times")
    (unit,) = units
    lower, upper, entry, count, labels = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("lower", "upper", "entry", "count", "_labels")
    )
    title = f"{stress} ({unit})" if unit in ("K", "F") else stress
    data = LifeData(lower, upper, entry, count, {title: np.concatenate(levels)}, _labels=labels)
    guesses = Guesses(all_failed=all(part._guesses.all_failed for part in parts), exact=True)
    # The blanks below a short column are no units.
    notes = tuple(note for part in parts for note in part.notes if as_note(note).code != UNEVEN)
    return replace(data, notes=notes, _guesses=guesses)
