"""Run independent jobs through joblib, with a progress bar where someone is watching."""

import sys
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayesalt.common.arguments import real
from bayesalt.common.limits import MOST_WORKERS
from bayesalt.errors import DataError


def show_progress(wanted: bool | None) -> bool:
    """The user's choice, or else whether this is a terminal or a notebook."""
    if wanted is not None:
        return wanted
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def run_all[T, R](
    job: Callable[[T], R],
    items: Sequence[T],
    title: str,
    n_jobs: int | None = None,
    progressbar: bool | None = None,
) -> list[R]:
    """``job(item)`` for each item, in order. ``n_jobs=None`` follows `joblib.parallel_config`."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    if n_jobs is not None and not 1 <= abs(real("n_jobs", n_jobs)) <= MOST_WORKERS:
        raise DataError(
            f"n_jobs must be a number of workers from 1 to {MOST_WORKERS:,}, or -1 for one on each "
            f"core, not {n_jobs!r}",
            parameter="n_jobs",
        )
    try:
        pool = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # Some back ends can only return all their results at the end.
        pool = Parallel(n_jobs=n_jobs)
    results = pool(delayed(job)(item) for item in items)
    hidden = not show_progress(progressbar)
    return list(tqdm(results, title, len(items), leave=False, disable=hidden))


def run_seeded[R](
    job: Callable[[np.random.SeedSequence], R],
    count: int,
    seed: int,
    title: str,
    n_jobs: int | None,
    progressbar: bool | None,
) -> list[R]:
    """`run_all` on the seed's first ``count`` children, each made only when its turn comes."""
    return run_all(partial(_with_child, job, seed), range(count), title, n_jobs, progressbar)


def _with_child[R](job: Callable[[np.random.SeedSequence], R], seed: int, number: int) -> R:
    return job(np.random.SeedSequence(seed, spawn_key=(number,)))
