"""Intervals around a point estimate: from the curvature there, or from the profile likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import erf, logit, ndtr, ndtri

from bayesalt.common.arguments import Array, tails
from bayesalt.errors import FitError, once, warn
from bayesalt.fits.estimates import LifeEstimate
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.result import Stored
from bayesalt.fits.sides import one_side
from bayesalt.solvers.ellipsoid import Ellipsoid, axes_of
from bayesalt.solvers.profile import Profiler
from bayesalt.solvers.quantity import Quantity, interval_table

_STEP = 1e-4  # For the delta method, in standard errors.
_CLOUD = 8192
_SCORES = (0.0, 1.0, 2.0, 3.0, 4.5, 6.0)  # Beyond the last, a confidence is taken as 0 or 1.
_KNOTS = np.arange(0.5, 4.1, 0.5)  # The scores at which intervals are worked out for a count.
_INFINITE = 1e40  # A link beyond this stands for a life without end.
_OPEN = np.array([[[np.nan], [np.inf]], [[-np.inf], [np.nan]]])  # Ends, from either infinity.
_ENDLESS = (
    "At the estimate this is certain, as it is below a fatigue limit, but not everywhere within "
    "the parameters' intervals. A point estimate cannot bound it: use the posterior."
)
_KNOWN_THRESHOLD = (
    "This interval treats the threshold mu as known, so it is too narrow for early life. "
    "The posterior allows for mu."
)


class Wald(LifeEstimate):
    """An estimate with a covariance matrix. Intervals are Wald's, by the delta method."""

    def __init__(
        self, engine: LifeEngine, theta: Array, cov: Array, loglik: float | None = None
    ) -> None:
        if engine.latent and theta.size == engine.parameters.size:
            theta, cov = engine.latent.completed(theta, cov)
        self.engine, self.theta, self.thetas, self.cov = engine, theta, theta[None], cov
        self.loglik = engine.log_likelihood(theta) if loglik is None else loglik

    @property
    def best(self) -> Array:
        return self.thetas

    def restricted(self, engine: LifeEngine, slots: Array) -> "Wald":
        return type(self)(engine, self.theta[slots], self.cov[np.ix_(slots, slots)])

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
    def natural_loadings(self, familiar: bool) -> Array:
        """The parameters' loadings in the user's units."""
        parameters = self.engine.parameters
        link, loadings = self.loadings(parameters.quantity(familiar))
        return loadings * parameters.support.of(slice(link.size)).slopes(link)

    @np.errstate(all="ignore")
    def spreads(self, quantity: Quantity) -> Array:
        link, loadings = (
            quantity.link(self.thetas)[0],
            self.loadings(quantity.guided(self.theta))[1],
        )
        slopes = (quantity.finish(link + _STEP) - quantity.finish(link - _STEP)) / (2 * _STEP)
        return np.abs(slopes) * np.hypot.reduce(np.abs(loadings), axis=0)

    def deviations(self, familiar: bool) -> Array:
        return np.hypot.reduce(np.abs(self.natural_loadings(familiar)), axis=0)

    @cached_property
    def cloud(self) -> Array:
        """The normal approximation, at fixed points that fill it evenly."""
        from scipy.stats import qmc

        points = qmc.Sobol(self.theta.size, rng=0).random(_CLOUD).clip(1e-9, 1 - 1e-9)
        return self.theta + ndtri(points) @ self.axes if self.cov.any() else self.thetas

    @np.errstate(divide="ignore")
    def odds_drawn(self, reliability: Quantity) -> Array:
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

        return np.column_stack([line(one) for one in -logit(ends).clip(-40, 40).T])

    def assurance(self, life: Quantity, time: float) -> float:
        """The confidence of the one-sided bound that is just ``time``."""
        from scipy.optimize import brentq

        estimate = self.point(life)[0]
        sign, end = (1.0, "lower") if estimate >= time else (-1.0, "upper")

        @cache
        def margin(z: float) -> float:
            bound = self.interval(life, erf(z / 2**0.5))[end].iloc[0] if z > 1e-9 else estimate
            if np.isnan(bound):
                raise FitError("the bound on life could not be found: use the posterior")
            return sign * np.log(np.clip(bound / time, 1e-300, 1e300))

        with once():
            for near, far in pairwise(_SCORES):
                try:
                    if margin(far) <= 0:
                        return float(ndtr(sign * brentq(margin, near, far, xtol=1e-8)))
                except FitError:
                    if near < 3:
                        raise
                    return float(ndtr(sign * near))  # It is at least as sure as that.
        return float(sign > 0)

    def _prepare(self, quantity: Quantity, prob: float) -> tuple[float, Array, Quantity]:
        """The normal quantile, the estimate, and the quantity on the scale for its interval."""
        if self.engine.threshold(self.theta) is not None and quantity.irregular is None:
            warn([_KNOWN_THRESHOLD])
        z, estimate = ndtri(tails(prob)[1]), self.point(quantity)
        local = quantity.near(self.theta) if quantity.near and not quantity.guide else quantity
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
        if (doubted := np.abs(link) > _INFINITE).any() and not quantity.can_be_infinite:
            doubted &= (np.abs(quantity.link(self._parameter_ends(z))) < _INFINITE**0.1).any(axis=0)
            if doubted.any():
                warn([_ENDLESS])
                ends = np.where(doubted, np.where(link > 0, *_OPEN), ends)
        if np.isnan(ends).any():  # An end that is lost cannot be sorted by its value.
            falling = quantity.finish(np.zeros(link.size)) > quantity.finish(np.ones(link.size))
            ends = np.where(falling, ends[::-1], ends)
        return interval_table(quantity.index, estimate, *map(quantity.finish, ends))

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        z, estimate, quantity = self._prepare(quantity, prob)
        if quantity.stepped:
            link, size = quantity.link(self.thetas)[0], self.engine.parameters.size
            sides = [Ellipsoid(self.theta, self.axes, side, size) for side in (-z, z)]
            lower, upper = np.array(
                [[one.extreme(quantity, i) for i in range(link.size)] for one in sides]
            )
        else:
            link, loadings = self.loadings(quantity.guided(self.theta))
            errors = np.linalg.norm(loadings, axis=0)
            lower, upper = link - z * errors, link + z * errors
        if quantity.can_be_infinite:  # It is, if it is at any end of a parameter's interval.
            infinite = quantity.link(self._parameter_ends(z)) == np.inf
            upper = np.where(infinite.any(axis=0) | (link == np.inf), np.inf, upper)
            lower = np.where(link == np.inf, np.nan, lower)
        return self._table(quantity, z, estimate, link, np.array([lower, upper]))

    def facts(self) -> dict[str, str]:
        return {"log-likelihood": f"{self.loglik:.4f}"}

    def stored(self) -> Stored:
        quantity = self.engine.parameters.quantity(familiar=True)
        link, loadings = self.loadings(replace(quantity, irregular=None))
        arrays = {
            "link": ("parameter", link),
            "cov": (("parameter", "other"), loadings.T @ loadings),
        }
        details = {"parameters": list(quantity.index), "loglik": self.loglik}
        return Stored({"estimate": xr.Dataset(arrays)}, details)


