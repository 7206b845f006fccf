"""A parametric model as a ``pm.Model``."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesalt.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.graph.ops import LogLikelihood, LogLives
from bayesalt.inference.coordinates import Coordinates
from bayesalt.kernels.tables import LOWER, UPPER
from bayesalt.likelihood import Likelihood
from bayesalt.priors import Prior, parameters_of


class _Scaled(Transform):
    """Lets PyMC's optimiser and jitter work in a unit that suits the parameter."""

    name, ndim_supp = "scaled", 0

    def __init__(self, scale: float) -> None:
        self.scale = abs(scale)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self.scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self.scale

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.full_like(value, np.log(self.scale))


def _distribution(dist: Any) -> tuple[Any, dict[str, Any]]:
    """PyMC's class and keywords for a PreliZ distribution."""
    kind = type(dist).__name__
    if kind == "Mixture":
        parts = [cls.dist(**keywords) for cls, keywords in map(_distribution, dist.dist)]
        return pm.Mixture, {"w": dist.weights, "comp_dists": parts}
    if not hasattr(pm, kind):
        raise NotImplementedError(f"PyMC has no {kind} distribution; model.sample() can use it")
    return getattr(pm, kind), parameters_of(dist)


def _coordinate(prior: Prior, start: float) -> Any:
    """Register a prior's variable, and return its coordinate x."""
    name = variable_name(prior.name)
    if not prior.proper:
        x = start + pm.Flat(f"{name}_centred")
        pm.Deterministic(name, prior.value(x))
        return x
    if prior.dist is not None:
        cls, keywords = _distribution(prior.dist)
    elif prior.bell:
        kind, keywords = prior.bell.distribution(prior.positive)
        cls = getattr(pm, kind)
    else:
        cls, keywords = pm.Uniform, {"lower": prior.low, "upper": prior.high}
    if prior.truncated:
        low, high = (end if np.isfinite(end) else None for end in (prior.low, prior.high))
        value = pm.Truncated(name, cls.dist(**keywords), lower=low, upper=high)
    elif prior.positive or prior.bounded or abs(prior.scale) == 1:
        value = cls(name, **keywords)
    else:
        value = cls(name, **keywords, transform=_Scaled(prior.scale))
    return (pt.log(value) if prior.positive else value) / prior.scale


def _logp(value: Any, theta: Any, spec: Any, segments: Any, rows: Any, count: Any) -> Any:
    """``value`` is each row's time: its failure, its censoring, or the end of its interval."""
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    rows = rows[:, LOWER].set(pt.where(pt.eq(lower, upper) | pt.isinf(upper), value, lower))
    rows = rows[:, UPPER].set(pt.where(pt.isinf(upper), upper, value))
    return count * LogLikelihood()(*_tables(theta, spec, segments), rows, count)[0]


def _lives(theta: Any, spec: Any, segments: Any, rows: Any, count: Any, size: Any) -> Any:
    hazards = pm.Exponential.dist(1.0, shape=count.shape)
    return pt.exp(LogLives()(*_tables(theta, spec, segments), rows, hazards))


def _tables(theta: Any, spec: Any, segments: Any) -> tuple[Any, ...]:
    """Drop the leading axis by which PyMC lines these up with the rows."""
    return theta.ravel(), spec.ravel(), segments.reshape((-1, segments.shape[-1]))


def build(
    coordinates: Coordinates,
    likelihood: Likelihood,
    parameters: Sequence[Any],
    links: Callable[[Any, Sequence[Any]], Any],
    start: Array,
) -> pm.Model:
    """Priors in the user's units, the reported parameters, and the observed ``lifetime``.

    ``lifetime`` has an entry for each distinct row, whose log density is weighted by its count.
    Its predictive draws are uncensored lives, one for each row.
    """
    rows = likelihood.rows
    with pm.Model(coords={"row": np.arange(len(rows))}, model=None) as model:
        x = pt.stack([_coordinate(*pair) for pair in zip(coordinates.priors, start)])
        theta = (coordinates.matrix * x).sum(axis=1) + coordinates.shift
        if coordinates.adjust:
            theta = pt.stack(coordinates.adjust([theta[i] for i in range(start.size)]))
        reported = links(theta[None], parameters)[0]
        for i, parameter in enumerate(parameters):
            if (name := variable_name(parameter.name)) not in model.named_vars:
                pm.Deterministic(name, pt.exp(reported[i]) if parameter.positive else reported[i])
        pm.CustomDist(
            "lifetime",
            theta,
            pm.Data("table_spec", likelihood.spec),
            pm.Data("table_segments", likelihood.segments),
            pm.Data("table_rows", rows),
            pm.Data("count", likelihood.weights, dims="row"),
            logp=_logp,
            dist=_lives,
            signature="(p),(a),(s,c),(r),()->()",
            observed=np.where(np.isinf(rows[:, UPPER]), rows[:, LOWER], rows[:, UPPER]),
            dims="row",
        )
    return model
