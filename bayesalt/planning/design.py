"""A model of a test that has not been run, with what is believed of it: the source of precision."""

from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.quantities import Quantities
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, listing
from bayesalt.models.setup import Schedules
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.schedules import Ramp
from bayesalt.planning.beliefs import Beliefs, Nodes, coordinates_at, prior_nodes, spread_over
from bayesalt.planning.information import gradients, unit_information
from bayesalt.planning.setting import Setting, regression_of

# How many points of a prior are averaged: in a search, for a plan's precision, and for its table.
SEARCH_NODES, PLAN_NODES, TABLE_NODES = 64, 512, 4096
# The least eigenvalue of information with a unit diagonal. Rounding leaves a singular one 1e-12.
_SINGULAR = 1e-10


class Design:
    """Everything is computed in the theta of this test's own model, which is centred on it.

    Attributes
    ----------
    centre
        The planning values, or the priors' medians, as one line of theta.
    free, directions
        The entries of theta that are estimated, and how theta moves with each.
    """

    def __init__(
        self, setting: Setting, beliefs: Beliefs, units: LifeData, schedule: Schedules | None = None
    ) -> None:
        self.setting, self.beliefs, self.schedule = setting, beliefs, schedule
        self.model = setting.model(units, schedule)
        self.structure = structure = regression_of(self.model)
        self.priors, size = beliefs.priors(structure), structure.parameters.size
        self.centre = self.priors.to_theta(coordinates_at(self.priors, np.full((1, size), 0.5)))
        self.free = np.setdiff1d(np.arange(size), structure.fixed_values.slots)
        self.directions = structure.fixed_values.frame.T[self.free]

    def nodes(self, count: int = PLAN_NODES) -> Nodes:
        if self.beliefs.bayesian:
            return prior_nodes(self.priors, self.free, count)
        return Nodes(self.centre, np.zeros((1, self.free.size, self.free.size)))

    def spread(self) -> Array:
        """The thetas over which chances are averaged."""
        if self.beliefs.bayesian:
            return self.priors.to_theta(spread_over(self.priors, TABLE_NODES))
        return self.centre

    def log_life(self, thetas: Array, at: Conditions | None = None, p: float = 0.0) -> Array:
        """By theta and condition. By default it is the quantile that the test is for."""
        where = self.setting.use if at is None else at
        which = np.arange(where.size)
        logsf = np.full((1, where.size), np.log1p(-(p or self.setting.p)))
        return Quantities(self.structure.life).log_isf(thetas, where, which, 0.0 * which, logsf)

    def target(self, thetas: Array) -> Array:
        """The gradient of the log of that quantile, for each theta."""
        return gradients(self.log_life, thetas, self.directions)[:, 0]

    def information(self, thetas: Array, at: Conditions) -> Array:
        """Of one unit, by theta and condition."""
        return unit_information(
            self.structure.life, at, self.setting.watch, self.directions, thetas
        )

    @cached_property
    def counts(self) -> Array:
        """The units under each of the test's conditions."""
        experiment = self.structure.experiment
        return np.bincount(experiment.group, experiment.data.count)

    def total(self, nodes: Nodes) -> Array:
        """The precision of the prior and the whole test together, at each node."""
        each = self.information(nodes.thetas, self.structure.experiment.tested)
        return nodes.precisions + np.einsum("c,dcij->dij", self.counts, each)

    def blind(self, total: Array) -> list[str]:
        """The parameters that this precision does not tell apart. A prior leaves none."""
        if self.beliefs.bayesian:
            return []
        scales = np.sqrt(total[0].diagonal())
        scales = np.where(scales > 1e-8 * scales.max(), scales, scales.max() or 1.0)
        values, vectors = np.linalg.eigh(total[0] / np.outer(scales, scales))
        shares = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1)
        names = self.structure.ranges(self.structure.experiment.rows).names
        return [names[slot] for slot in self.free[shares > 0.05 * shares.max()]]

    def require_identified(self, total: Array, failures: Array) -> None:
        """``failures`` are those expected at each level or step."""
        if not (names := self.blind(total)):
            return
        if any(
            isinstance(schedule, Ramp) for schedule in self.structure.experiment.tested.schedules
        ):
            lack = "a second ramp rate, or units held at a constant stress"
        elif (failures < 1e-4).any():
            lack = "failures at more levels: a longer test, or more severe stresses"
        elif self.setting.watch.readouts and not all("slope" in name for name in names):
            lack = "more inspections while units are failing, or more stress levels"
        else:
            lack = "more stress levels, with each stress varied apart from the others"
        what = f"tell {listing(names)} apart" if len(names) > 1 else f"estimate {names[0]}"
        raise DataError(
            f"this plan cannot identify every parameter: it cannot {what}. It needs {lack}; or "
            "give fixed= or priors= for what is already known"
        )


def mean_variance(target: Array, total: Array) -> Array:
    """The mean of c' I^-1 c over the nodes, which are the first axis of both arguments.

    ``total`` may have axes for candidate plans after that. One that is singular gets a huge value.
    """
    size = target.shape[1]
    c = target.reshape(len(target), *[1] * (total.ndim - 3), size, 1)
    ridge = 1e-15 * np.trace(total, axis1=-2, axis2=-1)[..., None, None] + 1e-200
    found = (c * np.linalg.solve(total + ridge * np.eye(size), c)).sum(axis=(-2, -1))
    return np.where(found >= 0, found, np.inf).mean(axis=0)
