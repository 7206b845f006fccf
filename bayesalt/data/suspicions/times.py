"""Suspicions that the times themselves raise."""

import numpy as np

from bayesalt.data.lifedata import Coding
from bayesalt.data.suspicions.levels import RowsByLevel, log_choices, numbered, shown

_TIE = 0.002  # The chance below which a tie at the longest time is no accident.
_ORDER = 0.051  # Likewise for survivors that all come before the failures.
_MOST_READOUTS = 12


def ties(levels: RowsByLevel) -> str | None:
    """Failures tied at the longest time, in a file that marks no survivors."""
    stops = levels.stops(levels.failed, _TIE)
    if not stops.size:
        return None
    units, times = levels.data.count[np.isin(levels.time, stops)].sum(), shown(stops)
    how = f"read with stopped={times} (--stopped)"
    if np.isin(levels.time[~levels.last], stops).any() or not levels.guesses.exact:
        how = "mark them in a status column"
    return (
        f"{units:,.0f} units share the longest time at their level, {times}, and were read as "
        f"failures. They look like survivors of a test that was stopped then. If they are, {how}; "
        "if they did fail, read with stopped=False (--stopped no)."
    )


def readouts(levels: RowsByLevel) -> str | None:
    """A few failure times that recur, with room between them for many others."""
    data, failed = levels.data, levels.failed
    if data.failures < 4 or (times := np.unique(levels.time[failed])).size > _MOST_READOUTS:
        return None
    counts = np.bincount(np.searchsorted(times, levels.time[failed]), data.count[failed])
    if (counts > 1).sum() < max(2, 0.6 * times.size):
        return None
    # Rounding fills the neighbouring values, where readouts leave them empty.
    gaps = np.diff(times) / levels.last_place(times[:-1])
    places = np.unique(
        numbered((levels.level[failed], levels.time[failed]), int(failed.sum()))
    ).size
    shared = levels.size > 1 and places == levels.size * times.size
    if counts.sum() < 2.5 * times.size and not (shared and times.size > 2):
        return None
    if np.median(gaps) < 2.5 and not (shared and times.size > 2 and gaps.max() > 2.5):
        return None
    if np.median(np.diff(np.log(times))) < 0.15:  # So fine a grid does no harm.
        return None
    note = (
        f"The {data.failures:,} failures have only {times.size} different times, which were read "
        "as exact but look like the readouts at which failures were found. If they are, read with "
        f"inspected={shown(times)} (--inspected), adding any readout that found none; if they are "
        "exact, with inspected=False (--inspected no)."
    )
    if levels.size > 1 and not shared:
        note += " If the levels were read at different times, give lower and upper columns instead."
    last = f" If those at the last were still running, add stopped={shown(times[-1:])} (--stopped)."
    return note + last * levels.guesses.all_failed


def coding(levels: RowsByLevel, coding: Coding) -> str | None:
    """Survivors that come before the failures: a reversed code, or one for left censoring."""
    column, failure, survivor, stated = coding
    failed, count = levels.failed, levels.data.count
    if failed.all() or not failed.any():
        return None
    first = -levels.greatest(-levels.time, failed)
    early = levels.time[~failed] <= first[levels.level[~failed]]
    units, survivors = levels.total(count), levels.total(count * ~failed)
    chance = np.exp(-log_choices(units, survivors).sum()) if early.all() else 1.0
    if stated:
        if not ((chance < _ORDER and survivors.sum() > 1) or (failure, survivor) == ("0", "-1")):
            return None
        why = "they all come before the failures, as left-censored units would"
        why = "-1 often means left-censored" if survivor == "-1" else why
        return (
            f"In column {column!r}, rows with {survivor!r} were read as survivors, but {why}. If "
            f"they failed before their time, read with left_censored={survivor!r} "
            f"(--left-censored); if they were running, with survived={survivor!r} (--survived)."
        )
    stopped = count[failed & levels.last].sum() > count[failed].sum() / 2
    if chance >= _ORDER and not stopped:
        return None
    # A few early withdrawals also come first. Under a reversed code, the "failures" are tied too.
    scattered = (levels.time < first[levels.level]) & np.isfinite(first[levels.level])
    scattered &= ~failed & (levels.time < levels.greatest(levels.time)[levels.level])
    tied = np.unique(levels.time[failed]).size < count[failed].sum()
    many = survivors.sum() >= units.sum() / 3 and np.unique(levels.time[scattered]).size > 1
    ordered = many and chance < (_ORDER if tied else _TIE / 10)
    mostly = stopped and scattered.sum() > 1
    if not (ordered or (mostly and levels.stops(failed, _TIE / 10).size)):
        return None
    return (
        f"Column {column!r} was read with {failure!r} for a failure, but the coding looks "
        "reversed: the survivors come before the failures, and not at the end of the test. "
        f"Read with failed={survivor!r} (--failed) if it is, and with failed={failure!r} if not."
    )
