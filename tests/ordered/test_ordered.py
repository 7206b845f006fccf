import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE, assert_clean
from scipy import stats

import bayesalt as ba
from bayesalt.fits.result import estimate_of
from bayesalt.models.ordered.chain import ordered_betas

PAPER = {"width": 1, "horizon": 100, "alpha": 1, "beta": [1, 2, 7, 12]}
USE = {"kv": 28}


@pytest.fixture(scope="module")
def paper(four_levels):
    return ba.ProschanSingpurwalla(four_levels, "kv", **PAPER)


@pytest.fixture(scope="module")
def default(four_levels):
    return ba.ProschanSingpurwalla(four_levels, "kv", horizon=100).sample(random_seed=1)


def test_the_1978_tables(paper):
    pooled = paper.pooled()
    rates, survival = (pd.read_csv(REFERENCE / f"ps_table{i}.csv", index_col=0) for i in (2, 3))
    assert list(pooled.rates.columns) == [36, 34, 32, 30]
    np.testing.assert_allclose(pooled.rates.loc[rates.index], rates, atol=1e-4, rtol=0)
    np.testing.assert_allclose(
        pooled.reliability(survival.index, USE)["estimate"], survival["survival"], atol=1e-3
    )
    np.testing.assert_allclose(
        pooled.weights, [0.03622952, -0.00882937, 0.03845122, 0.02155339], atol=1e-8
    )


def test_pooling_is_counted():
    table = {
        "time": [0.5, 0.5, 1.5, 0.5, 2, 2, 2],
        "status": list("FFFFSSS"),
        "x": [2, 2, 2, 1, 1, 1, 1],
    }
    counts = [
        ba.ProschanSingpurwalla(table, "x", width=1, severe=s).pooled().pooling
        for s in ("high", "low")
    ]
    assert counts == [0, 4]


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_the_posterior_matches_numerical_integration(paper, method):
    expected = pd.read_csv(REFERENCE / "ps_posterior.csv")
    posterior = paper.sample(method=method, random_seed=1)
    p = posterior.idata["posterior"]["p"]
    assert p.dims == ("chain", "draw", "level", "interval")
    assert (p.diff("level") <= 0).all()
    assert_clean(posterior)
    errors = expected["sd"] / np.sqrt(
        estimate_of(posterior).diagnostics.ess_bulk.reshape(4, 100).T.ravel()
    )
    z = (posterior.rates.to_numpy().ravel() - expected["mean"]) / errors
    assert np.abs(z).max() < 4.5  # Of 400 standard normals.
    assert np.sqrt(np.mean(z**2)) < 1.2
    np.testing.assert_allclose(p.std(("chain", "draw")).T.values.ravel(), expected["sd"], rtol=0.12)


@pytest.mark.parametrize(
    ("a", "b"),
    [([0.5, 0.5, 0.5], [0.5, 0.5, 0.5]), ([2, 5, 0.1], [6, 6, 3]), ([0.05, 0.05], [9, 9])],
)
def test_exact_draws_match_rejection_sampling(a, b):
    rng = np.random.default_rng(1)
    proposals = rng.beta(a, b, (200_000, len(a)))
    kept = proposals[(np.diff(proposals) <= 0).all(axis=1)]
    draws = ordered_betas(np.array(a, float)[:, None], np.array(b, float)[:, None], 20_000, rng)[
        ..., 0
    ]
    for ours, theirs in zip(
        [*draws.T, draws[:, 0] - draws[:, 1]], [*kept.T, kept[:, 0] - kept[:, 1]]
    ):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3


def test_a_billion_units_against_the_order_pool():
    a, b = np.array([[1e8], [3e8]]), np.array([[9e8], [7e8]])
    draws = ordered_betas(a, b, 4000, np.random.default_rng(1))[..., 0]
    assert stats.kstest(draws[:, 0], stats.beta(4e8, 16e8).cdf).pvalue > 1e-3
    assert (draws[:, 0] >= draws[:, 1]).all()


