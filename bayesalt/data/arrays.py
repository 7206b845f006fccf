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
    """Make life data from separate arrays of failure times and survivors' times.

    The arguments are named as in the ``reliability`` package.

    Parameters
    ----------
    failures : array_like
        The exact time of each failure.
    right_censored : array_like, optional
        The time at which each survivor was last seen running.
    failure_stress : array_like or dict, optional
        A stress for each failure, which becomes the column ``stress``, or a dict of such arrays by
        the stresses' names.
    right_censored_stress : array_like or dict, optional
        The same stresses for each survivor.

    Returns
    -------
    LifeData
        A row for each unit, with the failures first.

    Examples
    --------
    >>> import bayesalt as ba
    >>> ba.from_arrays([7.74, 0.27], [100], {"kv": [30, 32]}, {"kv": [30]})
    LifeData: 3 units: 2 failures, 1 survivors; other columns: kv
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
    """Lay out a test not yet run, so that a model built on it can ``simulate`` it.

    To choose the levels and the numbers of units, use `Planner`.

    Parameters
    ----------
    count : int or array_like
        The number of units at each stress level, or one number for every level.
    **stress : array_like
        Each stress's value at each level, or one value for every level.

    Returns
    -------
    LifeData
        A row for each level, whose units are all still running at time 0.

    Examples
    --------
    >>> import bayesalt as ba
    >>> planned = ba.plan([30, 10], kv=[30, 36])
    >>> planned
    LifeData: 40 units: 0 failures, 40 survivors; other columns: kv
    >>> model = ba.ConstantStress(planned, "weibull", {"kv": "power"})
    >>> model.simulate({"intercept": 65, "kv": -18, "sigma": 1.3}, random_seed=1)
    LifeData: 40 units: 40 failures, 0 survivors; other columns: kv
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
