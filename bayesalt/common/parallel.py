"""Run independent jobs through joblib, with a progress bar where someone is watching."""

import sys
from collections.abc import Callable, Sequence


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

    try:
        pool = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # Some back ends can only return all their results at the end.
        pool = Parallel(n_jobs=n_jobs)
    results = pool(delayed(job)(item) for item in items)
    hidden = not show_progress(progressbar)
    return list(tqdm(results, title, len(items), leave=False, disable=hidden))