def test_the_defaults_follow_kaplan_meier_on_the_fluid(default, four_levels):
    assert default.warnings == []
    for kv, rows in four_levels.to_frame().groupby("kv"):
        observed = stats.ecdf(rows["time"]).sf.evaluate([20, 100])
        np.testing.assert_allclose(
            default.reliability([20, 100], {"kv": kv})["estimate"], observed, atol=0.15
        )


@pytest.mark.parametrize("seed", range(3))
def test_the_defaults_follow_kaplan_meier_in_a_large_sample(seed):
    lives = np.random.default_rng(seed).exponential([5, 15, 40, 90], (300, 4))
    model = ba.ProschanSingpurwalla(
        {"time": lives.ravel(), "x": np.tile([4, 3, 2, 1], 300)}, "x", horizon=50
    )
    posterior = model.sample(random_seed=1)
    observed = (lives.T[:, None] >= model.edges[:, None]).mean(axis=2)
    np.testing.assert_allclose(
        posterior.reliability(model.edges)["estimate"], observed.ravel(), atol=0.04
    )
    assert posterior.warnings == []


def test_the_traps_raise_warnings(paper, default):
    with pytest.warns(ba.FitWarning, match="prior outweighs the data"):
        paper.sample(10)
    fine = paper.with_priors({"width": 2, "alpha": 0.01, "beta": 0.01}).sample(10).warnings
    assert "grid is too fine" in fine[0]
    with pytest.warns(ba.FitWarning, match="one equal step"):
        default.reliability(50, {"kv": 20})


def test_use_stress_is_the_regression_on_each_draw_held_to_its_range(default):
    p, use, outside = (
        default.idata["posterior"]["p"].values[0],
        default.draws("rate", USE).values[0],
        [],
    )
    for draw, ours in zip(p[:200], use):
        weights = np.linalg.lstsq(np.c_[np.ones(6), draw[2], draw[1], draw[0]], draw[3])[0]
        raw = np.c_[np.ones(6), draw[3], draw[2], draw[1]] @ weights
        np.testing.assert_allclose(ours, raw.clip(0, draw[3]), atol=1e-9)
        outside.append((raw != raw.clip(0, draw[3])).any())
    assert default.clipped == pytest.approx(np.mean(outside), abs=0.05)
    mildest = default.draws("reliability", 100, {"kv": 30})
    assert (mildest > default.reliability_bound(100, 0.9)["lower"].item()).mean() > 0.9
    assert (default.draws("reliability", 100, USE).values >= mildest.values).all()


def test_survival_between_edges_has_a_constant_hazard_and_quantiles_invert_it(paper):
    pooled, at = paper.pooled(), {"kv": 32}
    start, middle, end = pooled.reliability([4, 4.5, 5], at)["estimate"]
    assert middle == pytest.approx(np.sqrt(start * end))
    assert pooled.hazard(4.5, at)["estimate"].item() == pytest.approx(np.log(start / end))
    assert pooled.quantile(1 - middle, at)["estimate"].item() == pytest.approx(4.5)


def test_beyond_the_horizon_it_does_not_know(default):
    with pytest.warns(ba.FitWarning, match="beyond its horizon"):
        assert default.reliability(101, USE).isna().all(axis=None)
    with pytest.warns(ba.FitWarning, match="beyond the horizon"):
        assert np.isnan(default.quantile(0.9, {"kv": 30})["estimate"].item())
    with pytest.raises(ba.FitError, match="beyond the horizon"):
        default.mttf(USE)


def test_the_life_table_and_the_restricted_mle():
    rows = [
        (0.05, 0.05, 1, 2),
        (0.1, 0.1, 2, 2),
        (0.15, None, 2, 2),
        (0, 0.1, 3, 1),
        (0.1, None, 1, 1),
        (0.3, 0.3, 4, 1),
    ]
    frame = pd.DataFrame(rows, columns=["lower", "upper", "count", "x"])
    model = ba.ProschanSingpurwalla(frame, "x", width=0.1, horizon=0.4)
    assert model.life_table["at_risk"].T.to_numpy().tolist() == [[5, 3, 0, 0], [8, 4, 4, 4]]
    assert model.life_table["failures"].T.to_numpy().tolist() == [[1, 2, 0, 0], [3, 0, 0, 4]]
    expected = [[4 / 13, 2 / 3, np.nan, np.nan], [4 / 13, 0, 0, 1]]
    np.testing.assert_allclose(model.mle().rates.T, expected)
    assert "2 of 8 rates" in repr(model.mle())


