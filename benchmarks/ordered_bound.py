"""Does the ordered model's lower bound hold at every spacing, and is a pushed posterior flagged?

Four levels of 20 exponential lives, stopped at the mildest level's mean life. Use lies one more
step down.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import bayesalt as ba
from bayesalt.common.parallel import run_all

RATIOS = (1.0, 1.25, 1.5, 2.0, 3.0)  # Of life, from each level to the next.


def _one_test(ratio: float, seed: np.random.SeedSequence) -> tuple[bool, bool, bool]:
    rng, x = np.random.default_rng(seed), np.arange(4).repeat(20)
    life = rng.exponential(100 / ratio**x)
    table = {"time": life.clip(max=100), "failed": life < 100, "x": x}
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        posterior = ba.ProschanSingpurwalla(table, "x", horizon=100).sample(250, random_seed=rng)
        bound = posterior.reliability_bound(100)["lower"].item()
        _, lower, upper = posterior.reliability(100, {"x": 0}).iloc[0]
    pushed = any("have pushed" in note for note in posterior.warnings)
    return bound < np.exp(-1 / ratio), lower < np.exp(-1) < upper, pushed


def study(tests: int, n_jobs: int | None) -> pd.DataFrame:
    lines = []
    for number, ratio in enumerate(RATIOS):
        seeds = np.random.SeedSequence([4, number]).spawn(tests)
        bound, held, warned = np.array(run_all(partial(_one_test, ratio), seeds, "bound", n_jobs)).T
        shares = (f"{one.mean():.0%}" for one in (bound, held, warned))
        lines.append([ratio, *shares, f"{warned[~held].sum()} of {(~held).sum()}"])
    columns = ["life ratio", "bound holds", "interval holds", "warned", "misses warned"]
    return pd.DataFrame(lines, columns=columns)
