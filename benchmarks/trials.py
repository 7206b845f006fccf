"""Single measurements. `speed.py` runs each in a new process; each prints JSON.

`kernels`, `first_answer` and `large` also run on the first release.
"""

import json
import resource
import sys
import time
import timeit
import warnings
from functools import partial
from importlib import import_module

import arviz as az
import baseline
import designs
import joblib
import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm

import bayesalt as ba

# Imports are not counted, on either side.
for module in ("nutpie", "scipy.optimize", "bayesalt.models.constant", "tqdm"):
    import_module(module)

ARRHENIUS = designs.STRESS["weibull"]


def timed(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def _priors(family, frame, effect_scale=3.0):
    (stress,) = designs.STRESS[family]
    g = 11604.518 / (frame[stress] + 273.15) if family == "weibull" else frame[stress]
    priors = {stress: pz.StudentT(3, 0, effect_scale / np.ptp(g))}
    priors["log_scale"] = pz.Normal(np.log(frame["time"]).mean(), 10)
    return priors | (
        {"lambda": pz.TruncatedNormal(0.5, 1, 0, np.inf)} if family == "gengamma" else {}
    )


def _model(family, frame):
    return ba.ConstantStress(frame, family, designs.STRESS[family], priors=_priors(family, frame))


def _least_ess(idata):
    return min(float(one.min()) for one in az.ess(idata["posterior"].to_dataset()).values())


def kernels(*families):
    """By family: the least seconds for each row, and the log-likelihood."""
    frame, found = designs.distinct(20_000), {}
    for family in families:
        model = ba.ConstantStress(frame, family, ARRHENIUS)
        params = ba.ConstantStress(frame, "weibull", ARRHENIUS).mle().params
        params = params.drop(["sigma"] * (family == "exponential")).to_dict()
        params |= {"lambda": 0.8} if family == "gengamma" else {}
        if ba.__version__ == "0.1.0":
            likelihood, theta = model._likelihood, model._theta_of(params)
        else:
            from bayesalt.fits.model import core_of

            core = core_of(model)
            likelihood, theta = core.observations.likelihood, core.parameters.theta_of(params)
        seconds = min(timeit.repeat(partial(likelihood, theta), number=20, repeat=20)) / 20
        found[family] = seconds / len(frame), likelihood(theta)[0]
    return found


def first_answer(verb, path):
    """The seconds until a process has fitted the motorettes, and until it has B10 life in use."""
    model = ba.ConstantStress(pd.read_csv(path), "weibull", ARRHENIUS)
    seconds, fit = timed(getattr(model, verb))
    return seconds, seconds + timed(lambda: fit.quantile(0.1, {"celsius": 130}))[0]


def posteriors(side, family, path, count):
    """The seconds and the worst parameter's bulk ESS of each of several posteriors in a row."""
    frame, results = pd.read_csv(path), []
    for seed in range(int(count)):
        if side == "baseline":
            seconds, idata = timed(lambda seed=seed: baseline.sample(family, frame, seed))
        else:
            seconds, idata = timed(
                lambda seed=seed: _model(family, frame).sample(random_seed=seed).idata
            )
        results.append((seconds, _least_ess(idata)))
    return results


def sweep(side, family, path):
    frame, widths = pd.read_csv(path), np.geomspace(1, 20, 20)
    if side == "baseline":
        return timed(lambda: [baseline.sample(family, frame, 1, sd) for sd in widths])[0]
    priors = {f"{sd:.2f}": _priors(family, frame, sd) for sd in widths}
    return timed(lambda: _model(family, frame).prior_sweep(priors, random_seed=1))[0]


def lots(side, path):
    """The seconds of four posteriors of the simulated vessels' eight lots."""
    frame = pd.read_csv(path)
    priors = {"log_scale": pz.Normal(7, 10), "lot_sd": pz.LogNormal(-0.6, 1.25)}
    priors["mpa"] = pz.StudentT(3, 0, 3 / np.ptp(np.log(frame["mpa"])))

    def job(seed):
        if side == "baseline":
            return baseline.sample_lots(frame, seed)
        model = ba.ConstantStress(frame, "weibull", {"mpa": "power"}, lots="spool", priors=priors)
        return model.sample(random_seed=seed).idata

    return [timed(partial(job, seed))[0] for seed in range(4)]


def any_prior(path):
    """By kind of prior, the median seconds of a further posterior: ours, and plain PyMC's."""
    frame, energy = pd.read_csv(path), pz.Normal(0.7, 0.2)
    use, modes = {"celsius": frame["celsius"].min()}, [pz.Normal(0.5, 0.05), pz.Normal(0.9, 0.05)]
    kinds = {
        "a normal prior": {},
        "a Gamma shape": {"shape": pz.Gamma(6, 3)},
        "a `LifePrior`": {"life": ba.LifePrior(0.1, use, pz.LogNormal(10, 1.5))},
        "a skew-normal slope": {"celsius": pz.SkewNormal(0.6, 0.3, 2)},
        "a mixture with two modes": {"celsius": pz.Mixture(modes, [0.5, 0.5])},
    }

    def ours(priors, seed):
        return ba.ConstantStress(frame, stress=ARRHENIUS, priors=priors).sample(random_seed=seed)

    def theirs(priors, seed):
        return baseline.sample_under(frame, seed, **priors)

    def seconds(priors):
        jobs = [partial(job, {"celsius": energy} | priors) for job in (ours, ours, ours, theirs)]
        rounds = [[timed(partial(job, seed))[0] for job in jobs] for seed in range(6)][1:]
        return np.median([one[:-1] for one in rounds]), np.median([one[-1] for one in rounds])

    return {name: seconds(one) for name, one in kinds.items()}


def custom(job, life, path):
    """The seconds of a process's first use of a model that is written in PyMC."""
    frame, life = pd.read_csv(path), getattr(baseline, life)
    ends = {level: ba.TypeI(end) for level, end in designs.MOTORETTE_ENDS.items()}
    jobs = {
        "baseline": lambda: baseline.sample_life(life, frame, 1),
        "sample": lambda: ba.Custom(frame, life).sample(random_seed=1),
        "bootstrap": lambda: (
            ba.Custom(frame, life).mle().bootstrap(200, censoring=ends, random_seed=1)
        ),
    }
    return timed(jobs[job])[0]


def mle(family, *paths):
    """From a DataFrame to standard errors: the median seconds after the first, and the last fit."""

    def fit(frame):
        result = ba.ConstantStress(frame, family, designs.STRESS[family]).mle()
        return result.se, result.loglik

    frames = [pd.read_csv(path) for path in paths]
    results = [timed(lambda frame=frame: fit(frame)) for frame in frames]
    return float(np.median([seconds for seconds, _ in results[1:]])), results[-1][1][1]


def bootstrap(path):
    frame = pd.read_csv(path)

    def find_map():
        with baseline.model("gengamma", frame):
            pm.find_MAP(progressbar=False, return_inferencedata=True, jitter=False)

    fit = ba.ConstantStress(frame, "gengamma", designs.STRESS["gengamma"]).mle()
    find_map()  # The calls that count find the disk cache warm.
    return timed(lambda: fit.bootstrap(200, random_seed=1))[0], timed(
        lambda: [find_map() for _ in range(3)]
    )[0]


def _peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def large(verb, size, unit="rows"):
    """Seconds, and the process's peak memory. Each lot has 20 units, and the modes share 2,000."""

    def job(frame):
        model = ba.ConstantStress(
            frame, stress=ARRHENIUS, **{"lots": "lot"} if "lot" in frame else {}
        )
        model = ba.CompetingModes(model) if unit == "modes" else model
        return model.mle().se if verb == "mle" else model.sample(random_seed=1).idata

    def test(size):
        sizes = {"rows": (size,), "lots": (20 * size, size), "modes": (2000, 0, size)}
        return designs.distinct(*sizes[unit])

    job(test(100 if unit == "rows" else 2))
    frame = test(int(size))
    runs = [timed(partial(job, frame))[0]]
    peak = _peak_gigabytes()
    runs += [timed(partial(job, frame))[0] for _ in range(2 * (runs[0] < 5))]
    return float(np.median(runs)), peak


def dask(path):
    """Whether a local Dask cluster gives the very results that one process does."""
    from distributed import Client

    frame = pd.read_csv(path)
    model = _model("gengamma", frame)

    def results():
        priors = {str(sd): _priors("gengamma", frame, sd) for sd in (1, 3, 10)}
        sweep = model.prior_sweep(priors, {"x": 5}, random_seed=1)
        return model.mle().bootstrap(200, random_seed=1).summary(), sweep

    alone = results()
    client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with client, joblib.parallel_config("dask", n_jobs=2):
        return all(one.equals(other) for one, other in zip(alone, results()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
