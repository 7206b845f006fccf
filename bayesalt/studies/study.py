"""What follows from the two curves: answers under other priors, tipping points, and bounds."""

import textwrap
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from html import escape
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri

from bayesalt.common.arguments import Array, Requirement, share, tails
from bayesalt.common.display import Table, as_written
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interruptible
from bayesalt.core.margins import Scalar
from bayesalt.errors import DataError, FitError, Note, warn
from bayesalt.parts.densities import Density, moved
from bayesalt.parts.priors import Stated
from bayesalt.studies.curves import SCORES, Curves, Grid, Weighed
from bayesalt.studies.sentences import Findings, sentences

_COLUMNS = ["probability", "estimate", "lower", "upper"]
_ROWS = 5  # The table `given` has every fifth point of the grid.
_WIDEST = np.log(100.0)  # The most by which a prior is widened or narrowed, in the log.
_TRIED = 24  # Places on each side, in looking for a tipping point.


class Bounds(NamedTuple):
    """The lowest and the highest probability over a class of priors."""

    lower: float
    upper: float


class Subject(NamedTuple):
    """What a study is about. ``life`` names the quantile, and none beyond ``horizon`` is known."""

    scalar: Scalar
    life: str
    unit: str | None
    require: Requirement | None
    prob: float
    horizon: float = np.inf


