"""What every fit offers, whatever its model: a summary, and ways to be shown and kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, Final, NamedTuple

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, FilePath
from bayesalt.common.display import Page
from bayesalt.data.lifedata import tally
from bayesalt.fits.interface import Engine
from bayesalt.parts.conditions import At, Conditions


class Stored(NamedTuple):
    """A fit's own part of a saved file: netCDF groups, and plain values."""

    groups: Mapping[str, xr.Dataset]
    details: Mapping[str, object]


class Estimate(ABC):
    """The numbers behind a fit, as checks, plots and output see them."""

    tag: ClassVar[str]
    """The kind of fit's name in saved files."""
    uses_priors: ClassVar[bool] = True
    engine: Engine

    @abstractmethod
    def table(self, prob: float) -> pd.DataFrame:
        """The rows of the summary that do not depend on a use stress."""

    @abstractmethod
    def use(self, at: At, prob: float) -> pd.DataFrame:
        """The rows for life at one use stress."""

    @abstractmethod
    def span(self, use: Conditions | None, longest: float) -> tuple[float, Array]:
        """Up to what time a curve is worth drawing, and the times at which it has corners."""

    @abstractmethod
    def stored(self) -> Stored: ...

    def saved_arguments(self) -> dict[str, object]:
        """The model's arguments, as they are saved with this fit."""
        return self.engine.saved_arguments()

    def further(self, at: At, prob: float) -> dict[str, pd.DataFrame]:
        """Tables that only some models have, by the name of the method that gives each."""
        return {}

    def facts(self) -> dict[str, str]:
        """Lines to show above the summary."""
        return {}

    def extras(self) -> dict[str, object]:
        """What the command line's JSON holds beyond the summary."""
        return {}


class Result[M](ABC):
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

    def __init__(self, model: M, estimate: Estimate, warnings: Iterable[str] = ()) -> None:
        self.model: Final = model
        self._estimate = estimate
        self.warnings = list(dict.fromkeys([*estimate.engine.test.notes, *warnings]))

    def summary(self, prob: float = 0.95, *, at: At = None) -> pd.DataFrame:
        """The estimates with their intervals; with ``at``, also b10, median and so on there."""
        table = self._estimate.table(prob)
        return table if at is None else pd.concat([table, self._estimate.use(at, prob)])

    @abstractmethod
    def quantile(self, p: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""

    @abstractmethod
    def reliability(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""

    @abstractmethod
    def hazard(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate, per unit of time, among the units that survive to ``t``."""

    def _page(self) -> Page:
        engine = self._estimate.engine
        facts = {"data": tally(engine.test.data), **engine.facts(), **self._estimate.facts()}
        return Page(f"{self.title}: {engine.title}", facts, self.summary(), self.warnings)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    # These two reach up to the output layer, so they import when called.
    def save(self, path: FilePath) -> None:
        """Write the fit with its model and data to one netCDF file, for `bayesalt.load`."""
        from bayesalt.output.storage import save

        save(self, path)

    def report(self, path: FilePath, at: At = None, prob: float = 0.95) -> None:
        """Write one self-contained HTML page. ``at`` defaults to the data's use condition."""
        from bayesalt.output.report import write_report

        write_report(path, self, at, prob)


def estimate_of(fit: Result) -> Estimate:
    """The numbers behind a fit. As a function, this stays out of the fit's public attributes."""
    return fit._estimate
