"""What the plots share: axes, colours, labels and bands."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayesalt.arguments import Array
from bayesalt.checks.adequacy import Level, levels
from bayesalt.data.lifedata import match
from bayesalt.display import number
from bayesalt.errors import FitWarning
from bayesalt.nonparametric import SurvivalCurve
from bayesalt.relations import Arrhenius

SIZE = (7.5, 4.4)
USE = "#c1272d"  # The colour of the use condition, and of whatever is set against the rest.
MAIN = "#2a6f97"


def axes(ax: Any) -> Any:
    """The user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=SIZE, layout="constrained").subplots()
    return ax


def plain(text: object) -> str:
    """A label that Matplotlib shows as written: it reads $ as maths, and hides a leading _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def coloured_levels(model: Any) -> list[tuple[Level, Any]]:
    shown = levels(model)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(shown))) if len(shown) > 1 else [MAIN]
    return list(zip(shown, shades))


def time_label(model: Any, what: str = "time") -> str:
    return f"{what} ({model.data.time_unit})" if model.data.time_unit else what


def stress_label(model: Any, name: str) -> str:
    """The column's heading, with a temperature's unit."""
    title = match(name, model.data.columns) or name
    relation = model._location.relations.get(name) if hasattr(model, "_location") else None
    if isinstance(relation, Arrhenius) and title == name:
        return f"{title} ({'K' if relation.unit == 'K' else f'°{relation.unit}'})"
    return title


def use_condition(model: Any, at: Any) -> tuple[Any, str]:
    """The one use condition to draw, and its legend entry."""
    where = model._life._single(at) if hasattr(model, "_life") else model._conditions(at)
    return where, f"use: {where.describe(0)}"


def band(ax: Any, x: Array, table: pd.DataFrame, colour: Any, label: str | None = None) -> None:
    """An estimate with its interval."""
    ax.plot(x, table["estimate"].to_numpy(), color=colour, label=label and plain(label))
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.15, linewidth=0)


def staircase(ax: Any, curve: SurvivalCurve, start: float, end: float, colour: Any) -> None:
    heights = np.r_[1.0, curve.survival, curve.at(np.array([end]))]
    ax.step(np.r_[start, curve.times, end], heights, where="post", color=colour, linewidth=1)


def log_scale(ax: Any, which: str) -> None:
    """A log axis whose labels stay readable over a short range too."""
    ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = getattr(ax, f"{which}axis"), getattr(ax, f"get_{which}lim")()
    if high < 100 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7))
        )
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(float(value))))
        axis.set_minor_formatter(NullFormatter())


def finish(ax: Any, x: str, y: str, title: str, legend: bool = True) -> Figure:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax.get_figure(root=True)


@contextmanager
def once() -> Iterator[None]:
    """A plot asks a fit many questions: pass each of its warnings on a single time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        yield
    for message, category in dict.fromkeys((str(one.message), one.category) for one in caught):
        warnings.warn(message, category, stacklevel=4)
