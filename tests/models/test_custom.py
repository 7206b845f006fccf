"""A model written in PyMC, against the built-in one, reference fits, and SciPy."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from helpers import ARRHENIUS, USE, assert_clean, assert_mean, dataset, reference
from lives import (
    arrhenius,
    custom,
    fatigue,
    inverse_gaussian,
    posterior_of,
    power_law,
    weibull,
)
from scipy import stats

import bayesalt as ba
from bayesalt.models.custom import program

REFERENCE = reference("custom")
SAME_PRIORS = {
    "intercept": pz.Normal(-10, 20),
    "celsius": pz.Normal(0.7, 1),
    "sigma": pz.LogNormal(-0.5, 1.25),
}


def twin(name):
    return ba.ConstantStress(custom(name).data, "weibull", ARRHENIUS, priors=SAME_PRIORS)


def assert_same_summary(ours, theirs, at, rtol):
    table = ours.summary(at=at)
    pd.testing.assert_frame_equal(table, theirs.summary(at=at).loc[table.index], rtol=rtol)


@pytest.mark.parametrize("name", ["weibull", "inspected"])
def test_point_fits_equal_the_built_in_models(name):
    ours, theirs = custom(name).mle(), twin(name).mle()
    assert (ours.loglik, ours.aic) == pytest.approx((theirs.loglik, theirs.aic), abs=1e-8)
    assert_same_summary(ours, theirs, USE, 1e-4)
    assert_same_summary(ours.profile(), theirs.profile(), USE, 1e-4)
    assert_same_summary(custom(name).map(), twin(name).map(), USE, 1e-4)


@pytest.mark.parametrize("name", ["weibull", "inspected"])
def test_the_posterior_and_loo_equal_the_built_in_models(name):
    ours, theirs = posterior_of(name), twin(name).sample(random_seed=2)
    assert_clean(ours)
    for question in (("celsius",), ("sigma",), ("quantile", 0.1, USE)):
        assert_mean(np.log(ours.draws(*question).values / theirs.draws(*question).values), 0)
    same_draws = twin(name).posterior(ours.idata)
    np.testing.assert_allclose(same_draws.log_likelihood(), ours.log_likelihood(), atol=1e-9)
    assert ours.loo().elpd == pytest.approx(same_draws.loo().elpd, abs=0.01)


def test_a_bootstrap_and_a_profile_compile_nothing_and_workers_do_not_matter(monkeypatch):
    mle, theirs = custom("weibull").mle(), twin("weibull").mle()
    mle.summary(at=USE)
    monkeypatch.setattr(program, "compiled", None)
    refits = mle.bootstrap(20, random_seed=1)
    assert mle.profile().quantile(0.1, USE).notna().all(axis=None)
    assert_same_summary(refits, theirs.bootstrap(20, random_seed=1), USE, 1e-4)
    monkeypatch.undo()
    assert_same_summary(mle.bootstrap(20, random_seed=1, n_jobs=2), refits, USE, 1e-6)


def assert_reference(fit, known, at):
    assert fit.loglik == pytest.approx(known["loglik"], abs=1e-6)
    assert dict(fit.params) == pytest.approx(known["params"], rel=2e-5)
    b10, lower, _ = fit.quantile(0.1, at).iloc[0]
    assert b10 == pytest.approx(known["b10"], rel=1e-5)
    assert np.log(b10 / lower) / stats.norm.ppf(0.975) == pytest.approx(known["se_log"], rel=1e-3)


@pytest.mark.parametrize("constant", ["phi", "lam"])
def test_inverse_gaussians(constant):
    def life(celsius):
        return inverse_gaussian(celsius, constant)

    model = custom("wald") if constant == "phi" else ba.Custom(dataset("motorettes"), life)
    fit, known = model.mle(), REFERENCE[f"inverse_gaussian_{constant}"]
    assert_reference(fit, known, USE)
    found = fit.summary(at=USE).loc[["median", "mttf"], "estimate"]
    np.testing.assert_allclose(found, [known["median"], known["mean"]], rtol=1e-4)


def test_any_distribution_answers_as_scipy_does():
    params = {"b0": -14.0, "b1": 0.87, "phi": 2.0}
    given, t = custom("wald").given(params), np.array([3e3, 5e4, 4e5])
    mean = np.exp(-14 + 0.87 * arrhenius(130))
    life = stats.invgauss(1 / 2, scale=2 * mean)
    np.testing.assert_allclose(given.reliability(t, USE)["estimate"], life.sf(t), 1e-8)
    np.testing.assert_allclose(given.hazard(t, USE)["estimate"], life.pdf(t) / life.sf(t), 1e-8)
    np.testing.assert_allclose(
        given.quantile([1e-6, 0.99], USE)["estimate"], life.ppf([1e-6, 0.99])
    )
    frame = custom("wald").simulate(params, random_seed=1).to_frame()
    scaled = frame["time"] / np.exp(-14 + 0.87 * arrhenius(frame["celsius"]))
    assert stats.kstest(scaled * mean, life.cdf).pvalue > 1e-3


def test_the_fatigue_limit():
    model, known = ba.Custom(dataset("laminate_panel"), fatigue), REFERENCE["fatigue_limit"]
    fit = model.mle()
    assert_reference(fit, known, {"mpa": 275})
    ends = fit.profile().summary().loc["limit", ["lower", "upper"]]
    np.testing.assert_allclose(ends, known["limit_profile"], rtol=1e-4)
    with pytest.raises(ba.DataError, match=r"NaN.* at mpa = 200 with limit = 209\.7"):
        fit.quantile(0.1, {"mpa": 200})
    relation = fit.check().loc["relation"]
    assert (relation["statistic"], relation["df"]) == (pytest.approx(2.20, abs=0.005), 2)
    assert_clean(posterior := model.sample(random_seed=1))
    b0, b1, limit, sigma = (posterior.draws(name) for name in ("b0", "b1", "limit", "sigma"))
    roots = limit + np.exp((np.log(1e6) - b0 - sigma * stats.norm.ppf(0.1)) / b1)
    np.testing.assert_allclose(posterior.draws("stress_for", 1e6)[..., 0], roots, atol=0.01)
    expected = np.quantile(roots, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(posterior.stress_for(1e6).iloc[0], expected, atol=0.01)
    counts = (one.failures(100, 7000, {"mpa": 275}).iloc[0] for one in (fit, posterior))
    np.testing.assert_allclose(*counts, atol=2)


@pytest.mark.slow
def test_a_point_fit_is_not_certain_just_below_a_fatigue_limit():
    def life(mpa):
        limit, b0, b1 = pm.Uniform("limit", 0, 270), pm.Normal("b0", 30, 20), pm.Normal("b1", -5, 3)
        mu = b0 + b1 * pm.math.log(pm.math.maximum(mpa - limit, 1e-9))
        mu = pm.math.where(mpa > limit, mu, np.inf)
        return ba.Lifetime.dist("lognormal", mu, pm.HalfNormal("sigma", 1))

    mle = ba.Custom(dataset("laminate_panel"), life).mle()
    for fit in (mle, mle.profile()):
        with pytest.warns(ba.FitWarning, match="cannot bound it"):
            table = fit.reliability(1e9, {"mpa": [205, 50]})
        np.testing.assert_array_equal(table, [[1, np.nan, 1], [1, 1, 1]])
        with pytest.warns(ba.FitWarning, match="cannot bound it"):
            table = fit.mttf({"mpa": [205, 50]})
        np.testing.assert_array_equal(table, [[np.inf, np.nan, np.inf], [np.inf] * 3])
        with pytest.raises(ba.FitError, match="use the posterior"):
            fit.meets(1e9, 0.9, {"mpa": 205})


def test_lots_by_hand_have_a_posterior_but_no_point_fit():
    model, posterior = custom("spools"), posterior_of("spools")
    assert_clean(posterior)
    assert posterior.idata["posterior"]["own"].dims == ("chain", "draw", "spool")
    known = REFERENCE["vessels"]
    for ours, theirs in (("slope", "slope"), ("sigma", "sigma"), ("spread", "lot_sd")):
        assert abs(posterior.params[ours] - known[theirs]) < 0.6 * posterior.se[ours]
    worst, best = posterior.quantile(0.01, {"mpa": 23.4, "spool": [8, 1]})["estimate"]
    assert (worst, best) == pytest.approx(known["b1_range"], rel=0.2)
    for verb in (model.mle, model.map):
        with pytest.raises(ba.FitError, match=r"own depends on .*sample\(\)"):
            verb()
    with pytest.raises(ba.DataError, match="spool = 9"):
        posterior.quantile(0.1, {"mpa": 23.4, "spool": 9})


@pytest.mark.parametrize("rule", ["cumulative_exposure", "failure_rate"])
def test_schedules_equal_the_built_in_models(rule):
    bulbs = dataset("light_bulbs")
    model = ba.Custom(bulbs, power_law, rule=rule) if rule == "failure_rate" else custom("steps")
    theirs = ba.StepStress(bulbs, None, "lognormal", {"volts": "power"}, rule).mle()
    for at in ({"volts": 2}, ba.Steps([30], volts=[2.4, 2.1])):
        assert_same_summary(model.mle(), theirs, at, 2e-3)


def test_a_named_prior_is_replaced():
    priors = {"celsius": ba.Between(0.5, 0.6)}
    ours, theirs = custom("weibull").with_priors(priors), twin("weibull")
    assert ours.priors["source"].tolist() == ["function", "given", "function"]
    assert_same_summary(ours.map(), theirs.with_priors(SAME_PRIORS | priors).map(), USE, 1e-4)


def test_it_is_compared_with_built_in_models():
    exponential = ba.ConstantStress(dataset("motorettes"), "exponential", ARRHENIUS)
    models = {"own": custom("weibull"), "wald": custom("wald"), "exponential": exponential}
    ranking = ba.rank(models, at=USE, method="mle")
    assert list(ranking.index) == list(models)
    ours, theirs = (
        ba.likelihood_ratio(exponential.mle(), one.mle())
        for one in (models["own"], twin("weibull"))
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    with pytest.raises(ba.DataError, match="not nested"):
        ba.likelihood_ratio(exponential.mle(), models["wald"].mle())


def test_a_saved_fit_needs_its_own_function_for_questions(tmp_path):
    def other(celsius):
        return weibull(celsius + 0.5)

    posterior, path = posterior_of("weibull"), tmp_path / "fit.nc"
    posterior.save(path)
    bare = ba.load(path)
    pd.testing.assert_frame_equal(bare.summary().iloc[:, :4], posterior.summary().iloc[:, :4])
    with pytest.raises(ba.FitError, match="life="):
        bare.quantile(0.1, USE)
    with pytest.raises(ba.DataError, match="does not reproduce the saved log-likelihood"):
        ba.load(path, life=other)


def _with(returned):
    return lambda celsius: returned(pm.HalfNormal("b", 1), celsius)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        (_with(lambda b, x: None), "must return a distribution.*nothing"),
        (_with(lambda b, x: b * x), "must return a distribution.*plain tensor"),
        (_with(lambda b, x: pm.Weibull("t", b, x)), "named variable 't'"),
        (lambda celcius: None, "'celcius' .did you mean 'celsius'"),
        (_with(lambda b, x: pm.math.exp(pm.VonMises.dist(0 * x, b))), "VonMises, has no logcdf"),
        (_with(lambda b, x: pm.Normal.dist(x, b)), "lives of 0 or less"),
        (_with(lambda b, x: pm.Exponential.dist(b * x[::-1])), "other rows"),
        (lambda celsius: pm.Exponential.dist(celsius), "nothing to estimate"),
    ],
)
def test_a_wrong_function_is_refused_with_the_reason(life, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Custom(dataset("motorettes"), life)


def test_nan_names_its_row():
    frame = pd.DataFrame({"time": [5.0, 3, 2, 4], "volts": [2, 3, -1, 2]}, index=list("abcd"))
    with pytest.raises(ba.DataError, match=r"NaN.* at row c \(volts = -1\)"):
        ba.Custom(frame, power_law).mle()


def test_a_tail_that_pymc_loses_is_named():
    def life():
        return pm.Gamma.dist(2, pm.HalfNormal("rate", 1))

    given = ba.Custom({"time": [1, 2, 3]}, life).given({"rate": 1})
    with pytest.warns(ba.FitWarning, match=r"far tail.*ba\.Lifetime"):
        given.reliability(2000)
