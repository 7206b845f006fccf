"""Survival estimated with no life distribution: Kaplan-Meier, and Turnbull for inspection data."""

from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import Note, warn
from bayesalt.parts.rows import Rows

_EM_STEPS = 20_000


class SurvivalCurve(NamedTuple):
    """The times at which survival drops, and its value after each.

    Nothing is seen before the first ``entry``, at which survival has the value ``start``.
    """

    times: Array
    survival: Array
    inspected: bool = False
    entry: float = 0.0
    start: float = 1.0

    def scaled(self, start: float) -> "SurvivalCurve":
        """From time 0, if this is the chance of reaching the first entry."""
        return self._replace(survival=self.survival * start / self.start, start=start)

    def at(self, times: Array) -> Array:
        return np.append(self.start, self.survival)[
            np.searchsorted(self.times, times, side="right")
        ]

    @property
    def plotting_positions(self) -> Array:
        """The fraction failed in the middle of each drop, or as found at each inspection."""
        if self.inspected:
            return np.where(self.survival > 1e-6, 1 - self.survival, np.nan)
        return 1 - (np.append(self.start, self.survival[:-1]) + self.survival) / 2


def estimate(rows: Rows) -> SurvivalCurve:
    """The nonparametric MLE, for units that reached the first entry.

    A drop within an interval is placed at that interval's end.
    """
    exact = (rows.lower == rows.upper) | ~rows.failed
    curve = kaplan_meier(rows) if exact.all() else _turnbull(rows)
    return curve._replace(entry=float(rows.entry.min()))


def _at_or_after(values: Array, weights: Array, times: Array) -> Array:
    order = np.argsort(values)
    beyond = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return beyond[np.searchsorted(values[order], times)]


def kaplan_meier(rows: Rows) -> SurvivalCurve:
    """The product-limit estimate from exact and right-censored rows, allowing for late entry."""
    times, which = np.unique(rows.upper[rows.failed], return_inverse=True)
    failures = np.bincount(which, rows.weight[rows.failed], times.size)
    at_risk = _at_or_after(rows.lower, rows.weight, times)
    at_risk -= _at_or_after(rows.entry, rows.weight, times)
    return SurvivalCurve(times, np.cumprod(1 - failures / at_risk))


def _turnbull(rows: Rows) -> SurvivalCurve:
    """Turnbull's (1976) self-consistent estimate, by EM over the cells between observed times."""
    lower = np.where(rows.lower == rows.upper, np.nextafter(rows.lower, 0), rows.lower)
    ends = np.unique(np.concatenate([rows.upper, [np.inf], rows.entry[rows.entry > 0]]))
    first = np.searchsorted(ends, lower, side="right")
    last = np.searchsorted(ends, rows.upper, side="right")
    entered = np.searchsorted(ends, rows.entry, side="right")
    mass = 1.0 * (np.arange(ends.size) >= entered.min())  # Nothing is known of earlier cells.
    mass /= mass.sum()
    for _ in range(_EM_STEPS):
        beyond = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        seen = rows.weight / np.maximum(beyond[first] - beyond[last], 1e-300)
        unseen = rows.weight / np.maximum(beyond[entered], 1e-300)  # Failed before entry.
        change = np.bincount(first, seen, ends.size + 1) - np.bincount(last, seen, ends.size + 1)
        change -= np.bincount(entered, unseen, ends.size + 1)
        updated = mass * np.maximum(np.cumsum(change)[:-1] + unseen.sum(), 0)
        updated /= updated.sum()
        moved, mass = np.abs(updated - mass).sum(), updated
        if moved < 1e-7:
            break
    else:
        warn([Note("Turnbull's estimate had not settled, and is approximate.", "approximate")])
    drops = mass[:-1] > 1e-5 * mass[:-1].max(initial=0)
    return SurvivalCurve(ends[:-1][drops], np.maximum(1 - np.cumsum(mass)[:-1][drops], 0), True)
