"""Conditions as stress histories: runs of segments, each a stretch of time at one stress."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.tables import DESIGN, END, LATER, OFFSET, PERIOD, START
from bayesalt.parts.conditions import Conditions

NO_TIMES = np.empty(0)


class StressHistory(NamedTuple):
    """The segments of some conditions. A constant stress has one, from 0 to infinity.

    Attributes
    ----------
    stresses, ends
        Each segment's stresses, and when it ends.
    first
        Each condition's first segment.
    periods
        For each condition, the time after which its segments repeat; 0 if they do not.
    """

    stresses: Mapping[str, Array]
    ends: Array
    first: Array
    periods: Array

    @property
    def sizes(self) -> Array:
        """How many segments each condition has."""
        return np.concatenate([self.first[1:], [self.ends.size]]) - self.first

    @property
    def constant(self) -> bool:
        return self.first.size == self.ends.size

    @property
    def starts(self) -> Array:
        starts = np.concatenate([[0.0], self.ends[:-1]])
        starts[self.first] = 0.0
        return starts

    def locate(self, which: Array, times: Array) -> Array:
        """The segment that holds each time. ``which`` gives each column of times its condition."""
        found = np.broadcast_to(self.first[which], times.shape).copy()
        for i in np.flatnonzero(self.sizes > 1):
            ends = self.ends[self.first[i] : self.first[i] + self.sizes[i] - 1]
            found[..., which == i] += np.searchsorted(ends, times[..., which == i])
        return found

    def table(self, offset: Array, design: Array) -> Array:
        """The ``segments`` of `kernels.tables`."""
        table = np.zeros((self.ends.size, DESIGN + design.shape[1]))
        table[:, END], table[:, OFFSET], table[:, DESIGN:] = self.ends, offset, design
        if not self.constant:
            sizes, table[:, START] = self.sizes, self.starts
            table[:, LATER] = np.repeat(self.first + sizes - 1, sizes) - np.arange(self.ends.size)
        table[self.first, PERIOD] = self.periods
        return table


def history_of(
    at: Conditions,
    times: Array | Sequence[Array] = NO_TIMES,
    *,
    fine: bool = False,
    unroll: bool = True,
) -> StressHistory:
    """Stress histories that are exact at these times, or at each condition's own.

    See `Schedule.staircase`.
    """
    if not at.schedules:
        return StressHistory(
            at.fixed, np.full(at.size, np.inf), np.arange(at.size), np.zeros(at.size)
        )
    each = [times] * at.size if isinstance(times, np.ndarray) else times
    stairs = [
        schedule.staircase(t, fine=fine, unroll=unroll) for schedule, t in zip(at.schedules, each)
    ]
    sizes = np.array([stair.ends.size for stair in stairs])
    parts = [
        at.stresses(i, staircase.levels, staircase.ends.size) for i, staircase in enumerate(stairs)
    ]
    return StressHistory(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        np.concatenate([stair.ends for stair in stairs]),
        np.cumsum(sizes) - sizes,
        np.array([stair.period for stair in stairs]),
    )
