"""Posteriors of several models in one go, as a study of the prior needs."""

from collections.abc import Callable, Mapping, Sequence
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
    names = pd.Index(list(results), tupleize_cols=False)  # A tuple is one name, not two levels.
    blocks = [block for block, _ in results.values()]
    table = pd.concat(blocks)
    table.index = pd.MultiIndex.from_arrays(
        [names.repeat(list(map(len, blocks))), table.index], names=["priors", "quantity"]
    )
    found = [(name, note) for name, (_, notes) in results.items() for note in notes]
    notes = [note.after(f"{name}: ") for name, note in found]
    table.attrs = {"warnings": notes, "time_unit": time_unit}
    if len(notes) > 1:
        where = ' The table\'s attrs["warnings"] has every one.'
        notes = [Note(in_brief(found, len(results)) + where, "sweep")]
    warn(notes)
    return table


def in_brief(found: Sequence[tuple[object, Note]], total: int) -> str:
    """The warnings of many fits as one text, with an example of each kind."""
    kinds: dict[str, dict[object, Note]] = {}
    for name, note in found:
        kinds.setdefault(note.code, {}).setdefault(name, note)
    parts = []
    for notes in kinds.values():
        name, note = next(iter(notes.items()))
        parts.append(f"{name}{f' (and {len(notes) - 1} more)' * (len(notes) > 1)}: {note}")
    return f"{len(dict(found))} of {total} fits gave warnings. " + " ".join(parts)
