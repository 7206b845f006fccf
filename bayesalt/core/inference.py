"""From a prior and observations to the posterior's mode and its draws."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array, Objective
from bayesalt.core.observations import Observations
from bayesalt.core.prior import JointPrior, log_prior
from bayesalt.errors import FitError, Note
from bayesalt.parts.priors import Prior
from bayesalt.sampling.diagnostics import Diagnostics
from bayesalt.sampling.multimodal import sample_parts
from bayesalt.sampling.nuts import Settings, Target
from bayesalt.sampling.transport_map import targets_around
from bayesalt.solvers.maximum import Maximum
from bayesalt.solvers.multistart import multistart
from bayesalt.solvers.posterior_mode import posterior_mode
from bayesalt.solvers.quantity import linearise

_STEP = 1e-5


class Inference:
    """The general way, for a model whose theta is its parameters' links.

    A model that knows a faster or a safer way subclasses this.
    """

    def __init__(self, prior: JointPrior, observations: Observations) -> None:
        self.prior, self.observations = prior, observations

    def mode(self) -> Maximum:
        """Theta at the posterior's mode, with no Jacobian."""
        objective, observations = self._log_posterior(jacobian=False), self.observations
        return posterior_mode(objective, observations.starts(), observations.space())

    def targets(self) -> Sequence[Target]:
        """The posterior of x, ready for the sampler, in one part for each mode that it may have."""
        objective = self._log_posterior(jacobian=True)
        bounds = np.isfinite(self.prior.parameters.support).sum(axis=0)
        starts, held = list(self.observations.starts()), np.zeros(bounds.size, dtype=bool)
        if not (modes := multistart(objective, starts, np.ones(bounds.size), held)):
            raise FitError("the posterior density is 0 at every start", code="not_finite")
        return targets_around(objective, modes, bounds)

    def sample(
        self, settings: Settings, rng: np.random.Generator
    ) -> tuple[Array, xr.Dataset, Diagnostics]:
        """x by chain and draw, the sampler's statistics, and the diagnostics."""
        return sample_parts(self.targets(), settings, rng, self.reported)

    def cautions(self, x: Array) -> list[Note]:
        """Reasons, other than the sampler's diagnostics, to distrust these posterior draws."""
        return []

    def posterior_as_prior(
        self, x: Array, names: Sequence[str] | None, weight: float
    ) -> dict[str, Prior]:
        """Priors for another test that copy these posterior draws."""
        raise FitError(
            "only a built-in model's posterior can be carried over, since only its parameters have "
            "a known meaning. Write the next model's prior from the draws, as with pm.MvNormal",
            code="not_applicable",
        )

    def reported(self, x: Array) -> Array:
        """The links of the rows of a summary, which the diagnostics are for."""
        return self.prior.parameters.links(self.prior.to_theta(x), derived=True)

    def _log_posterior(self, jacobian: bool) -> Objective:
        def log_density(x: Array) -> Array:
            log_slopes = np.log(self.prior.parameters.support.slopes(x)).sum(axis=1)
            return log_prior(self.prior, x) + jacobian * log_slopes

        def objective(x: Array) -> tuple[float, Array]:
            value, grad = self.observations.likelihood(x)
            height, change = linearise(log_density, x, _STEP * np.eye(x.size))
            return value + float(height), grad + change / _STEP

        return objective
