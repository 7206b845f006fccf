"""The tests on which speed is measured, as tables with a row for each unit."""

import numpy as np
import pandas as pd

import bayesalt as ba

STRESS = {"weibull": {"celsius": "arrhenius"}, "gengamma": {"x": "linear"}}
MOTORETTE_ENDS = {150: 8064, 170: 5448, 190: 1680, 220: 528}
TRUTH = {"intercept": 6.1, "x": -0.06, "lambda": 1.3, "sigma": 1.5}


def units(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[frame.index.repeat(frame.pop("count"))].reset_index(drop=True)


def original(family: str) -> pd.DataFrame:
    """The real motorettes, or one simulated test of Fan and Chen's design."""
    if family == "weibull":
        return units(ba.datasets.load("motorettes").to_frame())
    return simulated(family, 0)


def simulated(family: str, seed: int) -> pd.DataFrame:
    """A new simulated test of the same design."""
    if family == "gengamma":
        model = ba.ConstantStress(ba.plan(150, x=[10, 15]), family, STRESS[family])
        return units(model.simulate(TRUTH, ba.TypeI(650), random_seed=seed).to_frame())
    model = ba.ConstantStress(ba.datasets.load("motorettes"), family, STRESS[family])
    censoring = {level: ba.TypeI(end) for level, end in MOTORETTE_ENDS.items()}
    return units(model.simulate(model.mle().params, censoring, random_seed=seed).to_frame())


def distinct(rows: int, lots: int = 0, modes: int = 1) -> pd.DataFrame:
    """Simulated Weibull lives, about a quarter censored, with no two times or stresses alike."""
    rng = np.random.default_rng(1)
    columns = {"celsius": rng.uniform(100, 160, rows)}
    location = -12 + 0.6 * 11604.518 / (columns["celsius"] + 273.15)
    if lots:
        columns["lot"] = np.arange(rows) % lots
        location += rng.normal(0, 0.4, lots)[columns["lot"]]
    each = np.exp(location) * modes ** (1 / 1.5) * rng.weibull(1.5, (modes, rows))
    lives, ends = each.min(axis=0), rng.uniform(100, 700, rows)
    if modes > 1:
        columns["mode"] = np.where(lives < ends, [f"mode{i}" for i in each.argmin(axis=0)], None)
    status = np.where(lives < ends, "failed", "censored")
    return pd.DataFrame({"time": np.minimum(lives, ends), "status": status, **columns})
