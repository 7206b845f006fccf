"""Data, reference values and SciPy's versions of the families."""

import json
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesalt as ba
from bayesalt.fits.model import core_of
from bayesalt.fits.point import MLE
from bayesalt.fits.wald import Wald

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
# Data that may not be redistributed. The tests that need them skip where they are absent.
OUTSIDE = ROOT.parent / "shared" / "data" / "outside"

FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "gamma", "gumbel2", "gengamma"]
HOSTILE = "<b>$x^$</b>&"
PARAMETRIC = ["constant", "step", "wu", "gumbel", "custom", "custom steps", "custom wald"]
PARAMETRIC += ["fixed", "lots", "modes"]
KINDS = [*PARAMETRIC, "custom lots", "ordered"]
ARRHENIUS, USE = {"celsius": "arrhenius"}, {"celsius": 130}
# Every kind of row, with and without late entry.
MIXED = pd.DataFrame(
    [
        (2.0, 2.0, 0.0, 1, 40.0),
        (3.5, 3.5, 1.0, 2, 60.0),
        (4.0, np.nan, 0.0, 3, 40.0),
        (6.0, np.nan, 2.5, 1, 80.0),
        (0.0, 1.5, 0.0, 2, 80.0),
        (np.nan, 2.5, 0.5, 1, 60.0),
        (1.0, 3.0, 0.0, 4, 60.0),
        (2.0, 7.0, 1.5, 1, 40.0),
    ],
    columns=["lower", "upper", "entry", "count", "x"],
)


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def dataset(name):
    if name in ba.datasets.names():
        return ba.datasets.load(name)
    if not (OUTSIDE / f"{name}.csv").exists():
        pytest.skip(f"{name} is not distributed with bayesalt")
    return ba.read(OUTSIDE / f"{name}.csv")


def motorettes(family="weibull", **keywords):
    return ba.ConstantStress(dataset("motorettes"), family, ARRHENIUS, **keywords)


def case(name):
    return ba.read(REFERENCE / "cases" / f"{name}.csv")


def fluid(family="weibull", **keywords):
    return ba.ConstantStress(dataset("insulating_fluid"), family, {"kv": "power"}, **keywords)


def shape_params(family, sigma=0.7, lam=-0.6):
    params = {} if family == "exponential" else {"sigma": sigma}
    return params | ({"lambda": lam} if family == "gengamma" else {})


def scipy_family(family, location, params):
    sigma, scale = params.get("sigma", 1.0), np.exp(location)
    if family in ("gamma", "gengamma"):
        lam = params.get("lambda", sigma)
        return stats.gengamma(lam**-2, lam / sigma, scale=scale * (lam**2) ** (sigma / lam))
    if family == "lognormal":
        return stats.lognorm(sigma, scale=scale)
    shaped = {"loglogistic": stats.fisk, "gumbel2": stats.invweibull}
    return shaped.get(family, stats.weibull_min)(1 / sigma, scale=scale)


def at_params(model, params):
    """A fit whose estimate is exactly these parameters, with a little uncertainty."""
    core = core_of(model)
    theta = core.parameters.theta_of(params)
    return MLE(model, Wald(core, theta, 1e-4 * np.eye(theta.size)))


def assert_mean(draws, expected, errors=4):
    """The mean of draws by chain and draw is within so many Monte Carlo errors."""
    draws = np.asarray(draws, dtype=float).reshape(np.shape(draws)[:2])
    assert abs(draws.mean() - expected) < errors * az.mcse(draws)


def assert_clean(posterior):
    found = posterior.diagnostics
    assert found["max_rhat"] <= 1.01
    assert found["min_ess"] >= 400
    assert found["divergences"] == 0


@cache
def sampled(model):
    return model.sample(250, random_seed=1)


def assert_round_trip(fit, at, path, **code):
    fit.save(path)
    loaded = ba.load(path, **code)
    assert type(loaded) is type(fit)
    assert (loaded.warnings, loaded.random_seed) == (fit.warnings, fit.random_seed)
    assert repr(loaded.model) == repr(fit.model)
    pd.testing.assert_frame_equal(loaded.model.data.to_frame(), fit.model.data.to_frame())
    # Folded R-hat ranks the two draws that tie around the median, so their last bits sway it.
    ours, theirs = (
        one.summary(at=at).drop(columns="r_hat", errors="ignore") for one in (loaded, fit)
    )
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5)
    pd.testing.assert_frame_equal(loaded.hazard(2, at), fit.hazard(2, at), rtol=1e-5)
    if hasattr(fit, "idata"):
        for name, group in fit.idata.children.items():
            xr.testing.assert_allclose(loaded.idata[name].to_dataset(), group.to_dataset())
    return loaded
