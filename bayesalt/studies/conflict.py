"""A prior against the data: whether they conflict, and what the prior is worth."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax

from bayesalt.common.arguments import Array
from bayesalt.common.display import Table, number
from bayesalt.core.core import Core
from bayesalt.core.margins import Margin
from bayesalt.errors import FitError, Note
from bayesalt.parts.densities import Density
from bayesalt.studies.conditional import Conditional
from bayesalt.studies.curves import Curves, Grid

CONFLICT = 0.01
_SUSPECT = 0.05  # The p-value by the normal approximation below which the real test is made.
_MOST_SCREENED = 30  # Parameters.
_COUNT = 512  # Points for each node. The likelihood needs fewer than life's quantiles do.
_CLOSED = 7.0  # The fall in log-likelihood, at both ends, at which it can be normalised.
_SCORES = np.linspace(-6, 6, 601)


class Check(NamedTuple):
    """A row of ``prior_check``."""

    p_value: float
    worth: float
    weight: float
    finding: str


def _p_value(prior: Density, u: Array, weights: Array) -> float:
    """Twice the smaller chance that one draw from each exceeds the other."""
    below = float(weights @ prior.cdf(u))
    return float(np.clip(2 * min(below, 1 - below), 0, 1))


@np.errstate(all="ignore")
def _precision(prior: Density) -> float:
    """The prior mean of minus its log density's second derivative, by its first one's square.

    That is never below 1 over the variance, which stands for it where the density has a jump.
    """
    u, weights = prior.ppf(ndtr(_SCORES)), softmax(-(_SCORES**2) / 2)
    u, weights = u[np.isfinite(u)], weights[np.isfinite(u)]
    step = 1e-3 * np.gradient(u)
    slopes = (prior.logpdf(u + step) - prior.logpdf(u - step)) / (2 * step)
    information = weights @ np.where(np.isfinite(slopes), slopes, 0.0) ** 2
    return max(information, 1 / (weights @ (u - weights @ u) ** 2))


def _normalised(grid: Grid, margin: Margin) -> tuple[Array, bool] | None:
    """The likelihood as weights at the grid's points, and whether the default had to temper it."""
    log_weights = grid.log_likelihood + np.log(np.gradient(grid.u))
    heights = grid.log_likelihood
    if np.isfinite(margin.support).all():  # Between two bounds, it is of the value itself.
        slopes = np.log(margin.support.slopes(grid.u))
        log_weights, heights = log_weights + slopes, heights + slopes
    if ((heights[[0, -1]] < heights.max() - _CLOSED) | grid.walled).all():
        return softmax(log_weights), False
    if margin.default is None:
        return None
    tempered = grid.weigh(margin.default, np.empty(0))
    masses = np.diff(np.interp(grid.u, tempered.u, np.cumsum(tempered.weights)), prepend=0)
    masses[-1] += 1 - masses.sum()
    return masses, True


