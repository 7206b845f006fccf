"""What a fit says about life, at the tested stresses and in use."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy.special import logit

from bayesalt import nonparametric
from bayesalt.arguments import Array, probabilities
from bayesalt.checks.adequacy import central_theta, parametric
from bayesalt.errors import DataError, FitError, unknown
from bayesalt.inference.rates import RateFit
from bayesalt.plots import canvas
from bayesalt.plots.canvas import MAIN, USE, band, finish, log_scale, once, plain, time_label
from bayesalt.relations import Power, label

_TICKS = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_POINTS = 60


@once()
def probability(fit: Any, at: Any = None, prob: float = 0.95, ax: Any = None) -> Figure:
    """The failures of each level on the family's probability paper, and the band at ``at``.

    Points are the middles of the Kaplan-Meier steps, or Turnbull's estimate at each inspection.
    They should follow their level's line.
    """
    model, ax = parametric(fit, "a probability plot").model, canvas.axes(ax)
    lam = model._lambda(central_theta(fit))

    def paper(p: Array) -> Array:
        return model._family.quantile(logit(p), lam)

    shown = [
        (*pair, nonparametric.estimate(pair[0].rows)) for pair in canvas.coloured_levels(model)
    ]
    lowest = min(
        0.01, *(0.7 * np.nanmin(curve.plotting_positions, initial=1) for *_, curve in shown)
    )
    p = np.unique(np.r_[np.geomspace(lowest, 0.3, 15), np.linspace(0.3, 0.99, 15)])
    for level, colour, curve in shown:
        line = fit._estimate(model._life.quantile(p, level.at))
        ax.plot(line, paper(p), color=colour, linewidth=1, label=plain(level.name))
        ax.plot(curve.times, paper(curve.plotting_positions), "o", color=colour, markersize=4)
    if at is not None:
        where, name = canvas.use_condition(model, at)
        table = fit.quantile(p, where, prob)
        ax.plot(table["estimate"].to_numpy(), paper(p), color=USE, label=plain(name))
        ax.fill_betweenx(paper(p), table["lower"], table["upper"], color=USE, alpha=0.15, lw=0)
    ticks = _TICKS[lowest <= _TICKS]
    ax.set_yticks(paper(ticks), [f"{100 * tick:g}%" for tick in ticks])
    log_scale(ax, "x")
    return finish(
        ax, time_label(model), "fraction failed", f"Probability plot: {model._family.title}"
    )


@once()
def life_stress(
    fit: Any,
    at: Any = None,
    stress: str | None = None,
    p: Any = (0.1, 0.5),
    prob: float = 0.95,
    ax: Any = None,
) -> Figure:
    """Life quantiles against one stress, from the tested range out to ``at``.

    Other stresses are held at ``at``. The observations are drawn where that stress alone, held
    constant, tells them apart.
    """
    model: Any = parametric(fit, "a plot of life against stress").model
    if not model._stresses:
        raise FitError("this model has no relation between stress and life to draw")
    name = stress or model._stresses[0]
    if name not in model._stresses:
        raise unknown("stress", name, model._stresses)
    relation = (model._scale.relations | model._location.relations)[name]
    tested = (model._seen if model._tested.schedules else model._tested.fixed)[name]
    if at is None and len(model._stresses) > 1:
        raise DataError("give at=, so that the other stresses can be held there")
    where = None if at is None else canvas.use_condition(model, at)[0]
    if where is not None and where.schedules:
        raise DataError("life against stress needs a constant use stress")
    held, ax = {k: v.tolist()[0] for k, v in where.fixed.items()} if where else {}, canvas.axes(ax)
    ends = np.append(tested, held.get(name, tested[0]))
    x = (
        np.linspace(ends.min(), ends.max(), _POINTS)
        if relation.numeric
        else np.array(relation.levels)
    )

    def position(values: Any) -> Any:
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
    if len(model._stresses) == 1 and not model._tested.schedules:
        rows = model._rows.where(model._rows.time > 0)
        for chosen, marker, kind in (
            (rows.failed, "x", "failures"),
            (~rows.failed, "^", "survivors"),
        ):
            if chosen.any():
                levels = position(tested[rows.group[chosen]])
                ax.plot(levels, rows.time[chosen], marker, color="0.25", markersize=4, label=kind)
    if where is not None and relation.numeric:
        ax.axvline(held[name], color=USE, linestyle=":", label=plain(f"use: {where.describe(0)}"))
    if isinstance(relation, Power):
        ax.set_xscale("log")
        ticks = MaxNLocator(7).tick_values(x[0], x[-1])
        ticks = ticks[(ticks >= x[0]) & (ticks <= x[-1])]
        ax.set_xticks(ticks, [label(tick) for tick in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
    log_scale(ax, "y")
    return finish(
        ax, canvas.stress_label(model, name), time_label(model, "life"), "Life against stress"
    )


def _time_grid(fit: Any, use: Any) -> tuple[Array, bool]:
    """Times that span the data and life in use, and whether they call for a log axis."""
    model = fit.model
    seen = model._rows.time[model._rows.time > 0]
    low, high = (seen.min(), seen.max()) if seen.size else (0.1, 10.0)
    if isinstance(fit, RateFit):
        high, corners = model.edges[-1], model.edges[1:]
    else:
        if use is not None:
            high = max(high, min(fit._estimate(model._life.quantile(0.9, use))[0], 1e12 * high))
        changes = np.concatenate([[], *(one.changes for one in model._tested.schedules[:12])])
        corners = np.r_[changes, np.nextafter(changes, np.inf)]
    wide = bool(high > 100 * low)
    grid = (
        np.geomspace(low / 1.5, high, 2 * _POINTS)
        if wide
        else np.linspace(0, high, 2 * _POINTS)[1:]
    )
    return np.union1d(grid, corners[(corners > grid[0]) & (corners <= high)]), wide


@once()
def survival(fit: Any, at: Any = None, prob: float = 0.95, ax: Any = None) -> Figure:
    """Fitted survival by level against Kaplan-Meier (Turnbull for inspections), and at ``at``."""
    model, ax = fit.model, canvas.axes(ax)
    use, name = (None, "") if at is None else canvas.use_condition(model, at)
    t, wide = _time_grid(fit, use)
    for level, colour in canvas.coloured_levels(model):
        band(ax, t, fit.reliability(t, level.at, prob), colour, level.name)
        curve = nonparametric.estimate(level.rows)
        canvas.staircase(ax, curve, t[0] * wide, level.rows.time.max(), colour)
    if use is not None:
        band(ax, t, fit.reliability(t, use, prob), USE, name)
    ax.set(xlim=(t[0] * wide, t[-1]), ylim=(-0.02, 1.02), xscale="log" if wide else "linear")
    return finish(
        ax, time_label(model), "fraction surviving", "Survival: fitted, and observed (steps)"
    )


@once()
def hazard(fit: Any, at: Any = None, prob: float = 0.95, ax: Any = None) -> Figure:
    """The failure rate over time: at each level while it was on test, and at ``at``."""
    model, ax = fit.model, canvas.axes(ax)
    use, name = (None, "") if at is None else canvas.use_condition(model, at)
    t, wide = _time_grid(fit, use)
    for level, colour in canvas.coloured_levels(model):
        own = t[t <= max(level.rows.time.max(), t[1])]
        band(ax, own, fit.hazard(own, level.at, prob), colour, level.name)
    if use is not None:
        band(ax, t, fit.hazard(t, use, prob), USE, name)
    ax.set(xscale="log" if wide else "linear", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-12 * ax.get_ylim()[1]))
    unit = f" (1 / {model.data.time_unit})" if model.data.time_unit else ""
    return finish(ax, time_label(model), f"hazard{unit}", "Failure rate")


@once()
def rates(fit: Any, at: Any = None, prob: float = 0.95, ax: Any = None) -> Figure:
    """A Proschan-Singpurwalla fit's ordered chances of failing, by interval and level."""
    if not isinstance(fit, RateFit):
        raise FitError("only a ProschanSingpurwalla fit has rates by interval: see plots.hazard")
    model, ax = fit.model, canvas.axes(ax)
    curves = [(level.at, level.name, colour) for level, colour in canvas.coloured_levels(model)]
    curves += [] if at is None else [(*canvas.use_condition(model, at), USE)]
    for where, name, colour in curves:
        table = fit.rate(where, prob)
        band(
            ax,
            model.edges.repeat(2)[1:-1],
            table.iloc[np.arange(len(table)).repeat(2)],
            colour,
            name,
        )
    if model.edges[-1] > 20 * model.edges[1] and np.ptp(np.diff(model.edges)) > model.edges[1]:
        ax.set(xscale="log", xlim=(model.edges[1] / 3, model.edges[-1]))
    return finish(
        ax, time_label(model), "chance of failing in the interval", "Ordered failure rates"
    )
