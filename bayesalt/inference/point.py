"""Point estimates with intervals from the curvature: the MLE and the MAP."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesalt.arguments import Array, Seed, tails
from bayesalt.errors import choose, warn
from bayesalt.inference.bootstrap import Bootstrap, run_bootstrap
from bayesalt.inference.fit import Fit
from bayesalt.inference.profile import Profiler
from bayesalt.inference.quantity import Quantity, interval_table

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel

_STEP = 1e-4  # For the delta method, in standard errors.
_KNOWN_THRESHOLD = (
    "This interval treats the threshold mu as known, so it is too narrow for early life. "
    "The posterior allows for mu."
)


class PointFit(Fit):
    """An estimate with a covariance matrix. Intervals are Wald's, by the delta method.

    They are symmetric in the log of anything positive, and in the family's own probability scale
    for a reliability.

    Attributes
    ----------
    loglik
        The log-likelihood at the estimate, on the time scale, with no combinatorial constant.
    """

    def __init__(
        self, model: "ParametricModel", theta: Array, cov: Array, warnings: Iterable[str]
    ) -> None:
        super().__init__(model, warnings)
        self._theta, self._cov, self.loglik = theta, cov, model._likelihood(theta)[0]

    @cached_property
    def _axes(self) -> Array:
        """Steps of one standard error, in independent directions."""
        values, vectors = np.linalg.eigh(self._cov)
        return (vectors * np.sqrt(np.maximum(values, 0))).T

    def _loadings(self, quantity: Quantity) -> tuple[Array, Array]:
        """The link, and how far it moves along each of `_axes`."""
        link, change = quantity.linearise(self._theta, _STEP * self._axes)
        if quantity.irregular is not None:
            change[:, quantity.irregular] = np.nan
        return link, change / _STEP

    @np.errstate(all="ignore")
    def _natural_loadings(self, quantity: Quantity) -> Array:
        link, loadings = self._loadings(quantity)
        return loadings * np.where(quantity.finish(link) == link, 1.0, np.exp(link))

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The parameters' covariance matrix: the inverse of the observed information."""
        quantity = self.model._parameter_quantity()
        loadings = self._natural_loadings(quantity)
        return pd.DataFrame(loadings.T @ loadings, quantity.index, quantity.index)

    def _estimate(self, quantity: Quantity) -> Array:
        return quantity.values(self._theta[None])[0]

    def _deviation(self, quantity: Quantity) -> Array:
        return np.hypot.reduce(np.abs(self._natural_loadings(quantity)), axis=0)

    def _prepare(self, quantity: Quantity, prob: float) -> tuple[float, Array, Quantity]:
        """The normal quantile, the estimate, and the quantity on the scale for its interval."""
        if self.model._spec.threshold and quantity.irregular is None:
            warn([_KNOWN_THRESHOLD])
        local = quantity.near(self._theta) if quantity.near and not quantity.guide else quantity
        return ndtri(tails(prob)[1]), self._estimate(quantity), local

    @np.errstate(all="ignore")
    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        z, estimate, quantity = self._prepare(quantity, prob)
        link, loadings = self._loadings(quantity.guided(self._theta))
        errors = np.linalg.norm(loadings, axis=0)
        lower, upper = link - z * errors, link + z * errors
        if quantity.guide:  # Go to the two points of the Wald ellipsoid where the guide is extreme.
            steps = np.nan_to_num(z * loadings / errors).T @ self._axes
            lower, upper = (quantity.link(self._theta + s).diagonal() for s in (-steps, steps))
            link = quantity.link(self._theta[None])[0]
        if quantity.can_be_infinite:  # It is, if it is at any end of a parameter's interval.
            errors = np.sqrt(self._cov.diagonal())
            ends = z * self._cov[errors > 0] / errors[errors > 0, None]
            infinite = quantity.link(self._theta + np.vstack([ends, -ends])) == np.inf
            upper = np.where(infinite.any(axis=0) | (link == np.inf), np.inf, upper)
            lower = np.where(link == np.inf, np.nan, lower)
        return interval_table(quantity.index, estimate, *map(quantity.finish, (lower, upper)))

    def summary(self, prob: float = 0.95, *, at: Any = None, scale: str = "log") -> pd.DataFrame:
        """The parameters and their familiar forms; with ``at``, also b10, median and mttf there.

        With ``scale="linear"`` a positive parameter's interval is the estimate plus or minus so
        many standard errors, and can reach below 0.
        """
        table = super().summary(prob, at=at)
        if choose("scale", scale, {"log": False, "linear": True}):
            half = ndtri(tails(prob)[1]) * table["se"].dropna()
            for name, sign in (("lower", -1), ("upper", 1)):
                table.loc[half.index, name] = table["estimate"] + sign * half
        return table

    def _facts(self) -> dict[str, str]:
        return {"log-likelihood": f"{self.loglik:.4f}"}


class Given(PointFit):
    """A model at known parameters, such as a simulation's truth. Its intervals have no width."""

    method, title = "given", "Given parameters"

    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        return interval_table(quantity.index, *[self._estimate(quantity)] * 3)


class MAP(PointFit):
    """The posterior's mode, with intervals from a normal approximation there."""

    method, title = "map", "Posterior mode"


class MLE(PointFit):
    """The maximum-likelihood fit, with standard errors from the observed information."""

    method, title = "wald", "Maximum likelihood"

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * (self._theta.size - self.loglik)

    def _facts(self) -> dict[str, str]:
        return {**super()._facts(), "AIC": f"{self.aic:.2f}"}

    def profile(self) -> "Profile":
        """The same estimates, answering every question with profile-likelihood intervals."""
        return Profile(self.model, self._theta, self._cov, self.warnings)

    def bootstrap(
        self,
        n: int = 1000,
        *,
        censoring: Any = None,
        random_seed: Seed = None,
        n_jobs: int | None = None,
        progressbar: bool | None = None,
    ) -> Bootstrap:
        """Refit ``n`` tests simulated from this estimate, with the same units and censoring.

        Parameters
        ----------
        censoring
            The test's scheme, where the data do not make it evident: `TypeI`, `TypeII`,
            `Progressive`, `Inspection`, `AsObserved`, or a dict of them by level.
        n_jobs
            joblib's workers. The result does not depend on their number.
        """
        result = run_bootstrap(self, n, censoring, random_seed, n_jobs, progressbar)
        warn(result.warnings[len(self.warnings) :])
        return result


class Profile(PointFit):
    """The MLE with profile-likelihood intervals. An end that never closes is 0, 1 or infinite."""

    method, title = "profile", "Maximum likelihood, with profile intervals"

    @np.errstate(all="ignore")
    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        z, estimate, quantity = self._prepare(quantity, prob)
        ends = np.full((2, estimate.size), np.nan)
        profiler = Profiler(
            self.model._likelihood, self.model._space(self.model._rows), self._theta, self._cov
        )
        for i in range(estimate.size):
            if quantity.irregular is None or not quantity.irregular[i]:
                ends[:, i] = [profiler.end(quantity, i, side) for side in (-z, z)]
        lost = np.isnan(ends).any(axis=0) & np.isfinite(estimate)
        if quantity.irregular is not None:
            lost &= ~quantity.irregular
        if lost.any():
            warn([f"The profile of {list(quantity.index[lost])} could not be followed to its end."])
        return interval_table(quantity.index, estimate, *map(quantity.finish, ends))
