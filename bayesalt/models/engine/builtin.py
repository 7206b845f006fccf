"""The whole engine of a built-in model: the kernels, with priors, nesting and a PyMC graph."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd

from bayesalt.fits.interface import LifeEngine
from bayesalt.models.engine import nesting
from bayesalt.models.engine.core import KernelCore
from bayesalt.models.engine.prior_set import KernelPriors
from bayesalt.parts.priors import LifePrior, Prior, Priors, checked_priors, stated_only


class BuiltinEngine(KernelCore):
    """A subclass sets the test, the family and the parameters, and then calls this constructor."""

    def __init__(self, priors: Priors) -> None:
        self.given_priors = checked_priors(priors)
        _ = self.likelihood  # A stress that a relation cannot take should show now,
        if priors is not None:
            _ = self.prior  # and so should a mistake in the priors.

    @abstractmethod
    def structure(self) -> dict[str, object]:
        """The model's keywords, other than the data and the priors."""

    @cached_property
    def prior(self) -> KernelPriors:
        return KernelPriors(self, self.given_priors)

    def prior_table(self) -> pd.DataFrame:
        return self.prior.table()

    def arguments(self) -> dict[str, object]:
        return self.structure() | {"priors": stated_only(self.given_priors)}

    def saved_arguments(self) -> dict[str, object]:
        if self.prior.flat:
            return self.arguments()
        priors: dict[str, Prior | LifePrior] = {one.name: one for one in self.prior.each}
        life = self.given_priors.get("life") if isinstance(self.given_priors, Mapping) else None
        if isinstance(life, LifePrior):
            priors["life"] = replace(life, prior=self.prior.each[0])
        return self.structure() | {"priors": priors}

    def comparable(self, other: LifeEngine) -> bool:
        return isinstance(other, KernelCore)

    def obstacle(self, bigger: LifeEngine) -> str | None:
        assert isinstance(bigger, KernelCore)
        return nesting.obstacle(self, bigger)
