"""Life distributions for people who write their own PyMC model."""

from typing import ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Variable
from pytensor.tensor import TensorLike, TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from bayesalt.errors import DataError
from bayesalt.graph.baselines import standard
from bayesalt.kernels.baselines import CDF, DENSITY, QUANTILE, SURVIVAL
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.parts.families import FAMILIES, Family, get_family

# The curves' values at a time of 0 or less, and at an infinite one.
_LIMITS = {DENSITY: (-np.inf, -np.inf), SURVIVAL: (0.0, -np.inf), CDF: (-np.inf, 0.0)}
FARTHEST = 1e50  # An infinite location is taken as this, so that gradients stay finite.


def log_curve(
    family: Family, what: float, t: TensorLike, mu: TensorLike, sigma: TensorLike, lam: TensorLike
) -> TensorVariable:
    """A family's ln f, ln S or ln F at a positive, finite time t."""
    log_t = pt.log(t)
    result = standard(
        family.baseline, what, (log_t - pt.clip(mu, -FARTHEST, FARTHEST)) / sigma, lam
    )
    if what == DENSITY:
        result -= pt.log(sigma) + log_t
    return check_parameters(result, pt.gt(sigma, 0), msg="sigma > 0")


def anywhere(family: Family, what: float, t: TensorLike, *parameters: TensorLike) -> TensorVariable:
    """`log_curve` at any time."""
    t, (at_zero, at_infinity) = pt.as_tensor(t).astype("float64"), _LIMITS[what]
    outside = (t <= 0) | pt.isinf(t)
    result = log_curve(family, what, pt.where(outside, 1.0, t), *parameters)
    return pt.where(outside, pt.where(t > 0, at_infinity, at_zero), result)


def _quantile(
    family: Family, log_odds: TensorVariable, *parameters: TensorVariable
) -> TensorVariable:
    mu, sigma, lam = parameters
    return pt.exp(mu + sigma * standard(family.baseline, QUANTILE, log_odds, lam))


class LifetimeRV(SymbolicRandomVariable):
    """The random variable of a family. Its parameters are mu, sigma and the law's lambda."""

    family: ClassVar[Family]
    extended_signature = "[rng],[size],(),(),()->[rng],()"

    @classmethod
    def rv_op(
        cls, *given: TensorLike, size: TensorLike | None = None, rng: Variable | None = None
    ) -> TensorVariable:
        # Each is a variable of its own, even where the gamma's lambda is its sigma.
        parameters = [pt.as_tensor(one) for one in given]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        inner = [one.type() for one in parameters]
        next_rng, log_odds = pt.random.logistic(size=size, rng=rng, return_next_rng=True)
        outputs = [next_rng, _quantile(cls.family, log_odds, *inner)]
        op = cls(inputs=[rng, size, *inner], outputs=outputs, on_unused_input="ignore")
        return op(rng, size, *parameters)


def _distribution(family: Family) -> type[PositiveContinuous]:
    """PyMC finds a variable's log density by the class of its Op, so each family needs its own."""
    shown = "GeneralizedGamma" if family.shape == FREE_LAMBDA else f"Lifetime_{family.name}"
    names = {"name": family.name, "_print_name": (shown, f"\\operatorname{{{shown}}}")}
    variable = type(f"_{family.name}_rv", (LifetimeRV,), {"family": family, **names})
    variable.__module__ = __name__
    globals()[variable.__name__] = variable  # So that it can be pickled.

    class OfFamily(PositiveContinuous):
        rv_type = variable
        rv_op = variable.rv_op  # type: ignore[attr-defined]

        def support_point(
            rv: TensorVariable, size: TensorVariable, *given: TensorVariable
        ) -> TensorVariable:
            scale = pt.exp(pt.broadcast_arrays(*given)[0])
            return scale if rv_size_is_none(size) else pt.full(size, scale)

        def logp(value: TensorVariable, *given: TensorVariable) -> TensorVariable:
            return anywhere(family, DENSITY, value, *given)

        def logcdf(value: TensorVariable, *given: TensorVariable) -> TensorVariable:
            return anywhere(family, CDF, value, *given)

        def logccdf(value: TensorVariable, *given: TensorVariable) -> TensorVariable:
            return anywhere(family, SURVIVAL, value, *given)

        def icdf(value: TensorVariable, *given: TensorVariable) -> TensorVariable:
            result = _quantile(family, pt.log(value) - pt.log1p(-value), *given)
            result = check_icdf_value(result, value)
            return check_icdf_parameters(result, given[1] > 0, msg="sigma > 0")

    return OfFamily


