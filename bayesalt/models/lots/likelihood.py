"""The likelihood of rows that come in lots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.core.optional import RandomEffects
from bayesalt.kernels import lots
from bayesalt.kernels.tables import PATH, TAMPERED, Spec
from bayesalt.parts.likelihood import KernelLikelihood, path_lines


def own_segments(layout: Array, segments: Array, starts: Array) -> tuple[Array, Array]:
    """The table cut to the stress histories that start at these lines, and their new starts."""
    firsts, which = np.unique(starts.astype(int), return_inverse=True)
    lines, sizes = path_lines(segments, firsts)
    if Spec(*layout).rule == TAMPERED:  # Its reference is the table's last line.
        lines = np.append(lines, -1)
    return segments[lines], (np.cumsum(sizes) - sizes)[which]


class LotsLikelihood:
    """``lot`` is each row's, and ``size`` the number of parameters."""

    def __init__(self, pooled: KernelLikelihood, lot: Array, size: int) -> None:
        self._size, order = size, np.argsort(lot, kind="stable")
        self._back, rows, ends = np.argsort(order), pooled.rows[order], np.cumsum(np.bincount(lot))
        parts = []
        for own in np.split(rows, ends[:-1]):
            segments, own[:, PATH] = own_segments(pooled.spec, pooled.segments, own[:, PATH])
            parts.append(segments)
        lines = np.cumsum([len(part) for part in parts])
        blocks = np.column_stack([np.r_[0, lines[:-1]], lines, np.r_[0, ends[:-1]], ends]).astype(
            float
        )
        self.tables = pooled.spec, np.vstack(parts), rows, pooled.weights[order], blocks

    def __call__(self, theta: Array) -> tuple[float, Array]:
        value, grad = lots.marginal(theta[: self._size].copy(), self.tables)
        return value, np.r_[grad, np.zeros(theta.size - self._size)]

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        """Given the lots' effects."""
        batches = np.array_split(thetas, 1 + len(thetas) * self._back.size // 5_000_000)
        found = (
            lots.pointwise(np.ascontiguousarray(batch), self._size, self.tables)
            for batch in batches
        )
        return np.vstack([values[:, self._back[part]] for values in found])


@dataclass(frozen=True)
class LotEffects(RandomEffects):
    size: int
    index: pd.Index
    likelihood: LotsLikelihood

    def conditional(self, thetas: Array) -> tuple[Array, Array]:
        return lots.modes(np.ascontiguousarray(thetas[:, : self.size]), self.likelihood.tables)

    def population(self, thetas: Array, rng: np.random.Generator) -> Array:
        return np.exp(thetas[:, [self.size - 1]]) * rng.normal(size=(len(thetas), self.index.size))

    def log_density(self, thetas: Array) -> Array:
        log_sd = thetas[:, [self.size - 1]]
        scores = thetas[:, self.size :] / np.exp(log_sd)
        return -(scores**2 / 2 + log_sd + np.log(2 * np.pi) / 2).sum(axis=1)
