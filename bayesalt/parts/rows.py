"""Observations, with identical rows merged."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import last_seen

_MANY = 1000


class Rows(NamedTuple):
    """Observations as `LifeData` has them, each with the number of its test condition.

    Where failures are told apart, ``cause`` has the number of each one's, and -1 for a survivor.
    """

    lower: Array
    upper: Array
    entry: Array
    group: Array
    weight: Array
    cause: Array | None = None

    @property
    def failed(self) -> Array:
        return self.upper < np.inf

    @property
    def time(self) -> Array:
        return last_seen(self)

    @property
    def inspected(self) -> Array:
        """Which rows failed at some time within an interval."""
        return self.failed & (self.lower < self.upper)

    def units(self) -> "Rows":
        """A row for each unit."""
        units = self.where(np.repeat(np.arange(self.weight.size), self.weight.astype(int)))
        return units._replace(weight=np.ones(units.weight.size))

    def where(self, chosen: Array | slice) -> "Rows":
        lower, upper, entry, group, weight = (column[chosen] for column in self[:5])
        return Rows(
            lower, upper, entry, group, weight, None if self.cause is None else self.cause[chosen]
        )

    def retimed(self, clock: Callable[[Array], Array]) -> "Rows":
        """On another clock, which is given a time for each row and never runs backwards."""
        lower, upper, entry = map(clock, (self.lower, self.time, self.entry))
        # A failure must come after its entry, also where the clock has hardly moved.
        upper, exact = np.maximum(upper, np.nextafter(entry, np.inf)), self.lower == self.upper
        lower, upper = np.where(exact, upper, lower), np.where(self.failed, upper, np.inf)
        return self._replace(lower=lower, upper=upper, entry=entry)

    def _runs(self) -> tuple[Array, "Rows", Array]:
        keys = (
            *(() if self.cause is None else (self.cause,)),
            self.entry,
            self.upper,
            self.lower,
            self.group,
        )
        if self.group.size > _MANY and np.bincount(self.group).max() == 1:
            order = np.argsort(self.group)  # Each row is a condition of its own.
            return order, self.where(order), np.arange(order.size)
        order = np.lexsort(keys)
        return order, self.where(order), run_starts(tuple(key[order] for key in keys))

    def merged(self) -> "Rows":
        """Sorted, with identical rows joined, so that neither order nor splitting matters."""
        _, rows, starts = self._runs()
        if starts.size == rows.group.size:
            return rows
        return rows.where(starts)._replace(weight=np.add.reduceat(rows.weight, starts))

    def merged_positions(self) -> Array:
        """Where each row ends up in `merged`."""
        order, _, starts = self._runs()
        return np.searchsorted(starts, np.argsort(order), side="right") - 1


def run_starts(columns: tuple[Array, ...]) -> Array:
    """The positions at which any of these columns changes, and 0."""
    changed = np.zeros(columns[0].size, dtype=bool)
    changed[0] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def levels_of(rows: Rows) -> list[slice]:
    """The stretch of sorted rows that each level takes up."""
    return [slice(*ends) for ends in pairwise([*run_starts((rows.group,)), rows.group.size])]


def group_rows(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Number the distinct combinations in sorted order: each row's number, and a row for each."""
    group, first = np.zeros(size, dtype=np.int64), np.zeros(1, dtype=np.int64)
    for values in columns:
        codes, first = _numbered(values)
        group, first = _numbered(group * first.size + codes) if group.any() else (codes, first)
    return group, first


def _numbered(values: Array) -> tuple[Array, Array]:
    """As `np.unique`'s inverse and index, which would take a stable sort, and twice the time."""
    order = values.argsort()
    starts, codes = run_starts((values[order],)), np.zeros(values.size, dtype=np.int64)
    codes[starts[1:]] = 1
    codes[order] = codes.cumsum()
    return codes, np.minimum.reduceat(order, starts)
