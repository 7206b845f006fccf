"""Which units failed: status words, and the 0/1 codings on which tools disagree."""

import re
from collections.abc import Iterable

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, text_of
from bayesalt.data.names import heading, key
from bayesalt.errors import DataError, listing

FAILURE_WORDS = frozenset(
    "f failed fail fails failure failures exact event dead died broken broke uncensored".split()
)
SURVIVOR_WORDS = frozenset(
    "s c censored censor cens suspended suspension suspend susp survived survivor "
    "surviving running runout run_out right right_censored rightcensored unfailed "
    "not_failed no_failure still_running alive working removed withdrawn pass passed ok".split()
)
_WORDS = FAILURE_WORDS | SURVIVOR_WORDS
_YES, _NO = frozenset({"1", "true", "t", "yes", "y"}), frozenset({"0", "false", "f", "no", "n"})
_OTHER_BINARY = frozenset("wahr falsch ja nein vrai faux oui non ng good bad".split())

# Headings under which a 1 is a failure, a 1 is a survivor, and tools disagree.
_ONE_FAILED = frozenset(
    "status event events failed failure fail is_failed has_failed is_failure "
    "event_observed observed dead died death uncensored".split()
)
_ONE_SURVIVED = frozenset(
    "censored is_censored right_censored suspended is_suspended suspension survived "
    "survivor running runout run_out alive".split()
)
_DISPUTED = frozenset(["censor", "cens", "censoring", "f_s", "f_c", "f_or_s", "state_f_or_s"])
# Headings that may be a status's, if the cells agree.
_SUGGESTIVE = re.compile(r"cens|susp|fail|event|status|surviv|^(state|outcome|result|delta|flag)$")

_HOW = "failed=<the value that marks a failure> (--failed)"


def _word(text: str) -> str:
    """A cell in a standard form, so that 1.0 is 1 and `Run-out` is `run_out`."""
    whole = re.fullmatch(r"(-?\d+)([.,]0*)?", text)
    return whole[1] if whole else key(text)


def _words(cells: Cells) -> set[str]:
    return {_word(text) for text in cells.words}


def _few(cells: Cells) -> set[str]:
    """A column's words, if they are few enough for a flag."""
    if cells.raw.dtype.kind in "fiu" and (np.abs(cells.raw) > 2).any():
        return set()
    return _words(cells) if len(cells.distinct[1]) < 50 else set()


def _has_blanks(cells: Cells) -> bool:
    return any(cells.texts[code] is None for code in np.unique(cells.distinct[0]))


def could_be_flag(cells: Cells) -> bool:
    """Whether a column of few values may tell failures from survivors, in words unknown here."""
    words, name = _few(cells), key(cells.name)
    if not words or (len(words) == 1 and not _has_blanks(cells)):
        return False
    telling = words & (_WORDS | _OTHER_BINARY) - {"f", "s", "c", "right"}
    if (
        telling
        or words <= _YES | _NO | {"-1", "x"}
        or ("f" in words and len(words) == 2 and "m" not in words)
    ):
        return True
    if any(re.search(r"censored|suspen|surviv|running|run_?out|no_fail", word) for word in words):
        return True
    if re.search("mode|cause|mechanism", name):  # A survivor has no failure mode.
        return _has_blanks(cells) or "0" in words
    coded = name in ("type", "code") and words <= {"1", "2"}
    return coded or bool(_SUGGESTIVE.search(name))


def is_status(cells: Cells) -> bool:
    """Whether a column's heading or words declare it to be the status."""
    name = key(heading(cells.name).name)
    if name in _ONE_FAILED | _ONE_SURVIVED | _DISPUTED:
        return True
    words = _few(cells)
    if _SUGGESTIVE.search(name) and words:
        return words <= _WORDS | _YES | _NO or (
            words <= {"-1", "0", "1", "2"} and "mode" not in name
        )
    plain = any(len(word) > 2 for word in words - {"right"})
    return words <= _WORDS and plain and not _has_blanks(cells)


def decode(cells: Cells, failed: object) -> Array:
    """1 for a failure, 0 for a survivor and NaN for an empty cell."""
    words = _words(cells)
    failures = _inferred(cells, words) if failed is None else _stated(cells, words, failed)
    empty = 1.0 if "" in failures else np.nan  # Stated as failed="" or failed="None".
    return cells.spread(
        (empty if text is None else _word(text.lower()) in failures for text in cells.texts), float
    )


def _first(cells: Cells, words: Iterable[str]) -> int:
    """The first distinct cell that is one of these words."""
    wanted = set(words)
    return next(i for i, text in enumerate(cells.texts) if text and _word(text.lower()) in wanted)


def _stated(cells: Cells, words: set[str], failed: object) -> set[str]:
    values = failed if isinstance(failed, list | tuple | set) else [failed]
    failures = {_word((text_of(value) or "").lower()) for value in values}
    for same in ({"1", "true"}, {"0", "false"}):
        failures |= same if failures & same else set()
    if failures <= FAILURE_WORDS and not words <= _YES | _NO:
        failures |= FAILURE_WORDS
    others = words - failures
    if not failures & {"", *words} and not (
        words <= SURVIVOR_WORDS or words | failures <= _YES | _NO
    ):
        raise DataError(
            f"column {cells.name!r} never holds {failed!r}, the value given for a failure; "
            f"it holds {listing(sorted(words))}"
        )
    if len(others) > 1 and not others <= SURVIVOR_WORDS:
        rarest = min(others - SURVIVOR_WORDS, key=lambda word: -_first(cells, [word]))
        raise cells.error(
            _first(cells, [rarest]),
            f"is one of several values ({listing(sorted(others))}) that do not mark a failure. "
            "List every failure code in failed=, and give the survivors one code",
        )
    return failures


def _inferred(cells: Cells, words: set[str]) -> frozenset[str]:
    name = key(heading(cells.name).name)
    # A column of nothing but F could be all "false" where the heading asks "failed?".
    if words <= _WORDS and not (words == {"f"} and name in _ONE_FAILED - {"status"}):
        return FAILURE_WORDS
    if words <= _YES | _NO and words != {"f"}:
        # A heading such as `Status (0 = failed)` has a coding of its own.
        if re.search(
            r"[=:]|[a-z]{4}", (heading(cells.name).unit or "").lower().replace("true/false", "")
        ):
            name = ""
        if name in _ONE_SURVIVED:
            return _NO
        if name in _ONE_FAILED and (name != "status" or words <= {"0", "1", "true", "false"}):
            return _YES
    elif words != {"f"} and not words <= {"-1", "0", "1", "2"}:
        known = _WORDS if words & (_WORDS - {"f"}) else _YES | _NO
        raise cells.error(
            _first(cells, words - known),
            "is an unknown status. Use failed and censored (or F and S), or state the coding with "
            f"{_HOW}; inspection data go in lower and upper columns",
        )
    strange = words - _YES - _NO
    raise DataError(
        f"{cells.place(int((cells.distinct[0] == _first(cells, strange or words)).argmax()))}: "
        f"tools disagree on which value marks a failure in such a column "
        f"({listing(sorted(words))}). State it with {_HOW}"
    )
