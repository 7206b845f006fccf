import arviz as az
import numpy as np
import preliz as pz
import pytest
from helpers import USE, assert_clean, assert_mean, dataset, fluid, motorettes, reference
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.sampling.kernel_target import KernelTarget

SURVREG = reference("survreg")
TIMES, SURVIVED = np.array([3.0, 7, 8, 15, 21, 25, 25]), np.array([0, 0, 0, 0, 0, 1, 1], bool)
SMALL = {"time": TIMES, "censored": SURVIVED}


def small_loglik(m, sigma):
    life = stats.weibull_min(1 / sigma[..., None], scale=np.exp(m)[..., None])
    return np.where(SURVIVED, life.logsf(TIMES), life.logpdf(TIMES)).sum(axis=-1)


def log_b10(m, sigma):
    return m + sigma * np.log(-np.log(0.9))


# Each prior as given to bayesalt, and its log density over (m, sigma) by SciPy.
PRIORS = {
    "default": (
        None,
        lambda m, s: (
            stats.norm.logpdf(m, np.log(TIMES[~SURVIVED]).mean(), 10)
            + stats.lognorm.logpdf(s, 1.25, scale=np.exp(-0.5))
        ),
    ),
    "student": (
        {"intercept": pz.StudentT(3, 2, 0.3), "sigma": pz.LogNormal(0, 0.5)},
        lambda m, s: stats.t.logpdf(m, 3, 2, 0.3) + stats.lognorm.logpdf(s, 0.5),
    ),
    "flat": ("flat", lambda m, s: -np.log(s)),
    "bounded": (
        {"intercept": pz.TruncatedNormal(3, 1, upper=3.0), "sigma": pz.Uniform(0.5, 1.0)},
        lambda m, s: (
            stats.truncnorm.logpdf(m, -np.inf, 0, 3, 1) + stats.uniform.logpdf(s, 0.5, 0.5)
        ),
    ),
    "life and shape": (
        {"life": ba.LifePrior(0.1, None, ba.Between(2, 6)), "shape": pz.Gamma(6, 3)},
        lambda m, s: (
            stats.norm.logpdf(log_b10(m, s), np.log(12) / 2, np.log(3) / 3.2897)
            + stats.gamma.logpdf(1 / s, 6, scale=1 / 3)
            - 2 * np.log(s)
        ),
    ),
}


@pytest.mark.parametrize("case", PRIORS)
def test_weibull_posterior_matches_quadrature(case):
    priors, log_prior = PRIORS[case]
    # Midpoints of cells whose edges include every prior's bounds.
    m, log_sigma = np.meshgrid(
        np.arange(-3, 12, 0.02) + 0.01, np.log(2) / 30 * (np.arange(-130, 130) + 0.5)
    )
    sigma = np.exp(log_sigma)
    with np.errstate(over="ignore"):
        weights = np.exp(small_loglik(m, sigma) + log_prior(m, sigma)) * sigma
    posterior = ba.ConstantStress(SMALL, priors=priors).sample(2500, random_seed=1)
    draws = posterior.draws("intercept").values, posterior.draws("sigma").values
    for function in (lambda m, s: m, lambda m, s: np.log(s), lambda m, s: np.log(s) ** 2, log_b10):
        assert_mean(function(*draws), np.average(function(m, sigma), weights=weights))
    np.testing.assert_allclose(np.log(posterior.draws("quantile", 0.1))[..., 0], log_b10(*draws))


@pytest.mark.parametrize("case", ["default", "student", "bounded"])
def test_map_matches_scipy(case):
    priors, log_prior = PRIORS[case]
    expected = optimize.minimize(
        lambda x: -small_loglik(*np.array(x)[:, None])[0] - log_prior(*x),
        [2.5, 0.7],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12},
    ).x
    np.testing.assert_allclose(
        ba.ConstantStress(SMALL, priors=priors).map().params, expected, rtol=1e-5
    )


def test_a_mode_on_a_priors_corner_does_not_claim_certainty():
    table = {"time": [30, 55, 90, 120, 8, 15, 22, 40], "kv": [30] * 4 + [36] * 4}
    model = ba.ConstantStress(table, stress={"kv": "power"}, priors={"kv": pz.Laplace(-6, 1)})
    with pytest.warns(ba.FitWarning, match="corner"):
        assert model.map().se["kv"] == pytest.approx(model.sample(random_seed=1).se["kv"], 0.35)


def test_a_mode_on_a_priors_edge_warns():
    with pytest.warns(ba.FitWarning, match="edge of the prior for kv"):
        assert fluid(priors={"kv": pz.Uniform(-10, 0)}).map().params["kv"] == pytest.approx(-10)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gengamma"])
@pytest.mark.parametrize("name", SURVREG)
def test_real_data_sample_cleanly(name, family):
    posterior = ba.ConstantStress(dataset(name), family, SURVREG[name]["relation"]).sample(
        random_seed=1
    )
    assert_clean(posterior)
    assert posterior.warnings == []


def test_a_seed_fixes_the_draws_whatever_the_cores(posterior):
    again, other = (motorettes().sample(random_seed=seed, cores=1) for seed in (1, 2))
    assert again.summary().equals(posterior.summary())
    assert not other.params.equals(posterior.params)
    unseeded = motorettes().sample()
    assert motorettes().sample(random_seed=unseeded.random_seed).params.equals(unseeded.params)


