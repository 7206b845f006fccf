"""Intervals around a point estimate, from the curvature there."""

from functools import cache, cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import erf, logit, ndtr, ndtri

from bayesalt.common.arguments import Array, tails
from bayesalt.core.core import Core
from bayesalt.core.verdict import Probability
from bayesalt.errors import FitError, Note, once, warn
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.spreads import scattered_with_spreads
from bayesalt.solvers.ellipsoid import Ellipsoid, axes_of
from bayesalt.solvers.quantity import Quantity, interval_table

_STEP = 1e-4  # For the delta method, in standard errors.
_CLOUD = 8192
_SCORES = (0.0, 1.0, 2.0, 3.0, 4.5, 6.0)  # Beyond the last, a confidence is taken as 0 or 1.
_KNOTS = np.arange(0.5, 4.1, 0.5)  # The scores at which intervals are worked out for a count.
_INFINITE = 1e40  # A link beyond this stands for a life without end.
_OPEN = np.array([[[np.nan], [np.inf]], [[-np.inf], [np.nan]]])  # Ends, from either infinity.
_ENDLESS = Note(
    "At the estimate this is certain, as it is below a fatigue limit, but not everywhere within "
    "the parameters' intervals. A point estimate cannot bound it: use the posterior.",
    "unbounded",
)


