"""PSIS leave-one-out, which leaves out one unit however the rows are counted."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.observations import MOST_UNITS, Observations
from bayesalt.errors import FitError, Note

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_FEWEST_DRAWS, _SLIGHT = 25, 0.25
_AT_A_TIME = 2_500_000  # Draws by rows.


class Loo(NamedTuple):
    """ArviZ's result; the elpd and Pareto k of a unit of each row; and warnings."""

    result: "ELPDData"
    elpd: Array
    pareto_k: Array
    notes: list[Note]


def leave_one_out(
    observations: Observations, thetas: Array, shape: tuple[int, ...], ess: float
) -> Loo:
    """``shape`` is the numbers of chains and of draws, and ``ess`` their effective number."""
    from arviz_stats.base import array_stats
    from arviz_stats.utils import ELPDDataLOO

    counts, draws, n = observations.counts, len(thetas), int(observations.counts.sum())
    if draws < _FEWEST_DRAWS:
        raise FitError(
            f"LOO needs {_FEWEST_DRAWS} draws or more, and has {draws}",
            "raise draws",
            code="too_few_draws",
        )
    good_k = min(1 - 1 / np.log10(draws), 0.7)
    efficiency = min(1.0, ess / draws)
    parts, size = [], max(1, _AT_A_TIME // draws)
    for first in range(0, counts.size, size):
        values = observations.likelihood.pointwise(thetas, slice(first, first + size)).T
        part = np.array([values[:, 0], np.zeros(len(values)), np.zeros(len(values))])
        varied = np.ptp(values, axis=1) > 1e-9  # A constant has no tail to smooth.
        if varied.any():
            with np.errstate(all="ignore"):
                chains = values[varied].reshape(-1, *shape)
                part[:, varied] = array_stats.loo(chains, r_eff=efficiency)
        # A unit whose weights hardly differ cannot sway anything, whatever their tail's shape.
        part[1, (np.ptp(values, axis=1) < _SLIGHT) & ~(part[1] <= good_k)] = 0.0
        parts.append(part)
    elpd, pareto_k, penalty = np.hstack(parts)
    total = float(counts @ elpd)
    unreliable = int(counts[~(pareto_k <= good_k)].sum())
    notes = [observations.caveats["loo"]] if "loo" in observations.caveats else []
    if unreliable:
        notes.append(
            Note(
                f"LOO is unreliable for {unreliable} of {n} units (Pareto k up to "
                f"{np.nanmax(pareto_k):.2f}, above {good_k:.2f}): each sways the posterior too "
                "much.",
                "unreliable_loo",
            )
        )

    def by_unit(values: Array) -> xr.DataArray | None:
        if n > MOST_UNITS:
            return None
        return xr.DataArray(values[observations.unit_rows()], {"unit": np.arange(n)})

    result = ELPDDataLOO(
        elpd=total,
        se=float(np.sqrt(counts @ (elpd - total / n) ** 2 * n / max(n - 1, 1))),
        p=float(counts @ penalty),
        n_samples=draws,
        n_data_points=n,
        scale="log",
        warning=bool(unreliable),
        good_k=good_k,
        elpd_i=by_unit(elpd),
        pareto_k=by_unit(pareto_k),
    )
    return Loo(result, elpd, pareto_k, notes)
