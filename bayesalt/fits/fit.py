"""Fits of a model with a life distribution: they all answer the same questions."""

from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, FitError, choose
from bayesalt.fits.counting import chances_of, counts
from bayesalt.fits.derating import Derating
from bayesalt.fits.estimates import Draws, LifeEstimate
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.model import engine_of
from bayesalt.fits.questions import HEADLINES
from bayesalt.fits.result import Result, estimate_of
from bayesalt.fits.structure import CauseSet, Part
from bayesalt.parts.conditions import At, Conditions
from bayesalt.solvers.quantity import Quantity

_DRAWN = 500
_QUESTIONS = "quantile reliability hazard mttf characteristic_life acceleration_factor".split()


class Fit[M](Result[M]):
    """A fit of a parametric model.

    Each question returns a DataFrame with a row for each point asked for and the columns
    ``estimate``, ``lower`` and ``upper``; ``prob`` is the interval's probability. With
    ``side="lower"`` or ``"upper"`` that end is a one-sided bound at ``prob``, and the other is the
    quantity's limit. Times are in the data's unit. ``at`` is a dict with a value, or a list of
    values, for every stress; a DataFrame of such values; or a `Steps` or `Ramp` schedule. With
    ``age``, a question is about units that have lasted that long, and times are counted from there.
    """

    _estimate: LifeEstimate

    def __init__(self, model: M, estimate: LifeEstimate, warnings: Iterable[str] = ()) -> None:
        super().__init__(model, estimate, warnings)
        self._engine, self._questions = estimate.engine, estimate.questions

    @cached_property
    def params(self) -> pd.Series:
        """The parameters' estimates by name, in the user's units."""
        quantity = self._engine.parameters.quantity()
        return pd.Series(self._estimate.point(quantity), quantity.index, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        """The parameters' standard errors by name; for a posterior, standard deviations."""
        deviations = self._estimate.deviations(familiar=False)
        index = self._engine.parameters.quantity().index
        return pd.Series(deviations, index, name=self._estimate.spread, copy=False)

    def _answer(self, quantity: Quantity, prob: float, side: str) -> pd.DataFrame:
        table = self._estimate.bounded(quantity, prob, side)
        self._screen()
        return table

    def quantile(
        self, p: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed: 0.1 gives the B10 life."""
        return self._answer(self._questions.quantile(p, at, age=age), prob, side)

    def reliability(
        self, t: ArrayLike, at: At = None, prob: float = 0.95, *, side: str = "both", age: float = 0
    ) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._answer(self._questions.reliability(t, at, age=age), prob, side)

    def hazard(
        self,
        t: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        unit: str | None = None,
    ) -> pd.DataFrame:
        """The failure rate, per unit of time, among the units that survive to ``t``.

        With ``unit="FIT"`` it is in failures per billion hours.
        """
        return self._answer(self._questions.hazard(t, at, unit=unit), prob, side)

    def mttf(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The mean time to failure, which is infinite where the upper tail is too heavy."""
        return self._answer(self._questions.mttf(at), prob, side)

    def characteristic_life(
        self, at: At = None, prob: float = 0.95, *, side: str = "both"
    ) -> pd.DataFrame:
        """The time by which 63.2% have failed. For a Weibull it is the scale, eta."""
        return self._answer(self._questions.characteristic_life(at), prob, side)

    def acceleration_factor(
        self, at: At, use: At = None, prob: float = 0.95, *, p: float = 0.5, side: str = "both"
    ) -> pd.DataFrame:
        """Life at ``use`` over life at ``at``. ``use`` defaults to the data's use condition.

        Life is the ``p`` quantile, which matters only where stress does more than rescale time.
        """
        return self._answer(self._questions.acceleration_factor(at, use, p=p), prob, side)

    def failures(
        self,
        units: int,
        time: ArrayLike,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
        age: float = 0,
    ) -> pd.DataFrame:
        """How many of ``units`` fail within ``time``: the mean, and a prediction interval.

        The interval allows for chance and for the fit's uncertainty about the reliability. With
        lots, the units all come from one lot.
        """
        table = counts(chances_of(self._estimate, time, at, age), units, prob, side)
        self._screen()
        return table

    def stress_for(
        self,
        time: ArrayLike,
        p: float = 0.1,
        stress: str | None = None,
        at: At = None,
        prob: float = 0.95,
        *,
        side: str = "both",
    ) -> pd.DataFrame:
        """The value of ``stress`` at which the fraction ``p`` has failed by ``time``.

        ``at`` gives the other stresses. The interval holds each stress at which the interval of
        `quantile` holds ``time``, and is unbounded where the slope could be 0. For draws in which
        the slope keeps its sign, it is also the percentiles of ``draws("stress_for")``.
        """

        def lives(p: float, where: Conditions, prob: float) -> pd.DataFrame:
            return self._estimate.interval(self._questions.quantile(p, where), prob)

        draws = self._log_lives if isinstance(self._estimate, Draws) else None
        table = Derating(self._engine, time, p, stress, at).table(lives, prob, side, draws)
        self._screen()
        return table

    def _log_lives(self, p: float, where: Conditions, lines: Array | slice) -> Array:
        return self._questions.quantile(p, where).link(self._estimate.thetas[lines])

    def lot_effects(self, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Each lot's effect on log life. Beside a point estimate, it is the likeliest effect."""
        if not (latent := self._engine.latent):
            raise FitError("this model has no lots: name their column with lots=")
        return self._estimate.bounded(latent.quantity(), prob, side)

    def mode_shares(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Each failure mode's share of all eventual failures, at the stress ``at``."""
        return self._answer(self._causes.shares(at), prob, side)

    def mode(self, name: str) -> "Fit[Any]":
        """The fit of one failure mode: life if it were the only one."""
        return self._part(self._causes.part([name], True, self.warnings))

    def without(self, *names: str) -> "Fit[Any]":
        """The fit with these failure modes designed out. It rests wholly on their independence."""
        return self._part(self._causes.part(names, False, self.warnings))

    @property
    def _causes(self) -> CauseSet:
        if not (causes := self._engine.causes):
            raise FitError("this model has no failure modes: build it with ba.CompetingModes")
        return causes

    def _part(self, part: Part) -> "Fit[Any]":
        engine = engine_of(part.model)
        assert isinstance(engine, LifeEngine)
        fit = type(self)(part.model, self._estimate.restricted(engine, part.slots), part.warnings)
        fit.random_seed = self.random_seed
        return fit


def life_estimate(fit: object, what: str) -> LifeEstimate:
    """The numbers behind a fit, if it has a life distribution, which ``what`` needs."""
    if not isinstance(fit, Result):
        raise DataError(f"{what} takes a fit, such as model.mle(), not a {type(fit).__name__}")
    estimate = estimate_of(fit)
    if not isinstance(estimate, LifeEstimate):
        others = ", ".join(f"plots.{name}" for name in ("survival", *estimate.engine.figures()))
        raise FitError(
            f"{what} needs the fit of a parametric model, and this one assumes no life "
            f"distribution: see {others}"
        )
    return estimate


def for_drawing[F: Result](fit: F) -> F:
    """The fit with fewer draws, where each answer is an integral and a curve would take long."""
    estimate = getattr(fit, "_estimate", None)
    if not (isinstance(estimate, Draws) and estimate.engine.latent):
        return fit
    fit._screen()
    light, fewer = copy(fit), copy(estimate)
    fewer.thetas = np.ascontiguousarray(estimate.thetas[:: -(-len(estimate.thetas) // _DRAWN)])
    light._estimate = fewer
    return light


class SampledFit[M](Fit[M]):
    """A fit that is a set of draws."""

    _estimate: Draws

    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind a parameter or a question: ``draws("quantile", 0.1, at={"kv": 20})``.

        The dimensions are ``chain`` and ``draw``, and for a question also ``point``, in the order
        of the rows of its table. A variable with several entries has ``point`` too. The rows
        ``b10`` and ``median`` of a summary take ``at``, which defaults to the data's use condition.
        """
        parameters, thetas, shape = (
            self._engine.parameters,
            self._estimate.thetas,
            self._estimate.shape,
        )
        quantity = parameters.quantity(familiar=True)
        if not (arguments or keywords) and name in quantity.index:
            values = quantity.values(thetas)[:, quantity.index.get_loc(name)]
            return xr.DataArray(values.reshape(shape), dims=("chain", "draw"), name=name)
        if not (arguments or keywords) and name in parameters.vectors:
            entries = pd.Index(parameters.vectors[name], name="parameter")
            values = quantity.values(thetas)[:, quantity.index.get_indexer(entries)]
            return labelled_draws(name, values, shape, entries)
        for keyword in keywords.keys() & {"prob", "side"}:
            raise DataError(f"draws have no interval, so {keyword} does not apply")
        known: dict[str, Callable[..., Quantity]] = {
            question: getattr(self._questions, question) for question in _QUESTIONS
        }
        known |= {row: partial(self._headline, p) for row, p in HEADLINES.items()}
        known |= {"lot_effects": latent.quantity} if (latent := self._engine.latent) else {}
        known |= {"mode_shares": causes.shares} if (causes := self._engine.causes) else {}
        if name == "stress_for":
            return self._stresses(*arguments, **keywords)
        quantity = choose("quantity", name, known)(*arguments, **keywords)
        values = quantity.values(thetas)
        self._screen()
        return labelled_draws(name, values, shape, quantity.index)

    def _headline(self, p: float, at: At = None, age: float = 0) -> Quantity:
        return self._questions.quantile(
            p, self._engine.default_use() if at is None else at, age=age
        )

    def _stresses(
        self, time: ArrayLike, p: float = 0.1, stress: str | None = None, at: At = None
    ) -> xr.DataArray:
        search = Derating(self._engine, time, p, stress, at)
        values = search.draws(self._log_lives)
        self._screen()
        return labelled_draws("stress_for", values, self._estimate.shape, search.index)


def labelled_draws(
    name: str, values: Array, shape: tuple[int, ...], index: pd.Index
) -> xr.DataArray:
    """Draws by chain, draw and point, with each point's stress and time as coordinates."""
    coords = {
        level: ("point", index.get_level_values(str(level))) for level in index.names if level
    }
    return xr.DataArray(values.reshape(*shape, -1), coords, ("chain", "draw", "point"), name)
