"""How often each kind of 90% interval holds the true 10% life at the use stress."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from sbc import gengamma_quantile

import bayesalt as ba
from bayesalt.parallel import run_all

PROB, REFITS = 0.9, 200
LEVELS, USE, CENSORING = [150, 175, 200], {"celsius": 100}, ba.TypeI(1300)
UNITS = {10: 7, 30: 21, 100: 70}  # At each level, for about this many failures in all.
TRUTH = {"intercept": -10.5, "celsius": 0.7, "sigma": 0.7}
LAMBDAS = {"weibull": 1.0, "gengamma": 1.3}
METHODS = ("Wald", "profile", "bootstrap", "posterior")


def _one_test(family: str, units: int, seed: np.random.SeedSequence) -> dict[str, float]:
    """Whether each interval covers; NaN where the method gives none."""
    rng, lam = np.random.default_rng(seed), LAMBDAS[family]
    location = TRUTH["intercept"] + TRUTH["celsius"] * 11604.518 / (273.15 + USE["celsius"])
    true_life = gengamma_quantile(0.1, location, TRUTH["sigma"], lam)
    model = ba.ConstantStress(ba.plan(units, celsius=LEVELS), family, {"celsius": "arrhenius"})
    truth = TRUTH | ({"lambda": lam} if family == "gengamma" else {})
    model = model.with_data(model.simulate(truth, CENSORING, random_seed=rng))
    result = {"failures": model.data.failures} | dict.fromkeys(METHODS, np.nan)
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        fits = {"posterior": model.sample(cores=1, random_seed=rng, progressbar=False)}
        try:
            fits["Wald"] = mle = model.mle()
            fits["profile"] = mle.profile()
            fits["bootstrap"] = mle.bootstrap(
                REFITS, censoring=CENSORING, random_seed=rng, n_jobs=1, progressbar=False
            )
        except ba.FitError:
            pass
        for method, fit in fits.items():
            _, lower, upper = fit.quantile(0.1, USE, PROB).iloc[0]
            result[method] = np.nan if np.isnan(lower + upper) else float(lower < true_life < upper)
    return result


def _cell(covered: pd.Series) -> str:
    share, missing = covered.mean(), covered.isna().mean()
    text = f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / covered.count()):.1f}"
    return text + (f" (none in {missing:.1%})" if missing else "")


def study(tests: int, n_jobs: int | None) -> pd.DataFrame:
    """Coverage in percent, with its Monte Carlo standard error."""
    lines = []
    for number, family in enumerate(LAMBDAS):
        for failures, units in UNITS.items():
            seeds = np.random.SeedSequence([2, number, failures]).spawn(tests)
            job, title = partial(_one_test, family, units), f"{family}, {failures} failures"
            results = pd.DataFrame(run_all(job, seeds, title, n_jobs))
            cells = [_cell(results[method]) for method in METHODS]
            lines.append([family, f"{results['failures'].mean():.0f}", *cells])
    return pd.DataFrame(lines, columns=["family", "mean failures", *METHODS])
