"""Parameters that are linear in theta, or whose logs are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.parameters import Parameters, Params, Support
from bayesalt.errors import DataError
from bayesalt.solvers.maximum import Edge


@dataclass(frozen=True, eq=False)
class Parameter:
    """A quantity whose value, or whose log if it is positive, is ``row @ theta + shift``.

    ``slot`` is the entry of theta that it stands for.
    """

    name: str
    slot: int
    row: Array
    shift: float = 0.0
    positive: bool = False
    unit: str | None = None

    def link(self, value: float) -> float:
        return float(np.log(value)) if self.positive else value

    def moves_with(self, other: "Parameter") -> bool:
        """Whether the two are the same thing, in any form."""
        mine, theirs = self.row * other.row[self.slot], other.row * self.row[self.slot]
        return self.slot == other.slot and np.allclose(mine, theirs, rtol=1e-12, atol=0)

    @property
    def slots(self) -> list[int]:
        """The entries of theta on which it depends."""
        return np.flatnonzero(self.row).tolist()


class LinearParameters(Parameters):
    """The parameters of a built-in model.

    Attributes
    ----------
    reported, forms
        What ``names`` and ``derived`` name.
    centred_parameters
        For each entry of theta, the quantity that carries its prior when that is flat, and usually
        when it is the default.
    edges
        Those of a threshold, or of the lots' spread.
    """

    def __init__(
        self,
        reported: Sequence[Parameter],
        centred_parameters: Sequence[Parameter],
        forms: Sequence[Parameter] = (),
        edges: Sequence[Edge] = (),
    ) -> None:
        self.reported, self.forms, self.edges = reported, forms, edges
        self.centred_parameters = centred_parameters
        low = np.array(
            [0.0 if parameter.positive else -np.inf for parameter in (*reported, *forms)]
        )
        super().__init__(
            [parameter.name for parameter in reported], Support(low, np.full(low.size, np.inf))
        )
        self.derived = [form.name for form in forms]

    def links(self, thetas: Array, derived: bool) -> Array:
        chosen = [*self.reported, *(self.forms if derived else ())]
        links = thetas[:, : self.size] @ np.array([parameter.row for parameter in chosen]).T
        links += [parameter.shift for parameter in chosen]
        for i, parameter in enumerate(chosen) if self.fixed else ():
            if parameter.name in self.fixed:  # Exactly, so that it has no spread at all.
                links[:, i] = parameter.link(self.fixed[parameter.name])
        return links

    def unlink(self, links: Array) -> Array:
        shifted = links[:, : self.size] - [parameter.shift for parameter in self.reported]
        return np.linalg.solve([parameter.row for parameter in self.reported], shifted.T).T.copy()

    def label(self, name: str) -> str:
        unit = self.reported[self.names.index(name)].unit
        return f"{name} ({unit})" if unit else name

    def theta_of(self, params: Params) -> Array:
        theta = super().theta_of(params)
        if (theta[self.edge_slots("threshold")] < 0).any():
            raise DataError("the threshold must not be negative")
        return theta
