"""The sampler's target for a posterior of unknown geometry, which it learns from a pilot run."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.kernels.transport_map import FACTORS, pull_back, transport
from bayesalt.sampling.multimodal import share_of
from bayesalt.sampling.nuts import Target
from bayesalt.solvers.multistart import LocalMode

_MOST_MAPPED, _MOST_FOR_CUBES = 40, 6  # Coordinates.
_MOST_TERMS, _WORTH = 6, 0.06  # For each coordinate; and the share of variance that a term removes.
_SOFT = 8.0  # The standard deviations at which a coordinate's plain feature levels off.
_CURVED = 1.0  # The error in log density, for each coordinate, at which a pilot run pays.


class _TransportMap(NamedTuple):
    """As `kernels.transport_map` takes them."""

    linear: Array
    features: Array
    terms: Array


class TransportTarget(Target):
    """Any log posterior of unbounded x. It is ``centre + factor @ q``, later with a map of q.

    ``bounds`` counts the finite ends of what each coordinate stands for: 1 for a log, 2 for a
    logit. Those are the spreads and limits on which the others' distribution depends.
    """

    def __init__(
        self, log_posterior: Objective, centre: Array, factor: Array, bounds: Array
    ) -> None:
        self._log_posterior, self._centre, self._factor = log_posterior, centre, factor
        self.size, self._bounds = centre.size, bounds
        self._map: _TransportMap | None = None

    def __call__(self, q: Array) -> tuple[float, Array]:
        if self._map is None:
            value, grad = self._log_posterior(self._centre + self._factor @ q)
            return value, grad @ self._factor
        u, values, logs = transport(q, *self._map)
        value, grad = self._log_posterior(self._centre + self._factor @ u)
        return value + logs.sum(), pull_back(grad @ self._factor, q, values, logs, *self._map)

    def points(self, draws: Array) -> Array:
        if self._map is not None:
            draws = np.array([transport(q, *self._map)[0] for q in draws])
        return self._centre + draws @ self._factor.T

    @property
    def log_volume(self) -> float:
        return np.linalg.slogdet(self._factor)[1]

    @np.errstate(all="ignore")
    def needs_pilot(self) -> bool:
        tried = np.random.default_rng(0).normal(size=(40, self.size))
        errors = self(np.zeros(self.size))[0] - self.heights(tried) - (tried**2).sum(axis=1) / 2
        errors = np.sort(np.abs(np.nan_to_num(errors, nan=np.inf)))
        return self.size <= _MOST_MAPPED and errors[-len(errors) // 5] > _CURVED * np.sqrt(
            self.size
        )

    def adapt(self, draws: Array) -> None:
        x = self.points(draws)
        order = np.argsort(-self._bounds, kind="stable")
        self._centre, scales = x.mean(axis=0), x.std(axis=0) + 1e-12
        self._factor, u = np.diag(scales)[:, order], ((x - self._centre) / scales)[:, order]
        if self.size > _MOST_MAPPED:  # There are too few draws for more than each one's scale.
            return
        features = [(i, 1 / _SOFT, 0.0, _SOFT, 0.0) for i in range(self.size)]
        for i, j in enumerate(order[: np.count_nonzero(self._bounds)]):
            # A logit's own value; for a log, nearly the reciprocal of its value.
            start = self._centre[j] - (np.quantile(x[:, j], 0.02) - 1) * (self._bounds[j] == 1)
            squashed = np.tanh((scales[j] * u[:, i] + start) / 2)
            if (spread := squashed.std()) > 1e-4:
                features.append(
                    (i, scales[j] / 2, start / 2, 1 / spread, -squashed.mean() / spread)
                )
        self._map = _fitted(u, np.array(features), int(np.count_nonzero(self._bounds)))


def _fitted(u: Array, features: Array, bounded: int) -> _TransportMap:
    """Regress each coordinate on the earlier ones, and then the log size of what is left."""
    size, owners = u.shape[1], features[:, 0].astype(int)
    a, b, c, d = features[:, 1:].T
    values = np.column_stack([c * np.tanh(a * u[:, owners] + b) + d, np.ones(len(u))])
    linear, terms = np.zeros((size, size)), []
    for i in range(size):
        earlier = [-1, *np.flatnonzero(owners < i)]
        products = np.array([(-1, -1, -1), *combinations_with_replacement(earlier, 3)])
        if size > _MOST_FOR_CUBES:
            around = ((products >= 0) & (owners[products] < bounded)).any(axis=1)
            products = products[(products[:, 0] < 0) & (around | (products < 0).all(axis=1))]
        chosen, weights, left = _select(u[:, i], u[:, :i], values[:, products].prod(axis=2))
        linear[i, :i] = weights[:i]
        terms += [
            (i, 0, weight, *factors) for weight, factors in zip(weights[i:], products[chosen])
        ]
        spreads = np.array([-1, *range(min(i, bounded))])
        sizes = np.log(np.abs(left) + 0.1 * left.std() + 1e-12)
        chosen, weights, _ = _select(sizes, u[:, :0], values[:, spreads])
        weights[0] += np.log((left / np.exp(values[:, spreads[chosen]] @ weights)).std() + 1e-6)
        terms += [
            (i, 1, weight, column, -1, -1) for weight, column in zip(weights, spreads[chosen])
        ]
    return _TransportMap(linear, features, np.array(terms, dtype=float).reshape(-1, FACTORS + 3))


def _select(y: Array, kept: Array, candidates: Array) -> tuple[list[int], Array, Array]:
    """Forward selection from the first candidate: those chosen, all weights, and what is left."""
    chosen = [0]
    while True:
        design = np.hstack([kept, candidates[:, chosen]])
        weights = np.linalg.lstsq(design, np.column_stack([y, candidates]))[0]
        left, rest = y - design @ weights[:, 0], candidates - design @ weights[:, 1:]
        gains = (left @ rest) ** 2 / ((rest**2).sum(axis=0) + 1e-8 * len(y))
        if len(chosen) > _MOST_TERMS or not gains.max() > _WORTH * (left @ left):
            return chosen, weights[:, 0], left
        chosen.append(int(gains.argmax()))


def targets_around(
    log_posterior: Objective, modes: Sequence[LocalMode], bounds: Array
) -> list[TransportTarget]:
    """A target for the part of the posterior that lies around each mode."""
    return [
        TransportTarget(share_of(log_posterior, modes, i), mode.x, mode.factor, bounds)
        for i, mode in enumerate(modes)
    ]
