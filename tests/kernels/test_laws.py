import exact
import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from bayesalt.kernels import baselines

LAMBDAS = [0, 1e-6, 1e-3, 0.05, 0.0999, 0.1001, 0.3, 1, 2.2, 4]
LAMBDAS += [-lam for lam in LAMBDAS[1:]]


def standard(law, what, x, lam=0.0):
    x = np.array(x, dtype=float, ndmin=1)
    return baselines.standard(law, what, x, np.full(x.size, float(lam)))


@pytest.mark.parametrize("lam", LAMBDAS)
def test_gengamma_values_and_gradients_match_mpmath(lam):
    points = standard(
        baselines.GENGAMMA, baselines.QUANTILE, [-300, -8, -0.4, 0.9, 4, 30, 1000], lam
    )[0]
    lam = mp.mpf(lam)
    references = {
        baselines.DENSITY: exact.gengamma_log_density,
        baselines.SURVIVAL: exact.gengamma_log_survival,
    }
    for what, reference in references.items():
        for w, value, d_w, d_lam in zip(points, *standard(baselines.GENGAMMA, what, points, lam)):
            w = mp.mpf(w)
            by_w = exact.slope(lambda x, f=reference: f(x, lam), w)
            by_lam = exact.slope(lambda x, f=reference, w=w: f(w, x), lam)
            assert value == pytest.approx(float(reference(w, lam)), rel=1e-8, abs=0)
            assert d_w == pytest.approx(float(by_w), rel=1e-6, abs=0)
            assert d_lam == pytest.approx(float(by_lam), rel=1e-6, abs=0)
    assert value == pytest.approx(-1000)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (baselines.SMALLEST_EXTREME, stats.gumbel_l),
        (baselines.LARGEST_EXTREME, stats.gumbel_r),
        (baselines.NORMAL, stats.norm),
        (baselines.LOGISTIC, stats.logistic),
    ],
)
def test_closed_form_laws_match_scipy(law, reference):
    w = np.array([-45, -5, -1, 0, 0.5, 3, 5.5, 29, 31, 45.0])
    pairs = [
        (baselines.DENSITY, "logpdf"),
        (baselines.SURVIVAL, "logsf"),
        (baselines.CDF, "logcdf"),
    ]
    for what, name in pairs:
        np.testing.assert_allclose(standard(law, what, w)[0], getattr(reference, name)(w), 1e-11)
    p = np.array([1e-30, 1e-4, 0.3, 0.5, 0.9, 0.9999])
    found = standard(law, baselines.QUANTILE, special.logit(p))[0]
    np.testing.assert_allclose(found, reference.ppf(p), rtol=1e-10, atol=1e-12)


def test_gengamma_quantile_inverts_the_distribution_function():
    rng = np.random.default_rng(0)
    lam, log_odds = rng.uniform(-12, 12, 5000) * rng.random(5000) ** 3, rng.normal(0, 20, 5000)
    w, d_odds, d_lam = baselines.standard(baselines.GENGAMMA, baselines.QUANTILE, log_odds, lam)
    back = [
        baselines.standard(baselines.GENGAMMA, what, w, lam)[0]
        for what in (baselines.CDF, baselines.SURVIVAL)
    ]
    np.testing.assert_allclose(back[0] - back[1], log_odds, rtol=1e-8, atol=1e-8)

    def at(shift, turn):
        return baselines.standard(
            baselines.GENGAMMA, baselines.QUANTILE, log_odds + shift, lam + turn
        )[0]

    np.testing.assert_allclose(d_odds, (at(1e-4, 0) - at(-1e-4, 0)) / 2e-4, rtol=1e-3, atol=1e-6)
    np.testing.assert_allclose(d_lam, (at(0, 1e-5) - at(0, -1e-5)) / 2e-5, rtol=1e-3, atol=1e-5)
