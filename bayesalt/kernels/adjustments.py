"""Theta from the priors' coordinates x, where some prior is on what is not linear in theta.

First ``theta = affine @ [x, 1]``. Then each line of ``adjustments`` corrects one entry, with a
sigma whose log is that line's weights times theta.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.baselines import quantile
from bayesalt.kernels.gengamma import log1mexp, shape_of
from bayesalt.kernels.jit import allocating, kernel
from bayesalt.kernels.tables import FREE_LAMBDA, LAMBDA_IS_SIGMA

# Columns of `adjustments`. SHAPE says where lambda comes from, and LAMBDA is its entry if it has
# one. The weights start at SCALES.
KIND, SLOT, CONSTANT, LAW, SHAPE, LAMBDA, SCALES = range(7)

# What a coordinate is, and so what its line's constant is.
LOG_QUANTILE = 0  # The log of a life quantile; that quantile's log odds.
LOG_HAZARD = 1  # The log of the cumulative hazard at a time; the log of that time.
STANDARDISED = 2  # The location in sigmas from an origin; that origin.


@allocating
def linear(x: Array, affine: Array) -> tuple[Array, Array]:
    """Theta and its Jacobian, where there are no adjustments."""
    size = x.size
    theta, jacobian = np.empty(size), np.empty((size, size))
    for i in range(size):
        theta[i] = affine[i, size]
        for k in range(size):
            theta[i] += affine[i, k] * x[k]
            jacobian[i, k] = affine[i, k]
    return theta, jacobian


@kernel
def to_theta(x: Array, affine: Array, adjustments: Array) -> tuple[Array, Array]:
    """Theta and its Jacobian."""
    size = x.size
    theta, jacobian = linear(x, affine)
    for j in range(len(adjustments)):
        kind, slot = adjustments[j, KIND], int(adjustments[j, SLOT])
        constant, shape, log_sigma = adjustments[j, CONSTANT], adjustments[j, SHAPE], 0.0
        for k in range(size):
            log_sigma += adjustments[j, SCALES + k] * theta[k]
        own = int(adjustments[j, LAMBDA])
        sigma, d_own, d_lam = math.exp(log_sigma), 0.0, 0.0
        if kind == STANDARDISED:
            d_scale, d_own = sigma * x[slot], sigma - 1
            theta[slot] += constant + d_scale - x[slot]
        else:
            hazard = math.exp(x[slot])
            logcdf = x[slot] if x[slot] < -36 else log1mexp(-hazard)
            log_odds = logcdf + hazard if kind == LOG_HAZARD else constant
            lam = theta[own] if shape == FREE_LAMBDA else sigma * (shape == LAMBDA_IS_SIGMA)
            w, d_odds, d_w = quantile(int(adjustments[j, LAW]), log_odds, shape_of(lam))
            theta[slot] -= sigma * w
            d_scale = -sigma * (w + sigma * d_w) if shape == LAMBDA_IS_SIGMA else -sigma * w
            d_lam = -sigma * d_w if shape == FREE_LAMBDA else 0.0
            if kind == LOG_HAZARD:
                theta[slot] += constant - x[slot]
                d_own = -1 - sigma * d_odds * math.exp(x[slot] - logcdf)
        jacobian[slot, slot] += d_own
        for k in range(size):
            jacobian[slot, k] += d_lam * affine[own, k]
            for i in range(size):
                jacobian[slot, k] += d_scale * adjustments[j, SCALES + i] * affine[i, k]
    return theta, jacobian


@kernel
def to_thetas(x: Array, affine: Array, adjustments: Array) -> tuple[Array, Array]:
    """`to_theta` for each line of x."""
    count, size = x.shape
    thetas, jacobians = np.empty((count, size)), np.empty((count, size, size))
    for line in range(count):
        theta, jacobian = to_theta(x[line], affine, adjustments)
        for i in range(size):
            thetas[line, i] = theta[i]
            for k in range(size):
                jacobians[line, i, k] = jacobian[i, k]
    return thetas, jacobians
