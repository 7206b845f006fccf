import arviz as az
import joblib
import numpy as np
import pandas as pd
import preliz as pz
import pytest
from helpers import ARRHENIUS, FAMILIES, USE, assert_mean, dataset, fluid, motorettes, reference
from scipy import special, stats

import bayesalt as ba

KV = {"kv": 20}


def test_bootstrap_agrees_with_wald_in_a_large_sample():
    model = ba.ConstantStress(ba.plan(400, x=[1, 2, 3]), "weibull", {"x": "linear"})
    data = model.simulate({"intercept": 3, "x": -0.5, "sigma": 0.7}, ba.TypeI(8), random_seed=1)
    mle = model.with_data(data).mle()
    bootstrap = mle.bootstrap(800, random_seed=1)
    assert (bootstrap.n, bootstrap.failed) == (800, 0)
    assert bootstrap.params.equals(mle.params)
    np.testing.assert_allclose(bootstrap.se, mle.se, rtol=4 / np.sqrt(2 * 800))
    np.testing.assert_allclose(
        bootstrap.quantile(0.1, {"x": 0}), mle.quantile(0.1, {"x": 0}), rtol=0.04
    )


def test_bootstrap_of_a_type_two_exponential_has_its_exact_law():
    table = {"time": [1, 2, 4, 7, 7], "status": list("FFFFS"), "count": [1, 1, 1, 1, 6]}
    means = (
        ba.ConstantStress(table, "exponential").mle().bootstrap(1000, random_seed=1).draws("mttf")
    )
    assert stats.kstest(means.values.ravel(), stats.gamma(4, scale=14 / 4).cdf).pvalue > 1e-3


def test_failed_refits_are_counted_and_reported():
    table = {"time": [4, 5], "status": ["F", "S"], "count": [1, 9]}
    with pytest.warns(ba.FitWarning, match=r"\d+ of 300 bootstrap refits failed.*no failures"):
        bootstrap = ba.ConstantStress(table, "exponential").mle().bootstrap(300, random_seed=1)
    assert bootstrap.draws("intercept").size + bootstrap.failed == 300
    assert stats.binomtest(bootstrap.failed, 300, np.exp(-50 / 49)).pvalue > 1e-3


def test_results_do_not_depend_on_the_workers(mle):
    def results():
        sweep = mle.model.prior_sweep(
            {"a": None, "b": {"shape": ba.Between(1, 2)}}, USE, random_seed=1
        )
        return mle.bootstrap(20, random_seed=1).summary(), sweep

    with joblib.parallel_config("loky", n_jobs=2):
        parallel = results()
    assert all(one.equals(other) for one, other in zip(results(), parallel))


@pytest.mark.parametrize(("family", "df"), [("exponential", 2), ("weibull", 1), ("lognormal", 1)])
def test_likelihood_ratio_matches_the_references(family, df):
    small = reference("survreg")["insulating_fluid"]["fits"][family]["loglik"]
    statistic = 2 * (reference("gengamma")["insulating_fluid"]["loglik"] - small)
    result = ba.likelihood_ratio(fluid(family).mle(), fluid("gengamma").mle())
    np.testing.assert_allclose(result, [statistic, df, stats.chi2.sf(statistic, df)], rtol=1e-6)


def by_level(**keywords):
    return ba.ConstantStress(dataset("insulating_fluid"), stress={"kv": "categorical"}, **keywords)


def bulbs(family, rule):
    return ba.StepStress(dataset("light_bulbs"), None, family, {"volts": "power"}, rule)


def gumbel_pair():
    steps, truth = ba.Steps([1.5], x=[0, 1]), {"intercept": 0.6, "x": -0.2, "sigma": 0.4}
    common = ba.StepStress(ba.plan(2000), steps, "gumbel2", {"x": "linear"}, "failure_rate")
    data = common.simulate(truth, random_seed=1)
    return common.with_data(data), ba.GumbelStepStress(data, steps)


def test_a_free_level_and_shape_for_each_stress_is_the_separate_fits():
    frame = dataset("insulating_fluid").to_frame()
    fits = [(t, stats.weibull_min.fit(t, floc=0)) for _, t in frame.groupby("kv")["time"]]
    separate = sum(stats.weibull_min.logpdf(t, *fit).sum() for t, fit in fits)
    assert by_level(sigma_stress="kv").mle().loglik == pytest.approx(separate, abs=1e-5)


