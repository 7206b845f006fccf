"""The priors of a model with lots. x goes on with the lots' effects, as theta does."""

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.imported import values_of
from bayesalt.core.prior import Variables
from bayesalt.data.names import variable_name
from bayesalt.models.lots.likelihood import LotEffects
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.priors import Priors

# The other dimensions and variables of the draws and of the PyMC model.
_IN_USE = frozenset(
    "chain draw sample unit row step count lifetime location lot_effect lot_z".split()
)


class LotPriors(KernelPriors):
    def __init__(self, structure: Structure, given: Priors, effects: LotEffects) -> None:
        super().__init__(structure, given)
        self.effects, self._size = effects, effects.size
        labels = effects.index.to_numpy()
        self._dim = variable_name(str(effects.index.name))
        taken = {
            *_IN_USE,
            *map(
                variable_name, (*structure.parameters.names, *(prior.name for prior in self.each))
            ),
        }
        taken |= {f"{variable_name(name)}_data" for name in structure.experiment.stresses}
        while self._dim in taken:
            self._dim += "_"
        self.coords = {self._dim: labels.astype(str) if labels.dtype == object else labels}

    def to_theta(self, x: Array) -> Array:
        return np.hstack([super().to_theta(x[:, : self._size]), x[:, self._size :]])

    def variables(self, x: Array) -> Variables:
        effects, dims = x[:, self._size :], (self._dim,)
        standard = effects / self.each[self._size - 1].value(x[:, [self._size - 1]])
        return {**super().variables(x), "lot_effect": (dims, effects), "lot_z": (dims, standard)}

    def from_draws(self, draws: xr.Dataset) -> Array:
        effects = values_of(draws, "lot_effect", self.coords[self._dim].shape, self.coords)
        return np.hstack([super().from_draws(draws), effects])

    def log_densities(self, x: Array) -> Variables:
        """The effects' own density is part of the model, and is never power-scaled."""
        return super().log_densities(x[:, : self._size])

    def log_jacobian(self, x: Array) -> Array:
        return super().log_jacobian(x[:, : self._size])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        x = super().draw(count, rng)
        return np.hstack([x, self.effects.population(super().to_theta(x), rng)])
