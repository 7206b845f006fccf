"""Precision against SciPy, the search against brute force, and what a planner refuses."""

import pickle
from itertools import pairwise, product

import numpy as np
import preliz as pz
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesalt as ba

VALUES = {"intercept": -16.73, "celsius": 0.726, "sigma": 0.6}
FIRST, TOP = ba.plan([156, 60, 84], celsius=[78, 98, 120]), {"celsius": 120}
LAWS = {
    "weibull": lambda sigma: stats.weibull_min(1 / sigma),
    "lognormal": stats.lognorm,
    "loglogistic": lambda sigma: stats.fisk(1 / sigma),
    "gumbel2": lambda sigma: stats.invweibull(1 / sigma),
    "gamma": lambda sigma: stats.gamma(sigma**-2, scale=sigma**2),
}


def bond(family="weibull", **changes):
    arguments = {"use": {"celsius": 50}, "duration": 183, "values": VALUES} | changes
    return ba.Planner(family, {"celsius": "arrhenius"}, **arguments)


def linear(family="weibull", **changes):
    arguments = {"use": {"x": 0}, "values": {"intercept": 6, "x": -2, "sigma": 0.7}} | changes
    return ba.Planner(family, {"x": "linear"}, **arguments)


def se_by_scipy(family, exposures, end):
    """50 units under each exposure, with the test cut into very many inspections."""
    theta, steps = np.array([6, -2, np.log(0.7)]), 1e-5 * np.eye(3)
    times = np.r_[0, np.geomspace(1e-7 * end, end, 20_000)]

    def slopes(function):
        return np.array([function(theta + one) - function(theta - one) for one in steps]) / 2e-5

    total = np.zeros((3, 3))
    for exposure in exposures:

        def chances(t, exposure=exposure):
            return np.diff(LAWS[family](np.exp(t[2])).cdf(exposure(t, times)), append=1)

        kept = chances(theta) > 1e-13
        gradient = slopes(chances)[:, kept]
        total += 50 * gradient / chances(theta)[kept] @ gradient.T
    c = slopes(lambda t: t[0] + np.log(LAWS[family](np.exp(t[2])).ppf(0.1)))
    return np.sqrt(c @ np.linalg.solve(total, c))


@pytest.mark.parametrize("family", LAWS)
def test_each_family_against_scipy(family):
    exposures = [lambda t, time, x=x: time / np.exp(t[0] + t[1] * x) for x in (0.5, 1.5)]
    plan = linear(family, duration=100).evaluate(ba.plan(50, x=[0.5, 1.5]))
    assert plan.se_log == pytest.approx(se_by_scipy(family, exposures, 100), rel=1e-4)


