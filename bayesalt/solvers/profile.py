"""The ends of profile-likelihood intervals, for any function g of theta.

Maximising ``loglik - stiffness (g - pull)^2 / 2`` ends at a point where the likelihood is as high
as it can be for that value of g: a point of the profile, whatever the stiffness. So g need not be
solved for a parameter. The pull is moved outwards until the likelihood has fallen far enough.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, Objective
from bayesalt.errors import FitError
from bayesalt.solvers.ellipsoid import Ellipsoid, axes_of
from bayesalt.solvers.maximum import Space, find_maximum, framed, walk
from bayesalt.solvers.newton import maximise
from bayesalt.solvers.quantity import Quantity

_FARTHEST = 1e4  # Standard errors, beyond which an interval is taken to be open.
# Along these, another ridge of the likelihood is sought, until it has fallen by `_HOPELESS`.
_LAMBDAS = np.array([-150, -36, -12, -6, -3.5, -2, -1, 0, 1, 2, 3.5, 6, 12, 36, 150])
_HOPELESS = 4.0
_LOG_SPREADS = np.array([-12, -5, -4, -3, -2.3, -1.6, -1, -0.3, 0.5, 1.5, 3])
_OUTSIDE = 1e6
_TAME = 10.0  # A link with a `reach` is followed on a log scale from about here.


class _Point(NamedTuple):
    """A point of the profile: g there, and the square root of the deviance."""

    theta: Array
    value: float
    root: float = np.nan


@dataclass(frozen=True)
class Profiler:
    """A likelihood, with its maximum ``theta`` and the covariance there.

    ``edge`` is the entry, if any, that is the log of a spread whose estimate is 0.
    """

    likelihood: Objective
    space: Space
    theta: Array
    cov: Array
    edge: int | None = None

    def end(self, quantity: Quantity, i: int, z: float) -> float:
        """Entry i's link where the signed root of the deviance is z; NaN if that was not found."""
        if (frame := self.space.frame) is not None:
            back, space = np.linalg.inv(frame), self.space._replace(frame=None)
            likelihood, cov = framed(self.likelihood, frame), back @ self.cov @ back.T
            cov *= np.outer(*[space.low < space.high] * 2)
            profiler = Profiler(likelihood, space, back @ self.theta, cov, self.edge)
            return profiler.end(quantity.through(lambda points: points @ frame.T), i, z)
        if quantity.can_be_infinite and z > 0:  # Following it there would take long.
            errors = np.sqrt(self.cov.diagonal())
            steps = 2 * z * self.cov[errors > 0] / errors[errors > 0, None]
            near = (quantity.link(self.theta + np.vstack([steps, -steps]))[:, i] == np.inf).any()
            if near and self._beside_infinity(quantity.entry(i), z, np.nan) == np.inf:
                return np.inf
        value = self._finite_end(quantity, i, z)
        if quantity.can_be_infinite and not np.isfinite(value):
            return self._beside_infinity(quantity.entry(i), z, value)
        return value

    def _beside_infinity(self, g: Quantity, z: float, found: float) -> float:
        """The end for a quantity that is infinite in some or all of the likelihood region."""
        free = np.flatnonzero(self.cov.diagonal() > 0)
        entries = Quantity(pd.RangeIndex(self.theta.size), lambda thetas: thetas)
        ends = [
            self._search(entries.entry(k), side).theta for k in free.tolist() for side in (-z, z)
        ]
        points = np.array([self.theta, *ends])
        values = g.link(points)[:, 0]
        if z > 0 or values[0] < np.inf or not np.isfinite(values).any():
            return np.inf if z > 0 and (values == np.inf).any() else found
        from scipy.optimize import minimize

        # From a point on the region's edge where it is finite, descend within the region.
        start, axes = points[np.nanargmin(values)], np.zeros((self.theta.size, free.size))
        axes[free] = np.linalg.cholesky(self.cov[np.ix_(free, free)])
        floor = self.likelihood(self.theta)[0] - z * z / 2
        inside = {
            "type": "ineq",
            "fun": lambda u: self.likelihood(start + axes @ u)[0] - floor,
            "jac": lambda u: self.likelihood(start + axes @ u)[1] @ axes,
        }

        def height(u: Array) -> float:
            return min(g.link((start + axes @ u)[None])[0, 0], np.nanmin(values) + 50)

        end = minimize(height, np.zeros(free.size), method="SLSQP", constraints=inside, tol=1e-10)
        return end.fun if end.success else np.nan

    def _finite_end(self, quantity: Quantity, i: int, z: float) -> float:
        if np.isfinite(quantity.reach).all():  # On its own scale, no one stiffness suits it.
            g, (low, high) = quantity.entry(i), np.arcsinh(np.array(quantity.reach) / _TAME)
            tame = Quantity(g.index, lambda t: np.arcsinh(g.link(t) / _TAME), reach=(low, high))
            return _TAME * np.sinh(self._unlimited(tame, z).value)
        point, last = self.theta, np.nan
        for _ in range(10):
            point, value, _ = self._unlimited(quantity.surrogate_at(point).entry(i), z)
            if not quantity.surrogate or not np.isfinite(value):
                break
            value = quantity.link(point[None])[0, i]
            if not abs(value - last) >= 1e-5 and not np.isnan(last):
                break
            last = value
        return value

    def _unlimited(self, g: Quantity, z: float) -> _Point:
        """An end that only the search's own limits hold in place is open."""
        if self.edge is not None:
            return self._value_by_value(g, z, _Point(self.theta, np.nan), self.edge, _LOG_SPREADS)
        found, (_, low, high, *_) = self._search(g, z), self.space
        stuck = (low < high) & ((found.theta == low) | (found.theta == high))
        if not stuck.any() or not np.isfinite(found.value):
            return found
        space = self.space._replace(
            low=np.where(stuck, 3 * low, low), high=np.where(stuck, 3 * high, high)
        )
        wider = replace(self, space=space)._search(g, z)
        if self._moves_on(g, z, found, wider):
            return found._replace(value=z * np.inf)
        return wider if (wider.value - found.value) * z > 0 else found

    def _linearise(self, g: Quantity, theta: Array) -> tuple[float, Array]:
        sizes = 1e-4 * np.sqrt(self.cov.diagonal()).clip(1e-4, 1.0)
        value, change = g.linearise(theta, np.diag(sizes))
        return value[0], change[:, 0] / sizes

    def _penalised(self, g: Quantity, target: float, stiffness: float) -> Objective:
        def penalised(theta: Array) -> tuple[float, Array]:
            (height, grad), (value, slope) = self.likelihood(theta), self._linearise(g, theta)
            force = stiffness * (value - target)
            return height - 0.5 * force * (value - target), grad - force * slope

        return penalised

    def _climb(self, g: Quantity, start: Array, target: float, stiffness: float) -> _Point | None:
        penalised = self._penalised(g, target, stiffness)
        end = maximise(penalised, start, self.space.low, self.space.high, tolerance=1e-9)
        if not end.converged:
            return None
        fall = self.likelihood(self.theta)[0] - self.likelihood(end.x)[0]
        return _Point(end.x, g.link(end.x[None])[0, 0], np.sqrt(2 * max(fall, 0.0)))

    def _higher_ridge(
        self, g: Quantity, z: float, found: _Point, spring: tuple[float, float]
    ) -> Array | None:
        """A theta that reaches as far as ``found`` by another way, and with more likelihood."""
        starts = Ellipsoid(self.theta, axes_of(self.cov), z, self.theta.size).other_extremes(g)
        penalised, (_, low, high, *_) = self._penalised(g, *spring), self.space
        ends = [maximise(penalised, start, low, high, tolerance=1e-5) for start in starts]
        top = penalised(found.theta)[0] + 1e-4
        higher = [end for end in ends if end.value > top]
        return max(higher, key=lambda end: end.value).x if higher else None

    @cached_property
    def plateau(self) -> float:
        """The least root of the deviance at a limit of lambda. Beyond it, lambda is open."""
        if (slot := self.space.shape) is None or self.space.low[slot] == self.space.high[slot]:
            return np.inf
        lam, allowed = self.theta[slot], _LAMBDAS[np.abs(_LAMBDAS) <= self.space.high[slot]]
        top, heights = self.likelihood(self.theta)[0], [-np.inf]
        for others in (allowed[allowed > lam], allowed[allowed < lam][::-1]):
            ends = walk(self.likelihood, self.theta, self.space, slot, others, 1e-5)
            near = list(takewhile(lambda end: end.value > top - 3 * _HOPELESS, ends))
            heights += [near[-1].value] if near and len(near) == others.size else []
        return float(np.sqrt(2 * max(top - max(heights), 0.0)))

    def _has_other_ridge(self, g: Quantity, found: _Point, spring: tuple[float, float]) -> bool:
        """Whether, this far out, the likelihood rises again at quite another lambda."""
        if (slot := self.space.shape) is None:
            return False
        penalised, lam = self._penalised(g, *spring), found.theta[slot]
        top = penalised(found.theta)[0]
        for others in (_LAMBDAS[lam + 0.3 < _LAMBDAS], _LAMBDAS[lam - 0.3 > _LAMBDAS][::-1]):
            allowed, last = others[np.abs(others) <= self.space.high[slot]], top
            for end in walk(penalised, found.theta, self.space, slot, allowed, 1e-5):
                if end.value > last + 1e-4:
                    return True
                if not end.value > top - _HOPELESS:
                    break
                last = end.value
        return False

    def _value_by_value(
        self, g: Quantity, z: float, found: _Point, slot: int, values: Array
    ) -> _Point:
        """The farthest of the ends with one entry held, each of which has only one ridge."""
        from scipy.optimize import minimize_scalar

        highest = self.likelihood(self.theta)[0]
        tops, ends = {float(self.theta[slot]): self.theta}, [found]

        def shortfall(lam: float) -> float:
            space = self.space.holding(slot, lam)._replace(shape=None, edges=())
            start = tops[min(tops, key=lambda tried: abs(tried - lam))]
            try:
                start = start.clip(space.low, space.high)
                top = find_maximum(self.likelihood, [start], space, probe=False)
            except FitError:
                return _OUTSIDE
            tops[lam], left = top.theta, z * z - 2 * (highest - top.value)
            if left <= 0:
                return _OUTSIDE - left
            held = Profiler(self.likelihood, space, top.theta, top.cov)
            ends.append(held._search(g, np.sign(z) * np.sqrt(left)))
            return np.nan_to_num(-np.sign(z) * ends[-1].value, nan=_OUTSIDE, neginf=-_OUTSIDE)

        order = np.argsort(np.abs(values - self.theta[slot]))
        best = order[np.argmin([shortfall(value) for value in values[order]])]
        if 0 < best < values.size - 1:
            around = values[[best - 1, best + 1]]
            minimize_scalar(shortfall, bounds=around, method="bounded", options={"xatol": 0.03})
        return max(ends, key=lambda end: np.nan_to_num(z * end.value, nan=-np.inf))

    def _by_lambda(self, g: Quantity, z: float, found: _Point) -> _Point:
        """An end that is still moving at the farthest lambda is open."""
        if (slot := self.space.shape) is None:
            return found
        end = self._value_by_value(g, z, found, slot, _LAMBDAS)
        if abs(end.theta[slot]) < _LAMBDAS[-1] or not np.isfinite(end.value):
            return end
        before = np.sign(end.theta[slot]) * _LAMBDAS[[-2]]
        nearer = self._value_by_value(g, z, _Point(self.theta, np.nan), slot, before)
        return end._replace(value=z * np.inf) if self._moves_on(g, z, nearer, end) else end

    def _moves_on(self, g: Quantity, z: float, near: _Point, far: _Point) -> bool:
        """Whether an end moves by a tenth of its reach, once the search may go farther."""
        width = abs(near.value - g.link(self.theta[None])[0, 0])
        return (far.value - near.value) * np.sign(z) > 0.1 * width

    def _search(self, g: Quantity, z: float, ridge: tuple[float, Array] | None = None) -> _Point:
        """Outwards from the maximum, or else from a pull and a theta on another ``ridge``."""
        centre, slope = self._linearise(g, self.theta)
        error, side, goal = np.sqrt(slope @ self.cov @ slope), np.sign(z), abs(z)
        if not np.isfinite(centre) or not error > 0:
            return _Point(self.theta, centre if centre * z > 0 or error == 0 else np.nan)
        # The last pull inside the interval, and the nearest beyond it, in standard errors.
        inside, beyond, pull, theta = 0.0, np.inf, goal / 2, self.theta
        heading, previous = side * self.cov @ slope / error, (0.0, 0.0)
        if ridge:
            (pull, theta), heading = ridge, 0 * heading
        for _ in range(80):
            spring = centre + side * pull * error, 25 / (error * max(1.0, pull / 10)) ** 2
            guess = theta + heading * (pull - inside)
            found = self._climb(g, guess, *spring) or self._climb(g, theta, *spring)
            if found is None:  # Try a shorter stride from the last good point.
                if pull - inside < 1e-3 * pull:
                    break
                pull = (inside + pull) / 2
                continue
            if found.root < goal + 1e-6 and side * found.value > side * g.reach[int(z > 0)]:
                return found._replace(value=side * np.inf)
            if abs(found.root - goal) < 1e-6:
                if self.plateau < goal or self._has_other_ridge(g, found, spring):
                    return self._by_lambda(g, z, found)
                if ridge or (start := self._higher_ridge(g, z, found, spring)) is None:
                    return found
                other = self._search(g, z, (pull, start))
                return found if side * found.value >= side * other.value else other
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
        lost = _Point(theta, np.nan)
        return self._by_lambda(g, z, lost)
