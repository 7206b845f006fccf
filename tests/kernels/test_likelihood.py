import exact
import mpmath as mp
import numpy as np
import pytest
from helpers import FAMILIES, MIXED, scipy_family, shape_params

import bayesalt as ba
from bayesalt.fits.model import core_of

KELVIN = MIXED["x"] + 273.15
LOCATIONS = {
    "linear": ({"intercept": 2.0, "x": -0.01}, 2 - 0.01 * MIXED["x"]),
    "power": ({"intercept": 5.0, "x": -1.0}, 5 - np.log(MIXED["x"])),
    "arrhenius": ({"intercept": -2.0, "x": 0.1}, -2 + 1160.4518 / KELVIN),
    "eyring": ({"intercept": 4.0, "x": 0.1}, 4 + 1160.4518 / KELVIN - np.log(KELVIN)),
    "categorical": (
        {"intercept": 1.5, "x[60]": -0.2, "x[80]": 0.3},
        MIXED["x"].map({40: 1.5, 60: 1.3, 80: 1.8}),
    ),
}


def scipy_loglik(life):
    lower, upper = (
        np.maximum(MIXED["lower"].fillna(0), MIXED["entry"]),
        MIXED["upper"].fillna(np.inf),
    )
    chance = np.where(lower == upper, life.pdf(lower), life.sf(lower) - life.sf(upper))
    return MIXED["count"] @ np.log(chance / life.sf(MIXED["entry"]))


def assert_gradient(model, theta):
    steps = 1e-6 * np.eye(theta.size)
    slopes = [
        (
            core_of(model).observations.likelihood(theta + h)[0]
            - core_of(model).observations.likelihood(theta - h)[0]
        )
        / 2e-6
        for h in steps
    ]
    np.testing.assert_allclose(
        core_of(model).observations.likelihood(theta)[1], slopes, rtol=1e-6, atol=1e-6
    )


@pytest.mark.parametrize("relation", LOCATIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_mixed_rows_match_scipy(family, relation):
    coefficients, location = LOCATIONS[relation]
    model, params = (
        ba.ConstantStress(MIXED, family, {"x": relation}),
        coefficients | shape_params(family),
    )
    assert model.loglik(params) == pytest.approx(
        scipy_loglik(scipy_family(family, location, params)), 1e-10
    )
    assert_gradient(model, core_of(model).parameters.theta_of(params))


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_sigma_that_varies_with_stress_matches_scipy(family):
    model = ba.ConstantStress(MIXED, family, {"x": "linear"}, sigma_stress="x")
    coefficients, location = LOCATIONS["linear"]
    params = coefficients | shape_params(family) | {"sigma_x": 0.01}
    life = scipy_family(
        family, location, params | {"sigma": 0.7 * np.exp(0.01 * (MIXED["x"] - 60))}
    )
    assert model.loglik(params) == pytest.approx(scipy_loglik(life), 1e-10)
    assert_gradient(model, core_of(model).parameters.theta_of(params))


@pytest.mark.parametrize("rule", ["cumulative_exposure", "failure_rate", "tampered_failure_rate"])
@pytest.mark.parametrize("family", FAMILIES)
def test_step_gradients_match_differences(family, rule):
    steps = ba.Steps([1.2, 3, 5], v=[1, 3, 2, 4])
    model = ba.StepStress(MIXED, steps, family, {"v": "power", "x": "linear"}, rule)
    params = {"intercept": 2.5, "v": -0.8, "x": -0.01} | shape_params(family)
    assert_gradient(model, core_of(model).parameters.theta_of(params))


@pytest.mark.parametrize("time", [60.0, np.exp(45 * 0.5)], ids=["60 scales", "45 sigmas"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_far_survivor_matches_mpmath(family, time):
    model = ba.ConstantStress({"time": [time], "status": ["censored"]}, family)
    theta = core_of(model).parameters.theta_of({"intercept": 0.0} | shape_params(family, 0.5, 0.4))
    point = [mp.mpf(one) for one in [*theta, 0, 0][:3]]

    def log_s(i, value):
        m, log_sigma, lam = (value if k == i else one for k, one in enumerate(point))
        return exact.log_survival(family, mp.mpf(time), m, mp.exp(log_sigma), lam)

    value, grad = core_of(model).observations.likelihood(theta)
    slopes = [exact.slope(lambda x, i=i: log_s(i, x), point[i]) for i in range(theta.size)]
    assert value == pytest.approx(float(log_s(0, point[0])), 1e-10)
    np.testing.assert_allclose(grad, np.array(slopes, dtype=float), rtol=1e-8)


@pytest.mark.parametrize("rule", ["cumulative_exposure", "failure_rate", "tampered_failure_rate"])
def test_thousands_of_distinct_conditions(rule):
    """More segments than the kernel prepares at a time. For the exponential, all rules agree."""
    rng = np.random.default_rng(1)
    t, x = rng.exponential(3, 1500), rng.normal(size=1500)
    steps, stress = ba.Steps([1, 2], v=[0, 1, 2]), {"v": "linear", "x": "linear"}
    model = ba.StepStress({"time": t, "x": x}, steps, "exponential", stress, rule)
    rates = np.exp(-1 + 0.3 * np.arange(3) - 0.2 * x[:, None])
    spent = t[:, None].clip([0, 1, 2], [1, 2, np.inf]) - [0, 1, 2]
    expected = (
        np.log(rates[np.arange(1500), np.searchsorted([1, 2], t)]).sum() - (rates * spent).sum()
    )
    assert model.loglik({"intercept": 1, "v": -0.3, "x": 0.2}) == pytest.approx(expected, 1e-12)


def test_an_interval_too_early_for_survival_to_show_matches_mpmath():
    model = ba.ConstantStress({"lower": [np.exp(-46)], "upper": [np.exp(-45)]}, "lognormal")
    expected = float(mp.log(mp.ncdf(-45) - mp.ncdf(-46)))
    assert model.loglik({"intercept": 0, "sigma": 1}) == pytest.approx(expected, 1e-12)
    assert_gradient(model, np.zeros(2))


def test_no_jump_as_lambda_crosses_zero_or_a_change_of_method():
    model = ba.ConstantStress(MIXED, "gengamma")
    for lam in (0.0, 0.1, -0.1):
        (left, d_left), (right, d_right) = (
            core_of(model).observations.likelihood(np.array([1.0, -0.3, lam + step]))
            for step in (-1e-11, 1e-11)
        )
        assert left == pytest.approx(right, abs=1e-9)
        np.testing.assert_allclose(d_left, d_right, rtol=1e-8)
