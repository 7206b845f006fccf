"""What the user says of the times: at which the test was stopped, and at which it was read."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, positive
from bayesalt.data.lifedata import LifeData, row_of
from bayesalt.errors import DataError


def _same(times: Array, given: Array) -> Array:
    """For each time, which of the given ones it is, to the digits that a message shows."""
    return np.isclose(times[:, None], given, rtol=1e-9, atol=0)


def with_stops(data: LifeData, stopped: ArrayLike | bool | None) -> LifeData:
    if stopped is None:
        return data
    data = replace(data, _guesses=replace(data._guesses, all_failed=False))
    if stopped is False:
        return data
    ends = _times("stopped", stopped)
    at = _same(data.lower, ends) & (data.lower == data.upper)[:, None]
    for end in ends[~at.any(axis=0)]:
        raise DataError(
            f"no unit has the time {end:.10g}, at which the test is said to have stopped"
        )
    guesses = replace(data._guesses, status=None)
    return replace(data, upper=np.where(at.any(axis=1), np.inf, data.upper), _guesses=guesses)


def with_readouts(data: LifeData, inspected: ArrayLike | bool | None) -> LifeData:
    if inspected is None:
        return data
    data = replace(data, _guesses=replace(data._guesses, exact=False))
    if inspected is False:
        return data
    readouts, exact = np.unique(_times("inspected", inspected)), data.lower == data.upper
    at = _same(data.lower, readouts)
    if (between := exact & ~at.any(axis=1)).any():
        row = int(between.argmax())
        raise DataError(
            f"{row_of(data, row)}: a failure at {data.lower[row]:.10g} is at none of the times in "
            "inspected=. If the levels were read at different times, give lower and upper columns"
        )
    before = np.maximum(np.r_[0, readouts][at.argmax(axis=1)], data.entry)
    guesses = replace(data._guesses, status=None)
    return replace(data, lower=np.where(exact, before, data.lower), _guesses=guesses)


def _times(name: str, given: ArrayLike | bool) -> Array:
    if given is True:
        raise DataError(f"{name}= takes a time, a list of times, or False")
    return positive(name, given)
