"""Whether draws from elsewhere were fitted to this model's data, by the record that they carry."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.imported import Imported
from bayesalt.errors import DataError

type Record = Mapping[tuple[str, str], Array]
"""By group and name."""

_OBSERVED, _CONSTANT = "observed_data", "constant_data"


def require_observed(idata: Imported, core: Core) -> None:
    """Refuse draws whose record shows other observations, counts or stresses than the model's."""
    if not isinstance(idata, xr.DataTree):
        return
    groups = {k: idata[k].to_dataset() for k in (_OBSERVED, _CONSTANT) if k in idata.children}
    theirs = {(k, str(name)): one for k, group in groups.items() for name, one in group.items()}
    name = core.observations.name
    observed = [key for k, key in theirs if k == _OBSERVED and key.rpartition("::")[2] == name]
    own = core.observations.to_datasets() if observed else {}
    ours = {(k, str(key)): one.values for k, group in own.items() for key, one in group.items()}
    for key in observed:
        prefix, dims = key.removesuffix(name), theirs[_OBSERVED, key].dims
        beside = {k: one for k, one in theirs.items() if k[1].startswith(prefix)}
        if not prefix and {(_CONSTANT, "lower"), (_CONSTANT, "at_risk")} & ours.keys() & {*theirs}:
            other = _difference(beside, ours, key, prefix)
        elif dims == (f"{prefix}row",) and (_CONSTANT, f"{prefix}count") in theirs:
            graph = _of_graph(core)
            other = _difference(beside, graph, key, prefix) if (_OBSERVED, key) in graph else key
        else:  # A model written by hand may record an inspected unit by its lower bound.
            layouts = (one for (_, k), one in ours.items() if k in (name, "lower"))
            times = np.unique(theirs[_OBSERVED, key])
            other = None if any(_same(times, np.unique(one)) for one in layouts) else key
        if other:
            raise DataError(
                f"these draws were fitted to other data: their record of {other} is not this "
                "model's. If that is meant, pass idata['posterior'] alone"
            )


def _of_graph(core: Core) -> Record:
    """What PyMC records of ``pymc_model``."""
    from pymc.backends.arviz import find_constants, find_observations

    model = core.description.build_pymc()
    groups = {_OBSERVED: find_observations(model), _CONSTANT: find_constants(model)}
    return {
        (k, name): np.asarray(one) for k, group in groups.items() for name, one in group.items()
    }


def _same(one: Array, other: Array) -> bool:
    if one.shape != other.shape:
        return False
    if "f" in (one.dtype.kind, other.dtype.kind) and {one.dtype.kind, other.dtype.kind} <= {*"iuf"}:
        return np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)
    return bool((one.astype(str) == other.astype(str)).all())


def _difference(
    theirs: Mapping[tuple[str, str], xr.DataArray], ours: Record, observed: str, prefix: str
) -> str | None:
    """The first variable that differs. Rows may be in any order, and merged or not."""
    first, count = (_OBSERVED, observed), (_CONSTANT, f"{prefix}count")
    shared = [key for key in theirs if key in ours and key not in (first, count)]
    by_row = [key for key in shared if theirs[key].dims == theirs[first].dims]
    for key in (first, *shared):
        if not _same(np.unique(theirs[key]), np.unique(ours[key])):
            return key[1]
    tallies = []
    for record in (theirs, ours):
        # Ranks stand for the values, which have just been found to be the same.
        ranks = [np.unique(record[key], return_inverse=True)[1].ravel() for key in (first, *by_row)]
        weights = np.ravel(record[count]) if count in record else np.ones(ranks[0].size)
        tallies.append(pd.Series(weights, dtype=float).groupby(ranks).sum())
    return None if tallies[0].equals(tallies[1]) else "the number of units in each row"
