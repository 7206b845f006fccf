"""Find the maximum of a likelihood, and make sure that it is one."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, Objective
from bayesalt.errors import FitError, Note
from bayesalt.solvers.newton import Optimum, information, maximise, noise, spectrum

_BOUNDED = 1.92  # The fall in log-likelihood that closes a 95% interval.
_LEVEL = 300.0  # A standard error, in theta's units, at which a direction has no curvature.
_SUSPECT = 3.0  # A standard error at which a parameter is profiled whatever the model.


type EdgeKind = Literal["bound", "spread", "threshold"]


class Edge(NamedTuple):
    """A closed end of the range of one entry of theta, at which a maximum may lie.

    A ``spread`` is the log of a standard deviation, whose ``limit`` stands for 0. The MLE of a
    ``threshold`` is always on its edge, which the data set, so likelihood theory does not hold.
    """

    slot: int
    limit: float
    kind: EdgeKind = "bound"
    name: str = ""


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
        The limits at which a maximum may lie.
    """

    names: Sequence[str]
    low: Array
    high: Array
    fragile: Sequence[int] = ()
    shape: int | None = None
    frame: Array | None = None
    edges: Sequence[Edge] = ()

    def holding(self, slots: ArrayLike, values: ArrayLike) -> "Space":
        """With some entries held at these values."""
        held, low, high = np.atleast_1d(slots), self.low.copy(), self.high.copy()
        low[held] = high[held] = values
        return self._replace(
            low=low,
            high=high,
            shape=None if self.shape in held.tolist() else self.shape,
            edges=[edge for edge in self.edges if edge.slot not in held],
        )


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
    warnings: tuple[Note, ...] = ()
    collinearity: float = 1.0


def find_maximum(
    objective: Objective,
    starts: Iterable[Array],
    space: Space,
    *,
    probe: bool = True,
    level: float = _LEVEL,
) -> Maximum:
    """Maximise from each start in turn until one ends at a maximum that no other start exceeds.

    A direction whose standard error is above ``level`` is taken to have no curvature at all.
    """
    if (frame := space.frame) is not None:
        points = (np.linalg.solve(frame, start) for start in starts)
        top = find_maximum(
            framed(objective, frame), points, space._replace(frame=None), probe=probe, level=level
        )
        return top._replace(theta=frame @ top.theta, cov=frame @ top.cov @ frame.T)
    failures: list[tuple[float, FitError]] = []
    for start in starts:
        end = maximise(objective, start, space.low, space.high)
        try:
            if narrowed := _on_edge(objective, start, end, space):
                return find_maximum(objective, [end.x], narrowed, probe=probe, level=level)
            found = _verify(objective, start, end, space, level)
            best = max((value for value, _ in failures), default=-np.inf)
            if found.value >= best - 1e-6:
                return _probe(objective, found, space) if probe else found
        except FitError as error:
            failures.append((np.nan_to_num(end.value, nan=-np.inf), error))
    raise max(failures, key=lambda failure: failure[0])[1]


@np.errstate(all="ignore")
def _on_edge(objective: Objective, start: Array, end: Optimum, space: Space) -> Space | None:
    """The space with an entry held on an edge, if the search has levelled off towards one."""
    for slot, limit, *_ in (edge for edge in space.edges if edge.kind != "threshold"):
        outer, inner = end.x.copy(), end.x.copy()
        outer[slot], inner[slot] = limit, start[slot]
        value, grad = objective(outer)
        level = abs(value - end.value) < 1e-6 and abs(grad[slot]) < 1e-6
        if level and objective(inner)[0] < value - 1e-6:
            return space.holding(slot, limit)
    return None


def _runaway(space: Space, slot: int) -> FitError:
    return FitError(
        f"no finite MLE of {space.names[slot]}",
        "the likelihood keeps rising, or stays level, as it runs off. These data cannot bound it: "
        "use a simpler model, or sample() with a prior",
        code="no_finite_mle",
        parameter=space.names[slot],
    )


def _culprit(direction: Array) -> int:
    """The entry that moves most along a direction. The intercept only follows the others."""
    size = np.abs(direction)
    size[0] *= 1e-2
    return int(size.argmax())


def _verify(
    objective: Objective, start: Array, end: Optimum, space: Space, level: float
) -> Maximum:
    if not np.isfinite(end.value):
        raise FitError(
            "the likelihood is not finite at the starting values",
            "check the data",
            code="not_finite",
        )
    free = np.flatnonzero(space.low < space.high)
    at_limit = free[(end.x[free] <= space.low[free]) | (end.x[free] >= space.high[free])]
    if at_limit.size:
        raise _runaway(space, int(at_limit[-1]))
    if not end.converged:
        if np.abs(end.x - start).max() > 4:
            raise _runaway(space, _culprit(end.x - start))
        raise FitError(
            "the search for the MLE did not converge",
            "try a simpler model, or sample()",
            code="not_converged",
        )
    matrix = information(objective, end, free)
    if not np.isfinite(matrix).all():
        raise _runaway(space, _culprit(end.x - start))
    values, vectors, scales = spectrum(matrix)
    axes = np.zeros((end.x.size, free.size))
    axes[free] = scales[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14))
    cov = axes @ axes.T
    if values[0] < 1e-9 or cov.diagonal().max() > level**2:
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
            path = _outwards(objective, top, space, slot, side)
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


def walk(
    objective: Objective,
    start: Array,
    space: Space,
    slot: int,
    values: Iterable[float],
    tolerance: float,
    heading: Array | None = None,
) -> Iterator[Optimum]:
    """The profile of one entry: the maxima with it held at each value in turn.

    Given the ridge's first ``heading``, each search starts where a straight ridge would lead.
    """
    point = start
    for value in values:
        _, low, high, *_ = space.holding(slot, value)
        guess = point if heading is None else point + heading * (value - point[slot])
        end = maximise(objective, guess, low, high, tolerance)
        if heading is not None and not end.converged:  # The straight line may have left the ridge.
            again = maximise(objective, point, low, high, tolerance)
            end = again if not again.value < end.value else end
        yield end
        heading = None if heading is None else (end.x - point) / (end.x[slot] - point[slot])
        point = end.x


def _outwards(
    objective: Objective, top: Maximum, space: Space, slot: int, side: float
) -> list[Optimum]:
    """Points on the profile, ever farther out, up to the first that has fallen far enough."""
    error = np.sqrt(top.cov[slot, slot])
    limit = space.high[slot] if side > 0 else space.low[slot]
    reach = min(abs(limit - top.theta[slot]), max(30.0, 6 * error))
    distances = [min(2.5 * error, 1.5, reach)]
    while distances[-1] < reach:
        distances.append(min(1.7 * distances[-1], reach))
    values, path = top.theta[slot] + side * np.array(distances), list[Optimum]()
    for end in walk(objective, top.theta, space, slot, values, 1e-8, top.cov[slot] / error**2):
        path.append(end if np.isfinite(end.value) else end._replace(value=-np.inf))
        if top.value - path[-1].value > _BOUNDED:
            break
    return path


def _plateau(name: str, fall: float, slack: float) -> Note:
    far = f"only {max(fall, 0):.2g} lower" if fall > -slack else f"{-fall:.2g} higher"
    profile = "" if "lambda" in name else "mle.profile(), "
    return Note(
        f"The MLE of {name} is barely bounded: on a plateau far from the estimate, the "
        f"log-likelihood is {far}. Wald intervals cannot be trusted; use {profile}a simpler model, "
        "or the posterior.",
        "plateau",
        name,
    )
