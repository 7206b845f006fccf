"""The sampler's target where each lot has an effect, which `kernels.lots.joint` standardises."""

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels import lots
from bayesalt.kernels.lots import CENTRE, PRECISION, SLOPES, Tables
from bayesalt.kernels.tables import Spec
from bayesalt.sampling.coordinates import Coordinates
from bayesalt.sampling.kernel_target import KernelTarget

_ROUNDS = 3  # Of making the surrogates, and finding the mode under them.


class LotsTarget(KernelTarget):
    """q and x both go on with an entry for each lot."""

    def __init__(
        self, tables: Tables, coordinates: Coordinates, shear: Array, weight: float
    ) -> None:
        self._own = tables
        self._surrogates = np.zeros((len(tables[4]), SLOPES + len(coordinates.priors)))
        super().__init__([*tables, self._surrogates], coordinates, shear, weight)
        self._core = self.size

    def find_mode(self, x: Array) -> bool:
        """With each z at 0, the density is Laplace's approximation of the marginal one."""
        self.size = self._core
        for _ in range(_ROUNDS):
            self._update_surrogates(self._coordinates.to_theta(x[None])[0])
            if not super().find_mode(x):
                return False
            x = super().points(np.zeros((1, self._core)))[0]
        self.size = self._core + len(self._surrogates)
        return True

    @np.errstate(all="ignore")
    def _update_surrogates(self, theta: Array) -> None:
        """Expand each lot's log-likelihood around the mode of its effect."""
        first, scales = (int(count) for count in Spec(*self._own[0])[2:4])
        sigma = np.exp(theta[first]) if scales else 1.0
        step = 1e-4 * sigma
        for lot, u in enumerate(lots.modes(theta[None], self._own)[0][0]):
            ahead, behind = (
                lots.lot_likelihood(theta, u + shift, self._own, lot)[1] for shift in (step, -step)
            )
            slope, cross = (ahead[0] + behind[0]) / 2, (ahead - behind) / (2 * step)
            precision = max(-cross[0], 1e-3 / sigma**2)
            cross[first] += 2 * slope * bool(scales)  # What the precision's own change explains.
            surrogate = self._surrogates[lot]
            surrogate[PRECISION], surrogate[SLOPES:] = precision * sigma**2, cross / precision
            surrogate[CENTRE] = u + slope / precision - surrogate[SLOPES:] @ theta
        self._surrogates[~np.isfinite(self._surrogates).all(axis=1)] = 0.0

    def points(self, draws: Array) -> Array:
        core, z = map(np.ascontiguousarray, np.split(draws, [self._core], axis=1))
        x = super().points(core)
        return np.hstack(
            [x, lots.effects(self._coordinates.to_theta(x), z, self._own[0], self._surrogates)]
        )

    def adapt(self, draws: Array) -> None:
        super().adapt(draws[:, : self._core])
