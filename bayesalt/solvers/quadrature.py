"""Gauss-Legendre quadrature over panels."""

from functools import cache

import numpy as np

from bayesalt.common.arguments import Array

_rule = cache(np.polynomial.legendre.leggauss)


def gauss_legendre(knots: Array, order: int) -> tuple[Array, Array]:
    """The nodes and weights, ``order`` in each panel between the knots along the last axis."""
    nodes, weights = _rule(order)
    widths, shape = np.diff(knots)[..., None], (*knots.shape[:-1], -1)
    placed = knots[..., :-1, None] + widths * (nodes + 1) / 2
    return placed.reshape(shape), (widths * weights / 2).reshape(shape)
