"""Single measurements. `speed.py` runs each in a new process; each prints JSON."""

import json
import resource
import sys
import time
import warnings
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
    """As `posteriors`, for the simulated vessels' eight lots."""
    frame = pd.read_csv(path)
    priors = {"log_scale": pz.Normal(7, 10), "lot_sd": pz.LogNormal(-0.6, 1.25)}
    priors["mpa"] = pz.StudentT(3, 0, 3 / np.ptp(np.log(frame["mpa"])))

    def job(seed):
        if side == "baseline":
            return baseline.sample_lots(frame, seed)
        model = ba.ConstantStress(frame, "weibull", {"mpa": "power"}, lots="spool", priors=priors)
        return model.sample(random_seed=seed).idata

    runs = [timed(lambda seed=seed: job(seed)) for seed in range(4)]
    return [(seconds, _least_ess(idata)) for seconds, idata in runs]


def any_prior():
    """The median seconds of a further posterior: under a normal prior, and under other kinds."""
    use, life = {"celsius": 130}, ba.Between(1e4, 1e5)
    frame, steps = designs.original("weibull"), ba.datasets.load("gumbel_simulated")

    def seconds(build):
        jobs = (lambda seed=seed: build().sample(random_seed=seed) for seed in range(12))
        return float(np.median([timed(job)[0] for job in jobs][1:]))

    def under(**priors):
        return seconds(lambda: ba.ConstantStress(frame, stress=ARRHENIUS, priors=priors))

    energy, modes = pz.Normal(0.8, 0.2), [pz.Normal(0.5, 0.05), pz.Normal(1.2, 0.05)]
    normal = under(celsius=energy)
    found = {
        "a Gamma shape": under(celsius=energy, shape=pz.Gamma(6, 2)),
        "a `LifePrior`": under(celsius=energy, life=ba.LifePrior(0.1, use, life)),
        "a skew-normal slope": under(celsius=pz.SkewNormal(0.7, 0.3, 2)),
        "a mixture with two modes": under(celsius=pz.Mixture(modes, [0.5, 0.5])),
        "the Gumbel-II model": seconds(lambda: ba.GumbelStepStress(steps)),
    }
    return normal, found


def mle(family, *paths):
    """From a DataFrame to standard errors: the median seconds after the first, and the last fit."""

    def fit(frame):
        result = ba.ConstantStress(frame, family, designs.STRESS[family]).mle()
        return result.se, result.loglik

    frames = [pd.read_csv(path).drop(columns=["event", "g"]) for path in paths]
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


def large(verb, rows):
    """Seconds, the process's peak memory, and its growth, with every row and stress distinct."""
    model, rng = _model("weibull", designs.original("weibull")), np.random.default_rng(1)
    model.mle()
    before, x = _peak_gigabytes(), rng.uniform(1, 2, int(rows))
    lives, ends = np.exp(3 - x) * rng.weibull(1.5, x.size), rng.uniform(2, 12, x.size)
    frame = pd.DataFrame({"time": np.minimum(lives, ends), "event": lives < ends, "x": x})

    def job():
        model = ba.ConstantStress(frame, "weibull", {"x": "linear"})
        return model.mle().se if verb == "mle" else model.sample(random_seed=1).idata

    return timed(job)[0], _peak_gigabytes(), _peak_gigabytes() - before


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
