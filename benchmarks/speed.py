"""bayesalt against its first release, plain PyMC and other packages, as ratios.

Run: python benchmarks/speed.py

Leave the machine otherwise idle. The first run installs the first release and the peers into
benchmarks/.venv-*. The lines on survreg need R with its survival package, and those on Device-A
need its data, which may not be redistributed: see --device-a.
"""

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import designs
import numpy as np
import pandas as pd
import planning
from reporting import machine, markdown
from running import HERE, Line, duration, faster, in_turn, peers, run, trial

SIDES = ("bayesalt", "baseline")
PLAIN, FIRST = "plain PyMC", "0.1.0"
KERNEL_TARGETS = {"weibull": 15, "exponential": 15, "lognormal": 5, "loglogistic": 5, "gengamma": 2}


def _empty_caches(folder: Path) -> dict[str, str]:
    cache = tempfile.mkdtemp(dir=folder)
    return {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}


def kernels(folder: Path) -> Iterator[Line]:
    rounds = [
        [trial("kernels", *KERNEL_TARGETS, old=old) for old in (False, True)] for _ in range(3)
    ]
    for family, target in KERNEL_TARGETS.items():
        (seconds, loglik), (before, reference) = (
            min(one[family] for one in side) for side in zip(*rounds)
        )
        np.testing.assert_allclose(loglik, reference, rtol=1e-11)
        yield faster(f"value and gradient for each row, {family}", seconds, before, FIRST, target)
    seconds = [trial("large", "sample", 20_000, old=old)[0] for old in (False, True)]
    yield faster("a Weibull posterior on 20,000 rows", *seconds, FIRST, 10)
    for verb, name in (("mle", "an MLE"), ("sample", "a posterior")):
        job = partial(trial, "first_answer", verb, folder / "motorettes.csv")
        runs = [[job(old=old, **_empty_caches(folder)) for old in (False, True)] for _ in range(3)]
        fitted, answered = np.median(runs, axis=0).T
        yield faster(f"{name}, with an empty cache", *fitted, FIRST)
        yield faster("the same, up to the first answer", *answered, FIRST, 1)


def posteriors(folder: Path) -> Iterator[Line]:
    for name, family in (("motorettes", "weibull"), ("300 units", "gengamma")):
        path, first, later = folder / f"{name}.csv", [], []
        for side in SIDES:
            # The first of these runs fills the disk cache.
            runs = [trial("posteriors", side, family, path, count) for count in (1, 1, 1, 4)][1:]
            first.append(np.median([run[0][0] for run in runs]))
            later.append(np.median([1000 * seconds / ess for seconds, ess in runs[-1][1:]]))
        yield faster(f"first posterior in a process, {name}", *first, PLAIN, 3)
        yield faster(f"1,000 effective draws of a further one, {name}", *later, PLAIN, 3)
    sweeps = [trial("sweep", side, "weibull", folder / "motorettes.csv") for side in SIDES]
    yield faster("a sweep of 20 priors, motorettes", *sweeps, PLAIN, 5)
    path = HERE.parent / "tests" / "reference" / "vessels_simulated.csv"
    runs = [np.median(trial("lots", side, path)[1:]) for side in SIDES]
    yield faster("a further posterior, 108 units in 8 lots", *runs, PLAIN, 5)


def priors(folder: Path) -> Iterator[Line]:
    name = "Device-A" if (folder / "Device-A.csv").exists() else "motorettes"
    for kind, seconds in trial("any_prior", folder / f"{name}.csv").items():
        yield faster(f"a further posterior on {name}, {kind}", *seconds, PLAIN, 20)


def custom(folder: Path) -> Iterator[Line]:
    path = folder / "motorettes.csv"
    for life in ("weibull", "inverse_gaussian"):
        jobs = ("baseline", "sample", "bootstrap")
        rounds = [[trial("custom", job, life, path) for job in jobs] for _ in range(4)]
        plain, ours, refits = np.median(rounds[1:], axis=0)  # The first fills the disk cache.
        name = life.replace("_g", " G").replace("w", "W")
        yield faster(f"`Custom` {name}, first posterior", ours, plain, PLAIN, 1 / 1.25)
        yield faster(
            f"`Custom` {name}, first MLE and 200 refits", refits, plain, "a plain posterior", 1 / 2
        )


