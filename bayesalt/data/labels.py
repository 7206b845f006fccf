"""Lots, modes and categories as the text that was typed, even where it could be a number."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, readings, text_of
from bayesalt.data.lifedata import LifeData, place, row_of
from bayesalt.data.tables import Merged
from bayesalt.errors import DataError, DataWarning, Note, listing, warn

# Cyrillic and Greek letters that are drawn as Latin ones are, and the kinds of dash.
_TWINS = str.maketrans(
    "\u0430\u0432\u0435\u043a\u043c\u043d\u043e\u0440\u0441\u0442\u0445"
    "\u03b1\u03b2\u03b5\u03ba\u03bf\u03c1\u03c4\u03c7\u2010\u2012\u2013\u2014\u2212",
    "abekmhopctxabekoptx-----",
)
_SEPARATORS = re.compile(r"""[\s_.,;:!'"\u2019/()\u3002]+|(?<=.)-(?=.)""")
_MOST_NOTES = 5


def as_labels(
    data: LifeData, column: str, *, setting: bool = False, gaps: bool = False
) -> LifeData:
    """With a column that names things, and with warnings of names that may be mistyped.

    Numbers stay numbers where that loses nothing. A ``setting`` may be measured, so that 2.50
    beside 3.25 is a number too. With ``gaps`` it is usual for a row to have no name.
    """
    if column not in data._typed:
        return data
    rows = np.arange(len(data)) if data._labels is None else data._labels
    cells, values = Cells(column, data._typed[column], rows), data.columns[column]
    if values.dtype == float:
        cells = cells.rewritten(
            float(cell) if isinstance(cell, Merged) else cell for cell in cells.distinct[1]
        )
        if are_codes(cells, values, setting):
            values = cells.categories()
    notes: list[Note] = []
    if values.dtype == object:
        if not gaps:
            values, notes = _with_words_for_nothing(data, cells, values)
        notes += _look_alikes(data, column, values, setting)
    warn(notes := [note for note in notes if note not in data.notes], DataWarning)
    return replace(data, columns={**data.columns, column: values}, notes=(*data.notes, *notes))


def positions(given: Array, known: Sequence[str | float]) -> Array:
    """Where each label is among those known, or -1. The number 7 finds ``7``, or else ``007``."""
    codes, distinct = pd.factorize(given, use_na_sentinel=False)
    by_text = {name.lower(): i for i, name in enumerate(known) if isinstance(name, str)}
    by_value: dict[float, list[int]] = {}
    for i, name in enumerate(known):
        for value in _values(name):
            by_value.setdefault(value, []).append(i)

    def position(label: str | float) -> int:
        text = label.strip().lower() if isinstance(label, str) else text_of(label)
        if text in by_text and (isinstance(label, str) or label % 1 == 0):
            return by_text[text]
        # Text with zeros of its own, such as 24.10, is not the label 24.1.
        values = [v for v in _values(label) if not by_text or text == text_of(v)]
        found = [i for value in values for i in by_value.get(value, ())]
        if len(found) > 1:
            names = [repr(known[i]) for i in found]
            raise DataError(f"{text} could be any of {listing(names)}: give the label as that text")
        return found[0] if found else by_text.get(str(label).lower(), -1)

    exact = {name: i for i, name in enumerate(known)}
    each = (
        exact[label] if label in exact else position(label)
        for label in np.asarray(distinct).tolist()
    )
    return np.fromiter(each, np.int64)[codes]


def _values(label: str | float) -> set[float]:
    if not isinstance(label, str):
        return {float(label)}
    found = readings(label.strip())
    return {found["."]} if "." in found else set(found.values())


def are_codes(cells: Cells, values: Array, setting: bool) -> bool:
    """Whether the numbers would merge two labels, or show one as it was not typed."""
    if len(cells.words) > np.unique(values[~np.isnan(values)]).size:
        return True
    if any(re.search(r"^0\d|^\d{11}\d*$|^\d+e\d+$|^\+", word) for word in cells.words):
        return True
    decimals = [re.sub(r"^[^.,]*[.,]?", "", word) for word in cells.words]
    if setting and len({len(digits) for digits in decimals} - {0}) == 1:
        return False
    return any(len(digits) > 1 and digits.endswith("0") for digits in decimals)


def _with_words_for_nothing(
    data: LifeData, cells: Cells, values: Array
) -> tuple[Array, list[Note]]:
    """``NA`` beside ``EU`` is a region, and ``None`` beside ``Gold`` a coating."""
    notes, names = [], [text for text in cells.texts if text]
    if not names or any(map(readings, names)):
        return values, []
    typed = cells.spread((isinstance(c, str) and c.strip() for c in cells.distinct[1]), object)
    words = {"None": np.isin(typed, ["None", "none", "NONE"])}
    if all(re.fullmatch("[A-Z]{2,5}", name) for name in names):
        words["NA"] = typed == "NA"
    for rows in filter(np.any, words.values()):
        word, where = typed[rows][0], place(data, int(rows.argmax()), cells.name)
        if data._drop_missing:
            text = "was read as an empty cell, and such rows were dropped. If it is a label, read "
            text += "without drop_missing"
        else:
            text = "was read as a label. If it is one, a longer name ends this warning; if the "
            text += "value is unknown, empty those cells"
            values = np.where(rows, word, values)
        notes.append(Note(f"In {where}, {word!r} {text}.", "label_or_missing"))
    return values, notes


def _look_alikes(data: LifeData, column: str, values: Array, setting: bool) -> list[Note]:
    groups: dict[object, list[str]] = {}
    for name in filter(None, pd.unique(values)):
        groups.setdefault(_appearance(name, setting), []).append(name)
    notes = []
    for names in [names for names in groups.values() if len(names) > 1][:_MOST_NOTES]:
        shown = (f"{name!a} in {row_of(data, int((values == name).argmax()))}" for name in names)
        text = (
            f"In column {column!r}, labels that look alike were kept apart: {listing(shown)}. If "
            "they are the same, type them the same; if not, give them names that differ plainly."
        )
        notes.append(Note(text, "similar_labels"))
    return notes


def _appearance(name: str, setting: bool) -> object:
    """What is left of a label without its spacing, punctuation, accents and padding zeros."""
    text = unicodedata.normalize("NFKD", name).casefold().translate(_TWINS)
    text = "".join(
        c for c in text if unicodedata.category(c) != "Cf" and not "\u0300" <= c < "\u0370"
    )
    if whole := re.fullmatch(r"0*(\d+)([.,]0*)?", text):
        return whole[1]
    if values := _values(text):  # Among codes, 24.10 comes nine after 24.1.
        return text_of(min(values)) if setting or min(values) % 1 == 0 else text
    text = re.sub(r"(?<=\d)[\s_.,:/-]+(?=\d)", "|", text)
    return re.sub(r"(?<![\d|])0+(?=\d)", "", _SEPARATORS.sub("", text)).replace("o", "0") or name
