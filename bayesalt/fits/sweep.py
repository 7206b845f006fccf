"""Posteriors of several models in one go, as a study of the prior needs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesalt.common.arguments import Seed, recorded_seed
from bayesalt.common.parallel import run_all
from bayesalt.errors import collected, warn
from bayesalt.fits.result import Result
from bayesalt.parts.conditions import At

type Sampler = Callable[..., Result]


def _summarise(
    at: At, prob: float, sampling: Mapping[str, object], sample: Sampler
) -> tuple[pd.DataFrame, list[str]]:
    with collected() as notes:
        table = sample(**sampling).summary(prob, at=at)[["estimate", "lower", "upper"]]
    return table, notes


def prior_sweep(
    samplers: Mapping[str, Sampler],
    at: At,
    prob: float,
    random_seed: Seed,
    n_jobs: int | None,
    sampling: dict[str, Any],
    time_unit: str | None,
) -> pd.DataFrame:
    """One table, with a block of rows for each model's ``sample``. All get the same seed."""
    progress = sampling.pop("progressbar", None)
    sampling |= {"random_seed": recorded_seed(random_seed), "progressbar": False}
    job = partial(_summarise, at, prob, sampling)
    results = dict(zip(samplers, run_all(job, list(samplers.values()), "Priors", n_jobs, progress)))
    table = pd.concat({name: result[0] for name, result in results.items()})
    table.index.names = ["priors", "quantity"]
    notes = [f"{name}: {note}" for name, result in results.items() for note in result[1]]
    table.attrs = {"warnings": notes, "time_unit": time_unit}
    warn(notes)
    return table
