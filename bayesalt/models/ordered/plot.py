"""The ordered rates, drawn by interval, with a panel for each level."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesalt.core.description import OwnFigure
from bayesalt.drawing import Canvas, band, curves_of, finish_panels, panels, time_label
from bayesalt.fits.model import core_of
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.conditions import At


def draw_rates(fit: Any, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """`bayesalt.plots.rates`."""
    core, edges = core_of(fit.model), fit.model.edges
    curves = curves_of(
        experiment_of(core), None if at is None else core.life.factors.conditions(at)
    )
    drawn = panels(ax, len(curves))
    for panel, (where, name, colour, *_) in zip(drawn, curves):
        table = fit.rate(where, prob)
        doubled = table.iloc[np.arange(len(table)).repeat(2)]
        band(panel, edges.repeat(2)[1:-1], doubled, colour, name)
        panel.set_ylim(-0.03, 1.03)
        if edges[-1] > 20 * edges[1] and np.ptp(np.diff(edges)) > edges[1]:
            panel.set(xscale="log", xlim=(edges[1] / 3, edges[-1]))
    names = [curve.name for curve in curves]
    return finish_panels(drawn, names, time_label(fit.model.data), "chance of failing")


RATES = OwnFigure(
    "Ordered rates",
    "The chance that a working unit fails within each stretch of time, with a panel for each "
    "stress. The model assumes only that more severe stress never lowers it.",
    draw_rates,
    lambda method, use, prob: {"at": use, "prob": prob},
)
