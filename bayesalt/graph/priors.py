"""A `Prior` as a PyMC distribution."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from bayesalt.parts.priors import Prior, parameters_of

if TYPE_CHECKING:
    from preliz.distributions.distributions import Continuous


class Scaled(Transform):
    """Lets PyMC's optimiser and jitter work in a unit that suits the parameter."""

    name, ndim_supp = "scaled", 0

    def __init__(self, scale: float) -> None:
        self.scale = abs(scale)

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value / self.scale

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value * self.scale

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.full_like(value, np.log(self.scale))


def distribution(prior: Prior) -> TensorVariable:
    """A proper prior as an unnamed variable, for ``model.register_rv``."""
    if prior.dist is not None:
        dist = _from_preliz(prior.dist)
    elif prior.bell:
        kind, keywords = prior.bell.distribution(prior.positive)
        dist = getattr(pm, kind).dist(**keywords)
    else:
        return pm.Uniform.dist(prior.low, prior.high)
    if not prior.truncated:
        return dist
    low, high = (end if np.isfinite(end) else None for end in (prior.low, prior.high))
    return pm.Truncated.dist(dist, lower=low, upper=high)


def _from_preliz(dist: "Continuous") -> TensorVariable:
    kind = type(dist).__name__
    if kind == "Mixture":
        return pm.Mixture.dist(dist.weights, [_from_preliz(part) for part in dist.dist])
    if not hasattr(pm, kind):
        raise NotImplementedError(f"PyMC has no {kind} distribution; model.sample() can use it")
    return getattr(pm, kind).dist(**parameters_of(dist))
