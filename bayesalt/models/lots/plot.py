"""The lots' effects as a forest plot."""

import numpy as np
from matplotlib.figure import Figure

from bayesalt.core.description import OwnFigure
from bayesalt.drawing import MAIN, USE, Canvas, axes, finish, plain
from bayesalt.fits.fit import Fit
from bayesalt.parts.relations import label

_MOST_NAMES = 30


def draw_effects(fit: Fit, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """`bayesalt.plots.lot_effects`. Of many lots, only some are named."""
    table, ax = fit.lot_effects(prob).sort_values("estimate"), axes(ax)
    y, named = np.arange(len(table)), slice(None, None, -(-len(table) // _MOST_NAMES))
    ax.hlines(y, table["lower"], table["upper"], color=MAIN, linewidth=min(2, 100 / len(table)))
    ax.plot(table["estimate"].to_numpy(), y, "o", color=MAIN, markersize=min(6, 300 / len(table)))
    ax.axvline(0, color=USE, linestyle=":")
    keys = table.index.to_frame().to_numpy()[named]
    ax.set_yticks(y[named], [plain(", ".join(map(label, key))) for key in keys])
    names = ", ".join(map(str, table.index.names))
    return finish(ax, "effect on log life", names, f"Lot effects, with {prob:.0%} intervals")


FOREST = OwnFigure(
    "Lot effects",
    "How much longer or shorter each tested lot lives than a typical one, with its interval. "
    "Bars that lie clear of each other are lots that really differ.",
    draw_effects,
    lambda method, use, prob: {"prob": prob},
)
