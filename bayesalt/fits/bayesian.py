"""What every posterior offers: diagnostics, and its sensitivity to the prior."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.common.arguments import Array, Seed, positive
from bayesalt.common.display import Table
from bayesalt.errors import DataWarning, FitWarning, choose, collected, warn
from bayesalt.fits.interface import Limited, Variables
from bayesalt.fits.parameters import Support
from bayesalt.fits.result import Result
from bayesalt.fits.sensitivity import Study, Summary, Targets, piled, reweighted
from bayesalt.parts.conditions import At
from bayesalt.solvers.diagnostics import Diagnostics

_ALPHAS = (0.99, 1.01)  # ArviZ's, at which the derivative of the distance is taken.


def draws_dataset(
    variables: Variables, shape: tuple[int, ...], coords: Mapping[str, Array] = {}
) -> xr.Dataset:
    """A group for ArviZ. ``shape`` is the numbers of chains and of draws."""
    from arviz_base import dict_to_dataset

    arrays = {name: one.reshape(*shape, *one.shape[1:]) for name, (_, one) in variables.items()}
    found = dict_to_dataset(
        arrays,
        coords=dict(coords),
        dims={name: list(dims) for name, (dims, _) in variables.items()},
        sample_dims=["chain", "draw"],
        index_origin=0,
        check_conventions=False,
    )
    found.attrs = {}  # They hold the time, and would make equal draws differ.
    return found


class Chains(ABC):
    """Posterior draws of any model, as the judgements on them need them."""

    shape: tuple[int, ...]

    @property
    @abstractmethod
    def diagnostics(self) -> Diagnostics: ...

    @abstractmethod
    def log_prior(self, of_logs: bool) -> Array:
        """Of each draw: for the values, or else for their logs or logits."""

    @property
    @abstractmethod
    def log_likelihood(self) -> Array:
        """Of each draw."""

    @abstractmethod
    def targets(self, at: At, mission: float | None) -> Targets:
        """The draws of what is to be judged."""

    @abstractmethod
    def profile(self, at: At, prob: float, mission: float | None) -> Summary | str:
        """The targets by the profile likelihood; or why there is none, to follow "as"."""

    def limits(self) -> Mapping[str, Limited]:
        """See `PriorSet.limits`."""
        return {}

    def summary(self, targets: Targets, prob: float) -> Summary:
        return Summary.of(targets.links, prob, self.diagnostics.worst()["min_ess"])

    def facts(self) -> dict[str, str]:
        text = "max R-hat {max_rhat:.3f}, min ESS {min_ess:.0f}, {divergences} divergences"
        worst = text.format(**self.diagnostics.worst())
        return {"draws": f"{self.shape[0]} x {self.shape[1]}; {worst}"}


class Bayesian:
    """The part of a posterior that does not depend on the kind of model."""

    method: ClassVar[str] = "posterior"
    title: ClassVar[str] = "Posterior"

    def __init__(self, chains: Chains, refit: Callable[[], "Bayesian | None"]) -> None:
        """``refit`` samples the model under its default priors, if it has some and used others."""
        self._chains, self._sample_defaults = chains, refit

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_rhat``, ``min_ess`` (bulk or tail) and ``divergences``."""
        return self._chains.diagnostics.worst()

    def _weights(self, log_density: Array, alpha: float) -> Array:
        """Pareto-smoothed weights under which a part of the posterior is raised to a power."""
        from arviz_stats.base import array_stats

        if np.ptp(log_density) < 1e-10 or alpha == 1:
            return np.full(log_density.size, 1 / log_density.size)
        chains = log_density.reshape(self._chains.shape)
        try:
            return softmax(array_stats.power_scale_lw(chains, alpha=alpha, axis=(0, 1)).ravel())
        except ValueError:  # Too few draws to smooth, or a prior that is level in places.
            return softmax((alpha - 1) * log_density)

    @cached_property
    def _refit(self) -> tuple[Chains | None, list[str]]:
        with collected(DataWarning, FitWarning):
            other = self._sample_defaults()
        if other is None:
            return None, []
        notes = other._chains.diagnostics.warnings()
        return other._chains, [f"In the refit under the default priors: {one}" for one in notes]

    def sensitivity(
        self,
        at: At = None,
        *,
        threshold: float = 0.05,
        prob: float = 0.95,
        mission: float | None = None,
    ) -> pd.DataFrame:
        """What the priors did to each parameter, and to life at the stress ``at``.

        Each quantity's ``estimate``, ``lower`` and ``upper``, in the user's units, stand beside
        those of a ``reference``. For stated priors that is the posterior under the defaults, which
        is sampled once and kept. For the defaults, and for your own model, it is the profile
        likelihood, where there is one. ``diagnosis`` gives the verdict in words.

        ``prior`` and ``likelihood`` are ArviZ's power-scaling measures, with the prior taken as the
        density of the log of each positive quantity.

        Parameters
        ----------
        threshold
            The move that counts, as a share of the width of the reference's interval.
        mission
            A time, at which the reliability is judged too.
        """
        from arviz_stats.base import array_stats

        chains, (defaults, notes) = self._chains, self._refit
        targets, log_prior = chains.targets(at, mission), chains.log_prior(of_logs=True)
        scaling = Table(index=pd.Index(targets.names))
        for part, log_density in (("prior", log_prior), ("likelihood", chains.log_likelihood)):
            weights = [self._weights(log_density, one).reshape(chains.shape) for one in _ALPHAS]
            scaling[part] = [
                float(array_stats.power_scale_sense(one.reshape(chains.shape), *weights, *_ALPHAS))
                for one in targets.links.T
            ]
        with collected():
            study = Study(
                targets,
                chains.summary(targets, prob),
                reweighted(targets.links, self._weights(log_prior, 0.0), prob),
                defaults.summary(defaults.targets(at, mission), prob) if defaults else None,
                chains.profile(at, prob, mission),
                piled(chains.limits()),
            )
        warn(notes)
        if isinstance(self, Result):
            self._screen()
        return study.table(scaling, threshold)

    def power_scaled(
        self,
        at: At = None,
        alphas: ArrayLike = (0.5, 0.8, 1.0, 1.25, 2.0),
        *,
        scale: str = "log",
        mission: float | None = None,
    ) -> pd.DataFrame:
        """Posterior means with the prior, or the likelihood, raised to each power. No refit.

        There is a column for each row of `sensitivity`. A positive quantity's is the mean of its
        log, and a probability's of its logit; ``scale="linear"`` takes those means back to the
        user's units. ``ess`` is the effective number of draws left by reweighting: distrust a small
        one. The prior is that of ``idata``, as in ArviZ: the density of the values.
        """
        natural, chains = choose("scale", scale, {"log": False, "linear": True}), self._chains
        targets, lines = chains.targets(at, mission), {}
        parts = {"prior": chains.log_prior(of_logs=False), "likelihood": chains.log_likelihood}
        for part, log_density in parts.items():
            for alpha in positive("alphas", alphas):
                weights = self._weights(log_density, alpha)
                means = weights @ targets.links
                means = targets.support.values(means) if natural else means
                lines[part, alpha] = [*means, 1 / (weights @ weights)]
        index = pd.MultiIndex.from_tuples(list(lines), names=["scaled", "alpha"])
        return Table(list(lines.values()), index, [*targets.names, "ess"])


def support_of(posterior: Bayesian, at: At, mission: float | None) -> Support:
    """The ranges of the rows of its `Bayesian.sensitivity`."""
    return posterior._chains.targets(at, mission).support


class Refittable(Protocol):
    """What a posterior needs of its model."""

    def with_priors(self, priors: Any) -> Self: ...

    def sample(self, *, random_seed: Seed = ..., progressbar: bool | None = ...) -> Bayesian: ...


def under(model: Refittable, priors: object, seed: int | None) -> Bayesian:
    """A refit with other priors, which is the same whenever it is made."""
    return model.with_priors(priors).sample(random_seed=seed or 0, progressbar=False)
