"""The posterior that a traced model's priors make with its likelihood."""

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.inference import Inference
from bayesalt.errors import FitError, Note
from bayesalt.models.custom.distributions import point_of
from bayesalt.models.custom.observations import TracedObservations
from bayesalt.models.custom.priors import TracedPriors
from bayesalt.sampling.transport_map import TransportTarget, targets_around
from bayesalt.solvers.maximum import Maximum
from bayesalt.solvers.posterior_mode import posterior_mode

_NOTABLE = 0.02  # The share of the posterior at which a mode that the chains missed is reported.


class TracedInference(Inference):
    """It starts from the modes that the search has found."""

    prior: TracedPriors
    observations: TracedObservations

    def mode(self) -> Maximum:
        self.observations.program.trace.require_no_hierarchy(
            "and a hierarchy has no mode to report, as its density is unbounded where its spread "
            "is 0"
        )
        if self.prior.flat:
            return self.observations.maximum()
        search = self.observations.search()
        starts = [local_mode.x for local_mode in search.local_modes]
        objective = search.likelihood.with_prior(jacobian=False)
        top = posterior_mode(objective, starts, search.posterior_space)
        return top._replace(warnings=(*top.warnings, *search.tail_notes(top.theta)))

    def targets(self) -> list[TransportTarget]:
        if self.prior.flat:
            raise FitError(
                "flat priors may give your own model an improper posterior, which bayesalt cannot "
                "rule out",
                "use proper priors",
                code="improper_posterior",
            )
        search = self.observations.search()
        search.require_proper()
        return targets_around(search.log_posterior, search.modes, search.bounds)

    def cautions(self, x: Array) -> list[Note]:
        search, some = self.observations.search(), x[:: -(-len(x) // 200)]
        middle = np.median(x, axis=0)
        notes = []
        if not search.likelihood.rows.failed.any():
            text = (
                "No unit failed, so the data give only a lower bound on life: the prior carries "
                "the answer. Use priors that you can defend, and vary them."
            )
            notes.append(Note(text, "few_failures"))
        search.require_bounded(x)
        for theta in middle + 1.3 * (some - middle):
            if np.isnan(search.likelihood(theta)[0]):
                text = (
                    f"Just beyond the draws, life gives NaN {search.undefined(theta)}. Such values "
                    "were taken as impossible, which cuts the posterior off there: narrow the "
                    "priors, or define life for them."
                )
                notes.append(Note(text, "undefined_life"))
                break
        heights = [search.likelihood(theta)[0] for theta in some]
        return notes + search.tail_notes(some[np.argmin(heights)]) + self._missed(x)

    def _missed(self, x: Array) -> list[Note]:
        """R-hat cannot see a mode that no chain has found."""
        found = self.observations.search().local_modes
        best = max(found, key=lambda local_mode: local_mode.value)
        for local_mode in found[1:] if not self.observations.program.trace.hierarchy else ():
            notable = (
                local_mode.log_mass - best.log_mass > np.log(_NOTABLE)
                and local_mode.value > best.value - 20
            )
            if notable and local_mode.distances(x).min() > 2 + np.sqrt(x.shape[1]):
                place = point_of(self.prior.parameters, local_mode.x)
                text = (
                    f"The posterior has another mode, near {place}, "
                    "which the chains did not visit. Unless it only swaps the labels of a mixture, "
                    "the result leaves it out: use pm.sample_smc and model.posterior."
                )
                return [Note(text, "another_mode")]
        return []
