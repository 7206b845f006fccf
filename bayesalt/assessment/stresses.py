"""Doubts about the stresses that a model has, or lacks."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesalt.data.lifedata import match
from bayesalt.errors import Note, listing
from bayesalt.fits.result import Result, estimate_of, rests_on_data
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.experiment import MOST_LEVELS, Experiment
from bayesalt.parts.relations import label
from bayesalt.parts.rows import group_rows


def stress_doubts(fit: Result, table: pd.DataFrame, ignored: Collection[str] = ()) -> list[Note]:
    """Columns that look like stresses and were left out; and stresses with no clear effect.

    ``table`` has the parameters' intervals.
    """
    experiment = experiment_of(estimate_of(fit).core)
    spared = {match(name, experiment.data.columns) for name in ignored}
    left_out = (
        "Column {!r} ({}) is not in the model, so its values are pooled as if they did not affect "
        "life. If it is a stress, add it."
    )
    notes = [
        Note(left_out.format(name, levels), "unused_column", name)
        for name in experiment.data.columns
        if name not in {*experiment.columns, *spared} and (levels := _as_stress(experiment, name))
    ]
    if rests_on_data(fit) and not table.index.str.contains(":[^:]").any():  # No interaction.
        slopes = table[table.index.isin(experiment.stresses)]
        unclear = (
            "The interval for the slope of {0} holds 0: the test does not show that {0} affects "
            "life, let alone by how much."
        )
        names = slopes.index[(slopes["lower"] < 0) & (slopes["upper"] > 0)]
        notes += [Note(unclear.format(name), "no_clear_effect", name) for name in names]
    return notes


def _as_stress(experiment: Experiment, name: str) -> str | None:
    """The column's levels, if units were run in groups by it, in a way that the model misses."""
    known = pd.notna(experiment.data.columns[name])
    codes, levels = pd.factorize(experiment.data.columns[name][known])
    groups, failed = experiment.group[known], experiment.data.upper[known] < np.inf
    repeated = (
        2 <= levels.size <= MOST_LEVELS and experiment.data.count[known].sum() >= 2 * levels.size
    )
    if not repeated or known.mean() < 0.8:
        return None
    for said in (groups, failed):  # It may only repeat a stress, or the status, in other words.
        if group_rows([said, codes], codes.size)[1].size == np.unique(said).size:
            return None
    return listing(map(label, np.sort(levels)), 6)
