from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FAMILIES,
    MIXED,
    assert_clean,
    at_params,
    dataset,
    fluid,
    reference,
    scipy_family,
    shape_params,
)
from scipy import integrate, stats

import bayesalt as ba

RULES = ["cumulative_exposure", "failure_rate", "tampered_failure_rate"]
STEPS, POWER = ba.Steps([1.2, 3, 5], v=[1, 3, 2, 4]), {"v": "power"}
REFERENCES = reference("step_stress")


def params_of(family):
    return {"intercept": 2.0, "v": -0.8} | shape_params(family, 0.6)


def stepped(family, rule="cumulative_exposure", schedule=STEPS, data=MIXED, **keywords):
    return ba.StepStress(data, schedule, family, POWER, rule, **keywords)


def estimate(table):
    return table["estimate"].to_numpy()


@pytest.mark.parametrize("name", ["solar_lighting", "light_bulbs"])
@pytest.mark.parametrize("case", REFERENCES["light_bulbs"]["fits"])
def test_real_data_match_the_references(name, case):
    known, (family, rule) = REFERENCES[name], case.split("/")
    schedule, stress = (
        ba.Steps(known["changes"], **known["stress"]),
        dict.fromkeys(known["stress"], known["relation"]),
    )
    model, expected = (
        ba.StepStress(dataset(name), schedule, family, stress, rule),
        known["fits"][case],
    )
    assert model.mle().loglik == pytest.approx(expected["loglik"], abs=1e-5)
    np.testing.assert_allclose(
        model.mle().params, [*expected["coef"], expected["sigma"]], rtol=1e-4
    )
    assert_clean(model.sample(random_seed=1))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("family", FAMILIES)
def test_each_rule_matches_its_definition(family, rule):
    params, t = params_of(family), np.array([0.5, 1.2, 2, 3, 4.4, 8])
    locations = 2 - 0.8 * np.log([1, 3, 2, 4])
    starts, ends = np.array([0, 1.2, 3, 5]), np.array([1.2, 3, 5, np.inf])
    within = t[:, None].clip(starts, ends)
    if rule == "cumulative_exposure":
        expected = scipy_family(family, 0, params).sf((within - starts) @ np.exp(-locations))
    else:
        tampered = rule == "tampered_failure_rate"
        life = scipy_family(family, locations[0] if tampered else locations, params)
        factors = np.exp(-tampered * (locations - locations[0]) / params.get("sigma", 1))
        expected = np.exp((life.logsf(within) - life.logsf(starts)) @ factors)
    fit = at_params(stepped(family, rule), params)
    np.testing.assert_allclose(estimate(fit.reliability(t)), expected, rtol=1e-9)
    clear = expected < 1 - 1e-8  # Nearer to 1, the subtraction below would lose its digits.
    np.testing.assert_allclose(estimate(fit.quantile(1 - expected[clear])), t[clear], rtol=1e-7)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_density_integrates_to_one_and_is_minus_the_slope_of_survival(family, rule):
    params = params_of(family)
    fit = at_params(stepped(family, rule), params)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    cuts = np.log([1e-9, 1e-4, 0.1, 1.2, 3, 5, 30, 1e3, 1e7, 1e16])
    t = np.exp(np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(cuts)]))
    dt = t * np.outer(np.diff(cuts) / 2, weights).ravel()
    density = estimate(fit.hazard(t)) * estimate(fit.reliability(t))
    assert density @ dt == pytest.approx(1, abs=1e-7)
    assert density @ (t * dt) == pytest.approx(estimate(fit.mttf())[0], 1e-5)
    for time in (1.1, 2.5, 3.3, 6.0):
        slope = np.diff(estimate(fit.reliability([time - 1e-6, time + 1e-6])))[0] / 2e-6
        one = stepped(family, rule, data={"time": [time]}, **_reference(rule))
        assert np.exp(one.loglik(params)) == pytest.approx(-slope, 1e-5, np.finfo(float).eps / 1e-6)


def _reference(rule, level=1):
    return {"reference": {"v": level}} if rule == "tampered_failure_rate" else {}


