"""Competing modes as a ``pm.Model``: each mode's own, under names such as ``turn::sigma``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from bayesalt.common.arguments import Objective
from bayesalt.data.names import variable_name
from bayesalt.models.competing.naming import prefix
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.graph import regression_model


class _Computed(Op):
    """A function of a vector that gives its own gradient, as a second output."""

    def __init__(self, function: Objective) -> None:
        self._function = function

    def make_node(self, theta: pt.TensorVariable) -> Apply:
        return Apply(self, [pt.as_tensor(theta).astype("float64")], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = map(np.asarray, self._function(inputs[0]))

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], given: Sequence[Any]
    ) -> list[Any]:
        return [given[0] * outputs[1]]


def modes_model(parts: Mapping[str, BuiltinCore], correction: Objective | None) -> pm.Model:
    model, thetas = pm.Model(model=None), []
    for mode, part in parts.items():
        regression_model(part.prior, (model, prefix(mode)))
        reported = part.structure.parameters.reported
        nodes = [model[prefix(mode) + variable_name(parameter.name)] for parameter in reported]
        links = [
            (pt.log(node) if parameter.positive else node) - parameter.shift
            for parameter, node in zip(reported, nodes)
        ]
        thetas.append(np.linalg.inv([parameter.row for parameter in reported]) @ pt.stack(links))
    if correction:
        with model:
            pm.Potential("inspected", _Computed(correction)(pt.concatenate(thetas))[0])
    return model
