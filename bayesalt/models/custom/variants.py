"""The user's model as its assumptions are tested: by its tangent at the MLE.

That regression has the same maximum, and the same variants with a life of its own at each level.
"""

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.fits.assumptions.regression import Regression, independent, of_residuals
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.wald import Likeliest
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA
from bayesalt.models.custom.courses import FamilyCourse
from bayesalt.parts.families import Family

_STEP = 1e-4  # In standard errors.
_ENDLESS = 60.0  # A location so far beyond the longest time stands for a life without end.


def _slopes(values: Array) -> Array:
    """By line and direction, from values at the MLE, ahead of it and behind it."""
    slopes = np.subtract(*np.split(values[1:], 2)).T / (2 * _STEP)
    return np.where(np.abs(slopes) > 1e-7, slopes, 0.0)


@np.errstate(all="ignore")
def tangent(engine: LifeEngine, family: Family | None, rule: int) -> Regression | str:
    """Where the function returns no `Lifetime`, it is the tangent for the residuals."""
    test, (theta, _, cov, *_) = engine.test, engine.maximum()
    steps = _STEP * Likeliest(engine, theta, cov).axes
    thetas, paths, rows = (
        theta + np.vstack([0 * theta, steps, -steps]),
        test.paths(test.rows),
        test.rows,
    )
    course, pools = engine.along(paths), np.arange(paths.first.size)
    stresses = {name: paths.stresses[name] for name in test.stresses}
    if family and isinstance(course, FamilyCourse):
        mu, log_sigma, lam = course.located(thetas)
        mu = mu.clip(None, np.log(rows.time.max()) + _ENDLESS * np.exp(log_sigma[0]))
        return Regression(
            family,
            rule,
            rows,
            paths,
            stresses,
            test.relations,
            paths.table(mu[0], np.empty((paths.ends.size, 0)))[:, :DESIGN],
            log_sigma[0],
            float(lam[0]),
            independent(_slopes(mu)),
            independent(_slopes(log_sigma)),
            bool(family.shape == FREE_LAMBDA and np.ptp(lam)),
            pools,
        )
    if not paths.constant:
        return "under a schedule, only a model that returns a ba.Lifetime can be tested"
    hazards = rows.retimed(
        lambda times: -course.curves(theta[None], rows.group, times[None].copy()).log_s[0]
    )
    # Each level's log cumulative hazard moves by a shift, and by a tilt over time. The directions
    # in which the model can shift the levels are those in which it is not needed to tilt them.
    ends = np.zeros(pools.size)
    np.maximum.at(ends, rows.group, hazards.time.clip(1e-9, 2.0))
    times = [
        np.exp(course.log_lives(theta[None], pools, 0.0 * pools, -h[None]))
        for h in (ends / 8, ends)
    ]
    early, late = (_slopes(np.log(-course.curves(thetas, pools, t).log_s)) for t in times)
    tilt = (late - early).mean(axis=0)
    level = np.linalg.svd(tilt[None])[2][int(np.abs(tilt).max() > 1e-3) :].T
    location = independent(np.nan_to_num(early + late) @ level)
    return of_residuals(hazards, stresses, test.relations, location, pools)
