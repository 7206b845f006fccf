"""Posteriors of several models in one go, as a study of the prior needs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.common.arguments import Requirement, Seed, recorded_seed
from bayesalt.common.parallel import run_all
from bayesalt.errors import Note, collected, warn
from bayesalt.fits.result import Result, unscreened
from bayesalt.parts.conditions import At

type Sampler = Callable[..., Result]


class Asked(NamedTuple):
    """What is wanted of each posterior."""

    at: At
    prob: float
    mission: float | None
    require: Requirement | None


def _summarise(
    asked: Asked, sampling: Mapping[str, object], sample: Sampler
) -> tuple[pd.DataFrame, list[Note]]:
    at, prob, mission, require = asked
    with collected() as notes, unscreened():
        fit = sample(**sampling)
        table = fit.summary(prob, at=at, mission=mission)[["estimate", "lower", "upper"]]
        if require:
            table.loc["meets", "estimate"] = fit.meets(*require, at)
    return table, notes


def prior_sweep(
    samplers: Mapping[str, Sampler],
    asked: Asked,
    random_seed: Seed,
    n_jobs: int | None,
    sampling: dict[str, Any],
    time_unit: str | None,
) -> pd.DataFrame:
    """One table, with a block of rows for each model's ``sample``. All get the same seed."""
    progress = sampling.pop("progressbar", None)
    sampling |= {"random_seed": recorded_seed(random_seed), "progressbar": False}
    job = partial(_summarise, asked, sampling)
    results = dict(zip(samplers, run_all(job, list(samplers.values()), "Priors", n_jobs, progress)))
    table = pd.concat({name: result[0] for name, result in results.items()})
    table.index.names = ["priors", "quantity"]
    notes = [note.after(f"{name}: ") for name, result in results.items() for note in result[1]]
    table.attrs = {"warnings": notes, "time_unit": time_unit}
    warn(notes)
    return table
