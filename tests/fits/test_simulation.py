import numpy as np
import pandas as pd
import pytest
from helpers import FAMILIES, dataset, motorettes, scipy_family, shape_params
from scipy import stats

import bayesalt as ba
from bayesalt.fits.model import core_of
from bayesalt.parts import nonparametric

LINEAR, TRUTH = {"x": "linear"}, {"intercept": 2.0, "x": -0.5, "sigma": 0.7}


def planned(count, family="weibull"):
    return ba.ConstantStress(ba.plan(count, x=[1, 2]), family, LINEAR)


@pytest.mark.parametrize("family", FAMILIES)
def test_lives_follow_the_family_given_entry(family):
    params = {"intercept": 2.0, "x": -0.5} | shape_params(family)
    units = {"time": [9, 9], "count": [2000, 2000], "x": [1, 2], "entry": [0, 3]}
    frame = ba.ConstantStress(units, family, LINEAR).simulate(params, random_seed=1).to_frame()
    life = scipy_family(family, 2 - 0.5 * frame["x"], params)
    assert stats.kstest(life.sf(frame["time"]) / life.sf(frame["entry"]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "scheme",
    [
        ba.TypeI(4.0),
        ba.TypeII(12),
        ba.TypeII(25, pooled=True),
        ba.Progressive([3, 0, 0, 5, 0, 6]),
        ba.Inspection([2, 4, 6]),
        {1: ba.TypeI(5.0), 2: ba.TypeII(7)},
    ],
    ids=str,
)
def test_a_scheme_is_inferred_from_the_test_that_it_gave(scheme):
    model = planned(20)
    refit = model.with_data(model.simulate(TRUTH, scheme, random_seed=1))
    assert refit.data.n == 40
    assert str(core_of(refit).simulator(None)) == str(core_of(refit).simulator(scheme))


def test_a_hybrid_scheme_stops_at_whichever_comes_first():
    frame = planned(200).simulate(TRUTH, ba.TypeII(100, time=2.7), random_seed=1).to_frame()
    mild, severe = frame.query("x == 1"), frame.query("x == 2")
    assert mild["time"].max() == 2.7
    assert severe["time"].max() < 2.7
    assert severe.query("status == 'failed'")["count"].sum() == 100


def test_progressive_spacings_are_exponential():
    """Each gap between failures, times the units then running, is a standard exponential."""
    removals = np.tile([2, 0, 1], 300)
    model = ba.ConstantStress(ba.plan(1800), "exponential")
    frame = model.simulate({"intercept": 0}, ba.Progressive(removals), random_seed=1).to_frame()
    gaps = np.diff(frame.query("status == 'failed'")["time"], prepend=0)
    running = 1800 - np.r_[0, np.cumsum(removals + 1)[:-1]]
    assert stats.kstest(gaps * running, "expon").pvalue > 1e-3


def test_unplanned_withdrawals_are_asked_about_and_can_be_resampled():
    rng = np.random.default_rng(1)
    lives, ends = rng.exponential(1, 2000), rng.exponential(2, 2000)
    model = ba.ConstantStress(
        {"time": np.minimum(lives, ends), "event": lives < ends}, "exponential"
    )
    with pytest.raises(ba.DataError, match="not evident"):
        model.mle().bootstrap(10)
    data = model.simulate({"intercept": 0}, ba.AsObserved(), random_seed=1)
    assert stats.binomtest(data.failures, 2000, 2 / 3).pvalue > 1e-3


def test_the_schemes_of_real_tests_are_evident():
    assert "150.0: TypeI(time=8064.0)" in str(core_of(motorettes()).simulator(None))
    cells = ba.ConstantStress(
        dataset("glass_capacitors"), stress={"celsius": "linear", "volts": "power"}
    )
    assert str(core_of(cells).simulator(None)) == repr(ba.TypeII(4))


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (ba.TypeII(21), "cannot stop"),
        (ba.Progressive([1]), "add up"),
        ({1: ba.TypeI(1)}, "each of"),
        (650, "must be"),
    ],
)
def test_a_scheme_that_does_not_fit_the_test_is_refused(scheme, message):
    with pytest.raises(ba.DataError, match=message):
        planned(20).simulate(TRUTH, scheme)


@pytest.mark.parametrize("inspected", [False, True])
def test_nonparametric_survival_matches_scipy(inspected):
    rng = np.random.default_rng(1)
    lives, ends = rng.exponential(5, 60).round(1) + 0.1, rng.uniform(1, 12, 60).round(1)
    data = stats.CensoredData.right_censored(np.minimum(lives, ends), lives > ends)
    frame = pd.DataFrame(
        {"lower": np.minimum(lives, ends), "upper": np.where(lives > ends, np.nan, lives)}
    )
    if inspected:  # Intervals so narrow that Turnbull's estimate must be Kaplan-Meier's.
        frame["lower"] -= 0.01 * frame["upper"].notna()
    curve = nonparametric.estimate(core_of(ba.ConstantStress(frame)).observations.rows)
    np.testing.assert_allclose(curve.survival, stats.ecdf(data).sf.evaluate(curve.times), atol=1e-5)


@pytest.mark.parametrize("width", [0, 0.01])
def test_nonparametric_survival_allows_for_late_entry(width):
    upper = np.array([1, 3, 4, np.nan, np.nan])
    table = {
        "lower": np.nan_to_num(upper - width, nan=5),
        "upper": upper,
        "entry": [0, 0, 2, 0, 3.5],
    }
    curve = nonparametric.estimate(core_of(ba.ConstantStress(table)).observations.rows)
    np.testing.assert_allclose(curve.survival, np.cumprod([2 / 3, 2 / 3, 2 / 3]), atol=1e-5)
