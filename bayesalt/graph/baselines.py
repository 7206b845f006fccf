"""The standard laws of W in PyTensor.

Those with a closed form are plain graphs, which every back end can run, JAX included. The
generalized gamma's law is the Numba kernel, as PyTensor's incomplete gamma function fails in the
tails and near lambda = 0.

A branch that a switch discards still enters the gradient, so each branch is given an argument at
which it is finite.
"""

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lccdf
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.graph.ops import kernel_baseline
from bayesalt.kernels.baselines import (
    CDF,
    DENSITY,
    GENGAMMA,
    LARGEST_EXTREME,
    LOGISTIC,
    NORMAL,
    QUANTILE,
    SURVIVAL,
)
from bayesalt.kernels.gengamma import HALF_LOG_2PI

_NEGLIGIBLE = -36.0  # The log of what vanishes beside 1.


def standard(baseline: int, what: float, x: TensorLike, lam: TensorLike) -> TensorVariable:
    """ln f, ln S or ln F at w = x; or, for QUANTILE, the w at which ln(F / S) is x."""
    x = pt.as_tensor(x)
    if baseline == GENGAMMA:
        return kernel_baseline(baseline, what, x, lam)
    if baseline == NORMAL:
        return _normal(what, x)
    if baseline == LOGISTIC:
        return _logistic(what, x)
    if baseline == LARGEST_EXTREME:
        mirrored = _smallest_extreme({SURVIVAL: CDF, CDF: SURVIVAL}.get(what, what), -x)
        return -mirrored if what == QUANTILE else mirrored
    return _smallest_extreme(what, x)


def _smallest_extreme(what: float, x: TensorVariable) -> TensorVariable:
    if what == DENSITY:
        return x - pt.exp(x)
    if what == SURVIVAL:
        return -pt.exp(x)
    if what == CDF:
        return pt.where(x < _NEGLIGIBLE, x, pt.log1mexp(-pt.exp(pt.clip(x, _NEGLIGIBLE, 6.55))))
    return pt.where(x < _NEGLIGIBLE, x, pt.log(pt.softplus(pt.maximum(x, _NEGLIGIBLE))))


def _logistic(what: float, x: TensorVariable) -> TensorVariable:
    logsf, logcdf = -pt.softplus(x), -pt.softplus(-x)
    return {DENSITY: logsf + logcdf, SURVIVAL: logsf, CDF: logcdf, QUANTILE: x}[what]


def _normal(what: float, x: TensorVariable) -> TensorVariable:
    if what == DENSITY:
        return -HALF_LOG_2PI - 0.5 * x**2
    if what == QUANTILE:
        side = pt.where(x < 0, -1.0, 1.0)
        return side * np.sqrt(2) * pt.erfcinv(2 * pt.sigmoid(-side * x))
    return normal_lccdf(0.0, 1.0, x if what == SURVIVAL else -x)
