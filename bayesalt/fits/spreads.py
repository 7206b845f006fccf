"""Parameters that scatter as a point fit is uncertain, where some are spreads such as ``lot_sd``.

Near 0 the log of a spread is far from normal: the likelihood is level below the estimate, and
falls steeply above it. So a spread is drawn by the signed root of its profile likelihood, and the
other parameters are normal given the spread. The profile is Cox and Reid's adjusted one, which
allows as REML does for the others having been estimated from the same few lots.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.core.core import Core
from bayesalt.solvers.maximum import framed
from bayesalt.solvers.newton import Optimum, information, maximise

_FALL = 7.0  # Of the log-likelihood, at which a profile ends.
_LEVEL = 2e-3  # A change of the log-likelihood that counts as none.
_STRIDE, _LEAP = 0.35, 1.5  # In the log of a spread: the longest step, and one over level ground.


class _Held(NamedTuple):
    """At one log spread: the adjusted profile, the others' mode, and the root of their variance."""

    value: float
    height: float
    mode: Array
    root: Array


def scattered_with_spreads(core: Core, theta: Array, cov: Array, scores: Array) -> Array:
    """A line of parameters for each line of standard normal ``scores``."""
    slots, space = core.parameters.edge_slots("spread"), core.observations.space()
    objective = _peaked(core.observations.likelihood, theta, cov)
    given = cov - cov[:, slots] @ np.linalg.pinv(cov[np.ix_(slots, slots)], 0) @ cov[slots]
    given[slots] = given[:, slots] = 0
    axes, turn = _axes(given)
    thetas, moves = np.tile(theta, (len(scores), 1)), scores[:, : theta.size] @ turn
    # Each spread is another failure mode's, and so moves parameters of its own.
    for slot, score in zip(slots, scores.T[slots]):
        step = min(_STRIDE, np.sqrt(cov[slot, slot]) / 2) or _STRIDE
        down, up = (
            list(_walk(objective, theta, axes, slot, step, limit))
            for limit in (space.low[slot], space.high[slot])
        )
        if not up:
            return np.nan * thetas
        values, heights, modes, roots = map(np.array, zip(*down[:0:-1], *up))
        places = np.arange(values.size)
        signed = np.sign(places - heights.argmax()) * np.sqrt(2 * (heights.max() - heights))
        place = np.interp(score, np.maximum.accumulate(signed), places)
        thetas[:, slot], moved = np.interp(place, places, values), np.zeros(moves.shape)
        for i in places:
            moved += (1 - abs(place - i)).clip(0)[:, None] * (modes[i] + moves @ roots[i])
        moves = moved
    return thetas + moves @ axes.T


def _axes(cov: Array) -> tuple[Array, Array]:
    """A column for each independent step of one standard error; and the steps' directions.

    Rounding can turn the steps, but not their product with the directions.
    """
    errors = np.sqrt(cov.diagonal().clip(0))
    scales = np.where(errors > 0, errors, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scales, scales))
    kept = values > 1e-12
    return errors[:, None] * vectors[:, kept] * np.sqrt(values[kept]), vectors[:, kept]


def _peaked(likelihood: Objective, theta: Array, cov: Array) -> Objective:
    """The likelihood, times the normal prior that gives it this peak. An MLE needs none."""
    axes = _axes(cov)[0]
    local, back, size = framed(likelihood, axes, theta), np.linalg.pinv(axes), axes.shape[1]
    value, slope = local(np.zeros(size))
    matrix = information(local, Optimum(0 * slope, value, True, np.ones(size)), np.arange(size))
    values, vectors = np.linalg.eigh(np.eye(size) - matrix)
    precision = vectors * values.clip(0) @ vectors.T

    def objective(point: Array) -> tuple[float, Array]:
        (value, grad), z = likelihood(point), back @ (point - theta)
        return value - (slope + precision @ z / 2) @ z, grad - (slope + precision @ z) @ back

    return objective


def _walk(
    objective: Objective, theta: Array, axes: Array, slot: int, step: float, limit: float
) -> Iterator[_Held]:
    """From the estimate towards a limit, until the profile has fallen, or is level towards 0."""
    point, mode, side = theta.copy(), np.zeros(axes.shape[1]), np.sign(limit - theta[slot])
    far, heights = np.full(mode.size, np.inf), list[float]()
    while True:
        held = framed(objective, axes, point)
        end = maximise(held, mode, -far, far, 1e-6)
        matrix = information(held, end, np.arange(mode.size)) if mode.size else np.eye(0)
        if not np.isfinite(end.value + matrix.sum()):
            return
        values, vectors = np.linalg.eigh(matrix)
        if (values <= 0).any():
            return
        mode, height = end.x, end.value - np.log(values).sum() / 2
        yield _Held(point[slot], height, mode, vectors / np.sqrt(values) @ vectors.T)
        heights.append(height)
        levelled = side < 0 and point[slot] < theta[slot] - 2 and np.ptp(heights[-2:]) < _LEVEL
        if levelled or height < max(heights) - _FALL or side * (limit - point[slot]) <= 0:
            return
        leap = len(heights) > 1 and np.ptp(heights) < _LEVEL
        point[slot] += side * (_LEAP if leap else step)
