"""The ordered rates, drawn by interval, with a panel for each level."""

import numpy as np
from matplotlib.figure import Figure

from bayesalt.drawing import Canvas, band, curves_of, finish_panels, panels, time_label
from bayesalt.fits.model import engine_of
from bayesalt.fits.result import Result
from bayesalt.parts.conditions import At


def draw_rates(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """`bayesalt.plots.rates`."""
    engine, edges = engine_of(fit.model), fit.model.edges
    curves = curves_of(engine.test, None if at is None else engine.conditions(at))
    drawn = panels(ax, len(curves))
    for panel, (where, name, colour, *_) in zip(drawn, curves):
        table = fit.rate(where, prob)  # type: ignore[attr-defined]
        doubled = table.iloc[np.arange(len(table)).repeat(2)]
        band(panel, edges.repeat(2)[1:-1], doubled, colour, name)
        panel.set_ylim(-0.03, 1.03)
        if edges[-1] > 20 * edges[1] and np.ptp(np.diff(edges)) > edges[1]:
            panel.set(xscale="log", xlim=(edges[1] / 3, edges[-1]))
    names = [one.name for one in curves]
    return finish_panels(drawn, names, time_label(engine.test.data), "chance of failing")
