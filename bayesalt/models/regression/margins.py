"""A built-in model's priors, one at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax, softmax

from bayesalt.common.arguments import Array
from bayesalt.core.margins import Margin, first_part
from bayesalt.core.parameters import Support
from bayesalt.errors import DataError, FitError, Note, listing, unknown, warn
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.priors import blank_prior, by_name
from bayesalt.parts.conditions import parse
from bayesalt.parts.densities import Density, mixture_of, transformed
from bayesalt.parts.joint_priors import innermost
from bayesalt.parts.priors import Correlated, LifePrior, Prior, Robust, StudentT, stated_only
from bayesalt.sampling.coordinates import Coordinates


class KernelMargins(NamedTuple):
    """The `StatedPriors` of a built-in model."""

    prior: KernelPriors

    def keys(self) -> list[str]:
        if not self.prior.replaces_defaults:
            return []
        return [prior.name for prior in self.prior.each if not prior.default]

    def names(self) -> list[str]:
        """All that can have a prior."""
        own = (prior.name for prior in self.prior.each)
        return list(dict.fromkeys([*by_name(self.prior.structure), *own, "life"]))

    def _slot(self, name: str) -> int:
        """Any other name is that of a prior on the level of life, or is refused later."""
        named = by_name(self.prior.structure)
        return named[name].slot if name in named else 0

    def replaced(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        taken, stated = set(map(self._slot, priors)), self.prior.stated
        for name, given in stated.items():
            group = given.group if isinstance(given, Robust | Correlated) else ()
            left = [key for key in group if key in stated and self._slot(key) not in taken]
            if left and self._slot(name) in taken:
                text = (
                    f"The prior for {name} was joint with {listing(left)}, and the new one is "
                    "independent. A prior study's under() keeps such a dependence."
                )
                warn([Note(text, "joint_prior_split", name)])
        return self._with(priors)

    def _with(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        kept = stated_only(self.prior.stated)
        assert isinstance(kept, Mapping)
        if self.prior.flat:
            free = (prior for prior in self.prior.each if prior.known is None)
            kept = {prior.name: replace(prior, default=False) for prior in free}
        taken = set(map(self._slot, priors))
        return {k: prior for k, prior in kept.items() if self._slot(k) not in taken} | dict(priors)

    @np.errstate(all="ignore")
    def log_density(self, values: Array) -> Array:
        """That of theta."""
        parameters, coordinates = self.prior.parameters, self.prior.coordinates
        links = parameters.support.of(slice(parameters.size)).link(values)
        x = coordinates.locate(parameters.unlink(links))
        log_jacobian = np.linalg.slogdet(coordinates.linearise(x)[1])[1]
        return np.logaddexp.reduce(self.prior.log_shares(x)) - log_jacobian

    def margin(self, name: str, life: LifePrior | None = None) -> Margin:
        prior, parameter = self._having(name, life)
        slot, own = parameter.slot, prior.prior_parameters[parameter.slot]
        # The name may be another form of the parameter that has the prior, as shape is of sigma.
        scale = prior.each[slot].scale * parameter.row[slot] / own.row[slot]
        blank = replace(blank_prior(prior.structure, parameter), scale=scale)
        quantile, stated = innermost(prior.stated.get("life")), _margin_of(prior, slot)

        def usual() -> Density | None:
            key = {own.name: replace(quantile, prior=None) if own.name == "life" else None}
            try:
                found = _margin_of(KernelPriors(prior.structure, self._with(key)), slot)
            except DataError:
                return None
            return found and _of_value(found, blank)

        title, unit = _title(prior, parameter, quantile)
        return Margin(
            blank=blank,
            stated=stated and _of_value(stated, blank),
            usual=usual,
            title=title,
            unit=unit,
            slot=slot,
            value=blank.value,
            coordinate=lambda value: blank.link(value) / scale,
            to_theta=prior.coordinates.to_theta,
            locate=prior.coordinates.locate,
            ranges=Support(*prior.ranges),
            log_conditionals=conditionals(prior, slot),
            mixture=_mixture(prior, slot),
        )

    def _having(self, name: str, life: LifePrior | None) -> tuple[KernelPriors, Parameter]:
        """The same priors, written so that one of them is on this quantity or on a form of it."""
        prior, structure = self.prior, self.prior.structure
        if name not in self.names():
            raise unknown("parameter", name, self.names())
        slot = self._slot(name)
        own, current = prior.prior_parameters[slot], prior.each[slot]
        if current.known is not None:
            raise DataError(f"{name} is fixed, so it has no prior to study", parameter=name)
        if name == own.name:
            return prior, own
        asked = by_name(structure).get(name)
        adjusted = any(adjustment.slot == slot for adjustment in prior.coordinates.adjustments)
        if asked and asked.moves_with(own) and asked.shift == own.shift and not adjusted:
            return prior, asked
        if not current.default or adjusted:
            raise FitError(
                f"the prior is on {own.name}, which takes the place of one on {name}",
                f"study {own.name}, or state a prior for {name}",
                code="not_applicable",
                parameter=name,
            )
        stand_in: Any = Prior(name, default=False) if prior.flat else None
        if name == "life":
            assert life is not None
            stand_in = replace(life, prior=stand_in)
        other = KernelPriors(structure, self._with({name: stand_in}))
        return other, other.prior_parameters[slot]


def _of_value(density: Density, blank: Prior) -> Density:
    """From the density of x."""
    return transformed(
        density,
        blank.value,
        lambda value: blank.link(value) / blank.scale,
        lambda value: -np.log(abs(blank.scale)) - (blank.link(value) if blank.positive else 0.0),
        blank.scale > 0,
    )


def _own_margin(prior: KernelPriors, coordinates: Coordinates, slot: int) -> Density:
    """Of one entry of x, in one branch.

    A default whose mean depends on other parameters is taken with those at a rough estimate.
    """
    own, weights = coordinates.priors[slot], coordinates.mean_coefficients[slot]
    if weights.any() and not own.default:
        means, cov = coordinates.normal_margins()
        normal = StudentT(means[slot], np.sqrt(cov[slot, slot]))
        return Density(normal.logpdf, normal.cdf, normal.ppf)
    centre, (low, high) = weights @ prior.origin if weights.any() else 0.0, own.bounds
    found = transformed(
        own.density,
        lambda value: own.link(value) / own.scale + centre,
        lambda x: own.value(x - centre).clip(own.low, own.high),
        lambda x: np.log(abs(own.scale)) + own.positive * own.scale * (x - centre),
        own.scale > 0,
    )
    return found._replace(
        logpdf=lambda x: np.where((x < low) | (x > high), -np.inf, found.logpdf(x))
    )


def _margin_of(prior: KernelPriors, slot: int) -> Density | None:
    """Of one entry of x; None if it is flat."""
    if not prior.each[slot].proper:
        return None
    if not isinstance(prior.stated.get(prior.each[slot].name), Robust):
        return _own_margin(prior, prior.coordinates, slot)
    parts = [_own_margin(prior, branch.coordinates, slot) for branch in prior.possible]
    return mixture_of(parts, np.array([branch.choice.weight for branch in prior.possible]))


def conditionals(prior: KernelPriors, slot: int | None) -> list[Callable[[Array], Array]]:
    """`Margin.log_conditionals`, which hold even where that entry's own prior is 0.

    With no entry given, they are the parts of the whole prior.
    """
    branches, held = prior.possible, [] if slot is None else [slot]
    margins = [
        _own_margin(prior, b.coordinates, i) for b in branches for i in held if prior.each[i].proper
    ]
    log_weights = np.log([[branch.choice.weight] for branch in branches])

    def log_part(k: int, weight: float, own: Coordinates, x: Array) -> Array:
        terms, shares = own.log_terms(x), log_weights
        for i in held:
            carried = own.mean_coefficients[i].any() and not own.priors[i].default
            terms[:, i] = terms[:, i] - margins[k].logpdf(x[:, i]) if carried else 0.0
            if len(margins) > 1:
                heights = np.array([margin.logpdf(x[:, i]) for margin in margins]).clip(-1e9)
                shares = log_softmax(log_weights + heights, axis=0)
        return terms.sum(axis=1) + own.log_copula(x) + shares[k] + np.log(weight)

    found: list[Callable[[Array], Array]] = []
    for k, (_, _, own) in enumerate(branches):
        each = [[(1.0, p)] if i == slot else p.components() for i, p in enumerate(own.priors)]
        for combination in product(*each):
            weights, parts = zip(*combination)
            part = own if all(len(one) == 1 for one in each) else replace(own, priors=parts)
            found.append(partial(log_part, k, math.prod(weights), part))
    return found


def _mixture(prior: KernelPriors, slot: int) -> tuple[float, Callable[[Array], Array]] | None:
    own = prior.each[slot]
    if isinstance(given := prior.stated.get(own.name), Robust):
        holds = [given.group in branch.choice.kept for branch in prior.possible]
        return given.weight, lambda x: softmax(prior.log_shares(x), axis=0)[holds].sum(axis=0)
    return first_part(own, lambda x: own.value(x[:, slot]))


def _title(prior: KernelPriors, parameter: Parameter, life: object) -> tuple[str, str | None]:
    name, structure = parameter.name, prior.structure
    if name == "life" and isinstance(life, LifePrior):
        where = parse(life.at, structure.experiment.stresses, structure.experiment.nested)
        place = f" at {where.describe(0)}" if where.labels else ""
        return f"B{100 * life.p:g} life{place}", structure.life.time_unit
    if parameter.unit == "eV":
        return "the activation energy", parameter.unit
    return f"the slope of {name}" if name in structure.experiment.stresses else name, None
