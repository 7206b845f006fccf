"""The priors of a traced model."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import pymc as pm
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.printing import str_for_dist
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.errors import listing
from bayesalt.fits.interface import NoPriorDraws, Variables
from bayesalt.graph.surgery import INTERPRETED, evaluate, is_random
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.program import Program
from bayesalt.parts.priors import POINTS

_LOG_HUGE = 700.0


class Declared:
    """What the function declares, with no regard to the data.

    Attributes
    ----------
    improper, evidence
        The variables with flat priors, and the potentials and observed variables.
    """

    def __init__(self, program: Program, parameters: TracedParameters, flat: bool) -> None:
        self._program, self._parameters, self._flat = program, parameters, flat
        self._model = model = program.trace.model
        self.improper = [
            rv.name for rv in model.free_RVs if isinstance(rv.owner.op, FlatRV | HalfFlatRV)
        ]
        self.evidence = [one.name for one in (*model.observed_RVs, *model.potentials)]

    def rough_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Thetas from the priors alone, whatever the evidence; none if a prior is improper."""
        if self.improper:
            return np.empty((0, self._parameters.size))
        mode = INTERPRETED if count * len(self._model.free_RVs) < 30_000 else None
        with pm.Model(model=None), np.errstate(all="ignore"):
            thetas = pm.draw(self._program.theta_graph(), count, rng, mode=mode)
        return np.nan_to_num(thetas.reshape(count, -1), posinf=_LOG_HUGE, neginf=-_LOG_HUGE)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self.improper:
            raise NoPriorDraws(
                f"the prior of {listing(self.improper)} is improper, and cannot be sampled"
            )
        if self.evidence:
            raise NoPriorDraws(
                f"{listing(self.evidence)} changes the prior, and independent draws cannot allow "
                "for a potential or an observed variable"
            )
        return self.rough_draws(count, rng)

    @cached_property
    def lines(self) -> dict[str, tuple[str, Array, str]]:
        """For `prior_table`. A vector's points are those of all its entries together."""
        lines, stated = {}, self._program.trace.stated
        for rv in self._model.free_RVs:
            text = "flat" if self._flat else str(stated.get(rv.name) or _describe(rv))
            given = self._flat or rv.name in stated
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
        return self._parameters.split(self.rough_draws(2000, np.random.default_rng(0)))

    def log_densities(self, thetas: Array) -> Variables:
        known = {one.name: one for one in self._parameters.variables}
        found = {}
        for name, values in self._program.log_priors(np.ascontiguousarray(thetas)).items():
            if name in known:  # A multivariate prior has no value for each entry of its last axes.
                found[name] = tuple(known[name].dims[: values.ndim - 1]), values
            else:
                found[name] = (), values.reshape(len(values), -1).sum(axis=1)
        return found


def _describe(rv: TensorVariable) -> str:
    """As PyMC prints it, but with the entries of an array, which PyMC leaves out."""
    text = str_for_dist(rv, formatting="plain").partition("~")[2].strip()
    if "<constant>" not in text:
        return text
    given = rv.owner.op.dist_params(rv.owner)
    constants = (one for one in given if not any(map(is_random, ancestors([one]))))
    arrays = [values for values in evaluate(list(constants)) if values.size > 1]
    for values in arrays if text.count("<constant>") == len(arrays) else ():
        text = text.replace("<constant>", f"[{listing((f'{v:.3g}' for v in values.flat), 6)}]", 1)
    return text
