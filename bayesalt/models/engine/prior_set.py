"""The priors of a built-in model, and the posterior that they make with its likelihood."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.data.names import require_distinct_variables, variable_name
from bayesalt.errors import DataError, FitError, listing
from bayesalt.fits.imported import values_of
from bayesalt.fits.interface import DEEPEST, Limited, NoPriorDraws, PriorSet, Variables
from bayesalt.models.engine import carrying, priors
from bayesalt.models.engine.core import KernelCore, first_failure
from bayesalt.parts.priors import POINTS, Prior, Priors, prior_table
from bayesalt.solvers.coordinates import Coordinates
from bayesalt.solvers.kernel_target import KernelTarget
from bayesalt.solvers.mode import posterior_mode

_BARELY_NARROWED = 0.6  # A posterior this wide, against its default prior, is mostly that prior.
_MOST_PARTS = 256


class KernelPriors(PriorSet):
    """One prior for each entry of theta.

    Attributes
    ----------
    each, carriers
        The priors, and the quantities that they are on.
    """

    def __init__(self, engine: KernelCore, given: Priors) -> None:
        self.engine, self.flat = engine, given == "flat"
        self._chosen = priors.chosen_priors(engine, given)
        self.coordinates = priors.coordinates(engine, self._chosen)
        self.each, self.carriers = self.coordinates.priors, [one.carrier for one in self._chosen]
        self.replaces_defaults = self.flat or not all(one.default for one in self.each)

    @cached_property
    def origin(self) -> Array:
        """A rough estimate of x. In ``pymc_model``, a flat prior's variable is measured from it."""
        return self.coordinates.locate(next(self.engine.starts(self.engine.test.rows)))

    def table(self) -> pd.DataFrame:
        lines, leaning = {}, self.coordinates.leans.any()
        x = self.draw(20_000, np.random.default_rng(0)) if leaning else np.empty((0, 0))
        for i, one in enumerate(self.each):
            points = one.quantile(POINTS) if one.proper else np.nan * POINTS
            if one.leans and leaning:  # Its own points are those with what it leans on at 0.
                points = np.quantile(one.value(x[:, i]), POINTS)
            lines[one.name] = (
                str(one),
                points,
                "fixed"
                if one.known is not None
                else "carried"
                if one.origin
                else "default"
                if one.default and not self.flat
                else "given",
            )
        return prior_table(lines)

    def thetas(self, x: Array) -> Array:
        return self.coordinates.thetas(x)

    def variables(self, x: Array) -> Variables:
        require_distinct_variables(self.engine.parameters.names)
        quantity, thetas = self.engine.parameters.quantity(), self.thetas(x)
        found = dict(zip(quantity.index, quantity.values(thetas).T))
        if self.each[0].rising:
            found[self.engine.parameters.anchors[0].name] = thetas[:, 0]
        for i, prior in enumerate(self.each):
            found[prior.name] = prior.value(x[:, i])
            if not prior.proper:  # PyMC's functions need the free variable of pymc_model.
                found[f"{prior.name}_centred"] = x[:, i] - self.origin[i]
        return {variable_name(name): ((), values) for name, values in found.items()}

    def locate(self, draws: xr.Dataset) -> Array:
        """From the priors' own quantities, which is exact, if they agree with the parameters."""
        parameters = self.engine.parameters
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
                links = [one.link(values_of(draws, name)) for one, name in zip(self.each, own)]
            x = np.column_stack(links) / [prior.scale for prior in self.each]
        if x is None or all(name in draws for name in names):
            values = np.column_stack([values_of(draws, name) for name in names])
            found = parameters.checked_links(values)
            if x is None or not np.allclose(parameters.links(self.thetas(x), False), found, 1e-6):
                x = np.array([self.coordinates.locate(one) for one in parameters.unlink(found)])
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
        for one, own, centred in zip(self.each, x.T, self.coordinates.centred(x).T):
            moved = one.positive * one.scale * (own - centred)
            if one.known is None:
                found[variable_name(one.name)] = (), one.log_density(one.value(centred)) - moved
        return found

    def log_jacobian(self, x: Array) -> Array:
        return x @ [
            one.scale * (one.positive and one.proper and one.known is None) for one in self.each
        ]

    def limits(self, x: Array) -> dict[str, Limited]:
        last = self.each[-1] if self.engine.spec.threshold else None
        natural = (0.0, first_failure(self.engine.test.rows))  # A threshold's range is the model's.
        found = {}
        for one, values in zip(self.each, x.T):
            if one.bounded and not one.default:
                ends = np.array([one.low, one.high])
                ends = np.where((one is last) & (ends == natural), [-np.inf, np.inf], ends)
                found[one.name] = Limited(one.value(values), *ends)
        return found

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if not all(prior.proper for prior in self.each):
            raise NoPriorDraws("flat priors are improper, and cannot be sampled")
        pairs = zip(self.each, rng.random((len(self.each), count)))
        links = np.array([one.link(one.quantile(u)) for one, u in pairs])
        # A very vague prior's draws can underflow.
        x = np.nan_to_num(links, neginf=-DEEPEST, posinf=DEEPEST) / [
            [one.scale] for one in self.each
        ]
        if self.coordinates.leans.any():
            x = np.linalg.solve(np.eye(len(x)) - self.coordinates.leans, x)
        return np.ascontiguousarray(x.T)

    def _parts(self) -> Iterator[tuple[float, Coordinates]]:
        """A part for each way of choosing one component of every mixture, with its probability."""
        components = [one.components() for one in self.each]
        if (count := math.prod(map(len, components))) > _MOST_PARTS:
            raise FitError(
                f"the mixture priors make {count:,} combinations of their parts, and each must be "
                f"sampled by itself: use at most {_MOST_PARTS}"
            )
        for choice in product(*components):
            weights, each = zip(*choice)
            yield math.prod(weights), replace(self.coordinates, priors=each)

    def _starts(self, part: Coordinates, theta: Array) -> Iterator[Array]:
        """Theta's place in x; then the same with what was stated put at its prior's median."""
        x = part.inside(part.locate(theta))
        yield x.copy()
        stated = [i for i, one in enumerate(part.priors) if one.proper and not one.default]
        for i in stated:
            x[i] = part.priors[i].link(part.priors[i].quantile(POINTS))[1] / part.priors[i].scale
        yield from [part.inside(x)] if stated else []

    def mode(self) -> tuple[Array, Array, list[str]]:
        engine = self.engine
        if self.flat:
            engine.maximum()
        size, thetas = len(self.each), list(engine.starts(engine.test.rows))
        starts = [x for _, part in self._parts() for x in self._starts(part, thetas[0])]
        starts += [next(self._starts(self.coordinates, theta)) for theta in thetas[1:]]
        threshold = np.arange(size) == (size - 1 if engine.spec.threshold else -1)
        theta, cov, notes = posterior_mode(engine.likelihood, self.coordinates, starts, threshold)
        return theta, cov, [*notes, *self._gap_notes()]

    def targets(self) -> list[KernelTarget]:
        engine, found = self.engine, []
        theta = self._flat_start() if self.flat else next(engine.starts(engine.test.rows))
        for weight, part in self._parts():
            target = self.target(part, priors.shear(engine, part, theta), weight)
            found += [target] if any(map(target.find_mode, self._starts(part, theta))) else []
        if not found:
            raise FitError("the posterior density is 0 where the priors allow: widen the priors")
        return found

    def target(self, part: Coordinates, shear: Array, weight: float) -> KernelTarget:
        kernel = self.engine.kernel
        return KernelTarget(kernel.flat or kernel.tables, part, shear, weight)

    def carried(self, x: Array, names: Sequence[str] | None, weight: float) -> dict[str, Prior]:
        return carrying.carried(self.engine, self.thetas(x), names, weight)

    def _flat_start(self) -> Array:
        """The MLE, provided that flat priors can be trusted to give a proper posterior."""
        engine = self.engine
        if engine.levels_off():
            raise FitError(
                "flat priors may give this model and these data an improper posterior, since the "
                "likelihood levels off instead of vanishing: use proper priors, or the defaults"
            )
        found = engine.maximum()
        free = engine.parameters.free - (engine.parameters.irregular is not None)
        if found.warnings or engine.test.data.failures <= free:
            raise FitError("too few failures for a proper posterior under flat priors")
        return found.theta

    def cautions(self, x: Array) -> list[str]:
        return self._gap_notes() or self.width_notes(x)

    def _gap_notes(self) -> list[str]:
        gap = self.engine.gap()
        advice = "the prior carries the answer. Use priors that you can defend, and vary them."
        return [f"{gap}: {advice}"] * bool(gap) + carrying.repeat_notes(self.engine, self.each)

    def width_notes(self, x: Array, spared: tuple[str, ...] = ()) -> list[str]:
        names = [
            prior.name
            for prior, width in zip(self.each, self.coordinates.centred(x).std(axis=0))
            if prior.default and prior.bell and prior.name not in ("lambda", *spared)
            if abs(prior.scale) * width > _BARELY_NARROWED * prior.bell.sd
        ]
        text = (
            f"The data say little about {listing(names)}: there the default prior carries the "
            "answer."
        )
        return [text] if names else []
