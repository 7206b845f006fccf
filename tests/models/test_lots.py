"""A normal effect of each lot on log life."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytensor
import pytest
from helpers import (
    ARRHENIUS,
    FAMILIES,
    MIXED,
    assert_clean,
    assert_mean,
    case,
    reference,
    shape_params,
)
from lives import posterior_of, vessels
from scipy import integrate, optimize, stats

import bayesalt as ba
from bayesalt.core.quantities import Quantities
from bayesalt.fits.model import core_of

VALUES, POWER, AT = (
    reference("extensions")["lots_vessels_simulated"]["values"],
    {"mpa": "power"},
    {"mpa": 23.4},
)


@pytest.fixture(scope="module")
def spools():
    return ba.ConstantStress(vessels(), "weibull", POWER, lots="spool")


def test_the_reference_fit(spools):
    fit = spools.mle()
    assert (fit.loglik, fit.warnings) == (pytest.approx(VALUES["loglik"], abs=1e-6), [])
    np.testing.assert_allclose(fit.params, [VALUES[name] for name in fit.params.index], rtol=1e-6)
    assert fit.se["lot_sd"] / fit.params["lot_sd"] == pytest.approx(
        VALUES["lot_sd_se_log"], rel=1e-4
    )
    lives = fit.quantile([0.01, 0.1, 0.5], AT)
    np.testing.assert_allclose(
        lives["estimate"], [VALUES[one] for one in ("b1", "b10", "median")], rtol=1e-6
    )
    assert np.log(lives["upper"] / lives["estimate"]).iloc[0] / 1.959964 == pytest.approx(
        VALUES["b1_se_log"], rel=1e-4
    )
    np.testing.assert_allclose(
        fit.lot_effects()["estimate"], [*VALUES["lot_effects"].values()], atol=1e-6
    )
    own = fit.quantile(0.01, AT | {"spool": range(1, 9)})["estimate"]
    np.testing.assert_allclose(own, [*VALUES["b1_by_lot"].values()], rtol=1e-6)


def test_the_small_case():
    fit = ba.ConstantStress(case("lots"), "weibull", ARRHENIUS, lots="lot").mle()
    assert fit.loglik == pytest.approx(-116.6882, abs=1e-4)
    assert fit.summary().loc[["shape", "lot_sd", "celsius"], "estimate"].tolist() == pytest.approx(
        [6.75, 0.658, 0.676], rel=2e-3
    )


def averaged(function, sd):
    return integrate.quad(
        lambda u: function(u) * stats.norm.pdf(u, 0, sd),
        -9 * sd,
        9 * sd,
        epsabs=0,
        epsrel=1e-9,
        limit=200,
    )[0]


STEPS = ba.Steps([2.2], x=[40, 70])
BUILDS = {
    **{
        family: lambda data, family=family, **k: ba.ConstantStress(
            data, family, {"x": "linear"}, **k
        )
        for family in FAMILIES
    },
    **{
        rule: lambda data, rule=rule, **k: ba.StepStress(
            data.drop(columns="x"), STEPS, "lognormal", {"x": "linear"}, rule, **k
        )
        for rule in ("cumulative_exposure", "failure_rate", "tampered_failure_rate")
    },
    "ramp": lambda data, **k: ba.StepStress(
        data.drop(columns="x"), ba.Ramp([0, 5], x=[30, 80]), "weibull", {"x": "linear"}, **k
    ),
}


@pytest.mark.parametrize("name", BUILDS)
def test_the_likelihood_and_a_new_lots_life_are_integrals_of_the_plain_ones(name):
    """With every kind of row. Lot c has no failures."""
    data, build, sd = MIXED.assign(lot=[*"abccabab"]), BUILDS[name], 1.3
    params = {"intercept": 2.5, "x": -0.02, **shape_params(name)}
    model, plain = build(data, lots="lot"), build(data)
    expected = 0.0
    for _, rows in data.groupby("lot"):
        own = build(rows, **({"reference": {"x": 40}} if name.startswith("tamp") else {}))
        expected += np.log(
            averaged(lambda u, own=own: np.exp(own.loglik(params | {"intercept": 2.5 + u})), sd)
        )
    assert model.loglik(params | {"lot_sd": sd}) == pytest.approx(expected, abs=1e-6)
    core = core_of(model)
    theta = core.parameters.theta_of(params | {"lot_sd": sd})
    slopes = optimize.approx_fprime(theta, lambda one: core.observations.likelihood(one)[0], 1e-6)
    np.testing.assert_allclose(core.observations.likelihood(theta)[1], slopes, rtol=1e-3, atol=1e-4)
    fit, at = model.given(params | {"lot_sd": sd}), {"x": 50} if name in FAMILIES else None
    life = fit.quantile(0.01, at)["estimate"].item()
    base = core_of(plain)
    curves = Quantities(base.life).curves(base.life.factors.conditions(at), np.array([life]))
    centre = base.parameters.theta_of(params)
    failed = averaged(
        lambda u: np.exp(curves((centre + u * np.eye(centre.size)[0])[None]).logcdf.item()), sd
    )
    assert failed == pytest.approx(0.01, rel=2e-4)


def test_the_mean_and_hazard_of_a_new_lot_in_closed_form():
    model = ba.ConstantStress(vessels(), "lognormal", POWER, lots="spool")
    fit = model.given({"intercept": 80, "mpa": -22, "sigma": 0.1, "lot_sd": 1.5})
    law, t = (
        stats.lognorm(np.hypot(0.1, 1.5), scale=np.exp(80) * 23.4**-22),
        np.geomspace(100, 1e7, 6),
    )
    np.testing.assert_allclose(fit.hazard(t, AT)["estimate"], law.pdf(t) / law.sf(t), rtol=1e-6)
    np.testing.assert_allclose(
        fit.quantile([1e-6, 0.999], AT)["estimate"], law.ppf([1e-6, 0.999]), rtol=1e-5
    )
    assert fit.mttf(AT)["estimate"].item() == pytest.approx(law.mean())


def test_the_posterior_is_that_of_the_same_model_as_a_custom_one(spools):
    priors = {"sigma": pz.LogNormal(-0.5, 1), "lot_sd": pz.HalfNormal(2), "mpa": pz.Normal(-20, 10)}
    # Its level is the location at 27 MPa, where B63.2 is exp(level).
    priors["life"] = ba.LifePrior(1 - np.exp(-1), {"mpa": 27}, pz.LogNormal(6, 5))
    ours, theirs = spools.with_priors(priors).sample(random_seed=1), posterior_of("spools")
    assert_clean(ours)
    pairs = [
        (ours.draws(a), theirs.draws(b))
        for a, b in (("lot_sd", "spread"), ("mpa", "slope"), ("sigma", "sigma"))
    ]
    pairs += [
        tuple(fit.draws("quantile", 0.1, AT | {"spool": 8})[..., 0] for fit in (ours, theirs))
    ]
    for one, other in pairs:
        for cut in np.quantile(one, [0.1, 0.5, 0.9]):
            assert_mean(1.0 * (one.values < cut) - (other.values < cut), 0)
    assert ours.loo().elpd == pytest.approx(theirs.loo().elpd, abs=0.5)


def simulated(lots, units, sd, seed=1):
    rng, lot = np.random.default_rng(seed), np.arange(lots).repeat(units)
    x = np.resize([0.0, 1.0], lot.size)
    life = np.exp(5 - 2 * x + sd * rng.normal(size=lots)[lot]) * rng.weibull(2, lot.size)
    table = pd.DataFrame({"time": life.clip(max=200), "failed": life < 200, "x": x, "lot": lot})
    return ba.ConstantStress(table, "weibull", {"x": "linear"}, lots="lot")


@pytest.mark.parametrize(
    ("lots", "units", "sd"), [(3, 20, 0), (3, 20, 2), (20, 6, 0), (20, 30, 3), (300, 2, 0.5)]
)
def test_it_samples_cleanly_however_many_lots_and_however_they_differ(lots, units, sd):
    posterior = simulated(lots, units, sd).sample(random_seed=1)
    assert_clean(posterior)
    assert abs(posterior.params["x"] + 2) < 4 * posterior.se["x"]


def test_the_test_of_no_lot_effect_halves_the_p_value(spools):
    found = ba.likelihood_ratio(ba.ConstantStress(vessels(), "weibull", POWER), spools)
    assert found["statistic"] == pytest.approx(2 * (808.3116379 + VALUES["loglik"]), abs=1e-4)
    assert found["p_value"] == pytest.approx(stats.chi2.sf(found["statistic"], 1) / 2)
    with pytest.raises(ba.DataError, match="swap them"):
        ba.likelihood_ratio(spools, ba.ConstantStress(vessels(), "weibull", POWER))


def test_lots_that_are_alike_give_the_pooled_fit_and_a_wider_profile():
    one = simulated(2, 6, 0).data.to_frame()
    data = pd.concat([one.assign(lot=name) for name in "abc"])
    model, plain = (
        ba.ConstantStress(data, "weibull", {"x": "linear"}, lots=lots) for lots in ("lot", None)
    )
    with pytest.warns(ba.FitWarning, match="MLE of lot_sd is 0"):
        fit = model.mle()
    np.testing.assert_allclose(fit.params[:3], plain.mle().params, rtol=1e-5)
    assert ba.likelihood_ratio(plain, fit)["p_value"] == pytest.approx(1, abs=0.01)
    upper = fit.profile().summary().loc["lot_sd", "upper"]
    held = ba.ConstantStress(data, "weibull", {"x": "linear"}, lots="lot", fixed={"lot_sd": upper})
    assert 2 * (fit.loglik - held.mle().loglik) == pytest.approx(3.841, abs=0.3)
    ours, theirs = (
        one.profile().quantile(0.01, {"x": 0})["lower"].item() for one in (fit, plain.mle())
    )
    assert ours <= theirs * (1 + 1e-6)


def test_the_bootstrap_draws_new_lots(spools):
    mle = spools.mle()
    bootstrap = mle.bootstrap(100, random_seed=1)
    assert bootstrap.censoring == "TypeI(time=41000.0)"
    ours, theirs = (np.log(fit.quantile(0.5, AT).to_numpy()[0]) for fit in (bootstrap, mle))
    assert ours[2] - ours[1] == pytest.approx(theirs[2] - theirs[1], rel=0.3)


def test_the_graph_has_the_same_likelihood(spools):
    posterior = spools.sample(10, chains=1, random_seed=1)
    with pytensor.config.change_flags(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        theirs = pm.compute_log_likelihood(
            posterior.idata.copy(),
            model=spools.pymc_model,
            extend_inferencedata=False,
            progressbar=False,
        )
    np.testing.assert_allclose(
        theirs["lifetime"].sum("row"), posterior.log_likelihood().sum("unit")
    )


@pytest.mark.parametrize(
    ("lot", "message"),
    [
        (lambda rows: "a", "one lot only"),
        (lambda rows: rows["mpa"].astype(str) + "x", "confounded with mpa"),
        (lambda rows: np.arange(len(rows)), "each unit has its own"),
        (lambda rows: rows["spool"].where(rows.index != 5), "row 5, column 'spool'.*missing"),
    ],
)
def test_bad_lots(lot, message):
    with pytest.raises(ba.DataError, match=message):
        ba.ConstantStress(vessels().assign(spool=lot, count=1), "weibull", POWER, lots="spool")


def test_an_unknown_lot_and_flat_priors_are_refused(spools):
    with pytest.raises(ba.DataError, match="leave it out to ask about a new lot"):
        spools.mle().quantile(0.1, AT | {"spool": 9})
    with pytest.raises(ba.FitError, match="improper"):
        spools.with_priors("flat").sample()
