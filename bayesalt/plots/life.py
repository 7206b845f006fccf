"""What a fit says about life, at the tested stresses and in use."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike
from scipy.special import logit

from bayesalt import drawing
from bayesalt.checks.adequacy import observed_survival
from bayesalt.common.arguments import Array, probabilities
from bayesalt.drawing import MAIN, USE, band, finish, log_scale, plain, time_label, use_label
from bayesalt.errors import DataError, FitError, TailWarning, collected, once, unknown
from bayesalt.fits.fit import for_drawing, life_estimate
from bayesalt.fits.questions import one_condition
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.relations import Categorical, label

_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_POINTS = 60


@once()
def probability(fit: Result, at: At = None, prob: float = 0.95, ax: Axes | None = None) -> Figure:
    """The failures of each level on the family's probability paper, and the band at ``at``.

    Points are the middles of the Kaplan-Meier steps, or Turnbull's estimate at each inspection.
    They should follow their level's line.
    """
    estimate = life_estimate(fit := for_drawing(fit), "a probability plot")
    engine, ax = estimate.engine, drawing.axes(ax)
    test, (family, lam) = engine.test, engine.paper(estimate.centre)

    def paper(p: Array) -> Array:
        return family.quantile(logit(p), lam)

    shown = [(*pair, observed_survival(fit, pair[0])) for pair in drawing.coloured_levels(test)]
    lowest = min(
        0.01, *(0.7 * np.nanmin(curve.plotting_positions, initial=1) for *_, curve in shown)
    )
    p = np.unique(np.r_[np.geomspace(lowest, 0.3, 15), np.linspace(0.3, 0.99, 15)])
    for level, colour, curve in shown:
        line = estimate.point(estimate.questions.quantile(p, level.at))
        ax.plot(line, paper(p), color=colour, linewidth=1, label=plain(level.name))
        ax.plot(curve.times, paper(curve.plotting_positions), "o", color=colour, markersize=4)
    if at is not None:
        where = one_condition(engine, at)
        table = fit.quantile(p, where, prob)
        ax.plot(table["estimate"].to_numpy(), paper(p), color=USE, label=plain(use_label(where)))
        ax.fill_betweenx(paper(p), table["lower"], table["upper"], color=USE, alpha=0.15, lw=0)
    ticks = _TICKS[lowest <= _TICKS]
    ax.set_yticks(paper(ticks), [f"{100 * tick:g}%" for tick in ticks])
    log_scale(ax, "x")
    title = f"Probability plot: {engine.distribution}"
    title += "" if family.title == engine.distribution else f", on {family.title} paper"
    return finish(ax, time_label(test.data), "fraction failed", title)


@once()
def life_stress(
    fit: Result,
    at: At = None,
    stress: str | None = None,
    p: ArrayLike = (0.1, 0.5),
    prob: float = 0.95,
    ax: Axes | None = None,
) -> Figure:
    """Life quantiles against one stress, from the tested range out to ``at``.

    Other stresses are held at ``at``. The observations are drawn where that stress alone, held
    constant, tells them apart.
    """
    engine = life_estimate(fit := for_drawing(fit), "a plot of life against stress").engine
    test = engine.test
    if not test.stresses:
        raise FitError("this model has no relation between stress and life to draw")
    name = stress or test.stresses[0]
    if name not in test.stresses:
        raise unknown("stress", name, test.stresses)
    relation, tested = test.relations[name], test.seen[name]
    if at is None and len(test.stresses) > 1:
        raise DataError("give at=, so that the other stresses can be held there")
    where = None if at is None else one_condition(engine, at)
    if where is not None and where.schedules:
        raise DataError("life against stress needs a constant use stress")
    held, ax = {k: v.tolist()[0] for k, v in where.fixed.items()} if where else {}, drawing.axes(ax)
    ends = np.append(tested, held.get(name, tested[0]))
    x = (
        np.array(relation.levels)
        if isinstance(relation, Categorical)
        else np.linspace(ends.min(), ends.max(), _POINTS)
    )

    def position(values: Array) -> Array | list[str]:
        return values if relation.numeric else [plain(label(value)) for value in values]

    fractions = probabilities("p", p)
    for fraction, colour in zip(fractions, [MAIN, "#e08e0b", "#4f7f3a"] * fractions.size):
        table = fit.quantile(fraction, held | {name: x.tolist()}, prob)
        if relation.numeric:
            band(ax, x, table, colour, f"{100 * fraction:g}% failed")
        else:
            ax.vlines(position(x), table["lower"], table["upper"], color=colour, lw=6, alpha=0.3)
            ax.plot(
                position(x),
                table["estimate"].to_numpy(),
                "_",
                color=colour,
                markersize=18,
                label=f"{100 * fraction:g}% failed",
            )
    if len(test.stresses) == 1 and not test.tested.schedules:
        rows = test.rows.where(test.rows.time > 0)
        for chosen, marker, kind in (
            (rows.failed, "x", "failures"),
            (~rows.failed, "^", "survivors"),
        ):
            if chosen.any():
                levels = position(tested[rows.group[chosen]])
                ax.plot(levels, rows.time[chosen], marker, color="0.25", markersize=4, label=kind)
    if where is not None and relation.numeric:
        ax.axvline(held[name], color=USE, linestyle=":", label=plain(use_label(where)))
    if relation.name == "power":
        ax.set_xscale("log")
        ticks = MaxNLocator(7).tick_values(x[0], x[-1])
        ticks = ticks[(ticks >= x[0]) & (ticks <= x[-1])]
        ax.set_xticks(ticks, [label(tick) for tick in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
    log_scale(ax, "y")
    return finish(
        ax, drawing.stress_label(test, name), time_label(test.data, "life"), "Life against stress"
    )


class _OverTime(NamedTuple):
    """What a plot against time needs: times that span the data and life in use, among the rest."""

    test: Experiment
    use: Conditions | None
    times: Array
    wide: bool
    """Whether the times call for a log axis."""


def _over_time(fit: Result, at: At) -> _OverTime:
    if not isinstance(fit, Result):
        raise DataError(f"this plot takes a fit, such as model.mle(), not a {type(fit).__name__}")
    estimate = estimate_of(fit)
    test, use = estimate.engine.test, None if at is None else one_condition(estimate.engine, at)
    seen = test.rows.time[test.rows.time > 0]
    low, longest = (seen.min(), seen.max()) if seen.size else (0.1, 10.0)
    high, corners = estimate.span(use, longest)
    wide = bool(high > 100 * low)
    grid = (
        np.geomspace(low / 1.5, high, 2 * _POINTS)
        if wide
        else np.linspace(0, high, 2 * _POINTS)[1:]
    )
    corners = corners[(corners > grid[0]) & (corners <= high)]
    return _OverTime(test, use, np.union1d(grid, corners), wide)


@once()
def survival(fit: Result, at: At = None, prob: float = 0.95, ax: Axes | None = None) -> Figure:
    """Fitted survival by level against Kaplan-Meier (Turnbull for inspections), and at ``at``."""
    (test, use, t, wide), ax = _over_time(fit := for_drawing(fit), at), drawing.axes(ax)
    for level, colour in drawing.coloured_levels(test):
        with collected(TailWarning):  # A survival too small to compute is drawn rightly as 0.
            band(ax, t, fit.reliability(t, level.at, prob), colour, level.name)
        curve = observed_survival(fit, level)
        drawing.staircase(ax, curve, t[0] * wide, level.rows.time.max(), colour)
    if use is not None:
        band(ax, t, fit.reliability(t, use, prob), USE, use_label(use))
    ax.set(xlim=(t[0] * wide, t[-1]), ylim=(-0.02, 1.02), xscale="log" if wide else "linear")
    return finish(
        ax, time_label(test.data), "fraction surviving", "Survival: fitted, and observed (steps)"
    )


@once()
def hazard(fit: Result, at: At = None, prob: float = 0.95, ax: Axes | None = None) -> Figure:
    """The failure rate over time: at each level while it was on test, and at ``at``."""
    (test, use, t, wide), ax = _over_time(fit := for_drawing(fit), at), drawing.axes(ax)
    for level, colour in drawing.coloured_levels(test):
        own = t[t <= max(level.rows.time.max(), t[1])]
        band(ax, own, fit.hazard(own, level.at, prob), colour, level.name)
    if use is not None:
        band(ax, t, fit.hazard(t, use, prob), USE, use_label(use))
    ax.set(xscale="log" if wide else "linear", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-12 * ax.get_ylim()[1]))
    return finish(
        ax, time_label(test.data), drawing.rate_label(test.data, "hazard"), "Failure rate"
    )
