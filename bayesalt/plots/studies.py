"""A prior study: the parameter's curves, and the map of the verdict over priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayesalt import drawing
from bayesalt.common.arguments import Array
from bayesalt.common.display import number, percent
from bayesalt.common.docstrings import documented
from bayesalt.drawing import MAIN, USE, finish, log_scale, plain
from bayesalt.errors import DataError
from bayesalt.studies.study import Picture, PriorStudy, picture_of

_VISIBLE = 2e-3  # Of a curve's height.
_CENTRES, _WIDTHS = 25, 17
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "loc": "upper center", "ncols": 3}


@documented
def prior_study(study: PriorStudy, ax: Sequence[Axes] | Figure | None = None) -> Figure:
    """What the data and the prior say of a parameter, and which priors would change the verdict.

    Parameters
    ----------
    study : PriorStudy
        From ``posterior.prior_study``.
    ax : pair of Axes or Figure, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Figure
        The first panel has the prior, the likelihood and the posterior, with the requirement's
        probability given the value. The second maps that probability over the prior's centre and
        width. With no requirement, both show the lower limit of B10 life instead.

    Examples
    --------
    $study
    >>> len(ba.plots.prior_study(study).axes) >= 2
    True
    """
    if not isinstance(study, PriorStudy):
        raise DataError("prior_study draws what posterior.prior_study returns")
    if ax is None or isinstance(ax, Figure):
        panels = drawing.panels(ax, 2, 3.7)
        if ax is None:
            panels[0].get_figure(root=True).set_figwidth(10.5)  # type: ignore[union-attr]
    elif len(panels := np.ravel(np.array(ax, dtype=object)).tolist()) != 2:
        raise DataError("ax must hold 2 axes, one for each panel")
    picture = picture_of(study)
    span = _span(study, picture)
    _curves(panels[0], study, picture, span)
    return _map(panels[1], picture, span)


def _span(study: PriorStudy, picture: Picture) -> Array:
    """The values of u that matter: where the curves have their bulk, and where it tips."""
    scalar, (u, weights, _) = picture.subject.scalar, picture.posterior
    seen = picture.u[picture.likelihood > _VISIBLE]
    bulk = np.interp([0.001, 0.999], np.cumsum(weights), u)
    if picture.likelihood[[0, -1]].max() > 10 * _VISIBLE:  # It never falls away.
        seen = seen.clip(*(bulk + 3 * max(np.ptp(bulk), 0.5) * np.array([-1, 1])))
    marks = np.r_[seen, bulk, picture.median, scalar.link(study.tipping[["value", "centre"]])]
    low, high = np.nanmin(marks), np.nanmax(marks)
    return np.array([low, high]) + 0.04 * (high - low) * np.array([-1, 1])


def _label_values(ax: Axes, picture: Picture, span: Array) -> str:
    scalar = picture.subject.scalar
    ax.set_xlim(*scalar.unlink(span))
    if scalar.support.positive:
        log_scale(ax, "x", 5)
    return f"{scalar.name} ({scalar.unit})" if scalar.unit else scalar.name


def _answer_label(picture: Picture) -> str:
    subject = picture.subject
    if subject.require:
        return "probability of the requirement"
    return f"lower limit of {subject.life}" + (f" ({subject.unit})" if subject.unit else "")


def _curves(ax: Axes, study: PriorStudy, picture: Picture, span: Array) -> None:
    scalar, require = picture.subject.scalar, picture.subject.require
    u = np.unique(np.r_[np.linspace(span[0], span[1], 400), picture.posterior.u.clip(*span)[::7]])
    likelihood = np.interp(u, picture.u, picture.likelihood, left=np.nan, right=np.nan)
    x, log_prior = scalar.unlink(u), scalar.density.logpdf(u)
    ax.plot(x, likelihood, color="0.1", linewidth=1.2, label="likelihood")
    if np.ptp(scalar.density.ppf(np.array([0.01, 0.99]))) < 1e-4 * np.ptp(span):
        ax.axvline(float(scalar.unlink(picture.median)), ls="--", color="0.4", label="stated")
    else:
        prior = np.exp(log_prior - log_prior.max())
        product = np.nan_to_num(prior * likelihood)
        ax.plot(x, prior, "--", color="0.4", linewidth=1.2, label="prior")
        ax.fill_between(x, product / product.max(), color=MAIN, alpha=0.4, lw=0, label="posterior")
    given, twin = study.given, ax.twinx()
    given = given[(given.index >= x[0]) & (given.index <= x[-1])]
    twin.plot(given["probability" if require else "lower"], color=USE)
    ax.plot([], color=USE, label="answer, were the value known")
    if require:
        twin.axhline(picture.subject.prob, color=USE, linewidth=0.7, linestyle=":")
        twin.yaxis.set_major_formatter(PercentFormatter(1))
        twin.set_ylim(0, 1.05)
        if not np.isnan(value := study.tipping["value"]):
            twin.plot(value, picture.subject.prob, "o", color=USE)
            ax.plot([], "o", color=USE, label=plain(f"tips at {scalar.amount(value)}"))
    elif (given["lower"] > 0).any():
        log_scale(twin, "y")
    twin.set_ylabel(plain(_answer_label(picture)), color=USE)
    twin.spines[["top", "left"]].set_visible(False)
    ax.set(yticks=[], ylim=(0, 1.05))
    name = _label_values(ax, picture, span)
    finish(ax, name, "each curve over its highest", "The prior beside the data", legend=False)
    ax.legend(bbox_to_anchor=(0.5, -0.17), **_LEGEND)


def _map(ax: Axes, picture: Picture, span: Array) -> Figure:
    subject, name = picture.subject, _label_values(ax, picture, span)
    if np.isnan(picture.median):
        ax.text(
            0.5, 0.5, "A flat prior has no centre or width.", ha="center", transform=ax.transAxes
        )
        return finish(ax, name, "", "The answer under other priors")
    centres, widths = np.linspace(span[0], span[1], _CENTRES), np.geomspace(0.2, 10, _WIDTHS)
    heights = np.array(
        [[picture.surface(u - picture.median, log) for u in centres] for log in np.log(widths)]
    )
    x, figure = subject.scalar.unlink(centres), ax.get_figure()
    assert figure is not None
    if subject.require:
        filled = ax.contourf(x, widths, heights.clip(0, 1), np.linspace(0, 1, 11), cmap="Blues")
        figure.colorbar(filled, ax=ax, format=PercentFormatter(1), label=_answer_label(picture))
        if (heights < subject.prob).any() and (heights > subject.prob).any():
            ax.contour(x, widths, heights, [subject.prob], colors=USE, linewidths=2)
            ax.plot([], color=USE, lw=2, label=f"{percent(subject.prob)}: the verdict tips")
    elif np.isfinite(heights).any():
        filled = ax.contourf(x, widths, np.log10(heights), 10, cmap="Blues")
        bar = figure.colorbar(filled, ax=ax, label=plain(_answer_label(picture)))
        bar.ax.yaxis.set_major_formatter(lambda log, _: number(float(f"{10**log:.2g}")))
    stated = float(subject.scalar.unlink(picture.median))
    ax.plot(
        stated, 1, "*", color="gold", markeredgecolor="0.1", markersize=14, label="stated prior"
    )
    log_scale(ax, "y")
    done = finish(
        ax, f"prior's centre: {name}", "factor on its width", "The answer under other priors", False
    )
    ax.legend(bbox_to_anchor=(0.5, -0.17), **_LEGEND)
    return done
