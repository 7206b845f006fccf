"""A `Prior` as a PyMC distribution."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.parts.copula import Copula
from bayesalt.parts.densities import cut, density_of, kind_of, parameters_of, support_of
from bayesalt.parts.priors import Prior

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


def distribution(
    prior: Prior, centre: TensorLike = 0.0
) -> tuple[TensorVariable, dict[str, object]]:
    """A proper prior as an unnamed variable, and keywords for ``model.register_rv``.

    ``centre`` is how far other parameters have moved the mean of a normal or Student's t prior.
    """
    low, high = (end if np.isfinite(end) else None for end in (prior.low, prior.high))
    # For a variable that PyMC would not keep within its bounds by itself.
    transform = Interval(low, high) if (low, high) != (None, None) else None
    bounded: dict[str, object] = {"default_transform": transform}
    with suppress(NotImplementedError):
        if prior.dist is not None:
            dist = _own(prior.dist)
        elif prior.student_t:
            kind, keywords = prior.student_t.distribution(prior.positive)
            dist = getattr(pm, kind).dist(**keywords | {"mu": keywords["mu"] + centre})
        else:
            dist = pm.Laplace.dist(high, 1) if prior.log_of_uniform else pm.Uniform.dist(low, high)
        if prior.truncated or prior.log_of_uniform:
            pm.logcdf(dist, 0.0)  # Without one, PyMC would fail only when the model is evaluated.
            dist = pm.Truncated.dist(dist, low, high)
        return dist, bounded if kind_of(prior.dist) == "LogitNormal" else {}
    return _by_density(prior), bounded


def log_density(prior: Prior, value: TensorVariable, centre: TensorLike) -> TensorVariable:
    """Outside its bounds it is minus infinity, and its gradient stays finite."""
    inside = (prior.low <= value) & (value <= prior.high)
    safe = pt.where(inside, value, prior.quantile(np.array([0.5]))[0])
    return pt.where(inside, pm.logp(distribution(prior, centre)[0], safe, warn_rvs=False), -np.inf)


def log_copula(copula: Copula, members: Sequence[TensorVariable]) -> TensorVariable:
    """`Copula.log_density`, given each member's coordinate x."""
    scores = []
    for x, prior, spline in zip(members, copula.priors, copula.splines):
        low, high = prior.bounds
        above = pt.log(pt.maximum(x - low, 1e-300)) if np.isfinite(low) else 0.0
        below = pt.log(pt.maximum(high - x, 1e-300)) if np.isfinite(high) else 0.0
        place = above - below if prior.bounded else x
        cell = pt.sum(pt.le(spline.x[1:-1], place))
        offset, cubic = place - pt.constant(spline.x)[cell], pt.constant(spline.c.T)[cell]
        scores.append(cubic[3] + offset * (cubic[2] + offset * (cubic[1] + offset * cubic[0])))
    return copula.constant - pt.stack(scores) @ copula.precision @ pt.stack(scores) / 2


def _own(dist: "Continuous") -> TensorVariable:
    """PyMC's own distribution, where it has one that it also knows how to transform."""
    kind = kind_of(dist)
    if kind == "Mixture" and set(map(support_of, dist.dist)) == {(-np.inf, np.inf)}:
        return pm.Mixture.dist(dist.weights, [_own(part) for part in dist.dist])
    if kind in ("Mixture", "Truncated") or not hasattr(pm, kind):
        raise NotImplementedError
    if kind == "AsymmetricLaplace":  # PreliZ's b is a scale, which `to_pymc` passes as a rate.
        return pm.AsymmetricLaplace.dist(**parameters_of(dist) | {"b": 1 / dist.b})
    with pm.Model(model=None):  # In the model at hand, it would be registered at once.
        return dist.to_pymc(kind)


def _by_density(prior: Prior) -> TensorVariable:
    """For a family that PyMC lacks, or cannot truncate."""
    log_mass, median = np.log(prior.mass), prior.quantile(np.array([0.5]))[0]

    def logp(value: TensorVariable) -> TensorVariable:
        return _inside(prior.dist, value, prior.low, prior.high, median) - log_mass

    def random(rng: np.random.Generator, size: Sequence[int] | None = None) -> Array:
        return np.asarray(prior.quantile(np.asarray(rng.random(size))))

    def support_point(rv: TensorVariable, size: TensorVariable) -> TensorVariable:
        return pt.full_like(rv, median)

    return pm.CustomDist.dist(
        logp=logp, random=random, support_point=support_point, class_name=kind_of(prior.dist)
    )


def _inside(
    dist: "Continuous", x: TensorVariable, low: float, high: float, safe: Array | float
) -> TensorVariable:
    """The log density within bounds. Outside, it is given a value with a finite gradient."""
    inside = (low <= x) & (x <= high)
    return pt.where(inside, _log_density(dist, pt.where(inside, x, safe)), -np.inf)


def _log_density(dist: "Continuous", x: TensorVariable) -> TensorVariable:
    kind = kind_of(dist)
    if kind == "Mixture":
        terms = [
            np.log(weight)
            + _inside(part, x, *support_of(part), density_of(part).ppf(np.array(0.5)))
            for weight, part in zip(dist.weights, dist.dist)
            if weight
        ]
        return pt.logsumexp(pt.stack(terms), axis=0)
    if kind == "Truncated":
        return _log_density(dist.dist, x) - np.log(cut(density_of(dist.dist), *support_of(dist))[1])
    if kind == "BetaScaled":
        return pm.logp(
            dist.lower + (dist.upper - dist.lower) * pm.Beta.dist(dist.alpha, dist.beta), x
        )
    if kind == "BetaPrime":
        return pm.logp(pm.Beta.dist(dist.alpha, dist.beta), x / (1 + x)) - 2 * pt.log1p(x)
    if kind == "LogLogistic":
        return pm.logp(pt.exp(pm.Logistic.dist(np.log(dist.alpha), 1 / dist.beta)), x)
    if kind == "Frechet":
        return pm.logp(pt.exp(pm.Gumbel.dist(np.log(dist.sigma), 1 / dist.alpha)), x)
    return pm.logp(_own(dist), x)
