"""What every posterior offers: diagnostics, and sensitivity to the prior by power-scaling."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from bayesalt.arguments import Array, positive
from bayesalt.inference.diagnostics import Diagnostics

_ALPHAS = (0.99, 1.01)  # ArviZ's, at which the derivative of the distance is taken.


def draws_dataset(
    variables: Mapping[str, tuple[tuple[str, ...], Array]], shape: tuple[int, ...]
) -> xr.Dataset:
    """A group for ArviZ, from variables given as (further dimensions, a line for each draw)."""
    arrays = {
        name: (("chain", "draw", *dims), values.reshape(*shape, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    return xr.Dataset(arrays, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})


class Bayesian(ABC):
    """The part of a posterior that does not depend on the kind of model."""

    method, title = "posterior", "Posterior"
    _shape: tuple[int, ...]

    if TYPE_CHECKING:

        @property
        def _diagnostics(self) -> Diagnostics: ...

    @abstractmethod
    def _log_densities(self) -> tuple[Array, Array]:
        """The log prior and the log-likelihood of each draw."""

    @abstractmethod
    def _targets(self, at: Any) -> pd.DataFrame:
        """The draws of what is to be judged, on scales without bounds."""

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` (bulk or tail) and ``divergences``."""
        return self._diagnostics.worst()

    def _facts(self) -> dict[str, str]:
        text = "max R-hat {max_rhat:.3f}, min ESS {min_ess:.0f}, {divergences} divergences"
        return {"draws": f"{self._shape[0]} x {self._shape[1]}; {text.format(**self.diagnostics)}"}

    def _weights(self, log_density: Array, alpha: float) -> Array:
        """Pareto-smoothed weights under which a part of the posterior is raised to a power."""
        from arviz_stats.base import array_stats

        if np.ptp(log_density) < 1e-10 or alpha == 1:
            return np.full(log_density.size, 1 / log_density.size)
        chains = log_density.reshape(self._shape)
        return softmax(array_stats.power_scale_lw(chains, alpha=alpha, axis=(0, 1)).ravel())

    def sensitivity(self, at: Any = None, *, threshold: float = 0.05) -> pd.DataFrame:
        """How far each parameter, and life at the stress ``at``, leans on the prior. No refit.

        The prior and the likelihood are each raised to a power near 1, and ``prior`` and
        ``likelihood`` give the rate at which the posterior then moves, as ``az.psense`` measures
        it. ``diagnosis`` reads the two against ``threshold``.
        """
        from arviz_stats.base import array_stats

        targets = self._targets(at)
        table = pd.DataFrame(index=targets.columns)
        for part, log_density in zip(("prior", "likelihood"), self._log_densities()):
            weights = [self._weights(log_density, alpha).reshape(self._shape) for alpha in _ALPHAS]
            table[part] = [
                float(array_stats.power_scale_sense(draws.reshape(self._shape), *weights, *_ALPHAS))
                for draws in targets.to_numpy().T
            ]
        table["diagnosis"] = [
            "the data decide: the prior hardly matters"
            if prior < threshold
            else "the prior decides: the data say little about this"
            if likelihood < threshold
            else "prior and data both pull, and may conflict: check the prior"
            for prior, likelihood in table.to_numpy()
        ]
        return table

    def power_scaled(
        self, at: Any = None, alphas: Any = (0.5, 0.8, 1.0, 1.25, 2.0)
    ) -> pd.DataFrame:
        """Posterior means with the prior, or the likelihood, raised to each power. No refit.

        There is a column for each row of `sensitivity`; a positive quantity's is the mean of its
        log. ``ess`` is the effective number of draws left by reweighting: distrust a small one.
        """
        targets, lines = self._targets(at), {}
        for part, log_density in zip(("prior", "likelihood"), self._log_densities()):
            for alpha in positive("alphas", alphas):
                weights = self._weights(log_density, alpha)
                lines[part, alpha] = [*(weights @ targets.to_numpy()), 1 / (weights @ weights)]
        index = pd.MultiIndex.from_tuples(list(lines), names=["scaled", "alpha"])
        return pd.DataFrame(list(lines.values()), index, [*targets.columns, "ess"])
