"""The verdict on the priors, and the numbers beside it."""

import arviz as az
import numpy as np
import pandas as pd
import preliz as pz
import pytest
from helpers import USE, dataset, fluid, motorettes
from lives import custom, posterior_of

import bayesalt as ba

DATA_DECIDE = "the data decide: the prior hardly matters"
OWN = ["estimate", "lower", "upper"]
REFERENCE = [f"reference_{name}" for name in OWN]


def verdict(model, at=USE, seed=1, row="b10"):
    return model.sample(random_seed=seed).sensitivity(at).loc[row, "diagnosis"]


def test_the_defaults_stand_beside_the_profile(posterior, mle):
    table = posterior.sensitivity(USE, prob=0.9)
    for columns, fit in ((OWN, posterior), (REFERENCE, mle.profile())):
        np.testing.assert_allclose(
            table[columns], fit.summary(0.9, at=USE).loc[table.index, OWN], 1e-4
        )
    assert set(table["reference"]) == {"profile likelihood"}
    assert table.loc["b10", "diagnosis"] == DATA_DECIDE


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_power_scaling_is_arvizs_for_the_density_of_the_logs(posterior):
    idata, columns = posterior.idata.copy(deep=True), ["prior", "likelihood"]
    idata["log_prior"]["sigma"] = idata["log_prior"]["sigma"] + np.log(idata["posterior"]["sigma"])
    theirs = az.psense_summary(idata, round_to=6).loc["celsius", columns].astype(float)
    ours = posterior.sensitivity().loc["celsius", columns].astype(float)
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_stated_priors_stand_beside_one_refit_under_the_defaults(posterior, monkeypatch):
    with pytest.warns(ba.FitWarning, match="celsius pile against 0.5"):
        bounded = motorettes(priors={"celsius": pz.Uniform(0.3, 0.5)}).sample(random_seed=1)
    table = bounded.sensitivity(USE)
    np.testing.assert_allclose(table[REFERENCE], posterior.sensitivity(USE)[OWN])
    assert not table["diagnosis"].str.contains("data decide").any()
    assert table.loc["b10", "diagnosis"].startswith("the prior conflicts with the data: 4,")
    monkeypatch.setattr(ba.ConstantStress, "sample", None)
    pd.testing.assert_frame_equal(bounded.sensitivity(USE), table)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    "prior",
    [pz.Normal(0.84, 0.06), pz.Uniform(0.83, 0.85), pz.Uniform(1.2, 1.5), pz.Normal(0.5, 0.05)],
    ids=range(4),
)
def test_a_prior_that_narrows_or_moves_life_is_never_cleared(prior, seed):
    assert verdict(motorettes(priors={"celsius": prior}), seed=seed).startswith("the prior")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_vague_priors_are_cleared(seed):
    wide = {"life": ba.LifePrior(0.1, {"kv": 20}, ba.Between(1e-6, 1e14)), "kv": pz.Normal(0, 1000)}
    for priors in (wide, {"kv": pz.Uniform(-100, 0)}, "flat", None):
        posterior = fluid(priors=priors).sample(random_seed=seed)
        table = posterior.sensitivity({"kv": 20})
        assert set(table["diagnosis"]) == {DATA_DECIDE}
        assert table.loc["b10", "prior"] < 0.05
        assert posterior.warnings == []


@pytest.mark.parametrize(
    "priors", [None, {"celsius": pz.Normal(0.8, 0.1)}, {"sigma": ba.Between(0.07, 5)}]
)
def test_where_the_data_cannot_decide_they_are_not_said_to(priors):
    one_level = motorettes(priors=priors).with_data(dataset("motorettes").query("celsius == 170"))
    table = one_level.sample(random_seed=1).sensitivity(USE)
    assert table.loc[["celsius", "b10"], "diagnosis"].str.startswith("the prior").all()
    if priors is None:
        assert table.loc["celsius", "diagnosis"].startswith(
            "the prior decides; there is no profile"
        )
        assert set(table["reference"]) == {"none"}


def test_a_custom_model_stands_beside_its_profile_if_it_has_one():
    table = posterior_of("weibull").sensitivity(USE)
    expected = custom("weibull").mle().profile().summary(at=USE).loc[table.index, OWN]
    np.testing.assert_allclose(table[REFERENCE], expected, rtol=1e-4)
    assert table.loc["b10", "diagnosis"] == DATA_DECIDE
    narrow = custom("weibull").with_priors({"celsius": pz.Uniform(0.8, 0.88)})
    assert "celsius piles against" in verdict(narrow)
    assert "no profile likelihood" in posterior_of("spools").sensitivity().loc["slope", "diagnosis"]


def test_ordered_rates_stand_beside_their_defaults(models):
    model, at = models["ordered"]
    assert "no profile likelihood" in verdict(model, at, row="R(100) at use")
    strong = verdict(model.with_priors({"alpha": 5, "beta": 5}), at, row="R(100) at use")
    assert strong.endswith("under the defaults")


def test_power_scaled_means_come_in_the_users_units_on_request(posterior):
    logs, natural = posterior.power_scaled(USE), posterior.power_scaled(USE, scale="linear")
    assert logs.loc[("prior", 1.0), "sigma"] == pytest.approx(
        np.log(posterior.draws("sigma")).mean()
    )
    np.testing.assert_allclose(natural[["sigma", "b10"]], np.exp(logs[["sigma", "b10"]]))
    np.testing.assert_allclose(natural[["celsius", "ess"]], logs[["celsius", "ess"]])


def test_the_report_warns_of_a_prior_that_moved_life(tmp_path):
    posterior = motorettes(priors={"celsius": ba.Between(0.5, 0.7)}).sample(random_seed=1)
    posterior.report(tmp_path / "report.html", USE)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "For b10, the prior conflicts with the data" in page.partition("<h2>Data")[0]
