"""The posterior's mode, and the curvature there."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from bayesalt.arguments import Array
from bayesalt.errors import FitError, listing
from bayesalt.inference.coordinates import Coordinates
from bayesalt.inference.newton import Objective, Optimum, information, maximise, spectrum
from bayesalt.likelihood import Likelihood


def posterior_mode(
    likelihood: Likelihood, coordinates: Coordinates, starts: Iterable[Array]
) -> tuple[Array, Array, list[str]]:
    """Theta at the highest mode found, its covariance, and warnings."""
    objective, (low, high) = partial(coordinates.without_jacobian, likelihood), coordinates.bounds
    points = [coordinates.inside(coordinates.locate(theta)) for theta in starts]
    ends = [end for x in points if (end := maximise(objective, x, low, high)).converged]
    if not ends:
        raise FitError("the search for the posterior's mode did not converge: use sample()")
    top = max(ends, key=lambda end: end.value)
    inside = (top.x - low > 1e-7) & (high - top.x > 1e-7)
    theta, jacobian = coordinates.linearise(top.x)
    cov, notes = np.zeros((theta.size, theta.size)), []
    if inside.any():
        matrix = information(objective, top, np.flatnonzero(inside))
        if coordinates.general:
            broad = _broad_information(
                objective, top, inside, np.minimum(top.x - low, high - top.x)
            )
            if (matrix.diagonal() > 3 * broad.diagonal()).any() and np.isfinite(broad).all():
                matrix = broad
                notes.append(
                    "The mode lies on a corner of a prior, so the intervals are rough: use "
                    "sample()."
                )
        if not np.isfinite(matrix).all() or spectrum(matrix)[0][0] < 1e-9:
            raise FitError("the posterior has no curved mode: use sample()")
        cov = jacobian[:, inside] @ np.linalg.inv(matrix) @ jacobian[:, inside].T
    threshold = likelihood.spec[-1] != 0  # Its mode is expected on the edge, and has no interval.
    stuck = [
        one.name
        for one, free in zip(coordinates.priors, inside[: theta.size - threshold])
        if not free
    ]
    if stuck:
        notes.append(
            f"The mode lies on the edge of the prior for {listing(stuck)}, and the intervals "
            "treat that as known: use sample()."
        )
    return theta, cov, notes


def _broad_information(objective: Objective, top: Optimum, inside: Array, room: Array) -> Array:
    """The curvature across a standard deviation, which a corner at the mode cannot inflate."""
    steps = top.width[inside]
    for _ in range(12):
        matrix = information(
            objective, top, np.flatnonzero(inside), np.minimum(steps, room[inside] / 2)
        )
        steps = np.minimum(spectrum(np.nan_to_num(matrix))[2], 3.0)
    return matrix
