"""Draws that come from PyMC, and predictions that go to ArviZ."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import ARRHENIUS, USE, fluid, motorettes
from scipy import stats

import bayesalt as ba

NAMES = ["intercept", "celsius", "sigma"]


def test_a_variational_fit_becomes_a_posterior():
    model = fluid(priors={"kv": ba.Between(-25, -10)})
    with model.pymc_model:
        idata = pm.fit(300, random_seed=1, progressbar=False).sample(200, random_seed=1)
    posterior = model.posterior(idata)
    np.testing.assert_allclose(posterior.draws("kv"), idata["posterior"]["kv"])
    assert "R-hat could not be computed" in " ".join(posterior.warnings)
    assert np.isfinite(posterior.quantile(0.1, {"kv": 20})).all(axis=None)


def test_the_parameters_alone_are_enough(posterior):
    back = motorettes().posterior({name: posterior.draws(name).values for name in NAMES})
    pd.testing.assert_frame_equal(back.quantile(0.1, USE), posterior.quantile(0.1, USE))
    assert back.loo().elpd == pytest.approx(posterior.loo().elpd)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda draws: draws.drop_vars("sigma"), "no variable 'sigma'"),
        (lambda draws: draws.assign(sigma=-draws["sigma"]), "sigma must be positive"),
        (lambda draws: draws.where(draws["draw"] != 7), "not finite in chain 0, draw 7"),
        (lambda draws: draws.mean("draw"), "dimensions chain and draw"),
        (lambda draws: draws.to_dataframe(), "not a DataFrame"),
    ],
)
def test_draws_that_cannot_be_used_say_why(posterior, spoil, message):
    with pytest.raises(ba.DataError, match=message):
        motorettes().posterior(spoil(posterior.idata["posterior"].to_dataset()[NAMES]))


def test_draws_of_other_data_are_refused(posterior):
    other = motorettes().with_data(posterior.model.data.query("celsius > 150"))
    with pytest.raises(ba.DataError, match="other data"):
        other.posterior(posterior.idata)


def simulated(censoring, family="weibull"):
    model = ba.ConstantStress(ba.plan(120, celsius=[170, 180]), "weibull", ARRHENIUS)
    truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.35}
    data = model.simulate(truth, censoring, random_seed=3)
    return ba.ConstantStress(data, family, ARRHENIUS).sample(500, random_seed=1)


def uniformity(idata):
    return stats.kstest(az.loo_pit(idata)["lifetime"], "uniform").pvalue


@pytest.mark.parametrize(
    "censoring", [ba.TypeI(2300), ba.TypeII(24), ba.Inspection([1500, 2500, 3500, 4500])], ids=str
)
def test_loo_pit_passes_a_right_model(censoring):
    idata = simulated(censoring).sample_predictive(random_seed=1)
    predicted, observed = (
        idata[group]["lifetime"] for group in ("posterior_predictive", "observed_data")
    )
    assert predicted.dims == idata["log_likelihood"]["lifetime"].dims == ("chain", "draw", "unit")
    survived = idata["constant_data"]["lifetime"] == 0
    assert (predicted.max(["chain", "draw"]) == observed)[survived].all()
    assert uniformity(idata) > 0.01


def test_loo_pit_rejects_a_wrong_model():
    assert uniformity(simulated(None, "exponential").sample_predictive(random_seed=1)) < 1e-6


@pytest.mark.parametrize("plot", [az.plot_loo_pit, az.plot_ppc_pit, az.plot_prior_posterior])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_draws_its_checks(plot):
    idata = motorettes().sample(100, random_seed=1).sample_predictive(random_seed=1)
    assert any(ax.has_data() for ax in plot(idata).viz["figure"].item().axes)
