"""The rules for a change of stress, in PyTensor. `bayesalt.kernels.rules` has them in Numba."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.graph.distributions import anywhere, log_curve
from bayesalt.kernels.baselines import CDF, DENSITY, SURVIVAL
from bayesalt.parts.families import Family
from bayesalt.parts.history import StressHistory

type Curve = Callable[[float, TensorLike, TensorLike], TensorVariable]
"""Gives ln f, ln S or ln F, for segments and a positive time in each."""


class Joins(NamedTuple):
    """How segments follow each other, as arrays or as inputs of a graph.

    Attributes
    ----------
    starts
        When each segment starts.
    done, ends
        The segments that some unit outlasts, and when they end. The next one follows each.
    grid, places
        A line for each path, with the positions in ``done`` of its segments, after and before
        fillers that point past the end; and each segment's place in the flattened grid.
    """

    starts: TensorLike
    done: TensorLike
    ends: TensorLike
    grid: TensorLike
    places: TensorLike

    @classmethod
    def of(cls, history: StressHistory, horizons: Array | float = np.inf) -> "Joins":
        """For times up to each path's horizon. What lies beyond cannot then spoil a gradient."""
        sizes = history.sizes
        path, width = np.arange(sizes.size).repeat(sizes), sizes.max()
        places = path * width + np.arange(path.size) - history.first[path]
        done = np.flatnonzero(history.ends < np.broadcast_to(horizons, sizes.size)[path])
        grid = np.full(sizes.size * width, done.size)
        grid[places[done] + 1] = np.arange(done.size)
        return cls(history.starts, done, history.ends[done], grid.reshape(-1, width), places)

    @classmethod
    def inputs(cls) -> "Joins":
        return cls(pt.dvector(), pt.lvector(), pt.dvector(), pt.lmatrix(), pt.lvector())

    def so_far(self, amounts: TensorVariable) -> TensorVariable:
        """For each segment, the sum of its path's earlier amounts, given those of ``done``."""
        filled = pt.concatenate([amounts, np.zeros(1)])
        return filled[self.grid].cumsum(axis=1).ravel()[self.places]


def pick(value: TensorLike, segments: TensorLike) -> TensorVariable:
    """A value that may differ by segment, in these segments."""
    value = pt.as_tensor(value)
    return value if all(value.type.broadcastable) else value[segments]


def held(family: Family, mu: TensorLike, sigma: TensorLike, lam: TensorLike) -> Curve:
    """A family's life, if each segment's stress were held from time 0."""
    return lambda what, j, t: log_curve(family, what, t, *(pick(v, j) for v in (mu, sigma, lam)))


def by_exposure(
    family: Family, mu: TensorLike, sigma: TensorLike, lam: TensorLike, joins: Joins
) -> Curve:
    """Cumulative exposure: the family at the sum of each segment's time over its scale."""
    starts = pt.as_tensor(joins.starts)
    spent = joins.so_far((joins.ends - starts[joins.done]) * pt.exp(-pick(mu, joins.done)))

    def curve(what: float, j: TensorLike, t: TensorLike) -> TensorVariable:
        exposure = spent[j] + (t - starts[j]) * pt.exp(-pick(mu, j))
        value = anywhere(family, what, exposure, 0.0, pick(sigma, j), pick(lam, j))
        return value - pick(mu, j) if what == DENSITY else value

    return curve


def hazard_offsets(curve: Curve, joins: Joins) -> TensorVariable:
    """What the failure-rate rule adds to each segment's own ln S and ln f."""
    done, ends = pt.as_tensor(joins.done), pt.as_tensor(joins.ends)
    sides = curve(SURVIVAL, pt.concatenate([done, done + 1]), pt.concatenate([ends, ends]))
    return joins.so_far(sides[: done.shape[0]] - sides[done.shape[0] :])


def by_failure_rate(curve: Curve, joins: Joins) -> Curve:
    """Each segment has the hazard of its held life, on the calendar clock."""
    shifts = hazard_offsets(curve, joins)
    return _from_survival(lambda what, j, t: shifts[j] + curve(what, j, t))


def tampered(reference: Curve, log_factors: TensorVariable) -> Curve:
    """The held life whose hazard is a multiple of the reference's."""

    def curve(what: float, j: TensorLike, t: TensorLike) -> TensorVariable:
        logsf, log_factor = reference(SURVIVAL, j, t), pick(log_factors, j)
        log_hazard = log_factor + reference(DENSITY, j, t) - logsf
        return pt.exp(log_factor) * logsf + (log_hazard if what == DENSITY else 0.0)

    return _from_survival(curve)


def delayed(curve: Curve, threshold: TensorVariable, joins: Joins) -> Curve:
    """Life along a single path, with no hazard before the threshold."""
    segment = pt.sum(pt.as_tensor(joins.ends) < threshold)
    spared = curve(SURVIVAL, segment[None], threshold[None])[0]

    def after(what: float, j: TensorLike, t: TensorLike) -> TensorVariable:
        early = -np.inf if what == DENSITY else 0.0
        return pt.where(pt.lt(t, threshold), early, curve(what, j, t) - spared)

    return _from_survival(after)


def _from_survival(curve: Curve) -> Curve:
    """Add ln F to a curve that has only ln f and ln S."""

    def whole(what: float, j: TensorLike, t: TensorLike) -> TensorVariable:
        return pt.log1mexp(curve(SURVIVAL, j, t)) if what == CDF else curve(what, j, t)

    return whole
