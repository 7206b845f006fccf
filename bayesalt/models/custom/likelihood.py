"""The compiled objective, bound to some rows."""

from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.graph.censored import points_of
from bayesalt.graph.curves import Joins
from bayesalt.models.custom.program import Compiled, Program
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import StressHistory
from bayesalt.parts.rows import Rows

_NO_POINTS = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
_NOTHING_ADDED = np.zeros(2, dtype=bool)


class TracedLikelihood:
    """The log-likelihood of sorted rows, to which the priors can be added."""

    def __init__(
        self,
        program: Program,
        experiment: Experiment,
        rows: Rows,
        history: StressHistory | None = None,
    ) -> None:
        self._program, self._experiment, self.rows = program, experiment, rows
        self._history = history = experiment.history(rows) if history is None else history
        points = points_of(rows, rows.time, history.locate)
        # A simulated test may have survivors where the real one had none.
        self._function, self._kinds = program.joint({*points, "survived"})
        self._tables = [
            np.array(rows.weight, dtype=float),
            *program.stresses(history, experiment.relations),
        ]
        if program.rule is not None:
            horizons = np.zeros(history.first.size)
            np.maximum.at(horizons, rows.group, rows.time)
            self._tables += Joins.of(history, horizons)
        self._tables += [part for kind in self._kinds for part in points.get(kind, _NO_POINTS)]

    def _evaluate(self, theta: Array, added: Array = _NOTHING_ADDED) -> list[Array]:
        return self._function(np.ascontiguousarray(theta, dtype=float), added, *self._tables)

    def __call__(self, theta: Array) -> tuple[float, Array]:
        value, grad, _ = self._evaluate(theta)
        return float(value), grad

    def with_prior(self, jacobian: bool) -> Objective:
        """The log posterior: of theta, or with no ``jacobian`` of the variables themselves."""
        added = np.array([True, jacobian])

        def log_posterior(theta: Array) -> tuple[float, Array]:
            value, grad, _ = self._evaluate(theta, added)
            return float(value), grad

        return log_posterior

    @cached_property
    def _by_values(self) -> Compiled:
        return self._program.by_values(self._kinds)

    @np.errstate(all="ignore")
    def possible(self, values: Array) -> bool:
        """Whether the rows could arise given these parameters, which may break a prior's bounds."""
        return bool(np.isfinite(self._by_values(np.array(values), *self._tables)[0]).all())

    def part(self, chosen: slice | Array) -> "TracedLikelihood":
        return TracedLikelihood(
            self._program, self._experiment, self.rows.where(chosen), self._history
        )

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        own = self if part == slice(None) else self.part(part)
        return np.array([own._evaluate(theta)[2] for theta in thetas])
