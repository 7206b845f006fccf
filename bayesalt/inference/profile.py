"""One end of a profile-likelihood interval, for any smooth function of theta.

Maximising ``loglik - stiffness (g - pull)^2 / 2`` ends at a point where the likelihood is as high
as it can be for that value of g: a point of the profile, whatever the stiffness. So g need not be
solved for a parameter. The pull is moved outwards until the likelihood has fallen far enough.
"""

import numpy as np

from bayesalt.arguments import Array
from bayesalt.inference.maximum import Space
from bayesalt.inference.newton import Objective, maximise
from bayesalt.inference.quantity import Quantity

_FARTHEST = 1e4  # Standard errors, beyond which an interval is taken to be open.


def profile_bound(
    likelihood: Objective, space: Space, theta: Array, cov: Array, quantity: Quantity, z: float
) -> float:
    """The link's value where the signed root of the deviance is z; NaN if it was not found."""
    sizes = 1e-4 * np.clip(np.sqrt(cov.diagonal()), 1e-4, 1.0)
    steps = np.diag(sizes)

    def link(point: Array) -> tuple[float, Array]:
        value, change = quantity.linearise(point, steps)
        return value[0], change[:, 0] / sizes

    (centre, slope), top = link(theta), likelihood(theta)[0]
    error = np.sqrt(slope @ cov @ slope)
    if not np.isfinite(centre) or not error > 0:
        return centre if centre * z > 0 or error == 0 else np.nan
    side, goal = np.sign(z), abs(z)

    def climb(start: Array, pull: float) -> tuple[Array, float, float, bool]:
        target = centre + side * pull * error
        stiffness = 25 / (error * max(1.0, pull / 10)) ** 2

        def penalised(point: Array) -> tuple[float, Array]:
            (value, grad), (g, d_g) = likelihood(point), link(point)
            force = stiffness * (g - target)
            return value - 0.5 * force * (g - target), grad - force * d_g

        end = maximise(penalised, start, space.low, space.high, tolerance=1e-9)
        root = np.sqrt(2 * max(top - likelihood(end.x)[0], 0.0))
        return end.x, link(end.x)[0], root, end.converged

    # The last point inside the interval and the nearest beyond it, as (pull, root deviance).
    inside, beyond, point = (0.0, 0.0), (np.inf, np.inf), theta
    pull, heading, previous = goal / 2, side * cov @ slope / error, inside
    for _ in range(60):
        guess = point + heading * (pull - inside[0])
        found, value, root, converged = climb(guess, pull)
        if not converged:
            found, value, root, converged = climb(point, pull)
        if converged and abs(root - goal) < 1e-6:
            return value
        if not converged:  # Try a shorter stride, from the last good point.
            if pull - inside[0] < 1e-3 * pull:
                break
            pull = (inside[0] + pull) / 2
            continue
        if root < goal:
            if pull > _FARTHEST or abs(value - centre) > 700 + 10 * error:
                return side * np.inf
            heading = (found - point) / (pull - inside[0])
            inside, point = (pull, root), found
        else:
            beyond = (pull, root)
        if beyond[0] - inside[0] < 1e-9 * pull:
            break
        rise = (root - previous[1]) / (pull - previous[0])
        previous, pull = (pull, root), pull + (goal - root) / rise if rise > 0 else np.inf
        if not inside[0] < pull < min(beyond[0], 2.5 * inside[0] + goal):
            pull = min((inside[0] + beyond[0]) / 2, 2.5 * inside[0] + goal)
    return np.nan
