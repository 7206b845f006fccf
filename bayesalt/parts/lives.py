"""Curves and quantiles from the kernels' tables: by `kernels.curves`, or in closed form.

The direct way works out a standard quantile once for all thetas, and has little to compile.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import baselines, curves
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, NO_LAMBDA, OFFSET, TAMPERED, Spec
from bayesalt.parts.rows import Rows

LOG_HUGE = 690.0  # The log of a time that a float can still hold.

type Tables = tuple[Array, Array, Array]
"""The layout, the segments, and each condition's first segment."""


def is_location_scale(layout: Array, segments: Array, first: Array) -> bool:
    """Whether each stress history that starts at ``first`` is the family at one stress."""
    spec = Spec(*layout.tolist())
    return len(segments) == first.size and not spec.threshold and spec.rule != TAMPERED


class LocationScale(NamedTuple):
    """``ln T = location + sigma W``, with a line for each theta and a column for each point."""

    baseline: int
    location: Array
    log_sigma: Array
    lam: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, thetas: Array, layout: Array, lines: Array) -> "LocationScale":
        """``lines`` has each point's segment."""
        baseline, _, first, scales, shape = map(int, layout[:5].tolist())
        design, last = lines[:, DESIGN:].T, first + scales
        location = lines[:, OFFSET] + thetas[:, :first] @ design[:first]
        log_sigma = thetas[:, first:last] @ design[first:last]
        lam = np.zeros((1, 1))
        if shape != NO_LAMBDA:
            lam = thetas[:, last : last + 1] if shape == FREE_LAMBDA else np.exp(log_sigma)
        return cls(baseline, location, log_sigma, lam)

    def _standard(self, what: float, x: Array) -> Array:
        return baselines.broadcast(self.baseline, what, x, self.lam)

    def _w(self, times: Array) -> Array:
        return (np.log(times) - self.location) / np.exp(self.log_sigma)

    @np.errstate(all="ignore")
    def curves(self, times: Array) -> tuple[Array, Array, Array]:
        """ln S, ln F and the log hazard."""
        started = times > 0
        w = self._w(times := np.where(started, times, 1.0))
        log_hazard = self._standard(baselines.HAZARD, w) - self.log_sigma - np.log(times)
        return (
            np.where(started, self._standard(baselines.SURVIVAL, w), 0.0),
            np.where(started, self._standard(baselines.CDF, w), -np.inf),
            np.where(started, log_hazard, -np.inf),
        )

    @np.errstate(all="ignore")
    def log_isf(self, entries: Array, logsf: Array) -> Array:
        if entries.any():
            w = self._w(np.where(entries > 0, entries, 1.0))
            logsf = logsf + np.where(entries > 0, self._standard(baselines.SURVIVAL, w), 0.0)
        log_odds = np.log(-np.expm1(logsf)) - logsf
        return self.location + np.exp(self.log_sigma) * self._standard(baselines.QUANTILE, log_odds)

    @np.errstate(all="ignore")
    def log_means(self) -> Array:
        return self.location + self._standard(baselines.MEAN, np.exp(self.log_sigma))


def tails(thetas: Array, tables: Tables, which: Array, times: Array) -> tuple[Array, Array, Array]:
    """ln S, ln F and the log hazard. ``which`` gives each column of times its condition."""
    layout, segments, first = tables
    if is_location_scale(*tables):
        return LocationScale.of(thetas, layout, segments[which]).curves(times)
    return curves.curves(_plain(thetas), layout, segments, first[which], _plain(times))


def log_isf(thetas: Array, tables: Tables, which: Array, entries: Array, logsf: Array) -> Array:
    """The log of the time at which survival since entry falls to each value."""
    layout, segments, first = tables
    if is_location_scale(*tables):
        return LocationScale.of(thetas, layout, segments[which]).log_isf(entries, logsf)
    lines = _plain(thetas), layout, segments, first[which]
    return curves.log_isf(*lines, _plain(entries), _plain(logsf))


def _plain(values: Array) -> Array:
    """Numba would compile anew for an array that is read-only, or in another order."""
    return np.require(values, float, ["C", "W"])


def draw_lives(
    log_isf: Callable[[Array, Array, Array], Array],
    units: Rows,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """``size`` lines with a life for each unit, given that it reached its entry.

    ``log_isf`` takes the units' conditions, their entries, and lines of log survivals.
    """
    logs = log_isf(units.group, units.entry, -rng.exponential(size=(size, units.group.size)))
    return np.maximum(np.exp(logs.clip(-LOG_HUGE, LOG_HUGE)), np.nextafter(units.entry, np.inf))


def cox_snell(rows: Rows, curves: Callable[[Array, Array], Sequence[Array]]) -> Rows:
    """The rows with each time replaced by its cumulative hazard, under the curves of one theta.

    If the model is right, they are a censored sample of the standard exponential.
    """
    return rows.retimed(lambda times: -curves(rows.group, times[None].copy())[0][0])
