"""What column headings mean."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from bayesalt.errors import DataError

_TIME_UNITS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "wk week",
    "months": "month",
    "years": "y yr yrs year",
    "cycles": "cycle",
    "kilocycles": "kcycles",
}
TIME_UNITS = {word: unit for unit, words in _TIME_UNITS.items() for word in (unit, *words.split())}

LOOSE = 3  # The rank of a heading that serves only if no other does.
# Headings for each role, in groups from the most certain down.
ROLES = {
    "time": (
        "time times",
        "time_to_failure failure_time failure_times fail_time lifetime life_time life ttf "
        "survival_time event_time test_time state_end_time time_to_f_or_s time_failed "
        "cycles_to_failure hours_to_failure time_to_fail failed_at elapsed_time time_on_test "
        "hours_on_test",
        "hours hrs minutes seconds days weeks months years cycles kilocycles duration age",
    ),
    "lower": ("lower lower_bound lower_time time_lower left left_time last_inspected",),
    "upper": ("upper upper_bound upper_time time_upper right right_time",),
    "entry": ("entry entry_time entry_age age_at_entry left_truncation truncation_time",),
    "count": (
        "count counts",
        "qty quantity number_in_state number_in_group number_of_units n_units unit_count",
        "freq frequency n",
    ),
}

# Other headings of a life have one word from each of the first two sets, and may have a symbol.
_TIMES = frozenset([*TIME_UNITS, *"time times t n life lifetime duration age".split()])
_ENDS = frozenset(
    "fail failed failure failures breakdown rupture fracture break death event state life "
    "survival".split()
)
_FILLERS = frozenset("to at of or until till in on the no number fatigue test total f s".split())
_SYMBOL = r"(?:[A-Za-z\u0391-\u03c9](?:_[A-Za-z0-9]{1,4}|[A-Za-z0-9])?|[A-Z\u03c3](?:_?m(?:ax|in)))"
# Pairs of headings for the ends of an interval, which can have other meanings too.
INTERVALS = (
    (
        r"(interval_?)?(start|begin)(_?time)?|time_start",
        r"(interval_?)?(end|stop)(_?time)?|time_end",
    ),
    (r"(time_)?from(_time)?", r"(time_)?(to|until)(_time)?"),
    (r"(t|time)_?1", r"(t|time)_?2"),
    (r"xl|low(er_limit)?|lb", r"xr|high|upper_limit|ub"),
)

# Headings that are used for a count, and as often for something else.
MAYBE_COUNT = re.compile(
    r"weights?|wt|number|num|units|nobs|cases|sample_size|(number|num|no|nr|n)_(of_)?[a-z]+s"
    r"|(\w+_)?(qty|quantity|count)(_\w+)?"
)
# Headings of a second time: an age at entry, or the other end of an interval.
MAYBE_BOUND = re.compile(r"t?start(_time)?|trunc(ation)?|time_?[12]|(last|previous|prior)_\w+")
# Headings under which whole numbers may count the units that failed, or did not, at each time.
TALLY = re.compile(r"((number|num|no|n)_(of_)?)?(fail(ed|ures)|susp\w+|cens\w+|surviv\w+|remov\w+)")


class Heading(NamedTuple):
    """A heading, split into its name and its unit."""

    name: str
    unit: str | None


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\W_]+", "_", plain).strip("_") or plain.strip()


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Split ``Time (h)``, ``Stress [kV]``, ``Temp °C``, ``time_hours`` or ``temp_K``."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    if len(text) > 200:
        return Heading(text, None)
    found = re.fullmatch(r"(.+?)[\s_]*[(\[]\s*([^()\[\]]*?)\s*[)\]]", text, re.S) or re.fullmatch(
        r"(.+?)[\s_,/]*((?:°|deg\.?)\s*[CFK])", text, re.I
    )
    if found:
        return Heading(found[1], found[2] or None)
    found = re.fullmatch(rf"(.+[\s,]{_SYMBOL})\s*(?:/|\sin\s)\s*([^\s/]+)", text)
    if found and not re.search(r"\b([FSCP]/[FSCP]|Y/N|T/F)$", text):  # Those are codes.
        return Heading(found[1], found[2])
    found = re.fullmatch(r"(.+?)[\s_,/.]+(?:in[\s_]+)?([A-Za-z]+)", text, re.I)
    if found:
        name, unit = key(found[1]), found[2].lower()
        timed = any(name in group.split() for role in ROLES.values() for group in role[:2])
        if (timed and unit in TIME_UNITS) or (
            name in ("t", "temp", "temperature") and temperature_unit(unit)
        ):
            return Heading(found[1], found[2])
    return Heading(text, None)


def temperature_unit(text: str | None) -> str | None:
    """``C``, ``K`` or ``F`` for the ways of writing a temperature's unit."""
    word = re.sub(r"^(degrees|deg)_?", "", key(text or ""))
    names = {"celsius": "C", "kelvin": "K", "fahrenheit": "F", "c": "C", "k": "K", "f": "F"}
    return names.get(word)