@pytest.mark.parametrize(
    ("pair", "df"),
    [
        (lambda: (fluid("gamma"), fluid("gengamma")), 1),
        (lambda: (fluid(), fluid(sigma_stress="kv")), 1),
        (lambda: (fluid(), by_level()), 5),
        (lambda: (ba.ConstantStress(dataset("insulating_fluid")), fluid()), 1),
        (
            lambda: (bulbs("exponential", "cumulative_exposure"), bulbs("weibull", "failure_rate")),
            1,
        ),
        (gumbel_pair, 1),
        (lambda: (ba.ConstantStress(dataset("light_bulbs")), bulbs("weibull", "failure_rate")), 1),
    ],
)
def test_nested_models_are_accepted(pair, df):
    assert ba.likelihood_ratio(*pair())["df"] == df


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (lambda: (fluid("loglogistic"), fluid("gengamma")), "no special case"),
        (lambda: (fluid("gengamma"), fluid()), "swap"),
        (lambda: (fluid(), fluid()), "no more parameters"),
        (
            lambda: (fluid(), ba.ConstantStress(fluid().data, "gengamma", {"kv": "linear"})),
            "relations",
        ),
        (
            lambda: (
                motorettes(),
                ba.ConstantStress(motorettes().data, "gengamma", {"celsius": "eyring"}),
            ),
            "relations",
        ),
        (lambda: (fluid(sigma_stress="kv"), by_level()), "sigma"),
        (
            lambda: (fluid("gamma", sigma_stress="kv"), fluid("gengamma", sigma_stress="kv")),
            "lambda",
        ),
        (
            lambda: (bulbs("weibull", "cumulative_exposure"), bulbs("gengamma", "failure_rate")),
            "rules",
        ),
        (lambda: (fluid(), motorettes("gengamma")), "different data"),
    ],
)
def test_other_pairs_are_refused(pair, message):
    with pytest.raises(ba.DataError, match=message):
        ba.likelihood_ratio(*pair())


def test_compare_sets_the_four_methods_side_by_side(mle, posterior):
    table = ba.compare(mle, posterior, at=USE, prob=0.9, bootstrap=50, random_seed=1)
    assert list(table.columns.unique(0)) == ["wald", "profile", "bootstrap", "posterior"]
    for name, fit in (("wald", mle), ("profile", mle.profile()), ("posterior", posterior)):
        np.testing.assert_allclose(table.loc["b10", name], fit.quantile(0.1, USE, 0.9).iloc[0])
    assert list(ba.compare(posterior, posterior).columns.unique(0)) == ["posterior", "posterior 2"]


def test_power_scaling_matches_a_refit_with_the_scaled_prior():
    def sample(alpha):
        priors = {
            "log_scale": pz.Normal(8, alpha**-0.5),
            "celsius": pz.Normal(0.6, 0.15 * alpha**-0.5),
        }
        return motorettes("exponential", priors=priors).sample(5000, random_seed=1)

    posterior, refit = sample(1), sample(1.5)
    scaled = posterior.power_scaled(USE, [1, 1.5]).loc["prior"]
    for name, draws in (
        ("celsius", refit.draws("celsius")),
        ("b10", np.log(refit.draws("quantile", 0.1, USE))),
    ):
        error = az.mcse(draws.values.reshape(4, -1))
        assert abs(scaled.loc[1.5, name] - draws.mean()) < 4 * np.sqrt(2) * error
        assert abs(scaled.loc[1.0, name] - draws.mean()) > 10 * error


def test_a_sweep_is_the_separate_fits(posterior, models):
    tight = {"celsius": ba.Between(0.5, 0.6)}
    table = motorettes().prior_sweep({"default": None, "tight": tight}, USE, random_seed=1)
    np.testing.assert_allclose(table.loc[("default", "b10")], posterior.quantile(0.1, USE).iloc[0])
    assert table.loc[("tight", "celsius"), "upper"] < 0.7
    paper = {"width": 1, "alpha": 1, "beta": [1, 2, 7, 12]}
    with pytest.warns(ba.FitWarning, match="paper: The prior outweighs"):
        table = models["ordered"][0].prior_sweep(
            {"default": {}, "paper": paper}, {"kv": 28}, random_seed=1
        )
    default, paper = table.xs("R(100) at use", level="quantity")["estimate"]
    assert default > 0.5 > paper


def test_loo_matches_exact_leave_one_out():
    """Under a flat prior an exponential rate has a gamma posterior, with any unit left out."""
    times, failed = np.array([2.0, 3, 5, 6, 9, 11, 14, 20, 20, 20]), np.arange(10) < 8
    shape, rate = failed.sum() - failed, times.sum() - times
    exact = np.where(
        failed,
        stats.lomax.logpdf(times, shape, scale=rate),
        stats.lomax.logsf(times, shape, scale=rate),
    )
    model = ba.ConstantStress({"time": times, "event": failed}, "exponential", priors="flat")
    loo = model.sample(5000, random_seed=1).loo()
    np.testing.assert_allclose(loo.elpd_i, exact, atol=0.02)
    assert loo.elpd == pytest.approx(exact.sum(), abs=0.06)


