"""The quadrature over the intervals of inspected failures, which follows the steepest mode."""

from functools import cached_property
from typing import Self

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.models.competing.views import ModeParts, View
from bayesalt.parts.rows import Rows, run_starts
from bayesalt.solvers.quadrature import gauss_legendre

ORDER = 8  # The nodes in each piece of an interval.
_WIDEST = 0.35  # Of a piece of an interval, in log time.
# How far below its end, in log time, the pieces of an interval from 0 reach.
_DEPTHS = np.r_[0, 0.15, np.arange(0.4, 7, 0.55), 8, 9.5, 11.5, 15, 25, 50, 100, 600]
_STEEPEST = 2.5  # The rise of a log cumulative hazard that the nodes of one piece can follow.
_SLIGHT = 1e-9  # A share of an integral that needs no care.
_MOST_PARTS, _ROUNDS = 8, 8  # Into which a piece is cut at a time, and how often.
_KEPT = 16  # Finer meshes.


class Mesh:
    """Pieces of the ``rows``' intervals: each one's ``row``, and its ``ends`` in log time."""

    def __init__(self, modes: ModeParts, rows: Rows, row: Array, ends: Array) -> None:
        self._modes, self._rows, self.row, self._ends = modes, rows, row, ends
        self._first, self._finer = run_starts((row,)), dict[bytes, Mesh]()

    @classmethod
    def of(cls, modes: ModeParts, rows: Rows) -> Self:
        """The first mesh, which suits modes of the usual shapes."""
        knots = [
            _knots(lower, upper, modes.changes(group, upper))
            for lower, upper, group in zip(rows.lower, rows.upper, rows.group)
        ]
        row = np.repeat(np.arange(len(knots)), [own.size - 1 for own in knots])
        return cls(modes, rows, row, np.vstack([np.c_[own[:-1], own[1:]] for own in knots]))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """The nodes' times, and the logs of their weights."""
        log_times, weights = (part.ravel() for part in gauss_legendre(self._ends, ORDER))
        return np.exp(log_times), np.log(weights) + log_times

    @cached_property
    def nodes(self) -> list[View]:
        """A failure at each node."""
        rows, times = self._rows.where(self.row.repeat(ORDER)), self._rule[0]
        return self._modes.views(rows._replace(lower=times, upper=times))

    @cached_property
    def _survivors(self) -> list[View]:
        """One at each end of each piece."""
        rows, times = self._rows.where(self.row.repeat(2)), np.exp(self._ends).ravel()
        return self._modes.views(rows._replace(lower=times, upper=times + np.inf, entry=0 * times))

    @np.errstate(all="ignore")
    def integrals(self, thetas: Array) -> tuple[Array, Array]:
        """The log of each row's, and of each node's term."""
        terms = self._modes.pointwise(self.nodes, thetas) + self._rule[1]
        terms = np.nan_to_num(terms, nan=-np.inf)
        return np.logaddexp.reduceat(terms, ORDER * self._first, axis=1), terms

    @cached_property
    def _own(self) -> Array:
        """By mode and piece, whether the failure is that mode's."""
        assert self._rows.cause is not None
        return np.arange(len(self._modes.slots))[:, None, None] == self._rows.cause[self.row]

    @np.errstate(all="ignore")
    def parts(self, thetas: Array) -> Array:
        """For each theta, into how many parts each piece should be cut.

        Survival at a piece's ends bounds its share of the integral, so no peak can hide between
        the nodes. The less a mode adds there, the steeper it may be.
        """
        hazards = np.abs(self._modes.by_mode(self._survivors, thetas))
        before, after = hazards[..., ::2], hazards[..., 1::2]
        rise = np.abs(after - before)
        failing = -np.expm1(-rise)
        most = np.where(self._own, np.log(failing), 0).sum(axis=0) - before.sum(axis=0)
        least = np.fmax(most - np.where(self._own, 0, rise).sum(axis=0), -np.inf)
        whole = np.maximum.reduceat(least, self._first, axis=1)[:, self.row]
        share = np.exp(np.minimum(most - whole, 0)) * np.where(self._own, 1, failing)
        steepness = np.maximum(np.log(after / before), rise / 2) * share ** (1 / 8) / _STEEPEST
        needed = np.fmax.reduce(np.where(share > _SLIGHT, steepness, 1), initial=1)
        return np.exp2(np.ceil(np.log2(np.minimum(needed, _MOST_PARTS)))).astype(int)

    def suited(self, theta: Array) -> "Mesh":
        """This mesh, or a finer one if theta needs it. What was asked before plays no part."""
        mesh = self
        for _ in range(_ROUNDS):
            (parts,) = mesh.parts(theta[None])
            if parts.max() == 1:
                break
            key = mesh._ends.tobytes() + parts.tobytes()
            if len(self._finer) > _KEPT:
                self._finer = {}
            mesh = self._finer.get(key) or self._finer.setdefault(key, mesh._cut(parts))
        return mesh

    def _cut(self, parts: Array) -> "Mesh":
        piece = np.arange(parts.size).repeat(parts)
        place = np.arange(piece.size) - (parts.cumsum() - parts)[piece]
        shares, (low, high) = np.c_[place, place + 1].T / parts[piece], self._ends[piece].T
        return Mesh(self._modes, self._rows, self.row[piece], (low + (high - low) * shares).T)


def _knots(lower: float, upper: float, changes: Array) -> Array:
    """The log times that divide an interval into pieces. A change of stress is one."""
    high = np.log(upper)
    low = np.log(lower) if lower else high - _DEPTHS[-1]
    edges = high - _DEPTHS
    if high - low < 2:
        edges = np.linspace(low, high, 2 + int((high - low) / _WIDEST))
    return np.unique(np.r_[low, edges, np.log(changes)].clip(low, high))
