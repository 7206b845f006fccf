"""Failure times and survivors, as a model's observations."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.life import LifeDistribution
from bayesalt.core.observations import Likelihood, Observations
from bayesalt.data.lifedata import tally
from bayesalt.errors import FitError
from bayesalt.lifetimes.identification import Identifiability, is_doubtful
from bayesalt.lifetimes.units import observed_groups
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import StressHistory
from bayesalt.parts.rows import Rows
from bayesalt.solvers.maximum import Maximum


class LifeObservations(Observations):
    """The sorted ``rows`` of an experiment: its own, or those of a repeat of it."""

    name = "lifetime"

    def __init__(
        self, experiment: Experiment, distribution: Callable[[StressHistory], LifeDistribution]
    ) -> None:
        self.experiment, self._distribution = experiment, distribution
        self.data, self.notes = experiment.data, experiment.notes
        self.rows, self.counts = experiment.rows, experiment.rows.weight
        self.failures = experiment.data.failures

    @abstractmethod
    def build_likelihood(self) -> Likelihood:
        """That of ``rows``."""

    def require_estimable(self) -> None:
        """Raise `FitError` if it is plain without a search that no MLE exists."""

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.build_likelihood()

    @property
    def are_own(self) -> bool:
        """Whether the rows are those that the experiment really gave."""
        return self.rows is self.experiment.rows

    def with_rows(self, rows: Rows) -> Self:
        """Other rows under the same test conditions."""
        other = copy(self)
        other.rows, other.counts = rows, rows.weight
        other.__dict__.pop("likelihood", None)
        return other

    def maximum(self, start: Array | None = None) -> Maximum:
        if not self.rows.failed.any():
            advice = "sample() gives a lower bound on life"
            raise FitError("no MLE exists with no failures", advice, code="no_failures")
        self.require_estimable()
        if not self.are_own:
            return super().maximum(start)
        try:
            found = super().maximum(start)
        except FitError:
            self._require_identified(next(self.starts()))
            raise
        if is_doubtful(found):
            self._require_identified(found.theta)
        return found

    def _require_identified(self, theta: Array) -> None:
        levels = self.experiment.by_level
        curves = self._distribution(levels.history(levels.rows)).curves
        space = self.space()  # These curves have no random effects, and so cannot show a spread.
        spreads = np.array([edge.slot for edge in space.edges if edge.kind == "spread"], dtype=int)
        space = space.holding(spreads, theta[spreads])
        Identifiability(levels, curves, space).require_identified(theta)

    def unit_rows(self) -> Array:
        return self.experiment.unit_rows

    def to_datasets(self) -> dict[str, xr.Dataset]:
        return observed_groups(self.experiment)

    def __str__(self) -> str:
        return tally(self.experiment.data)


def lives_of(core: Core) -> LifeObservations:
    """A model's observations, for what needs them to be lives."""
    if not isinstance(core.observations, LifeObservations):
        cause = "this needs failure times and survivors, and the model observes something else"
        raise FitError(cause, code="not_applicable")
    return core.observations


def experiment_of(core: Core) -> Experiment:
    return lives_of(core).experiment
