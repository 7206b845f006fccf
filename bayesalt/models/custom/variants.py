"""The user's model as its assumptions are tested: by its tangent at the MLE.

That regression has the same maximum, and the same variants with a life of its own at each level.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bayesalt.assumptions.regression import Regression, independent, of_residuals
from bayesalt.common.arguments import Array
from bayesalt.core.life import Life
from bayesalt.errors import FitError, collected
from bayesalt.kernels.tables import DESIGN, EXPOSURE, FREE_LAMBDA
from bayesalt.models.custom.distributions import FamilyDistribution
from bayesalt.models.custom.observations import TracedObservations
from bayesalt.parts.lives import cox_snell
from bayesalt.solvers.ellipsoid import axes_of
from bayesalt.solvers.quantity import Link, linearise

_STEP = 1e-4  # In standard errors.
_ENDLESS = 60.0  # A location so far beyond the longest time stands for a life without end.


def regressions(observations: TracedObservations, life: Life) -> Mapping[str, Regression] | str:
    try:
        with collected():
            found = _tangent(observations, life)
    except FitError as error:
        return f"the tests need an MLE, and {error.cause}"
    return found if isinstance(found, str) else {"": found}


@np.errstate(all="ignore")
def _tangent(observations: TracedObservations, life: Life) -> Regression | str:
    """Where the function returns no `Lifetime`, it is the tangent for the residuals."""
    experiment, rows, program = observations.experiment, observations.rows, observations.program
    family, rule = program.template.family, EXPOSURE if program.rule is None else program.rule
    (theta, _, cov, *_), history = observations.maximum(), experiment.history(rows)

    def slopes(function: Link) -> Array:
        """By line and direction."""
        found = linearise(function, theta, _STEP * axes_of(cov))[1].T / _STEP
        return np.where(np.abs(found) > 1e-7, found, 0.0)

    distribution, pools = life.distribution(history), np.arange(history.first.size)
    stresses = {name: history.stresses[name] for name in experiment.stresses}
    if family and isinstance(distribution, FamilyDistribution):
        mu, log_sigma, lam = distribution.located(theta[None])
        endless = np.log(rows.time.max()) + _ENDLESS * np.exp(log_sigma[0])
        mu, located = mu.clip(None, endless), distribution.located
        return Regression(
            family,
            rule,
            rows,
            history,
            stresses,
            experiment.relations,
            history.table(mu[0], np.empty((history.ends.size, 0)))[:, :DESIGN],
            log_sigma[0],
            float(lam[0]),
            independent(slopes(lambda thetas: located(thetas)[0].clip(None, endless))),
            independent(slopes(lambda thetas: located(thetas)[1])),
            bool(family.shape == FREE_LAMBDA and slopes(lambda thetas: located(thetas)[2]).any()),
            pools,
        )
    if not history.constant:
        return "under a schedule, only a model that returns a ba.Lifetime can be tested"
    hazards = cox_snell(rows, partial(distribution.curves, theta[None]))
    # Each level's log cumulative hazard moves by a shift, and by a tilt over time. The directions
    # in which the model can shift the levels are those in which it is not needed to tilt them.
    ends = np.zeros(pools.size)
    np.maximum.at(ends, rows.group, hazards.time.clip(1e-9, 2.0))
    times = [
        np.exp(distribution.log_isf(theta[None], pools, 0.0 * pools, -h[None]))
        for h in (ends / 8, ends)
    ]

    def log_cumulative_hazard(t: Array, thetas: Array) -> Array:
        return np.log(-distribution.curves(thetas, pools, t).logsf)

    early, late = (slopes(partial(log_cumulative_hazard, t)) for t in times)
    tilt = (late - early).mean(axis=0)
    level = np.linalg.svd(tilt[None])[2][int(np.abs(tilt).max() > 1e-3) :].T
    location = independent(np.nan_to_num(early + late) @ level)
    return of_residuals(hazards, stresses, experiment.relations, location, pools)
