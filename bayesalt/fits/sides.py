"""One-sided bounds, from whatever gives two-sided intervals."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, tails
from bayesalt.errors import choose

type Intervals = Callable[[float], pd.DataFrame]
"""A table with the columns ``lower`` and ``upper``, given the probability of its intervals."""

POSITIVE = (0.0, np.inf)
_SIDES = {"both": None, "lower": "lower", "upper": "upper"}


def one_side(side: str) -> str | None:
    """The end that the user's ``side`` asks for; None for both."""
    return choose("side", side, _SIDES)


def sided(
    intervals: Intervals, prob: float, side: str, limits: Sequence[Array | float]
) -> pd.DataFrame:
    """The table with a bound at ``prob`` on one side, and the quantity's limit on the other."""
    tails(prob)
    if (end := one_side(side)) is None:
        return intervals(prob)
    table, other = intervals(max(abs(2 * prob - 1), 1e-12)), "upper" if end == "lower" else "lower"
    bound = table[end if prob >= 0.5 else other].copy()
    table[other], table[end] = np.where(bound.isna(), np.nan, limits[other == "upper"]), bound
    return table
