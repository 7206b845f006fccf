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


def model(family: str, frame: pd.DataFrame, effect_scale: float = 3.0) -> pm.Model:
    g = 11604.518 / (frame["celsius"] + 273.15) if family == "weibull" else frame["x"]
    scaled = ((g - (g.min() + g.max()) / 2) / np.ptp(g)).to_numpy()
    times = frame["time"].to_numpy()
    upper = np.where(frame["status"] == "censored", times, np.inf)
    with pm.Model() as built:
        m = pm.Normal("log_scale", np.log(times).mean(), 10)
        m = m + pm.StudentT("effect", nu=3, mu=0, sigma=effect_scale) * scaled
        sigma = pm.LogNormal("sigma", -0.5, 1.25)
        if family == "weibull":
            life = pm.Weibull.dist(1 / sigma, pt.exp(m))
        else:
            lam = pm.TruncatedNormal("lambda", 0.5, 1, lower=0)
            life = pm.CustomDist.dist(m, sigma, lam, logp=_gengamma_logp, logcdf=_gengamma_logcdf)
        pm.Censored("time", life, lower=None, upper=upper, observed=times)
    return built


def sample_lots(frame: pd.DataFrame, seed: int):
    """The vessels' model, with non-centred lot effects."""
    g, lot = np.log(frame["mpa"]), pd.factorize(frame["spool"])[0]
    scaled, times = ((g - (g.min() + g.max()) / 2) / np.ptp(g)).to_numpy(), frame["time"].to_numpy()
    with pm.Model():
        m = pm.Normal("log_scale", 7, 10) + pm.StudentT("effect", nu=3, mu=0, sigma=3) * scaled
        m = m + pm.LogNormal("lot_sd", -0.6, 1.25) * pm.Normal("z", shape=int(lot.max()) + 1)[lot]
        life = pm.Weibull.dist(1 / pm.LogNormal("sigma", -0.5, 1.25), pt.exp(m))
        upper = np.where(frame["status"] == "censored", times, np.inf)
        pm.Censored("time", life, lower=None, upper=upper, observed=times)
        return pm.sample(chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)


def sample(family: str, frame: pd.DataFrame, seed: int, effect_scale: float = 3.0):
    with model(family, frame, effect_scale):
        return pm.sample(chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)
