"""The priors of a built-in model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.imported import values_of
from bayesalt.core.life import DEEPEST
from bayesalt.core.prior import JointPrior, Limited, NoPriorDraws, Variables
from bayesalt.data.names import require_distinct_variables, variable_name
from bayesalt.errors import DataError
from bayesalt.models.regression import priors
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.models.regression.structure import ParameterPrior, Structure, first_failure
from bayesalt.parts.priors import (
    POINTS,
    LifePrior,
    Prior,
    Priors,
    checked_priors,
    prior_table,
    stated_only,
)
from bayesalt.sampling.coordinates import Coordinates


class KernelPriors(JointPrior):
    """One prior for each entry of theta."""

    parameters: LinearParameters

    def __init__(self, structure: Structure, given: Priors) -> None:
        super().__init__(structure.parameters)
        self.structure, self.given, self.flat = structure, checked_priors(given), given == "flat"
        self.replaces_defaults = self.flat or bool(stated_only(self.given))
        if given is not None:  # A mistake should show now. The defaults alone can wait.
            _ = self.coordinates

    @cached_property
    def _chosen(self) -> list[ParameterPrior]:
        return priors.chosen_priors(self.structure, self.given)

    @cached_property
    def coordinates(self) -> Coordinates:
        return priors.coordinates(self.structure, self._chosen)

    @property
    def each(self) -> tuple[Prior, ...]:
        return self.coordinates.priors

    @property
    def prior_parameters(self) -> list[Parameter]:
        """The quantities that the priors are on."""
        return [chosen.parameter for chosen in self._chosen]

    def written_out(self) -> Priors:
        """As a model's ``priors``, with the defaults too."""
        if self.flat:
            return "flat"
        found: dict[str, Prior | LifePrior] = {
            prior.name: prior for prior in self.each if prior.known is None
        }
        life = self.given.get("life") if isinstance(self.given, Mapping) else None
        return found | (
            {"life": replace(life, prior=self.each[0])} if isinstance(life, LifePrior) else {}
        )

    @cached_property
    def origin(self) -> Array:
        """A rough estimate of x. In ``pymc_model``, a flat prior's variable is measured from it."""
        return self.coordinates.locate(next(self.structure.starts(self.structure.experiment.rows)))

    def table(self) -> pd.DataFrame:
        lines, conditional = {}, self.coordinates.mean_coefficients.any()
        x = self.draw(20_000, np.random.default_rng(0)) if conditional else np.empty((0, 0))
        for i, prior in enumerate(self.each):
            points = prior.quantile(POINTS) if prior.proper else np.nan * POINTS
            if (
                prior.mean_coefficients and conditional
            ):  # Its own points are those with what its mean depends on at 0.
                points = np.quantile(prior.value(x[:, i]), POINTS)
            lines[prior.name] = (
                str(prior),
                points,
                "fixed"
                if prior.known is not None
                else "carried"
                if prior.origin
                else "default"
                if prior.default and not self.flat
                else "given",
            )
        return prior_table(lines)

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
                x = np.array([self.coordinates.locate(theta) for theta in parameters.unlink(found)])
        for prior, column, low, high in zip(self.each, x.T, *self.coordinates.ranges):
            if (
                outside := ~np.isfinite(column) | (column < low - 1e-9) | (column > high + 1e-9)
            ).any():
                value = prior.value(column[outside][0])
                raise DataError(f"a draw has {prior.name} = {value:g}, which its prior rules out")
            column[:] = low if low == high else column
        return x

    def log_densities(self, x: Array) -> Variables:
        found = {}
        for prior, own, centred in zip(self.each, x.T, self.coordinates.centred(x).T):
            moved = prior.positive * prior.scale * (own - centred)
            if prior.known is None:
                found[variable_name(prior.name)] = (
                    (),
                    prior.log_density(prior.value(centred)) - moved,
                )
        return found

    def log_jacobian(self, x: Array) -> Array:
        return x @ [
            prior.scale * (prior.positive and prior.proper and prior.known is None)
            for prior in self.each
        ]

    def limits(self, x: Array) -> dict[str, Limited]:
        last = self.each[self.structure.threshold_slot] if self.structure.spec.threshold else None
        natural = (
            0.0,
            first_failure(self.structure.experiment.rows),
        )  # A threshold's range is the model's.
        found = {}
        for prior, values in zip(self.each, x.T):
            if prior.bounded and not prior.default:
                ends = np.array([prior.low, prior.high])
                ends = np.where((prior is last) & (ends == natural), [-np.inf, np.inf], ends)
                found[prior.name] = Limited(prior.value(values), *ends)
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if not all(prior.proper for prior in self.each):
            raise NoPriorDraws(
                "flat priors are improper, and cannot be sampled", code="improper_prior"
            )
        pairs = zip(self.each, rng.random((len(self.each), count)))
        links = np.array([prior.link(prior.quantile(u)) for prior, u in pairs])
        # A very vague prior's draws can underflow.
        x = np.nan_to_num(links, neginf=-DEEPEST, posinf=DEEPEST) / [
            [prior.scale] for prior in self.each
        ]
        if self.coordinates.mean_coefficients.any():
            x = np.linalg.solve(np.eye(len(x)) - self.coordinates.mean_coefficients, x)
        return np.ascontiguousarray(x.T)
