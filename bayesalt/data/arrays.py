"""Life data from arrays: a finished test's failures and survivors, or a test not yet run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import positive
from bayesalt.data.lifedata import LifeData
from bayesalt.data.reader import read
from bayesalt.errors import DataError

type Stresses = ArrayLike | Mapping[str, ArrayLike] | None


def from_arrays(
    failures: ArrayLike,
    right_censored: ArrayLike | None = None,
    failure_stress: Stresses = None,
    right_censored_stress: Stresses = None,
) -> LifeData:
    """Life data from separate arrays of failure times and survivors' times.

    The arguments are named as in the ``reliability`` package. A stress is an array with a value
    for each time, which becomes the column ``stress``, or a dict of such arrays by name.
    """
    groups = {
        "failures": (failures, failure_stress, "failed"),
        "right_censored": (right_censored, right_censored_stress, "censored"),
    }
    frames, stress_names = [], []
    for name, (times, stress, status) in groups.items():
        if times is None or np.size(times) == 0:
            continue
        if not isinstance(stress, Mapping):
            stress = {} if stress is None else {"stress": stress}
        columns: dict[str, Any] = {"time": times, **stress}
        for column, values in columns.items():
            if np.shape(values) != (np.size(times),):
                raise DataError(
                    f"{name} has {np.size(times)} times, so {column!r} must be a flat list of "
                    f"that length; its shape is {np.shape(values)}"
                )
        frame = pd.DataFrame({column: list(values) for column, values in columns.items()})
        frames.append(frame.assign(status=status).set_axis([f"{i} of {name}" for i in frame.index]))
        stress_names.append(set(stress))
    if not frames:
        raise DataError("there are no failures and no survivors")
    if stress_names[0] != stress_names[-1]:
        raise DataError("failure_stress and right_censored_stress must give the same stresses")
    return read(pd.concat(frames), ignore=stress_names[0], inspected=False)


def plan(count: ArrayLike, **stress: ArrayLike) -> LifeData:
    """A test not yet run, for ``model.simulate``: ``plan(150, x=[10, 15])``.

    It has ``count`` units at each stress level, all still at time 0.
    """
    try:
        counts, *levels = np.broadcast_arrays(positive("count", count), *stress.values())
    except DataError:
        raise
    except ValueError:
        raise DataError(
            "count and each stress need one value for each level, or one in all"
        ) from None
    table = {"time": np.ones(counts.size), "count": counts, **dict(zip(stress, levels))}
    data = read(table, ignore=stress)
    return LifeData(0 * data.lower, np.inf * data.upper, data.entry, data.count, data.columns)