@pytest.mark.parametrize("schedule", [ba.Steps(v=2), ba.Steps([1.2, 3], v=[2, 2, 2])], ids=str)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_constant_schedule_is_constant_stress(family, rule, schedule):
    params = params_of(family)
    expected = ba.ConstantStress(MIXED.assign(v=2), family, POWER).loglik(params)
    assert stepped(family, rule, schedule).loglik(params) == pytest.approx(expected, 1e-11)
    if rule == "tampered_failure_rate":
        away = stepped(family, rule, schedule, **_reference(rule)).loglik(params)
        assert (away == pytest.approx(expected, 1e-11)) == (family in ("exponential", "weibull"))


def test_rules_agree_where_they_should():
    every = [*RULES, "khamis_higgins"]
    exponential = [stepped("exponential", rule).loglik(params_of("exponential")) for rule in every]
    weibull = [stepped("weibull", rule).loglik(params_of("weibull")) for rule in every]
    np.testing.assert_allclose(exponential, exponential[0], rtol=1e-12)
    np.testing.assert_allclose(weibull[1:], weibull[1], rtol=1e-12)
    assert abs(weibull[0] - weibull[1]) > 0.1


def test_a_fine_staircase_approaches_the_ramp():
    params = params_of("lognormal")
    ramp = stepped("lognormal", schedule=ba.Ramp([0, 5], v=[1, 4])).loglik(params)
    errors = []
    for count in (33, 333, 3333):
        edges = np.linspace(0, 5, count + 1)
        levels = np.append(1 + 0.6 * (edges[:-1] + edges[1:]) / 2, 4)
        errors.append(
            abs(stepped("lognormal", schedule=ba.Steps(edges[1:], v=levels)).loglik(params) - ramp)
        )
    assert errors[2] < 1e-3
    assert errors[2] < errors[1] / 5 < errors[0] / 25


