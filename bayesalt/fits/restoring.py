"""Fits of parametric models, rebuilt from what `Estimate.stored` saved of them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.fits.bootstrap import Bootstrap, Refits
from bayesalt.fits.parameters import Parameters
from bayesalt.fits.parametric import ParametricModel, life_engine
from bayesalt.fits.point import MAP, MLE, Given, PointFit, Profile
from bayesalt.fits.posterior import FromPriors, Posterior, PriorDraws, Sampled
from bayesalt.fits.result import Result
from bayesalt.fits.wald import Known, Likeliest, Mode, Profiled, Wald

type Groups = Mapping[str, xr.Dataset]
type Details = Mapping[str, Any]
type Restorer = Callable[[Any, Groups, Details], Result]
"""Takes the model, with the file's groups and details."""


def _order(parameters: Parameters, details: Details) -> list[int]:
    return [details["parameters"].index(name) for name in parameters.basis]


def _theta_cov(parameters: Parameters, link: Array, cov: Array) -> Array:
    """The covariance of theta, from that of the parameters' links."""
    steps = 1e-4 * np.sqrt(cov.diagonal())
    change = parameters.unlink(link + np.diag(steps)) - parameters.unlink(link - np.diag(steps))
    jacobian = change / np.where(steps > 0, 2 * steps, 1.0)[:, None]
    return jacobian.T @ cov @ jacobian


def _point(
    fit: type[PointFit], kind: type[Wald], model: ParametricModel, groups: Groups, details: Details
) -> Result:
    engine, group = life_engine(model), groups["estimate"]
    parameters, order = engine.parameters, _order(engine.parameters, details)
    link, cov = group["link"].values[order], group["cov"].values[np.ix_(order, order)]
    theta, cov = parameters.unlink(link[None])[0], _theta_cov(parameters, link, cov)
    estimate = kind(engine, theta, cov, details.get("loglik"))
    if isinstance(estimate, Profiled) and not engine.complete:
        estimate.tables = {0.95: pd.DataFrame(details["summary"], details["parameters"])}
    return fit(model, estimate)


def _bootstrap(model: ParametricModel, groups: Groups, details: Details) -> Result:
    engine, group = life_engine(model), groups["estimate"]
    unlink, order = engine.parameters.unlink, _order(engine.parameters, details)
    theta, refits = (
        unlink(group["link"].values[None, order])[0],
        unlink(group["refits"].values[:, order]),
    )
    return Bootstrap(model, Refits(engine, theta, refits, details["reasons"], details["censoring"]))


def _coordinates(model: ParametricModel, draws: xr.Dataset) -> Array:
    x = life_engine(model).prior.locate(draws)
    return x.reshape(draws.sizes["chain"], draws.sizes["draw"], -1)


def _posterior(model: ParametricModel, groups: Groups, details: Details) -> Result:
    x = _coordinates(model, groups["posterior"])
    return Posterior(model, Sampled(life_engine(model), x, groups.get("sample_stats")))


def _prior(model: ParametricModel, groups: Groups, details: Details) -> Result:
    return PriorDraws(model, FromPriors(life_engine(model), _coordinates(model, groups["prior"])))


_POINTS = ((MLE, Likeliest), (MAP, Mode), (Given, Known), (Profile, Profiled))
RESTORERS: dict[str, Restorer] = {
    **{kind.tag: partial(_point, fit, kind) for fit, kind in _POINTS},
    Refits.tag: _bootstrap,
    Sampled.tag: _posterior,
    FromPriors.tag: _prior,
}
