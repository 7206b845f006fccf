"""Life quantiles where only the curves have a formula."""

from collections.abc import Callable

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Curves
from bayesalt.solvers.roots import increasing_root


@np.errstate(all="ignore")
def solved_lives(
    curves: Callable[[Array], Curves], entries: Array, log_survivals: Array, start: Array
) -> Array:
    """`LifeDistribution.log_isf`, given the curves as a function of the times, and a ``start``.

    It solves for ln H, which is nearly linear in ln t.
    """
    spent = curves(entries[None]).logsf if entries.any() else 0.0
    goal = np.log(-log_survivals - spent)

    def excess(log_times: Array) -> tuple[Array, Array]:
        logsf, logcdf, log_hazard = curves(np.exp(log_times))
        log_hazards = np.where(logcdf < -36, logcdf, np.log(-logsf))
        return log_hazards - goal, np.exp(log_times + log_hazard - log_hazards)

    return increasing_root(excess, start.clip(-690, 690))
