"""Whether the chains can be trusted, and what to do if not."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.errors import Note
from bayesalt.solvers.quantity import Link

MAX_RHAT, MIN_ESS = 1.01, 400
_MOST_COMPARED = 100


class Diagnostics(NamedTuple):
    """Rank-normalised R-hat and effective sample sizes for each variable, and the divergences."""

    r_hat: Array
    ess_bulk: Array
    ess_tail: Array
    divergences: int

    def last(self, count: int) -> "Diagnostics":
        """Those of the last variables alone."""
        r_hat, ess_bulk, ess_tail = (values[-count:] for values in self[:3])
        return Diagnostics(r_hat, ess_bulk, ess_tail, self.divergences)

    def worst(self) -> dict[str, float]:
        return {
            "max_rhat": float(self.r_hat.max()),
            "min_ess": float(np.minimum(self.ess_bulk, self.ess_tail).min()),
            "divergences": self.divergences,
        }

    def warnings(self) -> list[Note]:
        worst, notes = self.worst(), []
        if self.divergences:
            text = (
                f"{self.divergences} divergences: the sampler could not follow part of the "
                "posterior, so its tails may be wrong. Raise target_accept towards 1, or give the "
                "parameters that the data leave open more informative priors."
            )
            notes.append(Note(text, "divergences"))
        if np.isnan(worst["max_rhat"]):
            notes.append(
                Note("R-hat could not be computed: sample with two chains or more.", "r_hat")
            )
        elif worst["max_rhat"] > MAX_RHAT:
            text = (
                f"R-hat is {worst['max_rhat']:.3f}, above {MAX_RHAT}: the chains disagree. Raise "
                "draws and tune, and do not use the result until they agree."
            )
            notes.append(Note(text, "r_hat"))
        if not worst["min_ess"] >= MIN_ESS:
            text = (
                f"The effective sample size (ESS) is {worst['min_ess']:.0f}, below {MIN_ESS}, so "
                "the intervals are noisy. Raise draws."
            )
            notes.append(Note(text, "low_ess"))
        return notes


def _originals(draws: Array) -> Array:
    """For each column, the first of which it is only a shifted and stretched copy."""
    if draws.shape[1] > _MOST_COMPARED:
        return np.arange(draws.shape[1])
    same = np.atleast_2d(np.corrcoef(draws.T)) > 1 - 1e-13
    return (same | np.eye(len(same), dtype=bool)).argmax(axis=0)


@np.errstate(all="ignore")
def diagnose(draws: Array, stats: xr.Dataset | None) -> Diagnostics:
    """Diagnose draws indexed by chain, draw and variable, with the sampler's statistics if any."""
    from arviz_stats.base import array_stats

    flat = draws.reshape(-1, draws.shape[-1])
    varies, count = np.ptp(flat, axis=0) != 0, float(len(flat))  # Not if fixed.
    varies |= ~varies.any()
    kept, back = np.unique(_originals(flat), return_inverse=True)
    chains = np.moveaxis(draws, -1, 0)[kept]
    r_hat = array_stats.rhat(chains) if len(draws) > 1 else np.full(len(chains), np.nan)
    return Diagnostics(
        np.where(varies, r_hat[back], 1.0),
        np.where(varies, array_stats.ess(chains)[back], count),
        np.where(varies, array_stats.ess(chains, method="tail", prob=(0.05, 0.95))[back], count),
        0 if stats is None or "diverging" not in stats else int(stats["diverging"].values.sum()),
    )


def diagnose_with(reported: Link, x: Array, stats: xr.Dataset | None) -> Diagnostics:
    """Diagnose the quantities that ``reported`` makes of the draws x, followed by x itself."""
    flat = x.reshape(-1, x.shape[-1])
    return diagnose(np.hstack([reported(flat), flat]).reshape(*x.shape[:2], -1), stats)
