"""Each kind of parametric fit as a part of a saved file, and back. The keys are the format's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.common.display import Table
from bayesalt.core.description import SavedFunction
from bayesalt.core.parameters import Parameters
from bayesalt.fits.bootstrap import Bootstrap, Refits
from bayesalt.fits.chains import Chains
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.model import Model, core_of
from bayesalt.fits.point import MAP, MLE, Given, PointFit, Profile
from bayesalt.fits.posterior import Posterior, PriorDraws
from bayesalt.fits.profile import ProfileLikelihood
from bayesalt.fits.result import Result
from bayesalt.fits.wald import Wald
from bayesalt.solvers.quantity import linearise

type Groups = Mapping[str, xr.Dataset]
type Details = Mapping[str, Any]


class SavedKind(NamedTuple):
    """A class of fit; how it gives netCDF groups and plain values; and how a model takes them."""

    fit: type[Result]
    store: Callable[[Any], tuple[Groups, Details]]
    restore: Callable[[Any, Groups, Details], Result]


def _order(parameters: Parameters, details: Details) -> list[int]:
    """Where the file has the parameters, and their derived forms if it has them all."""
    saved, derived = details["parameters"], parameters.derived
    names = [*parameters.names, *(derived if set(derived) <= set(saved) else ())]
    return [saved.index(name) for name in names]


def _store_point(fit: PointFit) -> tuple[Groups, Details]:
    quantity = fit._core.parameters.quantity(derived=True)
    link, loadings = fit._estimate.loadings(replace(quantity, irregular=None))
    arrays = {"link": ("parameter", link), "cov": (("parameter", "other"), loadings.T @ loadings)}
    details: dict[str, object] = {"parameters": list(quantity.index), "loglik": fit.loglik}
    if isinstance(fit, Profile):  # A model that is loaded without its code cannot work it out.
        arguments = fit._core.description.saved_arguments(fit._estimate.thetas, False)
        coded = any(isinstance(argument, SavedFunction) for argument in arguments.values())
        if coded or fit._estimate.whole:  # Nor can one failure mode without the others.
            details["summary"] = fit._estimate.table(0.95).to_dict("list")
    return {"estimate": xr.Dataset(arrays)}, details


def _restore_point(kind: type[PointFit], model: Model, groups: Groups, details: Details) -> Result:
    core, group = core_of(model), groups["estimate"]
    order = _order(core.parameters, details)
    link, cov = group["link"].values[order], group["cov"].values[np.ix_(order, order)]
    steps = 1e-4 * np.sqrt(cov.diagonal())
    theta, changes = linearise(core.parameters.unlink, link, np.diag(steps))
    jacobian = changes / np.where(steps > 0, steps, 1.0)[:, None]
    method = ProfileLikelihood if kind is Profile else Wald
    estimate = method(core, theta, jacobian.T @ cov @ jacobian, details.get("loglik"))
    if isinstance(estimate, ProfileLikelihood) and "summary" in details:
        table = Table(details["summary"], details["parameters"])
        estimate.tables = {0.95: table.iloc[order]}
    return kind(model, estimate)


def _store_bootstrap(fit: Bootstrap) -> tuple[Groups, Details]:
    quantity = fit._core.parameters.quantity(derived=True)
    arrays = {
        "link": ("parameter", quantity.link(fit._estimate.best)[0]),
        "refits": (("refit", "parameter"), quantity.link(fit._refits.thetas)),
    }
    details = {
        "parameters": list(quantity.index),
        "reasons": fit.reasons,
        "censoring": fit.censoring,
    }
    return {"estimate": xr.Dataset(arrays)}, details


def _restore_bootstrap(model: Model, groups: Groups, details: Details) -> Result:
    core, group = core_of(model), groups["estimate"]
    unlink, order = core.parameters.unlink, _order(core.parameters, details)
    theta = unlink(group["link"].values[None, order])[0]
    thetas = unlink(group["refits"].values[:, order])
    return Bootstrap(model, core, Refits(theta, thetas, details["reasons"], details["censoring"]))


def _coordinates(model: Model, draws: xr.Dataset) -> Array:
    x = core_of(model).prior.from_draws(draws)
    return x.reshape(draws.sizes["chain"], draws.sizes["draw"], -1)


def _restore_posterior(model: Any, groups: Groups, details: Details) -> Result:
    x = _coordinates(model, groups["posterior"])
    return Posterior(model, Chains(core_of(model), x, groups.get("sample_stats")))


def _restore_prior(model: Model, groups: Groups, details: Details) -> Result:
    return PriorDraws(model, PriorCoordinates(core_of(model), _coordinates(model, groups["prior"])))


_POINT_FITS: dict[str, type[PointFit]] = {
    "mle": MLE,
    "map": MAP,
    "given": Given,
    "profile": Profile,
}
KINDS = {
    tag: SavedKind(kind, _store_point, partial(_restore_point, kind))
    for tag, kind in _POINT_FITS.items()
} | {
    "bootstrap": SavedKind(Bootstrap, _store_bootstrap, _restore_bootstrap),
    "posterior": SavedKind(Posterior, lambda fit: (fit._estimate.groups(), {}), _restore_posterior),
    "prior": SavedKind(
        PriorDraws, lambda fit: ({"prior": fit._estimate.variables()}, {}), _restore_prior
    ),
}
