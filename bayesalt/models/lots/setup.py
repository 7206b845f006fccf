"""Divide a test's stress levels by lot."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesalt.data.reader import Source
from bayesalt.data.stresses import as_life_data, find_column, set_aside
from bayesalt.errors import DataError
from bayesalt.parts.experiment import Experiment


def with_lot_column(source: Source, stresses: Iterable[str], lots: str | None) -> Source:
    """The data, with a lot for every row."""
    if lots is None:
        return source
    if not isinstance(lots, str):
        raise DataError(f"lots is the name of one column, not {lots!r}")
    return set_aside(as_life_data(source, [*stresses, lots]), lots)


def in_lots(experiment: Experiment, lots: str | None) -> Experiment:
    if lots is None:
        return experiment
    column = find_column(experiment.data, lots)
    if column in experiment.columns:
        raise DataError(f"column {column!r} cannot name the lots and be a stress too")
    values = experiment.data.columns[column]
    names, codes = np.unique(values, return_inverse=True)
    if names.size < 2:
        raise DataError(
            f"column {column!r} has one lot only, so lots cannot be seen to differ: leave lots out"
        )
    if np.bincount(codes, experiment.data.count).max() < 2:
        raise DataError(
            f"each unit has its own {column!r}, so lot_sd cannot be told from the units' own "
            "scatter"
        )
    return replace(experiment.divided({lots: values}), columns=[*experiment.columns, column])