class PriorStudy:
    """How an answer depends on one parameter's prior, with the other priors held as they are.

    Printing it says in sentences what follows. `bayesalt.plots.prior_study` draws it.

    Attributes
    ----------
    name
        The parameter.
    probability
        That of the requirement under the stated prior; NaN if there is no requirement.
    """

    def __init__(self, subject: Subject, curves: Curves, vague: Stated | float | None) -> None:
        self._subject, self._curves, self._scalar = subject, curves, subject.scalar
        self.name, self._levels = subject.scalar.name, np.array([0.5, *tails(subject.prob)])
        self._vague = self._scalar.default if vague is None else self._density(vague, "vague")
        self._tabulated: tuple[Grid, Array, Array] | None = None
        self.probability = self._probability(self._weigh(self._scalar.density))

    def _density(self, prior: Stated | float, key: Hashable) -> Density:
        scalar = self._scalar
        if isinstance(prior, Real):
            return scalar.known(float(prior))
        stated = scalar.blank.stated_as(prior)
        if scalar.confined and stated.mass < 0.99:
            text = (
                f"{key}: {1 - stated.mass:.0%} of this prior lies beyond the bounds that the "
                f"model's own prior sets on {self.name}, and is left out."
            )
            warn([Note(text, "prior_cut", self.name)])
        return scalar.of_link(stated.density)

    # Any prior costs a sum.

    def _scores(self, grid: Grid) -> tuple[Array, Array]:
        """The requirement's normal score along the grid, and each u at which that is 0."""
        if self._subject.require is None:
            return np.nan * grid.u, np.empty(0)
        if self._tabulated is None or self._tabulated[0] is not grid:
            scores = grid.scores(np.log(self._subject.require.time))
            self._tabulated = grid, scores, _crossings(grid.u, scores)
        return self._tabulated[1:]

    def _weigh(self, prior: Density) -> Weighed:
        # Where the parameter fixes life, the probability is a step, which must end a cell.
        return self._curves.weigh(prior, lambda grid: self._scores(grid)[1])

    def _probability(self, posterior: Weighed) -> float:
        grid = self._curves.grid
        return float(
            posterior.weights @ ndtr(np.interp(posterior.u, grid.u, self._scores(grid)[0]))
        )

    def _times(self, log_lives: Array) -> Array:
        times = np.where(log_lives > 600, np.inf, np.exp(log_lives.clip(max=600)))
        return np.where(times > self._subject.horizon * (1 + 1e-9), np.nan, times)

    def _row(self, prior: Density) -> list[float]:
        posterior = self._weigh(prior)
        lives = self._curves.grid.life_quantiles(posterior, self._levels)
        return [self._probability(posterior), *self._times(lives)]

    @cached_property
    def given(self) -> pd.DataFrame:
        """The answer against the parameter's value, were that known.

        ``likelihood`` has the other parameters integrated out, and is 1 at its highest. Then come
        the requirement's ``probability``, and life's ``estimate``, ``lower`` and ``upper``.
        """
        grid, rows = self._curves.grid, slice(None, None, _ROWS)
        lives = [np.interp(ndtri(self._levels), SCORES, line) for line in grid.lives[rows]]
        columns = [np.exp(grid.log_likelihood), ndtr(self._scores(grid)[0])]
        values = np.column_stack(
            [*(column[rows] for column in columns), self._times(np.array(lives))]
        )
        index = pd.Index(self._scalar.unlink(grid.u[rows]), name=self.name)
        return Table(values, index, ["likelihood", *_COLUMNS])

    @documented
    def under(self, priors: Mapping[Hashable, Stated | float]) -> pd.DataFrame:
        """The answer under each of some other priors for the parameter. Nothing is refitted.

        Parameters
        ----------
        priors : dict
            From a name to a `Between`, a PreliZ distribution, or a number that is taken as known.

        Returns
        -------
        DataFrame
            A row for each, with the requirement's ``probability`` and life's ``estimate``,
            ``lower`` and ``upper``. A prior that lies too far out for the curves gets a warning and
            a blank row.

        Examples
        --------
        $study
        >>> others = {"hopeful": ba.Between(0.9, 1.1), "gloomy": ba.Between(0.6, 0.8)}
        >>> study.under(others)["probability"].round(1).tolist()
        [1.0, 0.5]
        """
        if not isinstance(priors, Mapping) or not priors:
            message = "under takes a dict from a name to a prior, such as {'low': ba.Between(0, 1)}"
            raise DataError(message, parameter="priors")
        densities, rows = {key: self._density(prior, key) for key, prior in priors.items()}, []
        for key, density in densities.items():
            try:
                rows.append(self._row(density))
            except FitError as error:
                rows.append([np.nan] * len(_COLUMNS))
                warn([Note(f"{key}: {error}.", error.code, self.name)])
        index = pd.Index(list(priors))
        return Table(rows, index if index.nlevels > 1 else index.rename("prior"), _COLUMNS)

    # Where the verdict tips.

    @cached_property
    def _median(self) -> float:
        """The stated prior's, in u. It is NaN for a flat prior."""
        return float(self._scalar.density.ppf(np.array(0.5)))

    def _moved(self, shift: float, log_width: float) -> float:
        """The probability, or else life's lower limit, with the prior moved and widened.

        It is NaN if that takes the posterior beyond the curves.
        """
        prior, grid = (
            moved(self._scalar.density, self._median, shift, np.exp(log_width)),
            self._curves.grid,
        )
        posterior = grid.weigh(prior, self._scores(grid)[1])
        if grid.shortfall(posterior) is not None:
            return np.nan
        if self._subject.require is None:
            return self._times(grid.life_quantiles(posterior, self._levels))[1]
        return self._probability(posterior)

    def _nearest(self, probability: Callable[[float], float], reach: float) -> float:
        """The place nearest to 0 at which a probability crosses ``prob``, within a reach."""

        def excess(place: float) -> float:
            return probability(place) - self._subject.prob

        places, start = reach * np.linspace(0, 1, _TRIED + 1) ** 2, excess(0.0)
        for near, far in pairwise(places):
            crossed = [way for way in (-1, 1) if excess(way * far) * start <= 0]
            roots = [
                brentq(excess, way * near, way * far, xtol=1e-6 * reach)
                for way in crossed
                if excess(way * near) * start > 0
            ]
            if roots:
                return min(roots, key=abs)
        return np.nan

    @cached_property
    def _under_vague(self) -> tuple[float, float]:
        """The probability under the vague prior, and the log Bayes factor of the stated over it."""
        if self._vague is None:
            return np.nan, np.nan
        try:
            self._weigh(self._vague)  # The curves may grow, and both must be weighed on the same.
            vague, stated = self._weigh(self._vague), self._weigh(self._scalar.density)
        except FitError:
            return np.nan, np.nan
        return self._probability(vague), stated.log_evidence - vague.log_evidence

    @cached_property
    @interruptible
    def tipping(self) -> pd.Series:
        """Where the requirement's probability crosses ``prob``, nearest to the stated prior.

        ``value`` is the parameter, were it known. ``centre`` is the prior's median with its shape
        kept, on the log scale for a positive quantity. ``width`` is a factor on its spread.
        ``weight`` is its share in a mixture with the vague prior. Each is NaN where the probability
        does not cross, as far as the data or the prior allow the parameter to go; and all are, if
        there is no requirement.
        """
        found = pd.Series(np.nan, ["value", "centre", "width", "weight"], name=self.name)
        if self._subject.require is None:
            return found
        prob, (vague, log_odds), unlink = self._subject.prob, self._under_vague, self._scalar.unlink
        grid, median = self._curves.grid, self._median
        values = _crossings(grid.u, self._scores(grid)[0] - ndtri(prob))
        middle = median if np.isfinite(median) else grid.u[grid.log_likelihood.argmax()]
        if values.size:
            found["value"] = unlink(values[np.abs(values - middle).argmin()])
        if np.isfinite(median):
            reach = np.ptp(grid.u) + abs(median - grid.u.mean())
            shift = self._nearest(lambda shift: self._moved(shift, 0.0), 2 * reach)
            found["centre"] = unlink(median + shift)
            found["width"] = np.exp(self._nearest(lambda log: self._moved(0.0, log), _WIDEST))
            if (odds := (prob - vague) / (self.probability - prob)) > 0:
                found["weight"] = expit(np.log(odds) - log_odds)
        return found

    @documented
    def bounds(self, e: float) -> Bounds:
        """The lowest and the highest probability, if a share of the prior may be anything at all.

        Parameters
        ----------
        e : float
            That share, from 0 to 1. The rest is the stated prior.

        Returns
        -------
        Bounds
            A pair, ``lower`` and ``upper``. If the lower reaches ``prob``, no such prior can
            overturn the verdict.

        Examples
        --------
        $study
        >>> [round(end, 2) for end in study.bounds(0.1)]
        [0.92, 0.96]
        """
        free = share("e", e)
        if self._subject.require is None or not np.isfinite(self._median):
            lack = "a requirement" if self._subject.require is None else "a proper prior"
            cause = f"bounds on a probability need {lack}, and this study has none"
            raise FitError(cause, code="not_applicable", parameter=self.name)
        log_evidence, grid = self._weigh(self._scalar.density).log_evidence, self._curves.grid
        # The extremes are where the free share is all at one value.
        with np.errstate(divide="ignore"):
            log_odds = np.log(free) - np.log1p(-free) + grid.log_likelihood - log_evidence
        gaps = np.r_[0, expit(log_odds) * (ndtr(self._scores(grid)[0]) - self.probability)]
        return Bounds(float(self.probability + gaps.min()), float(self.probability + gaps.max()))

    def _findings(self) -> Findings:
        grid, tipping, scalar = self._curves.grid, self.tipping, self._scalar
        judged = self._subject.require is not None
        around = scalar.link(tipping["value"]) + np.ptp(grid.u) * np.array([-1e-3, 1e-3])
        before, after = np.interp(around, grid.u, self._scores(grid)[0])
        known = self._vague is not None and np.isfinite(self._under_vague[1])
        return Findings(
            self._row(scalar.density),
            self._row(self._vague) if self._vague is not None and known else None,
            tipping,
            bool(after > before),
            self.bounds(0.1) if judged and np.isfinite(self._median) else None,
            scalar.unlink(grid.u[[0, -1]]),
        )

    def _sentences(self) -> list[str]:
        return sentences(*self._subject[:-1], self._findings())

    def __repr__(self) -> str:
        lines = (textwrap.fill(text, 100, subsequent_indent="  ") for text in self._sentences())
        return "\n".join([f"Prior study of {self.name}", *lines])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(text)}</li>" for text in self._sentences())
        return as_written(f"<h4>Prior study of {escape(self.name)}</h4><ul>{items}</ul>")


class Picture(NamedTuple):
    """What a plot of a study needs, in u.

    ``surface`` gives the answer with the stated prior moved, and widened by a log factor.
    """

    subject: Subject
    u: Array
    likelihood: Array
    posterior: Weighed
    median: float
    surface: Callable[[float, float], float]


def picture_of(study: PriorStudy) -> Picture:
    posterior, grid = study._weigh(study._scalar.density), study._curves.grid
    likelihood = np.exp(grid.log_likelihood)
    return Picture(study._subject, grid.u, likelihood, posterior, study._median, study._moved)


def findings_of(study: PriorStudy) -> tuple[Scalar, Findings]:
    return study._scalar, study._findings()


def _crossings(u: Array, heights: Array) -> Array:
    """Where a broken line passes through 0."""
    k = np.flatnonzero((heights[:-1] < 0) != (heights[1:] < 0))
    return u[k] + (u[k + 1] - u[k]) * heights[k] / (heights[k] - heights[k + 1])
