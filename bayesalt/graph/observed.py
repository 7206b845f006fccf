"""The observed variable ``lifetime`` of a ``pymc_model``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.graph.censored import log_likelihoods, points_of
from bayesalt.graph.curves import Curve, Joins
from bayesalt.kernels.baselines import SURVIVAL
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import StressHistory
from bayesalt.parts.rows import Rows

_LOG_HUGE, _HALVINGS = 690.0, 50

type Parents = Sequence[TensorVariable]


@dataclass(frozen=True)
class Layout:
    """Rows and the segments that they pass through. At constant stress each row is a segment."""

    rows: Rows
    history: StressHistory
    by_row: bool

    @classmethod
    def of(cls, experiment: Experiment, rows: Rows) -> "Layout":
        if experiment.tested.schedules:
            return cls(rows, experiment.history(experiment.rows), False)
        each = np.arange(rows.group.size)
        stresses = {name: values[rows.group] for name, values in experiment.tested.fixed.items()}
        return cls(
            rows._replace(group=each),
            StressHistory(stresses, np.inf + each, each, 0.0 * each),
            True,
        )

    @cached_property
    def _keys(self) -> tuple[Array, Array]:
        """The distinct ends, and for each segment a whole number that rises along the table."""
        ends, ranks = np.unique(self.history.ends, return_inverse=True)
        sizes = self.history.sizes
        return ends, np.arange(sizes.size).repeat(sizes) * ends.size + ranks

    def locate(self, which: TensorLike, times: TensorLike) -> TensorLike:
        """`StressHistory.locate`, for times that are part of a graph."""
        if self.history.constant:
            return which
        ends, keys = self._keys
        return pt.searchsorted(keys, which * ends.size + pt.searchsorted(ends, times))


def observe(
    layout: Layout,
    parents: Parents,
    life_curve: Callable[[Parents, Joins], Curve],
    direct: Callable[[Parents, TensorVariable], TensorVariable] | None = None,
    prefix: str = "",
) -> None:
    """Add ``lifetime`` to the model in context, with an entry for each row.

    Its value is the row's failure, censoring, or end of interval, and its log density is weighted
    by the row's count. Its draws are uncensored lives.

    ``life_curve`` makes the curves from stand-ins for ``parents``, on which life depends.
    ``direct`` makes a distribution of a given shape from them, which is quicker to draw from where
    there are no steps and no late entry.
    """
    rows, history = layout.rows, layout.history
    cores = [parent.ndim for parent in parents]

    def own(given: Parents) -> Parents:
        """Drop the leading axes by which PyMC lines these up with the rows."""
        return [parameter[(0,) * (parameter.ndim - core)] for parameter, core in zip(given, cores)]

    def logp(
        value: TensorVariable, count: TensorVariable, *given: TensorVariable
    ) -> TensorVariable:
        curve = life_curve(own(given), Joins.of(history))
        return count * log_likelihoods(curve, points_of(rows, value, layout.locate), rows.time.size)

    def draw(count: TensorVariable, *given: TensorVariable) -> TensorVariable:
        inputs = own(given[:-1])  # The last is PyMC's size.
        if direct is not None and layout.by_row and not rows.entry.any():
            return direct(inputs, count.shape)
        return _inverted(life_curve(inputs, Joins.of(history)), layout)

    shapes = (",".join(f"p{i}_{axis}" for axis in range(core)) for i, core in enumerate(cores))
    pm.CustomDist(
        f"{prefix}lifetime",
        pm.Data(f"{prefix}count", rows.weight, dims=f"{prefix}row"),
        *parents,
        logp=logp,
        dist=draw,
        signature=",".join(f"({shape})" for shape in ("", *shapes)) + "->()",
        class_name="CensoredLife",
        observed=rows.time,
        dims=f"{prefix}row",
    )


def _inverted(curve: Curve, layout: Layout) -> TensorVariable:
    """Lives that reach their entry, by bisection for the time at which a random hazard is spent."""
    rows = layout.rows

    def log_survival(times: TensorLike) -> TensorVariable:
        return curve(SURVIVAL, layout.locate(rows.group, times), times)

    def halve(step: TensorVariable, log_t: TensorVariable, goal: TensorVariable) -> TensorVariable:
        return log_t + pt.where(log_survival(pt.exp(log_t)) > goal, step, -step)

    late = rows.entry > 0
    reached = pt.where(late, log_survival(np.where(late, rows.entry, 1.0)), 0.0)
    log_times = pytensor.scan(
        halve,
        sequences=[pt.as_tensor(_LOG_HUGE / 2 ** np.arange(1.0, _HALVINGS))],
        outputs_info=[pt.zeros(late.size)],
        non_sequences=[reached - pm.Exponential.dist(1.0, shape=late.size)],
        return_updates=False,
    )
    return pt.exp(log_times[-1])
