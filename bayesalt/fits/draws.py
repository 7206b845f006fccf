"""Intervals from draws, which may have weights."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array, tails
from bayesalt.core.core import Core
from bayesalt.core.prior import Variables
from bayesalt.core.verdict import Probability
from bayesalt.errors import Note, warn
from bayesalt.fits.estimate import Estimate
from bayesalt.solvers.quantity import Quantity, interval_table, percentiles


class Draws(Estimate):
    """Draws of theta, given by chain and draw. Intervals are their percentiles.

    The estimate is their median, unless they scatter around an ``estimate`` of theta, as a
    bootstrap's refits do.
    """

    def __init__(
        self, core: Core, thetas: Array, weights: Array | None = None, estimate: Array | None = None
    ) -> None:
        self.core, self.shape, self.weights = core, thetas.shape[:2], weights
        self.thetas = np.ascontiguousarray(thetas.reshape(-1, thetas.shape[-1]))
        self.best = self.thetas if estimate is None else estimate[None]

    def point(self, quantity: Quantity) -> Array:
        weights = self.weights if self.best is self.thetas else None
        return percentiles(quantity.values(self.best), 0.5, weights)

    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        points = percentiles(quantity.values(self.thetas), [0.5, *tails(prob)], self.weights)
        if (count := len(self.thetas)) + 1 < 1 / tails(prob)[0]:
            text = f"{count} draws do not reach the ends of this interval, so it is too narrow."
            warn([Note(text + " Use more draws, or a lower prob.", "few_draws")])
        if self.best is not self.thetas:
            points[0] = self.point(quantity)
            if quantity.irregular is not None:
                points[1:, quantity.irregular] = np.nan
        return interval_table(quantity.index, *points)

    @np.errstate(all="ignore")
    def errors(self, quantity: Quantity) -> Array:
        values = quantity.inverse_link(quantity.link(self.thetas))
        squares = (values - np.average(values, 0, self.weights)) ** 2
        variances = np.average(squares, 0, self.weights) * len(values) / (len(values) - 1)
        return np.where(np.ptp(values, axis=0) == 0, 0.0, np.sqrt(variances))

    def assurance(self, quantity: Quantity, least: float) -> Probability:
        holds = quantity.values(self.thetas)[:, 0] >= least
        return Probability(np.average(holds, weights=self.weights), self.effective_size(holds))

    def effective_size(self, values: Array) -> float:
        """How many independent draws would give the mean of these values as precisely."""
        weights = np.ones(len(values)) if self.weights is None else self.weights
        return float(weights.sum() ** 2 / (weights @ weights))

    def scattered(self, reliability: Quantity | None) -> Array:
        return self.thetas if reliability is None else reliability.validated_link(self.thetas)

    def labelled(self, name: str, values: Array, index: pd.Index) -> xr.DataArray:
        """Values by chain, draw and point, with each point's stress and time as coordinates."""
        coords = {
            level: ("point", index.get_level_values(str(level))) for level in index.names if level
        }
        return xr.DataArray(
            values.reshape(*self.shape, -1), coords, ("chain", "draw", "point"), name
        )

    def dataset(self, variables: Variables) -> xr.Dataset:
        """A group for ArviZ."""
        from arviz_base import dict_to_dataset

        found = dict_to_dataset(
            {
                name: values.reshape(*self.shape, *values.shape[1:])
                for name, (_, values) in variables.items()
            },
            coords=dict(self.core.prior.coords),
            dims={name: list(dims) for name, (dims, _) in variables.items()},
            sample_dims=["chain", "draw"],
            index_origin=0,
            check_conventions=False,
        )
        found.attrs = {}  # They hold the time, and would make equal draws differ.
        return found


class PriorCoordinates(Draws):
    """Draws of x, the priors' coordinates, given by chain and draw."""

    spread = "sd"

    def __init__(self, core: Core, x: Array) -> None:
        self.x = x.reshape(-1, x.shape[-1])
        super().__init__(core, core.prior.to_theta(self.x).reshape(x.shape))

    def variables(self) -> xr.Dataset:
        """The parameters, and whatever else has a prior, as a group for ArviZ."""
        return self.dataset(self.core.prior.variables(self.x))
