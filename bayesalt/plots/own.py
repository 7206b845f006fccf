"""Plots that only some kinds of model have. The model draws them: see `Display`."""

from collections.abc import Callable

from matplotlib.figure import Figure

from bayesalt.common.docstrings import documented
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


@documented
@once()
def rates(fit: Result, at: At = None, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """The chances of failing by interval and level, for a model that is made of those.

    Parameters
    ----------
    fit : fit
        A fit of `ProschanSingpurwalla`.
    at : dict, optional
        One more stress to draw, such as that in use.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        A panel for each stress, with the chance that a working unit fails within each interval.

    Examples
    --------
    $ordered
    >>> figure = ba.plots.rates(model.sample(draws=200, random_seed=1))
    """
    return _own(fit, "rates")(fit, at, prob, ax)


@documented
def lot_effects(fit: Result, prob: float = 0.95, ax: Canvas = None) -> Figure:
    """Each lot's effect on log life as a forest plot, for a model that has lots.

    Parameters
    ----------
    fit : fit
        A fit of a model with ``lots``.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        A bar for each lot. Those to the right of 0 live longer than a typical lot.

    Examples
    --------
    $lots
    >>> figure = ba.plots.lot_effects(model.mle())
    """
    return _own(fit, "lot_effects")(fit, prob, ax)


@documented
@once()
def mode_shares(
    fit: Result,
    at: At = None,
    stress: str | None = None,
    prob: float = 0.95,
    ax: Canvas = None,
) -> Figure:
    """Each failure mode's share against one stress, from the tested range out to ``at``.

    Parameters
    ----------
    fit : fit
        A fit of `CompetingModes` that has a numeric stress.
    at : dict, optional
        The constant use stress, such as ``{"celsius": 130}``. It is needed with several stresses,
        as the others are held there.
    stress : str, optional
        The stress on the axis. By default, the first numeric one.
    prob : float
        The probability of the bands or bars.

    Returns
    -------
    Figure
        A curve and a band for each mode's share of the failures. The tested range is shaded.

    Examples
    --------
    >>> import bayesalt as ba
    >>> hours = [900, 1500, 1100, 1300, 150, 320, 640, 720]  # Made up.
    >>> modes = 2 * ["seal", "seal", "wear", "wear"]
    >>> data = {"hours": hours, "volts": 4 * [10] + 4 * [20], "mode": modes}
    >>> model = ba.CompetingModes(ba.ConstantStress(data, "weibull", {"volts": "power"}))
    >>> figure = ba.plots.mode_shares(model.mle(), at={"volts": 8})
    """
    return _own(fit, "mode_shares")(fit, at, stress, prob, ax)


@documented
def regions(
    posterior: Result, parameter: str = "beta1", prob: float = 0.9, ax: Canvas = None
) -> Figure:
    """A joint confidence region over the draws, for a model that has ``regions``.

    Parameters
    ----------
    posterior : Posterior
        A posterior of `ExponentialStepStress`.
    parameter : {"beta1", "beta0"}
        The parameter that is drawn against the threshold ``mu``.
    prob : float
        The confidence of the joint region.

    Returns
    -------
    Figure
        The region, shaded, with the posterior's draws as dots and the MLE as a star.

    Examples
    --------
    >>> import bayesalt as ba
    >>> model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"))
    >>> figure = ba.plots.regions(model.sample(random_seed=1))
    """
    return _own(posterior, "regions")(posterior, parameter, prob, ax)
