"""Life distributions for people who write their own PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayesalt.graph.ops import standard
from bayesalt.kernels.laws import CDF, DENSITY, GENGAMMA, QUANTILE, SURVIVAL


def _quantile(log_odds: Any, mu: Any, sigma: Any, lam: Any) -> Any:
    return pt.exp(mu + sigma * standard(GENGAMMA, QUANTILE, log_odds, lam))


def _log_curve(
    what: float, value: Any, parameters: tuple[Any, ...], at_zero: float, at_infinity: float
) -> Any:
    mu, sigma, lam = parameters
    inside = (value > 0) & (value < np.inf)
    log_t = pt.log(pt.where(inside, value, 1.0))
    result = standard(GENGAMMA, what, pt.where(inside, (log_t - mu) / sigma, 0.0), lam)
    if what == DENSITY:
        result -= pt.log(sigma) + log_t
    result = pt.where(inside, result, pt.where(value > 0, at_infinity, at_zero))
    return check_parameters(result, sigma > 0, msg="sigma > 0")


class _GeneralizedGammaRV(SymbolicRandomVariable):
    name = "generalized_gamma"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralizedGamma", "\\operatorname{GeneralizedGamma}")

    @classmethod
    def rv_op(cls, mu: Any, sigma: Any, lam: Any, *, size: Any = None, rng: Any = None) -> Any:
        parameters = [pt.as_tensor(one) for one in (mu, sigma, lam)]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        next_rng, log_odds = pt.random.logistic(size=size, rng=rng, return_next_rng=True)
        inputs = [rng, size, *parameters]
        return cls(inputs=inputs, outputs=[next_rng, _quantile(log_odds, *parameters)])(*inputs)


class GeneralizedGamma(PositiveContinuous):
    """The generalized gamma of Prentice (1974): ``ln T = mu + sigma W``.

    It has ``logp``, ``logcdf``, ``logccdf``, ``icdf`` and random draws, and stays accurate far
    into both tails, inside ``pm.Censored`` too.

    Parameters
    ----------
    mu, sigma
        The location and the positive scale of ln T.
    lam
        Any real number: 1 gives the Weibull, 0 the lognormal, -1 the Gumbel-II, sigma the gamma.
    """

    rv_type = _GeneralizedGammaRV
    rv_op = _GeneralizedGammaRV.rv_op

    @classmethod
    def dist(cls, mu: Any, sigma: Any, lam: Any, **keywords: Any) -> Any:
        parameters = [pt.as_tensor(one).astype("float64") for one in (mu, sigma, lam)]
        return super().dist(parameters, **keywords)

    def support_point(rv: Any, size: Any, mu: Any, sigma: Any, lam: Any) -> Any:
        mode = pt.exp(pt.broadcast_arrays(mu, sigma, lam)[0])
        return mode if rv_size_is_none(size) else pt.full(size, mode)

    def logp(value: Any, *parameters: Any) -> Any:
        return _log_curve(DENSITY, value, parameters, -np.inf, -np.inf)

    def logcdf(value: Any, *parameters: Any) -> Any:
        return _log_curve(CDF, value, parameters, -np.inf, 0.0)

    def logccdf(value: Any, *parameters: Any) -> Any:
        return _log_curve(SURVIVAL, value, parameters, 0.0, -np.inf)

    def icdf(value: Any, mu: Any, sigma: Any, lam: Any) -> Any:
        result = _quantile(pt.log(value) - pt.log1p(-value), mu, sigma, lam)
        return check_icdf_parameters(check_icdf_value(result, value), sigma > 0, msg="sigma > 0")


class GumbelII(PositiveContinuous):
    """The Gumbel Type-II, or Fréchet, distribution: ``F(t) = exp(-theta t^-beta)``.

    It is the `GeneralizedGamma` with ``lam = -1``, and has all that that has.

    Parameters
    ----------
    beta, theta
        The shape, and the scale raised to that power. Both are positive.
    """

    rv_op = _GeneralizedGammaRV.rv_op

    @classmethod
    def dist(cls, beta: Any, theta: Any, **keywords: Any) -> Any:
        beta, theta = (pt.as_tensor(one).astype("float64") for one in (beta, theta))
        sigma = pt.where(theta > 0, 1 / beta, -1.0)  # A bad theta fails the check on sigma.
        return GeneralizedGamma.dist(pt.log(theta) / beta, sigma, -1.0, **keywords)