def point_fits(folder: Path) -> Iterator[Line]:
    designs.distinct(200_000).to_csv(folder / "200,000 rows.csv", index=False)
    for name, repeats, target in (
        ("motorettes", 300, 1),
        ("Device-A", 300, 1),
        ("200,000 rows", 5, 3),
    ):
        if (path := folder / f"{name}.csv").exists() and shutil.which("Rscript"):
            (ours, loglik), (theirs, reference) = in_turn(
                7,
                partial(trial, "mle", "weibull", *[path] * repeats),
                partial(run, "Rscript", HERE / "survreg.R", path, repeats),
            )
            np.testing.assert_allclose(loglik, reference, rtol=1e-8)
            yield faster(f"MLE with standard errors, {name}", ours, theirs, "`survreg`", target)
    for name, family in (("motorettes", "weibull"), ("300 units", "gengamma")):
        paths = [folder / f"{family}{seed}.csv" for seed in range(21)]
        for seed, path in enumerate(paths, 1):
            designs.simulated(family, seed).to_csv(path, index=False)
        found = run(peers(), HERE / "peers.py", family, *paths)
        seconds, fastest = min((peer["seconds"], name) for name, peer in found.items() if peer)
        ours = trial("mle", family, *paths)[0]
        yield faster(f"the same, simulated tests like the {name}", ours, seconds, fastest, 10)
    seconds = trial("bootstrap", folder / "300 units.csv")
    yield faster("200 bootstrap refits, 300 units", *seconds, "three `pm.find_MAP` calls", 1)


def scaling(folder: Path) -> Iterator[Line]:
    """Time is taken as linear if ten times the size takes at most 13 times as long."""
    for verb, size, unit in (
        ("mle", 100_000, "rows"),
        ("sample", 10_000, "rows"),
        ("mle", 100, "lots"),
        ("sample", 10, "lots"),
        ("mle", 2, "modes"),
        ("sample", 2, "modes"),
    ):
        jobs = (partial(trial, "large", verb, n, unit) for n in (size, 10 * size))
        (small, _), (big, peak) = in_turn(3, *jobs)
        work = f"{'an MLE' if verb == 'mle' else 'a posterior'}, {10 * size:,} {unit}"
        tenth = f"{duration(small)}, {size:,} {unit}"
        yield Line(work, duration(big), tenth, f"{big / small:.1f} times", "10", big < 13 * small)
        if (verb, unit) == ("mle", "rows"):
            yield Line("its peak memory", f"{peak:.2f} GB", "", "", "0.75 GB", peak < 0.75)


def dask(folder: Path) -> Iterator[Line]:
    same = trial("dask", folder / "300 units.csv")
    result = "identical" if same else "DIFFERENT"
    yield Line("a bootstrap and a sweep on Dask", result, "one process", "", "identical", same)


PARTS: dict[str, Callable[[Path], Iterator[Line]]] = {
    part.__name__: part for part in (kernels, posteriors, priors, custom, point_fits, scaling, dask)
} | {"planning": lambda folder: planning.lines()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="repeats; one table")
    parser.add_argument(
        "--device-a",
        type=Path,
        help="Meeker and Escobar's Device-A data, with the columns time, status, count and celsius",
    )
    flags = parser.parse_args()
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        tests = {
            "motorettes": designs.original("weibull"),
            "300 units": designs.original("gengamma"),
        }
        if flags.device_a:
            tests["Device-A"] = designs.units(pd.read_csv(flags.device_a))
        for name, frame in tests.items():
            frame.to_csv(Path(scratch, f"{name}.csv"), index=False)
        for name in flags.only or PARTS:
            table = pd.DataFrame(PARTS[name](Path(scratch)))
            table["met"] = table["met"].map({True: "yes", False: "**no**", None: ""})
            print(markdown(table), flush=True)
