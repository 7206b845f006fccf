"""The ordered model's core. Theta is the rates themselves, by level and then by interval."""

from dataclasses import dataclass, field
from itertools import product
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlog1py, xlogy

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.life import Life
from bayesalt.core.optional import Assumptions
from bayesalt.core.parameters import Parameters, Support
from bayesalt.core.prior import JointPrior, Variables
from bayesalt.errors import FitError, Note
from bayesalt.lifetimes.observations import LifeObservations
from bayesalt.models.ordered.chain import ordered_betas
from bayesalt.models.ordered.structure import JEFFREYS, OrderedStructure
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.factors import Factors

CELLS = ("level", "interval")


def ordered_core(structure: OrderedStructure) -> Core:
    experiment, cells = structure.experiment, product(*map(range, structure.failures.shape))
    names = [f"p[{level}, {interval}]" for level, interval in cells]
    parameters = Parameters(names, Support(*np.outer([-np.inf, np.inf], np.ones(len(names)))))
    factors = _Levels(**vars(experiment.factors), structure=structure)
    return Core(
        parameters,
        _LifeTable(structure),
        _OrderedBetas(parameters, structure),
        Life(_no_distribution, factors, time_unit=experiment.data.time_unit),
        description=structure,
        assumptions=Assumptions(_no_regression),
    )


def _no_distribution(*_: object) -> NoReturn:
    cause = "this needs a life distribution, and the model assumes only an order among the levels"
    raise FitError(cause, code="not_applicable")


def _no_regression() -> str:
    return "this model assumes no relation and no family, only an order among the levels"


@dataclass(frozen=True)
class _Levels(Factors):
    structure: OrderedStructure = field(kw_only=True)

    def conditions(self, at: At) -> Conditions:
        """With no ``at``, every tested level."""
        return self.structure.locate(at)[0]


class _LifeTable(LifeObservations):
    """The model's estimators work on the counts directly, and none searches theta."""

    name = "failures"
    build_likelihood = starts = space = _no_distribution

    def __init__(self, structure: OrderedStructure) -> None:
        super().__init__(structure.experiment, _no_distribution)
        self._structure = structure
        why = "it does not hold where an order constraint binds"
        self.caveats = {"profile": Note(why, "order_constraint")}

    def to_datasets(self) -> dict[str, xr.Dataset]:
        own = self._structure
        return {
            "observed_data": xr.Dataset({"failures": (CELLS, own.failures)}, own.coords),
            "constant_data": xr.Dataset({"at_risk": (CELLS, own.at_risk)}, own.coords),
        }


class _OrderedBetas(JointPrior):
    def __init__(self, parameters: Parameters, structure: OrderedStructure) -> None:
        super().__init__(parameters)
        self._structure, self.coords = structure, structure.coords
        self.replaces_defaults = bool(np.any(np.r_[structure.alpha, structure.beta] != JEFFREYS))

    def _cells(self, x: Array) -> Array:
        return x.reshape(-1, *self._structure.failures.shape)

    def table(self) -> pd.DataFrame:
        return self._structure.prior_table()

    def variables(self, x: Array) -> Variables:
        return {"p": (CELLS, self._cells(x))}

    def log_densities(self, x: Array) -> Variables:
        """Up to a constant."""
        p, own = self._cells(x).clip(1e-300, 1 - 1e-16), self._structure
        return {"p": (CELLS, xlogy(own.alpha - 1, p) + xlog1py(own.beta[:, None] - 1, -p))}

    def log_jacobian(self, x: Array) -> Array:
        """For the rates' logits."""
        p = x.clip(1e-300, 1 - 1e-16)
        return np.log(p * (1 - p)).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        own, ones = self._structure, np.ones(self._structure.failures.shape)
        rates = ordered_betas(own.alpha * ones, own.beta[:, None] * ones, count, rng)
        return rates.reshape(count, -1)
