"""Known values, the reciprocal relation, and interactions."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from helpers import (
    ARRHENIUS,
    USE,
    assert_clean,
    assert_mean,
    assert_round_trip,
    dataset,
    fluid,
    motorettes,
    reference,
)
from lives import arrhenius
from scipy import optimize, stats

import bayesalt as ba

CASES = {
    name: one for name, one in reference("extensions").items() if name[:4] not in ("lots", "mode")
}
TWO = ARRHENIUS | {"volts": "power"}


@pytest.mark.parametrize("name", CASES)
def test_the_reference_fits(name):
    case, values = CASES[name], CASES[name]["values"]
    fit = ba.ConstantStress(
        dataset(case["data"]), case["family"], case["stress"], **case["options"]
    ).mle()
    assert fit.loglik == pytest.approx(values["loglik"], abs=1e-6)
    np.testing.assert_allclose(fit.params, [values[one] for one in fit.params.index], rtol=1e-5)
    b10, _, upper = fit.quantile(0.1, case["at"]).iloc[0]
    assert b10 == pytest.approx(values["b10"], rel=1e-5)
    assert np.log(upper / b10) / 1.959964 == pytest.approx(values["b10_se_log"], rel=1e-4)
    free = len(fit.params) - len(case["options"].get("fixed", ()))
    assert fit.aic == pytest.approx(2 * free - 2 * values["loglik"])


@pytest.mark.parametrize(
    "build",
    [
        motorettes,
        lambda **k: fluid("gengamma", **k),
        lambda **k: fluid(interactions=[("kv", "kv")], sigma_stress="kv", **k),
        lambda **k: ba.StepStress(dataset("light_bulbs"), stress={"volts": "power"}, **k),
    ],
)
def test_any_parameter_fixed_at_the_end_of_its_profile_costs_the_chi_square_value(build):
    free = build().mle()
    for name, value in free.profile().summary(0.8)["upper"][: len(free.params)].items():
        held = build(fixed={name: value}).mle()
        assert (held.params[name], held.se[name]) == (pytest.approx(value), 0)
        test = ba.likelihood_ratio(held, free)
        assert test.tolist() == pytest.approx([stats.chi2.ppf(0.8, 1), 1, 0.2], abs=1e-4)


@pytest.mark.parametrize("fixed", [{"shape": 2}, {"activation_energy_eV": 0.7}, {"intercept": -12}])
def test_every_estimator_holds_it_and_shows_it(fixed, tmp_path):
    model, ((name, value),) = motorettes(fixed=fixed), fixed.items()
    mle, posterior = model.mle(), model.sample(random_seed=1)
    assert_clean(posterior)
    others = mle.profile(), mle.bootstrap(20, random_seed=1), model.map(), model.sample_prior(20)
    for fit in (mle, posterior, *others):
        assert fit.summary().loc[name].iloc[:4].tolist() == pytest.approx([value, 0, value, value])
        assert f"{name} = {value}" in repr(fit)
        assert_round_trip(fit, USE, tmp_path / "fit.nc")
    assert name not in posterior.sensitivity(USE).index
    assert model.with_data(model.simulate(mle.params)).priors.loc[name, "source"] == "fixed"
    np.testing.assert_allclose(model.with_priors("flat").map().params, mle.params, rtol=1e-5)
    np.testing.assert_allclose(
        posterior.quantile(0.1, USE), mle.profile().quantile(0.1, USE), rtol=0.15
    )


def test_the_graph_has_the_same_mode():
    model = fluid(interactions=[("kv", "kv")], fixed={"shape": 0.8})
    found = pm.find_MAP(
        model=model.pymc_model, progressbar=False, return_inferencedata=True, jitter=False
    )
    theirs = [found["posterior"][name].item() for name in ("intercept", "kv", "kv_kv", "sigma")]
    assert (np.abs(theirs - model.map().params) <= 0.01 * model.map().se + 1e-12).all()


def test_a_known_shape_with_two_failures_and_with_none():
    table = {"hours": [1400, 2300, 3000], "failed": [1, 1, 0], "count": [1, 1, 8]}
    fit = ba.ConstantStress(table, fixed={"shape": 2}).mle()
    assert (np.exp(fit.params["intercept"]), fit.loglik) == pytest.approx(
        (6294.84, -20.6188), rel=1e-5
    )
    posterior = ba.ConstantStress(table | {"failed": [0] * 3}, fixed={"shape": 2}).sample(
        random_seed=1
    )
    weibayes = np.sqrt((1400**2 + 2300**2 + 8 * 3000**2) / -np.log(0.1))
    assert_mean(np.exp(posterior.draws("intercept")) > weibayes, 0.9)


@pytest.mark.filterwarnings("error::bayesalt.errors.FitWarning")
def test_a_known_energy_needs_only_one_level():
    level = dataset("motorettes").query("celsius == 170")
    model = ba.ConstantStress(level, "weibull", ARRHENIUS, fixed={"celsius": 0.7})
    factor = np.exp(0.7 * (arrhenius(130) - arrhenius(170)))
    expected = factor * ba.ConstantStress(level).mle().quantile(0.1).to_numpy()
    np.testing.assert_allclose(model.mle().quantile(0.1, USE), expected, rtol=1e-5)
    assert_clean(model.sample(random_seed=1))


def test_the_source_models_take_known_values():
    data = dataset("wu_step_stress")
    for fixed in ({"mu": 45}, {"beta1": 1.4}, {"beta0": -5.8}):
        model = ba.ExponentialStepStress(data, fixed=fixed)
        fit, free = model.mle(), [name for name in ("beta0", "beta1") if name not in fixed]

        def minus(x, fit=fit, free=free):
            return -ba.ExponentialStepStress(data).loglik({**fit.params, **dict(zip(free, x))})

        assert -optimize.minimize(minus, fit.params[free] + 0.1).fun == pytest.approx(fit.loglik)
        assert model.sample(100, random_seed=1).params[list(fixed)].tolist() == list(fixed.values())
    steps = ba.GumbelStepStress(dataset("gumbel_simulated"), fixed={"beta2": 4})
    assert steps.mle().params["beta2"] == steps.sample(100).params["beta2"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fixed": {"shape": -2}}, "shape must be positive"),
        ({"fixed": {"shape": np.nan}}, "finite number"),
        ({"fixed": {"shap": 2}}, "did you mean 'shape'"),
        ({"fixed": {"shape": 2, "sigma": 1}}, "same thing"),
        ({"fixed": {"shape": 2}, "priors": {"sigma": pz.HalfNormal(1)}}, "cannot have a prior too"),
        ({"fixed": {"shape": 2, "celsius": 1, "intercept": 0}}, "nothing is left"),
        ({"interactions": ("celsius", "celsius")}, "list of pairs"),
        ({"interactions": [("celsius", "volts")]}, "unknown stress in interactions"),
        ({"interactions": [("celsius", "celsius")] * 2}, "twice"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(ba.DataError, match=message):
        motorettes(**keywords)


def test_an_interaction_with_a_category_gives_each_its_own_line():
    data, stress = dataset("glass_capacitors"), {"celsius": "categorical", "volts": "power"}
    model = ba.ConstantStress(
        data, "weibull", stress, interactions=[list(stress)], fixed={"shape": 3}
    )
    alone = [
        ba.ConstantStress(
            data.query(f"celsius == {level}"), "weibull", {"volts": "power"}, fixed={"shape": 3}
        ).mle()
        for level in (170, 180)
    ]
    fit = model.mle()
    assert fit.loglik == pytest.approx(sum(one.loglik for one in alone))
    assert fit.params["celsius[180]:volts"] == pytest.approx(
        alone[1].params["volts"] - alone[0].params["volts"]
    )


def test_the_defaults_yield_to_an_interaction_and_a_prior_is_on_the_raw_slope():
    model = ba.ConstantStress(dataset("glass_capacitors"), "weibull", TWO, interactions=[list(TWO)])
    mle, posterior = model.mle(), model.sample(random_seed=1)
    assert_clean(posterior)
    assert (abs(posterior.params - mle.params) < 0.25 * mle.se)[:4].all()
    prior = model.with_priors({"volts": pz.Normal(-3, 0.5)}).sample_prior(random_seed=1)
    assert stats.kstest(prior.draws("volts")[0], stats.norm(-3, 0.5).cdf).pvalue > 1e-3


@pytest.mark.filterwarnings("error::bayesalt.errors.FitWarning")
def test_life_that_turns_round_is_warned_of():
    quadratic = fluid(interactions=[("kv", "kv")]).mle()
    crossed = ba.ConstantStress(
        dataset("glass_capacitors"), "weibull", TWO, interactions=[list(TWO)]
    ).mle()
    for fit, name, near, far in (
        (quadratic, "kv", {"kv": 13}, {"kv": 12}),
        (crossed, "celsius", {"celsius": 150, "volts": 88}, {"celsius": 150, "volts": 84}),
    ):
        assert isinstance(fit.quantile(0.1, near), pd.DataFrame)
        with pytest.warns(ba.FitWarning, match=f"turns round.* of {name} changes"):
            fit.reliability(100, far)
