"""The traced model's variables, as the parameters of a fit."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import vectorize_graph
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.core.parameters import AT_BOUND, Support
from bayesalt.errors import DataError
from bayesalt.graph.graph_utils import INTERPRETED, replaced, surely_positive
from bayesalt.models.custom.common import Named, NamedParameters
from bayesalt.models.custom.prior_draws import TINY
from bayesalt.models.custom.program import Compiled, Program, compiled


class TracedParameters(NamedParameters):
    """The free variables, and each ``pm.Deterministic`` that does not change with the rows.

    Attributes
    ----------
    slots, signs
        For each entry whose link is an entry of theta, or minus that: which, and the sign. For the
        others the sign is 0.
    """

    def __init__(self, program: Program) -> None:
        self._program, trace = program, program.trace
        model = trace.model
        derived = [
            variable for variable in model.deterministics if not program.template.by_row(variable)
        ]
        self._variables = [*model.free_RVs, *derived]
        variables, columns = [], []
        positive: list[TensorVariable] = []
        for variable, value in zip(self._variables, trace.values(self._variables)):
            name, free = variable.name, variable in program.places
            dims = model.named_vars_to_dims.get(name) or [None] * value.ndim
            dims = [dim or f"{name}_dim_{i}" for i, dim in enumerate(dims)]
            variables.append(Named(name, dims, value.shape, free))
            if free:
                low, high, simple = trace.bounds(variable)
            else:
                low, high, simple = (
                    0.0 if surely_positive(variable, positive) else -np.inf,
                    np.inf,
                    False,
                )
            positive += [variable] if np.all(low >= 0) else []
            low, high = (np.broadcast_to(end, value.shape).ravel() for end in (low, high))
            slots = program.places[variable].start + np.arange(low.size) if simple else 0 * low.size
            signs = np.where(np.isinf(low) & np.isfinite(high), -1, 1) * simple
            columns.append(np.broadcast_arrays(low, high, slots, signs))
        low, high, slots, self.signs = np.hstack(columns)
        self.slots = slots.astype(int)
        used = {dim for variable in variables for dim in variable.dims}
        coords = {
            dim: np.array(labels)
            for dim, labels in model.coords.items()
            if dim in used and labels is not None
        }
        super().__init__(variables, coords, Support(low, high), program.start.size)

    @cached_property
    def _values(self) -> Compiled:
        return self._program.values_of(self._variables)

    def links(self, thetas: Array, derived: bool) -> Array:
        chosen = slice(len(self.names) + derived * len(self.derived))
        links, signs = thetas[:, self.slots[chosen]] * self.signs[chosen], self.signs[chosen]
        if signs.all():
            return links
        (values,) = self._values(np.ascontiguousarray(thetas, dtype=float))
        return np.where(signs, links, self.support.link(values)[:, chosen])

    @cached_property
    def _forward(self) -> Compiled:
        """From lines of the free variables' values to thetas."""
        values, table = self._program.entries()
        lines = pt.dmatrix()
        theta = vectorize_graph(replaced([self._program.theta_graph()], table)[0], {values: lines})
        return compiled([lines], [theta], INTERPRETED)

    def unlink(self, links: Array) -> Array:
        free = slice(len(self.names))
        links = links[:, free]
        if self.signs[free].all():
            return links * self.signs[free]
        values = self.support.of(free).values(links)
        values[(values == 0) & (self.support.low[free] == 0)] = TINY
        with np.errstate(all="ignore"):
            (thetas,) = self._forward(values)
        return np.nan_to_num(thetas, nan=np.nan, posinf=AT_BOUND, neginf=-AT_BOUND)

    def checked_thetas(self, values: Array) -> Array:
        """Thetas from lines of parameters, which must obey any constraints between entries too."""
        links, support = self.checked_links(values, closed=True), self.support
        thetas = self.unlink(links)
        found = self.links(thetas, derived=False)
        rounded = np.isclose(support.of(slice(len(self.names))).values(found), values, 1e-12, 1e-15)
        for _, i in np.argwhere(~np.isclose(found, links, 1e-4, 1e-4) & ~rounded):
            raise DataError(
                f"{self.names[i]} breaks a constraint of its variable, such as an order, a sum, or "
                "a bound that another variable sets"
            )
        return thetas
