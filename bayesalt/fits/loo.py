"""PSIS leave-one-out, which leaves out one unit however the rows are counted."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError
from bayesalt.fits.interface import LifeEngine

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

MOST_UNITS = 1_000_000  # For tables with a line for each unit.
_FEWEST_DRAWS, _SLIGHT = 25, 0.25
_AT_A_TIME = 2_500_000  # Draws by rows.


class Loo(NamedTuple):
    """ArviZ's result; the elpd and Pareto k of a unit of each of the data's rows; and warnings."""

    result: "ELPDData"
    elpd: Array
    pareto_k: Array
    notes: list[str]


def leave_one_out(engine: LifeEngine, thetas: Array, shape: tuple[int, ...], ess: float) -> Loo:
    """``shape`` is the numbers of chains and of draws, and ``ess`` their effective number."""
    from arviz_stats.base import array_stats
    from arviz_stats.utils import ELPDDataLOO

    test = engine.test
    counts, draws, n = test.rows.weight, len(thetas), test.data.n
    if draws < _FEWEST_DRAWS:
        raise FitError(f"LOO needs {_FEWEST_DRAWS} draws or more, and has {draws}: raise draws")
    good_k = min(1 - 1 / np.log10(draws), 0.7)
    efficiency = min(1.0, ess / draws)
    parts, size = [], max(1, _AT_A_TIME // draws)
    for first in range(0, counts.size, size):
        values = engine.likelihood.pointwise(thetas, slice(first, first + size)).T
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
    notes = list(engine.loo_caveats)
    if unreliable:
        notes.append(
            f"LOO is unreliable for {unreliable} of {n} units (Pareto k up to "
            f"{np.nanmax(pareto_k):.2f}, above {good_k:.2f}): each sways the posterior too "
            "much."
        )

    def by_unit(values: Array) -> xr.DataArray | None:
        if n > MOST_UNITS:
            return None
        return xr.DataArray(values[test.unit_rows], {"unit": np.arange(n)})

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
    by_row = test.data_rows.merged_positions()
    return Loo(result, elpd[by_row], pareto_k[by_row], notes)