def test_loo_leaves_out_one_unit_however_the_rows_are_counted(posterior):
    frame = dataset("motorettes").to_frame()
    units = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    counted, single = posterior.loo(), motorettes().with_data(units).sample(random_seed=1).loo()
    assert counted.n_data_points == 40
    np.testing.assert_allclose([counted.elpd, counted.se], [single.elpd, single.se], rtol=1e-6)
    theirs = az.loo(posterior.idata)
    np.testing.assert_allclose(
        [counted.elpd, counted.se, counted.p], [theirs.elpd, theirs.se, theirs.p], atol=0.02
    )


def test_pareto_k_trouble_is_reported():
    posterior = ba.ConstantStress({"time": [9, 10, 10.5, 11, 11.2, 500]}).sample(random_seed=1)
    with pytest.warns(ba.FitWarning, match="unreliable for 1 of 6 units"):
        assert posterior.loo().warning


def test_ranking_and_averaging():
    table = ba.rank(dataset("insulating_fluid"), {"kv": "power"}, at=KV, random_seed=1)
    known = reference("survreg")["insulating_fluid"]["fits"]
    assert sorted(table.index) == sorted(FAMILIES)
    assert table["elpd"].is_monotonic_decreasing
    assert table.loc["lognormal", "aic"] == pytest.approx(6 - 2 * known["lognormal"]["loglik"])
    np.testing.assert_allclose(table["weight"], special.softmax(table["elpd"]))
    fits = {name: fluid(name).sample(random_seed=1) for name in ("weibull", "exponential")}
    theirs = az.compare({name: fit.loo() for name, fit in fits.items()}, round_to="none")
    assert table.loc["exponential", "diff_se"] == pytest.approx(theirs.loc["exponential", "dse"])
    average = ba.average(table.loc[list(fits)])
    below = [
        (fit.draws("quantile", 0.1, KV) <= average.quantile(0.1, KV)["upper"].item()).mean()
        for fit in fits.values()
    ]
    assert average.weights @ np.array(below) == pytest.approx(0.975, abs=1e-3)


def test_ranking_relations_by_aic_alone():
    options = [ARRHENIUS, {"celsius": "linear"}]
    table = ba.rank(dataset("motorettes"), options, families=["weibull", "lognormal"], method="mle")
    assert table.index[0] == "weibull, celsius (arrhenius, Celsius)"
    assert table["b10"].iloc[0] == pytest.approx(22796.95)
    assert "elpd" not in table


def test_the_predictive_check_respects_censoring_and_can_fail():
    model = ba.ConstantStress(ba.plan(400))
    data = model.simulate({"intercept": 0, "sigma": 0.3}, ba.TypeI(0.9), random_seed=1)
    inside = {}
    for family in ("exponential", "weibull"):
        table = ba.predictive_check(
            ba.ConstantStress(data, family).sample(random_seed=1), random_seed=1
        )
        inside[family] = table["observed"].between(table["lower"], table["upper"]).mean()
    assert table["estimate"].iloc[-1] == pytest.approx(data.survivors / 400, abs=0.05)
    assert inside["weibull"] > 0.9
    assert inside["exponential"] < 0.4


def test_a_prior_predictive_check_shows_what_the_prior_expects():
    priors = {"life": ba.LifePrior(0.5, None, ba.Between(0.999, 1.001))}
    prior = ba.ConstantStress({"time": [1.0], "count": [500]}, priors=priors).sample_prior(
        random_seed=1
    )
    table = ba.predictive_check(prior, 400, censoring=ba.TypeI(), random_seed=1)
    np.testing.assert_allclose(
        table.iloc[0, 1:], stats.binom.ppf([0.5, 0.025, 0.975], 500, 0.5) / 500, atol=0.012
    )
    assert_mean(prior.draws("sigma") < np.exp(-0.5), 0.5)


def test_what_has_no_meaning_says_why(models):
    model = models["ordered"][0]
    calls = [model.mle().bootstrap, model.mle().profile, model.map, model.sample(10).loo]
    for call in [*calls, lambda: ba.predictive_check(model.mle())]:
        with pytest.raises(ba.FitError, match=r"\w+ \w+ \w+"):
            call()
    with pytest.raises(ba.DataError, match="no density"):
        ba.rank([model])
    assert isinstance(
        ba.compare(model.pooled(), model.mle(), model.sample(10), at={"kv": 28}), pd.DataFrame
    )
