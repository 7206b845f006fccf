"""The kernels' standard laws as a PyTensor Op, for the families that have no closed form.

First derivatives are exact. Second derivatives, which only a Hessian needs, are central
differences of those.
"""

from collections.abc import Callable, Sequence
from hashlib import sha256
from pathlib import Path

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.kernels import baselines
from bayesalt.kernels.jit import FINGERPRINT

_STEP = 1e-5
# PyTensor keeps compiled code for as long as its key is the same, so the key covers this file too.
_SOURCES = sha256(FINGERPRINT.encode() + Path(__file__).read_bytes()).hexdigest()[:16]

type Variables = Sequence[TensorVariable]
type Kernel = Callable[[Array, Array], tuple[Array, Array, Array]]


class Standard(Op):
    """`baselines.standard` on vectors: the values, and their derivatives in x and in lambda."""

    __props__ = ("baseline", "what")

    def __init__(self, baseline: int, what: float) -> None:
        self.baseline, self.what = baseline, what

    def python(self) -> Kernel:
        """A function of the inputs that Numba can compile."""
        baseline, what, kernel = self.baseline, self.what, baselines.standard

        def standard(x: Array, lam: Array) -> tuple[Array, Array, Array]:
            # Copies are contiguous and writable, as the compiled kernel expects.
            return kernel(baseline + 0 * x.size, what, x.copy(), lam.copy())

        return standard

    def make_node(self, *inputs: TensorLike) -> Apply:
        tensors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [pt.dvector() for _ in range(3)])

    def perform(self, node: Apply, inputs: Sequence[Array], storage: Sequence[list[Array]]) -> None:
        for cell, result in zip(storage, self.python()(*inputs)):
            cell[0] = result

    def infer_shape(self, *arguments: Variables) -> Variables:
        return [arguments[-1][0]] * 3

    def pullback(self, inputs: Variables, outputs: Variables, cotangents: Variables) -> Variables:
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
                if not isinstance(c.type, DisconnectedType)
            ]
            result.append(sum(terms))
        return result


@register_funcify_and_cache_key(Standard)
def _to_numba(op: Standard, node: Apply, **_: object) -> tuple[Kernel, str]:
    return numba_njit(op.python()), f"bayesalt_{_SOURCES}_{op.baseline}_{op.what}"


def kernel_baseline(baseline: int, what: float, x: TensorLike, lam: TensorLike) -> TensorVariable:
    """The values of `Standard`, for arguments that broadcast."""
    x, lam = pt.broadcast_arrays(pt.as_tensor(x), pt.as_tensor(lam))
    values = Standard(baseline, what)(x.ravel(), lam.ravel())[0]
    return pt.specify_shape(values.reshape(x.shape, ndim=x.ndim), x.type.shape)
