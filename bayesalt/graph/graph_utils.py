"""Questions about a PyTensor graph, and changes to it."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.ops import ViewOp
from pytensor.graph import (
    Apply,
    Constant,
    FunctionGraph,
    Variable,
    node_rewriter,
    rewrite_graph,
    vectorize_graph,
)
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import toposort, walk
from pytensor.tensor import TensorLike, TensorVariable
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape, Shape_i

from bayesalt.common.arguments import Array

INTERPRETED = "FAST_COMPILE"
"""The mode for a graph that runs a few times, or on whole arrays: it compiles nothing."""


def is_random(variable: Variable) -> bool:
    owner = variable.owner
    return owner is not None and isinstance(owner.op, RandomVariable | SymbolicRandomVariable)


def arguments_of(rv: Variable) -> list[TensorVariable]:
    """A random variable's parameters. PyMC itself lists them only where there is a signature."""
    op, inputs = rv.owner.op, rv.owner.inputs
    if isinstance(op, TruncatedRV):
        return [*arguments_of(op.base_rv_op.make_node(*inputs[:-2]).default_output()), *inputs[-2:]]
    if isinstance(op, SymbolicRandomVariable) and op.extended_signature is None:
        return [one for one in inputs if getattr(one, "dtype", "").startswith("float")]
    return list(op.dist_params(rv.owner))


def sources(
    outputs: Iterable[Variable],
    among: Collection[Variable],
    *,
    blockers: Collection[Variable] = (),
    shapes: bool = False,
) -> list[Variable]:
    """Which of some variables the outputs depend on directly: by value, or also by shape."""
    wanted, stops = set(among), {*among, *blockers}

    def expand(variable: Variable) -> Sequence[Variable]:
        if variable in stops or variable.owner is None:
            return ()
        sized = isinstance(variable.owner.op, Shape | Shape_i)
        return () if sized and not shapes else variable.owner.inputs

    return [variable for variable in walk(outputs, expand) if variable in wanted]


def replaced(outputs: Sequence[Variable], table: Mapping[Variable, TensorLike]) -> list[Variable]:
    """The outputs with other variables in place of some, whose known shapes may differ."""
    memo = {old: pt.as_tensor(new) for old, new in table.items()}
    for node in toposort(outputs, blockers=memo):
        if any(source in memo for source in node.inputs):
            inputs = [memo.get(source, source) for source in node.inputs]
            clone = node.clone_with_new_inputs(inputs, strict=False)
            for old, new in zip(node.outputs, clone.outputs):
                memo.setdefault(old, new)
    return [memo.get(output, output) for output in outputs]


def evaluate(outputs: Sequence[TensorLike], given: Mapping[Variable, Array] = {}) -> list[Array]:
    """Values, without compiling."""
    tensors = [pt.as_tensor(output) for output in outputs]
    function = pytensor.function(list(given), tensors, mode=INTERPRETED, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return function(*given.values())


@node_rewriter([CheckParameterValue])
def _check_to_nan(graph: FunctionGraph, node: Apply) -> list[TensorVariable]:
    value, *conditions = node.inputs
    return [pt.where(pt.all(conditions), value, np.nan).astype(value.dtype)]


def nan_if_invalid(outputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    """PyMC gives minus infinity for invalid parameters, which would pass for a survival of 0."""
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
    in2out(_check_to_nan).rewrite(graph)
    return graph.outputs


def vectorized(
    outputs: Sequence[TensorVariable], lines: Mapping[TensorVariable, TensorVariable]
) -> list[TensorVariable]:
    """``vectorize_graph`` with one leading axis, for a graph that may ask for its inputs' shapes.

    Left to PyTensor, a shape would get that axis too, and Numba cannot allocate by such a one.
    """
    if any(isinstance(node.op, Shape | Shape_i) for node in toposort(outputs)):
        graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
        outputs = rewrite_graph(graph, include=("ShapeOpt", "canonicalize")).outputs
    sizes = {
        node.out: lines[node.inputs[0]].shape[1 + node.op.i]
        for node in toposort(outputs)
        if isinstance(node.op, Shape_i) and node.inputs[0] in lines
    }
    return vectorize_graph(replaced(outputs, sizes), lines)


def surely_positive(variable: Variable, known: Collection[Variable]) -> bool:
    """Whether its form shows that a variable is positive, given that some others are."""
    if variable in known:
        return True
    if variable.owner is None:
        return isinstance(variable, Constant) and bool(np.all(variable.data > 0))
    op, inputs = variable.owner.op, variable.owner.inputs
    scalar = getattr(op, "scalar_op", None)
    if isinstance(scalar, ps.Exp | ps.Softplus | ps.Sigmoid):
        return True
    if isinstance(op, DimShuffle | ViewOp) or isinstance(scalar, ps.Pow | ps.Identity | ps.Cast):
        return surely_positive(inputs[0], known)
    keeps = isinstance(scalar, ps.Add | ps.Mul | ps.TrueDiv | ps.Reciprocal | ps.Sqrt | ps.Sqr)
    return keeps and all(surely_positive(operand, known) for operand in inputs)
