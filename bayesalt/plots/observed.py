"""The observations, set against what the model expects of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesalt import nonparametric
from bayesalt.arguments import Seed
from bayesalt.checks.adequacy import cox_snell, fitted_density, levels, parametric, predictive_check
from bayesalt.errors import DataError, FitError, listing, unknown
from bayesalt.plots import canvas
from bayesalt.plots.canvas import USE, finish, log_scale, plain, time_label


def predictive(
    fit: Any,
    n: int = 200,
    *,
    censoring: Any = None,
    prob: float = 0.95,
    random_seed: Seed = None,
    ax: Any = None,
) -> Figure:
    """`bayesalt.predictive_check`: each level's survival, in the band of simulated tests."""
    table = predictive_check(fit, n, censoring=censoring, prob=prob, random_seed=random_seed)
    ax = canvas.axes(ax)
    for level, colour in canvas.coloured_levels(fit.model):
        part = table.loc[level.name]
        t = part.index.to_numpy()
        ax.plot(t, part["observed"].to_numpy(), ".-", color=colour, lw=1, label=plain(level.name))
        ax.vlines(t, part["lower"], part["upper"], color=colour, alpha=0.25, linewidth=3)
        ax.fill_between(t, part["lower"], part["upper"], color=colour, alpha=0.1, linewidth=0)
    if fit.model._rows.time.min() > 0:
        log_scale(ax, "x")
    title = f"Observed survival, and {prob:.0%} of {n} tests simulated from the {fit.method} fit"
    return finish(ax, time_label(fit.model), "fraction surviving", title.replace("wald fit", "MLE"))


def residuals(fit: Any, ax: Any = None) -> Figure:
    """Cox-Snell residuals by level. If the model is right, the points follow the diagonal."""
    rows, ax = cox_snell(fit), canvas.axes(ax)
    for level, colour in canvas.coloured_levels(fit.model):
        curve = nonparametric.estimate(rows.where(rows.group == level.number))
        if curve.times.size:
            seen = -np.log1p(-curve.plotting_positions)
            ax.plot(curve.times, seen, "o", color=colour, markersize=4, label=plain(level.name))
    if not ax.lines:
        raise FitError("no unit failed, so there are no residuals to draw")
    ax.set(xscale="log", yscale="log")
    ends = [min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])]
    ax.plot(ends, ends, color="0.4", linewidth=1, zorder=1)
    return finish(
        ax, "fitted cumulative hazard", "observed cumulative hazard", "Cox-Snell residuals"
    )


def histogram(
    *fits: Any,
    level: Any = None,
    truth: Mapping[str, float] | None = None,
    bins: Any = 12,
    ax: Any = None,
) -> Figure:
    """One level's failure times, with each fit's density.

    The bars are Kaplan-Meier (or Turnbull) masses, so censoring does not inflate them. ``level`` is
    a stress value, a tuple of them or a schedule's name; by default, the level with most failures.
    ``truth`` adds the first fit's model at known parameters.
    """
    if not fits:
        raise DataError("histogram takes one fit or more")
    model = parametric(fits[0], "a fitted density").model
    known = {model._tested.key(one.number): one for one in levels(model)}
    if level is not None and level not in known:
        raise DataError(f"there is no level {level!r}, only {listing(known)}")
    shown = (
        known[level]
        if level is not None
        else max(known.values(), key=lambda one: one.rows.weight @ one.rows.failed)
    )
    ax, curve, end = canvas.axes(ax), nonparametric.estimate(shown.rows), shown.rows.time.max()
    inspected = (shown.rows.lower < shown.rows.upper)[shown.rows.failed].any()
    edges = np.histogram_bin_edges([], bins, (0, end))
    if inspected and np.ndim(bins) == 0:  # Move each edge to an inspection, so no mass is split.
        looks = np.unique(np.r_[0, shown.rows.lower, shown.rows.time])
        edges = np.unique(looks[np.abs(looks - edges[:, None]).argmin(axis=1)])
    heights = -np.diff(curve.at(edges)) / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="0.82", label="observed")
    t = np.linspace(0, end, 200)[1:]
    for fit in fits:
        name = f"{parametric(fit, 'a fitted density').model._family.title}, {fit.title.lower()}"
        ax.plot(t, fitted_density(fit, t, shown.at), label=plain(name))
    if truth is not None:
        ax.plot(t, fitted_density(fits[0], t, shown.at, truth), "k--", linewidth=1, label="truth")
    ax.set_ylim(0, min(ax.get_ylim()[1], 2 * heights.max() or np.inf))
    unit = f" (1 / {model.data.time_unit})" if model.data.time_unit else ""
    return finish(ax, time_label(model), f"density{unit}", f"Failure times: {shown.name}")


def schedule(source: Any, stress: str | None = None, ax: Any = None) -> Figure:
    """A step-stress model's, or fit's, stress over time, with its failures and survivors."""
    model = getattr(source, "model", source)
    if not model._tested.schedules:
        raise FitError("only a step-stress model has a schedule to draw")
    names = list(model._tested.schedules[0].levels)
    name = stress or names[0]
    if name not in names:
        raise unknown("scheduled stress", name, names)
    ax, counting = (
        canvas.axes(ax),
        not model._stresses,
    )  # The Gumbel-II model only numbers its steps.

    def heights(path: Any, times: Any) -> Any:
        values = path._at(times)[name]
        return [plain(value) for value in values] if values.dtype == object else values + counting

    for level, colour in canvas.coloured_levels(model):
        (path,), rows = level.at.schedules, level.rows
        end = rows.time.max()
        corners = path._staircase(np.array([end])).ends if path.period else path.changes
        corners = corners[corners < end]
        t = np.unique(np.r_[0, corners, corners * (1 + 1e-9), end])
        ax.plot(
            t,
            heights(path, t),
            color=colour,
            label=plain(level.name) if model._tested.labels else None,
        )
        for chosen, marker, shade in ((rows.failed, "x", USE), (~rows.failed, ">", "0.2")):
            ax.plot(rows.time[chosen], heights(path, rows.time[chosen]), marker, color=shade)
    ax.plot([], [], "x", color=USE, label=f"{model.data.failures:,} failures")
    ax.plot([], [], ">", color="0.2", label=f"{model.data.survivors:,} survivors")
    if counting:
        ax.set_yticks(np.arange(model._steps) + 1)
    return finish(ax, time_label(model), canvas.stress_label(model, name), "Stress schedule")
