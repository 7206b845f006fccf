"""The default priors yield to the data, and depend on nothing that should not matter."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytensor
import pytest
from helpers import ARRHENIUS, FAMILIES, assert_clean, assert_mean, assert_round_trip, dataset
from scipy import stats

import bayesalt as ba

FATIGUE = pd.DataFrame({"lower": [92e3, 160e3, 210e3, 520e3, 700e3, 1900e3]}).assign(
    upper=lambda rows: rows["lower"], mpa=[400, 400, 380, 380, 360, 360]
)


def log_b10(model, at, seed):
    return np.log(model.sample(2000, random_seed=seed).draws("quantile", 0.1, at).values)


def assert_same_life(one, other):
    for cut in np.quantile(one, [0.05, 0.5, 0.95]):
        assert_mean(1.0 * (one < cut) - (other < cut), 0)


IDLE = {
    "early survivor": (1e4, np.inf, 150),
    "long survivor": (2e6, np.inf, 100),
    "severe survivor": (1e-6, np.inf, 800),
    "certain failure": (0, 1e6, 900),
}


@pytest.mark.parametrize("row", IDLE)
@pytest.mark.parametrize("sigma_stress", [None, "mpa"])
def test_a_unit_that_adds_nothing_changes_nothing(row, sigma_stress):
    more = pd.concat([FATIGUE, pd.DataFrame([IDLE[row]], columns=FATIGUE.columns)])
    one, other = (
        ba.ConstantStress(rows, "weibull", {"mpa": "power"}, sigma_stress=sigma_stress)
        for rows in (FATIGUE, more)
    )
    at = {"mpa": 300}
    if sigma_stress:  # Where sigma may be anything, such a unit does add something.
        at, one, other = (
            {"mpa": 370},
            *(model.with_priors({"sigma_mpa": pz.Normal(0, 0.01)}) for model in (one, other)),
        )
    assert_same_life(log_b10(one, at, 1), log_b10(other, at, 2))


def test_nor_does_one_beside_a_single_level_or_on_a_schedule_of_its_own():
    level = dataset("motorettes").query("celsius == 190").to_frame()
    idle = pd.DataFrame({"time": [1.0], "status": "censored", "count": 1, "celsius": 30})
    one, other = (
        ba.ConstantStress(rows, stress=ARRHENIUS) for rows in (level, pd.concat([level, idle]))
    )
    # With the slope wide open, this unit rules out the steepest negative ones: so the priors alone.
    lives = (
        model.sample_prior(random_seed=1).quantile(0.1, {"celsius": 150}) for model in (one, other)
    )
    np.testing.assert_allclose(*lives, rtol=1e-6)
    bulbs = dataset("light_bulbs").to_frame().assign(schedule="a")
    steps = {"a": dataset("light_bulbs").schedule, "b": ba.Steps(volts=0.5)}
    more = pd.concat([bulbs, idle.drop(columns="celsius").assign(schedule="b")[bulbs.columns]])
    one, other = (ba.StepStress(rows, steps, stress={"volts": "power"}) for rows in (bulbs, more))
    assert_same_life(log_b10(one, {"volts": 2}, 1), log_b10(other, {"volts": 2}, 2))


def test_nearly_collinear_columns_are_left_to_the_data():
    x = np.log(np.repeat([270, 280, 300, 340, 380], 25))
    life = np.exp(
        8 - 16 * (x - 5.75) + 17 * (x - 5.75) ** 2 + np.random.default_rng(1).normal(0, 0.5, 125)
    )
    model = ba.ConstantStress(
        {"time": life, "a": x, "b": x**2}, "lognormal", dict.fromkeys("ab", "linear")
    )
    mle, posterior = model.mle(), model.sample(random_seed=1)
    assert mle.params["b"] > 3 * mle.se["b"]
    assert abs(posterior.params["b"] - mle.params["b"]) < 0.25 * mle.se["b"]
    assert posterior.warnings == []


def lots(names):
    rng = np.random.default_rng(0)
    life = np.r_[np.full(10, 1e9), 300 * rng.weibull(1, 10), 50 * rng.weibull(1, 10)]
    table = {"time": life.clip(max=1000), "failed": life < 1000, "lot": np.repeat(list(names), 10)}
    return ba.ConstantStress(table, "weibull", {"lot": "categorical"})


@pytest.mark.parametrize("names", ["ZBC", "BAC"])
def test_the_names_of_categories_do_not_matter(names):
    for i in (0, 2):
        ours = log_b10(lots("ABC"), {"lot": "ABC"[i]}, 1)
        assert_same_life(ours, log_b10(lots(names), {"lot": names[i]}, 2))
    with pytest.warns(ba.FitWarning, match=f"No unit failed at lot = {names[0]}, .*prior carries"):
        lots(names).sample(random_seed=1)


def survivors(times, counts, **stress):
    return {"time": times, "status": ["censored"] * len(times), "count": counts, **stress}


def test_with_no_failures_the_bound_is_the_chi_square_one():
    posterior = ba.ConstantStress(survivors([1000, 300], [20, 50]), "exponential").sample(
        random_seed=1
    )
    assert_clean(posterior)
    for level in (0.6, 0.95):
        assert_mean(posterior.draws("mttf") > 2 * 35_000 / stats.chi2.ppf(level, 2), level)


def test_and_so_it_is_with_a_known_shape_and_energy():
    known = {"shape": ba.Between(1.999, 2.001), "celsius": ba.Between(0.6999, 0.7001)}
    table = survivors([1000, 500], [10, 30], celsius=[125, 150])
    posterior = ba.ConstantStress(table, "weibull", ARRHENIUS, priors=known).sample(random_seed=1)
    factors = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / np.array([398.15, 423.15])))
    exposure = np.array([10, 30]) @ (factors * [1000, 500]) ** 2
    scale = posterior.draws("quantile", 1 - np.exp(-1), {"celsius": 55})
    assert_mean(scale > np.sqrt(exposure / -np.log(0.1)), 0.9)


@pytest.mark.parametrize("family", FAMILIES)
def test_with_an_unknown_shape_it_is_the_success_run_bound(family):
    posterior = ba.ConstantStress(survivors([1000], [20]), family).sample(random_seed=1)
    assert_mean(posterior.draws("reliability", 1000) > 0.05 ** (1 / 20), 0.95)


def test_a_slope_that_rests_on_two_failures_says_so():
    rows = dataset("motorettes").to_frame().query("celsius in (170, 220)")
    rows = rows.assign(status=rows["status"].where(rows["time"] < 3000, "censored"))
    with pytest.warns(
        ba.FitWarning, match="2 failures fix the slope of celsius: the prior carries"
    ):
        ba.ConstantStress(rows, stress=ARRHENIUS).sample(random_seed=1)


@pytest.mark.parametrize(
    "build",
    [
        lambda: (lots("ZBC"), {"lot": "Z"}),
        lambda: (
            ba.ConstantStress(survivors([9, 7], [5, 5], v=[1, 2]), "gamma", {"v": "power"}),
            {"v": 1},
        ),
        lambda: (
            ba.ConstantStress(
                pd.concat(
                    [FATIGUE, pd.DataFrame([IDLE["early survivor"]], columns=FATIGUE.columns)]
                ),
                stress={"mpa": "power"},
                sigma_stress="mpa",
            ),
            {"mpa": 370},
        ),
    ],
    ids=["exchangeable", "no failures", "off centre"],
)
def test_the_graph_the_draws_and_a_saved_fit_have_the_same_priors(build, tmp_path):
    model, at = build()
    posterior = model.sample(50, chains=1, random_seed=1)
    loaded = assert_round_trip(posterior, at, tmp_path / "fit.nc")
    assert set(loaded.model.priors["source"]) == {"default"}
    graph, idata = model.pymc_model, posterior.idata.copy()
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        theirs = pm.stats.compute_log_prior(
            idata, model=graph, extend_inferencedata=False, progressbar=False
        )
        intercepts = pm.compute_deterministics(
            idata["posterior"].to_dataset(), var_names=["intercept"], model=graph, progressbar=False
        )
        drawn = pm.draw(graph.free_RVs, 2000, random_seed=1)
    np.testing.assert_allclose(intercepts["intercept"], idata["posterior"]["intercept"])
    ours = model.sample_prior(2000, random_seed=1).idata["prior"]
    for variable, values in zip(graph.free_RVs, drawn):
        np.testing.assert_allclose(
            theirs[variable.name], idata["log_prior"][variable.name], atol=1e-7
        )
        assert stats.ks_2samp(values, ours[variable.name][0]).pvalue > 1e-3
