"""The log posterior as a C function, which nutpie calls without holding Python's lock."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayesalt.common.arguments import Array
from bayesalt.kernels.carriers import carried
from bayesalt.kernels.geometry import backward, forward
from bayesalt.kernels.jit import c_function, kernel
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.priors import bells, splines_and_bounds

_DOUBLES = types.CPointer(types.double)
_RECOVERABLE = 3  # The return code by which nutpie counts a step as a divergence.


def pack(arrays: Sequence[Array]) -> Array:
    """Lay arrays end to end, behind a header of the total length and each one's place and shape.

    The order is: table, factor, shear, cells, affine, adjustments, spec, segments, rows, weights.
    """
    tables = [np.atleast_2d(array) for array in arrays]
    ends = 1 + 3 * len(tables) + np.cumsum([table.size for table in tables])
    places = [(end - table.size, *table.shape) for end, table in zip(ends, tables)]
    return np.concatenate([ends[-1:], np.ravel(places), *(table.ravel() for table in tables)])


@kernel
def _unpack(packed: Array, number: int) -> Array:
    start, lines = int(packed[1 + 3 * number]), int(packed[2 + 3 * number])
    columns = int(packed[3 + 3 * number])
    return packed[start : start + lines * columns].reshape((lines, columns))


def _log_posterior(size: Any, point: Any, gradient: Any, value: Any, data: Any) -> int:
    packed = carray(data, int(carray(data, 1, np.float64)[0]), np.float64)
    parts: Any = np.int64(0)  # Not a literal, so that `_unpack` is compiled once.
    table, factor = _unpack(packed, parts), _unpack(packed, parts + 1)
    shear, cells = _unpack(packed, parts + 2), _unpack(packed, parts + 3)
    z, x = forward(carray(point, size), table, factor, shear)
    theta, jacobian = carried(x, _unpack(packed, parts + 4), _unpack(packed, parts + 5))
    layout, segments = _unpack(packed, parts + 6)[0], _unpack(packed, parts + 7)
    rows, weights = _unpack(packed, parts + 8), _unpack(packed, parts + 9)[0]
    total, grad_theta, _ = log_likelihood(theta, layout, segments, rows, weights)
    prior, grad = bells(x, table)
    for k in range(x.size):
        for i in range(x.size):
            grad[k] += jacobian[i, k] * grad_theta[i]
    value[0] = check = total + prior + splines_and_bounds(z, grad, table, cells)
    backward(z, grad, table, factor, shear, carray(gradient, size))
    for i in range(x.size):
        check += gradient[i]
    return 0 if math.isfinite(check) else _RECOVERABLE


@cache
def log_posterior() -> Any:
    """The compiled function; its ``address`` is the C pointer."""
    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    return c_function(_log_posterior, signature)


def _copy(size: Any, _: Any, point: Any, out: Any, __: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def keep_draw() -> Any:
    """The compiled function by which nutpie stores a draw: it is kept as it is."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    return c_function(_copy, signature)
