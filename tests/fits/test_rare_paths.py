"""Late entry, thresholds, open profiles, models that a test cannot identify, and removals."""

import numpy as np
import pandas as pd
import pytest
from helpers import ARRHENIUS, dataset, fluid, scipy_family
from lives import arrhenius
from scipy import optimize, special, stats

import bayesalt as ba

Z95, Z90 = stats.norm.ppf([0.975, 0.95])


@pytest.mark.parametrize("entry", [100, 60])
def test_turnbull_invents_no_failures_before_entry(entry):
    table = {
        "lower": [entry, 500, 1000, 2000],
        "upper": [500, 1000, 2000, np.inf],
        "count": [2, 6, 22, 70],
    }
    fit = ba.ConstantStress(table | {"entry": [entry] * 4}).mle()
    observed = ba.predictive_check(fit, 20, random_seed=1)["observed"]
    np.testing.assert_allclose(observed, [0.98, 0.92, 0.70], atol=1e-5)


@pytest.mark.parametrize("inspected", [False, True])
def test_the_plots_accept_the_true_model_after_a_burn_in(inspected):
    law = stats.weibull_min(0.7, scale=1000)
    t = law.isf(law.sf(200) * (np.arange(2000) + 0.5) / 2000)
    lower, upper = (t // 200 * 200, t // 200 * 200 + 200) if inspected else (t, t)
    bounds = {"lower": lower.clip(max=2000), "upper": np.where(t < 2000, upper, np.inf)}
    fit = ba.ConstantStress(pd.DataFrame(bounds).assign(entry=200)).mle()
    x, y = ba.plots.probability(fit).axes[0].lines[1].get_data()
    np.testing.assert_allclose(y, np.log(-law.logsf(x)), atol=0.01)
    x, y = ba.plots.survival(fit).axes[0].lines[1].get_data()
    np.testing.assert_allclose(y, law.sf(x), atol=0.005)
    x, y = ba.plots.residuals(fit).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, x, rtol=0.01)
    heights, edges, _ = ba.plots.histogram(fit).axes[0].patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges), np.diff(law.cdf(edges)), atol=0.003)


def test_wus_bootstrap_covers_early_life():
    model, at = ba.ExponentialStepStress(dataset("wu_step_stress")), {"x": 0.5}
    truth, held = {"mu": 50, "beta0": -5.8, "beta1": 1.4}, []
    lives = stats.expon.ppf([0.01, 0.05], 50, np.exp(5.8 - 0.7))
    for seed in range(40):
        data = model.simulate(truth, ba.TypeII(20), random_seed=1000 + seed)
        found = (
            model.with_data(data)
            .mle()
            .bootstrap(60, random_seed=seed)
            .quantile([0.01, 0.05], at, 0.9)
        )
        held.append((found["lower"] < lives) & (lives < found["upper"]))
    assert (np.mean(held, axis=0) > 0.85 - 3 * np.sqrt(0.85 * 0.15 / 40)).all()  # As documented.
    with pytest.warns(ba.FitWarning, match="threshold, the bootstrap is approximate"):
        model.mle().bootstrap(10)


@pytest.mark.parametrize(("family", "sigma"), [("loglogistic", 1.08), ("gumbel2", 1.15)])
def test_an_infinite_mean_has_a_finite_lower_end(family, sigma):
    t = scipy_family(family, np.log(100), {"sigma": sigma}).ppf((np.arange(20) + 0.5) / 20)
    fit = ba.ConstantStress({"time": t}, family).mle()
    estimate, lower, upper = fit.profile().mttf().iloc[0]

    def minus_loglik(s):
        mean = scipy_family(family, 0, {"sigma": s}).mean()
        return -scipy_family(family, np.log(lower / mean), {"sigma": s}).logpdf(t).sum()

    best = optimize.minimize_scalar(minus_loglik, bounds=(0.3, 0.999))
    assert estimate == upper == np.inf
    assert 2 * (fit.loglik + best.fun) == pytest.approx(Z95**2, abs=1e-3)


@pytest.mark.filterwarnings("error::bayesalt.errors.FitWarning")
def test_a_finite_mean_can_have_an_infinite_upper_end():
    found = fluid("loglogistic").mle().profile().mttf({"kv": 20}).iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"] == np.inf


