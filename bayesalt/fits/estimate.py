"""What the three ways of putting an interval on a quantity have in common."""

from abc import ABC, abstractmethod
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, Requirement, one_time
from bayesalt.core.core import Core
from bayesalt.core.quantities import HEADLINES, Quantities, Question
from bayesalt.core.verdict import Probability
from bayesalt.errors import DataError
from bayesalt.fits.counting import Chances, chances_of
from bayesalt.fits.sides import sided
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity


class Estimate(ABC):
    """The numbers behind a fit: `Wald`, `ProfileLikelihood` or `Draws`.

    Attributes
    ----------
    thetas
        What stands for the fit in a simulation: its draws, or its one estimate.
    best
        The estimate as one line; or the draws, if there is no other estimate.
    """

    core: Core
    thetas: Array
    best: Array
    spread: ClassVar[str] = "se"

    @abstractmethod
    def point(self, quantity: Quantity) -> Array:
        """The estimate of each entry."""

    @abstractmethod
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        """The estimate and interval of each entry."""

    @abstractmethod
    def errors(self, quantity: Quantity) -> Array:
        """Each entry's standard error, or standard deviation, in the user's units."""

    @abstractmethod
    def assurance(self, quantity: Quantity, least: float) -> Probability:
        """The probability, or confidence, with which one positive entry is at least ``least``."""

    @abstractmethod
    def scattered(self, reliability: Quantity | None) -> Array:
        """Lines that scatter as the fit is uncertain: of a reliability's link, or else of theta."""

    def facts(self) -> dict[str, str]:
        """Lines to show above the summary."""
        return {}

    # What follows from the above.

    def ask(self, question: Question) -> Quantity:
        return question(Quantities(self.core.life))

    def bounded(self, quantity: Quantity, prob: float, side: str) -> pd.DataFrame:
        """`interval`, on one side or both."""
        ends = quantity.inverse_link(np.full((2, len(quantity.index)), [[-np.inf], [np.inf]]))
        return sided(partial(self.interval, quantity), prob, side, list(np.sort(ends, axis=0)))

    def meets(self, need: Requirement, at: At, age: float = 0.0) -> Probability:
        return self.assurance(*Quantities(self.core.life).requirement(need, at, age))

    def chances(self, t: ArrayLike, at: At, age: float) -> Chances:
        """The chance that a unit of that age fails within each further time ``t``."""
        return chances_of(self.core, self.best, self.scattered, t, at, age)

    def parameter_errors(self, derived: bool) -> Array:
        return self.errors(self.core.parameters.quantity(derived))

    @property
    def centre(self) -> Array:
        """The estimate, or the draw nearest to the middle of the draws."""
        if len(self.best) == 1:
            return self.best[0]
        offsets = (self.best - np.median(self.best, axis=0))[:, : self.core.parameters.size]
        precision = np.linalg.pinv(np.atleast_2d(np.cov(offsets.T)))
        return self.best[((offsets @ precision) * offsets).sum(axis=1).argmin()]

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        """The rows of the summary that do not depend on a use stress."""
        table = self.bounded(self.core.parameters.quantity(derived=True), prob, side)
        table.insert(1, self.spread, self.parameter_errors(derived=True))
        return table

    def use(
        self, at: At, prob: float, mission: float | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """The rows for life at one use stress, and for the reliability at a ``mission`` time."""
        quantities = in_use(self.core, at, mission)
        table = pd.concat([self.bounded(quantity, prob, side) for quantity in quantities])
        table.insert(1, self.spread, np.concatenate(list(map(self.errors, quantities))))
        return table


def in_use(core: Core, at: At, mission: float | None, mean: bool = True) -> list[Quantity]:
    """The 10% life, the median and the mean; and with a ``mission``, the reliability then."""
    life, where = Quantities(core.life), core.life.factors.one_condition(at)
    lives = [life.quantile(list(HEADLINES.values()), where).named(pd.Index(list(HEADLINES)))]
    if mean:
        lives.append(life.mttf(where).named(pd.Index(["mttf"])))
    if mission is None:
        return lives
    if "reliability" in (*core.parameters.names, *core.parameters.derived):
        raise DataError("a parameter is called reliability, as the mission's row is: rename it")
    survival = life.reliability(one_time("mission", mission), where)
    return [*lives, survival.named(pd.Index(["reliability"]))]
