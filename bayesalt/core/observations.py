"""What was observed, as its likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Protocol

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.errors import Note
from bayesalt.solvers.maximum import Maximum, Space, find_maximum

MOST_UNITS = 1_000_000  # For tables with a line for each unit.


class Likelihood(Protocol):
    """The log-likelihood of some rows."""

    def __call__(self, theta: Array, /) -> tuple[float, Array]:
        """The total, and its gradient."""

    def pointwise(self, thetas: Array, part: slice = ..., /) -> Array:
        """That of one unit of each row, or of a part of the rows, with a line for each theta."""


class Observations(ABC):
    """Rows of any kind. ``str`` of them is their tally, in words.

    Attributes
    ----------
    name, data, notes
        What ArviZ calls them; what the user gave; and what was assumed in reading that.
    counts
        The number of units in each row of the likelihood.
    failures
        How many units failed, which is the unit of a prior's worth.
    caveats
        Where the likelihood is not regular: what to say of ``wald``, ``profile``, ``bootstrap``
        and ``loo``. A profile that has one is no reference for a posterior.
    """

    name = "observed"
    data: object
    counts: Array
    failures = 0
    notes: Sequence[str] = ()
    caveats: Mapping[str, Note] = {}

    @property
    @abstractmethod
    def likelihood(self) -> Likelihood: ...

    @abstractmethod
    def starts(self) -> Iterator[Array]:
        """Starting values for theta, the best first."""

    @abstractmethod
    def space(self) -> Space:
        """Where the likelihood's maximum is sought."""

    def maximum(self, start: Array | None = None) -> Maximum:
        """The MLE. A refit gives a ``start``, and is not probed for plateaus."""
        starts = chain([] if start is None else [start], self.starts())
        return find_maximum(self.likelihood, starts, self.space(), probe=start is None)

    def loglik(self, theta: Array) -> float:
        """The total, for reporting."""
        return self.likelihood(theta)[0]

    def logliks(self, thetas: Array) -> Array:
        """The total at each line."""
        likelihood = self.likelihood
        return np.array([likelihood(theta)[0] for theta in thetas])

    def unit_rows(self) -> Array:
        """The row of each unit, in the data's order."""
        return np.arange(self.counts.size).repeat(self.counts.astype(int))

    def to_datasets(self) -> dict[str, xr.Dataset]:
        """ArviZ's groups ``observed_data`` and ``constant_data``."""
        return {}
