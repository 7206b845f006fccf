"""Point estimates: the MLE with its profile, the posterior's mode, and known parameters."""

from collections.abc import Iterable
from functools import cached_property

import pandas as pd
from scipy.special import ndtri

from bayesalt.common.arguments import Seed, recorded_seed, tails
from bayesalt.errors import choose, warn
from bayesalt.fits.bootstrap import Bootstrap, run_bootstrap
from bayesalt.fits.fit import Fit
from bayesalt.fits.sides import one_side
from bayesalt.fits.wald import Likeliest, Profiled, Wald
from bayesalt.parts.censoring import Schemes
from bayesalt.parts.conditions import At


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
        loadings, names = self._estimate.natural_loadings(familiar=False), self.params.index
        return pd.DataFrame(loadings.T @ loadings, names, names)

    def summary(
        self,
        prob: float = 0.95,
        *,
        at: At = None,
        scale: str = "log",
        mission: float | None = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """The parameters and their familiar forms; with ``at``, also b10, median and mttf there.

        A ``mission`` adds the reliability at that time.

        With ``scale="linear"`` a positive parameter's interval is the estimate plus or minus so
        many standard errors, and can reach below 0.
        """
        table = super().summary(prob, at=at, mission=mission, side=side)
        if choose("scale", scale, {"log": False, "linear": True}):
            parameters = self._engine.parameters
            own = table.iloc[: len(parameters.names) + len(parameters.familiar)].dropna(subset="se")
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


class MLE[M](PointFit[M]):
    """The maximum-likelihood fit, with standard errors from the observed information."""

    method, title = "wald", "Maximum likelihood"
    _estimate: Likeliest

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return self._estimate.aic

    def profile(self) -> Profile[M]:
        """The same estimates, answering every question with profile-likelihood intervals."""
        estimate = Profiled(self._engine, self._estimate.theta, self._estimate.cov)
        return Profile(self.model, estimate, self.warnings)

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
        censoring
            The test's scheme, where the data do not make it evident: `TypeI`, `TypeII`,
            `Progressive`, `Inspection`, `AsObserved`, or a dict of them by level.
        n_jobs
            joblib's workers. The result does not depend on their number.
        """
        seed = recorded_seed(random_seed)
        theta = self._estimate.theta
        refits, notes = run_bootstrap(self._engine, theta, n, censoring, seed, n_jobs, progressbar)
        result = Bootstrap(self.model, refits, [*self.warnings, *notes])
        result.random_seed = seed
        warn(notes)
        return result