class Wald(Estimate):
    """An estimate with a covariance matrix. Intervals are Wald's, by the delta method.

    Attributes
    ----------
    whole
        For some failure modes that have no likelihood apart from the others': the estimate of all
        the modes, and which of its entries these are.
    """

    whole: "tuple[Wald, Array] | None" = None

    def __init__(self, core: Core, theta: Array, cov: Array, loglik: float | None = None) -> None:
        if core.effects and theta.size == core.parameters.size:
            theta, cov = core.effects.completed(theta, cov)
        self.core, self.theta, self.cov = core, theta, cov
        self.thetas = self.best = theta[None]
        self.loglik = core.observations.loglik(theta) if loglik is None else loglik

    def point(self, quantity: Quantity) -> Array:
        return quantity.values(self.thetas)[0]

    @cached_property
    def axes(self) -> Array:
        return axes_of(self.cov)

    def loadings(self, quantity: Quantity) -> tuple[Array, Array]:
        """The link, and how far it moves with each independent step of one standard error."""
        link, change = quantity.linearise(self.theta, _STEP * self.axes)
        if quantity.irregular is not None:
            change[:, quantity.irregular] = np.nan
        return link, change / _STEP

    @np.errstate(all="ignore")
    def natural_loadings(self, derived: bool) -> Array:
        """The parameters' loadings in the user's units."""
        parameters = self.core.parameters
        link, loadings = self.loadings(parameters.quantity(derived))
        return loadings * parameters.support.of(slice(link.size)).slopes(link)

    @np.errstate(all="ignore")
    def errors(self, quantity: Quantity) -> Array:
        link, loadings = (
            quantity.link(self.thetas)[0],
            self.loadings(quantity.surrogate_at(self.theta))[1],
        )
        slopes = (quantity.inverse_link(link + _STEP) - quantity.inverse_link(link - _STEP)) / (
            2 * _STEP
        )
        return np.abs(slopes) * np.hypot.reduce(np.abs(loadings), axis=0)

    def parameter_errors(self, derived: bool) -> Array:
        return np.hypot.reduce(np.abs(self.natural_loadings(derived)), axis=0)

    def scattered(self, reliability: Quantity | None) -> Array:
        """Of theta, it is fixed points that fill the normal approximation; a spread has its own."""
        if reliability is not None:
            return self._scattered_odds(reliability)
        return self._cloud if self.cov.any() else self.thetas

    @cached_property
    def _cloud(self) -> Array:
        from scipy.stats import qmc

        scores = ndtri(qmc.Sobol(self.theta.size, rng=0).random(_CLOUD).clip(1e-9, 1 - 1e-9))
        thetas, own = self.theta + scores @ self.axes, slice(self.core.parameters.size)
        if self.core.parameters.edge_slots("spread"):
            estimate = self.theta[own], self.cov[own, own]
            thetas[:, own] = scattered_with_spreads(self.core, *estimate, scores)
        return thetas

    @np.errstate(divide="ignore")
    def _scattered_odds(self, reliability: Quantity) -> Array:
        """From this fit's own intervals. Normal draws of theta would leave a curved ridge."""
        from scipy.interpolate import PchipInterpolator

        with once():
            tables = np.array([self.interval(reliability, erf(z / 2**0.5)) for z in _KNOTS])
        ends = np.vstack([tables[::-1, :, 2], tables[:1, :, 0], tables[:, :, 1]])
        scores, drawn = np.r_[-_KNOTS[::-1], 0, _KNOTS], ndtri((np.arange(_CLOUD) + 0.5) / _CLOUD)

        def line(odds: Array) -> Array:
            known = scores[~np.isnan(odds)]
            if np.isnan(odds[np.abs(scores) <= 3]).any():
                return np.nan * drawn
            return PchipInterpolator(known, odds[~np.isnan(odds)])(drawn.clip(*known[[0, -1]]))

        return np.column_stack([line(odds) for odds in -logit(ends).clip(-40, 40).T])

    def assurance(self, quantity: Quantity, least: float) -> Probability:
        """The confidence of the one-sided bound that is just ``least``."""
        from scipy.optimize import brentq

        estimate = self.point(quantity)[0]
        sign, end = (1.0, "lower") if estimate >= least else (-1.0, "upper")

        @cache
        def margin(z: float) -> float:
            bound = self.interval(quantity, erf(z / 2**0.5))[end].iloc[0] if z > 1e-9 else estimate
            if np.isnan(bound):
                raise FitError(
                    "the bound on life could not be found", "use the posterior", code="no_bound"
                )
            return sign * np.log(np.clip(bound / least, 1e-300, 1e300))

        with once():
            for near, far in pairwise(_SCORES):
                try:
                    if margin(far) <= 0:
                        return Probability(ndtr(sign * brentq(margin, near, far, xtol=1e-8)))
                except FitError:
                    if near < 3:
                        raise
                    return Probability(ndtr(sign * near))  # It is at least as sure as that.
        return Probability(sign > 0)

    def _prepare(self, quantity: Quantity, prob: float) -> tuple[float, Array, Quantity]:
        """The normal quantile, the estimate, and the quantity on the scale for its interval."""
        if (caveat := self.core.observations.caveats.get("wald")) and quantity.irregular is None:
            warn([caveat])
        z, estimate = ndtri(tails(prob)[1]), self.point(quantity)
        local = quantity.near(self.theta) if quantity.near and not quantity.surrogate else quantity
        return z, estimate, local

    def _parameter_ends(self, z: float) -> Array:
        """Theta at each end of each entry's interval, with the others at their likeliest."""
        errors = np.sqrt(self.cov.diagonal())
        steps = z * self.cov[errors > 0] / errors[errors > 0, None]
        return self.theta + np.vstack([steps, -steps])

    def _table(
        self, quantity: Quantity, z: float, estimate: Array, link: Array, ends: Array
    ) -> pd.DataFrame:
        """Below a fatigue limit the link is infinite and level, which is no sign of certainty."""
        # The mean of a heavy tail is truly infinite, and has had its ends found already.
        heavy = np.isinf(link) & quantity.can_be_infinite
        if (doubted := (np.abs(link) > _INFINITE) & ~heavy).any():
            doubted &= (np.abs(quantity.link(self._parameter_ends(z))) < _INFINITE**0.1).any(axis=0)
            if doubted.any():
                warn([_ENDLESS])
                ends = np.where(doubted, np.where(link > 0, *_OPEN), ends)
        if np.isnan(ends).any():  # An end that is lost cannot be sorted by its value.
            falling = quantity.inverse_link(np.zeros(link.size)) > quantity.inverse_link(
                np.ones(link.size)
            )
            ends = np.where(falling, ends[::-1], ends)
        return interval_table(quantity.index, estimate, *map(quantity.inverse_link, ends))

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        if not self.cov.any():  # The parameters are taken as known.
            return interval_table(quantity.index, *[self.point(quantity)] * 3)
        z, estimate, quantity = self._prepare(quantity, prob)
        if quantity.stepped:
            link, size = quantity.link(self.thetas)[0], self.core.parameters.size
            sides = [Ellipsoid(self.theta, self.axes, side, size) for side in (-z, z)]
            lower, upper = np.array(
                [[ellipsoid.extreme(quantity, i) for i in range(link.size)] for ellipsoid in sides]
            )
        else:
            link, loadings = self.loadings(quantity.surrogate_at(self.theta))
            errors = np.linalg.norm(loadings, axis=0)
            lower, upper = link - z * errors, link + z * errors
        if quantity.can_be_infinite:  # It is, if it is at any end of a parameter's interval.
            infinite = quantity.link(self._parameter_ends(z)) == np.inf
            upper = np.where(infinite.any(axis=0) | (link == np.inf), np.inf, upper)
            lower = np.where(link == np.inf, np.nan, lower)
        return self._table(quantity, z, estimate, link, np.array([lower, upper]))

    def facts(self) -> dict[str, str]:
        return {"log-likelihood": f"{self.loglik:.4f}"}
