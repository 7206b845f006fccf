"""Which units failed: status words, and the 0/1 codings on which tools disagree."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import Cells, text_of
from bayesalt.data.lifedata import Coding
from bayesalt.data.names import TALLY, heading, key
from bayesalt.errors import DataError, listing

FAILURE_WORDS = frozenset(
    "f failed fail fails failure failures exact event dead died broken broke uncensored".split()
)
SURVIVOR_WORDS = frozenset(
    "s c censored censor cens suspended suspension suspend susp survived survivor "
    "surviving running runout run_out right right_censored rightcensored unfailed "
    "not_failed no_failure still_running alive working removed withdrawn pass passed ok".split()
)
_ALSO_MODES = frozenset("right suspension runout run_out removed pass running working".split())
_LEFT_WORDS = frozenset("left left_censored leftcensored left_censoring".split())
_INTERVAL_WORDS = frozenset("interval interval_censored intervalcensored".split())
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
_EITHER = re.compile(r"(^|_)f_(or_)?[sc]$")  # As in `State F/S`.

# Headings that ask whether a unit failed in a certain way, or whether it did not.
_WAYS = re.compile(
    r"((is|has|was|did|unit|specimen|sample)_)?(?P<denied>un|not?_)?(broken?|break(age|down)?|"
    r"broke_down|fractured?|ruptured?|crack(ed)?|leak(ed|ing|age)?|short(ed)?|burst|burn(ed|t)(_out)?|"
    r"burnout|worn(_out)?|delaminated|corroded|tripped|punctured|blown|seized|snapped|collapsed|"
    r"buckled|defective|faulty|damaged|destroyed|melted|torn|flashover|(?P<whole>intact))"
)

_MODES = re.compile(r"(fail(ure)?_?)?(mode|cause|mechanism)(_of_failure)?")

_HOW = "failed=<the value that marks a failure> (--failed)"
AS_TALLY = (
    "give the failures at each time one row and the survivors another, with a status and a count. "
    "Units that were each inspected once are left-censored if they had failed: their status is left"
)
SURVIVED, FAILED, BEFORE, WITHIN = range(4)  # The last two: left- and interval-censored.


class Codes(NamedTuple):
    """The values that the user gave for each status, one or a list; None where none was given."""

    failed: object = None
    survived: object = None
    left_censored: object = None

    @property
    def given(self) -> list[str]:
        return [name for name, value in zip(self._fields, self) if value is not None]


def word_of(text: str) -> str:
    """A cell in a standard form, so that 1.0 is 1 and `Run-out` is `run_out`."""
    whole = re.fullmatch(r"(-?\d+)([.,]0*)?", text)
    return whole[1] if whole else key(text)


def _words(cells: Cells) -> set[str]:
    return {word_of(text) for text in cells.words}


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
    if _EITHER.search(key(cells.name)) and words and words <= _WORDS:
        return True
    censorings = _LEFT_WORDS | _INTERVAL_WORDS
    if is_headed_as_modes(cells) and "left" in words and not words & FAILURE_WORDS:
        return False
    # Left and right alone may be the sides of a part.
    sure = _SUGGESTIVE.search(name) or (len(words) > 1 and words & censorings != {"left"})
    if sure and words & censorings and words <= _WORDS | censorings and "mode" not in name:
        return True
    if _SUGGESTIVE.search(name) and words:
        return words <= _WORDS | _YES | _NO or (
            words <= {"-1", "0", "1", "2"} and "mode" not in name
        )
    plain = any(len(word) > 2 for word in words & _WORDS - {"right"})
    return words <= _WORDS | _LEFT_WORDS | _INTERVAL_WORDS and plain and not _has_blanks(cells)


def names_a_way_of_failing(cells: Cells) -> bool:
    """Whether it is a yes-or-no column under a heading such as ``Broken``."""
    name, legend = heading(cells.name)
    if not _WAYS.fullmatch(key(name)) or set(key(legend or "y").split("_")) - _YES - _NO:
        return False
    words = _few(cells)
    return bool(words & _YES) and words <= _YES | _NO and not _has_blanks(cells)


def is_no_mode(text: str | None) -> bool:
    """Whether a cell cannot name a failure's mode. A lone letter can, and so can ``Right``."""
    word = word_of((text or "").lower())
    return not word or (word in SURVIVOR_WORDS - _ALSO_MODES and len(word) > 1)


