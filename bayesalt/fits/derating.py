"""The stress at which life has a wanted value.

Its interval holds the stresses at which the interval for life holds that value. For a profile that
is the profile interval, and for Wald's intervals it is Fieller's.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from bayesalt.common.arguments import Array, positive, probabilities
from bayesalt.errors import DataError, FitError, collected, warn
from bayesalt.fits.interface import Engine
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At, Conditions, named_as, parse
from bayesalt.solvers.quantity import crossed_index, interval_table

type Lives = Callable[[float, Conditions, float], pd.DataFrame]
"""A quantile's table, given its fraction, the stresses and the interval's probability."""

_FARTHEST, _FARTHEST_LOG = 1e4, 12.0  # In tested ranges; and in the log of a stress with a floor.
_NODES = 400


class Derating:
    """The search along one stress. It moves in s, which has no bounds and is 0 amid the test."""

    def __init__(
        self, engine: Engine, time: ArrayLike, p: float, stress: str | None, at: At
    ) -> None:
        self._engine, test = engine, engine.test
        self._times, fractions = positive("time", time), probabilities("the fraction failed", p)
        if fractions.size != 1:
            raise DataError("stress_for takes one fraction p")
        self._p, self._name = float(fractions[0]), _solved_for(engine, stress, at)
        others = [name for name in test.stresses if name != self._name]
        self._held = parse(at, others, [*test.nested, self._name])
        if self._held.schedules or self._name in self._held.fixed:
            raise DataError(f"at gives constant values of the stresses other than {self._name}")
        self._floor, seen = test.relations[self._name].floor, test.seen[self._name]
        self._logged = bool(np.isfinite(self._floor))
        seen = np.log(seen - self._floor) if self._logged else seen
        self._middle = float(seen.min() + seen.max()) / 2
        self._span = float(np.ptp(seen)) or (0.1 if self._logged else abs(self._middle) or 1.0)
        self._reach = _FARTHEST_LOG / self._span if self._logged else _FARTHEST
        self.index = crossed_index(self._held.labels, "time", self._times)

    def _stress(self, s: Array | float) -> Array:
        moved = self._middle + self._span * np.atleast_1d(s)
        return self._floor + np.exp(moved) if self._logged else moved

    def _where(self, i: int, s: Array | float) -> Conditions:
        x = self._stress(s)
        fixed = self._held.stresses(i, {self._name: x}, x.size)
        return Conditions(x.size, fixed, fixed)

    def _points(self) -> list[tuple[int, float]]:
        return [(i, time) for i in range(self._held.size) for time in self._times.tolist()]

    def table(self, lives: Lives, prob: float, side: str) -> pd.DataFrame:
        def intervals(mass: float) -> pd.DataFrame:
            found = np.array([self._solve(lives, mass, *point) for point in self._points()])
            return interval_table(self.index, *map(self._stress, found.T))

        return sided(intervals, prob, side, (self._floor, np.inf))

    def _solve(self, lives: Lives, prob: float, i: int, time: float) -> list[float]:
        @cache
        def gaps(s: float) -> Array:
            """The estimate and its limits, as logs of their ratios to the time wanted."""
            with collected(), np.errstate(all="ignore"):
                try:
                    found = lives(self._p, self._where(i, s), prob).to_numpy()[0]
                except DataError:  # The model has no life there.
                    if not s:
                        raise
                    return np.full(3, np.nan)
                return np.log(found / time).clip(-700, 700)

        def outside(s: float) -> float:
            return np.maximum(gaps(s)[1], -gaps(s)[2])

        sign = np.sign(gaps(0.0)[0])
        towards = 1.0 if sign * (gaps(0.25)[0] - gaps(0.0)[0]) < 0 else -1.0
        roots = map(partial(self._walk, lambda s: -sign * gaps(s)[0], 0.0), (towards, -towards))
        if (root := next(filter(np.isfinite, roots), None)) is None:
            raise FitError(
                f"at no value of {self._name} does the fit have {100 * self._p:g}% of the units "
                f"fail by {time:g}"
            )
        found = self._where(i, root)
        lives(self._p, self._engine.conditions(found.fixed), prob)  # For its warnings.
        ends = [self._walk(outside, root, way) for way in (-1.0, 1.0)]
        if np.isinf(ends).any():
            # Where the slope could be 0 or reversed, the far side of the test is possible too.
            ends = [
                way * np.inf if outside(way * self._reach) < 0 else end
                for way, end in zip((-1.0, 1.0), ends)
            ]
            warn([f"The data do not bound the {self._name} at which life is {time:g}."])
        if np.isnan(ends).any():
            warn([f"An end of the interval for {self._name} lies where the fit has no life."])
        return [root, *ends]

    def _walk(self, height: Callable[[float], float], s: float, way: float) -> float:
        """Where the height first reaches 0: infinite if never, and NaN if it is lost before."""
        if not height(s) < 0:
            return s + 0 * height(s)
        step, lost = 0.25, False
        while step > 1e-6:
            ahead = float(np.clip(s + way * step, -self._reach, self._reach))
            if height(ahead) >= 0:
                return brentq(height, s, ahead, xtol=1e-8)
            if np.isnan(height(ahead)):
                lost = True
            elif abs(s := ahead) == self._reach:
                return way * np.inf
            step *= 0.5 if lost else 2.0
        return np.nan

    def draws(self, log_lives: Callable[[float, Conditions], Array]) -> Array:
        """Each draw's own root, the nearest to the test, from its lives on a fine grid."""
        grid = np.sinh(np.linspace(-1, 1, _NODES) * np.arcsinh(self._reach))
        relation = self._engine.test.relations[self._name]
        g = relation.g(self._stress(grid))
        distances, found = np.abs(grid[:-1] + grid[1:]), []
        for i, time in self._points():
            with np.errstate(all="ignore"):
                gaps = (log_lives(self._p, self._where(i, grid)) - np.log(time)).clip(-1e6, 1e6)
                crossed = gaps[:, :-1] * gaps[:, 1:] <= 0
                k, lines = np.where(crossed, distances, np.inf).argmin(axis=1), np.arange(len(gaps))
                left, right = gaps[lines, k], gaps[lines, k + 1]
                roots = relation.inverse(g[k] + np.diff(g)[k] * left / (left - right))
            beyond = np.where(np.abs(gaps[:, 0]) < np.abs(gaps[:, -1]), self._floor, np.inf)
            found.append(np.where(crossed.any(axis=1), roots, beyond))
        return np.column_stack(found)


def _solved_for(engine: Engine, stress: str | None, at: At) -> str:
    test = engine.test
    numeric = [name for name, one in test.relations.items() if one.numeric]
    if not numeric:
        raise FitError("this model relates life to no numeric stress, so none can be solved for")
    if stress is None:
        given = parse(at, (), [*test.stresses, *test.nested]).fixed
        left = [name for name in numeric if name not in given] or numeric
        if len(left) > 1:
            raise DataError(f"name the stress to solve for, as in stress={left[0]!r}")
        return left[0]
    (name,) = named_as({stress: 0}, test.stresses, "stress_for")
    if name not in numeric:
        raise FitError(f"{name} is categorical, so no value of it can be solved for")
    return name
