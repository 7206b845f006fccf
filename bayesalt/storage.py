"""Save a fit as one netCDF file, and load it. docs/interface.md describes the format.

Everything is stored in the user's units, so a file does not depend on how bayesalt centres and
scales inside. Nothing is pickled, and loading runs no code from the file.
"""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesalt
from bayesalt.arguments import Array
from bayesalt.atomic import replacing
from bayesalt.data.lifedata import LifeData
from bayesalt.data.names import variable_name
from bayesalt.encoding import decode, encode
from bayesalt.errors import DataError, DataWarning
from bayesalt.inference.bootstrap import Bootstrap
from bayesalt.inference.fit import Result
from bayesalt.inference.ordered_fits import OrderedMLE, OrderedPosterior, Pooled, RateDraws
from bayesalt.inference.point import MAP, MLE, Given, PointFit, Profile
from bayesalt.inference.posterior import Posterior, PriorDraws
from bayesalt.inference.rates import RateFit
from bayesalt.models.constant import ConstantStress
from bayesalt.models.gumbel import GumbelStepStress
from bayesalt.models.ordered import ProschanSingpurwalla
from bayesalt.models.step import StepStress
from bayesalt.models.wu import ExponentialStepStress

FORMAT = 1

# These names are part of the format.
_MODELS = {
    "constant": ConstantStress,
    "step": StepStress,
    "wu": ExponentialStepStress,
    "gumbel": GumbelStepStress,
    "ordered": ProschanSingpurwalla,
}
_FITS: dict[str, Any] = {
    "mle": MLE,
    "map": MAP,
    "given": Given,
    "profile": Profile,
    "bootstrap": Bootstrap,
    "posterior": Posterior,
    "prior": PriorDraws,
    "pooled": Pooled,
    "ordered_mle": OrderedMLE,
    "ordered_posterior": OrderedPosterior,
    "ordered_prior": RateDraws,
}
_ARRAYS = ("lower", "upper", "entry", "count")
_FACTS = ("time_unit", "use", "source", "schedule", "dropped", "notes")


def save(fit: Any, path: str | os.PathLike[str]) -> None:
    """Write a fit, its model and its data, atomically."""
    data, columns = _data_group(fit.model.data)
    groups, details = _fit_groups(fit)
    record = {
        "version": bayesalt.__version__,
        "model": _name(_MODELS, fit.model),
        "arguments": _resolved_arguments(fit.model),
        "data": {name: getattr(fit.model.data, name) for name in _FACTS} | {"columns": columns},
        "fit": _name(_FITS, fit),
        "details": details,
        "warnings": fit.warnings,
        "random_seed": fit.random_seed,
    }
    root = xr.Dataset(attrs={"bayesalt_format": FORMAT, "bayesalt": json.dumps(encode(record))})
    with replacing(path) as temporary:
        tree = xr.DataTree.from_dict({"/": root, "data": data, **groups})
        tree.to_netcdf(temporary, engine="h5netcdf")


def load(path: str | os.PathLike[str]) -> Any:
    """A fit that ``fit.save`` wrote. It answers every question without being fitted again."""
    try:
        with xr.open_datatree(os.path.expanduser(path), engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError) as error:
        cause = (
            "there is no such file"
            if isinstance(error, FileNotFoundError)
            else "it is not netCDF, or is damaged"
        )
        raise DataError(f"cannot load {str(path)!r}: {cause}") from None
    version = tree.attrs.get("bayesalt_format")
    if version is None:
        raise DataError(f"{str(path)!r} is not a fit saved by bayesalt")
    if version != FORMAT:
        raise DataError(
            f"{str(path)!r} has format {version}, newer than {FORMAT}: upgrade bayesalt"
        )
    try:
        record = decode(json.loads(tree.attrs["bayesalt"]))
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            model = _MODELS[record["model"]](_data(tree, record["data"]), **record["arguments"])
        fit = _fit(_FITS[record["fit"]], model, tree, record["details"])
        fit.warnings, fit.random_seed = record["warnings"], record["random_seed"]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{str(path)!r} is damaged: {error!r}") from None
    return fit


