"""The constant-stress forms against the general kernels, which are the reference."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from helpers import FAMILIES, motorettes
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.fits.model import core_of
from bayesalt.kernels import baselines, curves, flat
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.parts import lives
from bayesalt.solvers.newton import maximise

ODD = [np.nan, np.inf, -np.inf, 800.0, -800.0, 40.0, -40.0]


def kernel_of(family, seed, size, varying):
    """Failures and survivors, with counts and some late entries, over several blocks."""
    rng = np.random.default_rng(seed)
    time = np.exp(rng.normal(size=size))
    table = {"time": time, "failed": rng.random(size) < 0.6, "count": rng.integers(1, 4, size)}
    table |= {"entry": time * rng.random(size) * (rng.random(size) < 0.3)}
    table |= {"x": rng.uniform(1, 2, size), "celsius": rng.choice([40.0, 80.0], size)}
    sigma = "x" if varying and family != "exponential" else None
    model = ba.ConstantStress(
        table, family, {"x": "power", "celsius": "eyring"}, sigma_stress=sigma
    )
    return core_of(model).structure.kernel, rng.normal(0, 0.7, core_of(model).parameters.size)


CASES = st.tuples(
    st.sampled_from(FAMILIES), st.integers(0, 999), st.sampled_from([3, 40, 700]), st.booleans()
)


@settings(max_examples=120)
@given(CASES, st.sampled_from([1.0, 1.0, 4.0]), st.none() | st.sampled_from(ODD), st.integers(0, 5))
def test_the_flat_likelihood_is_the_general_one(case, reach, odd, slot):
    kernel, theta = kernel_of(*case)
    theta *= reach
    if odd is not None:
        theta[slot % theta.size] = odd
    assert kernel.flat
    (value, grad), (expected, slopes, rows) = kernel(theta), log_likelihood(theta, *kernel.tables)
    if not np.isfinite(expected):
        assert not np.isfinite(value)
        return
    # A late entry subtracts a term that may be far larger than the difference.
    size = np.abs(kernel.weights @ rows) + np.abs(flat_terms(kernel, theta)).sum() + 100
    assert value == pytest.approx(expected, abs=1e-12 * size)
    np.testing.assert_allclose(kernel.pointwise(theta[None])[0], rows, 1e-10, 1e-12 * size)
    if np.isfinite(slopes).all():
        np.testing.assert_allclose(grad, slopes, 1e-9, 1e-11 * np.abs(slopes).max() + 1e-9 * size)


def flat_terms(kernel, theta):
    each = np.empty(kernel.flat[1].shape[1])
    flat.log_likelihood(theta, *kernel.flat, each)
    return each


def one_term(law, exact, w):
    """The value and its slope in w. The log time that a failure's term lacks is taken as 0."""
    head, terms = np.array([law, 0, 1, 0, 0, 0, exact, 0.0]), np.array([[w], [1.0]])
    value, grad = flat.log_likelihood(np.zeros(1), head, terms, np.empty(0))
    return value, -grad[0]


@pytest.mark.parametrize(
    "law",
    [baselines.SMALLEST_EXTREME, baselines.LARGEST_EXTREME, baselines.NORMAL, baselines.LOGISTIC],
)
@pytest.mark.parametrize("exact", [True, False])
def test_each_term_keeps_its_digits_into_the_far_tails(law, exact):
    w = np.r_[np.sinh(np.linspace(-7.4, 7.4, 1501)), 29.999, 30, -29.999, 689.99, -689.99, ODD]
    what = baselines.DENSITY if exact else baselines.SURVIVAL
    expected = baselines.standard(law, what, w, np.zeros(w.size))[:2]
    found = np.array([one_term(law, exact, one) for one in w]).T
    np.testing.assert_allclose(found[0], expected[0], 1e-12)
    np.testing.assert_allclose(found[1], expected[1], 1e-12, 1e-15 * exact)


def test_the_normal_tail_is_mpmaths():
    with mpmath.workdps(40):
        for w in np.linspace(-8, 29.9, 200):
            expected = float(mpmath.log(mpmath.ncdf(-w)))
            assert one_term(baselines.NORMAL, False, w)[0] == pytest.approx(
                expected, rel=2e-14, abs=0
            )


@settings(max_examples=40)
@given(CASES, st.none() | st.sampled_from(ODD[:1] + ODD[3:]))
def test_steady_curves_and_quantiles_are_the_general_ones(case, odd):
    kernel, theta = kernel_of(*case)
    thetas, which = np.array([theta, -2 * theta]), np.arange(8) % kernel.first.size
    thetas[0, 0] = thetas[0, 0] if odd is None else odd
    tables, times = (
        (kernel.spec, kernel.segments, kernel.first),
        np.r_[0, np.geomspace(1e-30, 1e9, 7)],
    )
    expected = curves.curves(thetas, *tables[:2], which, times[None])
    np.testing.assert_allclose(lives.tails(thetas, tables, which, times[None]), expected, 1e-9)
    log_s, entries = -np.geomspace(1e-200, 600, 8)[None], np.arange(8) % 2 * 0.5
    expected = curves.log_isf(thetas, *tables[:2], which, entries, log_s)
    np.testing.assert_allclose(
        lives.log_isf(thetas, tables, which, entries, log_s), expected, 1e-9, 1e-9
    )


@settings(max_examples=40)
@given(CASES)
def test_the_compiled_climb_ends_where_the_general_one_does(case):
    kernel, theta = kernel_of(case[0], case[1], 700, case[3])
    low, high = np.full(theta.size, -12.0), np.full(theta.size, 12.0)
    low[1] = high[1] = 0.2
    ours, theirs = (maximise(one, 0.2 * theta, low, high) for one in (kernel, lambda x: kernel(x)))
    assert ours.converged == theirs.converged
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-6)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores():
    one, two = (motorettes().sample(100, cores=n, random_seed=3).draws("sigma") for n in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_compiling_is_announced_once(tmp_path):
    program = (
        "from bayesalt.kernels.geometry import NO_SHEAR, forward_all; import numpy as np;"
        "forward_all(np.zeros((1, 1)), np.zeros((1, 4)), np.eye(1), NO_SHEAR)"
    )
    line, environment = (
        [sys.executable, "-c", program],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    runs = [subprocess.run(line, env=environment, capture_output=True, text=True) for _ in range(2)]
    assert [(one.stderr.count("compiling"), one.stdout) for one in runs] == [(1, ""), (0, "")]
