"""The posterior that a traced model's priors make with its likelihood."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from pymc.logprob.transforms import IntervalTransform

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError
from bayesalt.fits.interface import Limited, PriorSet, Variables
from bayesalt.models.custom.courses import point_of
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.priors import Declared
from bayesalt.models.custom.search import Search
from bayesalt.models.custom.tracing import Trace
from bayesalt.solvers.bent import Bent
from bayesalt.solvers.maximum import Maximum, find_maximum
from bayesalt.solvers.mode import edge_notes
from bayesalt.solvers.modes import share_of

_NOTABLE = 0.02  # The share of the posterior at which a mode that the chains missed is reported.


class TracedPriors(PriorSet):
    """Its coordinates are theta itself."""

    def __init__(
        self,
        trace: Trace,
        parameters: TracedParameters,
        declared: Declared,
        search: Callable[[], Search],
        maximum: Callable[[], Maximum],
        flat: bool,
    ) -> None:
        """``search`` and ``maximum`` are called only when needed, since they compile."""
        self._trace, self._parameters, self._declared = trace, parameters, declared
        self._search, self._maximum, self.flat = search, maximum, flat
        self.coords = parameters.coords

    def thetas(self, x: Array) -> Array:
        return x

    def variables(self, x: Array) -> Variables:
        return self._parameters.split(x)

    def locate(self, draws: xr.Dataset) -> Array:
        return self._parameters.checked_thetas(self._parameters.gather(draws, familiar=False))

    def log_densities(self, x: Array) -> Variables:
        return self._declared.log_densities(x)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._declared.draw(count, rng)

    def mode(self) -> tuple[Array, Array, list[str]]:
        self._trace.require_no_hierarchy(
            "and a hierarchy has no mode to report, as its density is unbounded where its spread "
            "is 0"
        )
        if self.flat:
            theta, _, cov, found, _ = self._maximum()
            return theta, cov, list(found)
        search = self._search()
        objective, starts = (
            search.likelihood.with_prior(jacobian=False),
            [one.x for one in search.peaks],
        )
        try:
            theta, _, cov, _, _ = find_maximum(
                objective, starts, search.posterior_space, probe=False
            )
        except FitError as error:
            name = str(error).partition(":")[0].partition("MLE of ")[2]
            why = (
                f"it is unbounded, or level, as {name} runs off"
                if name
                else "the search did not converge"
            )
            raise FitError(f"the posterior has no mode: {why}. Use sample()") from None
        stuck = [name for name, variance in zip(search.space.names, cov.diagonal()) if not variance]
        return theta, cov, edge_notes(stuck) + search.tail_notes(theta)

    def log_jacobian(self, x: Array) -> Array:
        parameters, free = self._parameters, slice(len(self._parameters.names))
        counted = parameters.support.positive[free] & (parameters.signs[free] != 0)
        return x[:, parameters.slots[free][counted]].sum(axis=1)

    def limits(self, x: Array) -> dict[str, Limited]:
        """A bound of 0 alone, and a probability's, are taken for the variable's nature."""
        parameters, transforms = self._parameters, self._trace.model.rvs_to_transforms
        set_by_prior = (
            rv.name for rv, one in transforms.items() if isinstance(one, IntervalTransform)
        )
        entries = {entry for name in set_by_prior for entry in parameters.vectors.get(name, [name])}
        values, support = parameters.quantity().values(x).T, parameters.support
        return {
            name: Limited(values[i], support.low[i], support.high[i])
            for i, name in enumerate(parameters.names)
            if name in entries and not support.positive[i]
        }

    def targets(self) -> list[Bent]:
        if self.flat:
            raise FitError(
                "flat priors may give your own model an improper posterior, which bayesalt cannot "
                "rule out: use proper priors"
            )
        search = self._search()
        search.require_proper()
        modes = search.modes
        return [
            Bent(share_of(search.log_posterior, modes, i), peak.x, peak.factor, search.bounds)
            for i, peak in enumerate(modes)
        ]

    def cautions(self, x: Array) -> list[str]:
        search, some = self._search(), x[:: -(-len(x) // 200)]
        middle = np.median(x, axis=0)
        notes = []
        if not search.likelihood.rows.failed.any():
            notes.append(
                "No unit failed, so the data give only a lower bound on life: the prior carries "
                "the answer. Use priors that you can defend, and vary them."
            )
        search.require_bounded(x)
        for theta in middle + 1.3 * (some - middle):
            if np.isnan(search.likelihood(theta)[0]):
                notes.append(
                    f"Just beyond the draws, life gives NaN {search.undefined(theta)}. Such values "
                    "were taken as impossible, which cuts the posterior off there: narrow the "
                    "priors, or define life for them."
                )
                break
        heights = [search.likelihood(theta)[0] for theta in some]
        return notes + search.tail_notes(some[np.argmin(heights)]) + self._missed(x)

    def _missed(self, x: Array) -> list[str]:
        """R-hat cannot see a mode that no chain has found."""
        found = self._search().peaks
        best = max(found, key=lambda peak: peak.value)
        for peak in found[1:] if not self._trace.hierarchy else ():
            notable = (
                peak.log_mass - best.log_mass > np.log(_NOTABLE) and peak.value > best.value - 20
            )
            if notable and peak.distances(x).min() > 2 + np.sqrt(x.shape[1]):
                return [
                    f"The posterior has another mode, near {point_of(self._parameters, peak.x)}, "
                    "which the chains did not visit. Unless it only swaps the labels of a mixture, "
                    "the result leaves it out: use pm.sample_smc and model.posterior."
                ]
        return []
