"""How the answer depends on the method and on the prior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.stats import gaussian_kde, norm

from bayesalt.checks.adequacy import parametric
from bayesalt.display import number
from bayesalt.errors import DataError, FitError, unknown
from bayesalt.inference.bayesian import Bayesian
from bayesalt.inference.point import PointFit
from bayesalt.inference.posterior import Posterior
from bayesalt.models.wu import ExponentialStepStress
from bayesalt.plots import canvas
from bayesalt.plots.canvas import MAIN, USE, finish, log_scale, plain


def _posterior(fit: Any, what: str) -> Any:
    if not isinstance(fit, Bayesian):
        raise DataError(f"{what} needs a posterior, from model.sample()")
    return fit


def parameters(posterior: Any, mle: Any = None, names: Any = None, ax: Any = None) -> Figure:
    """Each parameter's prior and posterior, with the MLE's normal approximation overlaid.

    A positive parameter is drawn on the log scale. ``ax`` is a list with axes for each of
    ``names``, or a figure to fill.
    """
    model = parametric(_posterior(posterior, "this plot"), "a plot of parameters").model
    quantity = model._parameter_quantity()
    chosen = [names] if isinstance(names, str) else list(quantity.index if names is None else names)
    for name in set(chosen) - set(quantity.index):
        raise unknown("parameter", name, quantity.index)
    if mle is not None and not (
        isinstance(mle, PointFit) and mle.params.index.equals(quantity.index)
    ):
        raise DataError("mle must be the MLE or MAP of a model with the same parameters")
    panels = _panels(ax, len(chosen))
    draws = quantity.link(posterior._thetas)
    prior = None if model._given_priors == "flat" else model.sample_prior(20_000, random_seed=0)
    for name, panel in zip(chosen, panels):
        i = quantity.index.get_loc(name)
        low, high = np.quantile(draws[:, i], [0.001, 0.999])
        if mle is not None:
            centre, loadings = mle._loadings(mle.model._parameter_quantity())
            centre, error = centre[i], np.linalg.norm(loadings[:, i])
            low, high = min(low, centre), max(high, centre)
        x = np.linspace(low - (high - low) / 4, high + (high - low) / 4, 200)
        panel.fill_between(
            x, _density(draws[:, i], x), color=MAIN, alpha=0.5, lw=0, label="posterior"
        )
        if prior is not None:
            heights = _density(quantity.link(prior._thetas)[:, i], x)
            panel.plot(x, heights, "--", color="0.3", linewidth=1.2, label="prior")
        if mle is not None:
            panel.axvline(centre, color=USE, linewidth=1, label="MLE")
            if error > 0:
                panel.plot(x, norm.pdf(x, centre, error), color=USE, linewidth=1)
        panel.set(yticks=[], ylim=(0, None))
        if model._parameters[i].positive:
            ticks = {float(f"{np.exp(tick):.2g}") for tick in np.linspace(x[10], x[-10], 4)}
            panel.set_xticks(np.log(sorted(ticks)), [number(tick) for tick in sorted(ticks)])
        else:
            panel.xaxis.set_major_locator(MaxNLocator(4))
        energy = any(
            one.slot == model._parameters[i].slot and "eV" in one.name for one in model._familiar
        )
        figure = finish(panel, f"{name} (eV)" if energy else name, "density", "", legend=False)
    panels[0].legend(
        frameon=False, fontsize="small", ncols=3, loc="lower left", bbox_to_anchor=(0, 1)
    ).set_in_layout(False)
    panels[0].set_title(" ", pad=12)
    return figure


def _panels(ax: Any, count: int) -> list[Any]:
    if ax is not None and not isinstance(ax, Figure):
        if np.size(ax) != count:
            raise DataError(f"ax must hold {count} axes, one for each parameter; or choose names=")
        return list(np.ravel(ax))
    columns = min(count, 2 if count == 4 else 3)
    lines = -(-count // columns)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained")
    ax.set_size_inches(canvas.SIZE[0], 0.4 + 2.3 * lines)
    return [ax.add_subplot(lines, columns, i + 1) for i in range(count)]


def _density(draws: Any, x: Any) -> Any:
    """A kernel estimate, from the draws near ``x``, that stops where the draws do."""
    width = x[-1] - x[0]
    near = draws[(draws > x[0] - 3 * width) & (draws < x[-1] + 3 * width)]
    if near.size < 20:
        return np.zeros(x.size)
    heights = gaussian_kde(near)(x) * near.size / draws.size
    return np.where((x >= draws.min()) & (x <= draws.max()), heights, 0.0)


def sensitivity(
    posterior: Any, at: Any = None, *, threshold: float = 0.05, ax: Any = None
) -> Figure:
    """``posterior.sensitivity(at)`` as bars: how much each quantity leans on prior and on data."""
    table = _posterior(posterior, "sensitivity").sensitivity(at, threshold=threshold)
    ax, y = canvas.axes(ax), np.arange(len(table))
    ax.barh(y - 0.2, table["prior"], 0.38, color=USE, label="prior")
    ax.barh(y + 0.2, table["likelihood"], 0.38, color=MAIN, label="likelihood")
    ax.axvline(threshold, color="0.3", linestyle=":", label="threshold")
    ax.set_yticks(y, [plain(name) for name in table.index])
    ax.yaxis.set_inverted(True)
    return finish(ax, "sensitivity to power-scaling", "", "What the posterior leans on")


def sweep(table: pd.DataFrame, quantity: str | None = None, ax: Any = None) -> Figure:
    """One ``quantity`` from a ``prior_sweep`` table, under each set of priors.

    By default it is life at the use stress, or else the first slope.
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["priors", "quantity"]:
        raise DataError("sweep draws the table that model.prior_sweep returns")
    names = list(table.index.unique("quantity"))
    preferred = [name for name in names if name.endswith(" at use") or name == "b10"]
    name = quantity or [*preferred, *names[1:], *names][0]
    if name not in names:
        raise unknown("quantity", name, names)
    part, ax = table.xs(name, level="quantity"), canvas.axes(ax)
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


def regions(posterior: Any, parameter: str = "beta1", prob: float = 0.9, ax: Any = None) -> Figure:
    """Wu's joint confidence region for ``mu`` and ``beta0`` or ``beta1``, over the draws."""
    model = getattr(posterior, "model", None)
    if not isinstance(posterior, Posterior) or not isinstance(model, ExponentialStepStress):
        raise FitError("Wu's regions belong to the posterior of an ExponentialStepStress model")
    known = {region.parameter: region for region in model.regions(prob)}
    if parameter not in known:
        raise unknown("parameter", parameter, known)
    ax, region, estimate = canvas.axes(ax), known[parameter], model.mle().params
    mu, values = (posterior.draws(name).values.ravel() for name in ("mu", parameter))
    ax.plot(mu, values, ".", color=MAIN, alpha=0.25, markersize=3, label="posterior draws")
    bounds = region.bounds(np.linspace(*region.mu, 800)[1:-1])
    finite = np.r_[values, bounds.to_numpy()[np.isfinite(bounds.to_numpy())]]
    low, high = finite.min() - 0.05 * np.ptp(finite), finite.max() + 0.05 * np.ptp(finite)
    edges = bounds.clip(low, high).to_numpy().T
    ax.fill_between(bounds.index, *edges, color=USE, alpha=0.2, label=f"{prob:.0%} joint region")
    ax.plot(estimate["mu"], estimate[parameter], "*", color="k", markersize=10, label="MLE")
    ax.set_ylim(low, high)
    return finish(
        ax, canvas.time_label(model, "threshold mu"), parameter, "Wu's region and the posterior"
    )
