"""The priors of a built-in model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array, Objective
from bayesalt.core.imported import values_of
from bayesalt.core.prior import JointPrior, Limited, NoPriorDraws, Variables, log_prior
from bayesalt.data.names import require_distinct_variables, variable_name
from bayesalt.errors import DataError
from bayesalt.models.regression import priors
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.models.regression.prior_table import priors_in_words
from bayesalt.models.regression.priors import Branch
from bayesalt.models.regression.structure import Structure, first_failure
from bayesalt.parts.joint_priors import choices, innermost, rewrapped
from bayesalt.parts.priors import (
    Correlated,
    LifePrior,
    Prior,
    Priors,
    Robust,
    checked_priors,
    stated_only,
)
from bayesalt.sampling.coordinates import Coordinates
from bayesalt.solvers.quantity import linearise

_MOST_GROUPS, _STEP = 6, 1e-6


class KernelPriors(JointPrior):
    """One prior for each entry of theta; or with robust priors, a mixture of such sets."""

    parameters: LinearParameters

    def __init__(self, structure: Structure, given: Priors) -> None:
        super().__init__(structure.parameters)
        self.structure, self.given, self.flat = structure, checked_priors(given), given == "flat"
        self.stated = dict(self.given) if isinstance(self.given, Mapping) else {}
        self.replaces_defaults = self.flat or bool(stated_only(self.given))
        self.joint = any(isinstance(prior, Robust | Correlated) for prior in self.stated.values())
        if given is not None:  # A mistake should show now. The defaults alone can wait.
            _ = self.branches

    @cached_property
    def branches(self) -> list[Branch]:
        """In the first, every stated prior holds."""
        found = []
        for choice in choices(self.stated):
            if len(choice.kept) > _MOST_GROUPS:
                raise DataError(
                    f"at most {_MOST_GROUPS} calls of robust can be joined in one model"
                )
            chosen = priors.chosen_priors(self.structure, "flat" if self.flat else choice.priors)
            coordinates = priors.coordinates(self.structure, chosen, choice.priors)
            found.append(Branch(choice, [each.parameter for each in chosen], coordinates))
        return found

    @property
    def possible(self) -> list[Branch]:
        return [branch for branch in self.branches if branch.choice.weight]

    @property
    def coordinates(self) -> Coordinates:
        return self.branches[0].coordinates

    @property
    def each(self) -> tuple[Prior, ...]:
        return self.coordinates.priors

    @property
    def prior_parameters(self) -> list[Parameter]:
        """The quantities that the priors are on."""
        return self.branches[0].parameters

    @cached_property
    def ranges(self) -> tuple[Array, Array]:
        """Those of x, under any branch."""
        lows, highs = zip(*(branch.coordinates.ranges for branch in self.possible))
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def is_joint(self, slot: int) -> bool:
        return isinstance(self.stated.get(self.each[slot].name), Robust | Correlated)

    def written_out(self) -> Priors:
        """As a model's ``priors``, with the defaults too."""
        if self.flat:
            return "flat"
        found, vaguest = {}, self.branches[-1]
        for prior, vague in zip(self.each, vaguest.coordinates.priors):
            if prior.known is None:
                found[prior.name] = _written(given := self.stated.get(prior.name), prior)
                if isinstance(given, Robust):
                    other = _written(vaguest.choice.priors[prior.name], vague)
                    found[prior.name] = replace(found[prior.name], vague=other)
        return found

    @cached_property
    def origin(self) -> Array:
        """A rough estimate of x. In ``pymc_model``, a flat prior's variable is measured from it."""
        return self.coordinates.locate(next(self.structure.starts(self.structure.experiment.rows)))

    def table(self) -> pd.DataFrame:
        return priors_in_words(self.stated, self.branches, self.flat, self.draw)

    def to_theta(self, x: Array) -> Array:
        return self.coordinates.to_theta(x)

    def variables(self, x: Array) -> Variables:
        require_distinct_variables(self.parameters.names)
        quantity, thetas = self.parameters.quantity(), self.to_theta(x)
        found = dict(zip(quantity.index, quantity.values(thetas).T))
        if self.each[0].log_of_uniform:
            found[self.parameters.centred_parameters[0].name] = thetas[:, 0]
        for i, prior in enumerate(self.each):
            found[prior.name] = prior.value(x[:, i])
            if not prior.proper:  # PyMC's functions need the free variable of pymc_model.
                found[f"{prior.name}_centred"] = x[:, i] - self.origin[i]
        return {variable_name(name): ((), values) for name, values in found.items()}

    def from_draws(self, draws: xr.Dataset) -> Array:
        """From the priors' own quantities, which is exact, if they agree with the parameters."""
        parameters = self.parameters
        require_distinct_variables(parameters.names)
        names = [variable_name(name) for name in parameters.names]
        own = [variable_name(prior.name) for prior in self.each]
        x, template = None, xr.zeros_like(next(iter(draws.data_vars.values())), dtype=float)
        template = template.isel(
            {dim: 0 for dim in template.dims if dim not in ("chain", "draw")}, drop=True
        )
        known = {variable_name(name): value for name, value in parameters.fixed.items()}
        draws = draws.assign(
            {name: template + value for name, value in known.items() if name not in draws}
        )
        if all(name in draws for name in own):
            with np.errstate(divide="ignore"):
                links = [prior.link(values_of(draws, name)) for prior, name in zip(self.each, own)]
            x = np.column_stack(links) / [prior.scale for prior in self.each]
        if x is None or all(name in draws for name in names):
            values = np.column_stack([values_of(draws, name) for name in names])
            found = parameters.checked_links(values)
            if x is None or not np.allclose(parameters.links(self.to_theta(x), False), found, 1e-6):
                x = self.coordinates.locate(parameters.unlink(found))
        for prior, column, low, high in zip(self.each, x.T, *self.ranges):
            if (
                outside := ~np.isfinite(column) | (column < low - 1e-9) | (column > high + 1e-9)
            ).any():
                value = prior.value(column[outside][0])
                raise DataError(f"a draw has {prior.name} = {value:g}, which its prior rules out")
            column[:] = low if low == high else column
        return x

    def log_shares(self, x: Array) -> Array:
        """For each `possible` branch, the log of its weight times its density of x."""
        return np.array(
            [
                np.log(choice.weight) + own.log_terms(x).sum(axis=1) + own.log_copula(x)
                for choice, _, own in self.possible
            ]
        )

    def log_densities(self, x: Array) -> Variables:
        """The priors that were stated together make one term, ``joint``."""
        found: dict[str, tuple[tuple[str, ...], Array]] = {}
        terms = self.coordinates.log_terms(x)
        joint = np.logaddexp.reduce(self.log_shares(x)) if self.joint else np.zeros(len(x))
        for slot, prior in enumerate(self.each):
            slope = np.log(abs(prior.scale)) + prior.positive * prior.scale * x[:, slot]
            if self.is_joint(slot):
                joint = joint - slope
            elif prior.known is None:
                found[variable_name(prior.name)] = (), terms[:, slot] - prior.proper * slope
                joint = joint - terms[:, slot]
        return {**found, "joint": ((), joint)} if self.joint else found

    def without_jacobian(self, likelihood: Objective, x: Array) -> tuple[float, Array]:
        """`Coordinates.without_jacobian`, which takes only priors that are not joint."""
        if not self.joint:
            return self.coordinates.without_jacobian(likelihood, x)
        (theta, jacobian), (low, high) = self.coordinates.linearise(x), self.ranges
        inside = np.clip(x, low + 2 * _STEP, high - 2 * _STEP)
        steps = _STEP * np.diag(low < high)
        height, change = linearise(
            lambda lines: log_prior(self, lines), np.where(low < high, inside, x), steps
        )
        value, grad = likelihood(theta)
        return value + float(height), grad @ jacobian + change / _STEP

    def log_jacobian(self, x: Array) -> Array:
        return x @ [
            prior.scale * (prior.positive and prior.proper and prior.known is None)
            for prior in self.each
        ]

    def limits(self, x: Array) -> dict[str, Limited]:
        last = self.each[self.structure.threshold_slot] if self.structure.spec.threshold else None
        # A threshold's range is the model's.
        natural = 0.0, first_failure(self.structure.experiment.rows)
        found = {}
        for prior, values in zip(self.each, x.T):
            if (
                prior.bounded
                and not prior.default
                and not isinstance(self.stated.get(prior.name), Robust)
            ):
                ends = np.array([prior.low, prior.high])
                ends = np.where((prior is last) & (ends == natural), [-np.inf, np.inf], ends)
                found[prior.name] = Limited(prior.value(values), *ends)
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if not all(prior.proper for prior in self.each):
            raise NoPriorDraws(
                "flat priors are improper, and cannot be sampled", code="improper_prior"
            )
        drawn = [branch.coordinates.draw(count, rng) for branch in self.possible]
        if len(drawn) == 1:
            return drawn[0]
        weights = [branch.choice.weight for branch in self.possible]
        return np.array(drawn)[rng.choice(len(drawn), count, p=weights), np.arange(count)]


def _written(given: object, prior: Prior) -> Any:
    """What was given, with a `Prior` in place of the distribution inside it."""
    life = innermost(given)
    return rewrapped(given, replace(life, prior=prior) if isinstance(life, LifePrior) else prior)
