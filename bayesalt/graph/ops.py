"""PyTensor Ops around the kernels, so that PyMC computes with the very same formulas.

First derivatives are exact. Second derivatives, which only a Hessian needs, are central
differences of those.
"""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesalt.kernels import curves, laws
from bayesalt.kernels.jit import FINGERPRINT
from bayesalt.kernels.likelihood import log_likelihood

_STEP = 1e-5


class KernelOp(Op):
    """An Op on float arrays whose outputs are vectors, computed by the function `python`."""

    __props__: tuple[str, ...] = ()
    outputs = 1

    def python(self) -> Any:
        """A function of the inputs, which Numba must be able to compile."""
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(one).astype("float64") for one in inputs]
        return Apply(self, tensors, [pt.dvector() for _ in range(self.outputs)])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[Any]) -> None:
        results = self.python()(*inputs)
        for cell, result in zip(storage, results if self.outputs > 1 else [results]):
            cell[0] = result


@register_funcify_and_cache_key(KernelOp)
def _to_numba(op: KernelOp, node: Apply, **_: Any) -> tuple[Any, str]:
    key = "_".join(map(str, ["bayesalt", FINGERPRINT, type(op).__name__, *op._props()]))
    return numba_njit(op.python()), key


def _connected(cotangent: Any) -> bool:
    return not isinstance(cotangent.type, DisconnectedType)


class Standard(KernelOp):
    """`laws.standard`: the values, and their derivatives in x and in lambda."""

    __props__ = ("law", "what")
    outputs = 3

    def __init__(self, law: int, what: float) -> None:
        self.law, self.what = law, what

    def python(self) -> Any:
        law, what, kernel = self.law, self.what, laws.standard

        def standard(x: Any, lam: Any) -> Any:
            # Copies are contiguous and writable, as the compiled kernel expects.
            return kernel(law + 0 * x.size, what, x.copy(), lam.copy())

        return standard

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]] * 3

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        (x, lam), result = inputs, []
        for i, (dx, dlam) in enumerate([(_STEP, 0.0), (0.0, _STEP)]):
            ahead, behind = self(x + dx, lam + dlam), self(x - dx, lam - dlam)
            slopes = [
                outputs[1 + i],
                *((a - b) / (2 * _STEP) for a, b in zip(ahead[1:], behind[1:])),
            ]
            # A branch that a switch discards has a cotangent of 0, and may have no finite slope.
            terms = [
                pt.where(pt.eq(c, 0), 0.0, c * s)
                for c, s in zip(cotangents, slopes)
                if _connected(c)
            ]
            result.append(sum(terms))
        return result


def standard(law: int, what: float, x: Any, lam: Any) -> Any:
    """ln f, ln S, ln F or a quantile of a standard law, for arguments that broadcast."""
    x, lam = pt.broadcast_arrays(pt.as_tensor(x), pt.as_tensor(lam))
    values = Standard(law, what)(x.ravel(), lam.ravel())[0]
    return pt.specify_shape(values.reshape(x.shape, ndim=x.ndim), x.type.shape)


class LogLikelihood(KernelOp):
    """`log_likelihood`: each row's value for one unit, and the weighted sum's gradient in theta."""

    outputs = 2

    def python(self) -> Any:
        def likelihood(theta: Any, spec: Any, segments: Any, rows: Any, weights: Any) -> Any:
            _, grad, values = log_likelihood(
                theta.copy(), spec.copy(), segments.copy(), rows.copy(), weights.copy()
            )
            return values, grad

        return likelihood

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][4], arguments[-1][0]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        (theta, *tables, weights), (on_values, on_grad) = inputs, cotangents
        d_theta, d_weights = pt.zeros_like(theta), pt.zeros_like(weights)
        if _connected(on_values):
            d_theta += self(theta, *tables, on_values)[1]
        if _connected(on_grad):
            step = _STEP / (pt.abs(on_grad).max() + 1e-100)
            ahead, behind = (self(theta + s * on_grad, *tables, weights) for s in (step, -step))
            d_weights += (ahead[0] - behind[0]) / (2 * step)
            d_theta += (ahead[1] - behind[1]) / (2 * step)
        fixed = [grad_not_implemented(self, i, table) for i, table in enumerate(tables, 1)]
        return [d_theta, *fixed, d_weights]


class LogLives(KernelOp):
    """`curves.row_lives`: the log life of each row, given a standard exponential draw for it."""

    def python(self) -> Any:
        kernel = curves.row_lives

        def lives(theta: Any, spec: Any, segments: Any, rows: Any, hazards: Any) -> Any:
            return kernel(theta.copy(), spec.copy(), segments.copy(), rows.copy(), hazards.copy())

        return lives
