"""How many units will fail: chance, on top of what is not known of the parameters."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betainc, expit

from bayesalt.common.arguments import Array, tails, whole
from bayesalt.common.limits import MOST_COUNT
from bayesalt.core.core import Core
from bayesalt.core.quantities import Quantities
from bayesalt.errors import FitError, listing
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At, Conditions
from bayesalt.solvers.quantity import Quantity, interval_table

_EFFECTS_DRAWN = 40_000


class Chances(NamedTuple):
    """A unit's chance of failing, with a column for each entry of ``points``.

    ``draws`` has a line for each draw, with the ``weights`` of the same shape. ``expected`` is the
    one chance that the fit reports.
    """

    points: pd.Index
    expected: Array
    draws: Array
    weights: Array


def chances_of(
    core: Core,
    best: Array,
    scattered: Callable[[Quantity | None], Array],
    t: ArrayLike,
    at: At,
    age: float,
) -> Chances:
    """`Estimate.chances`, given that estimate's ``best`` and ``scattered``."""
    life, factors, effects = Quantities(core.life), core.life.factors, core.effects
    where = factors.conditions(at)
    quantity = life.reliability(t, where, age=age)
    expected = expit(quantity.validated_link(best)).mean(axis=0)
    named = {*where.fixed, *(name for schedule in where.schedules for name in schedule.levels)}
    unnamed = [name for name in factors.labels if name not in named]
    if not (effects and unnamed):
        draws = expit(scattered(quantity))
        return Chances(quantity.index, expected, draws, np.ones(draws.shape))
    if len(unnamed) < len(factors.labels):
        cause = f"name all of {listing(factors.labels)}, or none, to count failures"
        raise FitError(cause, code="not_applicable")
    # The units share one new random effect, which takes a tested one's place.
    thetas = scattered(None)
    repeats = -(-_EFFECTS_DRAWN // len(thetas))
    parameters = thetas[:, : effects.size].repeat(repeats, axis=0)
    drawn = np.hstack([parameters, effects.population(parameters, np.random.default_rng(0))])
    stand_in = {name: factors.seen[name][:1].repeat(where.size) for name in unnamed}
    within = replace(where, fixed={**where.fixed, **stand_in})
    draws = expit(life.reliability(t, within, age=age).link(drawn))

    def lasted(lines: Array, at: Conditions) -> Array:
        logsf = life.curves(at, np.array([float(age)]))(lines).logsf
        return logsf.repeat(draws.shape[1] // at.size, axis=1)

    # Units that have reached their age are the likelier to have a good effect.
    weights = np.exp(lasted(drawn, within) - lasted(thetas, where).repeat(repeats, axis=0))
    return Chances(quantity.index, expected, draws, weights)


def counts(chances: Chances, units: int, prob: float, side: str) -> pd.DataFrame:
    """The expected number of failures, and the least counts that reach each tail's probability."""
    given = int(units) if isinstance(units, float) and units.is_integer() else units
    size = whole("units", given, 1, MOST_COUNT)

    def least(q: Array, weights: Array, level: float) -> float:
        def reached(k: int) -> bool:
            return bool(
                1 - np.average(betainc(k + 1, size - k, q), weights=weights) >= level - 1e-12
            )

        known = np.isfinite(q + weights).all() and weights.any()
        return float(bisect_left(range(size), True, key=reached)) if known else np.nan

    def intervals(mass: float) -> pd.DataFrame:
        columns = list(zip(chances.draws.T, chances.weights.T))
        ends = np.array([[least(*column, level) for column in columns] for level in tails(mass)])
        return interval_table(chances.points, size * chances.expected, *ends)

    return sided(intervals, prob, side, (0.0, float(size)))
