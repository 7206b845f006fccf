"""The observations unit by unit, as ArviZ takes them, and predictions in the same form."""

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.errors import DataError
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.loo import MOST_UNITS
from bayesalt.fits.simulation import draw_lives
from bayesalt.parts.censoring import stops_of
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.rows import Rows, levels_of

_AT_A_TIME = 500_000  # Draws by units.


def observed_groups(test: Experiment) -> dict[str, xr.Dataset]:
    """``observed_data`` and ``constant_data``, in the data's order."""
    rows, by_unit = test.data_rows, test.data.n <= MOST_UNITS
    dim, repeats = ("unit", rows.weight.astype(int)) if by_unit else ("row", 1)
    constants = {name: values[rows.group] for name, values in test.tested.labels.items()}
    # ArviZ reads the status from a constant with the observed variable's name.
    constants |= {"lifetime": rows.failed.astype(int), "count": rows.weight / repeats}
    constants |= {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry}

    def table(columns: dict[str, Array]) -> xr.Dataset:
        plain = {name: v.astype(str) if v.dtype == object else v for name, v in columns.items()}
        return xr.Dataset(
            {variable_name(name): ((dim,), np.repeat(v, repeats)) for name, v in plain.items()}
        )

    return {"observed_data": table({"lifetime": rows.time}), "constant_data": table(constants)}


def predicted_times(engine: LifeEngine, thetas: Array, rng: np.random.Generator) -> Array:
    """What the real test would have recorded of each unit, in the data's order, under each theta.

    Each unit keeps the stop that it really had. A stopping rule applied afresh, as in a bootstrap,
    would give survivors times that never equal the observed ones, and LOO-PIT would then reject a
    right model.
    """
    test = engine.test
    if test.data.n > MOST_UNITS:
        raise DataError(f"predictions unit by unit are limited to {MOST_UNITS:,} units")
    units = test.rows.units()
    pooled = test.pooled(units)
    stops, size = stops_of(pooled, rng), max(1, _AT_A_TIME // test.data.n)
    batches = np.split(thetas, range(size, len(thetas), size))
    times = np.minimum(np.vstack([draw_lives(engine, one, units, rng) for one in batches]), stops)
    for part in levels_of(pooled) if units.inspected.any() else ():
        times[:, part] = _read_out(times[:, part], units.where(part), stops[part])
    in_order = np.empty_like(times)
    in_order[:, np.argsort(test.unit_rows, kind="stable")] = times
    return in_order


def _read_out(times: Array, units: Rows, stops: Array) -> Array:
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
