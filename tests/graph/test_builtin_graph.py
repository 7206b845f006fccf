"""A built-in model's ``pymc_model``: how it reads, and that it computes what the kernels do."""

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytest
import xarray as xr
from helpers import FAMILIES, MIXED, USE, assert_mean, dataset, motorettes, shape_params
from pymc.model_graph import ModelGraph
from scipy import stats

import bayesalt as ba
from bayesalt.fits.model import core_of

STEPS = ba.Steps([1.2, 3.0], v=[1.0, 1.5, 2.5])
LIFE = ba.LifePrior(0.1, USE, ba.Between(1e4, 1e5))


@pytest.fixture(autouse=True)
def _interpreted():
    """Interpreting a graph is much quicker than compiling it, to evaluate it a few times."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        yield


def graph_loglik(model, params, gradient=False):
    """The log-likelihood of the graph, with the parameters set by ``pm.do``."""
    symbols = {name: pytensor.tensor.dscalar() for name in params}
    lifetime = model.pymc_model["lifetime"]
    logp = pm.logp(lifetime, core_of(model).observations.rows.time).sum()
    logp = pytensor.graph.graph_replace(logp, {model.pymc_model[k]: v for k, v in symbols.items()})
    outputs = [logp, *pytensor.grad(logp, list(symbols.values()))] if gradient else logp
    return pytensor.function(list(symbols.values()), outputs)(*params.values())


def assert_engines_agree(model, params):
    value, *gradient = graph_loglik(model, params, gradient=True)
    assert np.isfinite(value)
    assert value == pytest.approx(model.loglik(params), rel=1e-9)
    for (name, at), slope in zip(params.items(), gradient):
        ahead, behind = (model.loglik(params | {name: at + step}) for step in (1e-6, -1e-6))
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-8 * abs(value))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "intercept", [2.0, -6.0, 700.0], ids=["middle", "upper tail", "lower tail"]
)
def test_the_engines_agree_on_every_kind_of_row(family, intercept):
    lam = 0.6 if intercept > 100 else -0.6
    if family == "gumbel2":  # Its lower tail falls off as a double exponential.
        intercept = {-6.0: -700.0, 700.0: 8.0}.get(intercept, intercept)
    model = ba.ConstantStress(MIXED, family, {"x": "linear"})
    assert_engines_agree(
        model, {"intercept": intercept, "x": -0.01} | shape_params(family, lam=lam)
    )


@pytest.mark.parametrize(
    ("family", "rule", "schedule"),
    [
        ("weibull", "cumulative_exposure", STEPS),
        ("gengamma", "cumulative_exposure", ba.Ramp([0, 5], v=[0, 3])),
        ("lognormal", "cumulative_exposure", ba.Steps([0.5], period=1.1, v=[1, 2])),
        ("lognormal", "cumulative_exposure", ba.Steps(v=2)),
        ("gamma", "failure_rate", STEPS),
        ("loglogistic", "tampered_failure_rate", STEPS),
    ],
)
def test_the_engines_agree_under_each_rule(family, rule, schedule):
    model = ba.StepStress(MIXED, schedule, family, {"v": "power", "x": "eyring"}, rule)
    params = {"intercept": 4.5, "v": -1.3, "x": 0.1} | shape_params(family)
    assert_engines_agree(model, params)


def test_the_engines_agree_on_the_other_models(models):
    for kind in ("wu", "gumbel"):
        params = dict(models[kind][0].mle().params * 0.95)
        assert_engines_agree(models[kind][0], params)
    stress = {"celsius": "arrhenius", "volts": "categorical"}
    spread = {"celsius": "categorical", "volts": "power"}
    model = ba.ConstantStress(dataset("glass_capacitors"), "gamma", stress, sigma_stress=spread)
    assert_engines_agree(model, dict(model.map().params))


def test_the_graph_is_what_a_statistician_would_write():
    model = motorettes().pymc_model
    parents = {name: set(found) for name, found in ModelGraph(model).make_compute_graph().items()}
    assert parents["intercept"] == {"log_scale", "celsius"}
    assert parents["location"] == {"intercept", "celsius", "celsius_data"}
    assert parents["lifetime"] == {"location", "sigma", "count"}
    assert set(model.named_vars) == {
        "log_scale",
        *parents["location"],
        *parents["lifetime"],
        "lifetime",
    }
    assert set(model["celsius_data"].get_value()) == {150, 170, 190, 220}


@pytest.mark.parametrize(
    "priors",
    [
        None,
        "flat",
        {"shape": pz.Gamma(6, 2), "life": LIFE},
        {"activation_energy_eV": pz.Normal(1, 1)},
    ],
)
def test_do_takes_effect_on_every_parameter(priors):
    model, params = motorettes(priors=priors), {"intercept": -13.0, "celsius": 0.82, "sigma": 0.5}
    done = pm.do(model.pymc_model, params)
    found = done.compile_logp(done["lifetime"])(done.initial_point())
    assert found == pytest.approx(model.loglik(params))
    with pytest.raises(KeyError):
        pm.do(model.pymc_model, {"b10": 1.0})


def test_a_sigma_set_to_1_gives_the_exponential():
    done = pm.do(motorettes(priors="flat").pymc_model, {"sigma": 1.0})
    found = pm.find_MAP(model=done, progressbar=False, return_inferencedata=True, jitter=False)
    expected = motorettes("exponential").mle().params["celsius"]
    assert found["posterior"]["celsius"].item() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("family", ["weibull", "gengamma"])
def test_a_life_prior_is_the_quantile_in_the_graph(family):
    model = motorettes(
        family, priors={"life": LIFE, "shape" if family == "weibull" else "sigma": pz.Gamma(6, 4)}
    )
    names = ["life", *core_of(model).parameters.names]
    life, *params = pm.draw([model.pymc_model[name] for name in names], random_seed=1)
    found = model.given(dict(zip(names[1:], params))).quantile(0.1, USE)
    assert found["estimate"].item() == pytest.approx(life)


def test_a_stress_may_be_called_location():
    frame = dataset("motorettes").to_frame().rename(columns={"celsius": "location"})
    model = ba.ConstantStress(frame, stress={"location": "linear"})
    assert_engines_agree(model, {"intercept": 16.0, "location": -0.04, "sigma": 0.4})


def test_predicted_lives_follow_the_schedule_and_reach_their_entry():
    rows = {"time": 3 + np.arange(400) / 1000, "entry": 0.8}
    model, params = (
        ba.StepStress(rows, STEPS, "lognormal", {"v": "power"}),
        {"intercept": 1.0, "v": -1.0, "sigma": 0.6},
    )
    lives = pm.draw(pm.do(model.pymc_model, params)["lifetime"], random_seed=1, mode="NUMBA")
    survival = model.given(params).reliability([0.8, *lives])["estimate"].to_numpy()
    assert stats.kstest(survival[1:] / survival[0], "uniform").pvalue > 1e-3


def test_pymc_takes_the_draws_of_a_flat_posterior():
    model = motorettes(priors="flat")
    draws = model.sample(10, chains=1, random_seed=1).idata["posterior"].to_dataset()
    found = pm.compute_log_likelihood(
        xr.DataTree.from_dict({"posterior": draws}), model=model.pymc_model, progressbar=False
    )
    first = {name: draws[name][0, 0].item() for name in ("intercept", "celsius", "sigma")}
    assert found["log_likelihood"]["lifetime"][0, 0].sum() == pytest.approx(model.loglik(first))


def test_numpyro_samples_a_built_in_model(posterior):
    pytest.importorskip("numpyro")
    with pytensor.config.change_flags(mode="Mode"):
        idata = pm.sample(
            model=motorettes().pymc_model,
            nuts_sampler="numpyro",
            chains=2,
            random_seed=1,
            progressbar=False,
        )
    for name in posterior.params.index:
        assert_mean(idata["posterior"][name].values - posterior.draws(name).values[:2], 0)
