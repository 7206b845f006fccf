"""The posterior's mode, and the curvature there."""

from collections.abc import Iterable

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.errors import FitError, Note, listing
from bayesalt.solvers.maximum import Maximum, Space, find_maximum
from bayesalt.solvers.newton import Optimum, information, maximise, spectrum

_RIVAL = 4.0  # In log density.


def posterior_mode(objective: Objective, starts: Iterable[Array], space: Space) -> Maximum:
    """`find_maximum` for a log posterior whose coordinates have no bounds within reach."""
    try:
        top = find_maximum(objective, starts, space, probe=False)
    except FitError as error:
        why = "the search did not converge"
        if error.parameter:
            why = f"it is unbounded, or level, as {error.parameter} runs off"
        cause, advice = "the posterior has no mode", f"{why}. Use sample()"
        raise FitError(cause, advice, code="no_mode", parameter=error.parameter) from None
    return top._replace(warnings=_edge_notes(top, space))


def bounded_mode(
    objective: Objective, starts: Iterable[Array], space: Space, cornered: bool
) -> Maximum:
    """The highest mode that the starts lead to, where the space's limits are the priors' bounds.

    ``cornered`` says whether a prior may have a corner, whose curvature says nothing of the width.
    """
    low, high = space.low, space.high
    ends = [end for x in starts if (end := maximise(objective, x, low, high)).converged]
    if not ends:
        cause = "the search for the posterior's mode did not converge"
        raise FitError(cause, "use sample()", code="not_converged")
    best, notes = max(ends, key=lambda end: end.value), []
    rivals = [end for end in ends if end.value > best.value - _RIVAL]
    if any((np.abs(end.x - best.x) > 3 * best.width).any() for end in rivals):
        text = "The posterior has another mode that is nearly as high: use sample()."
        notes.append(Note(text, "another_mode"))
    room = np.minimum(best.x - low, high - best.x)
    inside = room > 1e-7
    top = Maximum(best.x, best.value, np.zeros((inside.size, inside.size)))
    if cornered and inside.any() and (broad := _across_corner(objective, best, room)) is not None:
        top.cov[np.ix_(inside, inside)] = np.linalg.inv(broad)
        text = "The mode lies on a corner of a prior, so the intervals are rough: use sample()."
        notes.append(Note(text, "corner"))
    elif inside.any():
        held = space.holding(np.flatnonzero(~inside), best.x[~inside])
        try:
            top = find_maximum(objective, [best.x], held, probe=False, level=np.inf)
        except FitError:
            cause = "the posterior has no curved mode"
            raise FitError(cause, "use sample()", code="no_mode") from None
    return top._replace(warnings=(*notes, *_edge_notes(top, space)))


def _across_corner(objective: Objective, top: Optimum, room: Array) -> Array | None:
    """The broad information, if a corner inflates the usual one."""
    inside = room > 1e-7
    sharp = information(objective, top, np.flatnonzero(inside))
    broad = broad_information(objective, top, inside, room)
    inflated = (sharp.diagonal() > 3 * broad.diagonal()).any() and np.isfinite(broad).all()
    return broad if inflated and spectrum(broad)[0][0] >= 1e-9 else None


def _edge_notes(top: Maximum, space: Space) -> tuple[Note, ...]:
    """The warning for entries whose mode lies on a bound, where only a threshold's should."""
    stuck = (top.cov.diagonal() == 0) & (space.low < space.high)
    stuck[[edge.slot for edge in space.edges if edge.kind == "threshold"]] = False
    if not (names := [space.names[slot] for slot in np.flatnonzero(stuck).tolist()]):
        return ()
    text = (
        f"The mode lies on the edge of the prior for {listing(names)}, and the intervals "
        "treat that as known: use sample()."
    )
    return (Note(text, "on_edge", names[0]),)


def broad_information(objective: Objective, top: Optimum, inside: Array, room: Array) -> Array:
    """The curvature across a standard deviation, which a corner at the mode cannot inflate."""
    steps = top.width[inside]
    for _ in range(12):
        matrix = information(
            objective, top, np.flatnonzero(inside), np.minimum(steps, room[inside] / 2)
        )
        steps = np.minimum(spectrum(np.nan_to_num(matrix))[2], 3.0)
    return matrix
