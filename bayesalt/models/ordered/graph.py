"""The Proschan-Singpurwalla model as a ``pm.Model``."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.models.ordered.chain import ordered_betas


class _Descending(Transform):
    """Each level's rate is a fraction of the one before, so every point obeys the order."""

    name, ndim_supp = "descending", 2

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        before = pt.concatenate([pt.ones_like(value[..., :1, :]), value[..., :-1, :]], axis=-2)
        return pt.log(value) - pt.log(before - value)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.exp(pt.cumsum(-pt.softplus(-value), axis=-2))

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        log_rates = pt.cumsum(-pt.softplus(-value), axis=-2)
        return (log_rates - pt.softplus(value)).sum(axis=(-2, -1))


def _prior_logp(value: TensorVariable, a: TensorVariable, b: TensorVariable) -> TensorVariable:
    """The product of the Betas on the ordered set, without that set's constant mass."""
    ordered = pt.all(value[..., :-1, :] >= value[..., 1:, :], axis=(-2, -1))
    return pt.where(ordered, pm.logp(pm.Beta.dist(a, b), value).sum(axis=(-2, -1)), -np.inf)


def _prior_draw(
    a: Array, b: Array, rng: np.random.Generator, size: Sequence[int] | None = None
) -> Array:
    shape, cells = tuple(() if size is None else size), a.shape[-2:]
    draws = ordered_betas(a.reshape(cells), b.reshape(cells), int(np.prod(shape)), rng)
    return draws.reshape(*shape, *cells)


def _prior_start(
    rv: TensorVariable, size: TensorVariable, a: TensorVariable, b: TensorVariable
) -> TensorVariable:
    return _Descending().backward(pt.zeros_like(a))


def _binomial_logp(
    value: TensorVariable, at_risk: TensorVariable, p: TensorVariable
) -> TensorVariable:
    """``pm.Binomial`` would truncate a number at risk that withdrawals have made fractional."""
    logp = value * pt.log(p) + (at_risk - value) * pt.log1p(-p)
    return check_parameters(logp, p >= 0, p <= 1, msg="0 <= p <= 1")


def _binomial_draw(
    at_risk: TensorVariable, p: TensorVariable, size: TensorVariable
) -> TensorVariable:
    """Half a unit is at risk half of the time."""
    units = pt.floor(at_risk) + pm.Bernoulli.dist(at_risk - pt.floor(at_risk), size=size)
    return pm.Binomial.dist(units, p, size=size).astype("float64")


def build(
    alpha: float, beta: Array, failures: Array, at_risk: Array, coords: Mapping[str, Array]
) -> pm.Model:
    """The rates ``p`` and the observed ``failures``, by ``level`` and ``interval``."""
    dims, ones = ("level", "interval"), np.ones(failures.shape)
    with pm.Model(coords=coords, model=None) as model:
        p = pm.CustomDist(
            "p",
            pm.Data("alpha", alpha * ones, dims=dims),
            pm.Data("beta", beta[:, None] * ones, dims=dims),
            logp=_prior_logp,
            random=_prior_draw,
            support_point=_prior_start,
            signature="(k,n),(k,n)->(k,n)",
            transform=_Descending(),
            dims=dims,
        )
        pm.CustomDist(
            "failures",
            pm.Data("at_risk", at_risk, dims=dims),
            p,
            logp=_binomial_logp,
            dist=_binomial_draw,
            observed=failures,
            dims=dims,
        )
    return model
