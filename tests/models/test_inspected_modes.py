"""Failure modes that share one likelihood, and modes that are steep."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.fits.model import core_of

POWER, READOUTS = {"volts": "power"}, np.array([0, 168, 500, 1000, np.inf])
ETAS = {"a": (1500, -2, 1.5), "b": (1200, -2.5, 2.5), "c": (3000, -2, 1.0)}


def inspected(units=300, modes="ab", seed=0, volts=(10.0, 14, 20)):
    rng, volts = np.random.default_rng(seed), np.repeat(volts, units)
    lives = np.array(
        [
            eta * (volts / 10) ** slope * rng.weibull(shape, volts.size)
            for eta, slope, shape in map(ETAS.get, modes)
        ]
    )
    k = np.searchsorted(READOUTS, lives.min(axis=0))
    mode = np.where(k < 4, np.array([*modes])[lives.argmin(axis=0)], "survived")
    table = {"lower": READOUTS[k - 1], "upper": READOUTS[k], "volts": volts, "mode": mode}
    return pd.DataFrame(table)


def competing(data, **own):
    """Weibull modes under a power law, but for those given other arguments."""
    usual = {"family": "weibull", "stress": POWER}
    names = sorted(set(data["mode"]) - {"survived"})
    return ba.CompetingModes({k: ba.ConstantStress(data, **usual | own.get(k, {})) for k in names})


@pytest.fixture(scope="module")
def fit():
    return competing(inspected()).mle()


def test_a_true_model_passes_its_checks(fit):
    assert fit.check()["passed"].all()


@pytest.mark.parametrize(
    ("check", "wider"),
    [("family", {"family": "gengamma"}), ("relation", {"stress": {"volts": "categorical"}})],
)
def test_the_checks_are_ratios_of_joint_fits(fit, check, wider):
    expected = ba.likelihood_ratio(fit, competing(inspected(), b=wider))["statistic"]
    for part in (fit.mode("b"), fit.without("a"), fit.without("a").mode("b")):
        tests = core_of(part.model).assumptions.tests
        found = getattr(next(iter(tests.values())), check).ratio.statistic
        assert found == pytest.approx(expected, abs=1e-4)


def test_the_shapes_ratio_by_quadrature(fit):
    """Each mode's failures in an interval are a sum over a fine grid, with the hazards' formula."""
    cells = inspected().value_counts().reset_index()
    level, failed = np.unique(cells["volts"], return_inverse=True)[1], cells["upper"] < np.inf
    lower, upper = cells["lower"].to_numpy(), np.where(failed, cells["upper"], 2000)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    share = ((nodes[:, None] + 1) / 2) ** 3
    t, dt = lower + (upper - lower) * share, 1.5 * (upper - lower) * share ** (2 / 3)

    def deviance(x):
        etas = np.exp([x[:3][level], x[3] + x[4] * np.log(cells["volts"] / 14)])[:, None]
        shapes = np.exp([np.resize(x[6:], 3)[level], x[5] + 0 * level])[:, None]
        spent = (t / etas) ** shapes
        hazard = np.where(cells["mode"] == "a", *(shapes * spent / t))
        chance = weights @ (hazard * np.exp(-spent.sum(axis=0)) * dt)
        logs = np.where(failed, np.log(chance), -((lower / etas) ** shapes).sum(axis=0)[0])
        return -2 * cells["count"].to_numpy() @ logs

    small = optimize.minimize(deviance, [7.3, 6.6, 5.9, 6.2, -2.5, 0.9, 0.4])
    big = optimize.minimize(deviance, np.r_[small.x, small.x[[6, 6]]])
    ratio = core_of(fit.model).assumptions.tests["a"].shape.ratio
    assert (ratio.statistic, ratio.df) == (pytest.approx(small.fun - big.fun, abs=1e-3), 2)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "loglogistic"])
def test_a_wrong_family_is_still_found(family):
    wrong = competing(inspected(3000), b={"family": family}).mle()
    assert not wrong.mode("b").check().loc["family", "passed"]


@pytest.mark.slow
def test_the_checks_of_a_step_test_are_ratios_of_joint_fits():
    steps = ba.Steps([300, 700], volts=[10, 13, 16])

    def model(data, relation):
        own = {"a": {"volts": relation}, "b": POWER}
        return ba.CompetingModes({k: ba.StepStress(data, steps, "weibull", own[k]) for k in own})

    truth = {"a::intercept": 12, "a::volts": -2, "a::sigma": 0.7}
    truth |= {"b::intercept": 13, "b::volts": -2.5, "b::sigma": 0.4}
    looks = ba.Inspection([100, 200, 400, 600, 800, 1000])
    data = model(ba.plan(2000, mode=["a"]), "power").simulate(truth, looks, random_seed=1)
    fit = model(data, "power").mle()
    expected = ba.likelihood_ratio(fit, model(data, "categorical"))["statistic"]
    assert fit.mode("a").check().loc["relation", "statistic"] == pytest.approx(expected, abs=1e-3)


def test_a_modes_profile_is_the_joint_one(fit):
    row = fit.mode("a").profile().summary().loc["volts"]
    for end in row[["lower", "upper"]]:
        held = competing(inspected(), a={"fixed": {"volts": end}}).mle()
        assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.slow
def test_every_way_to_a_part_has_the_same_profile():
    mle = competing(inspected(modes="abc")).mle()
    expected = mle.profile().mode("c").summary()
    held = competing(inspected(modes="abc"), c={"fixed": {"sigma": expected["upper"]["sigma"]}})
    assert 2 * (mle.loglik - held.mle().loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    for part in (
        mle.without("a").profile().mode("c"),
        pickle.loads(pickle.dumps(mle.without("a").without("b").profile())),
    ):
        np.testing.assert_allclose(part.summary(), expected, rtol=1e-4)


def test_a_part_that_was_saved_alone_says_what_it_lacks(fit, tmp_path):
    fit.mode("a").save(tmp_path / "fit.nc")
    with pytest.warns(ba.FitWarning, match="saved without the other failure modes"):
        ba.load(tmp_path / "fit.nc").profile()


STEEP = [(1, 700, 50), (1, 700, 20), (0.5, 900, 20), (0.5, 5, 10), (3, 1234, 400), (0.1, 60, 4)]


def two_weibulls(shape, eta, steep, lower=0.0):
    """The model, its parameters, and by the trapezoid rule each mode's density in log time."""
    data = {"lower": [lower] * 2, "upper": [2000] * 2, "mode": [*"ab"]}
    params = {"a::intercept": np.log(1000), "a::sigma": 1 / shape}
    params |= {"b::intercept": np.log(eta), "b::sigma": 1 / steep}
    logs = np.r_[np.linspace(-300, 0, 100_000, endpoint=False), np.linspace(0, 8, 400_001)]
    shapes = np.array([[shape], [steep]])
    spent = np.exp((shapes * (logs - np.log([[1000], [eta]]))).clip(-700, 600))
    densities = shapes * spent * np.exp(-spent.sum(axis=0))
    return ba.CompetingModes(ba.ConstantStress(data)), params, logs, densities


