"""Several fits, overlaid on life in use."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scipy.special import expit, logit

from bayesalt import drawing
from bayesalt.checks.comparison import named_fits
from bayesalt.common.arguments import Requirement
from bayesalt.common.display import percent
from bayesalt.common.docstrings import documented
from bayesalt.drawing import MAIN, USE, Canvas, finish, log_scale, plain
from bayesalt.errors import DataError, once
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At

_COLOURS = ("0.15", MAIN, USE, "#e69f00", "#009e73", "#8e5ea2", "#56b4e9", "#8c564b")
_TICKS = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.1, 0.5, 0.9])
_LEAST, _MOST, _POINTS = 0.005, 0.9, 17


@documented
@once()
def compare(
    *fits: Result | Mapping[str, Result],
    at: At = None,
    prob: float = 0.95,
    require: tuple[float, float] | None = None,
    ax: Canvas = None,
) -> Figure:
    """The share failed against time at the use stress, with a line and a band for each fit.

    Parameters
    ----------
    *fits : fit or dict of fits
        Such as an MLE and two posteriors. A dict of fits is labelled by its keys.
    at : dict, Steps or Ramp, optional
        One use condition. It defaults to the data's.
    prob : float
        The probability of the bands.
    require : tuple of float, optional
        A time and a reliability, such as ``(20000, 0.9)``, to be marked.

    Returns
    -------
    Figure
        Each band holds the intervals of `quantile`, so it is read from left to right.

    Examples
    --------
    $posterior
    >>> figure = ba.plots.compare(model.mle(), post, at=use, require=(15_000, 0.9))
    """
    named, need = named_fits(fits), None if require is None else Requirement.of(require)
    lives = {name: estimate_of(fit).core.life for name, fit in named.items()}
    if len(units := {life.time_unit for life in lives.values()} - {None}) > 1:
        raise DataError(f"the fits have different units of time: {sorted(map(str, units))}")
    marked = [1 - need.reliability] if need else []
    ends = logit([min([_LEAST, *marked]), max([_MOST, *marked])])
    heights, tables = np.linspace(ends[0], ends[1], _POINTS), {}
    for name, fit in named.items():
        where = lives[name].factors.one_condition(lives[name].factors.use_for(at, name))
        tables[name] = fit.quantile(expit(heights), where, prob).replace([0, np.inf], np.nan)
    ax = drawing.axes(ax)
    for i, (name, table) in enumerate(tables.items()):
        colour, lower, upper = _COLOURS[i % len(_COLOURS)], table["lower"], table["upper"]
        ax.plot(table["estimate"].to_numpy(), heights, color=colour, label=plain(name))
        ax.fill_betweenx(heights, lower, upper, color=colour, alpha=0.1, linewidth=0)
        ax.plot(np.column_stack([lower, upper]), heights, ":", color=colour, linewidth=1)
    if need:
        ax.plot(need.time, logit(marked[0]), "*", color="gold", mec="0.1", ms=14, label="required")
    if any(table.notna().to_numpy().any() for table in tables.values()):
        log_scale(ax, "x")
    ax.set(yticks=logit(_TICKS), ylim=ends + np.array([-0.2, 0.2]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: percent(round(float(expit(y)), 9))))
    place = f" at {where.describe(0)}" if where.labels else ""
    time = f"time ({units.pop()})" if units else "time"
    return finish(ax, time, "share failed", f"Life{place}, with {percent(prob)} intervals")
