"""Wu's joint confidence regions, drawn over the posterior."""

import numpy as np
from matplotlib.figure import Figure

from bayesalt.drawing import MAIN, USE, Canvas, axes, finish, time_label
from bayesalt.errors import FitError, unknown
from bayesalt.fits.posterior import Posterior
from bayesalt.fits.result import Result


def draw_regions(
    posterior: Result, parameter: str = "beta1", prob: float = 0.9, ax: Canvas = None
) -> Figure:
    """`bayesalt.plots.regions`."""
    if not isinstance(posterior, Posterior):
        raise FitError(
            "Wu's regions are drawn over a posterior, from model.sample()", code="not_applicable"
        )
    model = posterior.model
    known = {region.parameter: region for region in model.regions(prob)}
    if parameter not in known:
        raise unknown("parameter", parameter, known)
    ax, region, estimate = axes(ax), known[parameter], model.mle().params
    mu, values = (posterior.draws(name).values.ravel() for name in ("mu", parameter))
    ax.plot(mu, values, ".", color=MAIN, alpha=0.25, markersize=3, label="posterior draws")
    bounds = region.bounds(np.linspace(region.mu[0], region.mu[1], 800)[1:-1])
    finite = np.r_[values, bounds.to_numpy()[np.isfinite(bounds.to_numpy())]]
    low, high = finite.min() - 0.05 * np.ptp(finite), finite.max() + 0.05 * np.ptp(finite)
    edges = bounds.clip(low, high).to_numpy().T
    ax.fill_between(bounds.index, *edges, color=USE, alpha=0.2, label=f"{prob:.0%} joint region")
    ax.plot(estimate["mu"], estimate[parameter], "*", color="k", markersize=10, label="MLE")
    ax.set_ylim(low, high)
    return finish(
        ax, time_label(model.data, "threshold mu"), parameter, "Wu's region and the posterior"
    )
