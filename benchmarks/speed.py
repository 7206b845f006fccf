"""bayesalt against plain PyMC and other packages, as ratios. Run: python benchmarks/speed.py

Leave the machine otherwise idle. The first run installs the peers into benchmarks/.venv-peers.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import designs
import numpy as np
import pandas as pd
from reporting import machine, markdown

HERE = Path(__file__).parent
SIDES = ("bayesalt", "baseline")

type Line = tuple[str, str, str, str, str, bool]


def _run(*line: Any, **environment: str) -> Any:
    done = subprocess.run(
        list(map(str, line)), env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def _trial(*arguments: Any, **environment: str) -> Any:
    return _run(sys.executable, HERE / "trials.py", *arguments, **environment)


def _peers_python() -> Path:
    home = HERE / ".venv-peers"
    if not (home / "ready").exists():
        venv.create(home, with_pip=True, clear=True)
        install = [
            home / "bin/python",
            "-m",
            "pip",
            "install",
            "-qq",
            "surpyval",
            "lifelines",
            "reliability",
        ]
        subprocess.run(install, check=True)
        (home / "ready").touch()
    return home / "bin/python"


def _ratio(work: str, ours: float, theirs: float, target: float, other: str = "") -> Line:
    unit, factor = ("ms", 1e3) if theirs < 1 else ("s", 1)
    figures = f"{ours * factor:.3g} {unit}", f"{theirs * factor:.3g} {unit}{other}"
    return (
        work,
        *figures,
        f"{theirs / ours:.1f}x",
        f"{target:g}x" if target else "none",
        theirs >= target * ours,
    )


def sampling(family: str, path: Path, scratch: Path) -> Iterator[Line]:
    title, cold, warm, later, sweeps = designs.TITLES[family], [], [], [], []
    for side in SIDES:
        cache = scratch / f"{side}-{family}"
        caches = {"NUMBA_CACHE_DIR": str(cache), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        cold.append(_trial("posteriors", side, family, path, 1, **caches)[0][0])
        runs = [_trial("posteriors", side, family, path, count, **caches) for count in (1, 1, 6)]
        warm.append(np.median([run[0][0] for run in runs]))
        later.append(np.median([ess / seconds for seconds, ess in runs[-1][1:]]))
        sweeps.append(_trial("sweep", side, family, path, **caches))
    yield _ratio(f"first posterior, warm cache: {title}", *warm, 3)
    yield _ratio(f"first posterior, empty cache: {title}", *cold, 1)
    yield _ratio(f"sweep of 20 priors: {title}", *sweeps, 5)
    gain = later[0] / later[1]
    yield (
        f"effective draws per second: {title}",
        *(f"{rate:,.0f}" for rate in later),
        f"{gain:.1f}x",
        "3x",
        gain >= 3,
    )


def point_fits(family: str, scratch: Path) -> Iterator[Line]:
    paths = [scratch / f"{family}{seed}.csv" for seed in range(21)]
    for seed, path in enumerate(paths, 1):
        frame = designs.simulated(family, seed)
        g = 11604.518 / (frame["celsius"] + 273.15) if family == "weibull" else frame["x"]
        frame.assign(event=(frame["status"] == "failed").astype(int), g=g - g.mean()).to_csv(
            path, index=False
        )
    ours, loglik = _trial("mle", family, *paths)
    peers = _run(_peers_python(), HERE / "peers.py", family, *paths)
    print(f"{family}: bayesalt's log-likelihood on the last test is {loglik:.6f}; {peers}\n")
    seconds, fastest = min((peer["seconds"], name) for name, peer in peers.items() if peer)
    work = f"MLE with standard errors: {designs.TITLES[family]}"
    yield _ratio(work, ours, seconds, 10, f" ({fastest})")
    if family == "weibull" and shutil.which("Rscript"):
        yield _ratio(work, ours, _run("Rscript", HERE / "survreg.R", *paths), 0, " (R's survreg)")


def priors() -> Iterator[Line]:
    normal, found = _trial("any_prior")
    for name, seconds in found.items():
        figures = f"{seconds:.3g} s", f"{normal:.3g} s (a normal prior)", f"{seconds / normal:.2f}"
        yield f"a further posterior with {name}", *figures, "1.5 at most", seconds <= 1.5 * normal


def lots() -> Iterator[Line]:
    path = HERE.parent / "tests" / "reference" / "vessels_simulated.csv"
    # The first of each side's four runs fills its caches.
    runs = [np.median(_trial("lots", side, path)[1:], axis=0) for side in SIDES]
    yield _ratio("a posterior with 8 lots", *(seconds for seconds, _ in runs), 5)
    yield _ratio(
        "the same, for 1,000 effective draws", *(1000 * seconds / ess for seconds, ess in runs), 0
    )


def scaling() -> Iterator[Line]:
    last = None
    for rows in (1_000, 10_000, 100_000, 1_000_000):
        seconds, peak, grown = _trial("large", "mle", rows)
        growth = f"{seconds / last:.1f}x the time of a tenth" if last else ""
        figures = f"{seconds:.3g} s, {peak:.2f} GB (+{grown:.2f})"
        yield (
            f"MLE on {rows:,} rows",
            figures,
            "",
            growth,
            "linear, 2 GB",
            peak < 2 and seconds < 15 * (last or seconds),
        )
        last = seconds
    seconds, peak, grown = _trial("large", "sample", 100_000)
    yield (
        "posterior on 100,000 rows",
        f"{seconds:.3g} s, {peak:.2f} GB (+{grown:.2f})",
        "",
        "",
        "2 GB",
        peak < 2,
    )


def study(scratch: Path) -> Iterator[Line]:
    for family in designs.STRESS:
        designs.original(family).to_csv(path := scratch / f"{family}.csv", index=False)
        yield from sampling(family, path, scratch)
        yield from point_fits(family, scratch)
    yield _ratio(
        "200 generalized gamma bootstrap refits",
        *_trial("bootstrap", path),
        1,
        " (3 `pm.find_MAP` calls)",
    )
    same = _trial("dask", path)
    yield (
        "bootstrap and sweep on a local Dask cluster",
        "identical" if same else "DIFFERENT",
        "",
        "",
        "identical",
        same,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("ratios", "priors", "lots", "scaling"), help="one table")
    only = parser.parse_args().only
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            "ratios": study(Path(folder)),
            "priors": priors(),
            "lots": lots(),
            "scaling": scaling(),
        }
        for name, part in parts.items():
            if only in (None, name):
                lines = [(*line[:-1], "yes" if line[-1] else "NO") for line in part]
                columns = ["work", "bayesalt", "other", "ratio", "target", "met"]
                print(markdown(pd.DataFrame(lines, columns=columns)), flush=True)
