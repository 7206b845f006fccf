"""What column headings mean."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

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


def time_unit(text: str) -> str | None:
    """The unit of time that a heading states."""
    name, unit = heading(text)
    return TIME_UNITS.get(key(unit), unit) if unit else TIME_UNITS.get(key(name))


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
    return None


def variable_name(name: str) -> str:
    """A name that PyMC, xarray and netCDF all accept."""
    return name.replace("/", "_per_").replace(":", "_")
