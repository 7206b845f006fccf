"""Every prior that PreliZ offers: its density, the kernels' spline, its graph and its file."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytest
from helpers import motorettes

import bayesalt as ba
from bayesalt.fits.model import core_of
from bayesalt.parts.densities import IN_SCIPY, density_of

FAMILIES = [
    pz.AsymmetricLaplace(1.5, 0.8, 0.3),
    pz.Beta(0.6, 0.7),
    pz.BetaPrime(3, 4),
    pz.BetaScaled(2, 3, 0.2, 1.5),
    pz.Cauchy(0.7, 0.2),
    pz.ChiSquared(1.5),
    pz.ExGaussian(0.5, 0.2, 0.3),
    pz.Exponential(2),
    pz.Frechet(3, 0.7),
    pz.Gamma(mu=0.8, sigma=0.01),
    pz.Gumbel(0.7, 0.2),
    pz.HalfCauchy(0.5),
    pz.HalfNormal(0.7),
    pz.HalfStudentT(3, 0.7),
    pz.InverseGamma(3, 2),
    pz.Kumaraswamy(2, 3),
    pz.Laplace(0.8, 0.1),
    pz.Logistic(0.7, 0.2),
    pz.LogLogistic(0.7, 3),
    pz.LogNormal(-0.3, 0.5),
    pz.LogitNormal(0.5, 1),
    pz.Moyal(0.7, 0.1),
    pz.Normal(0.7, 0.3),
    pz.Pareto(3, 0.3),
    pz.Rice(0.7, 0.2),
    pz.SkewNormal(0.5, 0.4, 3),
    pz.SkewStudentT(0.7, 0.2, 3, 2),
    pz.StudentT(4, 0.7, 0.2),
    pz.Triangular(0.2, 0.8, 1.5),
    pz.TruncatedNormal(0.7, 0.3, 0.2, 1.5),
    pz.Uniform(0.2, 1.5),
    pz.VonMises(0.7, 5),
    pz.Wald(0.7, 2),
    pz.Weibull(3, 0.8),
]
COMPOUND = [
    pz.Truncated(pz.AsymmetricLaplace(1.5, 0.8, 0.3), 0.2, 1.2),
    pz.Mixture([pz.Normal(0.5, 0.2), pz.Normal(1, 0.1)], [0.5, 0.5]),
    pz.Mixture([pz.Truncated(pz.Normal(0.5, 0.2), 0, None), pz.Normal(1, 0.1)], [0.3, 0.7]),
    pz.Mixture([pz.Uniform(0.3, 0.5), pz.Gamma(60, 70)], [0.3, 0.7]),
]
P = np.array([0.01, 0.3, 0.6, 0.95])


def named(dist):
    return type(dist).__name__


@pytest.fixture(autouse=True)
def _interpreted(monkeypatch):
    """Interpreting a graph is much quicker than compiling it, to evaluate it a few times."""

    def function(*arguments, **_):
        return pytensor.function(*arguments, mode="FAST_COMPILE", on_unused_input="ignore")

    monkeypatch.setattr("preliz.internal.distribution_helper.function", function)
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("dist", [one for one in FAMILIES if named(one) in IN_SCIPY], ids=named)
def test_scipys_version_is_prelizs(dist):
    ours = density_of(dist)
    x = ours.ppf(P)
    np.testing.assert_allclose(ours.logpdf(x), dist.logpdf(x), atol=1e-6)
    np.testing.assert_allclose([ours.cdf(x), dist.cdf(x)], [P, P], atol=1e-6)


# The quantiles of these three take long to interpret, and they go the same way as the others.
QUICK = [one for one in FAMILIES if named(one) not in ("ExGaussian", "Rice", "VonMises")]


@pytest.mark.parametrize("dist", QUICK + COMPOUND, ids=named)
def test_the_samplers_target_is_the_likelihood_times_the_prior(dist):
    core = core_of(motorettes(priors={"celsius": dist, "sigma": dist}))
    prior, q = core.prior, np.random.default_rng(1).normal(size=(4, 3))
    for (weight, part), target in zip(
        core.inference._parts(), core.inference.targets(), strict=True
    ):
        x, steps = target.points(q), 1e-5 * np.eye(3)
        jacobians = [(target.points(one + steps) - target.points(one - steps)) / 2e-5 for one in q]
        expected = np.log(weight) + np.linalg.slogdet(jacobians)[1]
        expected += [core.observations.likelihood(theta)[0] for theta in prior.to_theta(x)]
        expected += sum(one.log_density_of_x(column) for one, column in zip(part.priors, x.T))
        np.testing.assert_allclose(target.heights(q) + target.log_volume, expected, atol=2e-5)
        slopes = (target.heights(q[0] + steps) - target.heights(q[0] - steps)) / 2e-5
        np.testing.assert_allclose(target(q[0])[1], slopes, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("dist", FAMILIES + COMPOUND, ids=named)
def test_it_builds_its_graph_and_comes_back_from_a_file(dist, tmp_path):
    model = motorettes(priors={"sigma": dist})
    prior = core_of(model).prior.each[-1]
    x = prior.quantile(P)
    found = pm.logp(model.pymc_model["sigma"], x).eval()
    mass = 1.0 if named(dist) == "Truncated" else prior.mass  # What is left of it above 0.
    np.testing.assert_allclose(found - dist.logpdf(x), -np.log(mass), atol=1e-5)
    assert model.pymc_model.rvs_to_transforms[model.pymc_model["sigma"]] is not None
    model.sample_prior(5).save(tmp_path / "fit.nc")
    columns = ["5%", "50%", "95%"]
    np.testing.assert_allclose(
        ba.load(tmp_path / "fit.nc").model.priors[columns], model.priors[columns]
    )


def test_threads_may_share_a_prior_that_preliz_computes():
    density, x = density_of(pz.Moyal(0.7, 0.1)), np.linspace(0.5, 2, 50)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda i: density.logpdf(x[i % 50]), range(1000)))
    np.testing.assert_allclose(found, np.resize(density.logpdf(x), 1000))
