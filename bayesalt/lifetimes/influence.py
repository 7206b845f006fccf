"""What one stress level does to life in use."""

from collections.abc import Mapping

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.core.core import Core
from bayesalt.core.quantities import Quantities
from bayesalt.errors import DataError, FitError, collected
from bayesalt.lifetimes.observations import lives_of
from bayesalt.parts.conditions import Conditions


def life_without(core: Core, use: Conditions | None, level: Mapping[str, Array]) -> str:
    """A sentence on life in use, were the level with these stresses left out; or nothing."""
    observations = lives_of(core)
    tested, rows = observations.experiment.tested, observations.rows
    if use is None or tested.schedules:
        return ""
    own = np.all([tested.fixed[name] == value for name, value in level.items()], axis=0)
    # With next to no weight the rows count for nothing, and the test keeps its layout.
    rest = rows._replace(weight=rows.weight * np.where(own[rows.group], 1e-10, 1))
    name, unit = Conditions(1, labels=level).describe(0), core.life.time_unit
    try:
        with collected():
            whole = observations.maximum().theta
            thetas = np.array([observations.with_rows(rest).maximum(whole).theta, whole])
            if core.effects:
                thetas = np.hstack([thetas, core.effects.conditional(thetas)[0]])
            without, with_it = Quantities(core.life).quantile(0.1, use).values(thetas)[:, 0]
    except (DataError, FitError):
        return f"Without {name}, the other levels give no estimate of life in use."
    return (
        f"Without {name}, the maximum-likelihood B10 life in use would be {number(without)}"
        f"{f' {unit}' if unit else ''}, not {number(with_it)}."
    )
