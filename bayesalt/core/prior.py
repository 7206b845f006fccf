"""A model's priors, as one density."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.imported import values_of
from bayesalt.core.parameters import Parameters
from bayesalt.errors import FitError

type Variables = Mapping[str, tuple[tuple[str, ...], Array]]
"""By name: the dimensions after the draws', and the values with a line for each draw."""


class NoPriorDraws(FitError):
    """The priors cannot be drawn from, as when one is improper."""


class Limited(NamedTuple):
    """Draws of a quantity, and the bounds that its prior sets; infinite where it sets none."""

    values: Array
    low: float
    high: float


class JointPrior(ABC):
    """A density of coordinates x that determine theta. Unless a subclass says so, x is theta.

    Attributes
    ----------
    flat
        Whether all priors are flat.
    has_defaults, replaces_defaults
        Whether bayesalt has default priors for the model; and whether some have been replaced.
    coords
        The labels along any dimensions that the variables have.
    """

    flat = False
    has_defaults = True
    replaces_defaults = False
    coords: Mapping[str, Array] = {}

    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The priors, each described in the column ``prior``."""

    @abstractmethod
    def log_densities(self, x: Array) -> Variables:
        """Each prior's log density, in the user's units."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws of x. It may raise `NoPriorDraws`."""

    def to_theta(self, x: Array) -> Array:
        """Theta for each line of x."""
        return x

    def variables(self, x: Array) -> Variables:
        """The parameters, and whatever else has a prior, in the user's units."""
        quantity = self.parameters.quantity()
        return {name: ((), values) for name, values in zip(quantity.index, quantity.values(x).T)}

    def from_draws(self, draws: xr.Dataset) -> Array:
        """The inverse of `variables`, with a line for each draw."""
        values = [values_of(draws, name) for name in self.parameters.names]
        return self.parameters.checked_thetas(np.column_stack(values))

    def log_jacobian(self, x: Array) -> Array:
        """The sum of the logs of the positive quantities that have priors."""
        return x[:, self.parameters.support.positive].sum(axis=1)

    def limits(self, x: Array) -> Mapping[str, Limited]:
        """What the priors confine between bounds of their own, by name."""
        return {}


def log_prior(prior: JointPrior, x: Array, of_logs: bool = False) -> Array:
    """The total log density: of the positive quantities' values, or else of their logs."""
    terms = (
        values.reshape(len(x), -1).sum(axis=1) for _, values in prior.log_densities(x).values()
    )
    total = np.sum(list(terms), axis=0)
    return total + prior.log_jacobian(x) if of_logs else total
