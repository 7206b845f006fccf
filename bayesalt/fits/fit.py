"""Fits of a model with a life distribution: they all answer the same questions."""

from abc import abstractmethod
from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, tails
from bayesalt.errors import DataError, FitError, choose
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.model import engine_of
from bayesalt.fits.questions import Questions
from bayesalt.fits.result import Estimate, Result, estimate_of
from bayesalt.fits.structure import CauseSet, Part
from bayesalt.parts.conditions import At, Conditions
from bayesalt.solvers.quantity import Quantity, interval_table, percentiles

_DRAWN = 500


class LifeEstimate(Estimate):
    """One way of answering any `Quantity` of a model.

    Attributes
    ----------
    thetas
        What stands for the fit in a simulation: its draws, or its one estimate.
    """

    engine: LifeEngine
    thetas: Array
    spread: ClassVar[str] = "se"

    @property
    def questions(self) -> Questions:
        return Questions(self.engine)

    @property
    @abstractmethod
    def best(self) -> Array:
        """The estimate as one line; or the draws, if there is no other estimate."""

    @abstractmethod
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        """The estimate and interval of each entry."""

    @abstractmethod
    def deviations(self, familiar: bool) -> Array:
        """The parameters' standard errors, or standard deviations."""

    def point(self, quantity: Quantity) -> Array:
        """The estimate alone."""
        return percentiles(quantity.values(self.best), 0.5)

    @abstractmethod
    def restricted(self, engine: LifeEngine, slots: Array) -> "LifeEstimate":
        """The same estimate for a model that has only these entries of theta."""

    def further(self, at: At, prob: float) -> dict[str, pd.DataFrame]:
        latent, causes, tables = self.engine.latent, self.engine.causes, {}
        if causes and at is not None:
            tables["mode_shares"] = self.interval(causes.shares(at), prob)
        return tables | ({"lot_effects": self.interval(latent.quantity(), prob)} if latent else {})

    @property
    def centre(self) -> Array:
        """The estimate, or the draw nearest to the middle of the draws."""
        if len(self.best) == 1:
            return self.best[0]
        offsets = (self.best - np.median(self.best, axis=0))[:, : self.engine.parameters.size]
        precision = np.linalg.pinv(np.atleast_2d(np.cov(offsets.T)))
        return self.best[((offsets @ precision) * offsets).sum(axis=1).argmin()]

    def table(self, prob: float) -> pd.DataFrame:
        table = self.interval(self.engine.parameters.quantity(familiar=True), prob)
        table.insert(1, self.spread, self.deviations(familiar=True))
        return table

    def use(self, at: At, prob: float) -> pd.DataFrame:
        return self.interval(self.questions.headline(at), prob)

    def span(self, use: Conditions | None, longest: float) -> tuple[float, Array]:
        if use is not None:
            late = self.point(self.questions.quantile(0.9, use))[0]
            longest = max(longest, min(late, 1e12 * longest))
        schedules = self.engine.test.tested.schedules[:12]
        changes = np.concatenate([[], *(one.changes for one in schedules)])
        return longest, np.r_[changes, np.nextafter(changes, np.inf)]

    def saved_arguments(self) -> dict[str, object]:
        some = self.best[:: -(-len(self.best) // 4)]
        return super().saved_arguments() | self.engine.outlines(some, self.uses_priors)


class Fit[M](Result[M]):
    """A fit of a parametric model.

    Each question returns a DataFrame with a row for each point asked for and the columns
    ``estimate``, ``lower`` and ``upper``; ``prob`` is the interval's probability. Times are in the
    data's unit. ``at`` is a dict with a value, or a list of values, for every stress; a DataFrame
    of such values; or a `Steps` or `Ramp` schedule.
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
        return pd.Series(deviations, self.params.index, name=self._estimate.spread)

    def quantile(self, p: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed: 0.1 gives the B10 life."""
        return self._estimate.interval(self._questions.quantile(p, at), prob)

    def reliability(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._estimate.interval(self._questions.reliability(t, at), prob)

    def hazard(self, t: ArrayLike, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate, per unit of time, among the units that survive to ``t``."""
        return self._estimate.interval(self._questions.hazard(t, at), prob)

    def mttf(self, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """The mean time to failure, which is infinite where the upper tail is too heavy."""
        return self._estimate.interval(self._questions.mttf(at), prob)

    def acceleration_factor(
        self, at: At, use: At = None, prob: float = 0.95, *, p: float = 0.5
    ) -> pd.DataFrame:
        """Life at ``use`` over life at ``at``. ``use`` defaults to the data's use condition.

        Life is the ``p`` quantile, which matters only where stress does more than rescale time.
        """
        return self._estimate.interval(self._questions.acceleration_factor(at, use, p=p), prob)

    def lot_effects(self, prob: float = 0.95) -> pd.DataFrame:
        """Each lot's effect on log life. Beside a point estimate, it is the likeliest effect."""
        if not (latent := self._engine.latent):
            raise FitError("this model has no lots: name their column with lots=")
        return self._estimate.interval(latent.quantity(), prob)

    def mode_shares(self, at: At = None, prob: float = 0.95) -> pd.DataFrame:
        """Each failure mode's share of all eventual failures, at the stress ``at``."""
        return self._estimate.interval(self._causes.shares(at), prob)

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


class Draws(LifeEstimate):
    """Draws of theta, indexed by chain and draw. Intervals are their percentiles."""

    def __init__(self, engine: LifeEngine, thetas: Array) -> None:
        self.engine, self.shape = engine, thetas.shape[:2]
        self.thetas = np.ascontiguousarray(thetas.reshape(-1, thetas.shape[-1]))

    @property
    def best(self) -> Array:
        return self.thetas

    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        levels = [0.5, *tails(prob)]
        return interval_table(quantity.index, *percentiles(quantity.values(self.thetas), levels))

    @np.errstate(all="ignore")
    def deviations(self, familiar: bool) -> Array:
        values = self.engine.parameters.quantity(familiar).values(self.thetas)
        return np.where(np.ptp(values, axis=0) == 0, 0.0, values.std(axis=0, ddof=1))


def for_drawing[F: Result](fit: F) -> F:
    """The fit with fewer draws, where each answer is an integral and a curve would take long."""
    estimate = getattr(fit, "_estimate", None)
    if not (isinstance(estimate, Draws) and estimate.engine.latent):
        return fit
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
        of the rows of its table. A variable with several entries has ``point`` too.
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
        if "prob" in keywords:
            raise DataError("draws have no interval, so prob does not apply")
        questions = ("quantile", "reliability", "hazard", "mttf", "acceleration_factor")
        known = {question: getattr(self._questions, question) for question in questions}
        known |= {"lot_effects": latent.quantity} if (latent := self._engine.latent) else {}
        known |= {"mode_shares": causes.shares} if (causes := self._engine.causes) else {}
        quantity = choose("quantity", name, known)(*arguments, **keywords)
        return labelled_draws(name, quantity.values(thetas), shape, quantity.index)


def labelled_draws(
    name: str, values: Array, shape: tuple[int, ...], index: pd.Index
) -> xr.DataArray:
    """Draws by chain, draw and point, with each point's stress and time as coordinates."""
    coords = {
        level: ("point", index.get_level_values(str(level))) for level in index.names if level
    }
    return xr.DataArray(values.reshape(*shape, -1), coords, ("chain", "draw", "point"), name)
