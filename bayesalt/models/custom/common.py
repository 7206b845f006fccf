"""What a custom model knows without its code: the test, and the variables' layout."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.description import Description
from bayesalt.core.imported import values_of
from bayesalt.core.parameters import Parameters, Support
from bayesalt.core.prior import Variables
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.priors import Priors
from bayesalt.parts.relations import label


class CustomArguments(NamedTuple):
    """All of `Custom`'s arguments but the function. ``keywords`` are those to build it again."""

    experiment: Experiment
    rule: int
    priors: Priors
    keywords: Mapping[str, object]


class Named(NamedTuple):
    """A variable of the user's: a free one, or else a ``pm.Deterministic``."""

    name: str
    dims: Sequence[str]
    shape: Sequence[int]
    free: bool

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def entries(self, coords: Mapping[str, Array]) -> list[str]:
        """``u[A]``, ``u[B]``, ...; or the name alone."""
        axes = [coords.get(dim, range(size)) for dim, size in zip(self.dims, self.shape)]
        places = (", ".join(map(label, place)) for place in product(*axes))
        return [f"{self.name}[{place}]" for place in places] if self.shape else [self.name]


class NamedParameters(Parameters):
    """The free variables' entries are the parameters, and the others' the derived ones."""

    def __init__(
        self, variables: Sequence[Named], coords: Mapping[str, Array], support: Support, size: int
    ) -> None:
        """``variables`` has the free ones first."""
        self.variables, self.coords, self.support, self.size = variables, coords, support, size
        entries = {variable.name: variable.entries(coords) for variable in variables}
        self.names = [
            name for variable in variables if variable.free for name in entries[variable.name]
        ]
        self.derived = [
            name for variable in variables if not variable.free for name in entries[variable.name]
        ]
        self.vectors = {
            variable.name: entries[variable.name] for variable in variables if variable.shape
        }

    def split(self, thetas: Array) -> Variables:
        """Each variable's values, in its own shape."""
        values = self.quantity(derived=True).values(thetas)
        parts = np.split(
            values, np.cumsum([variable.size for variable in self.variables])[:-1], axis=1
        )
        pairs = zip(self.variables, parts)
        return {
            variable.name: (tuple(variable.dims), part.reshape(-1, *variable.shape))
            for variable, part in pairs
        }

    def gather(self, draws: xr.Dataset, derived: bool) -> Array:
        """The inverse of `split`: the entries' values, with a line for each draw."""
        parts = []
        for variable in (variable for variable in self.variables if variable.free or derived):
            labels = {dim: self.coords[dim] for dim in variable.dims if dim in self.coords}
            name, dims, shape, free = variable
            values = values_of(draws, name, shape, labels, finite=free, dims=dims)
            parts.append(values.reshape(len(values), -1))
        return np.hstack(parts)


class CustomDescription(Description):
    """The part of the description that follows from the arguments."""

    tag = "custom"

    def __init__(self, setting: CustomArguments) -> None:
        self.setting, self.experiment = setting, setting.experiment

    def facts(self) -> dict[str, str]:
        keywords, relations = self.setting.keywords, self.experiment.relations.items()
        stresses = (
            name if relation.numeric else f"{name} (categorical)" for name, relation in relations
        )
        facts = {"stress": ", ".join(stresses) or "none"}
        if keywords["schedule"] is not None:
            rule = str(keywords["rule"]).replace("_", " ")
            facts = {"schedule": f"{keywords['schedule']}, by {rule}", **facts}
        return facts | self.experiment.facts()
