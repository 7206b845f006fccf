"""Each of the ordered model's fits as a part of a saved file, and back."""

from functools import partial

import xarray as xr

from bayesalt.fits.model import Model, core_of
from bayesalt.fits.saving import Details, Groups, SavedKind
from bayesalt.models.ordered.core import CELLS
from bayesalt.models.ordered.fits import OrderedMLE, OrderedPosterior, Pooled, RateDraws, RateFit
from bayesalt.models.ordered.rates import PosteriorRates, Rates


def _store(group: str, fit: RateFit) -> tuple[Groups, Details]:
    rates = fit._rates
    cells = ("chain", "draw", *CELLS), rates.p.reshape(*rates.shape, *rates.p.shape[1:])
    groups = {group: xr.Dataset({"p": cells}, rates.structure.coords)}
    if isinstance(rates, PosteriorRates) and rates.stats is not None:
        groups["sample_stats"] = rates.stats
    return groups, {} if rates.pooling is None else {"pooling": rates.pooling}


def _restore(
    kind: type[RateFit], group: str, model: Model, groups: Groups, details: Details
) -> RateFit:
    core, p = core_of(model), groups[group]["p"].values
    if kind is OrderedPosterior:
        return kind(model, PosteriorRates(core, p, groups.get("sample_stats")))
    return kind(model, Rates(core, p, details.get("pooling")))


_GROUPS: dict[str, tuple[type[RateFit], str]] = {
    "pooled": (Pooled, "estimate"),
    "ordered_mle": (OrderedMLE, "estimate"),
    "ordered_prior": (RateDraws, "prior"),
    "ordered_posterior": (OrderedPosterior, "posterior"),
}
KINDS = {
    tag: SavedKind(kind, partial(_store, group), partial(_restore, kind, group))
    for tag, (kind, group) in _GROUPS.items()
}
