"""The censored, truncated likelihood in PyTensor. `bayesalt.kernels.likelihood` has it in Numba.

Each kind of row is picked out and evaluated by itself. Evaluating every term for every row and
choosing afterwards would let a term that is not needed turn the gradient into NaN.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.graph.curves import Curve
from bayesalt.kernels.baselines import CDF, DENSITY, SURVIVAL
from bayesalt.parts.rows import Rows


class Points(NamedTuple):
    """Some rows, and for each a time and its segment: as arrays, or as parts of a graph."""

    rows: TensorLike
    segments: TensorLike
    times: TensorLike

    @classmethod
    def inputs(cls) -> "Points":
        return cls(pt.lvector(), pt.lvector(), pt.dvector())


def points_of(
    rows: Rows, times: TensorLike, locate: Callable[[Array, TensorLike], TensorLike]
) -> dict[str, Points]:
    """The points that the rows need, by kind. A kind with no rows is left out.

    ``times`` stands for ``rows.time``. ``locate`` gives the segments of times in some conditions.
    """
    between = rows.inspected & (rows.lower > 0)
    kinds = {
        "failed": (rows.lower == rows.upper, times),
        "survived": (~rows.failed & (rows.lower > 0), times),
        "before": (rows.inspected & ~between, times),
        "since": (between, rows.lower),
        "until": (between, times),
        "entered": (rows.entry > 0, rows.entry),
    }
    found = {}
    for kind, (wanted, column) in kinds.items():
        if (chosen := np.flatnonzero(wanted)).size:
            found[kind] = Points(chosen, locate(rows.group[chosen], column[chosen]), column[chosen])
    return found


def log_likelihoods(curve: Curve, points: Mapping[str, Points], size: TensorLike) -> TensorVariable:
    """The log-likelihood of one unit of each of ``size`` rows."""

    @cache
    def at(what: float, kind: str) -> TensorVariable:
        return curve(what, points[kind].segments, points[kind].times)

    values = pt.zeros((size,))
    for kind, what in (("failed", DENSITY), ("survived", SURVIVAL), ("before", CDF)):
        if kind in points:
            values = values[points[kind].rows].set(at(what, kind))
    if "until" in points:  # The difference is taken in the tail in which it keeps its digits.
        early = at(CDF, "until") < -1
        large = pt.where(early, at(CDF, "until"), at(SURVIVAL, "since"))
        small = pt.where(early, at(CDF, "since"), at(SURVIVAL, "until"))
        gap = pt.where(pt.isneginf(small), -np.inf, small - large)
        values = values[points["until"].rows].set(large + pt.log1mexp(gap))
    if "entered" in points:
        values = values[points["entered"].rows].inc(-at(SURVIVAL, "entered"))
    return values
