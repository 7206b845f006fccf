"""The ordered model's fits, rebuilt from what `Estimate.stored` saved of them."""

from functools import partial

from bayesalt.fits.model import Model, engine_of
from bayesalt.fits.restoring import Details, Groups, Restorer
from bayesalt.fits.result import Result
from bayesalt.ordered.estimates import IsotonicRates, PooledRates, PosteriorRates, PriorRates
from bayesalt.ordered.fits import OrderedMLE, OrderedPosterior, Pooled, RateDraws
from bayesalt.ordered.rates import Rates


def _restore(fit: type, kind: type, model: Model, groups: Groups, details: Details) -> Result:
    stats = [groups.get("sample_stats")] if kind is PosteriorRates else []
    p = groups[kind.group]["p"].values  # type: ignore[attr-defined]
    return fit(model, kind(engine_of(model), p, *stats, **details))


_KINDS: dict[type, type[Rates]] = {
    Pooled: PooledRates,
    OrderedMLE: IsotonicRates,
    RateDraws: PriorRates,
    OrderedPosterior: PosteriorRates,
}
RESTORERS: dict[str, Restorer] = {
    kind.tag: partial(_restore, fit, kind) for fit, kind in _KINDS.items()
}
