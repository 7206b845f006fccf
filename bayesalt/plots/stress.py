"""Life against stress, on the scale that makes a right relation straight."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from bayesalt import drawing
from bayesalt.checks.adequacy import own_medians
from bayesalt.common.arguments import Array, probabilities
from bayesalt.common.docstrings import documented
from bayesalt.drawing import (
    MAIN,
    USE,
    Canvas,
    band,
    finish,
    log_scale,
    plain,
    time_label,
    use_label,
)
from bayesalt.errors import DataError, FitError, once, unknown
from bayesalt.fits.fit import for_drawing, life_estimate
from bayesalt.fits.result import Result
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.conditions import At
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.relations import Categorical, Relation, label
from bayesalt.parts.rows import group_rows

_POINTS = 40
_MOST_COUNTS = 60  # Beyond so many, the numbers beside coincident units would hide them.
_COLOURS = (MAIN, "#b86e00", "#3f7f2a")


@documented
@once()
def life_stress(
    fit: Result,
    at: At = None,
    stress: str | None = None,
    p: ArrayLike = (0.1, 0.5),
    prob: float = 0.95,
    ax: Canvas = None,
) -> Figure:
    """Life quantiles against one stress, from the tested range out to ``at``.

    The axis has the relation's own scale, on which a right relation is straight. Each level's own
    median is drawn with its interval, and a number beside a mark counts the units there. Other
    stresses are held at ``at``, to which the levels' medians are moved by the fit.

    Parameters
    ----------
    fit : fit
        A point fit or a posterior, such as ``model.mle()``.
    at : dict, optional
        The constant use stress, such as ``{"celsius": 130}``. It is needed with several stresses,
        as the others are held there.
    stress : str, optional
        The stress on the axis. By default, the first.
    p : float or list of float
        The fractions failed whose quantiles are drawn.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        Life on a log scale against stress. The levels' own medians should lie near the line for 50%
        failed.

    Examples
    --------
    $mle
    >>> figure = ba.plots.life_stress(fit, at=use)
    """
    core = life_estimate(fit := for_drawing(fit), "a plot of life against stress").core
    experiment = experiment_of(core)
    if not experiment.stresses:
        raise FitError(
            "this model has no relation between stress and life to draw", code="not_applicable"
        )
    name = stress or experiment.stresses[0]
    if name not in experiment.stresses:
        raise unknown("stress", name, experiment.stresses)
    relation, tested = experiment.relations[name], experiment.seen[name]
    if at is None and len(experiment.stresses) > 1:
        raise DataError("give at=, so that the other stresses can be held there")
    where = None if at is None else core.life.factors.one_condition(at)
    if where is not None and where.schedules:
        raise DataError("life against stress needs a constant use stress")
    held, ax = {k: v.tolist()[0] for k, v in where.fixed.items()} if where else {}, drawing.axes(ax)
    ends = np.append(tested, held.get(name, tested[0]))
    if isinstance(relation, Categorical):
        x = np.array(relation.levels)
    else:
        first, last = relation.g(np.array([ends.min(), ends.max()]))
        x = relation.inverse(np.linspace(first, last, _POINTS))
        x[[0, -1]] = ends.min(), ends.max()
    fractions = probabilities("p", p)
    for fraction, colour in zip(fractions, _COLOURS * fractions.size):
        table = fit.quantile(fraction, held | {name: x.tolist()}, prob)
        title = f"{100 * fraction:g}% failed"
        if relation.numeric:
            band(ax, x, table, colour, title)
        else:
            places = _places(relation, x)
            ax.vlines(places, table["lower"], table["upper"], color=colour, lw=6, alpha=0.3)
            ax.plot(places, table["estimate"].to_numpy(), "_", color=colour, ms=18, label=title)
    if len(experiment.stresses) == 1 and not experiment.tested.schedules:
        _units(ax, experiment, relation, tested)
    if relation.numeric:
        _levels(ax, fit, name, held, prob)
        if where is not None:
            ax.axvline(held[name], color=USE, linestyle=":", label=plain(use_label(where)))
        own_scale(ax, relation, x)
    log_scale(ax, "y")
    across = drawing.stress_label(experiment, name)
    across += f", on the {relation.name} scale" if np.isfinite(relation.floor) else ""
    return finish(ax, across, time_label(experiment.data, "life"), "Life against stress")


def _places(relation: Relation, values: Array) -> Array | list[str]:
    return values if relation.numeric else [plain(label(value)) for value in values]


def _units(ax: Axes, experiment: Experiment, relation: Relation, tested: Array) -> None:
    rows = experiment.rows.where(experiment.rows.time > 0)
    found = "found failed" if rows.inspected.any() else "failures"
    for own, marker, kind in ((rows.failed, "x", found), (~rows.failed, "^", "survivors")):
        if not own.any():
            continue
        x, times = tested[rows.group[own]], rows.time[own]
        which, first = group_rows([x, times], x.size)
        places, counts = _places(relation, x[first]), np.bincount(which, rows.weight[own])
        ax.plot(places, times[first], marker, color="0.3", markersize=4, label=kind)
        several = np.flatnonzero(counts > 1)
        for i in several if several.size <= _MOST_COUNTS else ():
            ax.annotate(
                f"{counts[i]:,.0f}",
                (places[i], times[first[i]]),
                (5 if marker == "x" else -5, 0),
                textcoords="offset points",
                ha="left" if marker == "x" else "right",
                va="center",
                size="x-small",
            )


def _levels(ax: Axes, fit: Result, name: str, held: dict[str, float], prob: float) -> None:
    stresses, medians = own_medians(fit, prob)
    if not medians.size:
        return
    x = stresses[name]
    if len(stresses) > 1:
        there, here = (
            fit.quantile(0.5, where)["estimate"] for where in (held | {name: x}, stresses)
        )
        medians = medians * there.to_numpy() / here.to_numpy()
    ax.vlines(x, medians[1], medians[2], color="black", linewidth=1.2, zorder=3)
    ax.plot(
        x, medians[0], "D", color="black", mfc="white", ms=5, zorder=4, label="level's own median"
    )


def own_scale(ax: Axes, relation: Relation, x: Array) -> None:
    """Stress still rises to the right, and is labelled in its own unit."""
    if not np.isfinite(relation.floor) or x[0] == x[-1]:
        return
    sign = np.sign(relation.g(x[-1]) - relation.g(x[0]))
    quiet, floor = np.errstate(all="ignore"), relation.floor + 1e-9 * (x[0] - relation.floor)
    forward = quiet(lambda values: sign * relation.g(np.maximum(values, floor)))
    backward = quiet(lambda values: relation.inverse(sign * values))
    ax.set_xscale("function", functions=(forward, backward))
    ends = forward(x[[0, -1]])
    limits = backward(ends + np.ptp(ends) * np.array([-0.05, 0.05]))
    ax.set_xlim(limits[0], limits[1] if limits[1] > x[-1] else 2 * x[-1] - x[-2])
    low, high = ax.get_xlim()
    ticks = np.asarray(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    if relation.floor == 0 and high > 3 * low:
        ticks = drawing.round_ticks(low, high, 8)
    ax.set_xticks(ticks, [label(tick) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