def check(core: Core, margin: Margin, thetas: Array) -> Check:
    """``thetas`` are posterior draws."""
    failures, (weight, borrowed, _) = core.observations.failures, _borrowing(core, margin, thetas)
    if not np.isfinite(margin.density.ppf(np.array(0.5))):
        return Check(np.nan, 0.0, weight, "It is flat, so there is nothing to test.")
    if not failures:
        why = "There is no test, as no unit failed: the data give only a lower bound on life."
        return Check(np.nan, np.nan, weight, why + borrowed)
    try:
        given = Conditional(core, margin, thetas, None, _COUNT)
        grid = Curves(margin.name, given.node, given.start, given.first_step, margin.limits).grid
    except FitError as error:
        return Check(np.nan, np.nan, weight, f"There is no test, as {error.cause}.{borrowed}")
    if (found := _normalised(grid, margin)) is None:
        why = f"There is no test, as the data do not bound {margin.name} on both sides."
        return Check(np.nan, np.nan, weight, why + borrowed)
    weights, tempered = found
    p, variance = (
        _p_value(margin.density, grid.u, weights),
        weights @ (grid.u - weights @ grid.u) ** 2,
    )
    top = grid.u[grid.log_likelihood > -0.5]
    # A variance that a long tail sets says nothing of how much one failure tells.
    lopsided = variance > np.ptp(top) ** 2 or np.ptp(top) > np.ptp(grid.u) / 2
    lopsided &= not np.isfinite(margin.support).all()
    worth = np.nan if tempered or lopsided else failures * _precision(margin.density) * variance
    levels = np.array([0.05, 0.95])
    ours, theirs = (
        " to ".join(map(number, margin.unlink(ends)))
        for ends in (margin.density.ppf(levels), np.interp(levels, np.cumsum(weights), grid.u))
    )
    how = "conflicts with" if p < CONFLICT else "is at odds with" if p < 0.05 else "agrees with"
    test = "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
    finding = (
        f"The prior for {margin.name} {how} the data ({test}): "
        f"it says {ours}, and they say {theirs}, each with 90%."
    )
    if tempered:
        finding += " They do not bound it alone, so the default prior tempers them here."
    elif lopsided:
        finding += " Their likelihood is too far from normal to give its worth in failures."
    else:
        count = f"{worth:,.0f}" if worth >= 10 else f"{worth:.2g}"
        finding += f" It is worth {count} failures, beside the test's {failures:,}."
    if margin.confined:
        finding += " The test sees only the values within the prior's own bounds."
    return Check(p, worth, weight, finding + borrowed)


def _borrowing(core: Core, margin: Margin, thetas: Array) -> tuple[float, str, bool]:
    """The posterior weight of a mixture's first part, a sentence, and whether it is let go."""
    if margin.mixture is None:
        return np.nan, "", False
    before, share = margin.mixture
    after = float(share(margin.locate(thetas[:, : core.parameters.size])).mean())
    gone = after < min(0.1, before / 2)
    text = f" The data move its first part's weight from {before:.2g} to {after:.3g}"
    return after, text + (", so that part has been let go." if gone else "."), gone


def _margins(core: Core) -> dict[str, Margin]:
    stated = core.stated_priors()
    return {name: stated.margin(name) for name in stated.keys()}


def prior_check(core: Core, thetas: Array) -> pd.DataFrame:
    rows = {name: check(core, margin, thetas) for name, margin in _margins(core).items()}
    table = Table(list(rows.values()), pd.Index(list(rows), name="prior"), list(Check._fields))
    return table.astype(dict.fromkeys(Check._fields[:3], float))


def let_go(core: Core, thetas: Array) -> dict[str, float]:
    """The mixtures whose first part the data reject, each with the weight that is left to it."""
    margins = _margins(core) if core.stated else {}
    each = {name: _borrowing(core, margin, thetas) for name, margin in margins.items()}
    return {name: weight for name, (weight, _, gone) in each.items() if gone}


def conflict_notes(core: Core, thetas: Array) -> list[Note]:
    """A warning for each stated prior that conflicts. Only a suspect one costs an integral."""
    if not (core.stated and core.observations.failures) or core.parameters.size > _MOST_SCREENED:
        return []
    notes, weights = [], softmax(-(_SCORES[::10] ** 2) / 2)
    few = thetas[:: max(len(thetas) // (50 * core.parameters.size), 1)]
    for name, margin in _margins(core).items():
        mean, sd, _ = Conditional(core, margin, few, None, _COUNT).normal
        if not _p_value(margin.density, mean + sd * _SCORES[::10], weights) < _SUSPECT:
            continue
        if (found := check(core, margin, thetas)).p_value < CONFLICT:
            advice = " Distrust the posterior until you know which is wrong: see prior_study()."
            notes.append(Note(found.finding + advice, "prior_conflict", name))
    return notes