def test_a_ramp_and_a_duty_cycle_against_scipy():
    def ramp(t, time):
        return np.expm1(-t[1] * 0.02 * time) / (-t[1] * 0.02 * np.exp(t[0]))

    def cycle(t, time):
        mild = 20 * (time // 25) + np.minimum(time % 25, 20)
        return (mild * np.exp(-0.5 * t[1]) + (time - mild) * np.exp(-1.5 * t[1])) / np.exp(t[0])

    schedules = {"r": ba.Ramp([0, 100], x=[0, 2]), "c": ba.Steps([20], period=25, x=[0.5, 1.5])}
    plan = linear(duration=100).evaluate(ba.plan(50, schedule=["r", "c"]), schedules)
    # The cuts blur the cycle's jumps a little.
    assert plan.se_log == pytest.approx(se_by_scipy("weibull", [ramp, cycle], 100), rel=2e-3)
    failing = [LAWS["weibull"](0.7).cdf(one([6, -2], np.array(100.0))) for one in (ramp, cycle)]
    found = plan.table.groupby("schedule", sort=False)["fraction_failing"].sum()
    np.testing.assert_allclose(found, failing, 1e-6)


@pytest.mark.parametrize("rule", ["cumulative_exposure", "failure_rate", "tampered_failure_rate"])
def test_watching_is_the_limit_of_inspecting(rule):
    steps = ba.Steps([30, 60], x=[0.5, 1.5, 1])
    close = np.r_[np.geomspace(1e-3, 0.09, 40), np.arange(1, 1000) / 10]
    watched, inspected = (
        linear("lognormal", duration=100, rule=rule, inspections=times).evaluate(80, steps).se_log
        for times in (None, close)
    )
    assert watched <= inspected == pytest.approx(watched, rel=1e-3)


def test_closed_forms_with_no_censoring_and_with_fixed_values():
    plan = ba.plan([30, 10], x=[1, 2])
    leverage = 2**2 / 30 + 1**2 / 10
    se = 0.7 * np.sqrt(leverage + stats.norm.ppf(0.1) ** 2 / (2 * 40))
    assert linear("lognormal").evaluate(plan).se_log == pytest.approx(se, rel=1e-6)
    known = linear(values={"intercept": 6, "x": -2}, fixed={"shape": 2})
    assert known.evaluate(plan).se_log == pytest.approx(np.sqrt(leverage) / 2, rel=1e-6)
    slope = linear(values={"intercept": 6}, fixed={"shape": 2, "x": -2}, duration=50)
    best = slope.optimize(40, highest={"x": 2})
    assert best.se_log == pytest.approx(0.5 / np.sqrt(40), rel=1e-4)


def test_values_under_other_keys_and_from_a_fit(mle):
    median = np.exp(-16.73 + 0.726 * 11604.518 / 393.15) * np.log(2) ** 0.6
    other = {
        "life": ba.LifePrior(0.5, TOP, median),
        "activation_energy_eV": 0.726,
        "shape": 1 / 0.6,
    }
    assert bond(values=other).evaluate(FIRST).se_log == pytest.approx(0.4334614, rel=1e-5)
    plan = bond(values=mle, use={"celsius": 130}, duration=5000).optimize(
        40, highest={"celsius": 220}
    )
    assert plan.quantile == pytest.approx(mle.quantile(0.1, {"celsius": 130})["estimate"].iloc[0])
    with pytest.raises(ba.DataError, match="family Weibull"):
        bond("lognormal", values=mle)


def test_a_posterior_as_the_prior(posterior):
    use = {"celsius": 130}
    planner = bond(values=None, priors=posterior, use=use, duration=5000)
    plan = planner.evaluate(ba.plan(20, celsius=[160, 220]))
    spread = float(np.log(posterior.draws("quantile", 0.1, at=use)).std())
    assert plan.se_log < plan.prior_se_log == pytest.approx(spread, rel=0.02)
    assert set(plan.model.priors["source"]) == {"carried"}


def test_any_prior_counts_by_its_variance():
    priors = {"intercept": pz.Uniform(5, 7), "x": pz.Normal(-2, 0.3), "sigma": pz.Gamma(20, 30)}
    planner = linear(values=None, priors=priors, use={"x": 0.5}, p=-np.expm1(-1))
    plan = planner.evaluate(ba.plan(5, x=[1, 2]))
    assert plan.prior_se_log == pytest.approx(np.sqrt(4 / 12 + 0.15**2), rel=1e-4)


@settings(max_examples=4)
@given(
    st.sampled_from(["weibull", "lognormal", "loglogistic"]),
    st.floats(0.15, 2),
    st.floats(1, 6),
    st.floats(0, 5),
    st.sampled_from([-1, 1]),
)
def test_no_plan_on_a_grid_beats_the_optimum(family, sigma, slope, log_duration, sign):
    values = {"intercept": slope, "x": -sign * slope, "sigma": sigma}
    planner = linear(family, values=values, duration=np.exp(log_duration * sigma))
    best = planner.optimize(1000, highest={"x": sign}).se_log
    step = planner.optimize(1000, highest={"x": sign}, kind="step").se_log
    for x, share in product(sign * np.array([0, 0.3, 0.6, 0.85]), (0.1, 0.5, 0.7, 0.9)):
        units, change = round(1000 * share), share * np.exp(log_duration * sigma)
        try:
            assert (
                best <= 1.001 * planner.evaluate(ba.plan([units, 1000 - units], x=[x, sign])).se_log
            )
            assert step <= 1.001 * planner.evaluate(1000, ba.Steps([change], x=[x, sign])).se_log
        except ba.DataError:
            continue  # This plan has no failures at a level.


@pytest.mark.parametrize("kind", ["optimum", "compromise", "4:2:1", "step"])
def test_splitting_two_stresses_costs_no_precision(kind):
    values = {"intercept": 6, "x": -1.5, "y": 0.5, "sigma": 0.7}
    two = ba.Planner(
        "weibull", {"x": "linear", "y": "linear"}, use={"x": 0, "y": 0}, duration=30, values=values
    )
    split = two.optimize(500, highest={"x": 2, "y": -2}, kind=kind)
    one = linear(duration=30).optimize(500, highest={"x": 2}, kind=kind)
    assert split.se_log == pytest.approx(one.se_log, rel=1e-3)
    assert split.table["x"].between(0, 2).all() and split.table["y"].between(-2, 0).all()


def test_the_fewest_units_for_a_precision():
    plan = bond().optimize(se_log=0.3, highest=TOP, kind="compromise")
    assert (
        plan.se_log <= 0.3 < bond().optimize(plan.units - 1, highest=TOP, kind="compromise").se_log
    )


def test_wrong_values_agree_with_a_planner_that_has_them():
    table = bond().evaluate(FIRST).sensitivity([1, 1.2])
    life = ba.LifePrior(0.5, TOP, table.loc[("life", 1), "value"])
    for name, value in {"celsius": 1.2 * 0.726, "sigma": 1.2 * 0.6}.items():
        values = {"life": life, "celsius": 0.726, "sigma": 0.6, name: value}
        plan = bond(values=values).evaluate(FIRST)
        found = table.loc[(name, 1.2), ["value", "se_log", "quantile"]]
        np.testing.assert_allclose(found, [value, plan.se_log, plan.quantile], 1e-6)
    shorter = bond(duration=183 / 1.2).evaluate(FIRST)
    assert table.loc[("life", 1.2), "se_log"] == pytest.approx(shorter.se_log)


def test_a_column_that_is_not_used_is_named():
    with pytest.warns(ba.FitWarning, match="plan's volts is not used"):
        bond().evaluate(ba.plan(100, celsius=[90, 105, 120], volts=[1, 2, 3]))
    with pytest.warns(ba.FitWarning, match="plan's celsius is not used"):
        bond().evaluate(ba.plan(100, celsius=[80, 90]), ba.Steps([100], celsius=[100, 120]))


def test_a_plan_warns_prints_and_pickles():
    assert bond().evaluate(FIRST).warnings == []
    with pytest.warns(ba.FitWarning, match="only two levels"):
        plan = bond().optimize(300, highest=TOP)
    with pytest.warns(ba.FitWarning, match="large-sample"):
        bond().evaluate(ba.plan([16, 6, 8], celsius=[78, 98, 120]))
    assert plan.factor == pytest.approx(np.exp(1.959964 * 0.3760478), rel=1e-4)
    for thing in (bond(), plan, plan.simulate(5), ba.demonstration(0.9, 0.9)):
        again = pickle.loads(pickle.dumps(thing))
        assert repr(again) == repr(thing) and "<table" in again._repr_html_()


HEAVY = {"intercept": pz.Cauchy(6, 1), "x": pz.Normal(-2, 1), "sigma": ba.Between(0.5, 1)}
RAMP = {"use": {"v": 1}, "values": {"intercept": 9, "v": -3, "sigma": 0.5}}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bond(values={"intercept": -16, "celsius": 0.7}), "no planning value for sigma"),
        (lambda: bond(values=VALUES | {"shape": 2}), "settle the same thing"),
        (lambda: bond(values=None), "either planning values"),
        (lambda: bond(use=None), "use needs every stress"),
        (lambda: bond(fixed={"shape": 2}), "sigma is fixed at 0.5"),
        (lambda: bond(inspections=[200]), "after the duration"),
        (lambda: bond().optimize(300, highest={"celsius": 50}), "more severe than use"),
        (lambda: bond().optimize(300, highest={"celsius": 40}), "more severe than use"),
        (lambda: bond().optimize(300, highest=TOP, lowest={"celsius": 130}), "between use and"),
        (lambda: bond().optimize(2, highest=TOP, kind="compromise"), "too few units"),
        (lambda: bond().optimize(highest=TOP), "either units"),
        (lambda: bond(duration=0.01).optimize(300, highest=TOP), "nothing fails"),
        (lambda: bond(duration=1e-9).optimize(se_log=0.3, highest=TOP), "nothing fails"),
        (lambda: bond().evaluate(ba.plan(50, celsius=120)), "estimate the slope of celsius"),
        (lambda: bond(inspections=[183]).evaluate(FIRST), "sigma.*more inspections"),
        (lambda: linear(values=None, priors=HEAVY).evaluate(ba.plan(5, x=[1, 2])), "finite var"),
        (
            lambda: ba.Planner("weibull", {"v": "power"}, **RAMP).evaluate(
                50, ba.Ramp([0, 1000], v=[0, 100])
            ),
            "second ramp rate",
        ),
        (lambda: ba.demonstration(0.9, 0.9, duration=2), "needs the Weibull shape"),
        (lambda: ba.demonstration(0.9, 0.9, prior=pz.Normal(0, 1)), "must be a pz.Beta"),
        (lambda: ba.demonstration(90, 0.9), "between 0 and 1"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ba.DataError, match=cause):
        call()


def test_a_value_that_moves_with_the_plan_needs_a_fixed_range():
    planner = bond(values=VALUES | {"sigma_celsius": 0.05}, sigma_stress="celsius")
    with pytest.raises(ba.FitError, match="give lowest="):
        planner.optimize(300, highest=TOP)
    assert planner.optimize(300, highest=TOP, lowest={"celsius": 90}).table["celsius"][0] == 90


def test_a_demonstration_with_a_prior_and_given_units_against_quadrature():
    test = ba.demonstration(0.95, 0.9, failures=2, units=20, shape=1.5, prior=pz.Beta(8, 0.9))
    k = test.duration**1.5

    def density(r):
        return stats.beta.pdf(r, 8, 0.9) * stats.binom.pmf(2, 20, 1 - r**k)

    fails, holds = (integrate.quad(density, *ends)[0] for ends in pairwise([0, 0.95, 1]))
    assert holds / (holds + fails) == pytest.approx(0.9, rel=1e-6)
