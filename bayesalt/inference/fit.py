"""What all fits share: the same questions, and ways to be shown and kept."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.arguments import Array, tails
from bayesalt.data.lifedata import tally
from bayesalt.display import Displayed, Page
from bayesalt.errors import DataError, choose
from bayesalt.inference.quantity import Quantity, interval_table, percentiles

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel


class Result(Displayed, ABC):
    """A fit of any model.

    Attributes
    ----------
    model
        The model that was fitted.
    warnings
        Every reason found to distrust the result, in plain words.
    """

    method: ClassVar[str]
    """The name of the fit's column in a comparison."""
    title: ClassVar[str]
    random_seed: int | None = None

    def __init__(self, model: Any, warnings: Iterable[str] = ()) -> None:
        self.model, self.warnings = model, list(dict.fromkeys([*model._notes, *warnings]))

    @abstractmethod
    def summary(self, prob: float = 0.95, *, at: Any = None) -> pd.DataFrame:
        """The estimates with their intervals, followed by life at the stress ``at`` if given."""

    @abstractmethod
    def reliability(self, t: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""

    def _facts(self) -> dict[str, str]:
        """Lines to show above the summary."""
        return {}

    def _page(self) -> Page:
        facts = {"data": tally(self.model.data), **self.model._facts(), **self._facts()}
        return Page(f"{self.title}: {self.model._title()}", facts, self.summary(), self.warnings)

    # These two reach up to modules that know every kind of fit, so they import when called.
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit with its model and data to one netCDF file, for `bayesalt.load`."""
        from bayesalt.storage import save

        save(self, path)

    def report(self, path: str | os.PathLike[str], at: Any = None, prob: float = 0.95) -> None:
        """Write one self-contained HTML page. ``at`` defaults to the data's use condition."""
        from bayesalt.report import write_report

        write_report(path, self, at, prob)


class Fit(Result):
    """A fit of a parametric model.

    Each question returns a DataFrame with a row for each point asked for and the columns
    ``estimate``, ``lower`` and ``upper``; ``prob`` is the interval's probability. Times are in the
    data's unit. ``at`` is a dict with a value, or a list of values, for every stress; a DataFrame
    of such values; or a `Steps` or `Ramp` schedule.
    """

    model: "ParametricModel"
    _spread: ClassVar[str] = "se"

    @abstractmethod
    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        """The estimate and interval of each entry."""

    @abstractmethod
    def _estimate(self, quantity: Quantity) -> Array:
        """The estimate alone."""

    @abstractmethod
    def _deviation(self, quantity: Quantity) -> Array:
        """The standard error, or the posterior's standard deviation."""

    @cached_property
    def params(self) -> pd.Series:
        """The parameters' estimates by name, in the user's units."""
        quantity = self.model._parameter_quantity()
        return pd.Series(self._estimate(quantity), quantity.index, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        """The parameters' standard errors by name; for a posterior, standard deviations."""
        quantity = self.model._parameter_quantity()
        return pd.Series(self._deviation(quantity), quantity.index, name=self._spread)

    def summary(self, prob: float = 0.95, *, at: Any = None) -> pd.DataFrame:
        """The parameters and their familiar forms; with ``at``, also b10, median and mttf there."""
        quantity = self.model._parameter_quantity(familiar=True)
        table = self._interval(quantity, prob)
        table.insert(1, self._spread, self._deviation(quantity))
        if at is None:
            return table
        return pd.concat([table, self._interval(self.model._life.headline(at), prob)])

    def quantile(self, p: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed: 0.1 gives the B10 life."""
        return self._interval(self.model._life.quantile(p, at), prob)

    def reliability(self, t: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._interval(self.model._life.reliability(t, at), prob)

    def hazard(self, t: ArrayLike, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate, per unit of time, among the units that survive to ``t``."""
        return self._interval(self.model._life.hazard(t, at), prob)

    def mttf(self, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The mean time to failure, which is infinite where the upper tail is too heavy."""
        return self._interval(self.model._life.mttf(at), prob)

    def acceleration_factor(
        self, at: Any, use: Any = None, prob: float = 0.95, *, p: float = 0.5
    ) -> pd.DataFrame:
        """Life at ``use`` over life at ``at``. ``use`` defaults to the data's use condition.

        Life is the ``p`` quantile, which matters only where stress does more than rescale time.
        """
        return self._interval(self.model._life.acceleration_factor(at, use, p=p), prob)


class SampledFit(Fit):
    """A fit that is a set of draws of theta, indexed by chain and draw."""

    def __init__(self, model: "ParametricModel", thetas: Array, warnings: Iterable[str]) -> None:
        super().__init__(model, warnings)
        self._shape = thetas.shape[:2]
        self._thetas = np.ascontiguousarray(thetas.reshape(-1, thetas.shape[-1]))

    def _estimate(self, quantity: Quantity) -> Array:
        return percentiles(quantity.values(self._thetas), 0.5)

    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        levels = [0.5, *tails(prob)]
        return interval_table(quantity.index, *percentiles(quantity.values(self._thetas), levels))

    @np.errstate(all="ignore")
    def _deviation(self, quantity: Quantity) -> Array:
        return quantity.values(self._thetas).std(axis=0, ddof=1)

    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind a parameter or a question: ``draws("quantile", 0.1, at={"kv": 20})``.

        The dimensions are ``chain`` and ``draw``, and for a question also ``point``, in the order
        of the rows of its table.
        """
        parameters = self.model._parameter_quantity(familiar=True)
        if name in parameters.index and not (arguments or keywords):
            values = parameters.values(self._thetas)[:, parameters.index.get_loc(name)]
            return xr.DataArray(values.reshape(self._shape), dims=("chain", "draw"), name=name)
        if "prob" in keywords:
            raise DataError("draws have no interval, so prob does not apply")
        questions = ("quantile", "reliability", "hazard", "mttf", "acceleration_factor")
        known = {question: getattr(self.model._life, question) for question in questions}
        quantity = choose("quantity", name, known)(*arguments, **keywords)
        return labelled_draws(name, quantity.values(self._thetas), self._shape, quantity.index)


def labelled_draws(name: str, values: Array, shape: tuple[int, ...], index: Any) -> xr.DataArray:
    """Draws by chain, draw and point, with each point's stress and time as coordinates."""
    coords = {level: ("point", index.get_level_values(level)) for level in index.names if level}
    return xr.DataArray(values.reshape(*shape, -1), coords, ("chain", "draw", "point"), name)