def _tokens(text: str) -> list[str]:
    return key(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)).split("_")


def without_symbol(text: str) -> tuple[str, str | None]:
    """The name in a heading such as ``Stress S (MPa)``, and the symbol."""
    name = heading(text).name
    found = re.fullmatch(rf"(.*\w{{3}})[\s,]+({_SYMBOL})", name[:200])
    return (found[1], found[2]) if found else (name, None)


def written_temperature_unit(text: str) -> str | None:
    """The unit in the heading of what is known to be a temperature, as in ``Oven Temp F``."""
    if (unit := temperature_unit(heading(text).unit)) or len(words := _tokens(text)) < 2:
        return unit
    spelt = (temperature_unit(word) for word in words if len(word) > 1)
    return next(filter(None, spelt), None) or temperature_unit(words[-1])


def time_unit(text: str) -> str | None:
    """The unit of time that a heading states."""
    name, unit = heading(text)
    if unit:
        return TIME_UNITS.get(key(unit), unit)
    if role_of(text) == ("time", LOOSE):
        return next(
            (TIME_UNITS[word] for word in _tokens(name) if word in TIME_UNITS and word[1:]), None
        )
    return TIME_UNITS.get(key(name))


@lru_cache(maxsize=4096)
def role_of(text: str) -> tuple[str, int] | None:
    """The role that a heading suggests and its rank, 0 being the most certain."""
    name, unit = heading(text)
    for role, groups in ROLES.items():
        for rank, group in enumerate(groups):
            if key(name).replace("_", "") in group.replace("_", "").split():
                # `Frequency (Hz)` and `Life (%)` are measurements, not a count and a time.
                return (
                    None
                    if (role == "count" and rank == 2 and unit) or unit == "%"
                    else (role, rank)
                )
    if key(name) == "t" and key(unit or "") in TIME_UNITS:
        return "time", 1
    plain, symbol = without_symbol(text)
    if symbol and unit != "%" and (found := role_of(plain)) and found[0] == "time":
        return "time", LOOSE
    words = set(_tokens(plain if symbol and symbol.lower() not in _TIMES else name))
    timed = words & (_TIMES - {"n", "s", "d", "h", "y", "min"}) or key(unit or "") in TIME_UNITS
    lives = (
        timed and words & _ENDS and words != {"life", "test"} and words <= _TIMES | _ENDS | _FILLERS
    )
    return ("time", LOOSE) if unit != "%" and (lives or key(name) in ("nf", "n_f")) else None


def variable_name(name: str) -> str:
    """A name that PyMC, xarray and netCDF all accept."""
    return name.replace("/", "_per_").replace(":", "_")


def require_distinct_variables(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(variable_name(name), name)) != name:
            raise DataError(
                f"{other!r} and {name!r} would both be saved as {variable_name(name)!r}: rename "
                "one of those columns or levels"
            )
