"""What every posterior offers: diagnostics, and its sensitivity to the prior."""

from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.common.arguments import Array, Seed, positive, tails
from bayesalt.common.display import Table
from bayesalt.common.docstrings import documented
from bayesalt.core.prior import log_prior
from bayesalt.errors import DataWarning, FitWarning, Note, choose, collected, warn
from bayesalt.fits.chains import Chains
from bayesalt.fits.result import Result
from bayesalt.fits.sensitivity import Comparison, Sensitivity, Summary, piled
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import percentiles

_ALPHAS = (0.99, 1.01)  # ArviZ's, at which the derivative of the distance is taken.


class Refittable(Protocol):
    """What a posterior needs of its model."""

    def with_priors(self, priors: Any) -> Self: ...

    def sample(self, *, random_seed: Seed = ..., progressbar: bool | None = ...) -> "Bayesian": ...


class Bayesian[M: Refittable](Result[M]):
    """The part of a posterior that does not depend on the kind of model."""

    method, title = "posterior", "Posterior"
    _estimate: Chains

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` (bulk or tail) and ``divergences``."""
        return self._estimate.diagnostics.worst()

    @cached_property
    def _refit(self) -> tuple[Chains | None, list[Note]]:
        """The posterior under the default priors, if the model has some and used others."""
        if not self._core.prior.replaces_defaults:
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
            - "the prior conflicts with the data": the median left the reference's central 80%.
            - "the prior shows little pull": there is no reference, and reweighting moves little.

        Examples
        --------
        $model
        >>> post = model.with_priors({"celsius": ba.Between(0.88, 0.92)}).sample(random_seed=1)
        >>> post.sensitivity(at=use).loc["b10", "diagnosis"]
        'the prior matters: ... under the defaults'
        """
        return sensitivity_of(self, at, threshold, prob, mission).table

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
            "prior": log_prior(self._core.prior, chains.x),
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

    chains, prior, (defaults, notes) = posterior._estimate, posterior._core.prior, posterior._refit
    targets, log_priors = chains.targets(at, mission), log_prior(prior, chains.x, of_logs=True)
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
        )
    warn(notes)
    posterior._screen()
    return comparison.judge(scaling, threshold)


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
