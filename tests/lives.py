"""Life functions for `ba.Custom`, and the models of them that several tests share.

Each model compiles once, which takes seconds, so they are cached.
"""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
from helpers import REFERENCE, dataset

import bayesalt as ba


def arrhenius(celsius):
    return 11604.518 / (celsius + 273.15)


def weibull(celsius):
    """The built-in Weibull-Arrhenius model, with a normal prior on each coefficient."""
    intercept, slope = pm.Normal("intercept", -10, 20), pm.Normal("celsius", 0.7, 1)
    sigma = pm.LogNormal("sigma", -0.5, 1.25)
    pm.Deterministic("shape", 1 / sigma)
    mu = pm.Deterministic("location", intercept + slope * arrhenius(celsius))
    return ba.Lifetime.dist("weibull", mu, sigma)


def inverse_gaussian(celsius, constant="phi"):
    b0, b1 = pm.Normal("b0", -10, 20), pm.Normal("b1", 0.7, 1)
    mean, spread = pm.math.exp(b0 + b1 * arrhenius(celsius)), pm.LogNormal(constant, 2, 4)
    return pm.Wald.dist(mu=mean, lam=spread * mean if constant == "phi" else spread)


def fatigue(mpa):
    limit = pm.Uniform("limit", 0, 270)
    b0, b1 = pm.Normal("b0", 30, 20), pm.Normal("b1", -5, 3)
    sigma = pm.HalfNormal("sigma", 1)
    return ba.Lifetime.dist("lognormal", b0 + b1 * pm.math.log(mpa - limit), sigma)


def spools(mpa, spool):
    level, slope = pm.Normal("level", 6, 5), pm.Normal("slope", -20, 10)
    sigma, spread = pm.LogNormal("sigma", -0.5, 1), pm.HalfNormal("spread", 2)
    own = pm.Normal("own", level, spread, dims="spool")
    return ba.Lifetime.dist("weibull", own[spool] + slope * pm.math.log(mpa / 27), sigma)


def power_law(volts):
    intercept, slope = pm.Normal("intercept", 5, 10), pm.Normal("volts", -5, 10)
    sigma = pm.LogNormal("sigma", -0.5, 1.25)
    return ba.Lifetime.dist("lognormal", intercept + slope * pm.math.log(volts), sigma)


def vessels():
    """Simulated pressure vessels from eight spools."""
    return pd.read_csv(REFERENCE / "vessels_simulated.csv")


def inspected_motorettes():
    """Simulated: the motorettes' design with exact, inspected and late-entry rows."""
    rng = np.random.default_rng(5)
    celsius = np.repeat([170.0, 190.0, 220.0], 30)
    scale = np.exp(-13.4 + 0.84 * arrhenius(celsius))
    entry = np.where(np.arange(90) % 3 == 0, 0.4 * scale, 0.0)
    life = scale * ((entry / scale) ** 3 + rng.exponential(size=90)) ** (1 / 3)
    step, looked = 0.5 * scale, np.arange(90) % 2 == 0
    lower = np.where(looked, np.maximum(life // step * step, entry), life)
    upper = np.where(looked, (life // step + 1) * step, life)
    survived = life > scale
    bounds = {"lower": np.where(survived, scale, lower), "upper": np.where(survived, np.nan, upper)}
    return pd.DataFrame({**bounds, "entry": entry, "celsius": celsius})


@cache
def custom(name):
    return {
        "weibull": lambda: ba.Custom(dataset("motorettes"), weibull),
        "inspected": lambda: ba.Custom(inspected_motorettes(), weibull),
        "wald": lambda: ba.Custom(dataset("motorettes"), inverse_gaussian),
        "steps": lambda: ba.Custom(dataset("light_bulbs"), power_law),
        "spools": lambda: ba.Custom(vessels(), spools, categorical="spool"),
    }[name]()


@cache
def posterior_of(name):
    return custom(name).sample(random_seed=1)