@pytest.mark.parametrize("lower", [0.0, 2.0])
@pytest.mark.parametrize("modes", STEEP)
def test_the_likelihood_follows_a_steep_mode(modes, lower):
    model, params, logs, densities = two_weibulls(*modes, lower)
    within = (np.exp(logs) > lower) & (logs < np.log(2000))
    expected = np.log(np.trapezoid(densities[:, within], logs[within])).sum()
    assert model.loglik(params) == pytest.approx(expected, abs=2e-5)
    core = core_of(model)
    theta, likelihood = core.parameters.theta_of(params), core.observations.likelihood
    assert likelihood.pointwise(np.array([0 * theta, theta]))[1].sum() == pytest.approx(
        expected, abs=2e-5
    )
    slopes = optimize.approx_fprime(theta, lambda x: likelihood(x)[0], 1e-7)
    np.testing.assert_allclose(likelihood(theta)[1], slopes, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("modes", STEEP)
def test_the_shares_and_the_mean_follow_a_steep_mode(modes):
    model, params, logs, densities = two_weibulls(*modes)
    fit = model.given(params)
    shares, mean = np.trapezoid(densities, logs), np.trapezoid(densities * np.exp(logs), logs).sum()
    np.testing.assert_allclose(fit.mode_shares()["estimate"], shares, rtol=1e-5)
    assert fit.mttf()["estimate"].item() == pytest.approx(mean, rel=1e-5)