@pytest.mark.parametrize(("seed", "side"), [(5, "upper"), (50, "upper"), (29, "lower")])
def test_a_profile_does_not_close_on_the_first_of_two_ridges(seed, side):
    rng, celsius, k = np.random.default_rng(seed), np.repeat([150, 175, 200], 7), 1.3**-2
    g = arrhenius(celsius) - arrhenius(100)
    t = np.exp(7.5 + 0.7 * (g - g[7]) + 0.7 * np.log(rng.gamma(k, size=21) / k) / 1.3).clip(
        max=1100
    )
    table = {"time": t, "failed": t < 1100, "celsius": celsius}
    fit = ba.ConstantStress(table, "gengamma", ARRHENIUS).mle()
    life = fit.profile().quantile(0.1, {"celsius": 100}, 0.9)[side].item()

    @np.errstate(all="ignore")
    def minus_loglik(x, lam):
        """With B10 in use held, by SciPy's incomplete gamma function."""
        slope, sigma, k = x[0], np.exp(x[1]), lam**-2
        p, log_gamma = 0.1 if lam > 0 else 0.9, special.gammaln(k + 1)
        log_u = np.log(special.gammaincinv(k, p)) if k > 0.01 else (np.log(p) + log_gamma) / k
        log_u += lam * (np.log(t / life) - slope * g) / sigma
        below = np.where(
            log_u < -40, np.exp(k * log_u - log_gamma), special.gammainc(k, np.exp(log_u))
        )
        survival = np.log(1 - below if lam > 0 else below)
        density = k * log_u - np.exp(log_u) - log_gamma + np.log(k * abs(lam) / sigma / t)
        return np.nan_to_num(-np.where(t < 1100, density, survival).sum(), nan=1e9, posinf=1e9)

    best = np.inf
    for sign in (-1, 1):
        x = [(np.log(life) - 6) / -g.mean(), 0.0]
        for lam in sign * np.geomspace(0.3, 300, 24):
            end = optimize.minimize(minus_loglik, x, (lam,), "Nelder-Mead", tol=1e-4)
            x, best = end.x, min(best, end.fun)
    assert 2 * (fit.loglik + best) == pytest.approx(Z90**2, abs=0.03)


def ramped(rate, seed):
    """Weibull lives of shape 1.5 under a power law with the exponent 10."""
    return (11 * (40.0 / rate) ** 10 * np.random.default_rng(seed).weibull(1.5, 60)) ** (1 / 11)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gengamma"])
@pytest.mark.parametrize("seed", range(3))
def test_one_ramp_cannot_identify_a_power_law(family, seed):
    model = ba.StepStress(
        {"time": ramped(1, seed)}, ba.Ramp([0, 200], kv=[0, 200]), family, {"kv": "power"}
    )
    with pytest.raises(ba.FitError, match=r"cannot tell .*kv.* apart.*second ramp rate"):
        model.mle()


def test_two_ramps_can():
    ramps = {rate: ba.Ramp([0, 200], kv=[0, 200 * rate]) for rate in (1, 4)}
    table = {"time": np.r_[ramped(1, 0), ramped(4, 1)], "schedule": np.repeat([1, 4], 60)}
    fit = ba.StepStress(table, ramps, "weibull", {"kv": "power"}).mle()
    assert abs(fit.params["kv"] + 10) < 3 * fit.se["kv"] < 5


def test_one_inspection_cannot_identify_a_shape():
    table = {"lower": [0, 100], "upper": [100, np.inf], "count": [7, 13]}
    with pytest.raises(ba.FitError, match="inspections at more times"):
        ba.ConstantStress(table).mle()


def test_inspections_with_removals_are_evident_and_are_simulated():
    table = pd.DataFrame(
        [(0, 24, 3), (24, None, 10), (24, 96, 8), (96, None, 5), (96, 200, 6), (200, None, 18)],
        columns=["lower", "upper", "count"],
    )
    model = ba.ConstantStress(table)
    bootstrap = model.mle().bootstrap(200, random_seed=1)
    assert bootstrap.censoring == "Inspection(times=(24.0, 96.0, 200.0), removals=(10, 5))"
    assert bootstrap.se["intercept"] == pytest.approx(model.mle().se["intercept"], rel=0.3)
    many = ba.ConstantStress(ba.plan(20_000), "exponential")
    scheme = ba.Inspection([1, 2, 3], removals=[5000, 10**6])
    rows = many.simulate({"intercept": 1.0}, scheme, random_seed=1).to_frame().fillna(np.inf)
    counts = rows.set_index(["lower", "upper"])["count"]
    assert counts[1, np.inf] == 5000
    assert rows["lower"].max() == 2
    at_risk = 15_000 - counts[0, 1]
    assert stats.binomtest(counts[1, 2], at_risk, 1 - np.exp(-1 / np.e)).pvalue > 1e-3


def test_early_quantiles_under_a_falling_ramp():
    fit, p = fluid().mle(), np.array([1e-3, 0.01, 0.1])
    intercept, slope, sigma = fit.params
    rate, exposure = 18 / 500, np.exp(intercept) * (-np.log1p(-p)) ** sigma
    expected = (
        38 - (38 ** (1 - slope) - exposure * rate * (1 - slope)) ** (1 / (1 - slope))
    ) / rate
    found = fit.quantile(p, ba.Ramp([0, 500], kv=[38, 20]))["estimate"]
    np.testing.assert_allclose(found, expected, rtol=1e-4)
