"""A normal copula over some of the priors' coordinates x."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.special import ndtr

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError
from bayesalt.parts.priors import Correlated, Prior

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

_SCORES = np.linspace(-6, 6, 241)
_FARTHEST = 1e3  # A normal score, for values on or beyond a bound.


@dataclass(frozen=True)
class Copula:
    """``priors`` are the margins of the entries ``slots``, and ``matrix`` their correlations.

    Each normal score is a spline through the margin's quantiles, which goes on straight beyond
    them. It is exact for a normal margin. The sampler, NumPy and PyMC all use the same one.
    """

    slots: Sequence[int]
    priors: Sequence[Prior]
    matrix: Array

    @classmethod
    def of(cls, members: Mapping[int, Correlated], priors: Sequence[Prior]) -> Self | None:
        """From the members by their entries of x. Different groups are independent."""
        if not members:
            return None
        matrix = np.array(
            [
                [
                    own.row[other.position] if other.group == own.group else 0.0
                    for other in members.values()
                ]
                for own in members.values()
            ]
        )
        if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] < 1e-8:
            raise DataError("these correlated priors come from different calls: state them in one")
        return cls(list(members), [priors[slot] for slot in members], matrix)

    @cached_property
    def precision(self) -> Array:
        """The log density is `constant` less half of the scores' quadratic form in this."""
        return np.linalg.inv(self.matrix) - np.eye(len(self.slots))

    @property
    def constant(self) -> float:
        return -np.linalg.slogdet(self.matrix)[1] / 2

    @cached_property
    def splines(self) -> list["PPoly"]:
        """Each member's score, as a function of its `stretched` coordinate."""
        from scipy.interpolate import PchipInterpolator, PPoly

        found = []
        for prior in self.priors:
            knots = stretched(prior.link(prior.quantile(ndtr(_SCORES))) / prior.scale, prior)
            scores = _SCORES * np.sign(prior.scale)  # They rise with x, until `score` turns them.
            order = np.flatnonzero(np.isfinite(knots))[:: int(np.sign(prior.scale))]
            order = order[np.r_[True, np.diff(np.maximum.accumulate(knots[order])) > 0]]
            spline = PchipInterpolator(knots[order], scores[order])
            slopes = np.diff(scores[order])[[0, -1]] / np.diff(knots[order])[[0, -1]]
            (first, last), (low, high) = knots[order[[0, -1]]], scores[order[[0, -1]]]
            ends = np.array([[0, 0], [0, 0], slopes, [low - slopes[0], high]])
            cells = np.column_stack([ends[:, 0], spline.c, ends[:, 1]]) * np.sign(prior.scale)
            found.append(PPoly(cells, np.r_[first - 1, spline.x, last + 1]))
        return found

    def score(self, member: int, x: Array) -> Array:
        place = stretched(x, self.priors[member]).clip(-1e12, 1e12)
        return self.splines[member](place).clip(-_FARTHEST, _FARTHEST)

    def log_density(self, x: Array) -> Array:
        scores = np.column_stack([self.score(k, x[:, slot]) for k, slot in enumerate(self.slots)])
        return self.constant - ((scores @ self.precision) * scores).sum(axis=1) / 2

    def fractions(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of each member's cumulative probability, with a line for each member."""
        return ndtr(np.linalg.cholesky(self.matrix) @ rng.normal(size=(len(self.slots), count)))

    def partners(self, slot: int) -> dict[str, float]:
        """What an entry is correlated with, by name."""
        if slot not in self.slots:
            return {}
        others = zip(self.slots, self.priors, self.matrix[self.slots.index(slot)])
        return {prior.name: float(rho) for other, prior, rho in others if other != slot and rho}


@np.errstate(divide="ignore")
def stretched(x: Array, prior: Prior) -> Array:
    """x itself, or the log of its distance to one bound, or its logit between two."""
    low, high = prior.bounds
    if not prior.bounded:
        return x
    above = np.log((x - low).clip(0)) if np.isfinite(low) else 0.0
    return above - (np.log((high - x).clip(0)) if np.isfinite(high) else 0.0 * x)
