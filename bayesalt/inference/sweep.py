"""Posteriors of several models in one go, as a study of the prior needs."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesalt.arguments import Seed, recorded_seed
from bayesalt.errors import FitWarning, warn
from bayesalt.parallel import run_all


def _summarise(at: Any, prob: float, sampling: dict[str, Any], model: Any) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        table = model.sample(**sampling).summary(prob, at=at)[["estimate", "lower", "upper"]]
    return table, [str(one.message) for one in caught if one.category is FitWarning]


def prior_sweep(
    models: Mapping[str, Any],
    at: Any,
    prob: float,
    random_seed: Seed,
    n_jobs: int | None,
    sampling: dict[str, Any],
) -> pd.DataFrame:
    """One table, with a block of rows for each model. All are sampled from the same seed."""
    progress = sampling.pop("progressbar", None)
    sampling |= {"random_seed": recorded_seed(random_seed), "progressbar": False}
    job = partial(_summarise, at, prob, sampling)
    results = dict(zip(models, run_all(job, list(models.values()), "Priors", n_jobs, progress)))
    table = pd.concat({name: result[0] for name, result in results.items()})
    table.index.names = ["priors", "quantity"]
    notes = [f"{name}: {note}" for name, result in results.items() for note in result[1]]
    table.attrs = {"warnings": notes, "time_unit": next(iter(models.values())).data.time_unit}
    warn(notes)
    return table
