"""The ordered rates, drawn by interval and level."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.drawing import USE, axes, band, coloured_levels, finish, time_label, use_label
from bayesalt.fits.model import engine_of
from bayesalt.fits.result import Result
from bayesalt.parts.conditions import At


def draw_rates(fit: Result, at: At = None, prob: float = 0.95, ax: Axes | None = None) -> Figure:
    """`bayesalt.plots.rates`."""
    engine, edges, ax = engine_of(fit.model), fit.model.edges, axes(ax)
    curves = [(level.at, level.name, colour) for level, colour in coloured_levels(engine.test)]
    if at is not None:
        use = engine.conditions(at)
        curves.append((use, use_label(use), USE))
    for where, name, colour in curves:
        table = fit.rate(where, prob)  # type: ignore[attr-defined]
        band(
            ax,
            edges.repeat(2)[1:-1],
            table.iloc[np.arange(len(table)).repeat(2)],
            colour,
            name,
        )
    if edges[-1] > 20 * edges[1] and np.ptp(np.diff(edges)) > edges[1]:
        ax.set(xscale="log", xlim=(edges[1] / 3, edges[-1]))
    return finish(
        ax,
        time_label(engine.test.data),
        "chance of failing in the interval",
        "Ordered failure rates",
    )
