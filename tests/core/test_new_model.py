"""A model with a new kind of observation needs four parts, and no change to the package.

Each unit is read once for its wear, and ln wear = ln time + rate + noise. It fails when its wear
reaches 1, so life is lognormal, and both the MLE and the posterior are known exactly.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_clean, assert_mean
from scipy import stats

import bayesalt as ba
from bayesalt.core.core import Core
from bayesalt.core.life import Curves, Life, LifeDistribution
from bayesalt.core.observations import Observations
from bayesalt.core.parameters import Parameters, Support
from bayesalt.core.prior import JointPrior
from bayesalt.fits.parametric import ParametricModel
from bayesalt.parts.factors import Factors
from bayesalt.solvers.maximum import Space

TIMES = np.repeat([100.0, 200, 400], 8)
WEAR = TIMES * np.exp(-8 + 0.5 * np.random.default_rng(1).normal(size=24))  # Simulated.
LOG_RATES = np.log(WEAR / TIMES)
PARAMETERS = Parameters(["rate", "sigma"], Support(np.array([-np.inf, 0]), np.full(2, np.inf)))
MEAN, WEIGHT, SHAPE, SCALE = -7.0, 0.5, 3.0, 0.6  # The conjugate prior's.


class Readings(Observations):
    data, counts = WEAR, np.ones(WEAR.size)

    @property
    def likelihood(self):
        return self

    def __call__(self, theta):
        z = (LOG_RATES - theta[0]) / np.exp(theta[1])
        grad = np.array([z.sum() / np.exp(theta[1]), (z**2 - 1).sum()])
        return self.pointwise(theta[None]).sum(), grad

    def pointwise(self, thetas, part=slice(None)):
        z = (LOG_RATES[part] - thetas[:, :1]) / np.exp(thetas[:, 1:])
        return -(z**2) / 2 - thetas[:, 1:] - np.log(2 * np.pi) / 2

    def starts(self):
        yield np.array([-5.0, 0.0])

    def space(self):
        return Space(PARAMETERS.names, np.full(2, -np.inf), np.full(2, np.inf))


class Conjugate(JointPrior):
    def table(self):
        return pd.DataFrame({"prior": ["normal", "root of an inverse gamma"]}, PARAMETERS.names)

    def log_densities(self, x):
        rate, sigma = x[:, 0], np.exp(x[:, 1])
        return {
            "rate": ((), -WEIGHT * ((rate - MEAN) / sigma) ** 2 / 2 - np.log(sigma)),
            "sigma": ((), -(2 * SHAPE + 1) * np.log(sigma) - SCALE / sigma**2),
        }

    def draw(self, count, rng):
        sigma = np.sqrt(SCALE / rng.gamma(SHAPE, size=count))
        return np.column_stack([rng.normal(MEAN, sigma / np.sqrt(WEIGHT)), np.log(sigma)])


class WornThrough(LifeDistribution):
    def __init__(self, history):
        pass

    def curves(self, thetas, which, times):
        life = stats.lognorm(np.exp(thetas[:, 1:]), scale=np.exp(-thetas[:, :1]))
        return Curves(life.logsf(times), life.logcdf(times), life.logpdf(times) - life.logsf(times))

    def log_isf(self, thetas, which, entries, log_survivals):
        log_survivals = log_survivals + self.curves(thetas, which, entries[None]).logsf
        return -thetas[:, :1] + np.exp(thetas[:, 1:]) * stats.norm.isf(np.exp(log_survivals))


@pytest.fixture(scope="module")
def model():
    return ParametricModel(
        Core(PARAMETERS, Readings(), Conjugate(PARAMETERS), Life(WornThrough, Factors()))
    )


def test_the_mle_answers_as_the_closed_form_does(model):
    fit, life = model.mle(), stats.lognorm(LOG_RATES.std(), scale=np.exp(-LOG_RATES.mean()))
    assert fit.quantile(0.1)["estimate"].item() == pytest.approx(life.ppf(0.1))
    assert fit.mttf()["estimate"].item() == pytest.approx(life.mean(), rel=1e-5)
    assert fit.se["rate"] == pytest.approx(LOG_RATES.std() / np.sqrt(24), rel=1e-5)
    half = LOG_RATES.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 24))
    assert fit.profile().summary().loc["rate", "upper"] == pytest.approx(LOG_RATES.mean() + half)


def test_the_posterior_is_the_conjugate_one(model):
    weight = WEIGHT + 24
    mean = (WEIGHT * MEAN + LOG_RATES.sum()) / weight
    scale = SCALE + 12 * LOG_RATES.var() + 12 * WEIGHT * (LOG_RATES.mean() - MEAN) ** 2 / weight
    post = model.sample(random_seed=1)
    assert_clean(post)
    assert_mean(post.draws("sigma") ** 2, scale / (SHAPE + 12 - 1))
    assert_mean(np.log(post.draws("quantile", 0.5)), -mean)
    assert post.quantile(0.5)["estimate"].item() == pytest.approx(np.exp(-mean), rel=0.01)
    assert post.loo().n_data_points == 24
    mode = [mean, np.sqrt(2 * scale / (2 * SHAPE + 2 + 24))]
    np.testing.assert_allclose(model.map().params, mode, rtol=1e-6)


def test_what_needs_lives_says_so(model, tmp_path):
    fit = model.mle()
    for job in (fit.bootstrap, lambda: ba.plots.probability(fit), lambda: fit.save(tmp_path / "f")):
        with pytest.raises(ba.FitError) as caught:
            job()
        assert caught.value.code == "not_applicable"
