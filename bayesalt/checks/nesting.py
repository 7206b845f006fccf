"""The likelihood-ratio test, for models that really are nested."""

from math import comb

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesalt.checks.comparison import require_same_data
from bayesalt.common.arguments import Array
from bayesalt.common.docstrings import documented
from bayesalt.core.core import Core
from bayesalt.core.quantities import Quantities
from bayesalt.errors import DataError, FitError, Note, warn
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.fit import life_estimate
from bayesalt.fits.model import core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.fits.point import MLE
from bayesalt.fits.wald import Wald
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.rows import group_rows

_FRACTIONS = np.array([0.02, 0.1, 0.3, 0.6, 0.9])  # Where two models' lives are compared.
_MOST_CONDITIONS = 200
_SAME = 1e-6  # In log life.


@documented
def likelihood_ratio(small: MLE | ParametricModel, big: MLE | ParametricModel) -> pd.Series:
    """Test a model against a bigger one of which it is a special case.

    Where ``big`` adds a spread, whose value 0 is on the edge of its range, the p-value is that of a
    mixture of chi-square laws (Self and Liang, 1987): half the usual one, if it adds nothing else.
    A spread that ``small`` fixes is not on that edge, and has the usual p-value.

    Parameters
    ----------
    small, big : MLE or model
        The special case and the model that contains it: MLEs of the same data, or models to fit.

    Returns
    -------
    Series
        The ``statistic``, its degrees of freedom ``df``, and the chi-square ``p_value``: a low one
        speaks against ``small``.

    Raises
    ------
    DataError
        If the models are not nested, or have different data.

    Examples
    --------
    $model
    >>> exponential = ba.ConstantStress(data, "exponential", {"celsius": "arrhenius"})
    >>> ba.likelihood_ratio(exponential, model).round(1).to_dict()
    {'statistic': 18.2, 'df': 1.0, 'p_value': 0.0}
    """
    models = [given.model if isinstance(given, MLE) else given for given in (small, big)]
    if not all(isinstance(model, ParametricModel) for model in models):
        raise DataError(
            "likelihood_ratio takes the MLEs of parametric models; its chi-square theory does not "
            "cover posteriors, or models with no life distribution"
        )
    require_same_data(models)
    inner, outer = cores = [core_of(model) for model in models]
    structural = _compared(inner, outer)
    if why := _why_not_nested(inner, outer):
        swapped = _compared(outer, inner) and not _why_not_nested(outer, inner)
        raise _not_nested(why, swapped)
    df = outer.parameters.free - inner.parameters.free
    if df < 1:
        raise _not_nested("the second has no more parameters than the first")
    fits = [given if isinstance(given, MLE) else given.mle() for given in (small, big)]
    if not structural and any(core.effects or core.modes for core in cores):
        raise _not_nested(
            "with lots or modes, the second must have the first's structure within it"
        )
    if not structural and (why := _mismatch(*fits)):
        raise _not_nested(why)
    statistic = 2 * (fits[1].loglik - fits[0].loglik)
    if statistic < -1e-6:
        raise FitError(
            "the bigger model's fit is only a local maximum",
            "the smaller one fits better",
            code="local_maximum",
        )
    if any(note.code == "plateau" for fit in fits for note in fit.warnings):
        text = "A likelihood here has a plateau, so the chi-square p-value is only a rough guide."
        warn([Note(text, "plateau")])
    statistic = max(statistic, 0.0)
    # Each spread that the smaller model lacks is estimated as 0 half of the time. One that it
    # fixes is positive, and on no edge.
    spreads = {edge.name for edge in outer.parameters.edges if edge.kind == "spread"}
    edges = len(spreads.difference(inner.parameters.names))
    chances = [chdtrc(df - k, statistic) if df > k else statistic < 1e-6 for k in range(edges + 1)]
    p_value = np.average(chances, weights=[comb(edges, k) for k in range(edges + 1)])
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value})


def _compared(small: Core, big: Core) -> bool:
    """Whether the two structures alone show how the models nest."""
    return bool(small.nesting and big.nesting and small.nesting.comparable(big.nesting))


def _why_not_nested(small: Core, big: Core) -> str | None:
    if small.nesting and big.nesting and _compared(small, big):
        return small.nesting.why_not_nested(big.nesting)
    return None


def _not_nested(why: str, swapped: bool = False) -> DataError:
    advice = (
        "; they are the other way round, so swap them" if swapped else ". Compare them with ba.rank"
    )
    return DataError(f"the models are not nested: {why}{advice}", code="not_nested")


def _mismatch(small: MLE, big: MLE) -> str | None:
    """Why the bigger model cannot take the smaller one's fitted lives, if it cannot.

    Where the structures do not show how two models nest, it is tried: the test holds if one point
    inside the bigger model's range gives the same life quantiles under each test condition.
    """
    from scipy.optimize import least_squares

    inner, outer = (life_estimate(fit, "likelihood_ratio") for fit in (small, big))
    assert isinstance(outer, Wald)
    groups = [experiment_of(estimate.core).group for estimate in (inner, outer)]
    rows = group_rows(groups, groups[0].size)[1]
    rows = rows[:: -(-rows.size // _MOST_CONDITIONS)].repeat(_FRACTIONS.size)
    logsf = np.resize(np.log1p(-_FRACTIONS), (1, rows.size))

    def log_isf(estimate: Estimate, theta: Array) -> Array:
        experiment = experiment_of(estimate.core)
        return Quantities(estimate.core.life).log_isf(
            theta[None], experiment.tested, experiment.group[rows], 0.0 * rows, logsf
        )[0]

    goal, axes = log_isf(inner, inner.centre), outer.axes[-outer.core.parameters.free :]

    def gaps(steps: Array) -> Array:
        return np.nan_to_num(log_isf(outer, outer.centre + steps @ axes) - goal, nan=1e3).clip(
            -1e3, 1e3
        )

    best = least_squares(gaps, np.zeros(len(axes)), "3-point", xtol=1e-12, ftol=1e-12, gtol=1e-14)
    if np.abs(best.fun).max() > _SAME:
        return "no parameters of the second give the lives that the first fits"
    spread = np.linalg.svd(best.jac, compute_uv=False)
    if spread.size < len(axes) or spread[-1] < 1e-4 * spread[0]:
        return (
            "the first lies on the edge of the second, or leaves some of its parameters without "
            "meaning, and there the chi-square test does not hold"
        )
    return None
