"""Point fits of lots that are much alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba

pytestmark = pytest.mark.filterwarnings("ignore:The MLE of lot_sd is 0")
POWER, AT = {"volts": "power"}, {"volts": 10}


def alike(apart):
    """Four lots, whose means are ``apart`` in log life."""
    volts, effects = np.tile(np.repeat([10, 20], 3), 4), np.repeat([-1.5, -0.5, 0.5, 1.5], 6)
    time = np.exp(14 - 3 * np.log(volts) + apart * effects + np.tile([-0.5, 0, 0.5], 8))
    return pd.DataFrame({"time": time, "volts": volts, "lot": np.repeat([*"ABCD"], 6)})


def model_of(table, **keywords):
    data = ba.read(table, inspected=False)
    return ba.ConstantStress(data, "lognormal", POWER, **{"lots": "lot"} | keywords)


def by_variance_components(apart, time):
    """The ends for 1,000 units, from the laws of this balanced test's sums of squares."""
    rng, size = np.random.default_rng(0), 200_000
    within, between = 4 / rng.chisquare(19, size), 30 * apart**2 / rng.chisquare(3, size)
    between = np.maximum(between, within)
    variance = (between + within) / 24 + (between - within) / 6
    location = rng.normal(14 - 3 * np.log(10), np.sqrt(variance))
    chances = stats.norm.cdf(np.log(time), location, np.sqrt(within))
    return np.quantile(rng.binomial(1000, chances), [0.05, 0.95])


@pytest.mark.parametrize("apart", [0.1, 0.165, 0.18, 0.3])
def test_counts_are_near_those_of_the_variance_components(apart):
    """With three degrees of freedom no two methods agree closely: a fifth of the width will do."""
    mle, expected = model_of(alike(apart)).mle(), by_variance_components(apart, 700)
    for fit in (mle, mle.profile()):
        found = fit.failures(1000, 700, AT, 0.9).iloc[0, 1:]
        np.testing.assert_allclose(found, expected, atol=0.2 * np.ptp(expected))


@pytest.mark.slow
def test_lots_that_are_more_alike_have_narrower_counts():
    fits = [model_of(alike(apart)).mle() for apart in (0.1, 0.16, 0.165, 0.18, 0.198)]
    assert fits[1].params["lot_sd"] < 1e-5 < fits[2].params["lot_sd"] < 0.05
    uppers = [fit.failures(1000, 700, AT)["upper"].item() for fit in fits]
    assert uppers == sorted(uppers)
    known = model_of(alike(0.1), lots=None).mle().failures(1000, 700, AT)["upper"].item()
    assert known < uppers[0] < uppers[-1] < 700


@pytest.mark.slow
def test_a_mode_of_the_posterior_keeps_its_prior():
    model = model_of(alike(0.18))
    flat, narrow = (
        model.with_priors(priors).map().failures(1000, 700, AT)["upper"].item()
        for priors in ("flat", {"lot_sd": ba.Between(0.08, 0.09)})
    )
    fixed = model_of(alike(0.18), fixed={"lot_sd": 0.085}).map()
    assert flat == pytest.approx(model.mle().failures(1000, 700, AT)["upper"].item(), abs=5)
    assert narrow == pytest.approx(fixed.failures(1000, 700, AT)["upper"].item(), abs=5)


def modes_of(**own):
    table = pd.concat([alike(0.18).assign(mode="a"), alike(0.12).assign(mode="b")])
    return ba.CompetingModes({name: model_of(table, **own.get(name, {})) for name in "ab"})


def test_a_mode_that_is_far_off_leaves_the_counts_alone():
    table = pd.concat([alike(0.18).assign(mode="a"), alike(0.1).assign(mode="b")])
    table["time"] *= np.where(table["mode"] == "b", 1e3, 1)
    fit = ba.CompetingModes({"a": model_of(table, fixed={"sigma": 1}), "b": model_of(table)}).mle()
    whole, part = (one.failures(1000, 5e4, AT, 0.9) for one in (fit, fit.mode("a")))
    np.testing.assert_allclose(whole, part, atol=10)


def test_a_fixed_spread_is_on_no_edge():
    model = model_of(alike(0.18))
    test = ba.likelihood_ratio(model_of(alike(0.18), fixed={"lot_sd": 0.4}), model)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(3.083, 1), abs=1e-4)
    test = ba.likelihood_ratio(model_of(alike(0.18), lots=None), model)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 1) / 2)


def test_of_two_spreads_only_the_one_left_out_is_on_an_edge():
    test = ba.likelihood_ratio(modes_of(a={"fixed": {"lot_sd": 0.4}}, b={"lots": None}), modes_of())
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], [1, 2]).mean())
