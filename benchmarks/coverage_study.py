"""How often each kind of 90% interval holds the true 10% life at the use stress."""

import contextlib
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from sbc import gengamma_quantile

import bayesalt as ba
from bayesalt.common.parallel import run_all

PROB, REFITS, SIGMA = 0.9, 200, 0.7
LEVELS, USE = [150, 175, 200], {"celsius": 100}
METHODS = ("Wald", "profile", "bootstrap", "posterior")


class Cell(NamedTuple):
    """A truth, the units at each level, and the share of the tests that each method is run on."""

    family: str
    energy: float
    lam: float
    units: int
    shares: tuple[float, ...]


CELLS = [
    *(Cell("weibull", 0.7, 1.0, units, (1, 1, 1, 1)) for units in (7, 21, 70)),
    *(Cell("gengamma", 0.7, 1.3, units, (1, 1, 0.25, 1)) for units in (7, 21, 70)),
    # Other truths, for the posterior alone, where failures are fewest and the prior counts most.
    Cell("weibull", 2.0, 1.0, 7, (0, 0, 0, 0.5)),
    Cell("gengamma", 2.0, 1.3, 7, (0, 0, 0, 0.5)),
    Cell("gengamma", 0.7, -0.5, 7, (0, 0, 0, 0.5)),
]


def _inverse(celsius: float) -> float:
    return 11604.518 / (273.15 + celsius)


def _one_test(cell: Cell, job: tuple[list[str], np.random.SeedSequence]) -> dict[str, float]:
    """Whether each method's interval covers; NaN where it gives none."""
    methods, rng = job[0], np.random.default_rng(job[1])
    intercept = 7.5 - cell.energy * _inverse(LEVELS[1])

    def quantile(p: float, celsius: float) -> float:
        return gengamma_quantile(p, intercept + cell.energy * _inverse(celsius), SIGMA, cell.lam)

    true_life, censoring = quantile(0.1, USE["celsius"]), ba.TypeI(quantile(0.45, LEVELS[1]))
    truth = {"intercept": intercept, "celsius": cell.energy, "sigma": SIGMA}
    truth |= {"lambda": cell.lam} if cell.family == "gengamma" else {}
    model = ba.ConstantStress(
        ba.plan(cell.units, celsius=LEVELS), cell.family, {"celsius": "arrhenius"}
    )
    model = model.with_data(model.simulate(truth, censoring, random_seed=rng))
    result = {"failures": model.data.failures}
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        fits = {"posterior": model.sample(cores=1, random_seed=rng, progressbar=False)}
        with contextlib.suppress(ba.FitError):  # The table gives the share with no interval.
            if "Wald" in methods:
                fits["Wald"] = mle = model.mle()
                fits["profile"] = mle.profile()
            if "bootstrap" in methods:
                fits["bootstrap"] = mle.bootstrap(
                    REFITS, censoring=censoring, random_seed=rng, n_jobs=1, progressbar=False
                )
        for method, fit in fits.items():
            _, lower, upper = fit.quantile(0.1, USE, PROB).iloc[0]
            result[method] = np.nan if np.isnan(lower + upper) else float(lower < true_life < upper)
    return result


def _coverage(covered: pd.Series) -> str:
    if covered.empty:
        return ""
    share, missing = covered.mean(), covered.isna().mean()
    text = f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / covered.count()):.1f}"
    return text + (f" (none in {missing:.1%})" if missing else "")


def line(number: int, tests: int, n_jobs: int | None) -> list[object]:
    """One cell's coverage in percent, with Monte Carlo standard errors."""
    cell = CELLS[number]
    counts = {method: round(share * tests) for method, share in zip(METHODS, cell.shares)}
    seeds = np.random.SeedSequence([2, number]).spawn(counts["posterior"])
    jobs = [([name for name in METHODS if i < counts[name]], seed) for i, seed in enumerate(seeds)]
    results = pd.DataFrame(
        run_all(partial(_one_test, cell), jobs, cell.family, n_jobs), columns=["failures", *METHODS]
    )
    covered = [_coverage(results[method][:count]) for method, count in counts.items()]
    return [cell.family, cell.energy, cell.lam, f"{results['failures'].mean():.0f}", *covered]


def study(tests: int, n_jobs: int | None) -> pd.DataFrame:
    lines = [line(number, tests, n_jobs) for number in range(len(CELLS))]
    return pd.DataFrame(lines, columns=["family", "eV", "lambda", "mean failures", *METHODS])
