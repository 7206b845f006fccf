"""What a report was asked for, and the findings that several of its parts use."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesalt.common.arguments import Requirement
from bayesalt.common.display import number
from bayesalt.errors import FitError
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.interface import Engine
from bayesalt.fits.result import Estimate, Result, estimate_of
from bayesalt.parts.conditions import Conditions


@dataclass(frozen=True)
class Brief:
    """The evidence is given at the first of ``uses``."""

    fit: Result
    uses: list[Conditions]
    prob: float
    require: Requirement | None
    mission: float | None
    side: str

    @property
    def estimate(self) -> Estimate:
        return estimate_of(self.fit)

    @property
    def engine(self) -> Engine:
        return self.estimate.engine

    @property
    def use(self) -> Conditions | None:
        return self.uses[0] if self.uses else None

    @cached_property
    def checks(self) -> pd.DataFrame:
        return self.fit.check(self.use)

    @property
    def failed(self) -> list[str]:
        return self.checks.index[~self.checks["passed"].fillna(True)].tolist()

    @property
    def unchecked(self) -> bool:
        """Whether there is a step from test to use, and no test of it."""
        return bool(self.checks["passed"].isna()["relation"] and self.engine.test.stresses)

    @cached_property
    def mle(self) -> Result | str:
        """Or why there is none."""
        try:
            return self.fit if self.fit.method in ("wald", "mle") else self.fit.model.mle()
        except FitError as error:
            return str(error)

    @cached_property
    def sensitivity(self) -> pd.DataFrame | str | None:
        """Or why it could not be found; None if the fit is no posterior."""
        if not isinstance(self.fit, Bayesian):
            return None
        try:
            return self.fit.sensitivity(self.use, prob=self.prob, mission=self.mission)
        except FitError as error:
            return str(error)

    def time(self, value: float) -> str:
        """With its unit."""
        unit = self.engine.test.data.time_unit
        return f"{number(value)} {unit}" if unit else number(value)
