"""How the answer depends on the method and on the prior."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.stats import norm

from bayesalt import drawing
from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.common.docstrings import documented
from bayesalt.core.parameters import Parameters
from bayesalt.core.prior import NoPriorDraws
from bayesalt.drawing import MAIN, USE, Canvas, finish, log_scale, plain
from bayesalt.errors import DataError, unknown
from bayesalt.fits.bayesian import Bayesian, sensitivity_of
from bayesalt.fits.fit import life_estimate
from bayesalt.fits.result import Result, estimate_of
from bayesalt.fits.sensitivity import NOTHING
from bayesalt.fits.wald import Wald
from bayesalt.parts.conditions import At

_MOST_PANELS = 12

type Panels = Axes | Sequence[Axes] | Figure | None


def _posterior(fit: object, what: str) -> Bayesian:
    if not isinstance(fit, Bayesian):
        raise DataError(f"{what} needs a posterior, from model.sample()")
    return fit


@documented
def parameters(
    posterior: Result,
    mle: Result | None = None,
    names: str | Sequence[str] | None = None,
    ax: Panels = None,
) -> Figure:
    """Each parameter's prior and posterior, with the MLE's normal approximation overlaid.

    A positive parameter is drawn on the log scale.

    Parameters
    ----------
    posterior : Posterior
        From ``model.sample()``.
    mle : fit, optional
        The MLE or MAP of a model with the same parameters.
    names : str or list of str, optional
        The parameters to draw. By default all that are not fixed, though a variable's entries are
        left out where there would be more than twelve panels.
    ax : list of Axes or Figure, optional
        Axes for each of ``names``, or a figure to fill. By default, a new figure.

    Returns
    -------
    Figure
        A panel for each parameter. Where the posterior looks like the prior, the data have added
        little.

    Examples
    --------
    $posterior
    >>> figure = ba.plots.parameters(post, model.mle())
    """
    estimate = life_estimate(_posterior(posterior, "this plot"), "a plot of parameters")
    core = estimate.core
    quantity, support = core.parameters.quantity(), core.parameters.support
    chosen = _chosen(core.parameters, names)
    point = estimate_of(mle) if isinstance(mle, Result) else None
    if mle is not None:
        if not isinstance(point, Wald) or point.core.parameters.names != core.parameters.names:
            raise DataError("mle must be the MLE or MAP of a model with the same parameters")
        own = point.core.parameters
        centres, errors = point.point(own.quantity()), point.parameter_errors(derived=False)

    def shown(values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(logged, np.log(values), values)

    logged, panels = support.positive[: len(quantity.index)], _panels(ax, len(chosen))
    draws, prior = shown(quantity.values(estimate.thetas)), None
    with suppress(NoPriorDraws):
        x = core.prior.draw(20_000, np.random.default_rng(0))
        prior = shown(quantity.values(core.prior.to_theta(x)))
    for name, panel in zip(chosen, panels):
        i = core.parameters.names.index(name)
        low, high = np.quantile(draws[:, i], [0.001, 0.999])
        if mle is not None:
            centre, error = shown(centres)[i], errors[i] / (centres[i] if logged[i] else 1.0)
            low, high = min(low, centre), max(high, centre)
        x = np.linspace(low - (high - low) / 4, high + (high - low) / 4, 200)
        panel.fill_between(
            x, _density(draws[:, i], x), color=MAIN, alpha=0.5, lw=0, label="posterior"
        )
        if prior is not None:
            heights = _density(prior[:, i], x)
            panel.plot(x, heights, "--", color="0.3", linewidth=1.2, label="prior")
        if mle is not None:
            panel.axvline(centre, color=USE, linewidth=1, label="MLE")
            if error > 0:
                panel.plot(x, norm.pdf(x, centre, error), color=USE, linewidth=1)
        panel.set(yticks=[], ylim=(0, None))
        if logged[i]:
            least, most = np.exp(x[[0, -1]].clip(-690, 690))
            ticks = drawing.round_ticks(least, most, 5)
            panel.set_xticks(np.log(ticks), [number(tick) for tick in ticks])
        else:
            panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        figure = finish(panel, core.parameters.label(name), "density", "", legend=False)
    panels[0].legend(
        frameon=False, fontsize="small", ncols=3, loc="lower left", bbox_to_anchor=(0, 1)
    ).set_in_layout(False)
    panels[0].set_title(" ", pad=12)
    return figure


def _chosen(parameters: Parameters, names: str | Sequence[str] | None) -> list[str]:
    if names is None:
        entries = {name for vector in parameters.vectors.values() for name in vector}
        every = [name for name in parameters.names if name not in parameters.fixed]
        scalars = [name for name in every if name not in entries]
        return scalars if len(every) > _MOST_PANELS and scalars else every
    asked = [names] if isinstance(names, str) else names
    chosen = [entry for name in asked for entry in parameters.vectors.get(name, [name])]
    for name in set(chosen) - set(parameters.names):
        raise unknown("parameter", name, parameters.names)
    for name in set(chosen) & parameters.fixed.keys():
        raise DataError(f"{name} is fixed, and has no posterior to draw")
    return chosen


def _panels(ax: Panels, count: int) -> list[Axes]:
    if ax is not None and not isinstance(ax, Figure):
        given = np.ravel(np.array(ax, dtype=object)).tolist()
        if len(given) != count:
            raise DataError(f"ax must hold {count} axes, one for each parameter; or choose names=")
        return given
    return drawing.panels(ax, count, 2.0)


def _density(draws: Array, x: Array) -> Array:
    """A kernel estimate, from the draws near ``x``, that stops where the draws do."""
    width = x[-1] - x[0]
    near = draws[(draws > x[0] - 3 * width) & (draws < x[-1] + 3 * width)]
    if near.size < 20:
        return np.zeros(x.size)
    from arviz_stats.base import array_stats

    grid, heights, _ = array_stats.kde(near, bw="silverman", grid_len=2048)
    return np.interp(x, grid, heights, left=0.0, right=0.0) * near.size / draws.size


@documented
def sensitivity(
    posterior: Result,
    at: At = None,
    *,
    threshold: float = 0.05,
    ax: Canvas = None,
    prob: float = 0.95,
    mission: float | None = None,
) -> Figure:
    """``posterior.sensitivity(at)``: each quantity's interval above that of its reference.

    Each pair has a scale of its own, which is logarithmic for a positive quantity.

    Parameters
    ----------
    posterior : Posterior
        From ``model.sample()``.
    at : dict, Steps or Ramp, optional
        The use stress, at which figures of life are added to the parameters.
    threshold : float
        The move that counts, as a share of the width of the reference's interval.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        A pair of bars for each quantity, labelled with its diagnosis. Where the two differ, the
        priors have moved the answer.

    Examples
    --------
    $posterior
    >>> figure = ba.plots.sensitivity(post, at=use)
    """
    found = sensitivity_of(_posterior(posterior, "sensitivity"), at, threshold, prob, mission)
    table, ax = found.table, drawing.axes(ax)
    columns = ["estimate", "lower", "upper"]
    pairs = np.array([table[columns], table[[f"reference_{name}" for name in columns]]])
    links = found.support.link(pairs.transpose(0, 2, 1))
    finite = np.where(np.isfinite(links), links, np.nan)
    low, high = np.nanmin(finite, axis=(0, 1)), np.nanmax(finite, axis=(0, 1))
    places = ((links - low) / np.maximum(high - low, 1e-300)).clip(-0.08, 1.08)
    names = ["these priors", *(set(table["reference"]) - {NOTHING})]
    for shift, name, colour, place, values in zip((-0.17, 0.17), names, (USE, MAIN), places, pairs):
        y = np.arange(len(table)) + shift
        ax.hlines(y, place[1], place[2], color=colour, linewidth=2, label=name)
        ax.plot(place[0], y, "o", color=colour, markersize=5)
        for height, (_, *ends), (_, *shown) in zip(y, place.T, values):
            for x, value, side in (
                zip(ends, shown, ("right", "left")) if not np.isnan(ends).any() else ()
            ):
                ax.text(
                    x,
                    height,
                    f" {number(value)} ",
                    ha=side,
                    va="center",
                    size="small",
                    color=colour,
                )
    verdicts = {name: diagnosis.headline for name, diagnosis in found.diagnoses.items()}
    ax.set_yticks(
        np.arange(len(table)), [f"{plain(name)}\n{verdict}" for name, verdict in verdicts.items()]
    )
    ax.set(xticks=[], xlim=(-0.3, 1.3), ylim=(len(table) - 0.5, -0.5))
    return finish(
        ax, f"{prob:.0%} intervals, each pair on its own scale", "", "What the priors did"
    )


@documented
def sweep(table: pd.DataFrame, quantity: str | None = None, ax: Canvas = None) -> Figure:
    """One ``quantity`` from a ``prior_sweep`` table, under each set of priors.

    Parameters
    ----------
    table : DataFrame
        What ``model.prior_sweep`` returns.
    quantity : str, optional
        A quantity of the table, such as ``"b10"``. By default it is a mission's reliability, or
        life at the use stress, or else the first slope.

    Returns
    -------
    Figure
        The estimate and its interval, on a line for each set of priors.

    Examples
    --------
    $model
    >>> sets = {"default": None, "handbook": {"celsius": ba.Between(0.7, 1.0)}}
    >>> table = model.prior_sweep(sets, at=use, random_seed=1)
    >>> figure = ba.plots.sweep(table, "b10")
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["priors", "quantity"]:
        raise DataError("sweep draws the table that model.prior_sweep returns")
    names = list(table.index.unique("quantity"))
    preferred = [name for name in names if name.endswith(" at use") or name == "b10"]
    preferred = ["reliability"] if "reliability" in names else preferred
    name = quantity or [*preferred, *names[1:], *names][0]
    if name not in names:
        raise unknown("quantity", name, names)
    part, ax = table.xs(name, level="quantity"), drawing.axes(ax)
    y = np.arange(len(part))
    ax.hlines(y, part["lower"], part["upper"], color=MAIN, linewidth=2)
    ax.plot(part["estimate"].to_numpy(), y, "o", color=MAIN)
    ax.set_yticks(y, [plain(label) for label in part.index])
    ax.set_ylim(len(part) - 0.5, -0.5)
    life, unit = name in ("b10", "median", "mttf"), table.attrs.get("time_unit")
    if life:
        log_scale(ax, "x")
    else:
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda value, _: number(float(round(value, 12))))
        )
    return finish(
        ax, f"{name} ({unit})" if life and unit else name, "", "The posterior under each prior"
    )
