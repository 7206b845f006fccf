"""What every fit offers, whatever its model: a summary, checks, and ways to be shown and kept."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import ClassVar, Final

import pandas as pd

from bayesalt.assumptions.findings import findings, relation_doubts
from bayesalt.common.arguments import FilePath
from bayesalt.common.display import Page
from bayesalt.common.docstrings import documented
from bayesalt.errors import as_note, warn
from bayesalt.fits.decisions import Decisions
from bayesalt.fits.estimate import Estimate
from bayesalt.lifetimes.influence import life_without
from bayesalt.parts.conditions import At

_SCREENING = ContextVar("screening", default=True)


@contextmanager
def unscreened() -> Iterator[None]:
    """Within a sweep or a simulation, a fit's first question does not check the relation."""
    token = _SCREENING.set(False)
    try:
        yield
    finally:
        _SCREENING.reset(token)


class Result[M](Decisions):
    """A fit of any model.

    Attributes
    ----------
    model
        The model that was fitted.
    warnings
        Every reason found to distrust the result, in plain words. Each is a ``str`` that also has a
        ``code`` and a ``parameter``.
    """

    method: ClassVar[str]
    """The name of the fit's column in a comparison."""
    title: ClassVar[str]
    random_seed: int | None = None
    _screened = False

    def __init__(self, model: M, estimate: Estimate, warnings: Iterable[str] = ()) -> None:
        super().__init__(estimate)
        self.model: Final = model
        self._core = estimate.core
        self.warnings = list(
            dict.fromkeys(map(as_note, [*self._core.observations.notes, *warnings]))
        )

    def _screen(self) -> None:
        """Warn, at the first question about life, if the relation does not pass its check."""
        if self._screened or not (rests_on_data(self) and _SCREENING.get()):
            return
        self._screened = True
        warn(notes := relation_doubts(self._core.assumptions.tests))
        self.warnings = list(dict.fromkeys([*self.warnings, *notes]))

    @documented
    def check(self, at: At = None) -> pd.DataFrame:
        """Test what the extrapolation rests on. No prior enters the tests.

        Parameters
        ----------
        at : dict, optional
            The use stress, at which ``levels`` gives life without the level that disagrees most.
            It defaults to the data's use condition.

        Returns
        -------
        DataFrame
            The rows are ``common shape``, ``relation``, ``family`` and ``levels``. Each has a
            likelihood-ratio ``statistic`` with its ``df``, a ``p_value`` that is calibrated for
            small samples, whether it ``passed`` at 5%, and its ``finding`` in words. Where there is
            no test, only the finding is filled.

        Examples
        --------
        $mle
        >>> bool(fit.check(at=use).loc["relation", "passed"])
        True
        """
        factors = self._core.life.factors
        use = factors.use if at is None else at
        where = None if use is None else factors.one_condition(use)
        return findings(self._core.assumptions.tests, partial(life_without, self._core, where))

    @documented
    def summary(
        self, prob: float = 0.95, *, at: At = None, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """The parameters with their intervals; with ``at``, also life at that one stress.

        Returns
        -------
        DataFrame
            A row for each parameter, then for ``b10``, ``median``, ``mttf`` and any mission's
            ``reliability``. The columns are ``estimate``, ``se`` or ``sd``, ``lower`` and
            ``upper``, and for a posterior its diagnostics.

        Examples
        --------
        $posterior
        >>> post.summary(at=use).index[-3:].tolist()
        ['b10', 'median', 'mttf']
        """
        table, at = self._estimate.table(prob, side), self._core.life.factors.use_for(at, mission)
        if at is None:
            return table
        table = pd.concat([table, self._estimate.use(at, prob, mission, side)])
        self._screen()
        return table

    def _facts(self) -> dict[str, str]:
        return self._estimate.facts()

    def _page(self) -> Page:
        description = self._core.description
        facts = {"data": str(self._core.observations), **description.facts(), **self._facts()}
        return Page(f"{self.title}: {description.title}", facts, self.summary(), self.warnings)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    # These two reach up to the output layer, so they import when called.

    @documented
    def save(self, path: FilePath) -> None:
        """Write the fit with its model and data to one netCDF file, for `bayesalt.load`.

        Parameters
        ----------
        path : str or path
            The file. An existing one is replaced only once the new one is complete.

        Examples
        --------
        $mle
        >>> fit.save("motorettes.nc")
        """
        from bayesalt.output.storage import save

        save(self, path)

    @documented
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
        path : str or path
            The file.
        at : dict, DataFrame, Steps or Ramp, optional
            One use condition or several. It defaults to the data's.
        title : str, optional
            The page's heading.
        require : tuple of float, optional
            A time and a reliability, such as ``(20000, 0.9)``. The page opens with whether that is
            met, which takes a probability of ``prob``.
        mission : float, optional
            A time at which the reliability is given. It defaults to the requirement's.

        Examples
        --------
        $mle
        >>> fit.report("motorettes.html", at=use, require=(10_000, 0.9))
        """
        from bayesalt.output.report.writing import write_report

        write_report(path, self, at, prob, title, require, mission, side)


# These are functions so that they stay out of a fit's public attributes.


def estimate_of(fit: Decisions) -> Estimate:
    return fit._estimate


def facts_of(fit: Result) -> dict[str, str]:
    """What is shown of the fit itself, above its summary."""
    return fit._facts()


def uses_priors(fit: Result) -> bool:
    return fit.method in ("posterior", "prior", "map", "pooled")


def rests_on_data(fit: Result) -> bool:
    return fit.method not in ("prior", "given")
