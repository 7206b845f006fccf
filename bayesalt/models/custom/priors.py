"""The priors of a traced model."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.logprob.transforms import IntervalTransform
from pymc.printing import str_for_dist
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.core.prior import JointPrior, Limited, NoPriorDraws, Variables
from bayesalt.errors import listing
from bayesalt.graph.graph_utils import arguments_of, evaluate, is_random
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.prior_draws import PriorSampler
from bayesalt.models.custom.program import Program
from bayesalt.parts.priors import POINTS, prior_table

_FAR = np.array([1e-9, 1 - 1e-9])  # Between these points, all of a prior is taken to lie.
_NEAR, _BEYOND = 0.1, 0.01  # Distances from a bound, as shares of the draws' 90% interval.


class TracedPriors(JointPrior):
    """What the function declares, with no regard to the data. Its coordinates are theta itself.

    Attributes
    ----------
    improper, evidence
        The variables with flat priors, and the potentials and observed variables.
    """

    has_defaults = False

    parameters: TracedParameters

    def __init__(
        self,
        program: Program,
        parameters: TracedParameters,
        flat: bool,
        possible: Callable[[Array], bool],
    ) -> None:
        """``possible`` tells whether the data could arise, given a line of parameters."""
        super().__init__(parameters)
        self._program, self.flat, self.coords = program, flat, parameters.coords
        self._model = model = program.trace.model
        self._sampler, self._possible = PriorSampler(program), possible
        self.improper = self._sampler.flat
        self.evidence = [term.name for term in (*model.observed_RVs, *model.potentials)]

    @property
    def unproven(self) -> list[str]:
        """The variables whose priors may be improper: those that are flat, or a density alone."""
        return [*self.improper, *self._sampler.lacking]

    def _missing(self, thetas: Array) -> list[str]:
        places = self._program.places.items()
        return [rv.name for rv, place in places if np.isnan(thetas[:, place]).any()]

    def rough_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Thetas from the priors alone, whatever the evidence; none if a prior has no draws."""
        if not self.unproven and not self._missing(thetas := self._sampler.draw(count, rng)):
            return thetas
        return np.empty((0, self.parameters.size))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self.improper:
            raise NoPriorDraws(
                f"the prior of {listing(self.improper)} is improper, and cannot be sampled",
                code="improper_prior",
            )
        if self.evidence:
            raise NoPriorDraws(
                f"{listing(self.evidence)} changes the prior, and independent draws cannot allow "
                "for a potential or an observed variable",
                code="not_applicable",
            )
        if lacking := self._sampler.lacking:
            raise NoPriorDraws(
                f"the prior of {listing(lacking)} has a density, but no way to draw from it",
                "if it is proper, give its pm.CustomDist a random= or a dist=",
                code="not_applicable",
                parameter=lacking[0],
            )
        if missing := self._missing(thetas := self._sampler.draw(count, rng)):
            raise NoPriorDraws(
                f"hardly any draws from the prior of {listing(missing)} obey the transform",
                "write a prior that keeps to the constraint by itself, such as pm.Truncated, "
                "pm.Dirichlet, pm.ZeroSumNormal, or a cumulative sum of positive steps",
                code="not_applicable",
                parameter=missing[0],
            )
        return thetas

    @cached_property
    def lines(self) -> dict[str, tuple[str, Array, str]]:
        """For `prior_table`. A vector whose entries may differ is followed by a line for each."""
        lines, stated = {}, self._program.trace.stated
        for rv in self._model.free_RVs:
            text = "flat" if self.flat else str(stated.get(rv.name) or _describe(rv))
            source = "given" if self.flat or rv.name in stated else "function"
            entries = self.parameters.vectors.get(rv.name, ())
            if len(entries) < 2 or rv.name in self.unproven or self._sampler.alike(rv):
                lines[rv.name] = text, self._points(rv), source
                continue
            lines[rv.name] = text, np.nan * POINTS, source
            draws = self._sample[rv.name][1].reshape(-1, len(entries))
            for entry, points in zip(entries, np.quantile(draws, POINTS, axis=0).T):
                lines[entry] = f"an entry of {rv.name}", points, source
        return lines | dict.fromkeys(
            self.evidence, ("a term of the log prior", np.nan * POINTS, "function")
        )

    def _points(self, rv: TensorVariable) -> Array:
        if rv.name in self.unproven:
            return np.nan * POINTS
        low, high, simple = self._program.trace.bounds(rv)
        if simple and not rv.ndim and rv.name not in self._program.trace.hierarchy:
            with suppress(NotImplementedError, RuntimeError):
                far, points = evaluate([pm.icdf(rv, p, warn_rvs=False) for p in (_FAR, POINTS)])
                if low <= far[0] and far[1] <= high:
                    return points
                ends = np.where([low > far[0], high < far[1]], np.array([low, high]), far)
                below, within = np.exp(evaluate([pm.logcdf(rv, ends, warn_rvs=False)])[0])
                shares = below + (within - below) * POINTS  # A transform has cut the prior.
                return evaluate([pm.icdf(rv, shares, warn_rvs=False)])[0]
        return np.quantile(self._sample[rv.name][1], POINTS)

    @cached_property
    def _sample(self) -> Variables:
        thetas = self._sampler.draw(2000, np.random.default_rng(0))
        missing = self._missing(thetas)
        found = self.parameters.split(np.where(np.isnan(thetas), self._program.start, thetas))
        return {**found, **{name: (found[name][0], np.nan * found[name][1]) for name in missing}}

    def log_densities(self, x: Array) -> Variables:
        known = {variable.name: variable for variable in self.parameters.variables}
        found = {}
        for name, values in self._program.log_priors(np.ascontiguousarray(x)).items():
            if name in known:  # A multivariate prior has no value for each entry of its last axes.
                found[name] = tuple(known[name].dims[: values.ndim - 1]), values
            else:
                found[name] = (), values.reshape(len(values), -1).sum(axis=1)
        return found

    def table(self) -> pd.DataFrame:
        return prior_table(self.lines)

    def variables(self, x: Array) -> Variables:
        return self.parameters.split(x)

    def from_draws(self, draws: xr.Dataset) -> Array:
        return self.parameters.checked_thetas(self.parameters.gather(draws, derived=False))

    def log_jacobian(self, x: Array) -> Array:
        parameters, free = self.parameters, slice(len(self.parameters.names))
        counted = parameters.support.positive[free] & (parameters.signs[free] != 0)
        return x[:, parameters.slots[free][counted]].sum(axis=1)

    def limits(self, x: Array) -> dict[str, Limited]:
        """A bound of 0 alone, and a probability's, are taken for the variable's nature."""
        parameters, transforms = self.parameters, self._model.rvs_to_transforms
        set_by_prior = (
            rv.name
            for rv, transform in transforms.items()
            if isinstance(transform, IntervalTransform)
        )
        entries = {entry for name in set_by_prior for entry in parameters.vectors.get(name, [name])}
        values, support = parameters.quantity().values(x), parameters.support
        return {
            name: Limited(
                values[:, i],
                self._own_bound(values, i, support.low[i], -1),
                self._own_bound(values, i, support.high[i], 1),
            )
            for i, name in enumerate(parameters.names)
            if name in entries and not support.positive[i]
        }

    def _own_bound(self, values: Array, i: int, bound: float, side: int) -> float:
        """Infinite if the data set it too, as the first failure does for a threshold."""
        width, distances = np.ptp(np.quantile(values[:, i], [0.05, 0.95])), values[:, i] - bound
        if not (np.abs(distances) < _NEAR * width).any():
            return bound
        beyond = values[np.argsort(np.abs(distances))[:5]]
        beyond[:, i] = bound + side * _BEYOND * width
        return bound if any(map(self._possible, beyond)) else side * np.inf


def _describe(rv: TensorVariable) -> str:
    """As PyMC prints it, but with the entries of an array, which PyMC leaves out."""
    text = str_for_dist(rv, formatting="plain").partition("~")[2].strip()
    if "<constant>" not in text:
        return text
    given = arguments_of(rv)
    constants = (argument for argument in given if not any(map(is_random, ancestors([argument]))))
    arrays = [values for values in evaluate(list(constants)) if values.size > 1]
    for values in arrays if text.count("<constant>") == len(arrays) else ():
        text = text.replace("<constant>", f"[{listing((f'{v:.3g}' for v in values.flat), 6)}]", 1)
    return text
