"""What every fit offers, whatever its model: a summary, and ways to be shown and kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import ClassVar, Final, NamedTuple

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, FilePath, Requirement
from bayesalt.common.display import Page
from bayesalt.data.lifedata import tally
from bayesalt.errors import warn
from bayesalt.fits.assumptions.findings import findings, relation_doubts
from bayesalt.fits.interface import Engine
from bayesalt.fits.questions import one_condition
from bayesalt.parts.conditions import At, Conditions

_SCREENING = ContextVar("screening", default=True)


@contextmanager
def unscreened() -> Iterator[None]:
    """Within a sweep or a simulation, a fit's first question does not check the relation."""
    token = _SCREENING.set(False)
    try:
        yield
    finally:
        _SCREENING.reset(token)


class Stored(NamedTuple):
    """A fit's own part of a saved file: netCDF groups, and plain values."""

    groups: Mapping[str, xr.Dataset]
    details: Mapping[str, object]


class Estimate(ABC):
    """The numbers behind a fit, as checks, plots and output see them."""

    tag: ClassVar[str]
    """The kind of fit's name in saved files."""
    uses_priors: ClassVar[bool] = True
    rests_on_data: ClassVar[bool] = True
    engine: Engine

    @abstractmethod
    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        """The rows of the summary that do not depend on a use stress."""

    @abstractmethod
    def use(
        self, at: At, prob: float, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """The rows for life at one use stress, and for the reliability at a ``mission`` time."""

    @abstractmethod
    def meets(self, time: float, reliability: float, at: At, age: float = 0.0) -> float:
        """`Result.meets`, for a requirement that has been checked."""

    @abstractmethod
    def span(self, use: Conditions | None, longest: float) -> tuple[float, Array]:
        """Up to what time a curve is worth drawing, and the times at which it has corners."""

    @abstractmethod
    def stored(self) -> Stored: ...

    def life_without(self, use: Conditions | None, level: Mapping[str, Array]) -> str:
        """A sentence on life in use, were the level with these stresses left out; or nothing."""
        return ""

    def saved_arguments(self) -> dict[str, object]:
        """The model's arguments, as they are saved with this fit."""
        return self.engine.saved_arguments()

    def further(self, at: At, prob: float) -> dict[str, pd.DataFrame]:
        """Tables that only some models have, by the name of the method that gives each."""
        return {}

    def facts(self) -> dict[str, str]:
        """Lines to show above the summary."""
        return {}

    def remarks(self, prob: float) -> list[str]:
        """Sentences on life in use that only some models have."""
        return []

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
    _screened = False

    def __init__(self, model: M, estimate: Estimate, warnings: Iterable[str] = ()) -> None:
        self.model: Final = model
        self._estimate = estimate
        self.warnings = list(dict.fromkeys([*estimate.engine.test.notes, *warnings]))

    def _screen(self) -> None:
        """Warn, at the first question about life, if the relation does not pass its check."""
        if self._screened or not (self._estimate.rests_on_data and _SCREENING.get()):
            return
        self._screened = True
        warn(notes := relation_doubts(self._estimate.engine.examinations))
        self.warnings = list(dict.fromkeys([*self.warnings, *notes]))

    def check(self, at: At = None) -> pd.DataFrame:
        """Test what the extrapolation rests on. No prior enters the tests.

        The rows are ``common shape``, ``relation``, ``family`` and ``levels``. Each has a
        likelihood-ratio ``statistic`` with its ``df``, a ``p_value`` that is calibrated for small
        samples, whether it ``passed`` at 5%, and its ``finding`` in words. Where there is no test,
        only the finding is filled.

        Parameters
        ----------
        at
            The use stress, at which ``levels`` gives life without the level that disagrees most.
            It defaults to the data's use condition.
        """
        estimate = self._estimate
        use = estimate.engine.default_use() if at is None else at
        where = None if use is None else one_condition(estimate.engine, use)
        return findings(estimate.engine.examinations, partial(estimate.life_without, where))

    def summary(
        self, prob: float = 0.95, *, at: At = None, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """The estimates with their intervals; with ``at``, also b10, median and so on there.

        A ``mission`` adds the reliability at that time.
        """
        table, at = self._estimate.table(prob, side), self._estimate.engine.use_for(at, mission)
        if at is None:
            return table
        table = pd.concat([table, self._estimate.use(at, prob, mission, side)])
        self._screen()
        return table

    def meets(self, time: float, reliability: float, at: At = None, *, age: float = 0) -> float:
        """How sure it is that at least the share ``reliability`` of the units lasts for ``time``.

        For a posterior it is a probability. For an MLE it is the confidence at which the lower
        bound on that life is just ``time``.

        >>> post.meets(20_000, 0.9, at={"celsius": 130})  # doctest: +SKIP
        """
        chance = self._estimate.meets(*Requirement.of((time, reliability)), at, age)
        self._screen()
        return chance

    @abstractmethod
    def quantile(
        self, p: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""

    @abstractmethod
    def reliability(
        self, t: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""

    @abstractmethod
    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        unit: str | None = None,
    ) -> pd.DataFrame:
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

    def report(
        self,
        path: FilePath,
        at: At = None,
        prob: float = 0.95,
        *,
        title: str | None = None,
        require: tuple[float, float] | None = None,
        mission: float | None = None,
        side: str = "both",
    ) -> None:
        """Write one self-contained HTML page, for a reader who is no statistician.

        Parameters
        ----------
        at
            One use condition or several. It defaults to the data's.
        require
            A time and a reliability, such as ``(20000, 0.9)``. The page opens with whether that is
            met, which takes a probability of ``prob``.
        mission
            A time at which the reliability is given. It defaults to the requirement's.
        side
            ``"lower"`` or ``"upper"`` gives life in use a one-sided bound.
        """
        from bayesalt.output.report.writing import write_report

        write_report(path, self, at, prob, title, require, mission, side)


def estimate_of(fit: Result) -> Estimate:
    """The numbers behind a fit. As a function, this stays out of the fit's public attributes."""
    return fit._estimate
