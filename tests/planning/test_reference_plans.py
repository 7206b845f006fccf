"""Every entry of planning.json, which was computed by quadrature, at its stated tolerance."""

import numpy as np
import preliz as pz
import pytest
from helpers import reference

import bayesalt as ba

RECORD = reference("planning")
KINDS = {"Between": ba.Between, "LifePrior": ba.LifePrior, "Beta": pz.Beta}
CALLS = [(name, i) for name, case in RECORD["cases"].items() for i in range(len(case["calls"]))]


def built(value):
    if not isinstance(value, dict):
        return value
    if (kind := next(iter(value))) in KINDS:
        return KINDS[kind](*map(built, value[kind]))
    return {name: built(one) for name, one in value.items()}


def evaluated(planner, call):
    schedule = ba.Steps(**call["schedule"]) if "schedule" in call else None
    return planner.evaluate(ba.plan(**call["plan"]), schedule=schedule)


@pytest.mark.parametrize(("name", "i"), CALLS)
def test_plans(name, i):
    given, call = RECORD["cases"][name]["planner"], RECORD["cases"][name]["calls"][i]
    planner, expected, bayesian = ba.Planner(**built(given)), call["expected"], "priors" in given
    if search := call.get("optimize"):
        found, share = planner.optimize(**search), 0.05 if bayesian else 0.02
        assert found.se_log == pytest.approx(expected["se_log"], rel=5e-3 if bayesian else 1e-3)
        ((stress, top),), steps = search["highest"].items(), expected.get("schedule")
        levels, reach = (steps or expected["plan"])[stress], top - given["use"][stress]
        np.testing.assert_allclose(found.table[stress], levels, 0, share * reach)
        units = expected["plan"]["count"]
        np.testing.assert_allclose(found.table["units"], units, 0, share * search["units"])
        if steps:
            changes = found.schedule.changes
            np.testing.assert_allclose(changes, steps["changes"], 0, share * given["duration"])
    plan = evaluated(planner, call.get("evaluate", expected))
    assert plan.se_log == pytest.approx(expected["se_log"], rel=5e-3 if bayesian else 1e-4)
    if bayesian:
        assert plan.prior_se_log == pytest.approx(expected["prior_se_log"], rel=5e-3)
    else:
        assert plan.quantile == pytest.approx(expected["quantile"], rel=1e-4)
    relative, absolute = (0, 0.005) if bayesian else (1e-4, 1e-9)
    table = plan.table
    for column in ("fraction_failing", "no_failure"):
        np.testing.assert_allclose(table[column], expected[column], relative, absolute)
    shares = np.array(expected["expected_failures"]) / table["units"]
    np.testing.assert_allclose(
        table["expected_failures"] / table["units"], shares, relative, absolute
    )


@pytest.mark.parametrize("case", RECORD["demonstrations"])
def test_demonstrations(case):
    test = ba.demonstration(**built(case["arguments"]))
    assert test.units == case["expected"]["units"]
    for name, value in case["expected"].items():
        found = getattr(test, name)
        found = found(case["true_reliability"]) if name == "pass_probability" else found
        assert found == pytest.approx(value, rel=1e-5), name


def test_miller_and_nelsons_closed_form():
    values, xi = {"intercept": 10.41, "x": -2.16}, 1.5
    planner = ba.Planner("exponential", {"x": "linear"}, use={"x": 0}, values=values)
    plan = planner.optimize(100, highest={"x": 2.5}, lowest={"x": 1.5}, kind="step")
    change = np.exp(10.41 - 2.16 * 1.5) * np.log((1 + 2 * xi) / xi)
    assert plan.schedule.changes[0] == pytest.approx(change, rel=5e-3)
    assert plan.se_log == pytest.approx((1 + 2 * xi) / 10, rel=1e-5)