def stopped_test(ends):
    """Evenly spread exponential lives with means 10 and 100, stopped at these times."""
    lives = np.outer([10, 100], stats.expon.ppf((np.arange(1000) + 0.5) / 1000))
    ends = np.array(ends)[:, None]
    return {
        "time": np.minimum(lives, ends).ravel(),
        "event": (lives <= ends).ravel(),
        "x": [2] * 1000 + [1] * 1000,
    }


def test_the_default_grid_has_an_edge_where_a_level_stopped():
    posterior = ba.ProschanSingpurwalla(stopped_test([17, 110]), "x", horizon=1000).sample(
        random_seed=1
    )
    for x, t, mean in ((2, 17, 10), (1, 110, 100)):
        assert posterior.reliability(t, {"x": x})["estimate"].item() == pytest.approx(
            np.exp(-t / mean), abs=0.01
        )
        with pytest.warns(ba.FitWarning, match=f"x = {x} stopped at {t}"):
            posterior.reliability(2 * t, {"x": x})
    with pytest.warns(ba.FitWarning, match="first interval"):
        posterior.quantile(0.01, {"x": 2})
    with pytest.warns(
        ba.FitWarning, match="withdrawn near one end of the interval from 100 to 150"
    ):
        ba.ProschanSingpurwalla(stopped_test([110, 110]), "x", width=50).mle()


def test_the_default_horizon_takes_in_the_last_failures():
    table = {"time": [24, 48, 96, 24, 48, 48, 96, 96], "count": [10, 10, 10, 2, 3, 4, 30, 5]}
    table |= {"status": list("FFFFFFFS"), "x": [2] * 3 + [1] * 5}
    for width in (None, 48):
        fit = ba.ProschanSingpurwalla(table, "x", width=width).mle()
        np.testing.assert_allclose(fit.reliability(96)["estimate"], [0, 5 / 44], atol=1e-6)
    assert "17 failures lie exactly on an edge" in fit.warnings[0]


def test_the_default_grid_fits_inspections():
    model = ba.ConstantStress(ba.plan(100, x=[1, 2, 3]), "exponential", {"x": "linear"})
    data = model.simulate(
        {"intercept": 4, "x": -0.5}, ba.Inspection([5, 10, 20, 30, 45, 60]), random_seed=1
    )
    assert ba.ProschanSingpurwalla(data, "x").edges.tolist() == [0, 5, 10, 20, 30, 45, 60]
    with pytest.raises(ba.DataError, match=r"row \d+.*does not fit the grid"):
        ba.ProschanSingpurwalla(data, "x", width=15)


def test_low_values_may_be_the_severe_ones(default, four_levels):
    frame = four_levels.to_frame().eval("kv = -kv")
    flipped = ba.ProschanSingpurwalla(frame, "kv", horizon=100, severe="low").sample(random_seed=1)
    np.testing.assert_allclose(flipped.reliability(50, {"kv": -28}), default.reliability(50, USE))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"width": 3, "horizon": 100}, "no multiple"),
        ({"beta": [1, 2, 1, 3]}, "must not decrease"),
        ({"beta": [1, 2]}, "wrong length"),
        ({"alpha": 0}, "positive"),
        ({"edges": [5, 3]}, "out of order"),
        ({"width": 1e-9, "horizon": 100}, "limit of 10,000"),
    ],
)
def test_bad_settings_name_their_cause(four_levels, keywords, message):
    with pytest.raises(ba.DataError, match=message):
        ba.ProschanSingpurwalla(four_levels, "kv", **keywords)


def test_levels_that_cannot_be_used(four_levels, default):
    with pytest.raises(ba.DataError, match="a single level"):
        ba.ProschanSingpurwalla(four_levels.query("kv == 30"), "kv")
    with pytest.raises(ba.DataError, match="neither a tested level"):
        default.reliability(10, {"kv": 33})
