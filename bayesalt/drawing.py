"""What the plots share: axes, colours, labels and bands."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.typing import ColorType

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.data.lifedata import LifeData, match
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Experiment, Tested
from bayesalt.parts.nonparametric import SurvivalCurve

SIZE = (7.5, 4.4)
USE = "#c1272d"  # The colour of the use condition, and of whatever is set against the rest.
MAIN = "#2a6f97"
_CJK = re.compile("CJK|WenQuanYi|YaHei|PingFang|Hiragino|Yu Gothic|Malgun|Arial Unicode")


def axes(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=SIZE, layout="constrained").subplots()
    return ax


def plain(text: object) -> str:
    """A label that Matplotlib shows as written: it reads $ as maths, and hides a leading _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def coloured_levels(test: Experiment) -> list[tuple[Tested, ColorType]]:
    shown = test.levels()
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(shown))) if len(shown) > 1 else [MAIN]
    return list(zip(shown, shades))


def time_label(data: LifeData, what: str = "time") -> str:
    return f"{what} ({data.time_unit})" if data.time_unit else what


def rate_label(data: LifeData, what: str) -> str:
    return f"{what} (1 / {data.time_unit})" if data.time_unit else what


def stress_label(test: Experiment, name: str) -> str:
    """The column's heading, with a temperature's unit."""
    title, relation = match(name, test.data.columns) or name, test.relations.get(name)
    return (
        f"{title} ({relation.symbol})" if relation and relation.symbol and title == name else title
    )


def use_label(where: Conditions) -> str:
    return f"use: {where.describe(0)}"


def band(
    ax: Axes, x: Array, table: pd.DataFrame, colour: ColorType, label: str | None = None
) -> None:
    """An estimate with its interval."""
    ax.plot(x, table["estimate"].to_numpy(), color=colour, label=label and plain(label))
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.15, linewidth=0)


def staircase(ax: Axes, curve: SurvivalCurve, start: float, end: float, colour: ColorType) -> None:
    heights = np.r_[curve.start, curve.survival, curve.at(np.array([end]))]
    start = max(start, curve.entry)
    ax.step(np.r_[start, curve.times, end], heights, where="post", color=colour, linewidth=1)


def log_scale(ax: Axes, which: Literal["x", "y"]) -> None:
    """A log axis whose labels stay readable over a short range too."""
    ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = getattr(ax, f"{which}axis"), getattr(ax, f"get_{which}lim")()
    if high < 100 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7))
        )
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(float(value))))
        axis.set_minor_formatter(NullFormatter())


def _add_fonts(ax: Axes) -> None:
    """Matplotlib's own font lacks Chinese, Japanese and Korean: fall back on any that has them."""
    legend = ax.get_legend()
    texts = [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else ())]
    texts += [one for one in ax.get_children() if isinstance(one, Text)]
    if foreign := [one for one in texts if max(one.get_text(), default=" ") >= "\u2e80"]:
        names = sorted({font.name for font in fontManager.ttflist if _CJK.search(font.name)})
        for text in foreign:
            text.set_fontfamily([*text.get_fontfamily(), *names])


def finish(ax: Axes, x: str, y: str, title: str, legend: bool = True) -> Figure:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    _add_fonts(ax)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure
