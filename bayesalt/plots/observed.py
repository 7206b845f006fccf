"""The observations, set against what the model expects of them."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.figure import Figure

from bayesalt import drawing
from bayesalt.checks.adequacy import (
    fitted_density,
    observed_survival,
    predictive_check,
    residual_rows,
)
from bayesalt.common.arguments import Array, Seed, increasing, whole
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_DRAWN
from bayesalt.core.parameters import Params
from bayesalt.drawing import USE, Canvas, finish, log_scale, plain, time_label
from bayesalt.errors import DataError, FitError, listing, unknown
from bayesalt.fits.fit import life_estimate
from bayesalt.fits.model import Model, core_of
from bayesalt.fits.result import Result, estimate_of
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts import nonparametric
from bayesalt.parts.censoring import Schemes
from bayesalt.parts.schedules import Schedule


@documented
def predictive(
    fit: Result,
    n: int = 200,
    *,
    censoring: Schemes | None = None,
    prob: float = 0.95,
    random_seed: Seed = None,
    ax: Canvas = None,
) -> Figure:
    """`bayesalt.predictive_check`: each level's survival, in the band of simulated tests.

    Each level has a panel. The solid steps are observed, and the dashed ones the simulated median.

    Parameters
    ----------
    fit : fit
        A point fit, a posterior, or draws from ``model.sample_prior()``.
    n : int
        The number of simulated tests.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        Survival against time. Observed steps that leave the band speak against the model.

    Examples
    --------
    $mle
    >>> figure = ba.plots.predictive(fit, 50, random_seed=1)
    """
    table = predictive_check(fit, n, censoring=censoring, prob=prob, random_seed=random_seed)
    experiment = experiment_of(estimate_of(fit).core)
    levels = drawing.coloured_levels(experiment)
    drawn = drawing.panels(ax, len(levels))
    for panel, (level, colour) in zip(drawn, levels):
        part = table.loc[level.name]
        t, (lower, upper) = part.index.to_numpy(), part[["lower", "upper"]].to_numpy().T
        panel.fill_between(t, lower, upper, step="post", color=colour, alpha=0.2, linewidth=0)
        panel.vlines(t[-1], lower[-1], upper[-1], color=colour, alpha=0.2, linewidth=4)
        panel.step(t, part["estimate"], "--", where="post", color="0.3", lw=1, label="simulated")
        panel.step(t, part["observed"], ".-", where="post", color=colour, lw=1.3, label="observed")
        panel.set_ylim(-0.03, 1.03)
        if t[0] > 0:
            log_scale(panel, "x", 4)
        drawing.mark_changes(panel, level.at.schedules)
    names = [level.name for level, _ in levels]
    figure = drawing.finish_panels(drawn, names, time_label(experiment.data), "fraction surviving")
    drawn[0].legend(frameon=False, fontsize="small", loc="lower left")
    return figure


@documented
def residuals(fit: Result, ax: Canvas = None) -> Figure:
    """Cox-Snell residuals by level. If the model is right, the points follow the diagonal.

    Parameters
    ----------
    fit : fit
        A point fit or a posterior, such as ``model.mle()``.

    Returns
    -------
    Figure
        The observed cumulative hazard against the fitted one, on log scales.

    Examples
    --------
    $mle
    >>> figure = ba.plots.residuals(fit)
    """
    rows, experiment, ax = (
        residual_rows(fit),
        experiment_of(estimate_of(fit).core),
        drawing.axes(ax),
    )
    rows = experiment.pooled(rows)
    for level, colour in drawing.coloured_levels(experiment):
        curve = nonparametric.estimate(rows.where(rows.group == level.number))
        curve = curve.scaled(np.exp(-curve.entry))
        if curve.times.size:
            seen = -np.log1p(-curve.plotting_positions)
            ax.plot(curve.times, seen, "o", color=colour, markersize=4, label=plain(level.name))
    if not ax.lines:
        raise FitError("no unit failed, so there are no residuals to draw", code="no_failures")
    ax.set(xscale="log", yscale="log")
    ends = [min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])]
    ax.plot(ends, ends, color="0.4", linewidth=1, zorder=1)
    return finish(
        ax, "fitted cumulative hazard", "observed cumulative hazard", "Cox-Snell residuals"
    )


@documented
def histogram(
    *fits: Result,
    level: Hashable | None = None,
    truth: Params | None = None,
    bins: int | Sequence[float] = 12,
    ax: Canvas = None,
) -> Figure:
    """One level's failure times, with each fit's density.

    The bars are Kaplan-Meier (or Turnbull) masses, so censoring does not inflate them.

    Parameters
    ----------
    *fits : fit
        One fit or more, of the same data.
    level : float, tuple or str, optional
        A stress value, a tuple of them or a schedule's name. By default, the level with most
        failures.
    truth : dict or Series, optional
        Known parameters, at which the first fit's model is drawn too.
    bins : int or list of float
        The number of bars, or their edges.

    Returns
    -------
    Figure
        Density against time: bars for the data, and a curve for each fit.

    Examples
    --------
    $mle
    >>> figure = ba.plots.histogram(fit, level=170)
    """
    if not fits:
        raise DataError("histogram takes one fit or more")
    experiment = experiment_of(life_estimate(fits[0], "a fitted density").core)
    known = {
        experiment.by_level.tested.key(candidate.number): candidate
        for candidate in experiment.levels()
    }
    if level is not None and level not in known:
        raise DataError(f"there is no level {level!r}, only {listing(known)}")
    shown = (
        known[level]
        if level is not None
        else max(
            known.values(), key=lambda candidate: candidate.rows.weight @ candidate.rows.failed
        )
    )
    ax, curve, end = drawing.axes(ax), observed_survival(fits[0], shown), shown.rows.time.max()
    inspected = shown.rows.inspected.any()
    if np.ndim(bins):
        increasing("bins", bins)
    elif not isinstance(bins, str):
        whole("bins", bins, 1, MOST_DRAWN)
    edges = np.histogram_bin_edges([], bins, (curve.entry, end))
    if inspected and np.ndim(bins) == 0:  # Move each edge to an inspection, so no mass is split.
        looks = np.unique(np.r_[curve.entry, shown.rows.lower, shown.rows.time])
        edges = np.unique(looks[np.abs(looks - edges[:, None]).argmin(axis=1)])
    heights = -np.diff(curve.at(edges)) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="0.82", label="observed")
    t = np.linspace(0, end, 200)[1:]
    for fit in fits:
        name = f"{life_estimate(fit, 'a fitted density').core.life.name}, {fit.title.lower()}"
        ax.plot(t, fitted_density(fit, t, shown.at), label=plain(name))
    if truth is not None:
        ax.plot(t, fitted_density(fits[0], t, shown.at, truth), "k--", linewidth=1, label="truth")
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * heights.max() or np.inf))
    return finish(
        ax,
        time_label(experiment.data),
        drawing.rate_label(experiment.data, "density"),
        f"Failure times: {shown.name}",
    )


@documented
def schedule(source: Model | Result, stress: str | None = None, ax: Canvas = None) -> Figure:
    """A step-stress model's, or fit's, stress over time, with its failures and survivors.

    Parameters
    ----------
    source : model or fit
        A step-stress model, or a fit of one.
    stress : str, optional
        The stress on the axis. By default, the first.

    Returns
    -------
    Figure
        Stress against time, with a cross for each failure and an arrowhead for survivors.

    Examples
    --------
    >>> import bayesalt as ba
    >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
    >>> figure = ba.plots.schedule(model)
    """
    experiment = experiment_of(core_of(source.model if isinstance(source, Result) else source))
    if not experiment.tested.schedules:
        raise FitError("only a step-stress model has a schedule to draw", code="not_applicable")
    names = list(experiment.tested.schedules[0].levels)
    if not names:
        raise FitError("the schedule sets no stress to draw", code="not_applicable")
    name = stress or names[0]
    if name not in names:
        raise unknown("scheduled stress", name, names)
    ax = drawing.axes(ax)

    def heights(path: Schedule, times: Array) -> Array | list[str]:
        values = path.stress_at(times)[name]
        return [plain(value) for value in values] if values.dtype == object else values

    for level, colour in drawing.coloured_levels(experiment):
        (path,), rows = level.at.schedules, level.rows
        end = rows.time.max()
        corners = path.staircase(np.array([end])).ends if path.period else path.changes
        corners = corners[corners < end]
        t = np.unique(np.r_[0, corners, corners * (1 + 1e-9), end])
        ax.plot(
            t,
            heights(path, t),
            color=colour,
            label=plain(level.name) if experiment.tested.labels else None,
        )
        for chosen, marker, shade in ((rows.failed, "x", USE), (~rows.failed, ">", "0.2")):
            ax.plot(rows.time[chosen], heights(path, rows.time[chosen]), marker, color=shade)
    ax.plot([], [], "x", color=USE, label=f"{experiment.data.failures:,} failures")
    ax.plot([], [], ">", color="0.2", label=f"{experiment.data.survivors:,} survivors")
    if name not in experiment.stresses:  # It only numbers the steps.
        ax.set_yticks(experiment.tested.schedules[0].levels[name])
    return finish(
        ax, time_label(experiment.data), drawing.stress_label(experiment, name), "Stress schedule"
    )