def _name(table: Mapping[str, type], value: Any) -> str:
    return next(name for kind in type(value).__mro__ for name in table if table[name] is kind)


def _resolved_arguments(model: Any) -> dict[str, Any]:
    """The arguments with the defaults written out, which later releases are then free to change."""
    arguments = model._arguments()
    if isinstance(model, ProschanSingpurwalla):
        return arguments | {"width": None, "horizon": None, "edges": model.edges}
    if arguments["priors"] == "flat":
        return arguments
    priors: dict[str, Any] = {prior.name: prior for prior in model._coordinates.priors}
    if "life" in priors:
        priors["life"] = replace(arguments["priors"]["life"], prior=priors["life"])
    return arguments | {"priors": priors}


def _data_group(data: LifeData) -> tuple[xr.Dataset, dict[str, Any]]:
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


def _fit_groups(fit: Any) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    stats = {} if getattr(fit, "_stats", None) is None else {"sample_stats": fit._stats}
    if isinstance(fit, RateFit):
        cells = (
            ("chain", "draw", "level", "interval"),
            fit._p.reshape(*fit._shape, *fit._p.shape[1:]),
        )
        details: dict[str, Any] = {"pooling": fit.pooling} if isinstance(fit, Pooled) else {}
        return {_group(type(fit)): xr.Dataset({"p": cells}, fit.model._coords), **stats}, details
    if isinstance(fit, Posterior | PriorDraws):
        return {_group(type(fit)): fit._dataset(fit._variables()), **stats}, {}
    quantity = fit.model._parameter_quantity()
    arrays: dict[str, Any] = {"link": ("parameter", quantity.link(fit._theta[None])[0])}
    details = {"parameters": list(quantity.index)}
    if isinstance(fit, PointFit):
        loadings = fit._loadings(replace(quantity, irregular=None))[1]
        arrays["cov"] = (("parameter", "other"), loadings.T @ loadings)
    else:
        arrays["refits"] = (("refit", "parameter"), quantity.link(fit._thetas))
        details |= {"reasons": fit.reasons, "censoring": fit.censoring}
    return {"estimate": xr.Dataset(arrays)}, details


def _group(kind: Any) -> str:
    return kind.method if kind.method in ("posterior", "prior") else "estimate"


def _fit(kind: Any, model: Any, tree: xr.DataTree, details: dict[str, Any]) -> Result:
    group = tree[_group(kind)].to_dataset()
    stats = tree["sample_stats"].to_dataset() if "sample_stats" in tree else None
    more = [stats] if kind.method == "posterior" else []
    if issubclass(kind, RateFit):
        return kind(model, group["p"].values, *more, **details)
    if kind in (Posterior, PriorDraws):
        priors = model._coordinates.priors
        x = [prior.link(group[variable_name(prior.name)].values) / prior.scale for prior in priors]
        return kind(model, np.stack(x, axis=-1), *more)
    order = [details["parameters"].index(one.name) for one in model._parameters]
    link = group["link"].values[order]
    theta = model._unlink(link[None])[0]
    if kind is Bootstrap:
        refits = model._unlink(group["refits"].values[:, order])
        return kind(model, theta, refits, details["reasons"], details["censoring"], ())
    cov = group["cov"].values[np.ix_(order, order)]
    return kind(model, theta, _theta_cov(model, link, cov), ())


def _theta_cov(model: Any, link: Array, cov: Array) -> Array:
    """The covariance of theta, from that of the parameters' links."""
    steps = 1e-4 * np.sqrt(cov.diagonal())
    change = model._unlink(link + np.diag(steps)) - model._unlink(link - np.diag(steps))
    jacobian = change / np.where(steps > 0, 2 * steps, 1.0)[:, None]
    return jacobian.T @ cov @ jacobian
