"""A prior study in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, Requirement
from bayesalt.common.display import number, percent
from bayesalt.core.margins import Scalar
from bayesalt.core.verdict import verdict_word


class Findings(NamedTuple):
    """A study's figures.

    Attributes
    ----------
    stated, vague
        Under each prior: the probability, and life's estimate and limits.
    rising
        Whether the probability rises with the parameter, at the value where it tips.
    bounds, reach
        The probabilities with a tenth of the prior free; and the ends of the values studied.
    """

    stated: Sequence[float]
    vague: Sequence[float] | None
    tipping: pd.Series
    rising: bool
    bounds: tuple[float, float] | None
    reach: Array

    def condition(self, scalar: Scalar) -> str | None:
        """What the parameter must be for the requirement to be met, if it ever tips."""
        if np.isnan(value := self.tipping["value"]):
            return None
        return f"{scalar.title} is at {'least' if self.rising else 'most'} {scalar.amount(value)}"


def sentences(
    scalar: Scalar,
    life: str,
    unit: str | None,
    require: Requirement | None,
    prob: float,
    found: Findings,
) -> list[str]:
    def answer(row: Sequence[float]) -> str:
        chance, estimate, lower, upper = row
        text = f"{life} is {number(estimate)}{f' {unit}' * bool(unit)}"
        text += f" ({percent(prob)} interval {number(lower)} to {number(upper)})"
        text = f"{life} lies beyond what the model knows" if np.isnan(estimate) else text
        if require is None:
            return text
        word = verdict_word(chance, prob)
        return f"the requirement is {word} (probability {percent(chance, estimated=True)}): {text}"

    lines = [f"Under the stated prior, {answer(found.stated)}."]
    if found.vague is not None and not np.allclose(found.vague, found.stated, equal_nan=True):
        lines.append(f"Under the vague prior, {answer(found.vague)}.")
    if require is None:
        return [*lines, "Give require= to see where a verdict tips."]
    wanted = f"{percent(require.reliability)} of units last {number(require.time)}"
    lines.insert(0, f"The requirement is that {wanted}{f' {unit}' * bool(unit)}.")
    lines += _tipping_points(scalar, found)
    if found.bounds is not None:
        lowest, highest = (percent(end, estimated=True) for end in found.bounds)
        same = len({verdict_word(end, prob) for end in found.bounds}) == 1
        lines.append(
            f"If a tenth of the prior may be anything at all, the probability lies between "
            f"{lowest} and {highest}, so the verdict {'stands' if same else 'could change'}."
        )
    return lines


def _tipping_points(scalar: Scalar, found: Findings) -> list[str]:
    _, centre, width, weight = found.tipping
    if condition := found.condition(scalar):
        lines = [f"Were the value known, the requirement would be met provided that {condition}."]
    else:
        low, high = found.reach
        lines = [f"No known value from {number(low)} to {scalar.amount(high)} tips the verdict."]
    ways = {
        f"its centre moves to {scalar.amount(centre)}": centre,
        f"it is made {width:.3g} times as wide": width,
        f"its weight beside the vague prior is {weight:.2g}": weight,
    }
    if changes := [text for text, point in ways.items() if not np.isnan(point)]:
        lines.append(f"The prior tips the verdict where {', or where '.join(changes)}.")
    return lines
