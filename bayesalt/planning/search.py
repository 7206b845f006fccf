"""The lowest point of a function of two variables that is cheap to tabulate; and whole units."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesalt.common.arguments import Array

type Table = Callable[[Array, Array], Array]
"""The function's values, with a line for each x and a column for each y."""

_VALLEYS, _RIVAL = 4, 1.25  # So many valleys are followed, if no more than this times the lowest.
_OFFSETS = np.arange(-2.0, 3.0)
_HALVINGS, _ROUNDS = 8, 200


def lowest_point(table: Table, xs: Array, ys: Array) -> tuple[float, float]:
    """Survey a grid, whose ends are the bounds, and follow its lowest valleys down."""
    values = table(xs, ys)
    around = sliding_window_view(np.pad(values, 1, constant_values=np.inf), (3, 3)).min(axis=(2, 3))
    valleys = np.argwhere((values <= around) & (values <= _RIVAL * values.min()))
    valleys = valleys[np.argsort(values[*valleys.T], kind="stable")[:_VALLEYS]]
    return min(_descend(table, (xs, ys), start) for start in valleys)[1]


def _descend(
    table: Table, axes: tuple[Array, Array], start: Array
) -> tuple[float, tuple[float, float]]:
    """A small grid follows its own lowest point, and shrinks when that lies inside it."""
    point = np.array([axis[i] for axis, i in zip(axes, start)])
    gaps = [np.diff(axis[max(i - 1, 0) : i + 2]).max(initial=0) for axis, i in zip(axes, start)]
    steps, best, halvings = np.array(gaps) / 2, np.inf, 0
    for _ in range(_ROUNDS):
        xs, ys = (
            np.unique((centre + step * _OFFSETS).clip(axis[0], axis[-1]))
            for centre, step, axis in zip(point, steps, axes)
        )
        values = table(xs, ys)
        i, j = np.unravel_index(values.argmin(), values.shape)
        moved, gained = np.array([xs[i], ys[j]]) - point, values[i, j] < best * (1 - 1e-7)
        point, best = np.array([xs[i], ys[j]]), float(values[i, j])
        if not (gained and (np.abs(moved) > 1.5 * steps).any()):
            steps, halvings = steps / 2, halvings + 1
        if halvings == _HALVINGS:
            break
    return best, (float(point[0]), float(point[1]))


def whole_units(shares: Array, units: int) -> Array:
    """Round by largest remainder, with at least one unit for each share."""
    exact = units * shares / shares.sum()
    counts = np.maximum(np.floor(exact), 1).astype(np.int64)
    while counts.sum() < units:
        counts[np.argmax(exact - counts)] += 1
    while counts.sum() > units:
        counts[np.argmin(np.where(counts > 1, exact - counts, np.inf))] -= 1
    return counts


def fewest(variance: Callable[[int], float], goal: float, least: int, most: int) -> int | None:
    """The least number of units whose variance is at most the goal; None if ``most`` is too few.

    Precision grows nearly in a straight line with the units, so each guess is a secant's.
    """
    low, high, units = least - 1, most + 1, max(least, 100)
    last = 0, 0.0
    while high - low > 1:
        precision = 1 / variance(units)
        low, high = (low, units) if precision * goal >= 1 else (units, high)
        slope = (precision - last[1]) / (units - last[0])
        if slope > 0 and precision > 0:
            guess = units + (1 / goal - precision) / slope
        else:
            guess = 10 * units if high > most else (low + high) / 2
        last, units = (units, precision), int(np.clip(np.ceil(guess), low + 1, high - 1))
    return high if high <= most else None
