"""What prior studies cost, and how often a right prior is suspected.

Run: python benchmarks/studies.py

The timings are on the motorettes. The tests for the false alarms are simulated.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
import preliz as pz
from reporting import machine, markdown

import bayesalt as ba
from bayesalt.errors import collected
from bayesalt.fits.bayesian import chains_of
from bayesalt.studies.conflict import CONFLICT, conflict_notes

USE, NEED, ARRHENIUS = {"celsius": 130}, (16_500, 0.9), {"celsius": "arrhenius"}
SLOPE = {"celsius": pz.Normal(0.9, 0.05)}
ALL = SLOPE | {
    "life": ba.LifePrior(0.5, {"celsius": 190}, pz.LogNormal(8, 3)),
    "sigma": pz.LogNormal(-0.5, 1),
}


def _medians(rounds: int, *jobs: Callable[[], object]) -> np.ndarray:
    """The jobs take turns, as a shared machine's speed drifts. The first round compiles."""
    seconds = np.empty((rounds + 1, len(jobs)))
    for place in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[place[1]]()
        seconds[place] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0)


def costs(name: str, priors: dict[str, object]) -> list[str]:
    model = ba.ConstantStress(ba.datasets.load("motorettes"), "weibull", ARRHENIUS, priors=priors)
    post = model.sample(random_seed=1)
    chains, centres, widths = chains_of(post), np.linspace(0.6, 1.1, 20), np.linspace(0.02, 0.3, 20)
    others = {(centre, width): pz.Normal(centre, width) for centre in centres for width in widths}
    whole, screen, study = _medians(
        7,
        lambda: model.sample(random_seed=1),
        lambda: conflict_notes(chains.core, chains.thetas),
        lambda: post.prior_study("celsius", USE, NEED).under(others),
    )
    bare = whole - screen
    return [name, f"{1000 * bare:.0f} ms", f"{screen / bare:.1%}", f"{study / bare:.1f}"]


def false_alarms(family: str, units: int, tests: int, seed: int) -> list[object]:
    """The slope is drawn from its prior, so that the prior is right."""
    rng, found = np.random.default_rng([seed, units]), []
    design = ba.plan(units, celsius=[150, 180, 210])
    model = ba.ConstantStress(design, family, ARRHENIUS, priors={"celsius": pz.Normal(0.8, 0.1)})
    for _ in range(tests):
        slope = rng.normal(0.8, 0.1)
        truth = {"intercept": 7 - 25.6 * slope, "celsius": slope, "sigma": 0.5}
        data = model.simulate(truth, ba.TypeI(4000), random_seed=rng)
        with collected(ba.DataWarning, ba.FitWarning):
            post = model.with_data(data).sample(300, tune=300, chains=2, random_seed=rng)
        p = post.prior_check().loc["celsius", "p_value"]
        warned = any(note.code == "prior_conflict" for note in post.warnings)
        found.append([warned, p < CONFLICT, p < 0.05, p < 0.5])
    return [f"{family}, {3 * units} units", tests, *(f"{x:.1%}" for x in np.mean(found, axis=0))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=600, help="simulated tests of each design")
    parser.add_argument("--seed", type=int, default=1)
    flags = parser.parse_args()
    print(machine(), end="\n\n")
    lines = [costs("the slope", SLOPE), costs("the slope, life and sigma", ALL)]
    columns = [
        "priors on",
        "a posterior",
        "the screen adds",
        "a study and 400 priors, in posteriors",
    ]
    print(markdown(pd.DataFrame(lines, columns=columns)), end="\n\n", flush=True)
    designs = ("weibull", 5), ("lognormal", 20)
    rates = [false_alarms(*design, flags.tests, flags.seed) for design in designs]
    columns = ["design", "tests", "warned", "p < 0.01", "p < 0.05", "p < 0.5"]
    print(markdown(pd.DataFrame(rates, columns=columns)))
