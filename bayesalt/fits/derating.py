"""The stress at which life has a wanted value.

Its interval holds the stresses at which the interval for life holds that value. For a profile that
is the profile interval, and for Wald's intervals it is Fieller's.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from bayesalt.common.arguments import Array, positive, probabilities, tails
from bayesalt.errors import DataError, FitError, Note, collected, warn
from bayesalt.fits.draws import Draws
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At, Conditions, named_as, parse
from bayesalt.parts.factors import Factors
from bayesalt.solvers.quantity import Quantity, crossed_index, interval_table, percentiles

_FARTHEST, _FARTHEST_LOG = 1e4, 12.0  # In tested ranges; and in the log of a stress with a floor.
_NODES = 400
_FINER, _DEPTH, _SMOOTH = 17, 6, 0.02  # A cell is divided until log life changes so little in it.


class Derating:
    """The search along one stress. It moves in s, which has no bounds and is 0 amid the test."""

    def __init__(
        self,
        estimate: Estimate,
        time: ArrayLike,
        p: float = 0.1,
        stress: str | None = None,
        at: At = None,
    ) -> None:
        self._estimate, self._factors = estimate, (factors := estimate.core.life.factors)
        self._times, fractions = positive("time", time), probabilities("the fraction failed", p)
        if fractions.size != 1:
            raise DataError("stress_for takes one fraction p")
        self._p, self._name = float(fractions[0]), _solved_for(factors, stress, at)
        others = [name for name in factors.stresses if name != self._name]
        self._held = parse(at, others, [*factors.labels, self._name])
        if self._held.schedules or self._name in self._held.fixed:
            raise DataError(f"at gives constant values of the stresses other than {self._name}")
        self._floor, seen = factors.relations[self._name].floor, factors.seen[self._name]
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

    def _life(self, where: Conditions) -> Quantity:
        return self._estimate.ask(lambda life: life.quantile(self._p, where))

    def table(self, prob: float, side: str) -> pd.DataFrame:
        """Draws' own roots serve where the model gives some no life, as below a fatigue limit."""
        estimate = self._estimate

        def line(mass: float, i: int, time: float) -> Array:
            found = self._stress(np.array(self._solve(mass, i, time)))
            if isinstance(estimate, Draws) and np.isnan(found).any():
                return percentiles(self._roots(i, time), [0.5, *tails(mass)], estimate.weights)
            if np.isnan(found[0]):
                raise FitError(
                    f"at no value of {self._name} where the model has a life does the fit have "
                    f"{100 * self._p:g}% of the units fail by {time:g}",
                    code="no_solution",
                    parameter=self._name,
                )
            if np.isnan(found).any():
                text = f"An end of the interval for {self._name} lies where the fit has no life."
                warn([Note(text, "unbounded", self._name)])
            return found

        def intervals(mass: float) -> pd.DataFrame:
            found = np.array([line(mass, *point) for point in self._points()])
            return interval_table(self.index, *found.T)

        return sided(intervals, prob, side, (self._floor, np.inf))

    def _solve(self, prob: float, i: int, time: float) -> list[float]:
        @cache
        def gaps(s: float) -> Array:
            """The estimate and its limits, as logs of their ratios to the time wanted."""
            with collected(), np.errstate(all="ignore"):
                try:
                    found = self._estimate.interval(self._life(self._where(i, s)), prob).to_numpy()[
                        0
                    ]
                except DataError:  # The model has no life there.
                    if not s:
                        raise
                    return np.full(3, np.nan)
                return np.log(found / time).clip(-700, 700)

        def outside(s: float) -> float:
            return np.maximum(gaps(s)[1], -gaps(s)[2])

        sign = np.sign(gaps(0.0)[0])
        towards = 1.0 if sign * (gaps(0.25)[0] - gaps(0.0)[0]) < 0 else -1.0
        root = self._walk(lambda s: -sign * gaps(s)[0], 0.0, towards)
        if np.isinf(root):
            root = self._walk(lambda s: -sign * gaps(s)[0], 0.0, -towards)
        if np.isnan(root):
            return [np.nan] * 3
        if np.isinf(root):
            raise FitError(
                f"at no value of {self._name} does the fit have {100 * self._p:g}% of the units "
                f"fail by {time:g}",
                code="no_solution",
                parameter=self._name,
            )
        found = self._where(i, root)
        # This is for its warnings.
        self._estimate.interval(self._life(self._factors.conditions(found.fixed)), prob)
        ends = [self._walk(outside, root, way) for way in (-1.0, 1.0)]
        if np.isinf(ends).any():
            # Where the slope could be 0 or reversed, the far side of the test is possible too.
            far = [outside(way * self._reach) < 0 for way in (-1.0, 1.0)]
            nearer = "".join(
                f" Values just {word} {self._stress(end)[0]:.4g} are ruled out, but not those far "
                f"{word} it."
                for word, end, open_ in zip(("below", "above"), ends, far)
                if open_ and np.isfinite(end)
            )
            ends = np.where(far, [-np.inf, np.inf], ends).tolist()
            text = f"The data do not bound the {self._name} at which life is {time:g}.{nearer}"
            warn([Note(text, "unbounded", self._name)])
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

    def draws(self) -> Array:
        """Each draw's own root, the nearest to the test, with a column for each point."""
        return np.column_stack([self._roots(*point) for point in self._points()])

    @np.errstate(all="ignore")
    def _roots(self, i: int, time: float) -> Array:
        """A draw with no root gets the severe end if its life is too long, and else the mild."""
        relation = self._factors.relations[self._name]

        def gaps_at(grid: Array, lines: Array | slice) -> Array:
            log_lives = self._life(self._where(i, grid)).link(self._estimate.thetas[lines])
            return (log_lives - np.log(time)).clip(-1e6, 1e6)

        def within(grid: Array, lines: Array, depth: int) -> Array:
            gaps, g = gaps_at(grid, lines), relation.g(self._stress(grid))
            distances, rows = np.abs(grid[:-1] + grid[1:]), np.arange(lines.size)
            crossed, edge = gaps[:, :-1] * gaps[:, 1:] <= 0, np.diff(np.isnan(gaps))
            found = np.where(crossed.any(axis=1, keepdims=True), crossed, edge)
            k = np.where(found, distances, np.inf).argmin(axis=1)
            left, right = gaps[rows, k], gaps[rows, k + 1]
            roots = relation.inverse(g[k] + np.diff(g)[k] * left / (left - right))
            roots[~crossed.any(axis=1)] = np.nan
            rough = found.any(axis=1) & ~(np.abs(left - right) < _SMOOTH) & (depth < _DEPTH)
            for cell in np.unique(k[rough]):
                own, finer = rough & (k == cell), np.linspace(grid[cell], grid[cell + 1], _FINER)
                roots[own] = within(finer, lines[own], depth + 1)
            return roots

        amid = gaps_at(np.array([-0.25, 0.0, 0.25]), slice(None))
        grid = np.sinh(np.linspace(-1, 1, _NODES) * np.arcsinh(self._reach))
        roots = within(grid, np.arange(len(amid)), 0)
        higher_is_harsher = np.nanmedian(amid[:, 0] - amid[:, 2]) > 0
        beyond = np.where((amid[:, 1] > 0) == higher_is_harsher, np.inf, self._floor)
        return np.where(np.isnan(roots), beyond, roots)


def _solved_for(factors: Factors, stress: str | None, at: At) -> str:
    numeric = [name for name, relation in factors.relations.items() if relation.numeric]
    if not numeric:
        raise FitError(
            "this model relates life to no numeric stress, so none can be solved for",
            code="not_applicable",
        )
    if stress is None:
        given = parse(at, (), [*factors.stresses, *factors.labels]).fixed
        left = [name for name in numeric if name not in given] or numeric
        if len(left) > 1:
            raise DataError(f"name the stress to solve for, as in stress={left[0]!r}")
        return left[0]
    (name,) = named_as({stress: 0}, factors.stresses, "stress_for")
    if name not in numeric:
        raise FitError(
            f"{name} is categorical, so no value of it can be solved for", code="not_applicable"
        )
    return name
