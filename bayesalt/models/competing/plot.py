"""Each mode's share of the failures, against stress."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesalt import drawing
from bayesalt.core.description import OwnFigure
from bayesalt.drawing import Canvas
from bayesalt.errors import DataError, FitError, unknown
from bayesalt.fits.fit import Fit, for_drawing, life_estimate
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.conditions import At

_POINTS = 15


def draw_shares(
    fit: Fit, at: At = None, stress: str | None = None, prob: float = 0.95, ax: Canvas = None
) -> Figure:
    """`bayesalt.plots.mode_shares`."""
    core = life_estimate(fit := for_drawing(fit), "this plot").core
    experiment = experiment_of(core)
    numeric = [name for name, relation in experiment.relations.items() if relation.numeric]
    if not numeric:
        raise FitError(
            "this model has no numeric stress to draw the shares against: see mode_shares()",
            code="not_applicable",
        )
    if (name := stress or numeric[0]) not in numeric:
        raise unknown("numeric stress", name, numeric)
    where = None if at is None else core.life.factors.one_condition(at)
    if (where is None and len(experiment.stresses) > 1) or (where and where.schedules):
        raise DataError("give a constant at=, so that the other stresses can be held there")
    held, ax = {k: v.tolist()[0] for k, v in where.fixed.items()} if where else {}, drawing.axes(ax)
    tested = experiment.seen[name]
    ends = np.append(tested, held.get(name, tested[0]))
    x = np.linspace(ends.min(), ends.max(), _POINTS)
    table = fit.mode_shares(held | {name: x.tolist()}, prob)
    ax.axvspan(tested.min(), tested.max(), color="0.93", zorder=0, label="tested")
    for i, (mode, own) in enumerate(table.groupby(level=-1, sort=False)):
        drawing.band(ax, x, own, colormaps["tab10"](i % 10), str(mode))
    if where is not None:
        ax.axvline(
            held[name],
            color=drawing.USE,
            linestyle=":",
            label=drawing.plain(drawing.use_label(where)),
        )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylim(-0.02, 1.02)
    return drawing.finish(
        ax,
        drawing.stress_label(experiment, name),
        "share of failures",
        "Failure modes against stress",
    )


SHARES = OwnFigure(
    "Failure modes",
    "The share of failures that each cause has, at each stress. The cause that ruled the test need "
    "not be the one that rules in use.",
    draw_shares,
    lambda method, use, prob: {"at": use, "prob": prob},
)
