"""A traced model's priors, one at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform

from bayesalt.common.arguments import Array
from bayesalt.core.margins import FLAT, Margin, first_part
from bayesalt.core.parameters import Support
from bayesalt.core.prior import log_prior
from bayesalt.errors import FitError, unknown
from bayesalt.models.custom.priors import TracedPriors
from bayesalt.models.custom.program import Program
from bayesalt.parts.densities import Density, tabulated, transformed
from bayesalt.parts.priors import LifePrior, Prior

_AROUND = 1e-6 * np.sinh(np.linspace(-28, 28, 12_001))  # Links at which a density is tabulated.


class TracedMargins:
    """The `StatedPriors` of `Custom`: single numbers whose priors depend on no other variable."""

    def __init__(self, program: Program, prior: TracedPriors) -> None:
        self._program, self._prior, self._parameters = program, prior, prior.parameters
        self._found: dict[str, Margin] = {}

    def keys(self) -> list[str]:
        names, signs = self._parameters.names, self._parameters.signs
        simple = {name for name, sign in zip(names, signs) if sign}
        free = (rv.name for rv in self._program.places)
        return [
            name for name in free if name in simple and name not in self._program.trace.hierarchy
        ]

    def replaced(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        return {**self._program.trace.stated, **priors}

    @np.errstate(all="ignore")
    def log_density(self, values: Array) -> Array:
        """That of the values themselves, as PyMC's coordinates change with a prior's bounds."""
        parameters = self._parameters
        links = parameters.support.of(slice(len(parameters.names))).link(values)
        allowed, found = np.isfinite(links).all(axis=1), np.full(len(values), -np.inf)
        if allowed.any():
            found[allowed] = log_prior(self._prior, parameters.unlink(links[allowed]))
        return np.where(np.isnan(found), -np.inf, found)

    def margin(self, name: str, life: LifePrior | None = None) -> Margin:
        if name not in (keys := self.keys()):
            variables = {*self._parameters.names, *(v.name for v in self._parameters.variables)}
            if name not in variables:
                raise unknown("variable", name, keys)
            raise FitError(
                f"{name} is not a single number with a prior of its own",
                "study one that is, or refit with model.prior_sweep",
                code="not_applicable",
                parameter=name,
            )
        if name not in self._found:
            self._found[name] = self._margin(name)
        return self._found[name]

    def _margin(self, name: str) -> Margin:
        parameters, trace, size = self._parameters, self._program.trace, self._parameters.size
        entry = parameters.names.index(name)
        slot, sign = int(parameters.slots[entry]), parameters.signs[entry]
        support = Support(*(end[entry] for end in parameters.support))
        transform = trace.model.rvs_to_transforms[trace.model[name]]
        positive = bool(support.low == 0) and not isinstance(transform, LogOddsTransform)

        def value(x: Array) -> Array:
            return support.values(sign * x)

        def log_conditional(thetas: Array) -> Array:
            lines = np.ascontiguousarray(thetas)
            terms = (
                *self._program.log_priors(lines).items(),
                *self._program.log_jacobians(lines).items(),
            )
            others = (
                values.reshape(len(lines), -1).sum(axis=1) for k, values in terms if k != name
            )
            return sum(others, np.zeros(len(lines)))

        stated = trace.stated.get(name)
        return Margin(
            blank=Prior(name, positive, low=float(support.low), high=float(support.high)),
            stated=stated.density if stated else self._density(name, slot, sign, support),
            usual=lambda: None,
            title=name,
            confined=isinstance(transform, IntervalTransform) and not support.positive,
            slot=slot,
            value=value,
            coordinate=lambda values: sign * support.link(values),
            to_theta=np.asarray,
            locate=np.asarray,
            ranges=Support(np.full(size, -np.inf), np.full(size, np.inf)),
            log_conditionals=[log_conditional],
            mixture=first_part(stated, lambda x: value(x[:, slot])) if stated else None,
        )

    @np.errstate(all="ignore")
    def _density(self, name: str, slot: int, sign: float, support: Support) -> Density:
        """That of the value, from PyMC's log density on a grid of its link."""
        if name in self._prior.improper:
            return FLAT
        start = self._program.start
        links, thetas = sign * start[slot] + _AROUND, np.tile(start, (_AROUND.size, 1))
        thetas[:, slot] = sign * links
        heights = self._program.log_priors(thetas)[name] + np.log(support.slopes(links))
        return transformed(
            tabulated(links, np.where(heights < np.inf, heights, -np.inf)),
            support.values,
            support.link,
            lambda values: -np.log(support.slopes(support.link(values))),
        )
