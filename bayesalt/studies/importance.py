"""Importance sampling from a mixture of Student's t distributions, at quasi-random points.

The points are always the same, so nothing here depends on a seed.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri, gammaln, ndtri, softmax

from bayesalt.common.arguments import Array

_NU = 7.0
_WIDER = 0.85  # The squared scale over the variance that is fitted; the t's own tails do the rest.
_MOST_PARTS, _ROUNDS, _MOST_GROWTH = 3, 5, 8
_GOOD, _USABLE = 0.4, 0.2  # Effective sample sizes, as shares of the size that was asked for.


@lru_cache(maxsize=8)
def _standard_points(count: int, size: int) -> tuple[Array, Array]:
    """Uniform numbers that choose a part, and standard multivariate t points."""
    from scipy.stats import qmc

    cube = qmc.Sobol(size + 2, rng=0).random(count).clip(1e-10, 1 - 1e-10)
    return cube[:, -2], ndtri(cube[:, :-2]) / np.sqrt(chdtri(_NU, cube[:, -1:]) / _NU)


class Proposal(NamedTuple):
    """Each part's share, its centre, and the Cholesky factor of its scale."""

    shares: Array
    centres: Array
    factors: Array

    @classmethod
    def around(cls, points: Array) -> Self:
        """Fitted to draws, from parts that divide them along their most skewed coordinate."""
        count, size = points.shape
        parts = int(np.clip(24 // max(size, 1), 1, _MOST_PARTS))
        standard = (points - points.mean(axis=0)) / points.std(axis=0)
        key = standard[:, np.abs((standard**3).mean(axis=0)).argmax()] if size else np.zeros(count)
        memberships = np.eye(parts)[key.argsort().argsort() * parts // count].T
        weights = np.full(count, 1 / count)
        proposal = cls._fitted(points, weights, memberships)
        for _ in range(_ROUNDS):
            proposal = proposal.refitted(points, weights)
        return proposal

    @classmethod
    def _fitted(cls, points: Array, weights: Array, memberships: Array) -> Self:
        """A part that few points support borrows the shape of the whole."""
        own = memberships * weights + 1e-300
        shares, size = own.sum(axis=1), points.shape[1]
        centres = own @ points / shares[:, None]
        offsets, spread = points - centres[:, None], points - weights @ points
        covs = (offsets.mT * (own / shares[:, None])[:, None]) @ offsets
        whole = (spread.T * weights) @ spread
        trust = (shares / (shares + 5 * size * (weights @ weights) + 0.03))[:, None, None]
        covs = trust * covs + (1 - trust) * whole + np.diag(1e-9 * whole.diagonal() + 1e-300)
        shares = shares + 0.05
        return cls(shares / shares.sum(), centres, np.linalg.cholesky(_WIDER * covs))

    def refitted(self, points: Array, weights: Array) -> Self:
        """One step of expectation and maximisation towards weighted points."""
        return self._fitted(points, weights, softmax(self._log_densities(points), axis=0))

    def moved(self, shift: Array) -> Self:
        return self._replace(centres=self.centres + shift)

    def _log_densities(self, points: Array) -> Array:
        """Of each part, times its share."""
        size = points.shape[1]
        standard = (points - self.centres[:, None]) @ np.linalg.inv(self.factors).mT
        constant = gammaln((_NU + size) / 2) - gammaln(_NU / 2) - size / 2 * np.log(_NU * np.pi)
        scales = np.log(self.shares) - np.linalg.slogdet(self.factors)[1] + constant
        squares = np.einsum("kij,kij->ki", standard, standard)
        return scales[:, None] - (_NU + size) / 2 * np.log1p(squares / _NU)

    def draw(self, count: int) -> tuple[Array, Array]:
        """Points, and the log density there."""
        uniform, standard = _standard_points(count, self.centres.shape[1])
        part = np.searchsorted(np.cumsum(self.shares)[:-1], uniform)
        each = self.centres[:, None] + standard @ self.factors.mT
        points = each[part, np.arange(count)]
        terms = self._log_densities(points)
        top = terms.max(axis=0)
        return points, top + np.log(np.exp(terms - top).sum(axis=0))


class Integral(NamedTuple):
    """The log of an integral, the points and weights behind it, and a proposal fitted to those.

    ``rounds`` is how many tries it took. Where the density is 0 everywhere, there are no points.
    """

    log_value: float
    points: Array
    weights: Array
    proposal: Proposal
    rounds: int = 1


def integrate(
    log_density: Callable[[Array], Array], proposal: Proposal, count: int
) -> Integral | None:
    """None if no proposal was found whose weights can be trusted."""
    if not proposal.centres.shape[1]:  # There is nothing to integrate out.
        point = np.empty((1, 0))
        return Integral(float(log_density(point)[0]), point, np.ones(1), proposal)
    size = count
    for rounds in range(1, _ROUNDS + 2):
        points, log_proposal = proposal.draw(size)
        log_weights = log_density(points) - log_proposal
        if not np.isfinite(top := log_weights.max()):
            return Integral(-np.inf, points[:0], log_weights[:0], proposal) if top < 0 else None
        weights = softmax(log_weights)
        effective = 1 / (weights @ weights)
        proposal = proposal.refitted(points, _tempered(log_weights, 10 * points.shape[1] + 30))
        if effective > count * (_GOOD if rounds <= _ROUNDS else _USABLE):
            return Integral(top - np.log(weights.max() * size), points, weights, proposal, rounds)
        size = min(2 * size, _MOST_GROWTH * count) if rounds > 1 else size
    return None


def _tempered(log_weights: Array, least: float) -> Array:
    """The weights, flattened until at least so many points count."""
    for power in 0.6 ** np.arange(30):
        weights = softmax(power * log_weights)
        if 1 / (weights @ weights) > least:
            break
    return weights
