"""The observations unit by unit, as ArviZ takes them, and predictions in the same form."""

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.observations import MOST_UNITS
from bayesalt.data.names import variable_name
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.rows import Rows


def observed_groups(experiment: Experiment) -> dict[str, xr.Dataset]:
    """``observed_data`` and ``constant_data``, in the data's order."""
    rows, by_unit = experiment.data_rows, experiment.data.n <= MOST_UNITS
    dim, repeats = ("unit", rows.weight.astype(int)) if by_unit else ("row", 1)
    constants = {name: values[rows.group] for name, values in experiment.tested.labels.items()}
    # ArviZ reads the status from a constant with the observed variable's name.
    constants |= {"lifetime": rows.failed.astype(int), "count": rows.weight / repeats}
    constants |= {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry}

    def table(columns: dict[str, Array]) -> xr.Dataset:
        plain = {name: v.astype(str) if v.dtype == object else v for name, v in columns.items()}
        return xr.Dataset(
            {variable_name(name): ((dim,), np.repeat(v, repeats)) for name, v in plain.items()}
        )

    return {"observed_data": table({"lifetime": rows.time}), "constant_data": table(constants)}


def read_out(times: Array, units: Rows, stops: Array) -> Array:
    """One level's times, each moved on to the next inspection of its unit if it had any."""
    exact, inspected = units.lower == units.upper, units.inspected
    if not inspected.any():
        return times
    looked_at = inspected if exact.any() else ~exact
    before = units.lower[inspected & (units.lower > units.entry)]
    readouts = np.unique(np.r_[before, units.time[looked_at]])
    following = np.append(readouts, np.nan)[np.searchsorted(readouts, times)]
    read = np.minimum(np.where(np.isnan(following), times, following), stops)
    own = inspected & (units.lower < times) & (times <= units.upper)  # Nobody looked in between.
    return np.where(own, units.upper, np.where(looked_at, read, times))
