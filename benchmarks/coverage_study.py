"""How often each kind of 90% interval holds the true 10% life at the use stress."""

import contextlib
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sbc import gengamma_quantile

import bayesalt as ba
from bayesalt.parallel import run_all

PROB, REFITS = 0.9, 200
LEVELS, USE = [150, 175, 200], {"celsius": 100}
# Each line: family, activation energy, lambda, and units at each level. The test stops when 45% at
# the middle level are expected to have failed.
CELLS = [
    (family, 0.7, lam, n)
    for family, lam in (("weibull", 1.0), ("gengamma", 1.3))
    for n in (7, 21, 70)
]
# For the posterior alone: other truths, where there are fewest failures and the prior counts most.
OTHER_TRUTHS = [("weibull", 2.0, 1.0, 7), ("gengamma", 2.0, 1.3, 7), ("gengamma", 0.7, -0.5, 7)]
METHODS = ("Wald", "profile", "bootstrap", "posterior")


def _one_test(
    family: str,
    units: int,
    truth: dict[str, float],
    methods: tuple[str, ...],
    seed: np.random.SeedSequence,
) -> dict[str, float]:
    """Whether each interval covers; NaN where the method gives none."""
    rng, (a, b, sigma, lam) = np.random.default_rng(seed), truth.values()
    true_life = gengamma_quantile(0.1, a + b * _inverse(USE["celsius"]), sigma, lam)
    censoring = ba.TypeI(gengamma_quantile(0.45, a + b * _inverse(LEVELS[1]), sigma, lam))
    model = ba.ConstantStress(ba.plan(units, celsius=LEVELS), family, {"celsius": "arrhenius"})
    params = {name: truth[name] for name in truth if family == "gengamma" or name != "lambda"}
    model = model.with_data(model.simulate(params, censoring, random_seed=rng))
    result = {"failures": model.data.failures} | dict.fromkeys(methods, np.nan)
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        fits = {"posterior": model.sample(cores=1, random_seed=rng, progressbar=False)}
        if methods == METHODS:
            with contextlib.suppress(ba.FitError):  # The table gives the share with no interval.
                fits["Wald"] = mle = model.mle()
                fits["profile"] = mle.profile()
                fits["bootstrap"] = mle.bootstrap(
                    REFITS, censoring=censoring, random_seed=rng, n_jobs=1, progressbar=False
                )
        for method, fit in fits.items():
            _, lower, upper = fit.quantile(0.1, USE, PROB).iloc[0]
            result[method] = np.nan if np.isnan(lower + upper) else float(lower < true_life < upper)
    return result


def _inverse(celsius: float) -> float:
    return 11604.518 / (273.15 + celsius)


def _cell(covered: pd.Series) -> str:
    share, missing = covered.mean(), covered.isna().mean()
    text = f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / covered.count()):.1f}"
    return text + (f" (none in {missing:.1%})" if missing else "")


def study(tests: int, n_jobs: int | None) -> pd.DataFrame:
    """Coverage in percent, with its Monte Carlo standard error."""
    lines = []
    for number, cell in enumerate(CELLS + OTHER_TRUTHS):
        (family, energy, lam, units), methods = cell, METHODS if cell in CELLS else METHODS[-1:]
        intercept = 7.5 - energy * _inverse(LEVELS[1])
        truth = {"intercept": intercept, "celsius": energy, "sigma": 0.7, "lambda": lam}
        seeds = np.random.SeedSequence([2, number]).spawn(tests)
        job = partial(_one_test, family, units, truth, methods)
        results = pd.DataFrame(run_all(job, seeds, str(cell), n_jobs))
        cells = [_cell(results[method]) if method in methods else "" for method in METHODS]
        lines.append([family, energy, lam, f"{results['failures'].mean():.0f}", *cells])
    return pd.DataFrame(lines, columns=["family", "eV", "lambda", "mean failures", *METHODS])
