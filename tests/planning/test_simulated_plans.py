"""Simulated tests of a plan, its plots, and ``bayesalt plan``."""

import json

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.cli import main

TOP, LEVELS = {"celsius": 120}, [78, 98, 120]
VALUES = {"intercept": -16.73, "celsius": 0.726, "sigma": 0.6}
PRIORS = {
    "life": ba.LifePrior(0.5, TOP, ba.Between(50, 160)),
    "celsius": ba.Between(0.55, 0.9),
    "sigma": ba.Between(0.45, 0.8),
}
BOND = "plan --stress celsius:arrhenius --use celsius=50 --duration 183 "
KNOWN = BOND + "--value intercept=-16.73 --value celsius=0.726 --value sigma=0.6 "


def bond(**beliefs):
    stress, use = {"celsius": "arrhenius"}, {"celsius": 50}
    return ba.Planner("weibull", stress, use=use, duration=183, **beliefs)


@pytest.mark.parametrize(
    ("inspections", "schedule"),
    [(None, None), ([30, 60, 120], None), (None, ba.Steps([165], celsius=[92, 120]))],
)
def test_large_simulated_tests_have_the_planned_precision(inspections, schedule):
    units = 1500 if schedule else ba.plan([780, 300, 420], celsius=LEVELS)
    plan = bond(values=VALUES, inspections=inspections).evaluate(units, schedule)
    runs = plan.simulate(150, require=(1800, 0.9), random_seed=1)
    shown = stats.norm.cdf(np.log(plan.quantile / 1800) / plan.se_log - stats.norm.ppf(0.95))
    table = runs.summary().loc[["sd_log", "coverage", "shown"]]
    assert (np.abs(table["estimate"] - [plan.se_log, 0.95, shown]) < 3.5 * table["error"]).all()
    assert runs.no_estimate == 0


def test_tests_with_no_estimate_are_counted():
    plan = bond(values=VALUES).evaluate(ba.plan([16, 6, 8], celsius=LEVELS))
    with pytest.warns(ba.FitWarning, match="had no estimate") as issued:
        runs = plan.simulate(200, require=(1e-30, 0.9), prob=0.5, random_seed=1)
    assert len(issued) == len(runs.warnings) and len(runs.table) == 200
    barren = plan.table["no_failure"][:2].prod()
    assert runs.no_estimate == pytest.approx(barren, abs=3.5 * np.sqrt(barren * (1 - barren) / 200))
    assert runs.shown == pytest.approx(1 - runs.no_estimate)


def test_with_priors_each_truth_is_drawn_and_the_analysis_uses_them():
    plan = bond(priors=PRIORS).evaluate(ba.plan([16, 6, 8], celsius=LEVELS))
    table = plan.simulate(30, draws=300, random_seed=1).table
    assert np.log(table["truth"]).std() == pytest.approx(plan.prior_se_log, rel=0.4)
    widths = np.log(table["upper"] / table["lower"]) / (2 * 1.96)
    assert np.sqrt((widths**2).mean()) == pytest.approx(0.5903555, rel=0.06)


def test_workers_change_nothing():
    from distributed import Client

    plan = bond(values=VALUES).evaluate(ba.plan([32, 12, 16], celsius=LEVELS))
    runs = {"mle": 8, "bayes": 2}
    alone = [plan.simulate(n, method=how, draws=50, random_seed=2) for how, n in runs.items()]
    cluster = {"processes": False, "n_workers": 2, "threads_per_worker": 1}
    with Client(**cluster, dashboard_address=None), joblib.parallel_config("dask"):
        for (how, n), first in zip(runs.items(), alone):
            again = plan.simulate(n, method=how, draws=50, random_seed=2, n_jobs=2)
            pd.testing.assert_frame_equal(again.table, first.table)


def test_the_plots_draw_the_plans_own_numbers():
    plan = bond(values=VALUES).optimize(300, highest=TOP, kind="compromise")
    lines = ba.plots.plan(plan, 5, random_seed=1).axes[0].lines
    estimates = plan.simulate(5, random_seed=1).table["estimate"]
    np.testing.assert_allclose(
        [one.get_ydata()[0] for one in lines[:6]], [*estimates, plan.quantile]
    )
    line = ba.plots.plan_sensitivity(plan, {"sigma": [1, 2]}).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), plan.sensitivity({"sigma": [1, 2]})["se_log"])


@pytest.mark.parametrize(
    ("command", "se_log"),
    [
        (KNOWN + "--units 300 --highest celsius=120 --kind compromise --sensitivity", 0.3919728),
        (KNOWN + "--units 156,60,84 --levels celsius=78,98,120 --simulate 5 --seed 0", 0.4334614),
        (KNOWN + "--units 300 --changes 150 --levels celsius=90,120", 0.6336389),
        (
            BOND + "--prior life=50:160 --life-at celsius=120 --prior celsius=0.55:0.9 "
            "--prior sigma=0.45:0.8 --units 156,60,84 --levels celsius=78,98,120",
            0.3607171,
        ),
    ],
)
def test_the_command(command, se_log, capsys):
    assert main([*command.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["se_log"] == pytest.approx(se_log, rel=1e-3)
    assert main(command.split()) == 0
    assert "expected_failures" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (BOND + "--units 300 --highest celsius=120", "--value"),
        (KNOWN + "--units 300", "--highest"),
        (KNOWN + "--units 300 --highest celsius=120 --seed 1", "applies to --simulate"),
    ],
)
def test_the_command_refuses(command, cause, capsys):
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
