"""The priors of a traced model."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.logprob.transforms import IntervalTransform
from pymc.printing import str_for_dist
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.core.prior import JointPrior, Limited, NoPriorDraws, Variables
from bayesalt.errors import listing
from bayesalt.graph.graph_utils import INTERPRETED, evaluate, is_random
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.program import Program
from bayesalt.parts.priors import POINTS, prior_table

_LOG_HUGE = 700.0


class TracedPriors(JointPrior):
    """What the function declares, with no regard to the data. Its coordinates are theta itself.

    Attributes
    ----------
    improper, evidence
        The variables with flat priors, and the potentials and observed variables.
    """

    has_defaults = False

    parameters: TracedParameters

    def __init__(self, program: Program, parameters: TracedParameters, flat: bool) -> None:
        super().__init__(parameters)
        self._program, self.flat, self.coords = program, flat, parameters.coords
        self._model = model = program.trace.model
        self.improper = [
            rv.name for rv in model.free_RVs if isinstance(rv.owner.op, FlatRV | HalfFlatRV)
        ]
        self.evidence = [term.name for term in (*model.observed_RVs, *model.potentials)]

    def rough_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Thetas from the priors alone, whatever the evidence; none if a prior is improper."""
        if self.improper:
            return np.empty((0, self.parameters.size))
        mode = INTERPRETED if count * len(self._model.free_RVs) < 30_000 else None
        with pm.Model(model=None), np.errstate(all="ignore"):
            thetas = pm.draw(self._program.theta_graph(), count, rng, mode=mode)
        return np.nan_to_num(thetas.reshape(count, -1), posinf=_LOG_HUGE, neginf=-_LOG_HUGE)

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
        return self.rough_draws(count, rng)

    @cached_property
    def lines(self) -> dict[str, tuple[str, Array, str]]:
        """For `prior_table`. A vector's points are those of all its entries together."""
        lines, stated = {}, self._program.trace.stated
        for rv in self._model.free_RVs:
            text = "flat" if self.flat else str(stated.get(rv.name) or _describe(rv))
            given = self.flat or rv.name in stated
            lines[rv.name] = text, self._points(rv), "given" if given else "function"
        return lines | dict.fromkeys(
            self.evidence, ("a term of the log prior", np.nan * POINTS, "function")
        )

    def _points(self, rv: TensorVariable) -> Array:
        if rv.name in self.improper:
            return np.nan * POINTS
        if not rv.ndim and rv.name not in self._program.trace.hierarchy:
            with suppress(NotImplementedError, RuntimeError):
                return evaluate([pm.icdf(rv, POINTS, warn_rvs=False)])[0]
        if self.improper:
            return np.nan * POINTS
        return np.quantile(self._sample[rv.name][1], POINTS)

    @cached_property
    def _sample(self) -> Variables:
        return self.parameters.split(self.rough_draws(2000, np.random.default_rng(0)))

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
        values, support = parameters.quantity().values(x).T, parameters.support
        return {
            name: Limited(values[i], support.low[i], support.high[i])
            for i, name in enumerate(parameters.names)
            if name in entries and not support.positive[i]
        }


def _describe(rv: TensorVariable) -> str:
    """As PyMC prints it, but with the entries of an array, which PyMC leaves out."""
    text = str_for_dist(rv, formatting="plain").partition("~")[2].strip()
    if "<constant>" not in text:
        return text
    given = rv.owner.op.dist_params(rv.owner)
    constants = (argument for argument in given if not any(map(is_random, ancestors([argument]))))
    arrays = [values for values in evaluate(list(constants)) if values.size > 1]
    for values in arrays if text.count("<constant>") == len(arrays) else ():
        text = text.replace("<constant>", f"[{listing((f'{v:.3g}' for v in values.flat), 6)}]", 1)
    return text
