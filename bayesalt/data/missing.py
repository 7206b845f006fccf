"""Rows that lack a value, and whether leaving them out would bias the fit."""

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, Note

UNEVEN = "dropped_unevenly"


def harm_of_dropping(missing: Array, failed: Array, count: Array) -> str | None:
    """What would go with these rows, if they are no fair sample. ``failed`` is NaN if unknown."""
    count = np.nan_to_num(count, nan=1.0)
    kinds = {"survivors": failed == 0, "failures": failed == 1}
    lost = {name: count[rows & missing].sum() for name, rows in kinds.items()}
    total = {name: count[rows].sum() for name, rows in kinds.items()}
    share = {name: lost[name] / max(total[name], 1) for name in kinds}
    for name, other in (("survivors", "failures"), ("failures", "survivors")):
        uneven = lost[name] > 2 and total[other] and share[name] > 2 * share[other] + 0.1
        if share[name] == 1 or uneven:
            return f"{lost[name]:,.0f} of the {total[name]:,.0f} {name}"
    for name in kinds:
        if not total[name] and np.isnan(failed[missing]).any():
            return f"what may be all the {name}, as no other row is one"
    return "most of the rows" if missing.mean() > 0.5 else None


def missing_value(where: str, harm: str | None, hint: str = "") -> DataError:
    """The error for an empty cell. It offers to drop rows only where that looks harmless."""
    advice = ", or leave such rows out by reading with drop_missing=True (--drop-missing)"
    if harm:
        advice = f": leaving such rows out would bias the fit, by losing {harm}"
    return DataError(f"{where}: the value is missing. Fill it in{advice}{hint}")


def dropped_notes(where: str, harm: str | None) -> list[Note]:
    """The warning for rows that were dropped on request, if that does harm."""
    text = (
        f"Dropping the rows with a missing value, as in {where}, lost {harm}. The fit is likely "
        "to be biased: fill those cells in."
    )
    return [Note(text, UNEVEN)] if harm else []
