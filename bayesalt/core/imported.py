"""Draws that were made elsewhere, as by ``pm.sample``, checked on their way in."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, listing

type Imported = xr.DataTree | xr.Dataset | Mapping[str, ArrayLike]

_SAMPLE = ("chain", "draw")


def draws_and_stats(idata: Imported) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The posterior's group, and the sampler's statistics for each draw if there are any."""
    stats = None
    if isinstance(idata, xr.DataTree):
        if idata.children and "posterior" not in idata.children:
            raise DataError(f"idata has no group posterior, only {listing(idata.children)}")
        draws = (idata["posterior"] if idata.children else idata).to_dataset()
        stats = idata["sample_stats"].to_dataset() if "sample_stats" in idata.children else None
    elif isinstance(idata, xr.Dataset):
        draws = idata
    elif isinstance(idata, Mapping):
        draws = _from_arrays(cast("Mapping[str, ArrayLike]", idata))
    else:
        raise DataError(
            "posterior takes the DataTree that pm.sample returns, its posterior group, or a dict "
            f"of arrays by chain and draw; not a {type(idata).__name__}. For a variational fit, "
            "pass approx.sample()"
        )
    if not set(_SAMPLE) <= set(draws.dims) or draws.sizes["draw"] < 4:
        raise DataError("the draws need the dimensions chain and draw, with 4 draws or more")
    return draws, _by_draw(stats, draws)


def _from_arrays(given: Mapping[str, ArrayLike]) -> xr.Dataset:
    arrays = {name: np.atleast_2d(values) for name, values in given.items()}
    if len({values.shape[:2] for values in arrays.values()}) > 1:
        raise DataError("the arrays must all begin with the same numbers of chains and draws")
    return xr.Dataset(
        {
            name: ((*_SAMPLE, *(f"{name}_dim_{i}" for i in range(values.ndim - 2))), values)
            for name, values in arrays.items()
        }
    )


def _by_draw(stats: xr.Dataset | None, draws: xr.Dataset) -> xr.Dataset | None:
    """Only numbers for each draw are kept: other samplers' records may not fit in a saved file."""
    if stats is None or any(stats.sizes.get(dim) != draws.sizes[dim] for dim in _SAMPLE):
        return None
    kept = {
        name: (_SAMPLE, values.values)
        for name, values in stats.data_vars.items()
        if values.dims == _SAMPLE and values.dtype.kind in "biuf"
    }
    return xr.Dataset(kept, {dim: np.arange(draws.sizes[dim]) for dim in _SAMPLE}) if kept else None


def values_of(
    draws: xr.Dataset,
    name: str,
    shape: Sequence[int] = (),
    labels: Mapping[str, Array] = {},
    finite: bool = True,
    dims: Sequence[str] = (),
) -> Array:
    """A variable with a line for each draw. ``labels`` are those of its own dimensions.

    ``dims`` names all those dimensions in order, where some have no labels.
    """
    if name not in draws.data_vars:
        raise DataError(
            f"the draws have no variable {name!r}, which the model needs; they have "
            f"{listing(draws.data_vars)}"
        )
    variable = draws[name]
    if not set(_SAMPLE) <= set(variable.dims):
        raise DataError(f"{name} in the draws lacks the dimension chain or draw")
    for dim in labels.keys() & variable.coords.keys():
        found, wanted = variable[dim].values.tolist(), np.asarray(labels[dim]).tolist()
        if set(found) != set(wanted):
            raise DataError(
                f"{name} in the draws has {dim} = {listing(found)}, and in the model "
                f"{listing(wanted)}"
            )
        variable = variable.sel({dim: wanted})
    own, order = [dim for dim in variable.dims if dim not in _SAMPLE], list(dims or labels)
    if len(order) == len(own):  # Those that go by other names keep their order, in the places left.
        others = (dim for dim in own if dim not in order)
        variable = variable.transpose(..., *(dim if dim in own else next(others) for dim in order))
    values = variable.transpose(*_SAMPLE, ...).values.astype(float)
    if values.shape[2:] != tuple(shape):
        raise DataError(f"{name} has the shape {values.shape[2:]} in each draw, not {tuple(shape)}")
    if finite and not np.isfinite(values).all():
        chain, draw = np.argwhere(~np.isfinite(values))[0, :2]
        raise DataError(f"{name} is not finite in chain {chain}, draw {draw}")
    return values.reshape(-1, *shape)
