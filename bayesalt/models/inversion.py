"""Life quantiles where only the curves have a formula."""

from collections.abc import Callable

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.fits.interface import Curves
from bayesalt.solvers.roots import increasing_root


@np.errstate(all="ignore")
def solved_lives(
    curves: Callable[[Array], Curves], entries: Array, log_survivals: Array, start: Array
) -> Array:
    """`Course.log_lives`, given the curves as a function of the times, and a ``start``.

    It solves for ln H, which is nearly linear in ln t.
    """
    spent = curves(entries[None]).log_s if entries.any() else 0.0
    goal = np.log(-log_survivals - spent)

    def excess(log_times: Array) -> tuple[Array, Array]:
        log_s, log_f, log_h = curves(np.exp(log_times))
        log_hazards = np.where(log_f < -36, log_f, np.log(-log_s))
        return log_hazards - goal, np.exp(log_times + log_h - log_hazards)

    return increasing_root(excess, start.clip(-690, 690))
