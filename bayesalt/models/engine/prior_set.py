"""The priors of a built-in model, and the posterior that they make with its likelihood."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.errors import DataError, FitError, listing
from bayesalt.fits.imported import values_of
from bayesalt.fits.interface import NoPriorDraws, PriorSet, Variables
from bayesalt.models.engine import priors
from bayesalt.models.engine.core import KernelCore
from bayesalt.parts.priors import POINTS, Priors, prior_table
from bayesalt.solvers.kernel_target import KernelTarget
from bayesalt.solvers.mode import posterior_mode

_BARELY_NARROWED = 0.6  # A posterior this wide, against its default prior, is mostly that prior.


class KernelPriors(PriorSet):
    """One independent prior for each entry of theta.

    Attributes
    ----------
    each, carriers
        The priors, and the quantities that they are on.
    """

    def __init__(self, engine: KernelCore, given: Priors) -> None:
        self.engine, self.flat = engine, given == "flat"
        self.coordinates, self.carriers = priors.coordinates(engine, given)
        self.each = self.coordinates.priors

    @cached_property
    def origin(self) -> Array:
        """A rough estimate of x. In ``pymc_model``, a flat prior's variable is measured from it."""
        return self.coordinates.locate(next(self.engine.starts(self.engine.test.rows)))

    def table(self) -> pd.DataFrame:
        return prior_table(
            {
                one.name: (
                    str(one),
                    one.quantile(POINTS) if one.proper else np.nan * POINTS,
                    "default" if one.default and not self.flat else "given",
                )
                for one in self.each
            }
        )

    def thetas(self, x: Array) -> Array:
        return self.coordinates.thetas(x)

    def variables(self, x: Array) -> Variables:
        quantity = self.engine.parameters.quantity()
        found = dict(zip(quantity.index, quantity.values(self.thetas(x)).T))
        for i, prior in enumerate(self.each):
            found[prior.name] = prior.value(x[:, i])
            if not prior.proper:  # PyMC's functions need the free variable of pymc_model.
                found[f"{prior.name}_centred"] = x[:, i] - self.origin[i]
        return {variable_name(name): ((), values) for name, values in found.items()}

    def locate(self, draws: xr.Dataset) -> Array:
        """From the priors' own quantities, which is exact, if they agree with the parameters."""
        parameters = self.engine.parameters
        names = [variable_name(name) for name in parameters.names]
        own = [variable_name(prior.name) for prior in self.each]
        x = None
        if all(name in draws for name in own):
            with np.errstate(divide="ignore"):
                links = [one.link(values_of(draws, name)) for one, name in zip(self.each, own)]
            x = np.column_stack(links) / [prior.scale for prior in self.each]
        if x is None or all(name in draws for name in names):
            values = np.column_stack([values_of(draws, name) for name in names])
            found = parameters.checked_links(values)
            if x is None or not np.allclose(parameters.links(self.thetas(x), False), found, 1e-6):
                x = np.array([self.coordinates.locate(one) for one in parameters.unlink(found)])
        for prior, column in zip(self.each, x.T):
            low, high = prior.bounds
            if (
                outside := ~np.isfinite(column) | (column < low - 1e-9) | (column > high + 1e-9)
            ).any():
                value = prior.value(column[outside][0])
                raise DataError(f"a draw has {prior.name} = {value:g}, which its prior rules out")
        return x

    def log_densities(self, x: Array) -> Variables:
        pairs = zip(self.each, x.T)
        return {variable_name(one.name): ((), one.log_density(one.value(v))) for one, v in pairs}

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if not all(prior.proper for prior in self.each):
            raise NoPriorDraws("flat priors are improper, and cannot be sampled")
        pairs = zip(self.each, rng.random((len(self.each), count)))
        return np.column_stack([one.link(one.quantile(u)) / one.scale for one, u in pairs])

    def mode(self) -> tuple[Array, Array, list[str]]:
        engine = self.engine
        if self.flat:
            engine.maximum()
        size, starts = len(self.each), engine.starts(engine.test.rows)
        threshold = np.arange(size) == (size - 1 if engine.spec.threshold else -1)
        theta, cov, notes = posterior_mode(engine.likelihood, self.coordinates, starts, threshold)
        return theta, cov, [*notes, *self._gap_notes()]

    def target(self) -> KernelTarget:
        engine, coordinates = self.engine, self.coordinates
        theta = self._flat_start() if self.flat else next(engine.starts(engine.test.rows))
        target = KernelTarget(
            engine.likelihood, coordinates, priors.shear(engine, coordinates, theta)
        )
        target.find_mode(coordinates.inside(coordinates.locate(theta)))
        return target

    def _flat_start(self) -> Array:
        """The MLE, provided that flat priors can be trusted to give a proper posterior."""
        engine = self.engine
        if engine.space(engine.test.rows).fragile:
            raise FitError(
                "flat priors give this model an improper posterior, since its likelihood levels "
                "off instead of vanishing: use proper priors, such as the defaults"
            )
        found = engine.maximum()
        free = found.theta.size - bool(engine.spec.threshold)
        if found.warnings or engine.test.data.failures <= free:
            raise FitError("too few failures for a proper posterior under flat priors")
        return found.theta

    def cautions(self, x: Array) -> list[str]:
        return self._gap_notes() or self._width_notes(x)

    def _gap_notes(self) -> list[str]:
        gap = self.engine.gap()
        advice = "the prior carries the answer. Use priors that you can defend, and vary them."
        return [f"{gap}: {advice}"] if gap else []

    def _width_notes(self, x: Array) -> list[str]:
        names = [
            prior.name
            for prior, width in zip(self.each, x.std(axis=0))
            if prior.default and prior.bell and prior.name != "lambda"
            if abs(prior.scale) * width > _BARELY_NARROWED * prior.bell.sd
        ]
        text = (
            f"The data say little about {listing(names)}: there the default prior carries the "
            "answer."
        )
        return [text] if names else []