_DISTRIBUTIONS = {name: _distribution(family) for name, family in FAMILIES.items()}
_Gengamma = _DISTRIBUTIONS["gengamma"]


def lifetime(
    family: Family, mu: TensorLike, sigma: TensorLike, lam: TensorLike, **keywords: object
) -> TensorVariable:
    """A family's distribution. ``lam`` matters only where the family has a lambda of its own."""
    given = (mu, sigma, family.lambda_of(sigma, lam))
    parameters = [pt.as_tensor(one).astype("float64") for one in given]
    return _DISTRIBUTIONS[family.name].dist(parameters, **keywords)


class Lifetime(PositiveContinuous):
    """Any of bayesalt's families as a PyMC distribution: ``ln T = mu + sigma W``.

    It has ``logp``, ``logcdf``, ``logccdf``, ``icdf`` and random draws, and stays accurate far into
    both tails, inside ``pm.Censored`` too. All but the gamma and the generalized gamma run under
    JAX.

    >>> life = ba.Lifetime.dist("weibull", mu=7.0, sigma=0.5)  # doctest: +SKIP

    Parameters
    ----------
    family
        A name that `ConstantStress` takes.
    mu
        The location of ln T. Infinity is a life without end.
    sigma
        The positive scale of ln T: for the Weibull, 1 / shape. The exponential has none.
    lam
        For the generalized gamma alone: its lambda.
    """

    rv_op = LifetimeRV.rv_op

    @classmethod
    def dist(
        cls,
        family: str,
        mu: TensorLike,
        sigma: TensorLike | None = None,
        lam: TensorLike | None = None,
        **keywords: object,
    ) -> TensorVariable:
        kind = get_family(family)
        if not kind.has_sigma and isinstance(sigma, int | float) and sigma == 1:
            sigma = None
        takes = {"sigma": (sigma, kind.has_sigma), "lam": (lam, kind.shape == FREE_LAMBDA)}
        for name, (given, needed) in takes.items():
            if (given is not None) != needed:
                raise DataError(f"the {kind.title} {'needs' if needed else 'takes no'} {name}")
        return lifetime(kind, mu, 1.0 if sigma is None else sigma, lam, **keywords)


class GeneralizedGamma(_Gengamma):  # type: ignore[misc, valid-type]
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

    @classmethod
    def dist(
        cls, mu: TensorLike, sigma: TensorLike, lam: TensorLike, **keywords: object
    ) -> TensorVariable:
        return lifetime(FAMILIES["gengamma"], mu, sigma, lam, **keywords)


class GumbelII(PositiveContinuous):
    """The Gumbel Type-II, or Fréchet, distribution: ``F(t) = exp(-theta t^-beta)``.

    It is the `GeneralizedGamma` with ``lam = -1``, and has all that that has.

    Parameters
    ----------
    beta, theta
        The shape, and the scale raised to that power. Both are positive.
    """

    rv_op = LifetimeRV.rv_op

    @classmethod
    def dist(cls, beta: TensorLike, theta: TensorLike, **keywords: object) -> TensorVariable:
        beta, theta = (pt.as_tensor(one).astype("float64") for one in (beta, theta))
        sigma = pt.where(theta > 0, 1 / beta, -1.0)  # A bad theta fails the check on sigma.
        return lifetime(FAMILIES["gumbel2"], pt.log(theta) / beta, sigma, 0.0, **keywords)
