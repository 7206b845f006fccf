"""What every posterior offers: diagnostics, and its sensitivity to the prior."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.common.arguments import Array, Requirement, Seed, positive, probability, tails
from bayesalt.common.display import Table
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interruptible
from bayesalt.core.core import Core
from bayesalt.errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    Note,
    choose,
    collected,
    once,
    warn,
)
from bayesalt.fits.chains import Chains
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.result import Result
from bayesalt.fits.reweighting import LogWeight, by_function, by_priors
from bayesalt.fits.sensitivity import (
    DEFAULTS,
    NOTHING,
    PROFILE,
    Comparison,
    Reference,
    Sensitivity,
    Summary,
    piled,
    with_verdict,
)
from bayesalt.parts.conditions import At
from bayesalt.parts.priors import Stated
from bayesalt.solvers.quantity import percentiles
from bayesalt.studies.conflict import let_go, prior_check
from bayesalt.studies.study import PriorStudy, Subject

_ALPHAS = (0.99, 1.01)  # ArviZ's, at which the derivative of the distance is taken.


class Refittable(Protocol):
    """What a posterior needs of its model."""

    _core: Core

    def with_priors(self, priors: Any) -> Self: ...

    def posterior(self, idata: xr.DataTree) -> "Bayesian": ...

    def sample(
        self,
        draws: int = ...,
        *,
        chains: int = ...,
        random_seed: Seed = ...,
        progressbar: bool | None = ...,
    ) -> "Bayesian": ...


class Bayesian[M: Refittable](Result[M]):
    """The part of a posterior that does not depend on the kind of model."""

    method, title = "posterior", "Posterior"
    _estimate: Chains

    @property
    @interruptible
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` (bulk or tail) and ``divergences``."""
        return self._estimate.diagnostics.worst()

    @cached_property
    def _refit(self) -> tuple[Chains | None, list[Note]]:
        """The posterior under the default priors, if the model has some and used others."""
        if not self._estimate.replaces_defaults:
            return None, []
        with collected(DataWarning, FitWarning):
            model = self.model.with_priors(None)
            chains = model.sample(random_seed=self.random_seed or 0, progressbar=False)._estimate
        notes = chains.diagnostics.warnings()
        return chains, [note.after("In the refit under the default priors: ") for note in notes]

    @documented
    def sensitivity(
        self,
        at: At = None,
        *,
        threshold: float = 0.05,
        prob: float = 0.95,
        mission: float | None = None,
        require: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """What the priors did to each parameter, and to life at the stress ``at``.

        The posterior is set beside a reference. For stated priors that is the posterior under the
        defaults, which is sampled once and kept. For the defaults, and for your own model, it is
        the profile likelihood, where there is one.

        Parameters
        ----------
        at : dict, Steps or Ramp, optional
            One use condition. It adds the rows ``b10`` and ``median``.
        threshold : float
            The move that counts, as a share of the width of the reference's interval.
        require : tuple of float, optional
            A time and a reliability, such as ``(20000, 0.9)``. It adds the row ``meets``, whose
            ``diagnosis`` says whether the verdict at ``prob`` holds, changes, or is too close to
            call; and the column ``mcse``, for that probability's Monte Carlo error.

        Returns
        -------
        DataFrame
            A row for each quantity. ``estimate``, ``lower`` and ``upper`` are in the user's units,
            and the same follow for the ``reference``. ``prior`` and ``likelihood`` are ArviZ's
            power-scaling measures, with the prior taken as the density of the log of each positive
            quantity. ``diagnosis`` begins with one of these:

            - "the data decide": neither the median nor an end moved by more than ``threshold``.
            - "the prior matters": one of them did.
            - "the prior decides": one did, and the data say next to nothing of this quantity.
            - "the prior conflicts with the data": one did, and `prior_check` finds a conflict.
            - "the prior shows little pull": there is no reference, and reweighting moves little.

        Examples
        --------
        $model
        >>> post = model.with_priors({"celsius": ba.Between(0.88, 0.92)}).sample(random_seed=1)
        >>> post.sensitivity(at=use).loc["b10", "diagnosis"]
        'the prior matters: ... under the defaults'
        """
        at = self._core.life.factors.use_for(at, require)
        table = sensitivity_of(self, at, threshold, prob, mission).table
        if require is None:
            return table
        need = Requirement.of(require)
        return with_verdict(
            table, self._estimate.meets(need, at), reference_of(self, need, at), prob
        )

    @documented
    def prior_check(self) -> pd.DataFrame:
        """Test each stated prior against the data, with the other priors held as they are.

        Returns
        -------
        DataFrame
            A row for each stated prior, by its key. ``p_value`` is small where the prior and the
            likelihood disagree. ``worth`` is what the prior adds, in failures. ``weight`` is the
            posterior weight of a robust prior's stated part, or of a mixture's first part.
            ``finding`` says it in words, or says why there is no test.

        Examples
        --------
        $model
        >>> post = model.with_priors({"celsius": ba.Between(0.8, 1.0)}).sample(random_seed=1)
        >>> bool(post.prior_check().loc["celsius", "p_value"] > 0.05)
        True
        """
        return prior_check(self._core, self._as_stated().thetas)

    def _as_stated(self) -> Chains:
        """The draws, which must be under the priors that the model states."""
        if self._estimate.log_weight is not None:
            cause = "this posterior was reweighted by a function, so its prior is not the model's"
            raise FitError(cause, "use the posterior that it came from", code="not_applicable")
        return self._estimate

    @documented
    def prior_study(
        self,
        name: str,
        at: At = None,
        require: tuple[float, float] | None = None,
        prob: float = 0.95,
        vague: Stated | float | None = None,
    ) -> PriorStudy:
        """How the answer depends on one parameter's prior, and where the verdict tips.

        Parameters
        ----------
        name : str
            Any scalar that can have a prior, ``"life"`` included.
        at : dict, Steps or Ramp, optional
            One use condition. It defaults to the data's.
        require : tuple of float, optional
            A time and a reliability, such as ``(20000, 0.9)``. With none, the study is of B10 life,
            and has no tipping points.
        prob : float
            The probability that a verdict takes, and that of the intervals.
        vague : prior, optional
            What the stated prior is set against. By default, the parameter's default prior.

        Returns
        -------
        PriorStudy
            It prints its findings, and answers for any other prior without a refit.

        Raises
        ------
        FitError
            If the other parameters cannot be integrated out reliably.

        Examples
        --------
        $study
        >>> round(float(study.tipping["value"]), 1)
        0.8
        """
        tails(prob)
        chains, life = self._as_stated(), self._core.life
        need = None if require is None else Requirement.of(require)
        where = life.factors.one_condition(life.factors.use_for(at, name))
        p = 0.1 if need is None else round(1 - need.reliability, 15)
        with once():
            if need:
                chains.meets(need, where)  # It refuses what the model cannot judge.
            scalar, curves, horizon = chains.curves(name, p, where, self.random_seed or 0)
            self._screen()
        title = f"B{100 * p:g} life" + (f" at {where.describe(0)}" if where.labels else "")
        return PriorStudy(
            Subject(scalar, title, life.time_unit, need, prob, horizon), curves, vague
        )

    @documented
    def reweight(self, priors: Mapping[str, Any] | LogWeight) -> Self:
        """A whole posterior under other priors, by Pareto-smoothed importance sampling.

        Parameters
        ----------
        priors : dict or function
            A dict replaces only the priors that it names. Where the weights cannot be trusted, the
            model is sampled again, with a warning that says so. A function takes the Dataset of
            ``idata.posterior``, and gives each draw's log weight: the log of the new prior over
            the present one.

        Returns
        -------
        Posterior
            It has as many draws, of which some are repeats. Its diagnostics allow for that.

        Raises
        ------
        FitError
            If a function's weights cannot be trusted.

        Examples
        --------
        $posterior
        >>> other = post.reweight({"celsius": ba.Between(0.8, 1.0)})
        >>> round(float(other.params["celsius"]), 1)
        0.9
        """
        if callable(priors):
            return self._like(self.model.posterior(by_function(self._estimate, priors)))
        if not isinstance(priors, Mapping) or not priors:
            message = "reweight takes a dict of priors, or a function from the draws to log weights"
            raise DataError(message, parameter="priors")
        chains, stated = self._as_stated(), self._core.stated
        model = self.model.with_priors(stated.replaced(priors) if stated else priors)
        try:
            with collected():
                draws = by_priors(chains, model._core)
        except FitError as error:
            warn([note := Note(f"The model was refitted, as {error.cause}.", "refitted")])
            count, length = chains.shape
            refit = model.sample(length, chains=count, random_seed=self.random_seed or 0)
            refit.warnings.append(note)
            return self._like(refit)
        return self._like(model.posterior(draws))

    def _like(self, other: "Bayesian") -> Self:
        assert isinstance(other, type(self))
        other.random_seed = self.random_seed if other.random_seed is None else other.random_seed
        return other

    @documented
    def power_scaled(
        self,
        at: At = None,
        alphas: ArrayLike = (0.5, 0.8, 1.0, 1.25, 2.0),
        *,
        scale: str = "log",
        mission: float | None = None,
    ) -> pd.DataFrame:
        """Posterior means with the prior, or the likelihood, raised to each power. No refit.

        The prior is that of ``idata``, as in ArviZ: the density of the values.

        Parameters
        ----------
        at : dict, Steps or Ramp, optional
            One use condition. It adds the columns ``b10`` and ``median``.
        alphas : list of float
            The powers.
        scale : {"log", "linear"}
            A positive quantity's mean is that of its log, and a probability's that of its logit.
            ``"linear"`` takes those means back to the user's units.

        Returns
        -------
        DataFrame
            A row for each part and power, and a column for each row of `sensitivity`. ``ess`` is
            the effective number of draws left by reweighting: distrust a small one.

        Examples
        --------
        $posterior
        >>> post.power_scaled(alphas=[0.8, 1.25]).columns.tolist()
        ['intercept', 'celsius', 'sigma', 'ess']
        """
        natural, chains = choose("scale", scale, {"log": False, "linear": True}), self._estimate
        targets, lines = chains.targets(at, mission), {}
        parts = {
            "prior": chains.log_prior(),
            "likelihood": chains.log_likelihood,
        }
        for part, log_density in parts.items():
            for alpha in positive("alphas", alphas):
                weights = _power_weights(log_density, chains.shape, alpha)
                means = weights @ targets.links
                means = targets.support.values(means) if natural else means
                lines[part, alpha] = [*means, 1 / (weights @ weights)]
        index = pd.MultiIndex.from_tuples(list(lines), names=["scaled", "alpha"])
        return Table(list(lines.values()), index, [*targets.names, "ess"])


def sensitivity_of(
    posterior: Bayesian, at: At, threshold: float, prob: float, mission: float | None
) -> Sensitivity:
    """`Bayesian.sensitivity`, with what its table only says in words."""
    from arviz_stats.base import array_stats

    threshold = probability("threshold", threshold)
    chains, prior, (defaults, notes) = posterior._estimate, posterior._core.prior, posterior._refit
    targets, log_priors = chains.targets(at, mission), chains.log_prior(of_logs=True)
    scaling = Table(index=pd.Index(targets.names))
    for part, log_density in (("prior", log_priors), ("likelihood", chains.log_likelihood)):
        weights = [
            _power_weights(log_density, chains.shape, alpha).reshape(chains.shape)
            for alpha in _ALPHAS
        ]
        scaling[part] = [
            float(array_stats.power_scale_sense(links.reshape(chains.shape), *weights, *_ALPHAS))
            for links in targets.links.T
        ]
    to_flat = _power_weights(log_priors, chains.shape, 0.0)
    with collected():
        comparison = Comparison(
            targets,
            chains.summary(targets, prob),
            Summary(percentiles(targets.links, [0.5, *tails(prob)], to_flat)),
            defaults.summary(defaults.targets(at, mission), prob) if defaults else None,
            chains.profiled(at, prob, mission),
            piled(prior.limits(chains.x)),
            {note.parameter: "" for note in chains.conflicts if note.parameter}
            | {
                name: f"; the data leave the first part of the prior for {name} a weight of {w:.2g}"
                for name, w in let_go(chains.core, chains.thetas).items()
            },
        )
    warn(notes)
    posterior._screen()
    return comparison.judge(scaling, threshold)


def reference_of(posterior: Bayesian, need: Requirement, at: At) -> Reference:
    """The requirement, by the reference that `Bayesian.sensitivity` uses."""
    estimate: Estimate | str = posterior._refit[0] or posterior._estimate.profile
    if isinstance(estimate, str):
        return Reference(NOTHING, None, f"there is no profile likelihood, as {estimate}")
    try:
        with collected():
            chance = estimate.meets(need, at)
    except FitError as error:
        return Reference(NOTHING, None, error.cause)
    return Reference(DEFAULTS if isinstance(estimate, Chains) else PROFILE, chance)


def _power_weights(log_density: Array, shape: tuple[int, ...], alpha: float) -> Array:
    """Pareto-smoothed weights under which a part of the posterior is raised to a power."""
    from arviz_stats.base import array_stats

    if np.ptp(log_density) < 1e-10 or alpha == 1:
        return np.full(log_density.size, 1 / log_density.size)
    try:
        log_weights = array_stats.power_scale_lw(
            log_density.reshape(shape), alpha=alpha, axis=(0, 1)
        )
    except ValueError:  # Too few draws to smooth, or a prior that is level in places.
        log_weights = (alpha - 1) * log_density
    return softmax(log_weights.ravel())


def chains_of(posterior: Bayesian) -> Chains:
    """`estimate_of`, for a fit that is known to be a posterior."""
    return posterior._estimate
