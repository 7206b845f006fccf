"""The ends of profile-likelihood intervals, for any function g of theta.

Maximising ``loglik - stiffness (g - pull)^2 / 2`` ends at a point where the likelihood is as high
as it can be for that value of g: a point of the profile, whatever the stiffness. So g need not be
solved for a parameter. The pull is moved outwards until the likelihood has fallen far enough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.solvers.maximum import Space, framed
from bayesalt.solvers.newton import maximise
from bayesalt.solvers.quantity import Quantity

_FARTHEST = 1e4  # Standard errors, beyond which an interval is taken to be open.
_OTHER_LAMBDAS = (-5.0, -1.5, 1.5, 5.0)  # From these, a second ridge of the likelihood is sought.


class _Point(NamedTuple):
    """A point of the profile: g there, and the square root of the deviance."""

    theta: Array
    value: float
    root: float = np.nan


@dataclass(frozen=True)
class Profiler:
    """A likelihood, with its maximum ``theta`` and the covariance there."""

    likelihood: Objective
    space: Space
    theta: Array
    cov: Array

    def end(self, quantity: Quantity, i: int, z: float) -> float:
        """Entry i's link where the signed root of the deviance is z; NaN if that was not found."""
        if (frame := self.space.frame) is not None:
            back, space = np.linalg.inv(frame), self.space._replace(frame=None)
            likelihood, cov = framed(self.likelihood, frame), back @ self.cov @ back.T
            profiler = Profiler(likelihood, space, back @ self.theta, cov)
            return profiler.end(quantity.in_frame(frame), i, z)
        point, last = self.theta, np.nan
        for _ in range(10):
            point, value, _ = self._unlimited(quantity.guided(point).entry(i), z)
            if not quantity.guide or not np.isfinite(value):
                break
            value = quantity.link(point[None])[0, i]
            if not abs(value - last) >= 1e-5 and not np.isnan(last):
                break
            last = value
        return value

    def _unlimited(self, g: Quantity, z: float) -> _Point:
        """An end that only the search's own limits hold in place is open."""
        found, (_, low, high, *_) = self._search(g, z), self.space
        stuck = (low < high) & ((found.theta <= low) | (found.theta >= high))
        if not stuck.any() or not np.isfinite(found.value):
            return found
        space = self.space._replace(
            low=np.where(stuck, 3 * low, low), high=np.where(stuck, 3 * high, high)
        )
        wider = replace(self, space=space)._search(g, z)
        width = abs(found.value - g.link(self.theta[None])[0, 0])
        if (wider.value - found.value) * np.sign(z) > 0.1 * width:
            return found._replace(value=z * np.inf)
        return wider if (wider.value - found.value) * z > 0 else found

    def _linearise(self, g: Quantity, theta: Array) -> tuple[float, Array]:
        sizes = 1e-4 * np.sqrt(self.cov.diagonal()).clip(1e-4, 1.0)
        value, change = g.linearise(theta, np.diag(sizes))
        return value[0], change[:, 0] / sizes

    def _climb(self, g: Quantity, start: Array, target: float, stiffness: float) -> _Point | None:
        def penalised(theta: Array) -> tuple[float, Array]:
            (height, grad), (value, slope) = self.likelihood(theta), self._linearise(g, theta)
            force = stiffness * (value - target)
            return height - 0.5 * force * (value - target), grad - force * slope

        end = maximise(penalised, start, self.space.low, self.space.high, tolerance=1e-9)
        if not end.converged:
            return None
        fall = self.likelihood(self.theta)[0] - self.likelihood(end.x)[0]
        return _Point(end.x, g.link(end.x[None])[0, 0], np.sqrt(2 * max(fall, 0.0)))

    def _higher_ridge(
        self, g: Quantity, found: _Point, spring: tuple[float, float]
    ) -> _Point | None:
        """A point as far out with a higher likelihood, at quite another lambda."""
        if self.space.shape is None:
            return None
        for lam in _OTHER_LAMBDAS:
            start = found.theta.copy()
            start[self.space.shape] = lam
            other = self._climb(g, start, *spring)
            nearer = other and abs(other.value - spring[0]) <= abs(found.value - spring[0]) * 1.5
            if other and nearer and other.root < found.root - 1e-3:
                return other
        return None

    def _search(self, g: Quantity, z: float) -> _Point:
        centre, slope = self._linearise(g, self.theta)
        error, side, goal = np.sqrt(slope @ self.cov @ slope), np.sign(z), abs(z)
        if not np.isfinite(centre) or not error > 0:
            return _Point(self.theta, centre if centre * z > 0 or error == 0 else np.nan)
        # The last pull inside the interval, and the nearest beyond it, in standard errors.
        inside, beyond, pull, theta = 0.0, np.inf, goal / 2, self.theta
        heading, previous = side * self.cov @ slope / error, (0.0, 0.0)
        for _ in range(80):
            spring = centre + side * pull * error, 25 / (error * max(1.0, pull / 10)) ** 2
            guess = theta + heading * (pull - inside)
            found = self._climb(g, guess, *spring) or self._climb(g, theta, *spring)
            if found is None:  # Try a shorter stride from the last good point.
                if pull - inside < 1e-3 * pull:
                    break
                pull = (inside + pull) / 2
                continue
            if abs(found.root - goal) < 1e-6:
                if (other := self._higher_ridge(g, found, spring)) is None:
                    return found
                inside, beyond, theta, heading = pull, np.inf, other.theta, 0 * heading
                previous, pull = (pull, other.root), 1.1 * pull
                continue
            if found.root > goal:
                beyond = pull
            elif pull > _FARTHEST or abs(found.value - centre) > 700 + 10 * error:
                return found._replace(value=side * np.inf)
            else:
                heading = (found.theta - theta) / (pull - inside)
                inside, theta = pull, found.theta
            if beyond - inside < 1e-7 * pull:  # The likelihood jumps between two ridges here.
                beyond, pull, heading = np.inf, 1.01 * pull, 0 * heading
                continue
            rise = (found.root - previous[1]) / (pull - previous[0])
            previous = pull, found.root
            pull = pull + (goal - found.root) / rise if rise > 0 else np.inf
            if not inside < pull < min(beyond, 2.5 * inside + goal):
                pull = min((inside + beyond) / 2, 2.5 * inside + goal)
        return _Point(theta, np.nan)
