"""The kernels' log-likelihood of a set of observations, as a function of theta."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import flat
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.tables import DESIGN, END, LATER, OFFSET, START, Spec
from bayesalt.parts.lives import is_location_scale
from bayesalt.parts.rows import Rows

_NONE = np.empty(0)


@dataclass(frozen=True)
class KernelLikelihood:
    """The kernels' tables for one model and some rows. ``first`` is each test condition's path."""

    spec: Array
    segments: Array
    observed: Rows
    first: Array

    @cached_property
    def rows(self) -> Array:
        lower, upper, entry, group, *_ = self.observed
        return np.column_stack([lower, upper, entry, self.first[group]])

    @property
    def weights(self) -> Array:
        return self.observed.weight

    @property
    def tables(self) -> tuple[Array, Array, Array, Array]:
        """What the general kernel takes."""
        return self.spec, self.segments, self.rows, self.weights

    @property
    def _kinds(self) -> list[Array]:
        """The rows that have a term: for a failure, for survival, and for a late entry."""
        lower, upper, entry, *_ = self.observed
        return [
            mask.nonzero()[0] for mask in (lower == upper, (lower < upper) & (lower > 0), entry > 0)
        ]

    @cached_property
    def flat(self) -> tuple[Array, Array] | None:
        """What the fast kernel takes; None if there are steps, intervals or a threshold."""
        spec, segments, rows = Spec(*self.spec.tolist()), self.segments, self.observed
        if not is_location_scale(self.spec, segments, self.first) or rows.inspected.any():
            return None
        kinds = self._kinds
        chosen, failures, late = np.concatenate(kinds), kinds[0].size, kinds[2]
        scale = DESIGN + int(spec.locations)
        columns = [k for k in range(DESIGN + 1, segments.shape[1]) if k != scale]
        terms, lines = np.empty((2 + len(columns), chosen.size)), rows.group[chosen]
        terms[0], terms[1] = rows.lower[chosen], rows.weight[chosen]
        if late.size:
            terms[:2, -late.size :] = rows.entry[late], -rows.weight[late]
        np.log(terms[0], out=terms[0])
        head = np.array([*spec, failures, (terms[0, :failures] * terms[1, :failures]).sum()])
        terms[0] -= segments[:, OFFSET][lines]
        for line, column in zip(terms[2:], columns):
            line[:] = segments[:, column][lines]
        return head, terms

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient."""
        if self.flat:
            return flat.log_likelihood(theta, *self.flat, _NONE)
        return log_likelihood(theta, *self.tables)[:2]

    def approach(self, x: Array, low: Array, high: Array, tolerance: float, width: Array) -> float:
        """See `flat.approach`, which `solvers.newton` tries first."""
        return flat.approach(x, low, high, tolerance, width, *self.flat) if self.flat else np.nan

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        """The log-likelihood of one unit of each row, with a line for each parameter vector."""
        own = self if part == slice(None) else replace(self, observed=self.observed.where(part))
        if not own.flat:
            return np.array([log_likelihood(theta, *own.tables)[2] for theta in thetas])
        (head, terms), (exact, survived, late) = own.flat, own._kinds
        each, values = (np.zeros((len(thetas), n)) for n in (terms.shape[1], own.weights.size))
        for theta, line in zip(np.ascontiguousarray(thetas), each):
            flat.log_likelihood(theta, head, terms, line)
        failures, survivors, entries = np.split(
            each, np.cumsum([exact.size, survived.size]), axis=1
        )
        values[:, exact], values[:, survived] = (
            failures - np.log(own.observed.lower[exact]),
            survivors,
        )
        with np.errstate(invalid="ignore"):
            values[:, late] -= entries
        return values

    def visited(self, since: Array, until: Array) -> Array:
        """The segments that meet some row's ``(since, until]``; an ``until`` of 0 skips the row."""
        segments, counted = self.segments, until > 0
        firsts, seen = self.first[self.observed.group[counted]], np.zeros(len(segments), dtype=bool)
        stepped = segments[:, LATER][firsts] > 0
        seen[firsts[~stepped]] = True
        for first in set(firsts[stepped].tolist()):
            lines, own = slice(first, first + int(segments[first, LATER]) + 1), firsts == first
            size, begins, ends = (
                lines.stop - lines.start + 1,
                since[counted][own],
                until[counted][own],
            )
            begins = np.where(begins < ends, np.nextafter(begins, np.inf), begins)
            opens = np.bincount(np.searchsorted(segments[lines, END], begins), None, size)
            closes = np.bincount(np.searchsorted(segments[lines, START], ends), None, size)
            seen[lines] = np.cumsum(opens - closes)[:-1] > 0
        return segments if seen.all() else segments[seen]


def path_lines(segments: Array, firsts: Array) -> tuple[Array, Array]:
    """The lines of the stress histories that start at ``firsts``, end to end, and their sizes."""
    sizes = segments[firsts, LATER].astype(int) + 1
    return np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes), sizes
