"""The bound that assumes only the ordering, and the warning that it has pushed a level."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.models.ordered.own_data import survival
from bayesalt.parts.rows import Rows


def levels(ratio):
    t = 100 * stats.expon.ppf((np.arange(20) + 0.5) / 20) / ratio ** np.arange(4)[:, None]
    table = {
        "time": t.clip(max=100).ravel(),
        "failed": t.ravel() < 100,
        "x": np.arange(4).repeat(20),
    }
    return ba.ProschanSingpurwalla(table, "x")


@pytest.mark.parametrize("ratio", [1, 1.001, 3])
def test_the_bound_is_clopper_and_pearsons_whatever_the_spacing(ratio):
    found = levels(ratio).sample(100, random_seed=1).reliability_bound([1, 50, 100], 0.9)
    survivors = np.array([20, 12, 7])
    np.testing.assert_allclose(found["estimate"], survivors / 20)
    np.testing.assert_allclose(found["lower"], stats.beta.ppf(0.1, survivors, 21 - survivors))


def test_alike_levels_are_warned_of_and_distinct_ones_are_not():
    with pytest.warns(ba.FitWarning, match=r"pushed survival to 100 at x = 0 to 0\.5.*give 0\.35"):
        levels(1.001).sample(random_seed=1)
    assert not any("pushed" in note for note in levels(3).sample(random_seed=1).warnings)


@pytest.mark.parametrize("inspected", [False, True])
def test_the_bound_holds_with_withdrawals_and_inspections(inspected):
    rng, held = np.random.default_rng(1), []
    for _ in range(1000):
        life, stop = rng.exponential(size=15), rng.choice([0.25, 0.5, 1, 1], 15)
        lower, upper = (
            (life // 0.25 * 0.25, (life // 0.25 + 1) * 0.25) if inspected else (life, life)
        )
        bounds = np.where(life < stop, lower, stop), np.where(life < stop, upper, np.inf)
        rows = Rows(*bounds, 0 * life, 0 * life, 1 + 0 * life)
        held.append([survival(rows, t, 0.1)[1] < np.exp(-t) for t in (0.3, 0.75)])
    assert (np.mean(held, axis=0) > 0.9).all()
    assert np.mean(held, axis=0)[1] < 0.98


def test_after_the_mildest_level_stopped_nothing_is_claimed():
    table = pd.DataFrame({"time": [5, 50, 50, 10, 40, 90, 100], "failed": [1, 0, 0, 1, 1, 1, 0]})
    posterior = ba.ProschanSingpurwalla(table.assign(x=[1] * 3 + [2] * 4), "x").sample(
        random_seed=1
    )
    with pytest.warns(ba.FitWarning, match="stopped at 50"):
        assert posterior.reliability_bound(80)["lower"].item() == 0