def test_the_public_route_into_nutpie_gives_the_same_posterior(posterior, monkeypatch):
    monkeypatch.setattr(KernelTarget, "native", lambda target: None)
    other = motorettes().sample(random_seed=2)
    for name in other.params.index:
        assert_mean(other.draws(name) - posterior.draws(name), 0)


def test_default_priors_do_not_depend_on_units():
    frame = dataset("insulating_fluid").to_frame()
    scaled = frame.assign(time=frame["time"] / 525_600, kv=frame["kv"] * 1000)
    for relation in ("linear", "power"):
        one, two = (
            ba.ConstantStress(table, "gengamma", {"kv": relation}) for table in (frame, scaled)
        )
        for verb in ("sample_prior", "sample"):
            first = getattr(one, verb)(random_seed=1).draws("quantile", 0.1, {"kv": 20})
            second = getattr(two, verb)(random_seed=2).draws("quantile", 0.1, {"kv": 20_000})
            assert_mean(np.log(first.values) - np.log(second.values * 525_600), 0)


def test_idata_is_in_the_users_units_with_a_likelihood_for_each_unit(posterior):
    idata, frame = posterior.idata, dataset("motorettes").to_frame()
    units = frame.loc[frame.index.repeat(frame["count"])]
    np.testing.assert_array_equal(idata["observed_data"]["lifetime"], units["time"])
    draw = idata["posterior"].dataset.isel(chain=1, draw=5)
    location = draw["intercept"].item() + draw["celsius"].item() * 11604.518 / (
        units["celsius"] + 273.15
    )
    life = stats.weibull_min(1 / draw["sigma"].item(), scale=np.exp(location))
    expected = np.where(
        units["status"] == "failed", life.logpdf(units["time"]), life.logsf(units["time"])
    )
    np.testing.assert_allclose(idata["log_likelihood"]["lifetime"][1, 5], expected, rtol=1e-9)
    log_prior = stats.lognorm.logpdf(draw["sigma"], 1.25, scale=np.exp(-0.5))
    assert idata["log_prior"]["sigma"][1, 5].item() == pytest.approx(log_prior)
    assert az.summary(idata).loc["celsius", "r_hat"] == pytest.approx(
        posterior.summary().loc["celsius", "r_hat"]
    )


def test_a_large_log_likelihood_waits_to_be_asked_for():
    frame = dataset("motorettes").to_frame().eval("count = count * 100")
    posterior = motorettes().with_data(frame).sample(random_seed=1)
    assert "log_likelihood" not in posterior.idata
    assert posterior.log_likelihood().shape == (4, 1000, 4000)
    assert "log_likelihood" in posterior.idata


def test_trouble_gives_warnings_that_say_what_to_do():
    with pytest.warns(ba.FitWarning, match="ESS.*Raise draws"):
        motorettes().sample(40, random_seed=1)
    with pytest.warns(ba.FitWarning, match="divergences.*target_accept"):
        motorettes("gengamma").sample(target_accept=0.1, random_seed=1)
    assert "R-hat" in motorettes().sample(5, tune=10, random_seed=1).warnings[0]


def test_one_tested_level_still_samples():
    data = dataset("insulating_fluid").query("kv == 34")
    model = fluid(priors={"kv": pz.Normal(-15, 3)}).with_data(data)
    with pytest.warns(ba.FitWarning, match="slope of kv: the prior carries the answer"):
        posterior = model.sample(random_seed=1)
    assert_mean(posterior.draws("kv"), -15)


@pytest.mark.parametrize("family", ["exponential", "weibull", "gamma", "gengamma"])
def test_ranges_hold_their_stated_probability(family):
    priors = {
        "celsius": ba.Between(0.6, 1.1, 0.8),
        "life": ba.LifePrior(0.1, USE, ba.Between(1e4, 1e5)),
    }
    model = motorettes(family, priors=priors)
    prior = model.sample_prior(20_000, random_seed=1)
    assert_mean((prior.draws("celsius") > 0.6) & (prior.draws("celsius") < 1.1), 0.8)
    assert_mean(prior.draws("quantile", 0.1, USE) < 1e4, 0.05)
    assert_mean(prior.draws("quantile", 0.1, USE) > 1e5, 0.05)
    assert "LogNormal(mu=10.36" in repr(model)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"lambda": pz.Normal(0, 1)}, "unknown parameter in priors: 'lambda'"),
        ({"sigma": ba.Between(1, 2), "shape": ba.Between(1, 2)}, "same thing"),
        ({"sigma": ba.Between(-1, 2)}, "positive"),
        ({"sigma": pz.Uniform(-2, -1)}, "no mass"),
        ({"sigma": 0.5}, "PreliZ"),
        ({"sigma": pz.Poisson(2)}, "continuous"),
        ({"celsius": pz.Normal()}, "one number"),
        ({"life": ba.Between(1, 2)}, "LifePrior"),
        ("vague", "dict"),
    ],
)
def test_bad_priors_name_their_cause(priors, message):
    with pytest.raises(ba.DataError, match=message):
        motorettes(priors=priors)


def test_flat_priors_refuse_an_improper_posterior():
    with pytest.raises(ba.FitError, match="improper"):
        fluid("gengamma", priors="flat").sample()
