"""Does the model describe the data? Predictive checks and residuals that respect censoring."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesalt.common.arguments import Array, Seed, recorded_seed, tails, whole
from bayesalt.common.display import Table
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_TESTS, require_room
from bayesalt.core.parameters import Params
from bayesalt.core.quantities import Quantities
from bayesalt.fits.fit import life_estimate
from bayesalt.fits.result import Result
from bayesalt.kernels.tables import OFFSET
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.lifetimes.simulation import LifeSimulator
from bayesalt.parts import nonparametric
from bayesalt.parts.censoring import Schemes
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Tested
from bayesalt.parts.lives import cox_snell
from bayesalt.parts.rows import Rows, levels_of

_MOST_TIMES = 100
_VAGUE = 10.0  # A standard error of log life at which an estimate is not worth drawing.


@documented
def predictive_check(
    fit: Result,
    n: int = 200,
    *,
    censoring: Schemes | None = None,
    prob: float = 0.95,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """The test's survival curves beside those of ``n`` tests simulated from a prior or a fit.

    Each simulated test has the same units and censoring as the real one (see ``mle.bootstrap``),
    and is summarised in the same way: by Kaplan-Meier, or by Turnbull for inspection data.

    Parameters
    ----------
    fit : fit
        A point fit, a posterior, or draws from ``model.sample_prior()``.
    n : int
        The number of simulated tests.

    Returns
    -------
    DataFrame
        A row for each level and observed time, with the ``observed`` survival, and the simulated
        tests' median (``estimate``) and interval (``lower``, ``upper``). With late entry, all are
        of the units that reached the level's first entry. Observed values that lie outside the
        interval speak against the model.

    Examples
    --------
    $mle
    >>> ba.predictive_check(fit, 50, random_seed=1).columns.tolist()
    ['observed', 'estimate', 'lower', 'upper']
    """
    estimate = life_estimate(fit, "a predictive check")
    experiment, thetas = experiment_of(estimate.core), estimate.thetas
    simulator, shown = LifeSimulator(estimate.core, censoring), experiment.levels()
    rng = np.random.default_rng(recorded_seed(random_seed))
    times = [
        np.unique(np.quantile(level.rows.time, np.linspace(0, 1, _MOST_TIMES), method="nearest"))
        for level in shown
    ]

    def summarise(rows: Rows) -> Array:
        parts = levels_of(experiment.pooled(rows))
        found = (nonparametric.estimate(rows.where(parts[level.number])) for level in shown)
        return np.concatenate([curve.at(t) for curve, t in zip(found, times)])

    require_room("n", whole("n", n, 2, MOST_TESTS), sum(t.size for t in times))
    picks = rng.integers(len(thetas), size=n)
    simulated = [summarise(simulator.rows(theta, rng, renew=False)) for theta in thetas[picks]]
    points = np.quantile(simulated, [0.5, *tails(prob)], axis=0)
    names = np.repeat([level.name for level in shown], [t.size for t in times])
    return Table(
        {
            "observed": summarise(experiment.rows),
            **dict(zip(("estimate", "lower", "upper"), points)),
        },
        pd.MultiIndex.from_arrays([names, np.concatenate(times)], names=["level", "time"]),
    )


def observed_survival(fit: Result, level: Tested) -> nonparametric.SurvivalCurve:
    """A level's own survival curve, which goes on from the fit's at the first entry."""
    curve = nonparametric.estimate(level.rows)
    if not curve.entry:
        return curve
    estimate = life_estimate(fit, "late entry")
    return curve.scaled(
        estimate.point(Quantities(estimate.core.life).reliability(curve.entry, level.at))[0]
    )


def residual_rows(fit: Result) -> Rows:
    """The Cox-Snell residuals of a fit."""
    estimate = life_estimate(fit, "a residual")
    experiment = experiment_of(estimate.core)
    distribution = estimate.core.life.distribution(experiment.history(experiment.rows))
    return cox_snell(experiment.rows, partial(distribution.curves, estimate.centre[None]))


def own_medians(fit: Result, prob: float) -> tuple[dict[str, Array], Array]:
    """The stresses of the levels that had failures; and their medians and limits, in three lines.

    Each level has a location of its own, and all share the model's scatter. Where the model has no
    such variant they are the observed medians, with no limits.
    """
    core = life_estimate(fit, "a level's own life").core
    experiment, found = experiment_of(core), core.assumptions.tests
    tests = None if isinstance(found, str) else found.get("")
    if tests is None or tests.fit.residual:
        shown = [] if experiment.tested.schedules else experiment.levels()
        curves = [(level.at.fixed, observed_survival(fit, level)) for level in shown]
        halved = [(at, curve) for at, curve in curves if (curve.survival <= 0.5).any()]
        stresses = {
            name: np.array([at[name][0] for at, _ in halved]) for name in experiment.stresses
        }
        medians = [curve.times[(curve.survival <= 0.5).argmax()] for _, curve in halved]
        return stresses, np.outer([1, np.nan, np.nan], medians)
    if tests.contrasts.scattered or not experiment.rows.failed.any():
        return {}, np.empty((3, 0))
    variant = tests.contrasts.by_level(tests.fit)
    lines = tests.contrasts.lines[tests.contrasts.failures(experiment.rows) > 0]
    sigma = np.exp(variant.log_sigma)
    w = variant.family.quantile(
        0.0 * sigma, variant.family.lambda_of(sigma, variant.lam + 0 * sigma)
    )
    logs, errors = (variant.table[:, OFFSET] + sigma * w)[lines], variant.quantile_errors(w)[lines]
    known = (errors > 0) & (errors < _VAGUE)
    points = logs[known] + np.outer(ndtri([0.5, *tails(prob)]), errors[known])
    return {name: values[lines[known]] for name, values in variant.stresses.items()}, np.exp(points)


def fitted_density(fit: Result, t: Array, at: Conditions, params: Params | None = None) -> Array:
    """The density of life: at ``params`` if given, else at the estimate or averaged over draws."""
    estimate = life_estimate(fit, "a fitted density")
    factors = estimate.core.life.factors
    own = {name: at.fixed[name] for name in at.fixed.keys() & factors.stresses}
    where = factors.conditions(Conditions(1, own, {}, at.schedules))
    thetas = estimate.best if params is None else estimate.core.parameters.theta_of(params)[None]
    logsf, _, log_hazard = Quantities(estimate.core.life).curves(where, t)(thetas)
    return np.exp(logsf + log_hazard).mean(axis=0)
