"""Life in a new lot, and in the tested ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Curves, LifeDistribution
from bayesalt.kernels.lots import new_lot_curves
from bayesalt.kernels.tables import Spec
from bayesalt.models.inversion import solved_lives
from bayesalt.models.lots.likelihood import own_segments
from bayesalt.models.regression.distribution import KernelDistribution


@dataclass(frozen=True)
class _InLots(LifeDistribution):
    """``plain`` is life with no effect, and ``size`` the number of parameters."""

    plain: KernelDistribution
    size: int

    def _core(self, thetas: Array) -> Array:
        return thetas[:, : self.size].copy()

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:
        self.plain.validate(thetas, links, times)


class NewLot(_InLots):
    """The mixture over the effect."""

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        plain = self.plain
        tables = plain.layout, plain.segments, plain.first[which]
        return Curves(*new_lot_curves(self._core(thetas), *tables, np.ascontiguousarray(times)))

    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        plain, core = self.plain, self._core(thetas)
        start = plain.log_isf(core, which, entries, log_survivals)
        scaled = len(plain.segments) == plain.first.size and Spec(*plain.layout).scales < 2
        if not scaled or entries.any() or len(log_survivals) > 1:
            return solved_lives(partial(self.curves, core, which), entries, log_survivals, start)
        # Stress only rescales time, so one condition tells how far each quantile moves.
        _, first, back = np.unique(log_survivals[0], return_index=True, return_inverse=True)
        curves = partial(self.curves, core, which[first])
        some = entries[first], log_survivals[:, first], start[:, first]
        return start + (solved_lives(curves, *some) - start[:, first])[:, back]

    def log_means(self, thetas: Array) -> Array | None:
        means = self.plain.log_means(self._core(thetas))
        return None if means is None else means + np.exp(2 * thetas[:, [self.size - 1]]) / 2


@dataclass(frozen=True)
class TestedLots(_InLots):
    """``lot`` is each condition's."""

    lot: Array

    def _each(
        self, thetas: Array, which: Array
    ) -> Iterator[tuple[Array, KernelDistribution, Array, Array]]:
        """For each lot: its points, life distribution and thetas, and its points' conditions."""
        plain, lots = self.plain, self.lot[which]
        for lot in np.unique(lots):
            points, moved = np.flatnonzero(lots == lot), self._core(thetas)
            segments, first = own_segments(plain.layout, plain.segments, plain.first[which[points]])
            moved[:, 0] += thetas[:, self.size + lot]
            yield (
                points,
                replace(plain, segments=segments, first=first),
                moved,
                np.arange(points.size),
            )

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        found = np.empty((3, len(thetas), which.size))
        for points, distribution, moved, own in self._each(thetas, which):
            found[:, :, points] = distribution.curves(moved, own, times[:, points])
        return Curves(*found)

    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        found = np.empty((len(thetas), which.size))
        for points, distribution, moved, own in self._each(thetas, which):
            wanted = np.ascontiguousarray(log_survivals[:, points])
            found[:, points] = distribution.log_isf(moved, own, entries[points], wanted)
        return found

    def log_means(self, thetas: Array) -> Array | None:
        means = self.plain.log_means(self._core(thetas))
        return None if means is None else means + thetas[:, self.size + self.lot]
