"""How many units will fail: chance, on top of what is not known of the parameters."""

from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincc, expit

from bayesalt.common.arguments import Array, tails, whole
from bayesalt.errors import FitError, listing
from bayesalt.fits.estimates import LifeEstimate
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At, Conditions
from bayesalt.solvers.quantity import interval_table

_LOTS_DRAWN = 40_000


class Chances(NamedTuple):
    """A unit's chance of failing, with a column for each entry of ``points``.

    ``draws`` has a line for each draw, with the ``weights`` of the same shape. ``expected`` is the
    one chance that the fit reports.
    """

    points: pd.Index
    expected: Array
    draws: Array
    weights: Array


def chances_of(estimate: LifeEstimate, t: ArrayLike, at: At, age: float) -> Chances:
    """The chance that a unit of that age fails within each further time ``t``."""
    engine, questions = estimate.engine, estimate.questions
    where = engine.conditions(at)
    quantity = questions.reliability(t, where, age=age)
    expected = expit(quantity.audited(estimate.best)).mean(axis=0)
    named = {*where.fixed, *(name for one in where.schedules for name in one.levels)}
    unnamed = [name for name in engine.test.nested if name not in named]
    if not (engine.latent and unnamed):
        draws = expit(estimate.odds_drawn(quantity))
        return Chances(quantity.index, expected, draws, np.ones(draws.shape))
    if len(unnamed) < len(engine.test.nested):
        raise FitError(f"name all of {listing(engine.test.nested)}, or none, to count failures")
    # The units come from one new lot. It takes a tested one's place, with an effect of its own.
    thetas = estimate.cloud
    repeats = -(-_LOTS_DRAWN // len(thetas))
    core = thetas[:, : engine.latent.size].repeat(repeats, axis=0)
    drawn = np.hstack([core, engine.latent.population(core, np.random.default_rng(0))])
    lot = {name: engine.test.tested.fixed[name][:1].repeat(where.size) for name in unnamed}
    within = replace(where, fixed={**where.fixed, **lot})
    draws = expit(questions.reliability(t, within, age=age).link(drawn))

    def lasted(lines: Array, at: Conditions) -> Array:
        log_s = questions.curves(at, np.array([float(age)]))(lines).log_s
        return log_s.repeat(draws.shape[1] // at.size, axis=1)

    # Units that have reached their age are the likelier to come from a good lot.
    weights = np.exp(lasted(drawn, within) - lasted(thetas, where).repeat(repeats, axis=0))
    return Chances(quantity.index, expected, draws, weights)


def counts(chances: Chances, units: int, prob: float, side: str) -> pd.DataFrame:
    """The expected number of failures, and the least counts that reach each tail's probability."""
    size = whole("units", int(units) if isinstance(units, float) and units.is_integer() else units)

    def least(q: Array, weights: Array, level: float) -> float:
        def reached(k: int) -> bool:
            return bool(np.average(betaincc(k + 1, size - k, q), weights=weights) >= level - 1e-12)

        known = np.isfinite(q + weights).all() and weights.any()
        return float(bisect_left(range(size), True, key=reached)) if known else np.nan

    def intervals(mass: float) -> pd.DataFrame:
        columns = list(zip(chances.draws.T, chances.weights.T))
        ends = np.array([[least(*one, level) for one in columns] for level in tails(mass)])
        return interval_table(chances.points, size * chances.expected, *ends)

    return sided(intervals, prob, side, (0.0, float(size)))
