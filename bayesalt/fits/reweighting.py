"""From one posterior to another by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.prior import NoPriorDraws
from bayesalt.errors import DataError, FitError
from bayesalt.fits.chains import LOG_WEIGHT, Chains

type LogWeight = Callable[[xr.Dataset], ArrayLike]

# The highest Pareto k, and the least share of the draws that count. Where a refit can be had
# instead, it takes less to prefer that.
_STRICT, _LENIENT = (0.5, 0.25), (0.7, 0.1)
_PROBES = 200  # Draws that are carried towards the MLE, in search of mass that the rest miss.
_NOTABLE, _UNSEEN = 9.0, 3.0  # Below the highest log density; above the highest log weight.


def _untrusted(cause: str) -> FitError:
    return FitError(cause, "state the prior in a model, and sample it", code="unreliable_weights")


def _smoothed(log_weights: Array, most_k: float, least_share: float) -> Array:
    from arviz_stats.base import array_stats

    if not np.isfinite(top := log_weights.max()):
        raise _untrusted("the new prior gives no draw a finite weight")
    log_weights, k = (log_weights - top).clip(-700), 0.0
    # Weights that are level at the top, as when a prior is only cut short, have no tail to smooth.
    if np.quantile(log_weights, 0.9) < -1e-6:
        with suppress(ValueError), np.errstate(all="ignore"):
            log_weights, k = array_stats.psislw(-log_weights)
    weights = softmax(log_weights)
    if (count := 1 / (weights @ weights)) < least_share * weights.size:
        raise _untrusted(f"the weights leave only {count:,.0f} of {weights.size:,} draws effective")
    if k > most_k:
        raise _untrusted(f"the weights have a heavy tail (Pareto k = {k:.2f})")
    return weights


def _resampled(chains: Chains, weights: Array, added: Array | None = None) -> xr.DataTree:
    """Systematically and in order, so that repeats lie together and lower the effective size."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(weights.size) + 0.5) / weights.size)
    picks, dims, groups = picks.clip(max=weights.size - 1), ("chain", "draw"), chains.groups()
    if added is not None:
        stats = groups.get("sample_stats", xr.Dataset())
        groups["sample_stats"] = stats.assign({LOG_WEIGHT: (dims, added.reshape(chains.shape))})

    def picked(values: xr.DataArray) -> xr.DataArray:
        lines = values.values.reshape(weights.size, *values.shape[2:])
        return values.copy(data=lines[picks].reshape(values.shape))

    return xr.DataTree.from_dict({name: group.map(picked) for name, group in groups.items()})


def by_function(chains: Chains, function: LogWeight) -> xr.DataTree:
    """Draws under the prior times the exponential of a function of the posterior's group."""
    found = function(chains.variables())
    if isinstance(found, xr.DataArray) and set(found.dims) == {"chain", "draw"}:
        found = found.transpose("chain", "draw")
    try:
        log_weights = np.asarray(found, dtype=float)
    except (TypeError, ValueError):
        message = f"the function must give an array of log weights, not a {type(found).__name__}"
        raise DataError(message, parameter="priors") from None
    if log_weights.shape not in (chains.shape, (len(chains.x),)):
        raise DataError(
            f"the function must give a log weight for each chain and draw, {chains.shape}, and not "
            f"the shape {log_weights.shape}",
            parameter="priors",
        )
    log_weights = log_weights.ravel()
    if (bad := ~(log_weights < np.inf)).any():
        chain, draw = divmod(int(bad.argmax()), chains.shape[1])
        message = f"the log weight of chain {chain}, draw {draw} is {log_weights[bad][0]}"
        raise DataError(message, parameter="priors")
    earlier = 0.0 if chains.log_weight is None else chains.log_weight
    return _resampled(chains, _smoothed(log_weights, *_LENIENT), earlier + log_weights)


@np.errstate(all="ignore")
def by_priors(chains: Chains, new: Core) -> xr.DataTree:
    """Draws under the priors of another core, which has the same data."""
    old = chains.core
    ours, theirs = old.parameters, new.parameters
    if not old.stated or (ours.names, dict(ours.fixed)) != (theirs.names, dict(theirs.fixed)):
        raise _untrusted("these priors are no reweighting of the old ones")
    before, after = old.stated.log_density, new.stated_priors().log_density
    with suppress(NoPriorDraws):
        drawn = new.prior.to_theta(new.prior.draw(2000, np.random.default_rng(0)))
        values = theirs.quantity().values(drawn)
        if ((before(values) == -np.inf) & np.isfinite(after(values))).any():
            raise _untrusted("the new priors allow values that the old ones rule out")
    values = ours.quantity().values(chains.thetas)
    log_weights = np.nan_to_num(after(values) - before(values), nan=-np.inf, neginf=-np.inf)
    weights = _smoothed(log_weights, *_STRICT)
    # Weights cannot show a second mode, such as a robust prior has where the data point.
    if isinstance(chains.profile, str):
        raise _untrusted("there is no MLE by which to see whether the draws reach far enough")
    some = chains.thetas[:: -(-len(values) // _PROBES)]
    shift = chains.profile.best[0] - np.median(chains.thetas, axis=0)
    probes = np.vstack([some, some + np.linspace(0, 1, len(some))[:, None] * shift])
    values = ours.quantity().values(probes)
    log_prior = after(values)
    heights, gains = log_prior + old.observations.logliks(probes), log_prior - before(values)
    if ((heights > np.nanmax(heights) - _NOTABLE) & (gains > log_weights.max() + _UNSEEN)).any():
        raise _untrusted("the new posterior has mass where the old one has no draws")
    return _resampled(chains, weights)
