"""Plots that only some kinds of model have. The model draws them: see `Display`."""

from collections.abc import Callable

from matplotlib.figure import Figure

from bayesalt.drawing import Canvas
from bayesalt.errors import FitError, listing, once
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At


def _own(fit: Result, name: str) -> Callable[..., Figure]:
    if not isinstance(fit, Result):
        raise FitError(
            f"plots.{name} takes a fit, not a {type(fit).__name__}", code="not_applicable"
        )
    description = estimate_of(fit).core.description
    if name not in (figures := description.display().figures()):
        raise FitError(
            f"this model ({description.title}) has no {name} to draw; the plots of its own are: "
            f"{listing(figures) or 'none'}",
            code="not_applicable",
        )
    return figures[name].draw


@once()
def rates(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """The chances of failing by interval and level, for a model that is made of those."""
    return _own(fit, "rates")(fit, at, prob, ax)


def lot_effects(fit: Result, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """Each lot's effect on log life as a forest plot, for a model that has lots."""
    return _own(fit, "lot_effects")(fit, prob, ax)


@once()
def mode_shares(
    fit: Result,
    at: At = None,
    stress: str | None = None,
    prob: float = 0.95,
    ax: Canvas = None,
) -> Figure:
    """Each failure mode's share against one stress, from the tested range out to ``at``."""
    return _own(fit, "mode_shares")(fit, at, stress, prob, ax)


def regions(
    posterior: Result, parameter: str = "beta1", prob: float = 0.9, ax: Canvas = None
) -> Figure:
    """A joint confidence region over the draws, for a model that has ``regions``."""
    return _own(posterior, "regions")(posterior, parameter, prob, ax)
