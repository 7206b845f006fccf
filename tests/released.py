"""What a release answers and offers, through its public names alone.

`python tests/released.py FILE`, run with that release installed, records both.
"""

import inspect
import json
import sys
import warnings

import numpy as np
import preliz as pz

import bayesalt as ba


def cases():
    """Models by name, each with a use condition and a time to ask about."""
    load, hot, use = ba.datasets.load, {"celsius": "arrhenius"}, {"celsius": 130}
    motors, fluid, bulbs = load("motorettes"), load("insulating_fluid"), load("light_bulbs")
    stated = {
        "life": ba.LifePrior(0.1, use, ba.Between(1e4, 1e5)),
        "shape": pz.Gamma(6, 2),
        "celsius": ba.Between(0.6, 1.1),
    }
    volts, cycle = {"volts": "power"}, ba.Steps([8], period=24, volts=[2.2, 2.0])
    two = {"celsius": "eyring", "volts": "categorical"}
    return {
        "weibull": (ba.ConstantStress(motors, "weibull", hot), use, 2e4),
        "stated": (ba.ConstantStress(motors, "weibull", hot, priors=stated), use, 2e4),
        "flat": (ba.ConstantStress(motors, "lognormal", hot, priors="flat"), use, 2e4),
        "gengamma": (ba.ConstantStress(fluid, "gengamma", {"kv": "power"}), {"kv": 20}, 1e4),
        "spread": (
            ba.ConstantStress(fluid, "gamma", {"kv": "power"}, sigma_stress="kv"),
            {"kv": 24},
            100,
        ),
        "two": (
            ba.ConstantStress(load("glass_capacitors"), "loglogistic", two),
            {"celsius": 150, "volts": 200},
            900,
        ),
        "cycle": (ba.StepStress(bulbs, None, "lognormal", volts), cycle, 100),
        "tampered": (
            ba.StepStress(bulbs, None, "lognormal", volts, "tampered_failure_rate"),
            {"volts": 2},
            100,
        ),
        "wu": (ba.ExponentialStepStress(load("wu_step_stress")), {"x": 0}, 100),
        "gumbel": (ba.GumbelStepStress(load("gumbel_simulated")), None, 2),
        "ordered": (
            ba.ProschanSingpurwalla(fluid.query("30 <= kv <= 36"), "kv", horizon=100),
            {"kv": 28},
            50,
        ),
    }


def fits(model, sampled=False):
    """Fits by name. NUTS draws differ between machines, so they come only on request."""
    found = {"mle": model.mle()}
    if "flat" not in model.priors["prior"].tolist():
        found["prior"] = model.sample_prior(200, random_seed=1)
    if hasattr(model, "pooled"):
        return found | {"pooled": model.pooled(), "posterior": model.sample(200, random_seed=1)}
    mle = found["mle"]
    found |= {"map": model.map(), "given": model.given(mle.params), "profile": mle.profile()}
    found["bootstrap"] = mle.bootstrap(30, random_seed=1)
    return found | ({"posterior": model.sample(random_seed=1)} if sampled else {})


def answers(fit, at, time):
    """Every number of the summary and of two questions, to eight digits."""
    tables = [fit.summary(at=at), fit.reliability(time, at), fit.hazard(time, at)]
    values = np.concatenate([table.to_numpy(float).ravel() for table in tables])
    return " ".join(f"{value:.8g}" for value in values)


def surface(thing):
    """The attributes without an underscore, with the arguments of those that are methods."""

    def arguments(name):
        member = inspect.getattr_static(thing, name)
        return list(inspect.signature(member).parameters) if inspect.isfunction(member) else []

    return {name: " ".join(arguments(name)) for name in dir(thing) if not name.startswith("_")}


def record():
    results, surfaces = {}, {}
    for name, (model, at, time) in cases().items():
        surfaces[type(model).__name__] = surface(model)
        for kind, fit in fits(model, sampled=name == "weibull").items():
            surfaces[type(fit).__name__] = surface(fit)
            if kind != "posterior" or name == "ordered":
                try:
                    results[f"{name} {kind}"] = answers(fit, at, time)
                except ba.FitError:
                    results[f"{name} {kind}"] = None
    return {"names": sorted(ba.__all__), "surfaces": surfaces, "answers": results}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ba.FitWarning)
    with open(sys.argv[1], "w") as file:
        json.dump(record(), file, indent=1)
