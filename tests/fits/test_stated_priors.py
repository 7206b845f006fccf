"""Priors of any family: mixtures, speed without Python, and improper posteriors."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from helpers import USE, assert_clean, dataset, motorettes
from lives import arrhenius, custom
from scipy import stats
from scipy.special import gammaln, logsumexp

import bayesalt as ba
from bayesalt.sampling import nuts

MANUAL = {"shape": pz.Gamma(6, 2), "life": ba.LifePrior(0.1, USE, ba.Between(1e4, 1e5))}
VAGUE = {"intercept": pz.Normal(-10, 20), "sigma": pz.LogNormal(-0.5, 1.25)}


def share_above(cut, density):
    """P(energy > cut) for the motorettes under VAGUE, by quadrature."""
    rows = dataset("motorettes").to_frame()
    failed, n = (rows["status"] == "failed").to_numpy(), rows["count"].to_numpy()
    energy, sigma = np.meshgrid(np.arange(0.2, 1.5, 0.002) + 0.001, np.geomspace(0.12, 3, 150))
    y = np.log(rows["time"].to_numpy()) - energy[..., None] * arrhenius(rows["celsius"].to_numpy())
    y, r = y / sigma[..., None], n @ failed
    log_exposure = logsumexp(y, axis=-1, b=n)
    # Given these two, the intercept integrates out: its vague prior is taken at its best value.
    log_mass = y @ (n * failed) - r * log_exposure + gammaln(r) - (r - 1) * np.log(sigma)
    log_mass += stats.norm.logpdf(sigma * (log_exposure - np.log(r)), -10, 20)
    weights = np.exp(log_mass - log_mass.max()) * stats.norm.pdf(np.log(sigma), -0.5, 1.25)
    return np.average(energy > cut, weights=weights * density(energy))


MIXTURES = {
    "normals": (
        [pz.Normal(0.5, 0.05), pz.Normal(1.2, 0.05)],
        [stats.norm(0.5, 0.05), stats.norm(1.2, 0.05)],
    ),
    "apart": (
        [pz.Uniform(0.5, 0.7), pz.Truncated(pz.Gamma(100, 100), 0.95, None)],
        [
            stats.uniform(0.5, 0.2),
            stats.truncate(stats.make_distribution(stats.gamma)(a=100) / 100, 0.95),
        ],
    ),
}


def assert_weights(model, name):
    parts, theirs = MIXTURES[name]
    posterior = model.with_priors(VAGUE | {"celsius": pz.Mixture(parts, [0.7, 0.3])}).sample(
        random_seed=1
    )
    expected = share_above(0.85, lambda x: 0.7 * theirs[0].pdf(x) + 0.3 * theirs[1].pdf(x))
    assert 0.2 < expected < 0.8
    assert (posterior.draws("celsius") > 0.85).mean() == pytest.approx(expected, abs=0.02)
    assert_clean(posterior)


@pytest.mark.parametrize("name", MIXTURES)
def test_each_mode_of_a_mixture_has_its_weight(name):
    assert_weights(motorettes(), name)


def test_and_in_a_custom_model_too():
    assert_weights(custom("weibull"), "normals")


def test_the_mode_of_a_mixture_is_the_higher_one():
    parts = [pz.Normal(0.5, 0.05), pz.Normal(1.2, 0.05)]
    for weights, best in (([1, 1e-4], 0), ([1e-4, 1], 1)):
        mixed, alone = (
            motorettes(priors={"celsius": one}).map()
            for one in (pz.Mixture(parts, weights), parts[best])
        )
        pd.testing.assert_series_equal(mixed.params, alone.params, rtol=1e-4)


def test_no_prior_or_built_in_model_passes_through_python(monkeypatch):
    monkeypatch.setattr(nuts, "_through_python", None)
    for model in (
        motorettes("gengamma", priors={"life": MANUAL["life"], "lambda": pz.Laplace(1, 1)}),
        motorettes("gamma", priors=MANUAL),
        ba.GumbelStepStress(dataset("gumbel_simulated"), priors={"theta1": pz.Gamma(4, 2)}),
    ):
        assert_clean(model.sample(cores=4, random_seed=1))


def test_a_prior_far_from_many_data_is_followed_into_its_tail():
    many = dataset("motorettes").to_frame().eval("count = count * 1000")
    model = motorettes(priors={"shape": pz.Gamma(4000, 4000)}).with_data(many)
    posterior, mode = model.sample(random_seed=1), model.map()
    assert stats.gamma.logpdf(1 / mode.params["sigma"], 4000, scale=1 / 4000) < -1000
    assert (abs(posterior.params - mode.params) < 0.2 * mode.se).all()


@pytest.mark.parametrize("key", ["intercept", "life"])
def test_a_bounded_slope_does_not_bend_the_ridge_of_a_stated_intercept(key):
    life = ba.LifePrior(0.1, {"celsius": 20}, ba.Between(1e3, 1e12))
    stated = {key: VAGUE.get(key, life), "celsius": pz.Uniform(0.5, 0.7)}
    posterior = motorettes(priors=stated).sample(random_seed=1, target_accept=0.8)
    assert posterior.diagnostics["min_ess"] > 800


def test_a_prior_is_kept_as_it_was_given():
    dist = pz.Gamma(6, 2)
    model = motorettes(priors={"shape": dist})
    dist._update(1, 1)
    assert "Gamma(alpha=6, beta=2)" in repr(model.with_data(model.data))


ONE_SHOT = {
    "lower": [0, 100, 0, 1000],
    "upper": [100, np.inf, 1000, np.inf],
    "count": [3, 17, 11, 9],
}


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_flat_priors_on_one_shot_data_are_refused(family):
    for table in (ONE_SHOT, {k: [*v, 1 if k == "count" else 500] for k, v in ONE_SHOT.items()}):
        with pytest.raises(ba.FitError, match="improper"):
            ba.ConstantStress(table, family, priors="flat").sample()
    assert_clean(ba.ConstantStress(ONE_SHOT, "exponential", priors="flat").sample(random_seed=1))


def test_a_custom_model_with_an_improper_posterior_is_refused():
    def life():
        return ba.Lifetime.dist("weibull", pm.Flat("mu"), pm.math.exp(pm.Flat("log_sigma")))

    with pytest.raises(ba.FitError, match="improper"):
        ba.Custom(ONE_SHOT, life).sample(random_seed=1)
