"""Kinds of input on which other life-data tools are known to fail."""

import numpy as np
import pandas as pd
import pytest
from helpers import FAMILIES, assert_clean, dataset, motorettes, shape_params
from scipy import stats

import bayesalt as ba
from bayesalt.fits.model import core_of
from bayesalt.sampling import nuts

LINEAR = {"x": "linear"}


def table(failures, survivors=(), **columns):
    status = ["failed"] * len(failures) + ["censored"] * len(survivors)
    return pd.DataFrame({"time": [*failures, *survivors], "status": status, **columns})


@pytest.mark.parametrize("family", FAMILIES)
def test_lives_near_a_million_cycles_start_every_chain_well(family, monkeypatch):
    starts, initial_point = [], nuts.Target.initial_point

    def watched(target, seed):
        starts.append(target(point := initial_point(target, seed)))
        return point

    monkeypatch.setattr(nuts.Target, "initial_point", watched)
    data = table(np.linspace(0.6e6, 1.1e6, 10), [1.15e6] * 10)
    assert_clean(ba.ConstantStress(data, family).sample(random_seed=1))
    assert len(starts) >= 4
    assert all(np.isfinite([value, *grad]).all() for value, grad in starts)


def test_lognormal_data_as_generalized_gamma():
    data = ba.ConstantStress(ba.plan(200), "lognormal").simulate(
        {"intercept": 0, "sigma": 1}, ba.TypeI(2), random_seed=1
    )
    posterior = ba.ConstantStress(data, "gengamma").sample(random_seed=1)
    assert_clean(posterior)
    assert posterior.draws("lambda").min() < 0 < posterior.draws("lambda").max()


def test_a_ranking_of_few_early_failures_finishes_and_names_what_failed():
    with pytest.warns(ba.FitWarning, match="gengamma"):
        ranking = ba.rank(table([1, 1.5, 2, 3, 5, 8], [500] * 9), at={}, random_seed=1)
    assert len(ranking) == 7
    assert ranking["b10"].notna().all()
    assert list(ranking.index[ranking["aic"].isna()]) == ["gengamma"]
    assert "no finite MLE of lambda" in ranking.loc["gengamma", "note"]


def test_identical_rows_merge():
    lives = np.random.default_rng(1).exponential(20, 20_000)
    model = ba.ConstantStress(table(lives[lives < 1], [1.0] * (lives >= 1).sum()), "exponential")
    assert core_of(model).observations.rows.weight.size == model.data.failures + 1
    assert model.mle().params["intercept"] == pytest.approx(
        np.log(lives.clip(max=1).sum() / (lives < 1).sum())
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_hazard_and_reliability_far_beyond_the_median(family):
    model = motorettes(family)
    for fit in (model.mle(), model.sample(200, random_seed=1)):
        t = 1e8 * fit.quantile(0.5, {"celsius": 130})["estimate"].item()
        hazard, reliability = (
            fit.hazard(t, {"celsius": 130}),
            fit.reliability([1e-16 * t, t], {"celsius": 130}),
        )
        assert hazard.notna().all(axis=None)
        assert hazard["estimate"].item() > 0
        assert reliability.notna().all(axis=None)
        np.testing.assert_allclose(reliability["estimate"], [1, 0], atol=1e-6)


def test_inspections_with_a_zero_or_an_empty_lower_bound():
    fits = [
        ba.ConstantStress(
            {"lower": [first, 24, 96], "upper": [24, 96, None], "count": [3, 7, 20]}
        ).mle()
        for first in (0, None)
    ]
    for fit in fits:
        assert (fit.model.data.n, fit.model.data.failures) == (30, 10)
        np.testing.assert_allclose(fit.reliability([24, 96])["estimate"], [0.9, 2 / 3])


@pytest.mark.parametrize("count", [100, 1e9])
@pytest.mark.parametrize("family", FAMILIES)
def test_failures_at_the_top_stress_only(family, count):
    data = table(
        [300, 620, 900], [1000] * 3, x=[3, 3, 3, 1, 2, 3], count=[1, 1, 1, count, count, count - 3]
    )
    model = ba.ConstantStress(data, family, LINEAR)
    with pytest.raises(ba.FitError, match="no finite MLE of the slope of x"):
        model.mle()
    with pytest.warns(ba.FitWarning, match="slope of x: the prior carries the answer"):
        assert model.sample(random_seed=1).params["x"] < 0


def test_no_failures_with_informative_priors_gives_a_lower_bound():
    priors = {"intercept": ba.Between(5, 11), "shape": ba.Between(1.5, 2.5)}
    model = ba.ConstantStress(table([], [1000], count=[30]), priors=priors)
    with pytest.warns(ba.FitWarning, match="only a lower bound on life"):
        posterior = model.sample(random_seed=1)
    assert_clean(posterior)
    assert (
        posterior.quantile(0.1)["lower"].item()
        > 800
        > 10 * model.sample_prior().quantile(0.1)["lower"].item()
    )


def test_few_distinct_times_with_many_ties():
    times, counts = [10, 20, 30, 40, 40], [5, 12, 20, 9, 30]
    fit = ba.ConstantStress(table(times[:4], times[4:], count=counts)).mle()
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(np.repeat(times[:4], counts[:4]), right=[40] * 30), floc=0
    )
    np.testing.assert_allclose(fit.params, [np.log(scale), 1 / shape], rtol=1e-4)
    assert fit.warnings == []


