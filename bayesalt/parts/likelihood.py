"""The kernels' log-likelihood of a set of observations, as a function of theta."""

from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.tables import END, LATER, PATH, START
from bayesalt.parts.rows import Rows


class KernelLikelihood(NamedTuple):
    """The kernels' tables for one model and one set of observations."""

    spec: Array
    segments: Array
    rows: Array
    weights: Array

    @classmethod
    def of(cls, spec: Array, segments: Array, rows: Rows, first: Array) -> "KernelLikelihood":
        """``first`` is each test condition's path."""
        table = np.column_stack([rows.lower, rows.upper, rows.entry, first[rows.group]])
        return cls(spec, segments, table, rows.weight)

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


def path_lines(segments: Array, firsts: Array) -> tuple[Array, Array]:
    """The lines of the paths that start at ``firsts``, end to end; and how many each path has."""
    sizes = segments[firsts, LATER].astype(int) + 1
    return np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes), sizes
