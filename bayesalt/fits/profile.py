"""Intervals around the MLE, from the profile likelihood."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesalt.common.arguments import tails
from bayesalt.errors import Note, warn
from bayesalt.fits.sides import one_side
from bayesalt.fits.wald import Wald
from bayesalt.solvers.profile import Profiler
from bayesalt.solvers.quantity import Quantity, interval_table

_ON_EDGE = Note(
    "A profile does not hold from an estimate on the edge of its range: use sample().", "on_edge"
)
_PLATEAU = Note(
    "Lambda is barely bounded, so this profile interval can be too narrow, on the hopeful side. "
    "Use the profile of a quantile, or the posterior.",
    "plateau",
    "lambda",
)
_NO_PARAMETER = Note(
    "A tested lot's own effect is no parameter, and has no profile: its limits are Wald's.",
    "no_profile",
)


class ProfileLikelihood(Wald):
    """The maximum of the likelihood, with profile intervals.

    Attributes
    ----------
    tables
        The parameters' tables that have been worked out, by ``prob``.
    """

    tables: Mapping[float, pd.DataFrame] = {}

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        tails(prob)
        kept = prob in self.tables and not one_side(side)
        return self.tables[prob].copy() if kept else super().table(prob, side)

    @cached_property
    def profiler(self) -> Profiler | None:
        """None if the estimate lies on an edge from which it cannot be followed."""
        whole = self.whole[0] if self.whole else self
        observations, parameters = whole.core.observations, whole.core.parameters
        space, own = observations.space(), slice(parameters.size)
        cov = whole.cov[own, own]
        stuck = np.flatnonzero((space.low < space.high) & (cov.diagonal() == 0)).tolist()
        if stuck and (len(stuck) > 1 or stuck[0] not in parameters.edge_slots("spread")):
            return None
        return Profiler(observations.likelihood, space, whole.theta[own], cov, *stuck)

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        original, (z, estimate, quantity) = quantity, self._prepare(quantity, prob)
        ends, size = np.full((2, estimate.size), np.nan), self.core.parameters.size
        if self.profiler is None:
            warn([_ON_EDGE])
            return interval_table(quantity.index, estimate, *ends)
        marginal, on_effects = quantity, np.zeros(estimate.size, dtype=bool)
        if self.whole:
            marginal = quantity.through(partial(np.take, indices=self.whole[1], axis=1))
        elif size < self.theta.size:
            marginal = quantity.through(
                lambda some: np.c_[some, np.tile(self.theta[size:], (len(some), 1))]
            )
            step = np.r_[np.zeros(size), 1e-3 * np.linspace(1, 2, self.theta.size - size)]
            on_effects = quantity.linearise(self.theta, step[None])[1][0] != 0
        regular = ~on_effects if quantity.irregular is None else ~(on_effects | quantity.irregular)
        for i in np.flatnonzero(regular).tolist():
            ends[:, i] = [self.profiler.end(marginal, i, side) for side in (-z, z)]
        bounded = np.isfinite(quantity.reach).all() and self.profiler.space.frame is None
        if bounded and self.profiler.plateau < z:
            warn([_PLATEAU])
        if on_effects.any():
            warn([_NO_PARAMETER])
            profiled = interval_table(quantity.index, estimate, *map(quantity.inverse_link, ends))
            return (
                super().interval(original, prob).where(on_effects[:, None].repeat(3, 1), profiled)
            )
        lost = np.isnan(ends).any(axis=0) & (np.isfinite(estimate) | quantity.can_be_infinite)
        if names := list(quantity.index[lost & regular]):
            text = f"The profile of {names} could not be followed to its end."
            warn([Note(text, "no_profile", str(names[0]))])
        return self._table(quantity, z, estimate, quantity.link(self.thetas)[0], ends)
