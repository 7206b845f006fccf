"""Curves and quantiles from the kernels' tables: by `kernels.curves`, or directly if steady.

The direct way works out a standard quantile once for all thetas, and has little to compile.
"""

from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import curves, laws
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, NO_LAMBDA, OFFSET, TAMPERED, Spec

type Tables = tuple[Array, Array, Array]
"""The layout, the segments, and each condition's first segment."""


def is_steady(layout: Array, segments: Array, first: Array) -> bool:
    """Whether each of the paths that start at ``first`` is the family at one stress."""
    spec = Spec(*layout.tolist())
    return len(segments) == first.size and not spec.threshold and spec.rule != TAMPERED


class Steady(NamedTuple):
    """``ln T = location + sigma W``, with a line for each theta and a column for each point."""

    law: int
    location: Array
    log_sigma: Array
    lam: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, thetas: Array, layout: Array, lines: Array) -> "Steady":
        """``lines`` has each point's segment."""
        law, _, first, scales, shape = map(int, layout[:5].tolist())
        design, last = lines[:, DESIGN:].T, first + scales
        location = lines[:, OFFSET] + thetas[:, :first] @ design[:first]
        log_sigma = thetas[:, first:last] @ design[first:last]
        lam = np.zeros((1, 1))
        if shape != NO_LAMBDA:
            lam = thetas[:, last : last + 1] if shape == FREE_LAMBDA else np.exp(log_sigma)
        return cls(law, location, log_sigma, lam)

    def _standard(self, what: float, x: Array) -> Array:
        return laws.broadcast(self.law, what, x, self.lam)

    def _w(self, times: Array) -> Array:
        return (np.log(times) - self.location) / np.exp(self.log_sigma)

    @np.errstate(all="ignore")
    def curves(self, times: Array) -> tuple[Array, Array, Array]:
        """ln S, ln F and the log hazard."""
        started = times > 0
        w = self._w(times := np.where(started, times, 1.0))
        log_h = self._standard(laws.HAZARD, w) - self.log_sigma - np.log(times)
        return (
            np.where(started, self._standard(laws.SURVIVAL, w), 0.0),
            np.where(started, self._standard(laws.CDF, w), -np.inf),
            np.where(started, log_h, -np.inf),
        )

    @np.errstate(all="ignore")
    def log_lives(self, entries: Array, log_s: Array) -> Array:
        if entries.any():
            w = self._w(np.where(entries > 0, entries, 1.0))
            log_s = log_s + np.where(entries > 0, self._standard(laws.SURVIVAL, w), 0.0)
        log_odds = np.log(-np.expm1(log_s)) - log_s
        return self.location + np.exp(self.log_sigma) * self._standard(laws.QUANTILE, log_odds)

    @np.errstate(all="ignore")
    def log_means(self) -> Array:
        return self.location + self._standard(laws.MEAN, np.exp(self.log_sigma))


def tails(thetas: Array, tables: Tables, which: Array, times: Array) -> tuple[Array, Array, Array]:
    """ln S, ln F and the log hazard. ``which`` gives each column of times its condition."""
    layout, segments, first = tables
    if is_steady(*tables):
        return Steady.of(thetas, layout, segments[which]).curves(times)
    return curves.curves(_plain(thetas), layout, segments, first[which], _plain(times))


def log_lives(thetas: Array, tables: Tables, which: Array, entries: Array, log_s: Array) -> Array:
    """The log of the time at which survival since entry falls to each value."""
    layout, segments, first = tables
    if is_steady(*tables):
        return Steady.of(thetas, layout, segments[which]).log_lives(entries, log_s)
    lines = _plain(thetas), layout, segments, first[which]
    return curves.log_lives(*lines, _plain(entries), _plain(log_s))


def _plain(values: Array) -> Array:
    """Numba would compile anew for an array that is read-only, or in another order."""
    return np.require(values, float, ["C", "W"])
