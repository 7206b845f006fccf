"""Save a fit as one netCDF file, and load it. docs/interface.md describes the format.

Everything is stored in the user's units, so a file does not depend on how bayesalt centres and
scales inside. Nothing is pickled, and loading runs no code from the file.
"""

import io
import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.catalogue import FITS, model_class
from bayesalt.common.arguments import Array, FilePath, file_name
from bayesalt.common.atomic import destination, write_whole
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interrupt_deferred
from bayesalt.common.version import __version__
from bayesalt.core.description import CodeMismatch, SavedFunction
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, DataWarning, Note, as_note, collected
from bayesalt.fits.result import Result, estimate_of, uses_priors
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.output.checksum import checksums, seal_is_broken, sealed
from bayesalt.output.encoding import decode, encode

FORMAT = 3  # Each only adds to the one before, so one reader serves all.

_ARRAYS = ("lower", "upper", "entry", "count")
_FACTS = ("time_unit", "use", "source", "schedule", "dropped", "notes")
_UNREADABLE: dict[type[Exception], str] = {
    FileNotFoundError: "there is no such file",
    IsADirectoryError: "it is a folder",
    PermissionError: "there is no permission to read it",
    MemoryError: "it is too large for the memory, or is damaged",
}


def save(fit: Result, path: FilePath) -> None:
    """Write a fit, its model and its data, atomically."""
    destination(path)
    estimate, tag = estimate_of(fit), next(tag for tag in FITS if FITS[tag].fit is type(fit))
    description, observed = estimate.core.description, experiment_of(estimate.core).data
    (data, columns), (groups, details) = _data_group(observed), FITS[tag].store(fit)
    some = estimate.best[:: -(-len(estimate.best) // 4)]
    record = {
        "version": __version__,
        "model": description.tag,
        "arguments": description.saved_arguments(some, uses_priors(fit)),
        "data": {name: getattr(observed, name) for name in _FACTS} | {"columns": columns},
        "fit": tag,
        "details": details,
        "warnings": fit.warnings,
        "codes": [[note.code, note.parameter] for note in map(as_note, fit.warnings)],
        "random_seed": fit.random_seed,
    }
    root = xr.Dataset(attrs={"bayesalt_format": FORMAT, "bayesalt": json.dumps(encode(record))})
    tree = xr.DataTree.from_dict({"/": root, "data": data, **groups})
    tree.attrs["bayesalt_checksums"] = json.dumps(checksums(tree))
    image = io.BytesIO()  # HDF5 never meets the disk, as a failed write of its own crashes Python.
    with interrupt_deferred():
        tree.to_netcdf(image, engine="h5netcdf")
    write_whole(path, sealed(image.getvalue()))


@documented
def load(path: FilePath, *, life: Callable[..., object] | None = None) -> Any:
    """A fit that ``fit.save`` wrote. It answers every question without being fitted again.

    Parameters
    ----------
    path : str or path
        The netCDF file.
    life : callable, optional
        For a model that was built from a function: that function, since code is never saved. It
        must reproduce the saved log-likelihood. Without it, the draws and the summary are there,
        and a question says what it needs.

    Returns
    -------
    fit
        Of the kind that was saved, with its model, its data and its warnings.

    Raises
    ------
    DataError
        If the file is missing, damaged, or not a saved fit.

    Examples
    --------
    $mle
    >>> fit.save("motorettes.nc")
    >>> ba.load("motorettes.nc").mttf(at=use)["estimate"].round(-3).item()
    42000.0
    """
    tree = _read(path)
    version = tree.attrs.get("bayesalt_format")
    if version is None:
        raise DataError(f"{str(path)!r} is not a fit saved by bayesalt")
    if version not in range(1, FORMAT + 1):
        raise DataError(
            f"{str(path)!r} has format {version}, newer than {FORMAT}: upgrade bayesalt"
        )
    if version >= 3 and (part := _altered(tree)):
        raise DataError(f"{str(path)!r} is damaged: its part {part!r} is not as it was saved")
    try:
        record = decode(json.loads(tree.attrs["bayesalt"]))
        arguments = _with_code(record["arguments"], life)
        with collected(DataWarning):
            model = model_class(record["model"])(_data(tree, record["data"]), **arguments)
        groups = {name: group.to_dataset() for name, group in tree.children.items()}
        fit = FITS[record["fit"]].restore(model, groups, record["details"])
        fit.warnings, fit.random_seed = _notes(record), record["random_seed"]
    except CodeMismatch as error:
        raise DataError(f"cannot load {str(path)!r}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{str(path)!r} is damaged: {error!r}") from None
    return fit


def _read(path: FilePath) -> xr.DataTree:
    name, cause = file_name(path), "it is damaged, as its checksum shows"
    try:
        if not seal_is_broken(name):
            with interrupt_deferred(), xr.open_datatree(name, engine="h5netcdf") as opened:
                return opened.load()
    except Exception as error:  # A damaged file surfaces as any of a dozen exceptions.
        cause = _UNREADABLE.get(type(error), "it is not netCDF, or is damaged")
    raise DataError(f"cannot load {str(path)!r}: {cause}")


def _altered(tree: xr.DataTree) -> str | None:
    """The first part that fails its checksum. Groups that were added later are not looked at."""
    try:
        saved, found = dict(json.loads(tree.attrs["bayesalt_checksums"])), checksums(tree)
    except (KeyError, TypeError, ValueError):
        return "bayesalt_checksums"
    return next((part for part in saved if saved[part] != found.get(part)), None)


def _notes(record: dict[str, Any]) -> list[Note]:
    """The saved warnings, with their codes.

    Releases up to 0.3.0 saved none. Their wording can no longer change, and so is a part of their
    format: it tells the mode that a warning is about, and whether it is of a plateau.
    """
    if "codes" in record:
        return [Note(text, *code) for text, code in zip(record["warnings"], record["codes"])]
    modes, notes = record["arguments"].get("parts", ()), []
    for text in record["warnings"]:
        about = next((f"{mode}::" for mode in modes if text.startswith(f"Mode {mode}: ")), None)
        notes.append(Note(text, "plateau" if "is barely bounded" in text else "saved", about))
    return notes


def _with_code(
    arguments: dict[str, object], code: Callable[..., object] | None
) -> dict[str, object]:
    functions = {
        name: argument
        for name, argument in arguments.items()
        if isinstance(argument, SavedFunction)
    }
    if code is not None and not functions:
        raise CodeMismatch("its model holds no code, so leave life= out")
    return arguments | {name: replace(function, code=code) for name, function in functions.items()}


def _data_group(data: LifeData) -> tuple[xr.Dataset, dict[str, Array | None]]:
    """The arrays, and for each other column its labels if it is not numeric."""
    arrays, labels = {name: getattr(data, name) for name in _ARRAYS}, {}
    for i, (name, values) in enumerate(data.columns.items()):
        codes, found = pd.factorize(values) if values.dtype == object else (values, None)
        arrays[f"column{i}"], labels[name] = codes, found
    return xr.Dataset({name: ("row", values) for name, values in arrays.items()}), labels


def _data(tree: xr.DataTree, record: dict[str, Any]) -> LifeData:
    group, columns = tree["data"].to_dataset(), {}
    for i, (name, labels) in enumerate(record["columns"].items()):
        values = group[f"column{i}"].values
        columns[name] = values if labels is None else np.array([*labels, None], object)[values]
    fields: dict[str, Any] = {name: record[name] for name in _FACTS} | {
        name: group[name].values for name in _ARRAYS
    }
    fields |= {"columns": columns, "notes": tuple(record["notes"])}
    return LifeData(**fields)
