"""Whether a test can tell a model's parameters apart, whatever its units happen to do.

The likelihood sees theta only through the cumulative hazard at each bound and the hazard at each
exact failure. So the information has the rank of their Jacobian, which unlike the curvature at an
estimate is not blurred by quadrature or by a search that stopped on a ridge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError, listing
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.rows import Rows
from bayesalt.parts.schedules import Ramp
from bayesalt.solvers.maximum import Maximum, Space
from bayesalt.solvers.quantity import linearise

_MOST_ROWS, _STEP, _PAIRS = 2000, 1e-4, 3
_SINGULAR = 1e-6  # The least singular value, with each column of unit length.

type Hazards = Callable[[Array, Array, Array], tuple[Array, Array, Array]]
"""ln S, ln F and the log hazard, given thetas, each point's condition, and the times."""


class Identifiability(NamedTuple):
    experiment: Experiment
    hazards: Hazards
    space: Space

    def require_identified(self, theta: Array) -> None:
        """Raise if, at several points around theta, some direction changes nothing."""
        space, rng = self.space, np.random.default_rng(0)
        free = np.flatnonzero(space.low < space.high)
        frame = np.eye(theta.size) if space.frame is None else space.frame
        steps = frame.T[free]
        offsets = rng.uniform(0.3, 1, (_PAIRS, free.size)) * rng.choice(
            [-1, 1], (_PAIRS, free.size)
        )
        origin = np.linalg.solve(frame, theta)
        points = (origin + np.vstack([offsets, -offsets]) @ np.eye(theta.size)[free]).clip(
            space.low, space.high
        ) @ frame.T
        blind = [found for point in points if (found := self._blind(point, steps)) is not None]
        # A ramp from 0 is integrated well only where life shortens as the stress rises.
        if len(blind) < (2 if self._ramped else len(points) - 1):
            return
        shares = np.max(blind, axis=0)
        names = [space.names[slot] for slot in free[shares > 0.05 * shares.max()]]
        what = f"tell {listing(names)} apart" if len(names) > 1 else f"show {names[0]}"
        raise FitError(
            f"no finite MLE of {names[-1]}",
            f"this test cannot {what}, as many values give the very same likelihood. "
            f"{self._lack(free.size)}; or use a simpler model, or sample() with a prior that you "
            "can defend",
            code="not_identified",
            parameter=names[-1],
        )

    @property
    def _ramped(self) -> bool:
        return any(isinstance(schedule, Ramp) for schedule in self.experiment.tested.schedules)

    def _lack(self, size: int) -> str:
        rows = self.experiment.rows
        if self._ramped:
            return "It needs a second ramp rate, or units held at a constant stress"
        if rows.inspected.any() and not (rows.lower == rows.upper).any():
            return "It needs inspections at more times"
        if rows.weight.size < size:
            return "It needs failures at more times"
        return "It needs more stress levels, unless the model has a redundant parameter"

    @np.errstate(all="ignore")
    def _blind(self, theta: Array, steps: Array) -> Array | None:
        """Each entry's part in the directions that change nothing, if there are any."""
        rows = self._rows()
        times, which = np.r_[rows.lower, rows.upper, rows.entry], np.tile(rows.group, 3)
        seen = (times > 0) & (times < np.inf)
        exact = np.r_[rows.lower == rows.upper, np.zeros(2 * rows.group.size, dtype=bool)][seen]

        def log_hazards(thetas: Array) -> Array:
            logsf, logcdf, log_hazard = self.hazards(thetas, which[seen], times[None, seen])
            cumulative = np.where(logcdf < -30, logcdf, np.log(-logsf))
            values = np.hstack([cumulative, log_hazard[:, exact]])
            return np.where(np.isinf(values), np.nan, values)

        jacobian = linearise(log_hazards, theta, _STEP * steps)[1].T
        if not np.isfinite(jacobian).all():
            return None
        lengths = np.linalg.norm(jacobian, axis=0)
        padded = np.vstack([jacobian / np.where(lengths, lengths, 1), np.zeros((len(steps),) * 2)])
        _, singular, directions = np.linalg.svd(padded, full_matrices=False)
        null = directions[singular < _SINGULAR]
        return np.linalg.norm(null, axis=0) if null.size else None

    def _rows(self) -> Rows:
        """Of very many rows, some that are evenly spread, and the first of each condition."""
        rows = self.experiment.rows
        chosen = np.arange(rows.group.size) % -(-rows.group.size // _MOST_ROWS) == 0
        if self.experiment.tested.size <= _MOST_ROWS:
            chosen |= np.diff(rows.group, prepend=-1) > 0
        return rows.where(chosen)


def is_doubtful(found: Maximum) -> bool:
    """Whether a maximum might be a mere point on a level ridge."""
    errors = np.sqrt(found.cov.diagonal())
    free = errors > 0
    correlation = found.cov[free][:, free] / np.outer(errors[free], errors[free])
    return bool(found.warnings) or np.linalg.eigvalsh(correlation)[0] < 1e-3
