"""PyMC's own functions, on bayesalt's models and distributions."""

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import USE, assert_mean, dataset, fluid, motorettes, scipy_family
from scipy import stats

import bayesalt as ba

# Interpreting a graph is much quicker than compiling it, where it is evaluated a few times.
INTERPRETED = "FAST_COMPILE"


def find_map(model, **keywords):
    return pm.find_MAP(
        model=model.pymc_model,
        progressbar=False,
        return_inferencedata=True,
        jitter=False,
        **keywords,
    )


def assert_same_point(found, fit, errors):
    for name, estimate in fit.params.items():
        assert abs(found["posterior"][name].item() - estimate) < errors * np.nan_to_num(
            fit.se[name], nan=1.0
        )


@pytest.mark.parametrize("kind", ["weibull", "gengamma", "step", "wu", "gumbel"])
def test_find_map_with_flat_priors_is_the_mle(kind, models):
    model = fluid(kind) if kind in ("weibull", "gengamma") else models[kind][0]
    with pytensor.config.change_flags(mode=INTERPRETED):
        found = find_map(model.with_priors("flat"), initvals=_elsewhere(kind))
    assert_same_point(found, model.mle(), 0.01)
    np.testing.assert_allclose(
        model.with_priors("flat").map().params, model.mle().params, rtol=1e-5
    )


def _elsewhere(kind):
    """Wu's model starts at its closed form, so the search must be moved off it."""
    return {"log_scale_centred": 1.0, "beta1_centred": -1.0} if kind == "wu" else None


@pytest.mark.parametrize(
    "priors",
    [
        None,
        {"life": ba.LifePrior(0.1, USE, ba.Between(1e4, 1e5)), "sigma": pz.Gamma(2, 4)},
        {"celsius": pz.Truncated(pz.Normal(0.7, 0.3), 0, np.inf), "intercept": pz.Normal(-12, 3)},
    ],
)
def test_find_map_with_priors_is_map(priors):
    model = motorettes("gengamma", priors=priors)
    with pytensor.config.change_flags(mode=INTERPRETED):
        assert_same_point(find_map(model), model.map(), 0.01)


def test_pymc_can_take_the_hessian():
    model = fluid(priors="flat")
    with pytensor.config.change_flags(mode=INTERPRETED):
        cov = find_map(model, compute_hessian=True)["fit"]["covariance_matrix"].values
    assert np.sqrt(cov[2, 2]) == pytest.approx(0.0880111850602441, 1e-3)  # survreg's, of ln sigma.


def test_plain_sampling_log_likelihood_and_predictions(posterior):
    model = motorettes()
    with model.pymc_model:
        idata = pm.sample(random_seed=1, chains=4, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        lives = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        assert pm.sample_prior_predictive(5, random_seed=1)["prior_predictive"][
            "lifetime"
        ].shape == (1, 5, 16)
    for name in posterior.params.index:
        assert_mean(idata["posterior"][name].values - posterior.draws(name).values, 0)
    back = model.posterior(idata)
    assert back.loo().elpd == pytest.approx(posterior.loo().elpd, abs=0.5)
    assert back.diagnostics["divergences"] == idata["sample_stats"]["diverging"].sum()
    draw = {name: idata["posterior"][name][0, 0].item() for name in posterior.params.index}
    assert idata["log_likelihood"]["lifetime"][0, 0].sum().item() == pytest.approx(
        model.loglik(draw)
    )
    coolest = lives["posterior_predictive"]["lifetime"][..., 0]
    assert_mean(
        coolest > 12_000, posterior.draws("reliability", 12_000, {"celsius": 150}).mean().item()
    )


def test_an_extension_is_never_ignored_quietly():
    model = motorettes()
    with model.pymc_model as extended:
        pm.Normal("handbook", extended["celsius"], 0.1, observed=0.7)
    with pytest.warns(ba.FitWarning, match="extended"):
        model.sample(random_seed=1)


@pytest.mark.parametrize(
    ("dist", "expected"),
    [
        (
            ba.GeneralizedGamma.dist(0.5, 0.8, 1.3),
            scipy_family("gengamma", 0.5, {"sigma": 0.8, "lambda": 1.3}),
        ),
        (ba.GeneralizedGamma.dist(0.5, 0.8, 0), stats.lognorm(0.8, scale=np.exp(0.5))),
        (ba.GumbelII.dist(beta=2.5, theta=3), stats.invweibull(2.5, scale=3 ** (1 / 2.5))),
    ],
)
def test_distributions_match_scipy(dist, expected):
    t, p = np.array([-1, 0.4, 2, 9, np.inf]), np.array([0.01, 0.6])
    pairs = [(pm.logp, expected.logpdf, t[:-1]), (pm.logcdf, expected.logcdf, t)]
    for ours, theirs, x in [*pairs, (pm.logccdf, expected.logsf, t), (pm.icdf, expected.ppf, p)]:
        np.testing.assert_allclose(ours(dist, x).eval(mode=INTERPRETED), theirs(x), rtol=1e-9)
    draws = pm.draw(dist, 3000, random_seed=1, mode=INTERPRETED)
    assert stats.kstest(draws, expected.cdf).pvalue > 1e-3


def test_distributions_broadcast_and_check_their_parameters():
    dist = ba.GeneralizedGamma.dist(np.zeros((2, 1)), 1, [-1, 0, 1])
    assert pm.draw(dist, mode=INTERPRETED).shape == (2, 3)
    for bad in (ba.GeneralizedGamma.dist(0, -1, 1), ba.GumbelII.dist(2, -1)):
        with pytest.raises(ValueError, match="sigma > 0"):
            pm.logp(bad, 1.0).eval(mode=INTERPRETED)


def test_censoring_keeps_the_far_tail():
    mu = pt.dscalar()
    logp = pm.logp(pm.Censored.dist(ba.GeneralizedGamma.dist(mu, 1, 1), None, 1000.0), 1000.0)
    np.testing.assert_allclose(
        pytensor.function([mu], [logp, pt.grad(logp, mu)])(0.0), [-1000, 1000]
    )


def test_the_ordered_model_obeys_its_order_and_takes_fractional_counts():
    table = {"time": [0.5, 0.7, 1.5, 0.2, 2], "status": list("FSFFS"), "x": [2, 2, 2, 1, 1]}
    model = ba.ProschanSingpurwalla(table, "x", width=1, horizon=2, alpha=1, beta=1).pymc_model
    p = pm.draw(model["p"], 50, random_seed=1, mode=INTERPRETED)
    assert model.named_vars_to_dims["p"] == ("level", "interval")
    assert (p[:, 0] >= p[:, 1]).all()
    failures, at_risk = np.array([[1, 1], [1, 0]]), np.array([[2.5, 1], [2, 1]])
    found = pm.logp(model["failures"], failures).eval({model["p"]: p[0]}, mode=INTERPRETED)
    np.testing.assert_allclose(
        found, failures * np.log(p[0]) + (at_risk - failures) * np.log1p(-p[0])
    )


def test_a_name_with_a_slash_reaches_pymc_and_arviz():
    frame = dataset("insulating_fluid").to_frame().rename(columns={"kv": "kV/mm"})
    model = ba.ConstantStress(frame, stress={"kV/mm": "power"})
    assert "kV_per_mm" in model.pymc_model.named_vars
    assert "kV_per_mm" in model.sample(random_seed=1).idata["posterior"]
