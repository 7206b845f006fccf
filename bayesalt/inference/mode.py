"""The posterior's mode, and the curvature there."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from bayesalt.arguments import Array
from bayesalt.errors import FitError, listing
from bayesalt.inference.coordinates import Coordinates
from bayesalt.inference.newton import information, maximise, spectrum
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
    cov = np.zeros((theta.size, theta.size))
    if inside.any():
        matrix = information(objective, top, np.flatnonzero(inside))
        if not np.isfinite(matrix).all() or spectrum(matrix)[0][0] < 1e-9:
            raise FitError("the posterior has no curved mode: use sample()")
        cov = jacobian[:, inside] @ np.linalg.inv(matrix) @ jacobian[:, inside].T
    threshold = likelihood.spec[-1] != 0  # Its mode is expected on the edge, and has no interval.
    stuck = [
        one.name
        for one, free in zip(coordinates.priors, inside[: theta.size - threshold])
        if not free
    ]
    note = (
        f"The mode lies on the edge of the prior for {listing(stuck)}, and the intervals treat "
        "that as known: use sample()."
    )
    return theta, cov, [note] if stuck else []
