"""The modes' priors, which are independent."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.parameters import Parameters
from bayesalt.core.prior import JointPrior, Limited, Variables
from bayesalt.errors import DataError
from bayesalt.models.competing.naming import naming, prefix
from bayesalt.models.competing.parameters import slots_of
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.joint_prior import KernelPriors


class ModePriors(JointPrior):
    """Each mode's own, side by side."""

    def __init__(self, parameters: Parameters, parts: Mapping[str, BuiltinCore]) -> None:
        super().__init__(parameters)
        self.slots, self._parts = (
            slots_of(parts),
            {mode: core.prior for mode, core in parts.items()},
        )
        self.flat = all(part.flat for part in self._parts.values())
        self.replaces_defaults = any(part.replaces_defaults for part in self._parts.values())
        self.coords = {
            dim: labels for part in self._parts.values() for dim, labels in part.coords.items()
        }

    def _each(self, x: Array) -> Iterator[tuple[str, KernelPriors, Array]]:
        return ((mode, part, x[:, self.slots[mode]]) for mode, part in self._parts.items())

    def merged(self, pieces: Sequence[Array]) -> Array:
        return np.concatenate(pieces, axis=-1)[
            ..., np.argsort(np.concatenate(list(self.slots.values())))
        ]

    def table(self) -> pd.DataFrame:
        each = self._parts.items()
        return pd.concat(prior.table().add_prefix(f"{mode}::", axis=0) for mode, prior in each)

    def to_theta(self, x: Array) -> Array:
        return np.ascontiguousarray(
            self.merged([part.to_theta(own) for _, part, own in self._each(x)])
        )

    def variables(self, x: Array) -> Variables:
        found = ((mode, part.variables(own)) for mode, part, own in self._each(x))
        return {prefix(mode) + name: value for mode, own in found for name, value in own.items()}

    def from_draws(self, draws: xr.Dataset) -> Array:
        pieces = []
        for mode, part in self._parts.items():
            own = {
                name: str(name).removeprefix(prefix(mode))
                for name in draws
                if str(name).startswith(prefix(mode))
            }
            if not own:
                raise DataError(
                    f"the draws have no variable whose name begins with {prefix(mode)!r}"
                )
            with naming(mode):
                pieces.append(part.from_draws(draws[list(own)].rename(own)))
        return self.merged(pieces)

    def log_densities(self, x: Array) -> Variables:
        found = ((mode, part.log_densities(own)) for mode, part, own in self._each(x))
        return {prefix(mode) + name: value for mode, own in found for name, value in own.items()}

    def log_jacobian(self, x: Array) -> Array:
        return np.sum([part.log_jacobian(own) for _, part, own in self._each(x)], axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.merged([part.draw(count, rng) for part in self._parts.values()])

    def limits(self, x: Array) -> Mapping[str, Limited]:
        found = ((mode, part.limits(own)) for mode, part, own in self._each(x))
        return {f"{mode}::{name}": value for mode, own in found for name, value in own.items()}
