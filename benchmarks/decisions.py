"""How often `check` rejects a right model, and how often `failures` holds the count.

All data here are simulated. `calibration.py` runs these studies.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import chi2

import bayesalt as ba
from bayesalt.fits.result import unscreened

HOT, USE = {"celsius": "arrhenius"}, {"celsius": 100}
TRUTH = {"intercept": -12.0, "celsius": 0.7, "sigma": 0.7}
WEAR = {"intercept": -17.5, "celsius": 0.9, "sigma": 0.4}  # A second failure mode.
READOUTS = ba.Inspection([50, 100, 200, 400, 800])
FOUR = [150, 165, 180, 200]


class Design(NamedTuple):
    family: str
    units: int
    levels: list[float]
    censoring: object
    lots: int = 0
    modes: bool = False


DESIGNS = {
    "Weibull, 4 levels of 3, all fail": Design("weibull", 3, FOUR, None),
    "lognormal, 4 levels of 10, each to its fifth failure": Design(
        "lognormal", 10, FOUR, ba.TypeII(5)
    ),
    "Weibull, 4 levels of 8, stopped early": Design("weibull", 8, FOUR, ba.TypeI(230)),
    "Weibull, 4 levels of 40, stopped": Design("weibull", 40, FOUR, ba.TypeI(500)),
    "log-logistic, 4 levels of 10, stopped": Design("loglogistic", 10, FOUR, ba.TypeI(900)),
    "Weibull, 4 levels of 15, inspected": Design("weibull", 15, FOUR, READOUTS),
    "lognormal, 30 units at 30 stresses": Design(
        "lognormal", 1, np.linspace(150, 200, 30).tolist(), ba.TypeI(1200)
    ),
    "lognormal, 4 levels of 12, 4 lots": Design("lognormal", 3, FOUR, None, lots=4),
    "two Weibull modes, 4 levels of 40, stopped": Design(
        "weibull", 40, FOUR, ba.TypeI(800), modes=True
    ),
    "two Weibull modes, 4 levels of 200, inspected": Design(
        "weibull", 200, FOUR, READOUTS, modes=True
    ),
}


def _truth(design: Design) -> dict[str, float]:
    truth = TRUTH | ({"lot_sd": 0.5} if design.lots else {})
    if not design.modes:
        return truth
    modes = {"a": truth, "b": truth | WEAR}
    return {f"{mode}::{name}": value for mode, own in modes.items() for name, value in own.items()}


def _test(design: Design, seed: int) -> tuple[object, object]:
    """The planned model, and the model of one simulated test."""
    warnings.simplefilter("ignore")
    columns = {"celsius": np.repeat(design.levels, design.lots or 1)}
    if design.lots:
        columns["lot"] = np.tile(np.arange(design.lots), len(design.levels))
    if design.modes:
        columns["mode"] = ["a"] * len(columns["celsius"])
    rows, lots = ba.plan(design.units, **columns), "lot" if design.lots else None
    plan = ba.ConstantStress(rows, design.family, HOT, lots=lots)
    if design.modes:
        plan = ba.CompetingModes({"a": plan, "b": plan})
    return plan, plan.with_data(plan.simulate(_truth(design), design.censoring, random_seed=seed))


def _checked(design: Design, seed: int) -> tuple[int, pd.DataFrame]:
    model = _test(design, seed)[1]
    return model.data.failures, model.given(_truth(design)).check()  # The tests fit the model.


def false_alarms(tests: int, jobs: int, only: str = "") -> pd.DataFrame:
    """The percentage of tests that fail at 5%; in brackets, that by the plain chi-square value."""
    lines = []
    for name, design in DESIGNS.items():
        if only not in name:
            continue
        found = Parallel(jobs)(delayed(_checked)(design, seed) for seed in range(tests))
        line = {"design": name, "failures": f"{np.mean([count for count, _ in found]):.0f}"}
        tables = pd.concat([table for _, table in found]).dropna()
        for check in found[0][1].index:
            own = tables[tables.index == check]
            plain = chi2.sf(own["statistic"], own["df"]) < 0.05
            line[check] = "no test"
            if len(own):
                line[check] = f"{100 * (own['p_value'] < 0.05).mean():.1f}"
                line[check] += f" ({100 * plain.mean():.1f})" * (check != "levels")
        lines.append(line)
    return pd.DataFrame(lines)


@unscreened()
def _predicted(design: Design, seed: int) -> dict[str, int]:
    """Where the count among 1,000 new units falls: below, within or above each 90% interval."""
    plan, model = _test(design, seed)
    time = plan.given(TRUTH).quantile(0.05, USE)["estimate"].item()
    count = np.random.default_rng([1, seed]).binomial(1000, 0.05)
    fits = {"posterior": model.sample(500, chains=2, cores=1, random_seed=seed)}
    with suppress(ba.FitError):
        fits |= {"MLE": (mle := model.mle()), "plug-in binomial": model.given(mle.params)}
    ends = {name: fit.failures(1000, time, USE, 0.9).iloc[0] for name, fit in fits.items()}
    return {
        name: int(count > one["upper"]) - int(count < one["lower"]) for name, one in ends.items()
    }


def predictions(tests: int, jobs: int) -> pd.DataFrame:
    """The percentage of counts held; in brackets, those above and below the interval."""
    lines = []
    for name in [list(DESIGNS)[i] for i in (1, 3)]:
        found = Parallel(jobs)(delayed(_predicted)(DESIGNS[name], seed) for seed in range(tests))
        line = {"design": name}
        for method, places in pd.DataFrame(found).items():
            held, above, below = (100 * (places.dropna() == k).mean() for k in (0, 1, -1))
            line[method] = f"{held:.1f} ({above:.1f}, {below:.1f})"
        lines.append(line)
    return pd.DataFrame(lines)
