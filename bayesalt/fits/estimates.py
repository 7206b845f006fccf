"""The numbers behind the fit of a model with a life distribution."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, tails
from bayesalt.common.display import number
from bayesalt.errors import DataError, FitError, collected
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.questions import Questions, one_condition
from bayesalt.fits.result import Estimate
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At, Conditions
from bayesalt.solvers.quantity import Quantity, interval_table, percentiles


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

    def bounded(self, quantity: Quantity, prob: float, side: str) -> pd.DataFrame:
        """`interval`, on one side or both."""
        ends = quantity.finish(np.full((2, len(quantity.index)), [[-np.inf], [np.inf]]))
        return sided(partial(self.interval, quantity), prob, side, list(np.sort(ends, axis=0)))

    @abstractmethod
    def spreads(self, quantity: Quantity) -> Array:
        """Each entry's standard error, or standard deviation, in the user's units."""

    def deviations(self, familiar: bool) -> Array:
        """The parameters' `spreads`."""
        return self.spreads(self.engine.parameters.quantity(familiar))

    @abstractmethod
    def assurance(self, life: Quantity, time: float) -> float:
        """The probability, or confidence, with which one time is at least ``time``."""

    def meets(self, time: float, reliability: float, at: At, age: float = 0.0) -> float:
        where = one_condition(self.engine, at)
        return self.assurance(self.questions.quantile(1 - reliability, where, age=age), time)

    @property
    def cloud(self) -> Array:
        """Lines of theta that scatter as the fit is uncertain."""
        return self.thetas

    def odds_drawn(self, reliability: Quantity) -> Array:
        """Lines of a reliability's link, the log odds of failing, that scatter in the same way."""
        return reliability.audited(self.thetas)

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

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        table = self.bounded(self.engine.parameters.quantity(familiar=True), prob, side)
        table.insert(1, self.spread, self.deviations(familiar=True))
        return table

    def use(
        self, at: At, prob: float, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        quantities = self.questions.in_use(at, mission)
        table = pd.concat([self.bounded(one, prob, side) for one in quantities])
        table.insert(1, self.spread, np.concatenate([self.spreads(one) for one in quantities]))
        return table

    def span(self, use: Conditions | None, longest: float) -> tuple[float, Array]:
        if use is not None:
            late = self.point(self.questions.quantile(0.9, use))[0]
            longest = max(longest, min(late, 1e12 * longest))
        schedules = self.engine.test.tested.schedules[:12]
        changes = np.concatenate([[], *(one.changes for one in schedules)])
        return longest, np.r_[changes, np.nextafter(changes, np.inf)]

    def life_without(self, use: Conditions | None, level: Mapping[str, Array]) -> str:
        engine, test = self.engine, self.engine.test
        if use is None or test.tested.schedules:
            return ""
        own = np.all([test.tested.fixed[name] == value for name, value in level.items()], axis=0)
        # With next to no weight the rows count for nothing, and the test keeps its layout.
        rest = test.rows._replace(
            weight=test.rows.weight * np.where(own[test.rows.group], 1e-10, 1)
        )
        name, unit = Conditions(1, labels=level).describe(0), test.data.time_unit
        try:
            with collected():
                whole = engine.maximum().theta
                thetas = np.array([engine.maximum(rest, whole).theta, whole])
                if engine.latent:
                    thetas = np.hstack([thetas, engine.latent.conditional(thetas)[0]])
                without, with_it = self.questions.quantile(0.1, use).values(thetas)[:, 0]
        except (DataError, FitError):
            return f"Without {name}, the other levels give no estimate of life in use."
        return (
            f"Without {name}, the maximum-likelihood B10 life in use would be {number(without)}"
            f"{f' {unit}' if unit else ''}, not {number(with_it)}."
        )

    def saved_arguments(self) -> dict[str, object]:
        some = self.best[:: -(-len(self.best) // 4)]
        return super().saved_arguments() | self.engine.outlines(some, self.uses_priors)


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
    def spreads(self, quantity: Quantity) -> Array:
        values = quantity.finish(quantity.link(self.thetas))
        return np.where(np.ptp(values, axis=0) == 0, 0.0, values.std(axis=0, ddof=1))

    def assurance(self, life: Quantity, time: float) -> float:
        return float((life.values(self.thetas) >= time).mean())
