"""Observations with identical rows merged, and their log-likelihood as a function of theta."""

from typing import NamedTuple

import numpy as np

from bayesalt.arguments import Array
from bayesalt.data.lifedata import last_seen
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.tables import END, LATER, PATH, START


class Rows(NamedTuple):
    """Observations as `LifeData` has them, each with the number of its test condition."""

    lower: Array
    upper: Array
    entry: Array
    group: Array
    weight: Array

    @property
    def failed(self) -> Array:
        return self.upper < np.inf

    @property
    def time(self) -> Array:
        return last_seen(self)

    def where(self, chosen: Array | slice) -> "Rows":
        return Rows(*(column[chosen] for column in self))

    def _runs(self) -> tuple[Array, "Rows", Array]:
        order = np.lexsort((self.entry, self.upper, self.lower, self.group))
        rows = self.where(order)
        return order, rows, run_starts(rows[:-1])

    def merged(self) -> "Rows":
        """Sorted, with identical rows joined, so that neither order nor splitting matters."""
        _, rows, starts = self._runs()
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


class Likelihood(NamedTuple):
    """The kernels' tables for one model and one set of observations."""

    spec: Array
    segments: Array
    rows: Array
    weights: Array

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient."""
        return log_likelihood(theta, *self)[:2]

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        """The log-likelihood of one unit of each row, with a line for each parameter vector."""
        tables = (self.spec, self.segments, self.rows[part], self.weights[part])
        return np.array([log_likelihood(theta, *tables)[2] for theta in thetas])

    def visited(self, since: Array, until: Array) -> Array:
        """The segments that meet some row's ``(since, until]``; an ``until`` of 0 skips the row."""
        segments, counted = self.segments, until > 0
        paths, since, until = self.rows[counted, PATH].astype(int), since[counted], until[counted]
        since = np.where(since < until, np.nextafter(since, np.inf), since)
        seen, stepped = np.zeros(len(segments), dtype=bool), segments[paths, LATER] > 0
        seen[paths[~stepped]] = True
        for path in set(paths[stepped].tolist()):
            lines, own = slice(path, path + int(segments[path, LATER]) + 1), paths == path
            size = lines.stop - lines.start + 1
            opens = np.bincount(np.searchsorted(segments[lines, END], since[own]), None, size)
            closes = np.bincount(np.searchsorted(segments[lines, START], until[own]), None, size)
            seen[lines] = np.cumsum(opens - closes)[:-1] > 0
        return segments[seen]
