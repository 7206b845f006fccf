"""The same models written plainly in PyMC, with the priors that `trials.py` gives bayesalt.

The stress is centred and scaled, as a careful analyst would have it.
PyMC's incomplete gamma function needs lambda > 0, so both sides cut its prior there.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt


def _gengamma_logp(t, m, sigma, lam):
    k = lam**-2
    log_u = pt.log(k) + lam * (pt.log(t) - m) / sigma
    return pt.log(lam) + k * log_u - pt.exp(log_u) - pt.log(sigma * t) - pt.gammaln(k)


def _gengamma_logcdf(t, m, sigma, lam):
    k = lam**-2
    return pt.log(pt.gammainc(k, k * pt.exp(lam * (pt.log(t) - m) / sigma)))


def _scaled(g: pd.Series) -> np.ndarray:
    return ((g - (g.min() + g.max()) / 2) / np.ptp(g)).to_numpy()


def _observe(life: pt.TensorVariable, frame: pd.DataFrame) -> None:
    times = frame["time"].to_numpy()
    upper = np.where(frame["status"] == "censored", times, np.inf)
    pm.Censored("time", life, lower=None, upper=upper, observed=times)


def _sample(seed: int):
    return pm.sample(chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)


def model(family: str, frame: pd.DataFrame, effect_scale: float = 3.0) -> pm.Model:
    g = 11604.518 / (frame["celsius"] + 273.15) if family == "weibull" else frame["x"]
    with pm.Model() as built:
        m = pm.Normal("log_scale", np.log(frame["time"]).mean(), 10)
        m = m + pm.StudentT("effect", nu=3, mu=0, sigma=effect_scale) * _scaled(g)
        sigma = pm.LogNormal("sigma", -0.5, 1.25)
        if family == "weibull":
            life = pm.Weibull.dist(1 / sigma, pt.exp(m))
        else:
            lam = pm.TruncatedNormal("lambda", 0.5, 1, lower=0)
            life = pm.CustomDist.dist(m, sigma, lam, logp=_gengamma_logp, logcdf=_gengamma_logcdf)
        _observe(life, frame)
    return built


def sample(family: str, frame: pd.DataFrame, seed: int, effect_scale: float = 3.0):
    with model(family, frame, effect_scale):
        return _sample(seed)


def sample_lots(frame: pd.DataFrame, seed: int):
    """The vessels' model, with non-centred lot effects."""
    scaled, lot = _scaled(np.log(frame["mpa"])), pd.factorize(frame["spool"])[0]
    with pm.Model():
        m = pm.Normal("log_scale", 7, 10) + pm.StudentT("effect", nu=3, mu=0, sigma=3) * scaled
        m = m + pm.LogNormal("lot_sd", -0.6, 1.25) * pm.Normal("z", shape=int(lot.max()) + 1)[lot]
        _observe(pm.Weibull.dist(1 / pm.LogNormal("sigma", -0.5, 1.25), pt.exp(m)), frame)
        return _sample(seed)


def sample_under(frame: pd.DataFrame, seed: int, celsius, shape=None, life=None):
    """A Weibull-Arrhenius model under PreliZ priors. ``life`` is a `LifePrior`."""
    g = 11604.518 / (frame["celsius"].to_numpy() + 273.15)
    with pm.Model():
        energy = celsius.to_pymc("celsius")
        sigma = 1 / shape.to_pymc("shape") if shape else pm.LogNormal("sigma", -0.5, 1.25)
        if life:
            centre = 11604.518 / (life.at["celsius"] + 273.15)
            m = pt.log(life.prior.to_pymc("life")) - sigma * np.log(-np.log1p(-life.p))
        else:
            centre, m = g.mean(), pm.Normal("log_scale", np.log(frame["time"]).mean(), 10)
        _observe(pm.Weibull.dist(1 / sigma, pt.exp(m + energy * (g - centre))), frame)
        return _sample(seed)


def _location(celsius):
    g = 11604.518 / (celsius + 273.15) - 25.5
    return pm.Normal("log_scale", 8, 10) + pm.Normal("energy", 0.7, 1) * g


def weibull(celsius):
    """This and the next serve both `ba.Custom` and `sample_life`."""
    return pm.Weibull.dist(pm.LogNormal("shape", 0.5, 1.25), pt.exp(_location(celsius)))


def inverse_gaussian(celsius):
    mean = pt.exp(_location(celsius))
    return pm.Wald.dist(mu=mean, lam=pm.LogNormal("phi", 1, 2) * mean)


def sample_life(life, frame: pd.DataFrame, seed: int):
    with pm.Model():
        _observe(life(frame["celsius"].to_numpy()), frame)
        return _sample(seed)
