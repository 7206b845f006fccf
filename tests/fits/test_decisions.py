"""Bounds, ages, requirements, counts of failures and derating."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ARRHENIUS, USE, case, dataset, fluid, motorettes, reference, scipy_family
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba

CASES = reference("decisions")


def model_of(entry, **keywords):
    return ba.ConstantStress(dataset(entry["data"]), entry["family"], entry["stress"], **keywords)


@pytest.mark.parametrize("name", ["motorettes", "device_a"])
def test_the_reference_decisions(name):
    entry = CASES[f"decisions_{name}"]
    fit, at = model_of(entry).mle(), entry["at"]
    b10, derated = fit.summary(at=at).loc["b10"], fit.profile().stress_for(20_000).iloc[0]
    found = {
        "b10_se_log": b10["se"] / b10["estimate"],
        "b10_wald_lower_95": fit.quantile(0.1, at, side="lower")["lower"].item(),
        "reliability_further_given_age": fit.reliability(5000, at, age=20_000).iloc[0, 0],
        "b10_further_given_age": fit.quantile(0.1, at, age=20_000).iloc[0, 0],
        "confidence_b10_exceeds_life": fit.meets(20_000, 0.9, at),
        "stress_for": derated["estimate"],
        "stress_for_profile_lower": derated["lower"],
        "stress_for_profile_upper": derated["upper"],
    }
    assert found == pytest.approx({key: entry["values"][key] for key in found}, rel=1e-5)


@pytest.mark.parametrize("name", ["motorettes", "device_a"])
def test_the_reference_counts(name):
    entry = CASES[f"failures_{name}"]
    model, values = model_of(entry, priors="flat"), entry["values"]
    asked = entry["options"] | {"at": entry["at"]}
    plug_in = model.given(model.mle().params).failures(**asked).iloc[0]
    assert plug_in.tolist() == pytest.approx([values["plug_in_mean"], *values["plug_in_95"]])
    mean, *ends = model.sample(4000, random_seed=1).failures(**asked).iloc[0]
    assert mean == pytest.approx(values["predictive_mean"], rel=0.04)  # Four Monte Carlo errors.
    assert ends == pytest.approx(values["predictive_95"], abs=1)


def test_remaining_life_of_the_motorettes(mle):
    left = mle.reliability(10_000, USE, age=20_000).iloc[0]
    assert left["lower"] < left["estimate"] == pytest.approx(0.8399, abs=5e-5)


@settings(max_examples=25)
@given(
    st.sampled_from(["weibull", "lognormal", "loglogistic", "gengamma"]),
    st.floats(-6, 2),
    st.floats(-3, 1),
)
def test_life_after_an_age_is_scipys(family, log_age, log_time):
    params = {"intercept": 0.0, "sigma": 0.4} | ({"lambda": 0.6} if family == "gengamma" else {})
    fit = ba.ConstantStress(ba.plan(5), family).given(params)
    law, (age, time) = scipy_family(family, 0.0, params), np.exp([log_age, log_time])
    expected = np.exp(law.logsf(age + time) - law.logsf(age))
    assert fit.reliability(time, age=age).iloc[0, 0] == pytest.approx(expected, rel=1e-8)
    further = law.isf(0.7 * law.sf(age)) - age
    assert fit.quantile(0.3, age=age).iloc[0, 0] == pytest.approx(further, rel=1e-6)


def test_a_brief_remaining_life_keeps_its_digits():
    fit = ba.ConstantStress(ba.plan(5), "exponential").given({"intercept": 0.0})
    assert fit.quantile(1e-12, age=500).iloc[0, 0] == pytest.approx(1e-12, rel=1e-6, abs=0)


@pytest.mark.parametrize("verb", ["mle", "posterior"])
def test_a_bound_is_an_end_of_the_wider_interval(verb, request):
    fit = request.getfixturevalue(verb)
    for ask, limits in (
        (lambda *a, **k: fit.quantile(0.1, USE, *a, **k), (0, np.inf)),
        (lambda *a, **k: fit.reliability(2e4, USE, *a, **k), (0, 1)),
        (lambda *a, **k: fit.hazard(2e4, USE, *a, **k), (0, np.inf)),
        (lambda *a, **k: fit.mttf(USE, *a, **k), (0, np.inf)),
        (lambda *a, **k: fit.acceleration_factor({"celsius": 190}, USE, *a, **k), (0, np.inf)),
        (lambda *a, **k: fit.failures(80, 2e4, USE, *a, **k), (0, 80)),
        (lambda *a, **k: fit.stress_for(2e4, 0.1, None, None, *a, **k), (-273.15, np.inf)),
    ):
        estimate, lower, upper = ask(0.9).iloc[0]
        assert ask(side="lower").iloc[0].tolist() == pytest.approx([estimate, lower, limits[1]])
        assert ask(side="upper").iloc[0].tolist() == pytest.approx([estimate, limits[0], upper])
        assert ask(0.05, side="lower").iloc[0, 1] == pytest.approx(upper)
    with pytest.raises(ba.DataError, match="unknown side"):
        fit.mttf(USE, side="left")


def test_a_posterior_counts_its_draws(posterior):
    shape, slope, intercept = (posterior.draws(name) for name in ("shape", "celsius", "intercept"))
    log_b10 = np.log(-np.log(0.9)) / shape + intercept
    roots = 11604.518 * slope / (np.log(20_000) - log_b10) - 273.15
    np.testing.assert_allclose(posterior.draws("stress_for", 20_000)[..., 0], roots, atol=0.01)
    expected = np.quantile(roots, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(posterior.stress_for(20_000).iloc[0], expected, atol=0.02)
    assert posterior.meets(20_000, 0.9, USE) == (roots > 130).mean()
    assert posterior.summary(at=USE).loc["b10", "sd"] == pytest.approx(
        posterior.draws("b10").values.std(ddof=1)
    )


def test_derating_is_unbounded_where_the_slope_could_be_zero():
    fit = ba.StepStress(dataset("light_bulbs"), None, "weibull", {"volts": "power"}).mle()
    assert fit.summary().loc["volts", "upper"] > 0
    with pytest.warns(ba.FitWarning, match="do not bound the volts"):
        assert fit.profile().stress_for(200).iloc[0].tolist()[1:] == [0, np.inf]


def test_derating_names_the_bound_that_holds_near_the_test():
    data, power = dataset("insulating_fluid"), {"kv": "power"}
    fit = ba.ConstantStress(data, "weibull", power, interactions=[("kv", "kv")]).mle()
    with pytest.warns(ba.FitWarning, match=r"just above (2[89]\.\d+) are ruled out") as caught:
        fit.stress_for(20)
    bound = float(str(caught[-1].message).split("just above ")[1].split()[0])
    assert fit.quantile(0.1, {"kv": bound})["upper"].item() == pytest.approx(20, rel=0.01)


def test_a_draw_that_never_lasts_long_enough_gets_the_mild_end():
    data, power = dataset("insulating_fluid"), {"kv": "power"}
    post = ba.ConstantStress(data, "weibull", power, sigma_stress="kv").sample(random_seed=1)
    roots = post.draws("stress_for", 500)[..., 0]
    longest = post.draws("quantile", 0.1, {"kv": np.geomspace(1e-3, 40, 400)}).max("point")
    assert (roots == 0).any()
    assert (longest.values[roots == 0] < 500).all()
    assert np.isfinite(roots).all()


def test_a_point_fits_counts_follow_its_own_intervals(mle):
    """Among so many units chance is nothing, and the share failed is the unreliability."""
    for fit in (mle, mle.profile()):
        for prob in (0.5, 0.95):
            shares = fit.failures(10**9, 2e4, USE, prob).iloc[0] / 1e9
            expected = 1 - fit.reliability(2e4, USE, prob).iloc[0, [0, 2, 1]]
            np.testing.assert_allclose(shares, expected, rtol=3e-3)


def test_derating_one_of_two_stresses():
    two = ARRHENIUS | {"volts": "power"}
    fit = ba.ConstantStress(dataset("glass_capacitors"), "weibull", two).mle()
    table = fit.stress_for([800, 1000], at={"celsius": [170, 180]})
    for (celsius, time), row in table.iterrows():
        lives = fit.quantile(0.1, {"celsius": celsius, "volts": row.tolist()})
        np.testing.assert_allclose(lives.to_numpy().diagonal(), time, rtol=1e-6)
    with pytest.raises(ba.DataError, match="name the stress"):
        fit.stress_for(800)
    with pytest.raises(ba.FitError, match="at no value of celsius"):
        motorettes().mle().stress_for(1e-12)


def test_units_of_one_new_lot_fail_together():
    model = ba.ConstantStress(case("lots"), "lognormal", ARRHENIUS, lots="lot")
    fit = model.given({"intercept": 5.0, "celsius": 0.0, "sigma": 0.5, "lot_sd": 0.8})
    u = stats.norm(0, 0.8).ppf((np.arange(20_000) + 0.5) / 20_000)
    law = stats.lognorm(0.5, scale=np.exp(5 + u))
    q, weights = 1 - law.sf(160) / law.sf(100), law.sf(100) / law.sf(100).sum()
    cdf = stats.binom.cdf(np.arange(101)[:, None], 100, q) @ weights
    expected = [100 * q @ weights, *np.searchsorted(cdf, [0.1, 0.9])]
    assert fit.failures(100, 60, USE, 0.8, age=100).iloc[0].tolist() == pytest.approx(
        expected, abs=1
    )


def test_eta_and_fit_rates(mle):
    params = mle.params
    eta = np.exp(params["intercept"] + params["celsius"] * 11604.518 / 403.15)
    assert mle.characteristic_life(USE).iloc[0, 0] == pytest.approx(eta)
    np.testing.assert_allclose(mle.hazard(1e4, USE, unit="FIT"), 1e9 * mle.hazard(1e4, USE))
    minutes, at = fluid().mle(), {"kv": 20}
    np.testing.assert_allclose(minutes.hazard(9, at, unit="fit"), 6e10 * minutes.hazard(9, at))
    with pytest.raises(ba.DataError, match="time_unit='hours'"):
        ba.ConstantStress({"time": [1, 2, 4]}).mle().hazard(1, unit="FIT")
    assert ba.read({"time": [1, 2, 4]}, time_unit="h").time_unit == "hours"
    with pytest.raises(ba.DataError, match="in days, not hours"):
        ba.read({"days": [1, 2, 4]}, time_unit="hours")


def test_a_mission_goes_through_every_study(mle, posterior):
    expected = posterior.reliability(30_000, USE).iloc[0].tolist()
    asked, model = {"at": USE, "mission": 30_000}, posterior.model
    sweep = model.prior_sweep({"own": None}, random_seed=1, require=(3e4, 0.7), **asked).loc["own"]
    ranking = ba.rank([model], random_seed=1, **asked)
    for found in (
        ba.compare(mle, posterior, **asked).loc["reliability", "posterior"],
        posterior.sensitivity(**asked).loc["reliability", ["estimate", "lower", "upper"]],
        sweep.loc["reliability"],
        ranking.filter(like="reliability").iloc[0],
    ):
        assert found.tolist() == pytest.approx(expected, rel=1e-6)
    assert sweep.loc["meets", "estimate"] == posterior.meets(3e4, 0.7, USE)
    mixed = ba.average(ranking)
    assert mixed.meets(3e4, 0.7, USE) == posterior.meets(3e4, 0.7, USE)
    pd.testing.assert_frame_equal(mixed.failures(50, 3e4, USE), posterior.failures(50, 3e4, USE))
    below = [
        (posterior.draws("stress_for", 2e4) < one).mean() for one in mixed.stress_for(2e4).iloc[0]
    ]
    np.testing.assert_allclose(below, [0.5, 0.025, 0.975], atol=2 / 4000)


def test_a_ranking_survives_a_model_that_cannot_reach_use():
    data, options = dataset("insulating_fluid"), [{"kv": "power"}, {"kv": "categorical"}]
    table = ba.rank(data, options, families=["weibull"], at={"kv": 20}, method="mle")
    assert table["b10"].isna().tolist() == table["note"].str.contains("cannot reach").tolist()
    assert table["b10"].isna().sum() == 1
    with pytest.raises(ba.DataError, match="unknown stress"):
        ba.rank(data, options, families=["weibull"], at={"kw": 20}, method="mle")
    assert len(
        ba.rank(dataset("light_bulbs"), {"volts": "power"}, families="weibull", method="mle")
    )


def test_an_implausible_stress_is_questioned():
    fit = ba.ConstantStress(case("humidity"), "weibull", ARRHENIUS | {"RH": "power"}).mle()
    for humidity, words in ((0.5, "percentages"), (150, "impossible")):
        with pytest.warns(ba.FitWarning, match=words):
            fit.quantile(0.1, {"celsius": 40, "RH": humidity})
    for kv in (0.02, 20_000):
        with pytest.warns(ba.FitWarning, match="very far from the tested 26 to 38"):
            fluid().mle().mttf({"kv": kv})
    with warnings.catch_warnings(action="error"):
        fit.quantile(0.1, {"celsius": [-20, 25, 40], "RH": [10, 50, 100]})
        fluid().mle().mttf({"kv": [3, 20, 45]})


def test_tables_show_sensible_digits_and_whole_sentences(mle):
    assert "22,797" in repr(mle.summary(at=USE))
    assert ">0.99999" in ba.compare(mle, at=USE, mission=765)._repr_html_()
    checks = mle.check(USE)
    assert checks.loc["levels", "finding"] in checks._repr_html_()
    assert checks.loc["levels", "finding"] in " ".join(repr(checks).split())
