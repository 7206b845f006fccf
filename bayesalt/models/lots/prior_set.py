"""The priors of a model with lots. x goes on with the lots' effects, as theta does."""

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.fits.imported import values_of
from bayesalt.fits.interface import Variables
from bayesalt.models.engine.core import KernelCore
from bayesalt.models.engine.prior_set import KernelPriors
from bayesalt.models.lots.likelihood import LotEffects
from bayesalt.parts.priors import POINTS, Priors
from bayesalt.solvers.coordinates import Coordinates
from bayesalt.solvers.lots_target import LotsTarget


class LotPriors(KernelPriors):
    def __init__(self, engine: KernelCore, given: Priors, effects: LotEffects) -> None:
        super().__init__(engine, given)
        self._effects, self._size = effects, effects.size
        labels = effects.index.to_numpy()
        self._dim = variable_name(str(effects.index.name))
        self.coords = {self._dim: labels.astype(str) if labels.dtype == object else labels}

    def thetas(self, x: Array) -> Array:
        return np.hstack([super().thetas(x[:, : self._size]), x[:, self._size :]])

    def variables(self, x: Array) -> Variables:
        effects, dims = x[:, self._size :], (self._dim,)
        standard = effects / self.each[-1].value(x[:, [self._size - 1]])
        return {**super().variables(x), "lot_effect": (dims, effects), "lot_z": (dims, standard)}

    def locate(self, draws: xr.Dataset) -> Array:
        effects = values_of(draws, "lot_effect", self.coords[self._dim].shape, self.coords)
        return np.hstack([super().locate(draws), effects])

    def log_densities(self, x: Array) -> Variables:
        """The effects' own density is part of the model, and is never power-scaled."""
        return super().log_densities(x[:, : self._size])

    def log_jacobian(self, x: Array) -> Array:
        return super().log_jacobian(x[:, : self._size])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        x = super().draw(count, rng)
        return np.hstack([x, self._effects.population(super().thetas(x), rng)])

    def target(self, part: Coordinates, shear: Array, weight: float) -> LotsTarget:
        return LotsTarget(self._effects.likelihood.tables, part, shear, weight)

    def width_notes(self, x: Array, spared: tuple[str, ...] = ()) -> list[str]:
        """A spread that the data show to be small may be open on the log scale, and harmless."""
        spread = self.each[-1]
        small = (
            spread.proper
            and np.quantile(spread.value(x[:, self._size - 1]), 0.9) < spread.quantile(POINTS)[1]
        )
        return super().width_notes(x[:, : self._size], (spread.name,) * int(small))
