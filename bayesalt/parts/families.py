"""The life distributions. In each, ``ln T = m + sigma W`` for a standard law W."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array
from bayesalt.errors import choose
from bayesalt.kernels import baselines
from bayesalt.kernels.tables import FREE_LAMBDA, LAMBDA_IS_SIGMA, NO_LAMBDA

LAMBDA_LIMIT = 12.0  # Beyond it, an estimate of lambda has run off.


@dataclass(frozen=True)
class Family:
    """A life distribution.

    Attributes
    ----------
    baseline, shape
        The law of W, and where its lambda comes from.
    has_sigma
        False if sigma is fixed at 1.
    shape_power
        The familiar shape parameter is sigma to this power.
    inside
        The families of which this is a special case.
    """

    name: str
    title: str
    baseline: int
    shape: int = NO_LAMBDA
    has_sigma: bool = True
    shape_power: float | None = None
    inside: tuple[str, ...] = ()

    def standard(self, what: float, x: ArrayLike, lam: ArrayLike) -> Array:
        """`baselines.standard`'s values, for arguments that broadcast."""
        return baselines.broadcast(self.baseline, what, x, lam)

    def lambda_of[T](self, sigma: T, lam: T) -> T | float:
        """The law's lambda, given sigma and the family's own lambda if it has one."""
        return {FREE_LAMBDA: lam, LAMBDA_IS_SIGMA: sigma}.get(self.shape, 0.0)

    def log_odds(self, w: ArrayLike, lam: ArrayLike) -> Array:
        """ln(F / S) of the standard law."""
        return self.standard(baselines.CDF, w, lam) - self.standard(baselines.SURVIVAL, w, lam)

    def quantile(self, log_odds: ArrayLike, lam: ArrayLike) -> Array:
        """The inverse of `log_odds`."""
        return self.standard(baselines.QUANTILE, log_odds, lam)


_GG = ("gengamma",)
_ALL = (
    Family(
        "exponential",
        "exponential",
        baselines.SMALLEST_EXTREME,
        has_sigma=False,
        inside=("weibull", "gamma", *_GG),
    ),
    Family("weibull", "Weibull", baselines.SMALLEST_EXTREME, shape_power=-1, inside=_GG),
    Family("lognormal", "lognormal", baselines.NORMAL, inside=_GG),
    Family("loglogistic", "log-logistic", baselines.LOGISTIC, shape_power=-1),
    Family("gamma", "gamma", baselines.GENGAMMA, LAMBDA_IS_SIGMA, shape_power=-2, inside=_GG),
    Family("gumbel2", "Gumbel-II", baselines.LARGEST_EXTREME, shape_power=-1, inside=_GG),
    Family("gengamma", "generalized gamma", baselines.GENGAMMA, FREE_LAMBDA),
)
FAMILIES = {family.name: family for family in _ALL}


def get_family(name: str) -> Family:
    """The family of that name."""
    return choose("family", name, FAMILIES | {"frechet": FAMILIES["gumbel2"]})
