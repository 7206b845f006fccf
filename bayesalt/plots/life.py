"""What a fit says about life, at the tested stresses and in use."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logit

from bayesalt import drawing
from bayesalt.checks.adequacy import observed_survival
from bayesalt.common.arguments import Array
from bayesalt.common.docstrings import documented
from bayesalt.core.quantities import Quantities
from bayesalt.drawing import Canvas, band, finish, log_scale, plain, time_label
from bayesalt.errors import DataError, TailWarning, collected, once
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.fit import for_drawing, life_estimate
from bayesalt.fits.result import Result, estimate_of
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import MOST_LEVELS, Experiment

_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_POINTS = 60


@documented
@once()
def probability(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """The failures of each level on the family's probability paper, and the band at ``at``.

    Points are the middles of the Kaplan-Meier steps, or Turnbull's estimate at each inspection.
    They should follow their level's line.

    Parameters
    ----------
    fit : fit
        A point fit or a posterior, such as ``model.mle()``.
    at : dict, Steps or Ramp, optional
        One more condition to draw, such as the use stress ``{"celsius": 130}``.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        The fraction failed against time, with a line for each level.

    Examples
    --------
    $mle
    >>> figure = ba.plots.probability(fit, at=use)
    """
    estimate = life_estimate(fit := for_drawing(fit), "a probability plot")
    life, ax = estimate.core.life, drawing.axes(ax)
    experiment, (family, lam) = (
        experiment_of(estimate.core),
        life.probability_scale(estimate.centre),
    )

    def paper(p: Array) -> Array:
        return family.quantile(logit(p), lam)

    curves = drawing.curves_of(experiment, None if at is None else life.factors.one_condition(at))
    seen = {curve.name: observed_survival(fit, curve.level) for curve in curves if curve.level}
    lowest = min(0.01, *(0.7 * np.nanmin(c.plotting_positions, initial=1) for c in seen.values()))
    p = np.unique(np.r_[np.geomspace(lowest, 0.3, 15), np.linspace(0.3, 0.99, 15)])
    for where, name, colour, _, in_use in curves:
        if in_use:
            line, lower, upper = fit.quantile(p, where, prob).to_numpy().T
            ax.fill_betweenx(paper(p), lower, upper, color=colour, alpha=0.15, lw=0)
        else:
            line = estimate.point(Quantities(life).quantile(p, where))
        ax.plot(line, paper(p), color=colour, linewidth=1.3, label=plain(name))
        if name in seen:
            points = seen[name].times, paper(seen[name].plotting_positions)
            ax.plot(*points, "o", color=colour, markersize=4)
    ticks = _TICKS[lowest <= _TICKS]
    ax.set_yticks(paper(ticks), [f"{100 * tick:g}%" for tick in ticks])
    log_scale(ax, "x")
    drawing.mark_changes(ax, experiment.tested.schedules)
    title = f"Probability plot: {life.name}"
    title += "" if family.title == life.name else f", on {family.title} paper"
    return finish(ax, time_label(experiment.data), "fraction failed", title)


class _OverTime(NamedTuple):
    """What a plot against time needs: times that span the data and life in use, among the rest."""

    experiment: Experiment
    use: Conditions | None
    times: Array
    wide: bool
    """Whether the times call for a log axis."""


def _span(estimate: Estimate, use: Conditions | None, longest: float) -> tuple[float, Array]:
    """Up to what time a curve is worth drawing, and the times at which it has corners."""
    if (corners := estimate.core.description.display().times) is not None:
        return corners[-1], corners
    if use is not None:
        late = estimate.point(Quantities(estimate.core.life).quantile(0.9, use))[0]
        longest = max(longest, min(late, 1e12 * longest))
    schedules = experiment_of(estimate.core).tested.schedules[:MOST_LEVELS]
    changes = np.concatenate([[], *(schedule.changes for schedule in schedules)])
    return longest, np.r_[changes, np.nextafter(changes, np.inf)]


def _over_time(fit: Result, at: At) -> _OverTime:
    if not isinstance(fit, Result):
        raise DataError(f"this plot takes a fit, such as model.mle(), not a {type(fit).__name__}")
    estimate = estimate_of(fit)
    experiment, use = (
        experiment_of(estimate.core),
        None if at is None else estimate.core.life.factors.one_condition(at),
    )
    seen = experiment.rows.time[experiment.rows.time > 0]
    low, longest = (seen.min(), seen.max()) if seen.size else (0.1, 10.0)
    high, corners = _span(estimate, use, longest)
    wide = bool(high > 100 * low)
    grid = (
        np.geomspace(low / 1.5, high, 2 * _POINTS)
        if wide
        else np.linspace(0, high, 2 * _POINTS)[1:]
    )
    corners = corners[(corners > grid[0]) & (corners <= high)]
    return _OverTime(experiment, use, np.union1d(grid, corners), wide)


@documented
@once()
def survival(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """Fitted survival by level against Kaplan-Meier (Turnbull for inspections), and at ``at``.

    Parameters
    ----------
    fit : fit
        A point fit or a posterior, such as ``model.mle()``.
    at : dict, Steps or Ramp, optional
        One more condition to draw, such as the use stress ``{"celsius": 130}``.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        The fraction surviving against time. Each level's observed steps should follow its fitted
        curve.

    Examples
    --------
    $mle
    >>> figure = ba.plots.survival(fit, at=use)
    """
    experiment, use, t, wide = _over_time(fit := for_drawing(fit), at)
    curves, apart = (
        drawing.curves_of(experiment, use),
        estimate_of(fit).core.description.display().panels,
    )
    drawn = drawing.panels(ax, len(curves)) if apart else [drawing.axes(ax)] * len(curves)
    for panel, (where, name, colour, level, _) in zip(drawn, curves):
        with collected(TailWarning):  # A survival too small to compute is drawn rightly as 0.
            band(panel, t, fit.reliability(t, where, prob), colour, name)
        if level:
            seen = observed_survival(fit, level)
            drawing.staircase(panel, seen, t[0] * wide, level.rows.time.max(), colour)
        panel.set(xlim=(t[0] * wide, t[-1]), ylim=(-0.02, 1.02), xscale="log" if wide else "linear")
    labels = time_label(experiment.data), "fraction surviving"
    if apart:
        return drawing.finish_panels(drawn, [curve.name for curve in curves], *labels)
    drawing.mark_changes(drawn[0], experiment.tested.schedules)
    return finish(drawn[0], *labels, "Survival: fitted, and observed (steps)")


@documented
@once()
def hazard(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """The failure rate over time: at each level while it was on test, and at ``at``.

    Parameters
    ----------
    fit : fit
        A point fit or a posterior, such as ``model.mle()``.
    at : dict, Steps or Ramp, optional
        One more condition to draw, such as the use stress ``{"celsius": 130}``.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        The failure rate on a log scale against time, with a curve and a band for each condition.

    Examples
    --------
    $mle
    >>> figure = ba.plots.hazard(fit, at=use)
    """
    (experiment, use, t, wide), ax = _over_time(fit := for_drawing(fit), at), drawing.axes(ax)
    for where, name, colour, level, in_use in drawing.curves_of(experiment, use):
        own = t if in_use or not level else t[t <= max(level.rows.time.max(), t[1])]
        band(ax, own, fit.hazard(own, where, prob), colour, name)
    ax.set(xscale="log" if wide else "linear", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-12 * ax.get_ylim()[1]))
    drawing.mark_changes(ax, experiment.tested.schedules)
    return finish(
        ax,
        time_label(experiment.data),
        drawing.rate_label(experiment.data, "hazard"),
        "Failure rate",
    )
