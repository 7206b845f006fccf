"""The posterior's mode, and the curvature there."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.errors import FitError, listing
from bayesalt.solvers.coordinates import Coordinates
from bayesalt.solvers.newton import Optimum, information, maximise, spectrum

_RIVAL = 4.0  # In log density.


def posterior_mode(
    likelihood: Objective, coordinates: Coordinates, starts: Iterable[Array], irregular: Array
) -> tuple[Array, Array, list[str]]:
    """Theta at the highest mode found, its covariance, and warnings.

    The ``starts`` are values of x. The ``irregular`` entries are expected to lie on the edge of
    their range, and have no interval.
    """
    objective, (low, high) = partial(coordinates.without_jacobian, likelihood), coordinates.ranges
    ends = [end for x in starts if (end := maximise(objective, x, low, high)).converged]
    if not ends:
        raise FitError("the search for the posterior's mode did not converge: use sample()")
    top = max(ends, key=lambda end: end.value)
    inside = (top.x - low > 1e-7) & (high - top.x > 1e-7)
    theta, jacobian = coordinates.linearise(top.x)
    cov, notes = np.zeros((theta.size, theta.size)), []
    rivals = [end for end in ends if end.value > top.value - _RIVAL]
    if any((np.abs(end.x - top.x) > 3 * top.width).any() for end in rivals):
        notes.append("The posterior has another mode that is nearly as high: use sample().")
    if inside.any():
        matrix = information(objective, top, np.flatnonzero(inside))
        if coordinates.general:
            broad = broad_information(objective, top, inside, np.minimum(top.x - low, high - top.x))
            if (matrix.diagonal() > 3 * broad.diagonal()).any() and np.isfinite(broad).all():
                matrix = broad
                notes.append(
                    "The mode lies on a corner of a prior, so the intervals are rough: use "
                    "sample()."
                )
        if not np.isfinite(matrix).all() or spectrum(matrix)[0][0] < 1e-9:
            raise FitError("the posterior has no curved mode: use sample()")
        cov = jacobian[:, inside] @ np.linalg.inv(matrix) @ jacobian[:, inside].T
    stuck = [
        one.name
        for one, free in zip(coordinates.priors, inside | irregular | (low == high))
        if not free
    ]
    return theta, cov, notes + edge_notes(stuck)


def edge_notes(names: Sequence[str]) -> list[str]:
    """The warning for parameters whose mode lies on a bound, if there are any."""
    text = (
        f"The mode lies on the edge of the prior for {listing(names)}, and the intervals "
        "treat that as known: use sample()."
    )
    return [text] if names else []


def broad_information(objective: Objective, top: Optimum, inside: Array, room: Array) -> Array:
    """The curvature across a standard deviation, which a corner at the mode cannot inflate."""
    steps = top.width[inside]
    for _ in range(12):
        matrix = information(
            objective, top, np.flatnonzero(inside), np.minimum(steps, room[inside] / 2)
        )
        steps = np.minimum(spectrum(np.nan_to_num(matrix))[2], 3.0)
    return matrix
