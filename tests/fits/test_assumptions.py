"""`fit.check`, and the warning at the first question."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ARRHENIUS, USE, case, dataset, fluid, motorettes, reference
from lives import custom
from scipy.stats import binom

import bayesalt as ba

TESTS = {name: one for name, one in reference("decisions").items() if name.startswith("tests_")}
POWER = {"x": "power"}


def simulated(plan, family, truth, censoring=None, seed=1, **keywords):
    model = ba.ConstantStress(plan, family, POWER, **keywords)
    return model.simulate(truth, censoring, random_seed=seed)


def assert_ratio(row, small, big):
    expected = ba.likelihood_ratio(small, big)
    assert row[["statistic", "df"]].tolist() == pytest.approx(expected.iloc[:2].tolist(), abs=1e-4)


@pytest.mark.parametrize("name", TESTS)
def test_the_reference_statistics(name):
    entry = TESTS[name]
    data, (stress,) = dataset(entry["data"]), entry["stress"]
    data = data.query(f"{stress} < {entry['options'].get('below', 1e9)}")
    table = ba.ConstantStress(data, entry["family"], entry["stress"]).mle().check()
    for check, values in entry["values"].items():
        row = table.loc[check.replace("_", " ")]
        assert (row["statistic"], row["df"]) == (pytest.approx(values["statistic"]), values["df"])
        assert row["p_value"] >= 0.97 * values["p"]
        assert row["passed"] == (values["p"] >= 0.05)


def test_mylar_names_its_top_level():
    data, power, at = dataset("mylar"), {"kv_per_mm": "power"}, {"kv_per_mm": 50}
    row = ba.ConstantStress(data, "lognormal", power).mle().check(at).loc["levels"]
    rest = ba.ConstantStress(data.query("kv_per_mm < 300"), "lognormal", power).mle()
    assert not row["passed"]
    assert "kv_per_mm = 361.4 disagrees" in row["finding"]
    assert f"would be {rest.quantile(0.1, at).iloc[0, 0]:,.0f}" in row["finding"]


def test_a_custom_model_has_its_built_in_twins_checks():
    ours, theirs = (one.mle().check(USE) for one in (custom("weibull"), motorettes()))
    np.testing.assert_allclose(ours["statistic"], theirs["statistic"], atol=1e-3)
    np.testing.assert_array_equal(ours["df"], theirs["df"])


def test_studies_of_a_wrong_relation_say_so():
    model = ba.ConstantStress(case("fatigue_limit"), "weibull", {"mpa": "power"})
    at, words = {"mpa": 500}, "disagrees with the life-stress relation"
    ranking = ba.rank([model], at=at, random_seed=1)
    assert words in ranking["note"].item()
    for study in (
        lambda: ba.average(ranking),
        lambda: model.sample(random_seed=1).sensitivity(at),
        lambda: model.sample(random_seed=1).draws("stress_for", 1e6),
    ):
        with pytest.warns(ba.FitWarning, match=words):
            study()


def test_the_first_question_warns_once_and_a_sweep_never():
    model = ba.ConstantStress(case("fatigue_limit"), "weibull", {"mpa": "power"})
    with warnings.catch_warnings(action="error"):
        fit = model.mle()
        fit.summary()
        model.given(fit.params).mttf({"mpa": 500})
        fit.bootstrap(100, random_seed=1, censoring=ba.TypeI(1e8))
    assert "relation" not in str(model.prior_sweep({"own": None}, {"mpa": 500}, draws=50).attrs)
    with pytest.warns(ba.FitWarning, match="disagrees with the life-stress relation"):
        fit.quantile(0.1, {"mpa": 500})
    assert len(fit.warnings) == 1
    with warnings.catch_warnings(action="error"):
        fit.reliability(100, {"mpa": 500})
        fluid().mle().quantile(0.1, {"kv": 20})


def test_no_spare_level_is_no_pass():
    two = dataset("motorettes").query("celsius >= 190")
    idle = dataset("motorettes").query("celsius != 170")  # None fail at 150, nor should they.
    for data in (two, idle):
        table = ba.ConstantStress(data, "weibull", ARRHENIUS).mle().check()
        assert table.loc[["relation", "levels"]].iloc[:, :4].isna().all(axis=None)
    none = ba.ConstantStress({"time": [9, 9, 9], "failed": 0, "x": [1, 2, 3]}, "weibull", POWER)
    assert none.sample(50, random_seed=1).check()["finding"].str.startswith("Not tested").all()


def test_a_level_that_should_have_failed_speaks_against_the_relation():
    rows = {"time": [80, 95, 110, 130, 40, 48, 55, 62, *[900] * 4], "x": np.repeat([2, 3, 1], 4)}
    fit = ba.ConstantStress(rows | {"failed": np.arange(12) < 8}, "lognormal", POWER).mle()
    assert not fit.check().loc["relation", "passed"]


def test_distinct_stresses_are_tested_against_a_quadratic():
    plan, square = ba.plan(1, x=np.linspace(1, 5, 50)), {"interactions": [("x", "x")]}
    data = simulated(plan, "weibull", {"intercept": 5, "x": -4, "x:x": 1.5, "sigma": 0.3}, **square)
    straight, bent = (ba.ConstantStress(data, "weibull", POWER, **one) for one in ({}, square))
    table = straight.mle().check()
    assert_ratio(table.loc["relation"], straight, bent)
    varied = ba.ConstantStress(data, "weibull", POWER, sigma_stress="x")
    assert_ratio(table.loc["common shape"], straight, varied)
    assert not table.loc["relation", "passed"]


@pytest.mark.parametrize("keywords", [{}, {"fixed": {"kv": -17}}, {"fixed": {"shape": 1.1}}])
def test_the_ratios_are_those_of_the_models_built_by_hand(keywords):
    model, data = fluid(**keywords), dataset("insulating_fluid")
    table, fixed = model.mle().check(), keywords.get("fixed", {})
    shape = {"sigma": 1 / fixed["shape"]} if "shape" in fixed else None
    each = ba.ConstantStress(data, "weibull", {"kv": "categorical"}, fixed=shape)
    gain = 2 * (each.mle().loglik - model.mle().loglik)
    assert table.loc["relation", "statistic"] == pytest.approx(gain)
    assert table.loc["relation", "df"] == 5 + ("kv" in fixed)
    gain = 2 * (fluid("gengamma", fixed=shape or fixed).mle().loglik - model.mle().loglik)
    assert table.loc["family", "statistic"] == pytest.approx(gain, abs=1e-5)


@pytest.mark.parametrize("rule", ["cumulative_exposure", "failure_rate", "tampered_failure_rate"])
def test_each_step_is_a_level(rule):
    steps = ba.Steps([30, 50, 60], x=[1, 1.5, 2, 3])
    design = ba.StepStress(ba.plan(300), steps, "lognormal", POWER, rule)
    data = design.simulate({"intercept": 4.5, "x": -2, "sigma": 0.7}, random_seed=1)
    model, each = (
        design.with_data(data),
        ba.StepStress(data, steps, "lognormal", {"x": "categorical"}, rule),
    )
    assert_ratio(model.mle().check().loc["relation"], model, each)


def test_lots_are_integrated_out():
    plan = ba.plan(5, x=np.repeat([1, 2, 3], 3), lot=np.arange(9))
    truth = {"intercept": 4, "x": -2, "sigma": 0.3, "lot_sd": 0.6}
    data = simulated(plan, "lognormal", truth, lots="lot")
    model, each = (
        ba.ConstantStress(data, "lognormal", {"x": one}, lots="lot")
        for one in ("power", "categorical")
    )
    assert_ratio(model.mle().check().loc["relation"], model, each)


@pytest.mark.parametrize("wrong", ["loglogistic", "lognormal", "exponential"])
def test_a_wrong_family_is_found(wrong):
    data = simulated(ba.plan(150, x=[1, 2]), "weibull", {"intercept": 4, "x": -2, "sigma": 0.5})
    assert not ba.ConstantStress(data, wrong, POWER).mle().check().loc["family", "passed"]


def test_the_warning_keeps_its_level_with_twelve_failures():
    """The chi-square value alone would warn in about 17% of these tests."""
    design, alarms = ba.ConstantStress(ba.plan(3, x=[1, 2, 3, 4]), "weibull", POWER), 0
    for seed in range(150):
        data = design.simulate({"intercept": 4, "x": -2, "sigma": 0.5}, random_seed=seed)
        (fit := design.with_data(data).mle()).quantile(0.1, {"x": 0.5})
        alarms += any("relation" in one for one in fit.warnings)
    assert binom.ppf(0.005, 150, 0.05) <= alarms <= binom.ppf(0.995, 150, 0.05)


def test_the_checks_do_not_depend_on_the_estimator(mle, posterior):
    pd.testing.assert_frame_equal(mle.check(), posterior.check())


def test_a_close_call_on_the_family_has_the_p_value_of_a_long_simulation():
    """Without censoring, the ratio has one distribution whatever the true parameters."""

    def ratio(times):
        frame = pd.DataFrame({"time": times, "status": "failed"})
        narrow, wide = (ba.ConstantStress(frame, one).mle() for one in ("lognormal", "gengamma"))
        return 2 * (wide.loglik - narrow.loglik), narrow

    found = [ratio(one) for one in np.random.default_rng(0).lognormal(size=(1000, 60))]
    fit = sorted(found, key=lambda one: -one[0])[70][1]
    error = np.sqrt(0.07 * 0.93 * (1 / 1000 + 1 / 500))
    assert fit.check().loc["family", "p_value"] == pytest.approx(0.07, abs=3 * error)
