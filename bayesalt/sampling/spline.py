"""A log density as the cubic spline that `kernels.priors` takes."""

from collections.abc import Callable

import numpy as np

from bayesalt.common.arguments import Array

_POINTS = np.linspace(
    0, 1, 7
)  # A cell's cubic goes through every other one, and is tried at the rest.
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS[::2], increasing=True))
_TO_TRIED = np.vander(_POINTS[1::2], 4, increasing=True) @ _TO_COEFFICIENTS
_TOLERANCE = 1e-6  # Near the top; further down, 1e-8 of the depth.
_DEEPEST = 1e7  # How far below its top a log density is followed.
_MOST_CELLS, _MOST_ROUNDS, _PIECES = 20_000, 14, 4


@np.errstate(all="ignore")
def spline_of(log_density: Callable[[Array], Array], knots: Array) -> Array:
    """Cells that are split until they fit, so that a corner or a narrow mode is followed too.

    ``knots`` must include some in the bulk. Beyond the last at which the density can be computed,
    the spline goes on straight.
    """
    knots = np.unique(knots[np.isfinite(knots)])
    heights = log_density(knots)
    top = heights[np.isfinite(heights)].max()
    usable = np.flatnonzero(np.isfinite(heights) & (heights > top - _DEEPEST))
    knots = knots[max(usable[0] - 1, 0) : usable[-1] + 2]
    starts, widths, done = knots[:-1], np.diff(knots), []
    for left in range(_MOST_ROUNDS, 0, -1):
        values = log_density(starts[:, None] + widths[:, None] * _POINTS)
        sound = np.isfinite(values) & (values > top - _DEEPEST)
        errors = np.abs(values[:, ::2] @ _TO_TRIED.T - values[:, 1::2]).max(axis=1)
        fits = errors < _TOLERANCE * (1 + (top - values.max(axis=1)).clip(0) / 100)
        fits = sound.all(axis=1) & (fits | (left == 1) | (starts.size * _PIECES > _MOST_CELLS))
        cubics = values[fits, ::2] @ _TO_COEFFICIENTS.T / widths[fits, None] ** np.arange(4)
        done.append(np.column_stack([starts[fits], cubics, widths[fits]]))
        # The edge of what can be computed is found only roughly.
        split = ~fits & (sound.all(axis=1) if left < _MOST_ROUNDS - 2 else sound.any(axis=1))
        if not split.any():
            break
        widths = (widths[split] / _PIECES).repeat(_PIECES)
        starts = starts[split].repeat(_PIECES) + widths * np.resize(np.arange(_PIECES), widths.size)
    cells = np.vstack(done)
    cells = cells[np.argsort(cells[:, 0])]
    first, (start, *last, width) = cells[0], cells[-1]
    cubic = np.polynomial.Polynomial(last)
    ends = [[*first[:3], 0, 0], [start + width, cubic(width), cubic.deriv()(width), 0, 0]]
    return np.vstack([ends[0], cells[:, :5], ends[1]])
