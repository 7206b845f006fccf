"""`ba.Lifetime`, against SciPy and the kernels."""

import numpy as np
import pymc as pm
import pytest
from helpers import FAMILIES, scipy_family, shape_params

import bayesalt as ba

INTERPRETED = "FAST_COMPILE"


def lifetime(family, mu):
    params = shape_params(family)
    keywords = {"lam" if name == "lambda" else name: value for name, value in params.items()}
    return ba.Lifetime.dist(family, mu, **keywords), params


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_scipys_distribution(family):
    dist, params = lifetime(family, 0.5)
    expected, t = scipy_family(family, 0.5, params), np.array([0.3, 2, 9])
    pairs = [(pm.logp, expected.logpdf), (pm.logcdf, expected.logcdf), (pm.logccdf, expected.logsf)]
    for ours, theirs, x in [*((*pair, t) for pair in pairs), (pm.icdf, expected.ppf, t / 10)]:
        np.testing.assert_allclose(ours(dist, x).eval(mode=INTERPRETED), theirs(x), rtol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@np.errstate(all="ignore")
def test_its_far_tails_are_the_kernels(family):
    dist, params = lifetime(family, 0.0)
    for t in (1e-20, 1e-3, 1e3, 1e40):
        for function, bounds in ((pm.logcdf, (0, t)), (pm.logccdf, (t, np.inf))):
            model = ba.ConstantStress({"lower": bounds[:1], "upper": bounds[1:]}, family)
            expected = model.loglik({"intercept": 0.0, **params})
            assert np.isfinite(expected)
            found = function(dist, t).eval(mode=INTERPRETED)
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    "family", ["exponential", "weibull", "lognormal", "loglogistic", "gumbel2"]
)
def test_the_closed_forms_run_under_jax(family):
    pytest.importorskip("jax")
    dist, params = lifetime(family, 0.5)
    found = pm.logp(pm.Censored.dist(dist, None, 9.0), np.array([2.0, 9.0])).eval(mode="JAX")
    expected = scipy_family(family, 0.5, params)
    np.testing.assert_allclose(found, [expected.logpdf(2), expected.logsf(9)], rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [(("gengamma", 0, 1), {}), (("weibull", 0, 1), {"lam": 1}), (("weibul", 0, 1), {})],
)
def test_the_parameters_must_be_the_familys(arguments, keywords):
    with pytest.raises(ba.DataError):
        ba.Lifetime.dist(*arguments, **keywords)
