"""Does the model describe the data? Predictive checks and residuals that respect censoring."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt import nonparametric
from bayesalt.arguments import Array, Seed, recorded_seed, tails, whole
from bayesalt.censoring import levels_of
from bayesalt.errors import DataError, FitError
from bayesalt.inference.fit import Fit, Result, SampledFit
from bayesalt.kernels.curves import curves
from bayesalt.kernels.tables import PATH
from bayesalt.likelihood import Rows
from bayesalt.models.conditions import Conditions

MOST_LEVELS = 12
_MOST_TIMES = 100


class Level(NamedTuple):
    """One test condition and its observations."""

    number: int
    name: str
    at: Conditions
    rows: Rows


def levels(model: Any) -> list[Level]:
    """The test conditions; of very many, those that have the most units."""
    rows, parts = model._rows, levels_of(model._rows)
    units = np.bincount(rows.group, rows.weight)
    chosen = np.sort(np.argsort(-units, kind="stable")[:MOST_LEVELS])
    tested = model._tested
    names = [tested.describe(i) if tested.labels else "all units" for i in chosen]
    return [Level(i, name, tested.pick(i), rows.where(parts[i])) for i, name in zip(chosen, names)]


def parametric(fit: Any, what: str) -> Fit:
    """The fit, if it has a life distribution, which ``what`` needs."""
    if not isinstance(fit, Result):
        raise DataError(f"{what} takes a fit, such as model.mle(), not a {type(fit).__name__}")
    if not isinstance(fit, Fit):
        raise FitError(
            f"{what} needs the fit of a parametric model. Ordered rates assume no life "
            "distribution: see plots.survival and plots.rates"
        )
    return fit


def central_theta(fit: Any) -> Array:
    """The estimate, or the draw nearest to the middle of the draws."""
    if hasattr(fit, "_theta"):
        return fit._theta
    offsets = fit._thetas - np.median(fit._thetas, axis=0)
    precision = np.linalg.pinv(np.atleast_2d(np.cov(offsets.T)))
    return fit._thetas[((offsets @ precision) * offsets).sum(axis=1).argmin()]


def predictive_check(
    fit: Any, n: int = 200, *, censoring: Any = None, prob: float = 0.95, random_seed: Seed = None
) -> pd.DataFrame:
    """The test's survival curves beside those of ``n`` tests simulated from a prior or a fit.

    Each simulated test has the same units and censoring as the real one (see ``mle.bootstrap``),
    and is summarised in the same way: by Kaplan-Meier, or by Turnbull for inspection data. The
    table has a row for each level and observed time, with the ``observed`` survival and the
    simulated tests' median and interval.
    """
    model, rng = (
        parametric(fit, "a predictive check").model,
        np.random.default_rng(recorded_seed(random_seed)),
    )
    simulator, shown = model._simulator(censoring), levels(model)
    thetas = fit._thetas if isinstance(fit, SampledFit) else fit._theta[None]
    times = [
        np.unique(np.quantile(one.rows.time, np.linspace(0, 1, _MOST_TIMES), method="nearest"))
        for one in shown
    ]

    def summarise(rows: Rows) -> Array:
        parts = levels_of(rows)
        found = (nonparametric.estimate(rows.where(parts[one.number])) for one in shown)
        return np.concatenate([curve.at(t) for curve, t in zip(found, times)])

    picks = rng.integers(len(thetas), size=whole("n", n, 2))
    simulated = [summarise(simulator.rows(theta, rng)) for theta in thetas[picks]]
    points = np.quantile(simulated, [0.5, *tails(prob)], axis=0)
    names = np.repeat([one.name for one in shown], [t.size for t in times])
    return pd.DataFrame(
        {"observed": summarise(model._rows), **dict(zip(("estimate", "lower", "upper"), points))},
        pd.MultiIndex.from_arrays([names, np.concatenate(times)], names=["level", "time"]),
    )


def cox_snell(fit: Any) -> Rows:
    """The rows with each time replaced by its fitted cumulative hazard.

    If the model is right, they are a censored sample of the standard exponential.
    """
    model = parametric(fit, "a residual").model
    rows, (layout, segments, table, _) = model._rows, model._likelihood
    theta, paths = central_theta(fit)[None].copy(), table[:, PATH].astype(np.int64)
    lower, upper, entry = (
        -curves(theta, layout, segments, paths, times[None].copy())[0][0]
        for times in (rows.lower, rows.time, rows.entry)
    )
    # A failure must come after its entry, also where the hazard so far rounds to 0.
    upper, exact = np.maximum(upper, np.nextafter(entry, np.inf)), rows.lower == rows.upper
    return rows._replace(
        lower=np.where(exact, upper, lower), upper=np.where(rows.failed, upper, np.inf), entry=entry
    )


def fitted_density(fit: Fit, t: Array, at: Conditions, params: Any = None) -> Array:
    """The density of life: at ``params`` if given, else at the estimate or averaged over draws."""
    model = fit.model
    at = Conditions(
        1, {name: at.fixed[name] for name in at.fixed.keys() & model._stresses}, {}, at.schedules
    )
    if params is not None:
        thetas = model._theta_of(params)[None]
    else:
        thetas = fit._theta[None] if hasattr(fit, "_theta") else fit._thetas  # type: ignore[attr-defined]
    log_s, _, log_h = model._life._curves(model._conditions(at), t)(thetas)
    return np.exp(log_s + log_h).mean(axis=0)
