"""What the plots share: axes, colours, labels and bands."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullFormatter
from matplotlib.typing import ColorType

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.data.lifedata import LifeData, match
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Experiment, Tested
from bayesalt.parts.nonparametric import SurvivalCurve
from bayesalt.parts.schedules import Schedule

SIZE, NARROW = (7.5, 4.4), (5.4, 4.4)  # The second stays legible on a phone.
USE = "#c1272d"  # The colour of the use condition, and of whatever is set against the rest.
MAIN = "#2a6f97"
# From the lowest level of stress to the highest. All are dark enough for a thin line.
_LEVELS = LinearSegmentedColormap.from_list(
    "", ["#3b1f6e", "#1f63c6", "#0b8f8f", "#4a8c1c", "#c47a00"]
)
_CJK = re.compile("CJK|WenQuanYi|YaHei|PingFang|Hiragino|Yu Gothic|Malgun|Arial Unicode")
_MOST_CHANGES = 20

type Canvas = Axes | Figure | None
"""Where to draw: on these axes, in this empty figure, or in a new one."""


def _figure(figure: Figure | None) -> Figure:
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=SIZE, layout="constrained")


def axes(ax: Canvas) -> Axes:
    return ax if isinstance(ax, Axes) else _figure(ax).subplots()


def _is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < (SIZE[0] + NARROW[0]) / 2


def panels(ax: Canvas, count: int, height: float = 1.9) -> list[Axes]:
    """A grid of axes. Given axes become its first panel, and the grid takes their place."""
    figure = ax.get_figure(root=True) if isinstance(ax, Axes) else _figure(ax)
    assert figure is not None
    columns = min(count, 2 if count == 4 or _is_narrow(figure) else 3)
    lines = -(-count // columns)
    if not isinstance(ax, Axes):
        if count > 1:
            figure.set_figheight(0.6 + height * lines)
        return [figure.add_subplot(lines, columns, i + 1) for i in range(count)]
    if count == 1 or (spec := ax.get_subplotspec()) is None:
        return [ax] * count
    grid = spec.subgridspec(lines, columns)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[i]) for i in range(1, count))]


def plain(text: object) -> str:
    """A label that Matplotlib shows as written: it reads $ as maths, and hides a leading _."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def coloured_levels(experiment: Experiment) -> list[tuple[Tested, ColorType]]:
    """In the order of their stresses, whatever order the model keeps them in."""
    shown = experiment.levels()
    if not experiment.tested.schedules:
        shown.sort(key=lambda level: [values[0] for values in level.at.labels.values()])
    shades = _LEVELS(np.linspace(0, 1, len(shown))) if len(shown) > 1 else [MAIN]
    return list(zip(shown, shades))


class Curve(NamedTuple):
    """A condition to draw. It has a ``level`` if it was tested."""

    at: Conditions
    name: str
    colour: ColorType
    level: Tested | None
    in_use: bool


def curves_of(experiment: Experiment, use: Conditions | None) -> list[Curve]:
    """The levels, and the use condition: in a level's place if it is one."""
    found = [
        Curve(level.at, level.name, colour, level, False)
        for level, colour in coloured_levels(experiment)
    ]
    if use is None:
        return found
    for i, curve in enumerate(found):
        if _described(curve.at) == _described(use):
            found[i] = curve._replace(name=use_label(use), colour=USE, in_use=True)
            return found
    return [*found, Curve(use, use_label(use), USE, None, True)]


def _described(where: Conditions) -> tuple[dict[str, object], str]:
    return {name: values[0] for name, values in where.fixed.items()}, repr(list(where.schedules))


def mark_changes(ax: Axes, schedules: Sequence[Schedule], named: bool = True) -> None:
    """A line at each change of stress that lies within the plot."""
    low, high = ax.get_xlim()
    changes = np.unique(
        np.concatenate([[], *(schedule.changes for schedule in schedules if not schedule.period)])
    )
    for i, change in enumerate(changes[(changes > low) & (changes < high)][:_MOST_CHANGES]):
        name = "stress changes" if named and not i else None
        ax.axvline(change, color="0.35", linestyle="--", linewidth=0.9, label=name)


def time_label(data: LifeData, what: str = "time") -> str:
    return f"{what} ({data.time_unit})" if data.time_unit else what


def rate_label(data: LifeData, what: str) -> str:
    return f"{what} (1 / {data.time_unit})" if data.time_unit else what


def stress_label(experiment: Experiment, name: str) -> str:
    """The column's heading, with a temperature's unit."""
    title, relation = match(name, experiment.data.columns) or name, experiment.relations.get(name)
    return (
        f"{title} ({relation.symbol})" if relation and relation.symbol and title == name else title
    )


def use_label(where: Conditions) -> str:
    return f"use: {where.describe(0) if where.labels or not where.schedules else 'its schedule'}"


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


def round_ticks(low: float, high: float, most: int) -> Array:
    """At most so many round numbers, evenly enough spread on a log scale."""
    if high < 3 * low:
        ticks = np.asarray(MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(low, high))
        return ticks[(ticks >= low) & (ticks <= high)]
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), min(np.ceil(np.log10(high)), 308) + 1)
    for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = np.outer(decades, steps).ravel()
        if (ticks := ticks[(ticks >= low) & (ticks <= high)]).size <= most:
            break
    return ticks[:: -(-ticks.size // most) or 1]


def log_scale(ax: Axes, which: Literal["x", "y"], most: int = 7) -> None:
    """A log axis whose labels stay readable over a short range too."""
    ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = getattr(ax, f"{which}axis"), getattr(ax, f"get_{which}lim")()
    if high < 100 * low:
        axis.set_major_locator(FixedLocator(round_ticks(low, high, most).tolist()))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(float(value))))
        axis.set_minor_formatter(NullFormatter())


def _add_fonts(ax: Axes) -> None:
    """Matplotlib's own font lacks Chinese, Japanese and Korean: fall back on any that has them."""
    legend = ax.get_legend()
    texts = [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else ())]
    texts += [tick.label1 for axis in (ax.xaxis, ax.yaxis) for tick in axis.majorTicks]
    texts += [child for child in ax.get_children() if isinstance(child, Text)]
    if foreign := [text for text in texts if max(text.get_text(), default=" ") >= "\u2e80"]:
        names = sorted({font.name for font in fontManager.ttflist if _CJK.search(font.name)})
        for text in foreign:
            text.set_fontfamily([*text.get_fontfamily(), *names])


def finish(ax: Axes, x: str, y: str, title: str, legend: bool = True) -> Figure:
    ax.set(xlabel=plain(x), ylabel=plain(y))
    ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    figure = ax.get_figure(root=True)
    assert figure is not None
    if legend and ax.get_legend_handles_labels()[0]:
        style: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        if _is_narrow(figure):
            longest = max(map(len, ax.get_legend_handles_labels()[1]))
            style = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
            style["ncols"] = int(np.clip(60 // (longest + 6), 1, 4))
        ax.legend(frameon=False, fontsize="small", **style)
    _add_fonts(ax)
    return figure


def finish_panels(drawn: Sequence[Axes], names: Sequence[str], x: str, y: str) -> Figure:
    """Each panel has its name for a title, and each line of panels the name of its y axis."""
    for ax, name in zip(drawn, names):
        spec = ax.get_subplotspec()
        figure = finish(ax, x, y if spec is None or spec.is_first_col() else "", name, legend=False)
        ax.tick_params(labelsize="small")
        for text in (ax.xaxis.label, ax.yaxis.label):
            text.set_fontsize("small")
    return figure
