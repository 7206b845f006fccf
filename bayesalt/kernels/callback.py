"""The log posterior as a C function, which nutpie calls without holding Python's lock."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import carray, types

from bayesalt.common.arguments import Array
from bayesalt.kernels import flat, lots
from bayesalt.kernels.adjustments import linear, to_theta
from bayesalt.kernels.geometry import backward, forward
from bayesalt.kernels.jit import allocating, c_function, inner, pasted
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.priors import splines_and_bounds, student_t_terms

_DOUBLES = types.CPointer(types.double)
_RECOVERABLE = 3  # The return code by which nutpie counts a step as a divergence.


def pack(arrays: Sequence[Array]) -> Array:
    """Lay arrays end to end, behind a header of the total length and each one's place and shape.

    The order is: table, factor, shear, cells, affine, adjustments; and then the likelihood's. Those
    are head and terms; or spec, segments, rows and weights, and for lots blocks and surrogates.
    """
    tables = [np.atleast_2d(array) for array in arrays]
    ends = 1 + 3 * len(tables) + np.cumsum([table.size for table in tables])
    places = [(end - table.size, *table.shape) for end, table in zip(ends, tables)]
    return np.concatenate([ends[-1:], np.ravel(places), *(table.ravel() for table in tables)])


@allocating
def _unpack(packed: Array, number: int) -> Array:
    start, lines = int(packed[1 + 3 * number]), int(packed[2 + 3 * number])
    columns = int(packed[3 + 3 * number])
    return packed[start : start + lines * columns].reshape((lines, columns))


@pasted
def _enter(q: Array, packed: Array) -> tuple[Array, Array, Array, Array]:
    """z, x, theta, and theta's Jacobian in x."""
    at: Any = np.int64(0)  # Not a literal, so that `_unpack` is compiled once.
    z, x = forward(q, _unpack(packed, at), _unpack(packed, at + 1), _unpack(packed, at + 2))
    theta, jacobian = to_theta(x, _unpack(packed, at + 4), _unpack(packed, at + 5))
    return z, x, theta, jacobian


@pasted
def _leave(
    z: Array, x: Array, jacobian: Array, grad_theta: Array, packed: Array, grad_q: Array
) -> float:
    """The log prior with the Jacobians. It fills in the whole gradient in q."""
    at: Any = np.int64(0)
    table = _unpack(packed, at)
    prior, grad = student_t_terms(x, table)
    for k in range(x.size):
        for i in range(x.size):
            grad[k] += jacobian[i, k] * grad_theta[i]
    prior += splines_and_bounds(z, grad, table, _unpack(packed, at + 3))
    backward(z, grad, table, _unpack(packed, at + 1), _unpack(packed, at + 2), grad_q)
    return prior


@inner
def _status(value: float, gradient: Array) -> int:
    for slope in gradient:
        value += slope
    return 0 if math.isfinite(value) else _RECOVERABLE


def _log_posterior(size: Any, point: Any, gradient: Any, value: Any, data: Any) -> int:
    packed = carray(data, int(carray(data, 1, np.float64)[0]), np.float64)
    at: Any = np.int64(6)
    z, x, theta, jacobian = _enter(carray(point, size), packed)
    layout, segments = _unpack(packed, at)[0], _unpack(packed, at + 1)
    rows, weights = _unpack(packed, at + 2), _unpack(packed, at + 3)[0]
    total, grad_theta, _ = log_likelihood(theta, layout, segments, rows, weights)
    value[0] = total + _leave(z, x, jacobian, grad_theta, packed, carray(gradient, size))
    return _status(value[0], carray(gradient, size))


def _flat(size: Any, point: Any, gradient: Any, value: Any, data: Any) -> int:
    packed = carray(data, int(carray(data, 1, np.float64)[0]), np.float64)
    at: Any = np.int64(6)
    z, x, theta, jacobian = _enter(carray(point, size), packed)
    head, terms = _unpack(packed, at)[0], _unpack(packed, at + 1)
    total, grad_theta = flat.log_likelihood(theta, head, terms, head[:0])
    value[0] = total + _leave(z, x, jacobian, grad_theta, packed, carray(gradient, size))
    return _status(value[0], carray(gradient, size))


def _plain(size: Any, point: Any, gradient: Any, value: Any, data: Any) -> int:
    """`_flat` with no adjustments, which take long to compile and which most priors lack."""
    packed = carray(data, int(carray(data, 1, np.float64)[0]), np.float64)
    at: Any = np.int64(0)
    q = carray(point, size)
    z, x = forward(q, _unpack(packed, at), _unpack(packed, at + 1), _unpack(packed, at + 2))
    theta, jacobian = linear(x, _unpack(packed, at + 4))
    head, terms = _unpack(packed, at + 6)[0], _unpack(packed, at + 7)
    total, grad_theta = flat.log_likelihood(theta, head, terms, head[:0])
    value[0] = total + _leave(z, x, jacobian, grad_theta, packed, carray(gradient, size))
    return _status(value[0], carray(gradient, size))


def _with_lots(size: Any, point: Any, gradient: Any, value: Any, data: Any) -> int:
    """q goes on with an entry for each lot. If it does not, those entries are taken as 0."""
    packed = carray(data, int(carray(data, 1, np.float64)[0]), np.float64)
    at: Any = np.int64(6)
    q, grad_q, own = carray(point, size), carray(gradient, size), _unpack(packed, at - 5).shape[1]
    z, x, theta, jacobian = _enter(q[:own], packed)
    tables = (
        _unpack(packed, at)[0],
        _unpack(packed, at + 1),
        _unpack(packed, at + 2),
        _unpack(packed, at + 3)[0],
        _unpack(packed, at + 4),
    )
    total, grad_theta = lots.joint(theta, q[own:], tables, _unpack(packed, at + 5), grad_q[own:])
    value[0] = total + _leave(z, x, jacobian, grad_theta, packed, grad_q[:own])
    return _status(value[0], grad_q)


@cache
def log_posterior(tables: int, adjusted: bool) -> Any:
    """Compiled for a likelihood of so many tables; its ``address`` is the C pointer."""
    signature = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
    return c_function(
        {2: _flat if adjusted else _plain, 4: _log_posterior, 6: _with_lots}[tables], signature
    )


def _copy(size: Any, _: Any, point: Any, out: Any, __: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0


@cache
def keep_draw() -> Any:
    """The compiled function by which nutpie stores a draw: it is kept as it is."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    return c_function(_copy, signature)