@pytest.mark.parametrize("power", [0.5, 3, 20])
def test_a_ramp_from_zero_has_its_closed_form(power):
    """Under a power law, a Weibull life on the ramp v = t is Weibull again."""
    params, times = (
        {"intercept": power * np.log(6), "v": -power, "sigma": 2.0},
        np.array([0.01, 3, 6.5, 8]),
    )
    life = stats.weibull_min((power + 1) / 2, scale=((power + 1) * 6.0**power) ** (1 / (power + 1)))
    model = stepped("weibull", schedule=ba.Ramp([0, 1000], v=[0, 1000]), data={"time": times})
    assert model.loglik(params) == pytest.approx(life.logpdf(times).sum(), abs=1e-6)
    fit = at_params(model, params)
    np.testing.assert_allclose(estimate(fit.reliability(times)), life.sf(times), rtol=1e-6)
    np.testing.assert_allclose(estimate(fit.quantile([0.1, 0.5])), life.ppf([0.1, 0.5]), rtol=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_a_duty_cycle_is_its_steps_written_out(rule):
    fit = at_params(stepped("weibull", rule), params_of("weibull"))
    cycle = ba.Steps([0.1], period=0.4, v=[3, 1])
    written = ba.Steps((0.4 * np.arange(200)[:, None] + [0.1, 0.4]).ravel()[:-1], v=[3, 1] * 200)
    for question, points in (
        ("reliability", [0.05, 0.4, 7.33]),
        ("hazard", [4.05, 7.33]),
        ("quantile", [0.001, 0.9]),
    ):
        np.testing.assert_allclose(
            *(getattr(fit, question)(points, at) for at in (cycle, written)), rtol=1e-6
        )
    mean = integrate.trapezoid(
        estimate(fit.reliability(t := np.linspace(0, 60, 30_001), written)), t
    )
    assert estimate(fit.mttf(cycle))[0] == pytest.approx(mean, 1e-3)


@pytest.mark.parametrize(
    ("family", "rule", "schedule"),
    [(family, rule, STEPS) for family in ("weibull", "gengamma") for rule in RULES]
    + [
        ("loglogistic", RULES[0], ba.Ramp([0, 2, 6], v=[0, 4, 2])),
        ("gamma", RULES[1], ba.Steps([1], period=2, v=[1, 4])),
    ],
    ids=str,
)
def test_simulated_tests_follow_the_survival_curve(family, rule, schedule):
    model, params = stepped(family, rule, schedule, ba.plan(3000)), params_of(family)
    times = model.simulate(params, random_seed=1).lower
    assert (
        stats.kstest(estimate(at_params(model, params).reliability(times)), "uniform").pvalue > 1e-3
    )


@pytest.mark.parametrize(
    "cycle",
    [ba.Steps([16], period=24, kv=[20, 25]), ba.Steps([900], period=1000, kv=[20, 22])],
    ids=str,
)
def test_intervals_under_a_duty_cycle_do_not_hang_on_its_phase(cycle):
    mle = fluid().mle()
    refits = mle.bootstrap(1000, random_seed=1)
    for ask in (
        lambda fit: fit.summary(at=cycle)[-3:],
        lambda fit: fit.acceleration_factor({"kv": 30}, cycle),
    ):
        expected = np.log(ask(refits)[["lower", "upper"]].to_numpy())
        for fit in (mle, mle.profile()):
            gaps = np.log(ask(fit)[["lower", "upper"]].to_numpy()) - expected
            assert (np.abs(gaps) < 0.1 * np.diff(expected)).all()


def test_a_profile_under_a_constant_schedule_is_the_constant_stress_one():
    found = fluid().mle().profile().quantile(0.1, ba.Steps([50], kv=20))
    np.testing.assert_allclose(
        found.iloc[0, 1:], reference("profile")["insulating_fluid"]["weibull_b10_95"], rtol=1e-4
    )


def test_units_on_different_schedules_with_a_covariate():
    schedules = {"up": STEPS, "held": ba.Steps(v=2), "ramp": ba.Ramp([0, 6], v=[1, 5])}
    frame, stress = MIXED.assign(plan=["up", "HELD", "ramp", "up"] * 2), POWER | {"x": "linear"}
    params = params_of("weibull") | {"x": -0.01}
    model = ba.StepStress(frame, schedules, stress=stress, schedule_column="plan")
    parts = [
        ba.StepStress(rows, schedules[name.lower()], stress=stress).loglik(params)
        for name, rows in frame.groupby("plan")
    ]
    assert model.loglik(params) == pytest.approx(sum(parts), 1e-9)
    large = model.with_data(frame.assign(count=300))
    fit = large.with_data(large.simulate(params, ba.TypeI(8), random_seed=1)).mle()
    assert (np.abs((fit.params - pd.Series(params)) / fit.se) < 4).all()


def test_a_failure_at_a_change_belongs_to_the_step_that_ends_there():
    model = stepped("exponential", schedule=ba.Steps([2], v=[1, 5]), data={"time": [2.0]})
    assert model.loglik({"intercept": 0, "v": -1}) == pytest.approx(stats.expon.logpdf(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ba.Steps([5, 3], v=[1, 2, 3]), "out of order.*3 follows 5"),
        (lambda: ba.Steps([5], v=[1, 2, 3]), "needs 2 levels"),
        (lambda: ba.Steps([5], period=4, v=[1, 2]), "period"),
        (lambda: ba.Ramp([1, 2], v=[1, 2]), "first is 0"),
        (lambda: stepped("lognormal", "khamis_higgins"), "Weibull and exponential only"),
        (lambda: stepped("weibull", RULES[1], ba.Ramp([0, 1], v=[1, 2])), "cumulative_exposure"),
        (lambda: stepped("weibull", schedule=ba.Steps([1], v=[0, 2])), "positive stress"),
        (lambda: stepped("weibull", schedule=ba.Steps([1], v=[1, 2], w=[1, 2])), "unknown stress"),
        (lambda: stepped("weibull", schedule=None), "needs a schedule"),
        (
            lambda: stepped(
                "weibull", RULES[0], {"a": STEPS}, {"time": [1, 2], "schedule": ["a", "b"]}
            ),
            "row 1.*no schedule 'b'",
        ),
        (
            lambda: stepped(
                "weibull", RULES[0], {"a": STEPS}, {"time": [1, 2], "schedule": ["a", None]}
            ),
            "row 1.*missing",
        ),
    ],
)
def test_bad_schedules_name_their_cause(call, message):
    with pytest.raises(ba.DataError, match=message):
        call()


def test_a_step_with_no_failures_has_no_mle_but_a_posterior():
    model = stepped(
        "weibull", schedule=ba.Steps([2], v=[1, 5]), data={"time": [2.2, 2.5, 3.1, 4, 4.4]}
    )
    with pytest.raises(ba.FitError, match="step 1: no unit failed"):
        model.mle()
    with pytest.warns(ba.FitWarning, match="prior carries"):
        assert model.sample(random_seed=1).params["v"] < 0