def test_late_survivors_raise_life_and_are_counted():
    failures = np.arange(10.0, 110, 10)
    before, after = (
        ba.ConstantStress(table(failures, late)).sample(random_seed=1) for late in ([], [200] * 30)
    )
    assert after.quantile(0.5)["lower"].item() > before.quantile(0.5)["upper"].item()
    assert "40 units: 10 failures, 30 survivors" in repr(after)
    assert after.loo().n_data_points == 40


RELATIONS = {
    "linear": {"intercept": 5.2, "x": -0.02},
    "power": {"intercept": 8.1, "x": -1.0},
    "arrhenius": {"intercept": -3.0, "x": 0.2},
    "eyring": {"intercept": 2.8, "x": 0.2},
    "categorical": {"intercept": 4.4, "x[60]": -0.4, "x[80]": -0.8},
}
SCHEMES = [
    ba.TypeI(90),
    ba.TypeII(100),
    ba.Progressive([1, 0] * 60),
    ba.Inspection([15, 30, 50, 80, 140]),
]


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_relation_and_scheme_simulates_fits_predicts_and_saves(
    family, relation, tmp_path
):
    truth = RELATIONS[relation] | shape_params(family)
    model = ba.ConstantStress(ba.plan(180, x=[40, 60, 80]), family, {"x": relation})
    for scheme in SCHEMES:
        fit = model.with_data(model.simulate(truth, scheme, random_seed=1)).mle()
        assert (np.abs((fit.params - pd.Series(truth)) / fit.se) < 4.5).all()
        fit.save(tmp_path / "fit.nc")
        np.testing.assert_allclose(
            ba.load(tmp_path / "fit.nc").quantile(0.1, {"x": 40}),
            fit.quantile(0.1, {"x": 40}),
            rtol=1e-7,
        )


@pytest.mark.parametrize("name", ["sigma", "lambda", "intercept", "shape", "b10", "draw"])
def test_a_stress_named_like_a_parameter(name):
    with pytest.raises(ba.DataError, match="rename"):
        ba.ConstantStress({"time": [1, 2], name: [1, 2]}, stress={name: "linear"})


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_all_failures_at_one_instant(family):
    with pytest.raises(ba.FitError, match="no finite MLE of the shape"):
        ba.ConstantStress(table([50] * 5, [20, 50]), family).mle()


def test_a_count_of_a_billion(mle):
    frame = dataset("motorettes").to_frame().eval("count = count * 1_000_000_000")
    model = motorettes().with_data(frame)
    np.testing.assert_allclose(model.mle().params, mle.params, rtol=1e-8)
    np.testing.assert_allclose(model.mle().se * np.sqrt(1e9), mle.se, rtol=1e-3)
    posterior = model.sample(random_seed=1)
    assert_clean(posterior)
    assert posterior.idata["observed_data"]["lifetime"].size == len(frame)
    assert posterior.loo().elpd == pytest.approx(1e9 * mle.loglik, 1e-7)
    with pytest.raises(ba.DataError, match="limited to 5,000,000"):
        model.mle().bootstrap(10)


@pytest.mark.parametrize("seed", [1, 23, 32])
def test_a_profile_of_reliability_agrees_with_that_of_life_far_along_lambda(seed):
    """At lambdas within reach, the odds of failure here are astronomically large or small."""
    units, use = ba.plan(7, celsius=[150, 175, 200]), {"celsius": 100}
    model = ba.ConstantStress(units, "gengamma", {"celsius": "arrhenius"})
    truth = {"intercept": -12, "celsius": 0.7, "sigma": 0.7, "lambda": 1.3}
    test = model.simulate(truth, ba.TypeI(250), random_seed=seed)
    profile = model.with_data(test).mle().profile()
    _, shortest, longest = profile.quantile(0.1, use).iloc[0]
    early, first, last = profile.reliability([shortest / 2, shortest, longest], use).to_numpy()
    assert early[1] > 0.9
    np.testing.assert_allclose([first[1], last[2]], 0.9, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 8])
def test_a_profile_holds_the_profiles_at_fixed_lambdas_far_along_a_plateau(seed):
    """Each of those has one ridge, and what is left of the deviance to spend."""
    model = ba.ConstantStress(ba.plan(5, celsius=[170, 210]), "gengamma", {"celsius": "arrhenius"})
    truth = {"intercept": -12, "celsius": 0.75, "sigma": 0.5, "lambda": 1}
    data, use = model.simulate(truth, random_seed=seed), {"celsius": 130}
    fit = model.with_data(data).mle()
    _, lower, upper = fit.profile().quantile(0.1, use).iloc[0]
    ends = []
    for lam in (-100, -8, -2, -1, -0.5, 0, 0.5, 1, 2, 8, 100):
        held = ba.ConstantStress(data, "gengamma", {"celsius": "arrhenius"}, fixed={"lambda": lam})
        if (left := 3.8415 - 2 * (fit.loglik - (own := held.mle()).loglik)) > 0:
            ends += own.profile().quantile(0.1, use, stats.chi2.cdf(left, 1)).iloc[0].tolist()
    assert 0.98 * min(ends) < lower < 1.001 * min(ends)
    assert 0.999 * max(ends) < upper < 1.02 * max(ends)


def test_a_profile_of_reliability_warns_where_lambda_is_open():
    model = ba.ConstantStress(ba.datasets.load("motorettes"), "gengamma", {"celsius": "arrhenius"})
    with pytest.warns(ba.FitWarning, match="can be too narrow"):
        model.mle().profile().reliability(20_000, {"celsius": 130})