class Known(Wald):
    """Parameters that are taken as known."""

    tag, uses_priors, rests_on_data = "given", False, False

    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        return interval_table(quantity.index, *[self.point(quantity)] * 3)


class Mode(Wald):
    """The posterior's mode."""

    tag = "map"


class Likeliest(Wald):
    """The maximum of the likelihood."""

    tag, uses_priors = "mle", False

    @property
    def aic(self) -> float:
        return 2 * (self.engine.parameters.free - self.loglik)

    def facts(self) -> dict[str, str]:
        return {**super().facts(), "AIC": f"{self.aic:.2f}"}


class Profiled(Wald):
    """The maximum of the likelihood, with profile intervals.

    Attributes
    ----------
    tables
        The parameters' tables that have been worked out, by ``prob``.
    """

    tag, uses_priors = "profile", False
    tables: Mapping[float, pd.DataFrame] = {}

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        tails(prob)
        kept = prob in self.tables and not one_side(side)
        return self.tables[prob].copy() if kept else super().table(prob, side)

    @cached_property
    def profiler(self) -> Profiler | None:
        """None if the estimate lies on an edge from which it cannot be followed."""
        engine, size = self.engine, self.engine.parameters.size
        space, cov = engine.space(engine.test.rows), self.cov[:size, :size]
        edges = np.flatnonzero((space.low < space.high) & (cov.diagonal() == 0)).tolist()
        if edges and (len(edges) > 1 or edges[0] not in engine.spreads):
            return None
        return Profiler(engine.likelihood, space, self.theta[:size], cov, *edges)

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        original, (z, estimate, quantity) = quantity, self._prepare(quantity, prob)
        ends, size = np.full((2, estimate.size), np.nan), self.engine.parameters.size
        if self.profiler is None:
            warn(
                ["A profile does not hold from an estimate on the edge of its range: use sample()."]
            )
            return interval_table(quantity.index, estimate, *ends)
        core, latent = quantity, np.zeros(estimate.size, dtype=bool)
        if size < self.theta.size:
            core = quantity.through(
                lambda some: np.c_[some, np.tile(self.theta[size:], (len(some), 1))]
            )
            step = np.r_[np.zeros(size), 1e-3 * np.linspace(1, 2, self.theta.size - size)]
            latent = quantity.linearise(self.theta, step[None])[1][0] != 0
        for i in np.flatnonzero(~latent).tolist():
            if quantity.irregular is None or not quantity.irregular[i]:
                ends[:, i] = [self.profiler.end(core, i, side) for side in (-z, z)]
        if latent.any():
            warn(
                [
                    "A tested lot's own effect is no parameter, and has no profile: its limits "
                    "are Wald's."
                ]
            )
            return (
                super()
                .interval(original, prob)
                .where(
                    np.repeat(latent[:, None], 3, axis=1),
                    interval_table(quantity.index, estimate, *map(quantity.finish, ends)),
                )
            )
        lost = np.isnan(ends).any(axis=0) & (np.isfinite(estimate) | quantity.can_be_infinite)
        if quantity.irregular is not None:
            lost &= ~quantity.irregular
        if lost.any():
            warn([f"The profile of {list(quantity.index[lost])} could not be followed to its end."])
        return self._table(quantity, z, estimate, quantity.link(self.thetas)[0], ends)

    def stored(self) -> Stored:
        """A model that will be loaded without its code cannot work its summary out again."""
        groups, details = super().stored()
        if self.engine.outlines(self.thetas, priors=False):
            details = {**details, "summary": self.table(0.95).to_dict("list")}
        return Stored(groups, details)
