"""Which units survived, where only a column of failure modes tells."""

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells
from bayesalt.data.status import SURVIVOR_WORDS, Codes, is_no_mode, listed, word_of
from bayesalt.errors import Note, listing

# Some files mark a survivor so, and in others it is a side, a part, or the first of the modes.
_EITHER = frozenset({"right", "suspension", "0"})


def tell_status(cells: Cells, codes: Codes) -> bool:
    """Whether `by_mode` can take what the user stated: nothing, or all the survivors' marks."""
    if codes.given != ["survived"]:
        return not codes.given
    stated, words = listed(codes.survived), set(_words(cells))
    return "" in stated or ("" not in words and bool(stated & words))


def by_mode(cells: Cells, codes: Codes, times: Array, count: Array) -> tuple[Array, list[Note]]:
    """Each row's status, and a warning if the marks of a survivor are open to doubt."""
    if error := cells.unstored:
        raise error
    words = _words(cells)
    found = set(words)
    if codes.given:
        marks = listed(codes.survived) | {word for word in found if is_no_mode(word)}
        return 1.0 - np.isin(words, list(marks)), []
    plain = {word for word in found - _EITHER if not word or (word in SURVIVOR_WORDS and word[1:])}
    either = found & _EITHER
    if any(len(word) > 1 for word in found - plain):
        either |= found & {"s", "c"}
    marks = plain or either - ({"right"} if "left" in found else set())
    survived = np.isin(words, list(marks))
    typed = cells.spread(map(_typed, cells.distinct[1]), object)
    kinds = {text.lower() for text in typed[survived]}
    if either - marks:
        doubted = np.isin(words, list(either - marks))
        said = f"as a mode of failure, beside {_shown(typed[survived])} for a survivor"
        said = said if marks else "as a mode of failure"
    elif len(kinds) > 1 or "?" in kinds or (either and not _ended(times, count, survived)):
        doubted = survived & (typed != "")
        said = "as marking a survivor" + ", as was an empty cell" * ("" in kinds)
    else:
        return 1.0 - survived, []
    every = sorted({*typed[survived | doubted]})
    sure = sorted({*typed[survived & ~doubted]}) or [""]
    text = (
        f"In {cells.place(int(doubted.argmax()))}, {_shown(typed[doubted])} was read {said}. State "
        f"the survivors' marks: survived={every} if those units survived, and survived={sure} if "
        "that names the mode in which they failed (--survived). If any unit failed in an unknown "
        "way, add a status column."
    )
    return 1.0 - survived, [Note(text, "mode_or_survivor")]


def _words(cells: Cells) -> Array:
    return cells.spread((word_of((text or "").lower()) for text in cells.texts), object)


def _typed(cell: object) -> str:
    return "" if cell is None else f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


def _shown(typed: Array) -> str:
    return listing(repr(text) if text else "an empty cell" for text in pd.unique(typed))


def _ended(times: Array, count: Array, chosen: Array) -> bool:
    """Whether these units mostly outlast the others or stop together, as survivors do."""
    _, which = np.unique(times[chosen], return_inverse=True)
    together = np.bincount(which, np.nan_to_num(count[chosen]))[which] > 1
    last = times[chosen] >= np.nan_to_num(times[~chosen]).max(initial=0)
    return bool(last.all() or ((together | last).mean() > 0.6 and last.any()))
