"""The grid of intervals, and how many units were at risk and failed in each."""

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, increasing, numbers, positive
from bayesalt.data.lifedata import LifeData, last_seen, place
from bayesalt.errors import DataError, Note
from bayesalt.parts.rows import Rows

MAX_RATES = 10_000
_SAME = 1e-9  # A time this close to an edge, relatively, is on it: 0.3 is the edge 3 * 0.1.
_JUST_AFTER = 1 + 1e-8  # An edge this far after a test's last failure takes that failure in.
_AT_THE_END = 1e-7  # A withdrawal this close before an edge is on it.
_PER_INTERVAL, _FEWEST, _MOST_INTERVALS = 8, 3, 10  # For the default grid.


def grid(
    data: LifeData,
    group: Array,
    width: float | None,
    horizon: float | None,
    edges: ArrayLike | None,
) -> Array:
    """The edges of the intervals, from 0 to the horizon. ``group`` numbers the levels."""
    levels = int(group.max()) + 1
    if edges is not None:
        given = increasing("the edges", numbers("edges", edges))
        given = np.append(0.0, positive("an edge", given[given != 0]))
        if width is not None or given.size < 2 or horizon not in (None, given[-1]):
            raise DataError("give either edges, of which the last is the horizon, or a width")
        _check_size(given.size - 1, levels)
        return given
    end = float(positive("the horizon", last_seen(data).max() if horizon is None else horizon)[0])
    if horizon is None:
        end = _closing(data, end)
    if width is None:
        return _with_stops(data, group, _default_grid(data, levels, end))
    step = float(positive("the width", width)[0])
    count = end / step
    _check_size(count, levels)
    if horizon is None:
        whole = step * np.arange(np.ceil(count * (1 - _AT_THE_END)) + 1)
        return np.append(whole[:-1], max(whole[-1], end))
    if abs(count - round(count)) > _SAME * count:
        raise DataError(f"the horizon, {end:g}, is no multiple of the width, {step:g}")
    return np.linspace(0, end, round(count) + 1)


def _closing(data: LifeData, time: float) -> float:
    """The edge for a test that stopped at this time, perhaps at a failure."""
    return time * _JUST_AFTER if ((data.lower == time) & (data.upper == time)).any() else time


def stops(data: LifeData, group: Array) -> Array:
    """When each level's test stopped with units still running; infinity if all had failed."""
    times, last, running = last_seen(data), *np.zeros((2, group.max() + 1))
    np.maximum.at(last, group, times)
    np.maximum.at(running, group, np.where(data.upper == np.inf, times, 0))
    return np.where(running == last, last, np.inf)


def _with_stops(data: LifeData, group: Array, edges: Array) -> Array:
    """Move an edge to each level's stop, so that its survivors are not taken as half at risk."""
    added = [
        _closing(data, stop)
        for stop in np.unique(stops(data, group))
        if 0 < stop < edges[-1] * (1 - _AT_THE_END)
        and not ((data.lower < stop) & (stop < data.upper) & (data.upper < np.inf)).any()
    ]
    inner, failures = list(edges[1:-1]), data.count * (data.upper < np.inf)
    for stop in added:
        between = [
            failures[(data.upper > min(e, stop)) & (data.upper <= max(e, stop))].sum()
            for e in inner
        ]
        if between and min(between) < _FEWEST:
            inner.pop(int(np.argmin(between)))
    return np.unique([0.0, *inner, *added, edges[-1]])


def _check_size(intervals: float, levels: int) -> None:
    if intervals * levels > MAX_RATES * (1 + _SAME):
        raise DataError(
            f"{intervals:,.0f} intervals at {levels} levels pass the limit of {MAX_RATES:,} rates. "
            "A few intervals that each hold several failures work best"
        )


