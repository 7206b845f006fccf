"""A regression model as its assumptions are tested, and the models that could stand in for it."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesalt.assumptions.regression import Lots, Regression
from bayesalt.core.optional import Assumptions
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, OFFSET
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.relations import Relation, get_relation

_FAMILIES = ("weibull", "lognormal", "loglogistic")
_RELATIONS = {
    "arrhenius": ("eyring", "linear"),
    "eyring": ("arrhenius", "linear"),
    "power": ("linear", "reciprocal"),
    "linear": ("power",),
    "reciprocal": ("power", "linear"),
}


def _regressions(structure: Structure, lots: Lots | None) -> dict[str, Regression]:
    experiment, spec, known = structure.experiment, structure.spec, structure.fixed_values
    history, theta = experiment.history(experiment.rows), next(structure.starts(experiment.rows))
    table, design = np.split(structure.kernel.segments.copy(), [DESIGN], axis=1)
    first, last = spec.locations, structure.lambda_slot
    table[:, OFFSET] += design[:, :first] @ theta[:first]
    directions = design @ known.frame[:last, :last]
    free = ~np.isin(np.arange(last + 1), known.slots)
    stresses = {name: history.stresses[name] for name in experiment.stresses}
    if structure.reference:
        stresses = {
            name: np.r_[values, structure.reference.fixed[name]]
            for name, values in stresses.items()
        }
    regression = Regression(
        structure.family,
        spec.rule,
        experiment.rows,
        history,
        stresses,
        experiment.relations,
        table,
        design[:, first:] @ theta[first:last],
        structure.probability_scale(theta).lam,
        directions[:, :first][:, free[:first]],
        directions[:, first:][:, free[first:last]],
        bool(spec.shape == FREE_LAMBDA and free[last]),
        experiment.by_level.group[experiment.examples],
        lots and lots._replace(log_sd=theta[structure.parameters.size - 1]),
    )

    return {"": regression}


def _alternatives(structure: Structure) -> Iterator[tuple[str, dict[str, object]]]:
    """The arguments with another family, or with one stress under another relation."""
    fixed = structure.fixed_values.given
    own: dict[str, Any] = {**structure.keywords, "fixed": fixed, "priors": None}
    for family in _FAMILIES:
        if family != own["family"] and not fixed.keys() & {"sigma", "shape", "lambda"}:
            yield f"the family {family}", own | {"family": family}
    relations: Mapping[str, Relation] = own["stress"]
    for name, relation in relations.items() if fixed.keys() <= {"sigma", "shape"} else ():
        for other in _RELATIONS.get(relation.name, ()):
            unit = f":{getattr(relation, 'unit', '')}" * (other in ("arrhenius", "eyring"))
            stress = {**relations, name: get_relation(other + unit)}
            yield f"the relation {other} for {name}", own | {"stress": stress}


def assumptions_of(structure: Structure, lots: Lots | None = None) -> Assumptions:
    if structure.spec.threshold:
        return Assumptions(partial(str, "the tests do not hold for a model with a threshold"))
    return Assumptions(partial(_regressions, structure, lots), partial(_alternatives, structure))
