"""Find the maximum of a likelihood, and make sure that it is one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.errors import FitError
from bayesalt.solvers.newton import Optimum, information, maximise, noise, spectrum

_BOUNDED = 1.92  # The fall in log-likelihood that closes a 95% interval.
_LEVEL = 300.0  # A standard error, in theta's units, at which a direction has no curvature.
_SUSPECT = 3.0  # A standard error at which a parameter is profiled whatever the model.


class Space(NamedTuple):
    """What the search needs to know of theta.

    Attributes
    ----------
    names
        Each entry, as a message should call it.
    low, high
        Limits, on reaching which an entry has run off. Equal limits hold it fixed.
    fragile
        The entries in which the likelihood may have a plateau even when sharply curved at its top.
    shape
        Lambda's position, if any: the one entry for which a local maximum is worth returning.
    frame
        Where theta's entries are not of about unit size, or are all but collinear: the search moves
        in z, with ``theta = frame @ z``. It must leave the entries that have limits as they are.
    edges
        The entries and limits that stand for the closed end of a range. A maximum may lie there.
    """

    names: Sequence[str]
    low: Array
    high: Array
    fragile: Sequence[int] = ()
    shape: int | None = None
    frame: Array | None = None
    edges: Sequence[tuple[int, float]] = ()


def framed(objective: Objective, frame: Array, origin: Array | float = 0.0) -> Objective:
    """The objective as a function of z, where ``theta = origin + frame @ z``."""

    def moved(z: Array) -> tuple[float, Array]:
        value, grad = objective(origin + frame @ z)
        return value, grad @ frame

    return moved


class Maximum(NamedTuple):
    """A verified maximum. Entries that are held fixed have no variance.

    ``collinearity`` is the condition number of the information, scaled to a unit diagonal.
    """

    theta: Array
    value: float
    cov: Array
    warnings: tuple[str, ...] = ()
    collinearity: float = 1.0


def find_maximum(
    objective: Objective, starts: Iterable[Array], space: Space, *, probe: bool = True
) -> Maximum:
    """Climb from each start in turn until one ends at a maximum that no other start exceeds."""
    if (frame := space.frame) is not None:
        points = (np.linalg.solve(frame, start) for start in starts)
        top = find_maximum(
            framed(objective, frame), points, space._replace(frame=None), probe=probe
        )
        return top._replace(theta=frame @ top.theta, cov=frame @ top.cov @ frame.T)
    failures: list[tuple[float, FitError]] = []
    for start in starts:
        end = maximise(objective, start, space.low, space.high)
        try:
            if narrowed := _on_edge(objective, start, end, space):
                return find_maximum(objective, [end.x], narrowed, probe=probe)
            found = _verify(objective, start, end, space)
            best = max((value for value, _ in failures), default=-np.inf)
            if found.value >= best - 1e-6:
                return _probe(objective, found, space) if probe else found
        except FitError as error:
            failures.append((np.nan_to_num(end.value, nan=-np.inf), error))
    raise max(failures, key=lambda failure: failure[0])[1]


@np.errstate(all="ignore")
def _on_edge(objective: Objective, start: Array, end: Optimum, space: Space) -> Space | None:
    """The space with an entry held on an edge, if the climb has levelled off towards one."""
    for slot, limit in space.edges:
        outer, inner = end.x.copy(), end.x.copy()
        outer[slot], inner[slot] = limit, start[slot]
        value, grad = objective(outer)
        level = abs(value - end.value) < 1e-6 and abs(grad[slot]) < 1e-6
        if level and objective(inner)[0] < value - 1e-6:
            low, high = space.low.copy(), space.high.copy()
            low[slot] = high[slot] = limit
            return space._replace(
                low=low, high=high, edges=[one for one in space.edges if one[0] != slot]
            )
    return None


def _runaway(space: Space, slot: int) -> FitError:
    return FitError(
        f"no finite MLE of {space.names[slot]}: the likelihood keeps rising, or stays level, as it "
        "runs off. These data cannot bound it: use a simpler model, or sample() with a prior"
    )


def _culprit(direction: Array) -> int:
    """The entry that moves most along a direction. The intercept only follows the others."""
    size = np.abs(direction)
    size[0] *= 1e-2
    return int(size.argmax())


def _verify(objective: Objective, start: Array, end: Optimum, space: Space) -> Maximum:
    if not np.isfinite(end.value):
        raise FitError("the likelihood is not finite at the starting values: check the data")
    free = np.flatnonzero(space.low < space.high)
    at_limit = free[(end.x[free] <= space.low[free]) | (end.x[free] >= space.high[free])]
    if at_limit.size:
        raise _runaway(space, int(at_limit[-1]))
    if not end.converged:
        if np.abs(end.x - start).max() > 4:
            raise _runaway(space, _culprit(end.x - start))
        raise FitError("the search for the MLE did not converge: try a simpler model, or sample()")
    matrix = information(objective, end, free)
    if not np.isfinite(matrix).all():
        raise _runaway(space, _culprit(end.x - start))
    values, vectors, scales = spectrum(matrix)
    axes = np.zeros((end.x.size, free.size))
    axes[free] = scales[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14))
    cov = axes @ axes.T
    if values[0] < 1e-9 or cov.diagonal().max() > _LEVEL**2:
        raise _runaway(space, _culprit(axes[:, np.abs(axes).max(axis=0).argmax()]))
    return Maximum(end.x, end.value, cov, (), values[-1] / values[0])


def _probe(objective: Objective, top: Maximum, space: Space, restarts: int = 3) -> Maximum:
    """Profile each doubtful entry both ways, until the likelihood falls or clearly will not."""
    errors = np.sqrt(top.cov.diagonal())
    free = errors > 0
    doubtful = {*space.fragile, *np.flatnonzero(errors > _SUSPECT)}
    if top.collinearity > 1e6:
        doubtful = set(np.flatnonzero(free))
    slack, notes = 1e-6 + 100 * noise(top.value), []
    for slot in sorted((slot for slot in doubtful if free[slot]), reverse=True):
        for side in (-1.0, 1.0):
            path = _walk(objective, top, space, slot, side)
            if (
                path[-1].value < top.value - _BOUNDED
                and max(p.value for p in path) < top.value + slack
            ):
                continue
            best = max(path, key=lambda point: point.value)
            if best.value > top.value + slack and restarts:
                try:
                    higher = find_maximum(objective, [best.x], space, probe=False)
                    return _probe(objective, higher, space, restarts - 1)
                except FitError:
                    pass
            fall = top.value - path[-1].value
            if fall < slack and slot != space.shape:
                raise _runaway(space, slot)
            fall = min(fall, top.value - best.value) if best.value > top.value + slack else fall
            notes.append(_plateau(space.names[slot], fall, slack))
    return top._replace(warnings=tuple(dict.fromkeys(notes)))


def _walk(
    objective: Objective, top: Maximum, space: Space, slot: int, side: float
) -> list[Optimum]:
    """Points on the profile, ever farther out, up to the first that has fallen far enough."""
    error = np.sqrt(top.cov[slot, slot])
    limit = space.high[slot] if side > 0 else space.low[slot]
    reach = min(abs(limit - top.theta[slot]), max(30.0, 6 * error))
    low, high = space.low.copy(), space.high.copy()
    path: list[Optimum] = []
    point, heading, distance = top.theta, top.cov[slot] / error**2, min(2.5 * error, 1.5, reach)
    while True:
        low[slot] = high[slot] = top.theta[slot] + side * distance
        guess = point + heading * (low[slot] - point[slot])
        end = maximise(objective, guess, low, high, tolerance=1e-8)
        if not end.converged:  # The straight line may have left the ridge.
            again = maximise(objective, point, low, high, tolerance=1e-8)
            end = again if not again.value < end.value else end
        if not np.isfinite(end.value):
            return [*path, end._replace(value=-np.inf)]
        path.append(end)
        if top.value - end.value > _BOUNDED or distance >= reach:
            return path
        point, heading = end.x, (end.x - point) / (end.x[slot] - point[slot])
        distance = min(1.7 * distance, reach)


def _plateau(name: str, fall: float, slack: float) -> str:
    far = f"only {max(fall, 0):.2g} lower" if fall > -slack else f"{-fall:.2g} higher"
    return (
        f"The MLE of {name} is barely bounded: on a plateau far from the estimate, the "
        f"log-likelihood is {far}. Wald intervals cannot be trusted; use mle.profile(), a simpler "
        "model, or the posterior."
    )
