import numpy as np
import pytest
from helpers import assert_clean, assert_mean, dataset
from scipy import integrate, special, stats

import bayesalt as ba
from bayesalt.fits.model import core_of

U1, U2, FIRST = 829.58, 498.01, 51.6475


@pytest.fixture(scope="module")
def model():
    return ba.ExponentialStepStress(dataset("wu_step_stress"), ba.Steps(changes=[90], x=[0.5, 1.5]))


def test_the_closed_form(model):
    fit, statistics = (
        model.mle(),
        core_of(model).structure._statistics(core_of(model).observations.rows),
    )
    assert (round(statistics.u1, 2), round(statistics.u2, 2)) == (U1, U2)
    np.testing.assert_allclose(fit.params, [FIRST, -5.339679, 1.129339], atol=5e-7)
    assert fit.se["beta1"] == pytest.approx(np.sqrt(1 / 7 + 1 / 13))
    assert fit.summary().loc["mu", ["se", "lower", "upper"]].isna().all()
    with pytest.warns(ba.FitWarning, match="treats the threshold mu as known"):
        life, _, lower, _ = fit.summary(at={"x": 0}).to_numpy().T
    assert lower[-1] == pytest.approx(FIRST + np.exp(5.339679 - 1.959964 * fit.se["beta0"]))
    expected = stats.expon(FIRST, np.exp(5.339679))
    np.testing.assert_allclose(life[-3:], [*expected.ppf([0.1, 0.5]), expected.mean()], rtol=1e-6)
    np.testing.assert_allclose(
        fit.reliability([40, 100], {"x": 0})["estimate"], expected.sf([40, 100]), rtol=1e-6
    )


def test_the_regions_of_the_example(model):
    beta0, beta1 = model.regions(0.9)
    np.testing.assert_allclose(
        [*beta0.mu, *beta1.mu], [22.0984, 51.5628, 26.0024, 51.5198], atol=5e-5
    )
    np.testing.assert_allclose(
        beta0.bounds([30, 50]), [[-14.1546, -4.9896], [-10.2858, np.inf]], atol=5e-5
    )
    ends = np.exp(beta1.bounds([30, 40]).to_numpy())
    np.testing.assert_allclose(ends[:, 0], 10.4338 - 0.2343 * np.array([30, 40]), atol=2e-3)
    np.testing.assert_allclose(ends[:, 1], 1942.751 - 37.6478 * np.array([30, 40]), atol=2e-3)
    assert (50, 1.4) in beta1
    assert beta0.contains([50, 10, 30], -4.0).tolist() == [True, False, False]


@pytest.mark.parametrize(
    "x", [(0.5, 1.5), (0, 1), (-0.5, 0.5), (-2, -1), (1.5, 0.5), (1, 0), (1, -2)]
)
def test_beta0s_bounds_are_its_extremes_over_the_pivots(model, x):
    region = ba.ExponentialStepStress(model.data, ba.Steps([90], x=x)).regions(0.9)[0]
    tails, gap, s = (
        np.array([0.1 / 6, 1 - 0.1 / 6]),
        FIRST - 30,
        core_of(model).structure._statistics(core_of(model).observations.rows),
    )
    first, total = np.meshgrid(
        np.geomspace(*stats.chi2.ppf(tails, 2) / (50 * gap), 2000), stats.chi2.ppf(tails, 38) / 2
    )
    beta0 = (x[1] * np.log(first) - x[0] * np.log((total - s.u1 * first) / s.u2)) / (x[1] - x[0])
    np.testing.assert_allclose(region.bounds(30).iloc[0], [beta0.min(), beta0.max()], atol=1e-5)


@pytest.mark.parametrize("x", [(0.5, 1.5), (-0.5, 0.5)])
def test_the_regions_cover(model, x):
    """The same two hazards under both codings. At Wu's, 39,277 tests gave 96.3% and 93.3%."""
    model = ba.ExponentialStepStress(model.data, ba.Steps([90], x=x))
    truth, rng, hits = (
        {"mu": 50, "beta0": -5.1 - 1.4 * x[0], "beta1": 1.4},
        np.random.default_rng(1),
        [],
    )
    while len(hits) < 1000:
        try:
            regions = model.with_data(
                model.simulate(truth, ba.TypeII(20), random_seed=rng)
            ).regions()
        except ba.FitError:
            continue
        hits.append([(50, truth[region.parameter]) in region for region in regions])
    assert (np.mean(hits, axis=0) > 0.9).all()
    for covered, known in list(zip(np.sum(hits, axis=0), (0.963, 0.933)))[x[0] < 0 :]:
        assert stats.binomtest(int(covered), 1000, known).pvalue > 1e-3


def test_the_posterior_matches_the_exact_one(model):
    posterior = model.with_priors("flat").sample(2500, random_seed=1)
    mu, beta0, beta1 = (posterior.draws(name).values for name in ("mu", "beta0", "beta1"))

    def mean(function):
        parts = (lambda g: function(g) * (1 + 25 * g / U1) ** -7, lambda g: (1 + 25 * g / U1) ** -7)
        return np.divide(*(integrate.quad(part, 0, FIRST)[0] for part in parts))

    assert_clean(posterior)
    assert 0 <= mu.min() < mu.max() <= FIRST
    assert_mean(mu, mean(lambda g: FIRST - g))
    assert_mean(np.exp(beta0 + 1.5 * beta1), 13 / U2)
    assert_mean(beta0 + 0.5 * beta1, mean(lambda g: special.digamma(7) - np.log(U1 + 25 * g)))


def test_too_few_failures_name_the_step():
    def model_of(times):
        return ba.ExponentialStepStress({"time": times}, ba.Steps([90], x=[0.5, 1.5]))

    for times, step in (([60, 70, 80], 2), ([95, 99, 120], 1)):
        with pytest.raises(ba.FitError, match=f"step {step}"):
            model_of(times).mle()
        assert model_of(times).sample(random_seed=1).params["mu"] < times[0]
    with pytest.raises(ba.FitError, match="at least 2 failures"):
        model_of([60, 95, 99]).regions()
    with pytest.warns(ba.FitWarning, match="Only 2 units failed in step 1"):
        model_of([60, 70, 95, 99]).regions()
