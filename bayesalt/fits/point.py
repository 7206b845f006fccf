"""Point estimates: the MLE with its profile, the posterior's mode, and known parameters."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesalt.common.arguments import Array, Seed, recorded_seed, tails
from bayesalt.common.docstrings import documented
from bayesalt.errors import Note, as_note, choose, warn
from bayesalt.fits.bootstrap import Bootstrap, run_bootstrap
from bayesalt.fits.fit import Fit
from bayesalt.fits.model import core_of
from bayesalt.fits.profile import ProfileLikelihood
from bayesalt.fits.sides import one_side
from bayesalt.fits.wald import Wald
from bayesalt.parts.censoring import Schemes
from bayesalt.parts.conditions import At

_APART = Note(
    "This fit was saved without the other failure modes, which its profile needs, so these limits "
    "can be far off. Save the whole fit, and take mode() or without() after loading it.",
    "approximate",
)


def _inseparable(warnings: Iterable[str]) -> bool:
    """Whether they are those of failure modes that have no likelihood of their own."""
    return any(as_note(note).code == "approximate" for note in warnings)


class PointFit[M](Fit[M]):
    """An estimate with a covariance matrix. Intervals are Wald's, by the delta method.

    They are symmetric in the log of anything positive, and in the family's own probability scale
    for a reliability.

    Attributes
    ----------
    loglik
        The log-likelihood at the estimate, on the time scale, with no combinatorial constant.
    """

    _estimate: Wald

    def __init__(self, model: M, estimate: Wald, warnings: Iterable[str] = ()) -> None:
        super().__init__(model, estimate, warnings)
        self.loglik = estimate.loglik

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The parameters' covariance matrix: the inverse of the observed information."""
        loadings, names = self._estimate.natural_loadings(derived=False), self.params.index
        return pd.DataFrame(loadings.T @ loadings, names, names)

    def _restricted(self, model: Any, slots: Array, warnings: list[Note]) -> Self:
        theta, cov = self._estimate.theta[slots], self._estimate.cov[np.ix_(slots, slots)]
        estimate = type(self._estimate)(core_of(model), theta, cov)
        if _inseparable(warnings):
            whole, own = self._estimate.whole or (self._estimate, np.arange(slots.max() + 1))
            estimate.whole = whole, own[slots]
        return type(self)(model, estimate, warnings)

    @documented
    def summary(
        self,
        prob: float = 0.95,
        *,
        at: At = None,
        scale: str = "log",
        mission: float | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The parameters with their intervals; with ``at``, also life at that one stress.

        Parameters
        ----------
        scale : {"log", "linear"}
            With ``"linear"``, a positive parameter's interval is the estimate plus or minus so many
            standard errors, and can reach below 0.

        Returns
        -------
        DataFrame
            A row for each parameter and for its usual other forms, such as the Weibull's shape;
            then for ``b10``, ``median``, ``mttf`` and any mission's ``reliability``. The columns
            are ``estimate``, ``se``, ``lower`` and ``upper``.

        Examples
        --------
        $mle
        >>> fit.summary(at=use).loc["activation_energy_eV"].round(2).tolist()
        [0.84, 0.06, 0.72, 0.96]
        """
        table = super().summary(prob, at=at, mission=mission, side=side)
        if choose("scale", scale, {"log": False, "linear": True}):
            parameters = self._core.parameters
            own = table.iloc[: len(parameters.names) + len(parameters.derived)].dropna(subset="se")
            z = ndtri(prob if one_side(side) else tails(prob)[1])
            for name, sign in (("lower", -1), ("upper", 1)):
                if one_side(side) in (None, name):
                    table.loc[own.index, name] = own["estimate"] + sign * z * own["se"]
        return table


class Given[M](PointFit[M]):
    """A model at known parameters, such as a simulation's truth. Its intervals have no width."""

    method, title = "given", "Given parameters"


class MAP[M](PointFit[M]):
    """The posterior's mode, with intervals from a normal approximation there."""

    method, title = "map", "Posterior mode"


class Profile[M](PointFit[M]):
    """The MLE with profile-likelihood intervals. An end that never closes is 0, 1 or infinite."""

    method, title = "profile", "Maximum likelihood, with profile intervals"

    def _screen(self) -> None:
        if self._estimate.whole is None and _inseparable(self.warnings):
            warn([_APART])
        super()._screen()


class MLE[M](PointFit[M]):
    """The maximum-likelihood fit, with standard errors from the observed information."""

    method, title = "wald", "Maximum likelihood"

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * (self._core.parameters.free - self.loglik)

    def _facts(self) -> dict[str, str]:
        return super()._facts() | {"AIC": f"{self.aic:.2f}"}

    @documented
    def profile(self) -> Profile[M]:
        """The same estimates, with profile-likelihood intervals, which suit few failures better.

        Returns
        -------
        Profile
            A fit that answers every question.

        Examples
        --------
        $mle
        >>> fit.profile().quantile(0.1, at=use)["lower"].round(-3).item()
        13000.0
        """
        estimate = ProfileLikelihood(self._core, self._estimate.theta, self._estimate.cov)
        estimate.whole = self._estimate.whole
        if estimate.whole is None and _inseparable(self.warnings):
            warn([_APART])
        return Profile(self.model, estimate, self.warnings)

    @documented
    def bootstrap(
        self,
        n: int = 1000,
        *,
        censoring: Schemes | None = None,
        random_seed: Seed = None,
        n_jobs: int | None = None,
        progressbar: bool | None = None,
    ) -> Bootstrap[M]:
        """Refit ``n`` tests simulated from this estimate, with the same units and censoring.

        Parameters
        ----------
        n : int
            The number of tests.

        Returns
        -------
        Bootstrap
            A fit that answers every question, with percentile intervals.

        Examples
        --------
        $mle
        >>> fit.bootstrap(50, random_seed=1).draws("sigma").shape
        (1, 50)
        """
        seed, theta = recorded_seed(random_seed), self._estimate.theta
        refits, notes = run_bootstrap(self._core, theta, n, censoring, seed, n_jobs, progressbar)
        result = Bootstrap(self.model, self._core, refits, [*self.warnings, *notes])
        result.random_seed = seed
        warn(notes)
        return result
