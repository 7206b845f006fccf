"""What every posterior offers: diagnostics, and sensitivity to the prior by power-scaling."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.common.arguments import Array, positive
from bayesalt.fits.interface import Variables
from bayesalt.parts.conditions import At
from bayesalt.solvers.diagnostics import Diagnostics

_ALPHAS = (0.99, 1.01)  # ArviZ's, at which the derivative of the distance is taken.


def draws_dataset(
    variables: Variables, shape: tuple[int, ...], coords: Mapping[str, Array] = {}
) -> xr.Dataset:
    """A group for ArviZ. ``shape`` is the numbers of chains and of draws."""
    arrays = {
        name: (("chain", "draw", *dims), values.reshape(*shape, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    used = {dim: coords[dim] for dims, _ in variables.values() for dim in dims if dim in coords}
    return xr.Dataset(arrays, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), **used})


class Chains(ABC):
    """Posterior draws of any model, as the judgements on them need them."""

    shape: tuple[int, ...]

    @property
    @abstractmethod
    def diagnostics(self) -> Diagnostics: ...

    @abstractmethod
    def log_densities(self) -> tuple[Array, Array]:
        """The log prior and the log-likelihood of each draw."""

    @abstractmethod
    def targets(self, at: At) -> pd.DataFrame:
        """The draws of what is to be judged, on scales without bounds."""

    def facts(self) -> dict[str, str]:
        text = "max R-hat {max_rhat:.3f}, min ESS {min_ess:.0f}, {divergences} divergences"
        worst = text.format(**self.diagnostics.worst())
        return {"draws": f"{self.shape[0]} x {self.shape[1]}; {worst}"}


class Bayesian:
    """The part of a posterior that does not depend on the kind of model."""

    method: ClassVar[str] = "posterior"
    title: ClassVar[str] = "Posterior"

    def __init__(self, chains: Chains) -> None:
        self._chains = chains

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` (bulk or tail) and ``divergences``."""
        return self._chains.diagnostics.worst()

    def _weights(self, log_density: Array, alpha: float) -> Array:
        """Pareto-smoothed weights under which a part of the posterior is raised to a power."""
        from arviz_stats.base import array_stats

        if np.ptp(log_density) < 1e-10 or alpha == 1:
            return np.full(log_density.size, 1 / log_density.size)
        chains = log_density.reshape(self._chains.shape)
        return softmax(array_stats.power_scale_lw(chains, alpha=alpha, axis=(0, 1)).ravel())

    def sensitivity(self, at: At = None, *, threshold: float = 0.05) -> pd.DataFrame:
        """How far each parameter, and life at the stress ``at``, leans on the prior. No refit.

        The prior and the likelihood are each raised to a power near 1, and ``prior`` and
        ``likelihood`` give the rate at which the posterior then moves, as ``az.psense`` measures
        it. ``diagnosis`` reads the two against ``threshold``.
        """
        from arviz_stats.base import array_stats

        targets = self._chains.targets(at)
        table = pd.DataFrame(index=targets.columns)
        for part, log_density in zip(("prior", "likelihood"), self._chains.log_densities()):
            weights = [
                self._weights(log_density, alpha).reshape(self._chains.shape) for alpha in _ALPHAS
            ]
            table[part] = [
                float(
                    array_stats.power_scale_sense(
                        draws.reshape(self._chains.shape), *weights, *_ALPHAS
                    )
                )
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
        self, at: At = None, alphas: ArrayLike = (0.5, 0.8, 1.0, 1.25, 2.0)
    ) -> pd.DataFrame:
        """Posterior means with the prior, or the likelihood, raised to each power. No refit.

        There is a column for each row of `sensitivity`; a positive quantity's is the mean of its
        log. ``ess`` is the effective number of draws left by reweighting: distrust a small one.
        """
        targets, lines = self._chains.targets(at), {}
        for part, log_density in zip(("prior", "likelihood"), self._chains.log_densities()):
            for alpha in positive("alphas", alphas):
                weights = self._weights(log_density, alpha)
                lines[part, alpha] = [*(weights @ targets.to_numpy()), 1 / (weights @ weights)]
        index = pd.MultiIndex.from_tuples(list(lines), names=["scaled", "alpha"])
        return pd.DataFrame(list(lines.values()), index, [*targets.columns, "ess"])
