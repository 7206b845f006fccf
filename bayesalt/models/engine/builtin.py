"""The whole engine of a built-in model: the kernels, with priors, nesting and a PyMC graph."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesalt.errors import DataError
from bayesalt.fits.interface import LifeEngine
from bayesalt.models.engine import nesting
from bayesalt.models.engine.core import KernelCore, first_failure
from bayesalt.models.engine.known import Fixed, Known
from bayesalt.models.engine.prior_set import KernelPriors
from bayesalt.parts.priors import LifePrior, Prior, Priors, checked_priors, stated_only


class BuiltinEngine(KernelCore):
    """A subclass sets the test, the family and the parameters, and then calls this constructor."""

    def __init__(self, priors: Priors, fixed: Fixed) -> None:
        self.given_priors, self.known = checked_priors(priors), Known(self.parameters, fixed)
        if self.spec.threshold:
            name, first = self.parameters.anchors[-1].name, first_failure(self.test.rows)
            if not 0 <= self.known.given.get(name, 0) <= first:
                raise DataError(f"{name} must be fixed between 0 and the first failure, {first:g}")
        _ = self.kernel  # A stress that a relation cannot take should show now,
        if priors is not None:
            _ = self.prior  # and so should a mistake in the priors.

    @abstractmethod
    def structure(self) -> dict[str, object]:
        """The model's keywords, other than the data, the fixed values and the priors."""

    @cached_property
    def prior(self) -> KernelPriors:
        return KernelPriors(self, self.given_priors)

    def prior_table(self) -> pd.DataFrame:
        return self.prior.table()

    def arguments(self) -> dict[str, object]:
        return self.structure() | {
            "fixed": self.known.given,
            "priors": stated_only(self.given_priors),
        }

    def saved_arguments(self) -> dict[str, object]:
        if self.prior.flat:
            return self.arguments()
        priors: dict[str, Prior | LifePrior] = {
            one.name: one for one in self.prior.each if one.known is None
        }
        life = self.given_priors.get("life") if isinstance(self.given_priors, Mapping) else None
        if isinstance(life, LifePrior):
            priors["life"] = replace(life, prior=self.prior.each[0])
        return self.arguments() | {"priors": priors}

    def comparable(self, other: LifeEngine) -> bool:
        """Only if this one also fixes what the other does, in the same sense and alike."""
        if not isinstance(other, KernelCore):
            return False
        mine = {one.name: one for one in self.parameters.reported}
        return all(
            one.name in self.parameters.fixed
            and np.isclose(
                self.parameters.fixed[one.name], other.parameters.fixed[one.name], 1e-12, 0
            )
            and self.meaning(mine[one.name]).get("relation") == other.meaning(one).get("relation")
            for one in other.parameters.reported
            if one.name in other.parameters.fixed
        )

    def obstacle(self, bigger: LifeEngine) -> str | None:
        assert isinstance(bigger, KernelCore)
        return nesting.obstacle(self, bigger)
