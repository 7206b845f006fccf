"""Time other packages' MLE with standard errors. `speed.py` runs this in their own environment.

It takes a family and CSV files, fits the first to warm up, and prints JSON: for each package, its
version, its median seconds on the others, and its log-likelihood on the last.
"""

import json
import sys
import time
import warnings
from importlib.metadata import version

import lifelines
import numpy as np
import pandas as pd
import surpyval
from reliability.ALT_fitters import Fit_Weibull_Exponential


def with_surpyval(family, frame):
    fitter = surpyval.WeibullAFT if family == "weibull" else surpyval.AFT(surpyval.GeneralizedGamma)
    fit = fitter.fit(
        frame["time"].to_numpy(), frame[["g"]].to_numpy(), 1 - frame["event"].to_numpy()
    )
    fit.covariance()
    return -fit.neg_ll()


def with_lifelines(family, frame):
    columns = frame[["time", "event", "g"]]
    if family == "weibull":
        return lifelines.WeibullAFTFitter().fit(columns, "time", "event").log_likelihood_
    formulas = {"mu_": "1 + g", "sigma_": "1", "lambda_": "1"}
    fitter = lifelines.GeneralizedGammaRegressionFitter()
    return fitter.fit(columns, "time", "event", regressors=formulas).log_likelihood_


def with_reliability(family, frame):
    failed, survived = frame[frame["event"] == 1], frame[frame["event"] == 0]
    return Fit_Weibull_Exponential(
        failed["time"].to_numpy(),
        failed["celsius"].to_numpy() + 273.15,
        survived["time"].to_numpy(),
        survived["celsius"].to_numpy() + 273.15,
        show_probability_plot=False,
        show_life_stress_plot=False,
        print_results=False,
    ).loglik


def prepared(frame):
    """With the columns that the peers need, which is not counted in their time."""
    g = 11604.518 / (frame["celsius"] + 273.15) if "celsius" in frame else frame["x"]
    return frame.assign(event=(frame["status"] == "failed").astype(int), g=g - g.mean())


def measure(fit, family, frames):
    seconds, loglik = [], None
    for frame in frames:
        start = time.perf_counter()
        try:
            loglik = float(fit(family, frame))
        except Exception as error:  # A peer's failure is a result, whatever its type.
            print(f"{fit.__name__} failed: {str(error)[:100]}", file=sys.stderr)
            loglik = None
            continue
        seconds.append(time.perf_counter() - start)
    return {"seconds": float(np.median(seconds[1:])), "loglik": loglik} if seconds[1:] else None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    family, frames = sys.argv[1], [prepared(pd.read_csv(path)) for path in sys.argv[2:]]
    fits = {"surpyval": with_surpyval, "lifelines": with_lifelines}
    if family == "weibull":  # It has no generalized gamma.
        fits["reliability"] = with_reliability
    print(
        json.dumps(
            {f"{name} {version(name)}": measure(fit, family, frames) for name, fit in fits.items()}
        )
    )