def _default_grid(data: LifeData, levels: int, end: float) -> Array:
    """Intervals that hold equal numbers of the failures of all levels together."""
    seen = (data.upper < np.inf) & (data.lower < end)
    lower, upper, counts = data.lower[seen], data.upper[seen], data.count[seen]
    total = counts.sum()
    # The extrapolation needs more intervals than levels, where the failures can fill that many.
    wanted = max(min(total // _PER_INTERVAL, _MOST_INTERVALS), min(levels + 2, total // _FEWEST))
    order = np.lexsort((upper, lower))
    reached, starts = np.maximum.accumulate(upper[order])[:-1], lower[order][1:]
    exact = (lower == upper)[order][:-1]
    # An edge may lie wherever it splits neither an inspection interval nor a tie.
    open_ = (reached < starts) | ((reached == starts) & ~exact)
    cuts = ((reached + starts) / 2 if exact.all() else np.where(exact, starts, reached))[open_]
    if wanted < 2 or not cuts.size:
        return np.array([0.0, end])
    before = np.cumsum(counts[order])[:-1][open_]
    chosen = [np.abs(before - total * i / wanted).argmin() for i in range(1, int(wanted))]
    return np.unique([0.0, *cuts[chosen], end])


def life_table(
    data: LifeData, rows: Rows, levels: int, edges: Array
) -> tuple[Array, Array, list[Note]]:
    """Failures and units at risk by level and interval, and warnings. ``rows`` are the data's own.

    Intervals are closed on the left. A unit withdrawn inside one counts as half at risk in it.
    """
    if rows.entry.any():
        where = place(data, int((rows.entry > 0).argmax()), "entry")
        raise DataError(f"{where}: the Proschan-Singpurwalla model does not take late entry")
    size = edges.size - 1
    ahead = np.where(rows.failed, 1 + _SAME, 1 + _AT_THE_END)
    cell = np.searchsorted(edges, rows.lower * ahead, side="right") - 1
    within = cell < size
    failed = rows.failed & within
    straddles = failed & (rows.upper > edges[(cell + 1).clip(max=size)] * (1 + _SAME))
    if straddles.any():
        row = int(straddles.argmax())
        raise DataError(
            f"{place(data, row, 'upper')}: the inspection ({rows.lower[row]:g}, "
            f"{rows.upper[row]:g}] does not fit the grid, which has an edge at "
            f"{edges[cell[row] + 1]:g}. Give edges that are inspection times"
        )
    withdrawn = ~rows.failed & within & (rows.lower > edges[cell] * (1 + _SAME))

    def tally(share: Array | float) -> Array:
        flat = np.bincount(rows.group * (size + 1) + cell, rows.weight * share, levels * (size + 1))
        return flat.reshape(levels, -1)

    outlast = np.cumsum(tally(1.0)[:, ::-1], axis=1)[:, ::-1][:, 1:]
    failures = tally(failed)[:, :-1]
    at_risk, notes = outlast + failures + tally(withdrawn / 2)[:, :-1], []
    through = (rows.lower - edges[cell]) / np.append(np.diff(edges), 1.0)[cell]
    misjudged = np.abs(tally(withdrawn * (through - 0.5))[:, :-1])
    if (off := misjudged > np.maximum(0.15 * at_risk, 2)).any():
        i = int(off.any(axis=0).argmax())
        notes.append(
            Note(
                f"Many units were withdrawn near one end of the interval from {edges[i]:g} to "
                f"{edges[i + 1]:g}, and counting them as half at risk biases its rate. Put an edge "
                "where they were withdrawn.",
                "withdrawals",
            )
        )
    on_edge = (rows.lower == rows.upper) & (cell > 0) & (rows.lower <= edges[cell] * (1 + _SAME))
    if rows.weight @ on_edge > 0.2 * (rows.weight @ rows.failed):
        text = (
            f"{rows.weight @ on_edge:,.0f} failures lie exactly on an edge, and count as coming "
            "after it. If they were found at inspections, give them as lower and upper bounds."
        )
        notes.append(Note(text, "failures_on_edges"))
    return failures, at_risk, notes
