"""Judgements in words, which the report and the command line share."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesalt.data.lifedata import match
from bayesalt.errors import listing
from bayesalt.fits.result import Estimate
from bayesalt.parts.experiment import MOST_LEVELS, Experiment
from bayesalt.parts.relations import label
from bayesalt.parts.rows import group_rows


def verdict(chance: float, prob: float) -> str:
    """On a requirement that holds with this probability or confidence."""
    return "met" if chance >= prob else "not met" if chance <= 1 - prob else "not shown"


def stress_doubts(estimate: Estimate, prob: float, ignored: Collection[str] = ()) -> list[str]:
    """Columns that look like stresses and were left out; and stresses with no clear effect."""
    test, table = estimate.engine.test, estimate.table(prob)
    spared = {match(name, test.data.columns) for name in ignored}
    notes = [
        f"Column {name!r} ({text}) is not in the model, so its values are pooled as if they did "
        "not affect life. If it is a stress, add it."
        for name in test.data.columns
        if name not in {*test.columns, *spared} and (text := _as_stress(test, name))
    ]
    if estimate.rests_on_data and not table.index.str.contains(":[^:]").any():  # No interaction.
        slopes = table[table.index.isin(test.stresses)]
        notes += [
            f"The interval for the slope of {name} holds 0: the test does not show that {name} "
            "affects life, let alone by how much."
            for name in slopes.index[(slopes["lower"] < 0) & (slopes["upper"] > 0)]
        ]
    return notes


def _as_stress(test: Experiment, name: str) -> str | None:
    """The column's levels, if units were run in groups by it, in a way that the model misses."""
    known = pd.notna(test.data.columns[name])
    codes, levels = pd.factorize(test.data.columns[name][known])
    groups, failed = test.group[known], test.data.upper[known] < np.inf
    repeated = 2 <= levels.size <= MOST_LEVELS and test.data.count[known].sum() >= 2 * levels.size
    if not repeated or known.mean() < 0.8:
        return None
    for said in (groups, failed):  # It may only repeat a stress, or the status, in other words.
        if group_rows([said, codes], codes.size)[1].size == np.unique(said).size:
            return None
    return listing(map(label, np.sort(levels)), 6)


def by_last_labels(table: pd.DataFrame) -> pd.DataFrame:
    """With each row named by its mode, its lot, or both; the use stress is shown elsewhere."""
    keys = table.index.to_frame()
    keys = keys.iloc[:, list(keys).index("mode") if "mode" in keys else 0 :]
    return table.set_axis(["::".join(map(label, key)) for key in keys.to_numpy()])
