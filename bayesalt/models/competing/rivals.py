"""Each mode's regression for the checks, where inspections tie it to the other modes'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesalt.assumptions.regression import Regression, Rivals
from bayesalt.common.arguments import Array
from bayesalt.models.competing.likelihood import ModesLikelihood
from bayesalt.models.competing.views import ModeParts
from bayesalt.parts.history import StressHistory
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.rows import Rows


def with_rivals(
    regressions: Mapping[str, Regression], groups: Sequence[Array], rows: Rows
) -> dict[str, Regression]:
    """A mode that never occurred is no rival: at its likeliest it has no hazard."""
    assert rows.cause is not None
    found, names = dict(regressions), list(regressions)
    occurred = np.unique(rows.cause[rows.failed]).tolist()
    for mode in occurred if len(occurred) > 1 else ():
        order = [mode, *(other for other in occurred if other != mode)]
        own, *others = each = [regressions[names[k]] for k in order]
        numbers, conditions = np.full(len(names) + 1, -1), [groups[k] for k in order]
        numbers[order] = range(len(order))
        changes = partial(_changes, [one.history for one in each], conditions)
        joint = partial(_joint, conditions, changes)
        whole = rows._replace(cause=numbers[rows.cause])
        found[names[mode]] = replace(own, rivals=Rivals(others, whole, conditions, joint))
    return found


def _changes(
    histories: Sequence[StressHistory], groups: Sequence[Array], condition: int, until: float
) -> Array:
    """A regression has its steps written out once, a ramp's too."""
    each = zip(histories, (own[condition] for own in groups))
    return np.concatenate([own.ends[own.first[i] :][: own.sizes[i] - 1] for own, i in each])


def _joint(
    groups: Sequence[Array],
    changes: Callable[[int, float], Array],
    likelihoods: Sequence[Callable[[Rows], KernelLikelihood]],
    slots: Sequence[Array],
    rows: Rows,
) -> ModesLikelihood:
    return ModesLikelihood(ModeParts(groups, changes, likelihoods, slots), rows)
