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
        parameters = [pt.as_tensor(parameter) for parameter in given]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=cls.ndims_params)
        inner = [parameter.type() for parameter in parameters]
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
    parameters = [pt.as_tensor(value).astype("float64") for value in given]
    return _DISTRIBUTIONS[family.name].dist(parameters, **keywords)


class Lifetime(PositiveContinuous):
    """Any of bayesalt's families as a PyMC distribution: ``ln T = mu + sigma W``.

    It has ``logp``, ``logcdf``, ``logccdf``, ``icdf`` and random draws, and stays accurate far into
    both tails, inside ``pm.Censored`` too. All but the gamma and the generalized gamma run under
    JAX. `Lifetime.dist` gives the law of W in each family, and is what a `Custom` model returns.

    Parameters
    ----------
    name : str
        The variable's name in the enclosing ``pm.Model``. For an unnamed one, use `dist`.
    family : str
        ``exponential``, ``weibull``, ``lognormal``, ``loglogistic``, ``gamma``, ``gumbel2`` (or
        ``frechet``) or ``gengamma``.
    mu : tensor_like
        The location of ln T. Infinity is a life without end.
    sigma : tensor_like, optional
        The positive scale of ln T: for the Weibull, 1 / shape. Only the exponential has none.
    lam : tensor_like, optional
        For the generalized gamma alone: its lambda.
    **keywords : optional
        What any PyMC distribution takes, such as ``observed``, ``dims`` or ``shape``.

    Examples
    --------
    >>> import bayesalt as ba
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     mu = pm.Normal("mu", 7, 2)
    ...     life = ba.Lifetime("life", "weibull", mu, sigma=0.5, observed=[410, 1340])
    >>> model.observed_RVs
    [life]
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
        """An unnamed distribution of the life T, in which ``ln T = mu + sigma W``.

        The family sets the standard law of W, and ``exp(mu)`` is the scale of life. The function
        of a `Custom` model computes ``mu`` from the stresses and returns this distribution, to
        which bayesalt adds censoring, late entry and counts. Unlike PyMC's own distributions, it
        also serves a schedule under ``rule="cumulative_exposure"``.

        Parameters
        ----------
        family : str
            One of these names:

            - ``weibull``: W is the smallest extreme value, and the shape is 1 / sigma.
            - ``exponential``: this is the Weibull with sigma = 1.
            - ``lognormal``: W is normal.
            - ``loglogistic``: W is logistic, and the shape is 1 / sigma.
            - ``gumbel2`` or ``frechet``: W is the largest extreme value; the shape is 1 / sigma.
            - ``gengamma``: with k = 1 / lam^2, ``k exp(lam W)`` is Gamma(k).
            - ``gamma``: this is ``gengamma`` with lam = sigma, and the shape is 1 / sigma^2.
        mu : tensor_like
            The location of ln T, with T in the data's unit of time. It is the log of the Weibull's
            characteristic life, and of the lognormal's median. Infinity is a life without end, as
            below a fatigue limit: ``pm.math.where(mpa > limit, mu, np.inf)``.
        sigma : tensor_like, optional
            The positive scale of ln T. Every family needs it but the exponential, which has none.
        lam : tensor_like, optional
            The lambda that ``gengamma`` needs and no other family takes. It is any real number:
            1 gives the Weibull, 0 the lognormal and -1 the Gumbel-II.
        **keywords : optional
            What any PyMC ``dist`` takes, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            A random variable of positive lives that belongs to no model. Return it from the
            function of a `Custom` model, or give it to ``pm.Censored``, ``pm.logp``, ``pm.logcdf``,
            ``pm.logccdf``, ``pm.icdf`` or ``pm.draw``.

        Examples
        --------
        >>> import bayesalt as ba
        >>> import numpy as np
        >>> import pymc as pm
        >>> life = ba.Lifetime.dist("weibull", mu=np.log(1000), sigma=0.5)
        >>> print(pm.icdf(life, 0.1).eval(mode="FAST_COMPILE").round(1))  # 10% have failed by then.
        324.6

        In a model of your own, the function's arguments name the stress columns:

        >>> def arrhenius(celsius):
        ...     b0, energy = pm.Normal("b0", -10, 20), pm.Normal("energy", 0.7, 1)
        ...     mu = b0 + energy * 11604.518 / (celsius + 273.15)
        ...     return ba.Lifetime.dist("weibull", mu, sigma=pm.HalfNormal("sigma", 1))
        >>> model = ba.Custom(ba.datasets.load("motorettes"), arrhenius)
        >>> model.priors.index.tolist()
        ['b0', 'energy', 'sigma']
        """
        kind = get_family(family)
        if not kind.has_sigma and isinstance(sigma, int | float) and sigma == 1:
            sigma = None
        takes = {"sigma": (sigma, kind.has_sigma), "lam": (lam, kind.shape == FREE_LAMBDA)}
        for name, (given, needed) in takes.items():
            if (given is not None) != needed:
                raise DataError(f"the {kind.title} {'needs' if needed else 'takes no'} {name}")
        return lifetime(kind, mu, 1.0 if sigma is None else sigma, lam, **keywords)


class GeneralizedGamma(_Gengamma):  # type: ignore[misc, valid-type]
    """The generalized gamma of Prentice (1974) as a PyMC distribution: ``ln T = mu + sigma W``.

    With k = 1 / lam^2, ``k exp(lam W)`` is Gamma(k). It has ``logp``, ``logcdf``, ``logccdf``,
    ``icdf`` and random draws, and stays accurate far into both tails, inside ``pm.Censored`` too.

    Parameters
    ----------
    name : str
        The variable's name in the enclosing ``pm.Model``. For an unnamed one, use `dist`.
    mu : tensor_like
        The location of ln T. Infinity is a life without end.
    sigma : tensor_like
        The positive scale of ln T.
    lam : tensor_like
        Any real number: 1 gives the Weibull, 0 the lognormal, -1 the Gumbel-II, and sigma the
        gamma.
    **keywords : optional
        What any PyMC distribution takes, such as ``observed``, ``dims`` or ``shape``.

    Examples
    --------
    >>> import bayesalt as ba
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     lam = pm.Normal("lam", 0, 1)
    ...     life = ba.GeneralizedGamma("life", mu=7, sigma=0.5, lam=lam, observed=[410, 1340])
    >>> model.observed_RVs
    [life]
    """

    @classmethod
    def dist(
        cls, mu: TensorLike, sigma: TensorLike, lam: TensorLike, **keywords: object
    ) -> TensorVariable:
        """An unnamed generalized gamma distribution of the life T: ``ln T = mu + sigma W``.

        With k = 1 / lam^2, ``k exp(lam W)`` is Gamma(k). It is the same as
        ``Lifetime.dist("gengamma", mu, sigma, lam)``.

        Parameters
        ----------
        mu : tensor_like
            The location of ln T. Infinity is a life without end.
        sigma : tensor_like
            The positive scale of ln T.
        lam : tensor_like
            Any real number: 1 gives the Weibull, 0 the lognormal, -1 the Gumbel-II, and sigma the
            gamma.
        **keywords : optional
            What any PyMC ``dist`` takes, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            A random variable of positive lives that belongs to no model. Return it from the
            function of a `Custom` model, or give it to ``pm.Censored``, ``pm.logp``, ``pm.logcdf``,
            ``pm.logccdf``, ``pm.icdf`` or ``pm.draw``.

        Examples
        --------
        >>> import bayesalt as ba
        >>> import numpy as np
        >>> import pymc as pm
        >>> life = ba.GeneralizedGamma.dist(mu=np.log([1000, 300]), sigma=0.5, lam=0.3)
        >>> seen = pm.Censored.dist(life, lower=None, upper=800)  # The test stops at 800.
        >>> seen.type.shape
        (2,)
        """
        return lifetime(FAMILIES["gengamma"], mu, sigma, lam, **keywords)


class GumbelII(PositiveContinuous):
    """The Gumbel Type-II, or Fréchet, as a PyMC distribution: ``F(t) = exp(-theta t^-beta)``.

    It is the `GeneralizedGamma` with ``lam = -1``, and has ``logp``, ``logcdf``, ``logccdf``,
    ``icdf`` and random draws.

    Parameters
    ----------
    name : str
        The variable's name in the enclosing ``pm.Model``. For an unnamed one, use `dist`.
    beta : tensor_like
        The positive shape.
    theta : tensor_like
        The scale raised to the power ``beta``. It is positive.
    **keywords : optional
        What any PyMC distribution takes, such as ``observed``, ``dims`` or ``shape``.

    Examples
    --------
    >>> import bayesalt as ba
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     theta = pm.HalfNormal("theta", 5)
    ...     life = ba.GumbelII("life", beta=1.5, theta=theta, observed=[0.64, 2.1])
    >>> model.observed_RVs
    [life]
    """

    rv_op = LifetimeRV.rv_op

    @classmethod
    def dist(cls, beta: TensorLike, theta: TensorLike, **keywords: object) -> TensorVariable:
        """An unnamed Gumbel Type-II distribution of life: ``F(t) = exp(-theta t^-beta)``.

        It is the same as ``Lifetime.dist("gumbel2", mu=ln(theta) / beta, sigma=1 / beta)``.

        Parameters
        ----------
        beta : tensor_like
            The positive shape.
        theta : tensor_like
            The scale raised to the power ``beta``. It is positive.
        **keywords : optional
            What any PyMC ``dist`` takes, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            A random variable of positive lives that belongs to no model. Return it from the
            function of a `Custom` model, or give it to ``pm.Censored``, ``pm.logp``, ``pm.logcdf``,
            ``pm.logccdf``, ``pm.icdf`` or ``pm.draw``.

        Examples
        --------
        >>> import bayesalt as ba
        >>> import numpy as np
        >>> import pymc as pm
        >>> life = ba.GumbelII.dist(beta=2, theta=4)
        >>> print(np.exp(pm.logcdf(life, 2.0).eval(mode="FAST_COMPILE")).round(3))  # It is F(2).
        0.368
        """
        beta, theta = (pt.as_tensor(parameter).astype("float64") for parameter in (beta, theta))
        sigma = pt.where(theta > 0, 1 / beta, -1.0)  # A bad theta fails the check on sigma.
        return lifetime(FAMILIES["gumbel2"], pt.log(theta) / beta, sigma, 0.0, **keywords)
