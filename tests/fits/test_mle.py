import numpy as np
import pandas as pd
import pytest
from helpers import (
    ARRHENIUS,
    FAMILIES,
    USE,
    at_params,
    dataset,
    fluid,
    motorettes,
    reference,
    scipy_family,
    shape_params,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.solvers import newton

SURVREG = reference("survreg")


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
@pytest.mark.parametrize("name", SURVREG)
def test_matches_survreg(name, family):
    case, expected = SURVREG[name], SURVREG[name]["fits"][family]
    fit, size = (
        ba.ConstantStress(dataset(name), family, case["relation"]).mle(),
        len(expected["coef"]),
    )
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    assert (np.abs(fit.params[:size] - expected["coef"]) < 1e-3 * fit.se[:size]).all()
    np.testing.assert_allclose(fit.se[:size], expected["se"], rtol=1e-3)
    if family != "exponential":
        assert abs(fit.params["sigma"] - expected["sigma"]) < 1e-3 * fit.se["sigma"]
        assert fit.se["sigma"] / fit.params["sigma"] == pytest.approx(
            expected["se_log_sigma"], 1e-3
        )
    b10 = expected["b10"] * np.exp(
        np.array([0, -1, 1]) * stats.norm.ppf(0.975) * expected["b10_se_log"]
    )
    np.testing.assert_allclose(fit.quantile(0.1, case["use"]).iloc[0], b10, rtol=1e-4)
    assert fit.aic == pytest.approx(2 * len(fit.params) - 2 * expected["loglik"])


@pytest.mark.parametrize("name", SURVREG)
def test_matches_the_generalized_gamma_references(name):
    fit = ba.ConstantStress(dataset(name), "gengamma", SURVREG[name]["relation"]).mle()
    assert fit.loglik == pytest.approx(reference("gengamma")[name]["loglik"], abs=1e-4)


@pytest.mark.parametrize("name", SURVREG)
def test_matches_the_profile_references(name):
    profile = ba.ConstantStress(dataset(name), "weibull", SURVREG[name]["relation"]).mle().profile()
    b10, lower, upper = profile.quantile(0.1, SURVREG[name]["use"]).iloc[0]
    np.testing.assert_allclose(
        [lower, upper], reference("profile")[name]["weibull_b10_95"], rtol=1e-4
    )
    # Reliability's interval is the same region of the likelihood, seen along the other axis.
    ends = profile.reliability([lower, b10, upper], SURVREG[name]["use"]).to_numpy()
    np.testing.assert_allclose([ends[0, 1], ends[1, 0], ends[2, 2]], 0.9, rtol=1e-5)


def test_profile_of_an_exponential_mean_has_its_closed_form():
    times = np.array([3.0, 5, 8, 20])
    ends = ba.ConstantStress({"time": times}, "exponential").mle().profile().summary()
    ratio = times.mean() / np.exp(ends.loc["intercept", ["lower", "upper"]].to_numpy(float))
    np.testing.assert_allclose(8 * (ratio - 1 - np.log(ratio)), stats.chi2.ppf(0.95, 1), rtol=1e-5)


def test_a_plateau_warns_and_leaves_the_profile_interval_open():
    with pytest.warns(ba.FitWarning, match="lambda is barely bounded"):
        fit = motorettes("gengamma").mle()
    table = fit.profile().summary(at=USE)
    assert (table.loc["lambda", "upper"], table.loc["sigma", "lower"]) == (np.inf, 0)
    assert np.isfinite(table.loc[["celsius", "b10"], ["lower", "upper"]]).all(axis=None)
    assert "barely bounded" in repr(fit)
    assert fluid("gengamma").mle().warnings == []


def test_the_searchs_own_limits_do_not_close_a_profile_interval():
    """As sigma grows without end, these data lose only 0.92 in log-likelihood."""
    table = {"lower": [0, 10, 0, 20, 0, 40], "upper": [10, None, 20, None, 40, None]}
    fit = ba.ConstantStress(table | {"count": [3, 7, 5, 5, 6, 4]}, "lognormal").mle().profile()
    assert fit.summary().loc["intercept", ["lower", "upper"]].tolist() == [-np.inf, np.inf]


def test_the_papers_truth():
    model = ba.ConstantStress(ba.plan(150, x=[10, 15]), "gengamma", {"x": "linear"})
    fit = model.given({"intercept": 6.1, "x": -0.06, "lambda": 1.3, "sigma": 1.5})
    mttf = fit.mttf({"x": 5})["estimate"].item()
    assert mttf == pytest.approx(368.279, abs=5e-4)
    assert fit.reliability(mttf, {"x": 5})["estimate"].item() == pytest.approx(0.30538, abs=5e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_quantities_match_scipy(family):
    params = {"intercept": 9.0, "kv": -2.0} | shape_params(family)
    fit, life = at_params(fluid(family), params), scipy_family(family, 9 - 2 * np.log(20), params)
    at, p, t = {"kv": 20}, [1e-6, 0.1, 0.99], np.array([4.0, 20, 90])
    np.testing.assert_allclose(fit.quantile(p, at)["estimate"], life.ppf(p), rtol=1e-9)
    np.testing.assert_allclose(fit.reliability(t, at)["estimate"], life.sf(t), rtol=1e-9)
    np.testing.assert_allclose(fit.hazard(t, at)["estimate"], life.pdf(t) / life.sf(t), rtol=1e-9)
    assert fit.mttf(at)["estimate"].item() == pytest.approx(life.mean(), 1e-9)
    assert fit.mttf(ba.Steps([7], kv=20))["estimate"].item() == pytest.approx(life.mean(), 1e-6)
    assert fit.acceleration_factor({"kv": 40}, at)["estimate"].item() == pytest.approx(4)


@pytest.mark.parametrize("family", ["loglogistic", "gumbel2", "gengamma"])
def test_an_infinite_mean_is_infinite(family):
    model, at = fluid(family), {"kv": 20}
    fit = at_params(model, {"intercept": 9, "kv": -2} | shape_params(family, 1.05, -1))
    for where in (at, ba.Steps([7], kv=[20, 30])):
        assert fit.mttf(where)[["estimate", "upper"]].to_numpy().tolist() == [[np.inf, np.inf]]
    nearly = at_params(model, {"intercept": 9, "kv": -2} | shape_params(family, 0.99, -1)).mttf(at)
    assert nearly["estimate"].item() < nearly["upper"].item() == np.inf


def test_reliability_and_quantile_intervals_are_consistent(mle):
    table = mle.reliability([0, 1e4, 3e4], USE)
    assert table.iloc[0].tolist() == [1, 1, 1]
    # Meeker and Escobar's interval: symmetric in the standardised log time.
    a, b, sigma = mle.params
    x = 11604.518 / 403.15
    w = (np.log(1e4) - a - b * x) / sigma
    slope = -np.array([1, x, w]) / sigma
    half = stats.norm.ppf(0.975) * np.sqrt(slope @ mle.cov.to_numpy() @ slope)
    np.testing.assert_allclose(table.iloc[1], np.exp(-np.exp([w, w + half, w - half])), rtol=1e-6)


def test_summary_has_the_familiar_forms(mle):
    table = mle.summary(at=USE)
    assert table.loc["shape", "estimate"] == pytest.approx(1 / 0.325444291)
    assert table.loc["shape", "lower"] == pytest.approx(1 / table.loc["sigma", "upper"])
    assert table.loc["activation_energy_eV", "estimate"] == pytest.approx(0.83793907)
    assert list(table.index[-3:]) == ["b10", "median", "mttf"]
    assert "Celsius" in repr(mle)


def test_several_points_at_once(mle):
    table = mle.quantile([0.1, 0.5], pd.DataFrame({"CELSIUS": [130, 150]}))
    assert table.index.tolist() == [(130, 0.1), (130, 0.5), (150, 0.1), (150, 0.5)]
    np.testing.assert_allclose(table.loc[(150, 0.1)], mle.quantile(0.1, {"celsius": 150}).iloc[0])


@pytest.mark.parametrize(
    ("unit", "convert"), [("K", lambda c: c + 273.15), ("F", lambda c: c * 1.8 + 32)]
)
def test_temperature_units(mle, unit, convert):
    frame = dataset("motorettes").to_frame()
    frame["temp"] = convert(frame.pop("celsius"))
    stated = ba.ConstantStress(frame, stress={"temp": ba.Arrhenius(unit=unit)})
    headed = ba.ConstantStress(
        frame.rename(columns={"temp": f"Temp ({unit})"}), stress={"temp": "arrhenius"}
    )
    for model in (stated, headed):
        np.testing.assert_allclose(model.mle().params, mle.params, rtol=1e-7)


@settings(max_examples=25)
@given(
    family=st.sampled_from(FAMILIES),
    seed=st.integers(0, 2**32),
    log_time=st.floats(-15, 20),
    log_stress=st.floats(-8, 8),
    relation=st.sampled_from(["linear", "power"]),
)
def test_order_splitting_and_units_do_not_matter(family, seed, log_time, log_stress, relation):
    frame, factor, volt = (
        dataset("glass_capacitors").to_frame(),
        np.exp(log_time),
        np.exp(log_stress),
    )
    other = frame.loc[frame.index.repeat(frame["count"])].sample(frac=1, random_state=seed % 2**31)
    other = other.assign(count=1, time=other["time"] * factor, volts=other["volts"] * volt)
    one, two = (
        ba.ConstantStress(f, family, ARRHENIUS | {"volts": relation}) for f in (frame, other)
    )
    for verb in ("mle", "map"):
        first, second = getattr(one, verb)(), getattr(two, verb)()
        assert second.loglik == pytest.approx(first.loglik - 32 * log_time, abs=1e-6)
        np.testing.assert_allclose(
            second.quantile(0.1, USE | {"volts": 150 * volt}) / factor,
            first.quantile(0.1, USE | {"volts": 150}),
            rtol=1e-4,
        )


def test_a_search_that_runs_out_of_iterations_says_so(monkeypatch):
    monkeypatch.setattr(KernelLikelihood, "approach", lambda *arguments: np.nan)
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    with pytest.raises(ba.FitError, match="did not converge"):
        fluid().mle()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ba.ConstantStress({"time": [1, 2], "x": [1, 0]}, stress={"x": "power"}),
            "row 1, column 'x'.*positive",
        ),
        (
            lambda: ba.ConstantStress({"time": [1, 2], "x": [1, -300]}, stress={"x": "eyring"}),
            "absolute zero",
        ),
        (
            lambda: ba.ConstantStress({"time": [1], "x": ["hot"]}, stress={"x": "linear"}),
            "'hot' is not a number",
        ),
        (
            lambda: ba.ConstantStress(dataset("motorettes"), stress={"celcius": "linear"}),
            "mean 'celsius'",
        ),
        (lambda: ba.ConstantStress(dataset("motorettes"), "weibul"), "unknown family"),
        (
            lambda: ba.ConstantStress(dataset("motorettes"), stress={"celsius": "log"}),
            "unknown relation",
        ),
        (lambda: motorettes("exponential", sigma_stress="celsius"), "no sigma"),
        (lambda: fluid().mle().quantile(10, {"kv": 20}), "between 0 and 1"),
        (lambda: fluid().mle().quantile(0.1, {"kv": 20}, prob=95), "between 0 and 1"),
        (lambda: fluid().mle().quantile(0.1), "no value was given for kv"),
        (lambda: fluid().mle().quantile(0.1, {"kv": -1}), "positive stress"),
        (lambda: fluid().mle().mttf({"kv": 20, "volts": 1}), "unknown stress"),
        (lambda: fluid().mle().reliability(-1, {"kv": 20}), "negative"),
        (lambda: fluid().loglik({"intercept": 1, "kv": 1}), "no value for sigma"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ba.DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [5, 6], "status": ["S", "S"], "x": [1, 2]}, "no failures"),
        ({"time": [5, 6, 8], "x": [1, 1, 1]}, "slope of x.*only one stress level"),
        ({"lower": [0, 0], "upper": [5, 5], "x": [1, 2]}, "no finite MLE"),
    ],
)
def test_an_mle_that_cannot_exist_says_why(table, message):
    with pytest.raises(ba.FitError, match=message):
        ba.ConstantStress(table, stress={"x": "linear"}).mle()
