"""How often each kind of 90% interval holds the true 10% life at the use stress, tail by tail."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import random_designs
from sbc import gengamma_quantile

import bayesalt as ba
from bayesalt.common.parallel import run_all
from bayesalt.fits.result import unscreened

PROB, REFITS, SIGMA = 0.9, 200, 0.7
LEVELS, USE = [150, 175, 200], {"celsius": 100}
METHODS = ("Wald", "profile", "bootstrap", "posterior")
USUALLY = 0.8  # The share of a design's tests whose failures must fix the slopes.
HOPEFUL, HELD, GLOOMY = -1, 0, 1  # The truth lies below, within or above the interval.

type Job = tuple[list[str], np.random.SeedSequence]


def _outcomes(
    model: ba.ConstantStress, use: dict, life: float, job: Job, censoring: object = None
) -> dict[str, float]:
    """Where the truth lies for each method; NaN where it gives no interval."""
    methods, rng = job[0], np.random.default_rng(job[1].spawn(1)[0])
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning), unscreened():
        posterior = model.sample(500, chains=2, cores=1, random_seed=rng, progressbar=False)
        warned = any("prior carries the answer" in note for note in posterior.warnings)
        fits, result = {"posterior": posterior}, {"failures": model.data.failures, "warned": warned}
        with contextlib.suppress(ba.FitError):  # The tables give the share with no interval.
            if "Wald" in methods:
                fits["Wald"] = mle = model.mle()
                fits["profile"] = mle.profile()
            if "bootstrap" in methods:
                fits["bootstrap"] = mle.bootstrap(
                    REFITS, censoring=censoring, random_seed=rng, n_jobs=1, progressbar=False
                )
        for method, fit in fits.items():
            _, lower, upper = fit.quantile(0.1, use, PROB).iloc[0]
            side = HOPEFUL if life < lower else GLOOMY if life > upper else HELD
            result[method] = np.nan if np.isnan(lower + upper) else side
    return result


def _shares(sides: pd.Series) -> pd.Series:
    """The coverage and the two tails in percent, among the tests that gave an interval."""
    counted = sides.dropna()
    return pd.Series({side: 100 * (counted == side).mean() for side in (HELD, HOPEFUL, GLOOMY)})


def _coverage(sides: pd.Series) -> str:
    if sides.empty:
        return ""
    missing = f"; none in {sides.isna().mean():.0%}" if sides.isna().mean() >= 0.005 else ""
    return "{:.1f} ({:.1f}, {:.1f}{})".format(*_shares(sides), missing)


# A wide spread of Weibull and lognormal designs.


def _random_test(job: tuple[int, int]) -> dict[str, float]:
    design = random_designs.design(random_designs.REPORTED, job[0])
    seed = np.random.SeedSequence([3, *job])
    data = design.simulate(np.random.default_rng(seed))
    model = ba.ConstantStress(data, design.family, design.stress)
    found = _outcomes(model, design.use, design.b10, (["Wald"], seed))
    return found | {"design": job[0], "fixed": random_designs.fixes_the_slopes(data)}


def _across(values: Iterable[float]) -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(*np.nanquantile(list(values), [0.5, 0, 1]))


def spread(designs: int, tests: int, n_jobs: int | None) -> Iterator[pd.DataFrame]:
    """The median and range over the designs; the designs that cover least; and the warning."""
    jobs = [(number, test) for number in range(designs) for test in range(tests)]
    results = pd.DataFrame(run_all(_random_test, jobs, "designs", n_jobs))
    usual = results.groupby("design")["fixed"].transform("mean") >= USUALLY
    groups = {"failures usually fix the slopes": results[usual], "the others": results[~usual]}
    lines, warned = [], []
    for name, group in groups.items():
        for method in ("posterior", "profile", "Wald"):
            shares = group.groupby("design")[method].apply(_shares).unstack()
            cells = [_across(shares[side]) for side in (HELD, HOPEFUL, GLOOMY)]
            lines.append([name, len(shares), method, *cells, f"{group[method].isna().mean():.1%}"])
        missed = group["posterior"] != HELD
        rates = group["warned"].mean(), group["warned"][missed].mean()
        warned.append([name, len(group), missed.sum(), *(f"{rate:.1%}" for rate in rates)])
    columns = ["designs", "number", "interval", "held", "too hopeful", "too gloomy", "none"]
    yield pd.DataFrame(lines, columns=columns)
    yield pd.DataFrame(warned, columns=["designs", "tests", "misses", "warned", "misses warned"])
    each, worst = results[usual].groupby("design"), []
    for number in each["posterior"].apply(lambda sides: (sides == HELD).mean()).nsmallest(5).index:
        design, own = random_designs.design(random_designs.REPORTED, number), each.get_group(number)
        facts = f"{1 / design.sigma:.2f}", f"{design.energy:.2f}", len(design.cells)
        tally = f"{own['failures'].mean():.0f}", f"{own['warned'].mean():.0%}"
        worst.append([number, design.family, *facts, *tally, _coverage(own["posterior"])])
    columns = ["design", "family", "1 / sigma", "eV", "conditions", "failures", "warned", "held"]
    yield pd.DataFrame(worst, columns=columns)


# One design, with the generalized gamma and the bootstrap.


class Cell(NamedTuple):
    """A truth, the units at each level, and the share of the tests that each method is run on."""

    family: str
    energy: float
    lam: float
    units: int
    shares: tuple[float, ...]


CELLS = [
    Cell("weibull", 0.7, 1.0, 7, (1, 1, 1, 1)),
    Cell("gengamma", 0.7, 1.3, 7, (1, 1, 0, 1)),
    *(Cell("gengamma", 0.7, 1.3, units, (0, 0, 0, 1)) for units in (21, 70)),
    # Other truths, for the posterior alone, where failures are fewest and the prior counts most.
    Cell("gengamma", 2.0, 1.3, 7, (0, 0, 0, 1)),
    Cell("gengamma", 0.7, -0.5, 7, (0, 0, 0, 1)),
]


def _inverse(celsius: float) -> float:
    return 11604.518 / (273.15 + celsius)


def _cell_test(cell: Cell, job: Job) -> dict[str, float]:
    intercept = 7.5 - cell.energy * _inverse(LEVELS[1])

    def quantile(p: float, celsius: float) -> float:
        return gengamma_quantile(p, intercept + cell.energy * _inverse(celsius), SIGMA, cell.lam)

    censoring = ba.TypeI(quantile(0.45, LEVELS[1]))
    truth = {"intercept": intercept, "celsius": cell.energy, "sigma": SIGMA}
    truth |= {"lambda": cell.lam} if cell.family == "gengamma" else {}
    plan = ba.plan(cell.units, celsius=LEVELS)
    model = ba.ConstantStress(plan, cell.family, {"celsius": "arrhenius"})
    data = model.simulate(truth, censoring, random_seed=np.random.default_rng(job[1]))
    return _outcomes(model.with_data(data), USE, quantile(0.1, USE["celsius"]), job, censoring)


def _line(number: int, tests: int, n_jobs: int | None) -> list[object]:
    cell = CELLS[number]
    counts = {method: round(share * tests) for method, share in zip(METHODS, cell.shares)}
    seeds = np.random.SeedSequence([2, number]).spawn(counts["posterior"])
    jobs = [([name for name in METHODS if i < counts[name]], seed) for i, seed in enumerate(seeds)]
    found = run_all(partial(_cell_test, cell), jobs, cell.family, n_jobs)
    results = pd.DataFrame(found, columns=["failures", *METHODS])
    covered = [_coverage(results[method][:count]) for method, count in counts.items()]
    return [cell.family, cell.energy, cell.lam, f"{results['failures'].mean():.0f}", *covered]


def cells(tests: int, n_jobs: int | None) -> pd.DataFrame:
    lines = [_line(number, tests, n_jobs) for number in range(len(CELLS))]
    return pd.DataFrame(lines, columns=["family", "eV", "lambda", "mean failures", *METHODS])