def is_headed_as_modes(cells: Cells) -> bool:
    return bool(_MODES.fullmatch(key(cells.name)))


def holds_modes(cells: Cells) -> bool:
    """Whether a column is headed as failure modes are, and has a blank or a word for a survivor."""
    if not is_headed_as_modes(cells) or not 0 < len(cells.words) < 50:
        return False
    return _has_blanks(cells) or any(len(word) > 1 for word in _words(cells) & SURVIVOR_WORDS)


def tells_of_censoring(cells: Cells) -> bool:
    """Whether these rows are not all said to be the same, or are said to be censored."""
    words = _few(cells)
    sides = {"l", "r", "right"} | _LEFT_WORDS
    return (bool(words) and words <= sides | _WORDS | {"e"} and bool(words & sides)) or (
        len(words) > 1 and could_be_flag(cells)
    )


def could_be_tally(cells: Cells) -> bool:
    """Whether it has whole numbers above 1, under a heading such as ``failed``."""
    name, words = key(heading(cells.name).name), _words(cells)
    counted = TALLY.fullmatch(name) or name in "events dead died death alive running".split()
    return bool(counted and all(map(str.isdecimal, words)) and words - {"0", "1"})


def decode(cells: Cells, codes: Codes) -> tuple[Array, Coding | None]:
    """Each row's status, or NaN for an empty cell; and the coding, if it is open to doubt."""
    if error := cells.unstored:
        raise error
    words, left = _words(cells), listed(codes.left_censored)
    meanings = dict.fromkeys(_LEFT_WORDS | left, BEFORE) | dict.fromkeys(_INTERVAL_WORDS, WITHIN)
    words -= meanings.keys() - listed(codes.failed) - listed(codes.survived)
    if codes.failed is None and codes.survived is None:
        failures, survivors = set(_inferred(cells, words)), set[str]()
    else:
        failures, survivors = _stated(cells, words, codes)
    meanings |= dict.fromkeys(words | survivors, SURVIVED)
    meanings |= dict.fromkeys(failures & {"", *words}, FAILED)
    # Under a heading that asks how a unit was censored, "none" is an answer and not a gap.
    censoring = "cens" in key(cells.name) and _words(cells) <= _LEFT_WORDS | _INTERVAL_WORDS | {
        "right"
    }

    def meaning(cell: object, text: str | None) -> float:
        unstated = FAILED if censoring and str(cell).strip().lower() == "none" and cell else np.nan
        return meanings.get("", unstated) if text is None else meanings[word_of(text.lower())]

    status = cells.spread(map(meaning, cells.distinct[1], cells.texts), float)
    ones, others = sorted(words & failures), sorted(words - failures)
    if len(ones) != 1 or len(others) != 1 or codes.survived is not None:
        return status, None
    stated, other = codes.failed is not None, others[0]
    plain = other in SURVIVOR_WORDS | _YES | _NO if stated else len(other) > 1 and other in _WORDS
    return status, None if plain else Coding(cells.name, ones[0], other, stated)


def listed(given: object) -> set[str]:
    """The words for what the user stated. An empty cell is the empty word."""
    values = given if isinstance(given, list | tuple | set) else [] if given is None else [given]
    words = {word_of((text_of(value) or "").lower()) for value in values}
    for same in ({"1", "true"}, {"0", "false"}):
        words |= same if words & same else set()
    return words


