"""Test planning against surpyval, on the adhesive bond.

As a script it times surpyval and prints JSON, which is how `speed.py` runs it in their environment.
"""

import json
import math
import statistics
import time
import warnings

from running import faster, peers, run

INTERCEPT, ENERGY, SIGMA = -16.73, 0.726, 0.6
KINDS = ("optimum", "compromise")


def seconds(work, repeats):
    """The median time, after a first run that warms up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def theirs(kind):
    import surpyval
    from surpyval.test_planning import accelerated_test_plan

    return accelerated_test_plan(
        surpyval.Weibull,
        surpyval.life_models.Exponential,
        {"a": 11604.518 * ENERGY, "b": math.exp(INTERCEPT)},
        1 / SIGMA,
        use_stress=50 + 273.15,
        high_stress=120 + 273.15,
        n=300,
        censor_time=183,
        levels=2 if kind == "optimum" else 3,
    )


def ours(kind, bayesian=False):
    import bayesalt as ba

    top = {"celsius": 120}
    beliefs = {"values": {"intercept": INTERCEPT, "celsius": ENERGY, "sigma": SIGMA}}
    if bayesian:
        life = ba.LifePrior(0.5, top, ba.Between(50, 160))
        ranges = {"celsius": ba.Between(0.55, 0.9), "sigma": ba.Between(0.45, 0.8)}
        beliefs = {"priors": {"life": life, **ranges}}
    stress, use = {"celsius": "arrhenius"}, {"celsius": 50}
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        planner = ba.Planner("weibull", stress, use=use, duration=183, **beliefs)
        return planner.optimize(300, highest=top, kind=kind)


def lines():
    peer = run(peers(), __file__)
    for kind in KINDS:
        their_seconds, their_units = peer[kind]
        if (units := ours(kind).table["units"].tolist()) != their_units:
            raise RuntimeError(f"the {kind} plans differ: {units} against {their_units}")
        own = seconds(lambda kind=kind: ours(kind), 9)
        yield faster(f"the bond's {kind} plan", own, their_seconds, "surpyval", 10)
    own = seconds(lambda: ours("optimum", bayesian=True), 3)
    yield faster("its Bayesian optimum", own, peer["optimum"][0], "surpyval's classical one", 1)


if __name__ == "__main__":
    found = {k: (seconds(lambda k=k: theirs(k), 3), list(theirs(k).units)) for k in KINDS}
    print(json.dumps(found))
