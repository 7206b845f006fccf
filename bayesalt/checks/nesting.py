"""The likelihood-ratio test, for models that really are nested."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesalt.arguments import Array
from bayesalt.checks.comparison import require_same_data
from bayesalt.errors import DataError, FitError, warn
from bayesalt.inference.point import MLE
from bayesalt.kernels.laws import SMALLEST_EXTREME
from bayesalt.kernels.tables import DESIGN, END, EXPOSURE, LATER, OFFSET, TAMPERED
from bayesalt.models.parametric import ParametricModel
from bayesalt.models.stresses import group_rows


def likelihood_ratio(small: Any, big: Any) -> pd.Series:
    """Test a model against a bigger one of which it is a special case.

    ``small`` and ``big`` are MLEs, or models to fit. The result holds the ``statistic``, its
    degrees of freedom ``df``, and the chi-square ``p_value``: a low one speaks against ``small``.

    Raises
    ------
    DataError
        If the models are not nested, or have different data.
    """
    models = [one.model if isinstance(one, MLE) else one for one in (small, big)]
    if not all(isinstance(model, ParametricModel) for model in models):
        raise DataError(
            "likelihood_ratio takes the MLEs of parametric models; its chi-square theory does not "
            "cover posteriors or ordered rates"
        )
    require_same_data(models)
    if why := _obstacle(*models):
        swapped = "" if _obstacle(*models[::-1]) else "; they are the other way round, so swap them"
        raise DataError(
            f"the models are not nested: {why}{swapped or '. Compare them with ba.rank'}"
        )
    fits = [one if isinstance(one, MLE) else one.mle() for one in (small, big)]
    statistic = 2 * (fits[1].loglik - fits[0].loglik)
    if statistic < -1e-6:
        raise FitError(
            "the bigger model's fit is only a local maximum: the smaller one fits better"
        )
    if any("barely bounded" in note for fit in fits for note in fit.warnings):
        warn(["A likelihood here has a plateau, so the chi-square p-value is only a rough guide."])
    statistic, df = max(statistic, 0.0), fits[1]._theta.size - fits[0]._theta.size
    return pd.Series({"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)})


def _obstacle(small: ParametricModel, big: ParametricModel) -> str | None:
    """Why ``small`` is not a special case of ``big``, if it is not."""
    inner, outer = small._family, big._family
    if inner is not outer and outer.name not in inner.inside:
        return f"the {inner.title} is no special case of the {outer.title}"
    if bool(small._spec.threshold) != bool(big._spec.threshold):
        return "a threshold of 0 is on the edge of its range, where the test does not hold"
    if len(small._anchors) >= len(big._anchors):
        return "the second has no more parameters than the first"
    if inner.name == "gamma" and outer is not inner and small._spec.scales > 1:
        return "a gamma's lambda varies with its sigma, and the generalized gamma's cannot"
    tables = _aligned(small, big)
    if tables is None:
        return "their schedules differ"
    if small._tested.schedules and inner.has_sigma and not _same_rule(small, big):
        return "their rules for a change of stress differ"
    (offset, location, scale), (big_offset, big_location, big_scale) = map(
        _split, (small, big), tables
    )
    if not _spans(big_location, np.column_stack([location, offset - big_offset])):
        return "the second's relations cannot reproduce the first's"
    return (
        None if _spans(big_scale, scale) else "the second's sigma cannot vary as the first's does"
    )


def _same_rule(small: Any, big: Any) -> bool:
    rules = small._spec.rule, big._spec.rule
    if small._family.law == SMALLEST_EXTREME:  # For the Weibull, all rules on the hazard agree.
        return (rules[0] == EXPOSURE) == (rules[1] == EXPOSURE)
    if rules == (TAMPERED, TAMPERED):
        mine, theirs = small._arguments()["reference"], big._arguments()["reference"]
        return all(theirs.get(name) == value for name, value in mine.items())
    return rules[0] == rules[1]


def _aligned(small: ParametricModel, big: ParametricModel) -> list[Array] | None:
    """The two models' segments, line for line, for each combination of their test conditions."""
    groups = [model._data_rows.group for model in (small, big)]
    examples, tables = group_rows(groups, groups[0].size)[1], []
    for model, group in zip((small, big), groups):
        segments, paths = model._segments(model._tested, model._rows.time.max(keepdims=True))
        firsts = paths[group[examples]]
        sizes = segments[firsts, LATER].astype(int) + 1
        lines = np.arange(sizes.sum()) + np.repeat(firsts - np.cumsum(sizes) + sizes, sizes)
        tables.append(segments[lines])
    if not small._tested.schedules and (big._keeps_family or not small._stresses):
        # With a slope of 0 for each scheduled stress, every step is the constant-stress model's.
        return [tables[0].repeat(sizes, axis=0), tables[1]]
    return tables if np.array_equal(tables[0][:, END], tables[1][:, END]) else None


def _split(model: ParametricModel, table: Array) -> tuple[Array, Array, Array]:
    middle = DESIGN + model._spec.locations
    return table[:, OFFSET], table[:, DESIGN:middle], table[:, middle:]


def _spans(basis: Array, columns: Array) -> bool:
    if not columns.size or not basis.size:
        return not columns.size
    return bool(np.abs(columns - basis @ np.linalg.lstsq(basis, columns)[0]).max() < 1e-8)