def _first(cells: Cells, words: Iterable[str]) -> int:
    """The first distinct cell that is one of these words."""
    wanted = set(words)
    return next(i for i, text in enumerate(cells.texts) if text and word_of(text.lower()) in wanted)


def _stated(cells: Cells, words: set[str], codes: Codes) -> tuple[set[str], set[str]]:
    """The words for a failure, and those that were given for a survivor."""
    failures, survivors = listed(codes.failed), listed(codes.survived)
    if both := failures & survivors:
        raise DataError(f"{min(both)!r} is given for a failure and for a survivor")
    if failures and failures <= FAILURE_WORDS and not words <= _YES | _NO:
        failures |= FAILURE_WORDS - survivors
    # Only one of the two need be given, if the other status is written in just one way.
    if codes.failed is None:
        given, value, what, rest = survivors, codes.survived, "survivor", FAILURE_WORDS
        words = words | ({""} if _has_blanks(cells) and words <= survivors else set())
    else:
        given, value, what, rest = failures, codes.failed, "failure", SURVIVOR_WORDS
    others = words - failures - survivors
    if not given & {"", *words} and not (words <= rest or words | given <= _YES | _NO):
        raise DataError(
            f"column {cells.name!r} never holds {value!r}, the value given for a {what}; "
            f"it holds {listing(sorted(words))}"
        )
    # To say what a blank means is not to say that `failed` or `censored` means its opposite.
    opposed = given == {""} and (others - rest) & _WORDS - {"f", "c", "s"}
    if others - rest and (len(others) > 1 or (failures and survivors) or opposed):
        odd = max(others - rest, key=lambda word: _first(cells, [word]))
        raise cells.error(
            _first(cells, [odd]),
            f"is a third status, beside {listing(sorted(words - {odd}))}. List every value under "
            "its meaning: failed=, survived= (as for a unit that failed in another mode) or "
            "left_censored= (failed before its time). The flags have the same names, and repeat",
        )
    return failures or others, survivors


def _inferred(cells: Cells, words: set[str]) -> frozenset[str]:
    name = key(heading(cells.name).name)
    if could_be_tally(cells) and words != {"1", "2"}:
        raise cells.error(
            _first(cells, words - {"0", "1"}),
            f"looks like a number of units, and not a status. If it is, {AS_TALLY}. Only if each "
            f"row is one unit, and these are codes, state them with {_HOW} and survived=",
        )
    # A column of nothing but F could be all "false" where the heading asks "failed?".
    if words <= _WORDS and not (words == {"f"} and name in _ONE_FAILED - {"status"}):
        return FAILURE_WORDS
    if words <= _YES | _NO and words != {"f"}:
        # A heading such as `Status (0 = failed)` has a coding of its own.
        if re.search(
            r"[=:]|[a-z]{4}", (heading(cells.name).unit or "").lower().replace("true/false", "")
        ):
            name = ""
        if way := _WAYS.fullmatch(name):
            return _NO if way["denied"] or way["whole"] else _YES
        if name in _ONE_SURVIVED:
            return _NO
        if name in _ONE_FAILED and (name != "status" or words <= {"0", "1", "true", "false"}):
            return _YES
    elif words != {"f"} and not words <= {"-1", "0", "1", "2"}:
        known = _WORDS if words & (_WORDS - {"f"}) else _YES | _NO
        raise cells.error(
            _first(cells, words - known),
            f"is an unknown status. State the coding of {listing(sorted(words))} with {_HOW}, and "
            "with survived= and left_censored= if there are more than two values",
        )
    strange = words - _YES - _NO
    raise DataError(
        f"{cells.place(int((cells.distinct[0] == _first(cells, strange or words)).argmax()))}: "
        f"tools disagree on which value marks a failure in such a column "
        f"({listing(sorted(words))}). State it with {_HOW}"
        + (", and with left_censored=-1 if -1 is a failure before its time" * ("-1" in words))
        + f". If they are numbers of units, {AS_TALLY}" * could_be_tally(cells)
    )
