"""A regression model as its assumptions are tested, and the models that could stand in for it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesalt.fits.assumptions.regression import Lots, Regression
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, OFFSET
from bayesalt.models.engine.core import KernelCore
from bayesalt.parts.relations import Relation, get_relation

_FAMILIES = ("weibull", "lognormal", "loglogistic")
_RELATIONS = {
    "arrhenius": ("eyring", "linear"),
    "eyring": ("arrhenius", "linear"),
    "power": ("linear", "reciprocal"),
    "linear": ("power",),
    "reciprocal": ("power", "linear"),
}


def as_regression(engine: KernelCore, lots: Lots | None = None) -> Regression:
    test, spec, known = engine.test, engine.spec, engine.known
    paths, theta = test.paths(test.rows), next(engine.starts(test.rows))
    table, design = np.split(engine.kernel.segments.copy(), [DESIGN], axis=1)
    first, last = spec.locations, engine.lambda_slot
    table[:, OFFSET] += design[:, :first] @ theta[:first]
    directions = design @ known.frame[:last, :last]
    free = ~np.isin(np.arange(last + 1), known.slots)
    stresses = {name: paths.stresses[name] for name in test.stresses}
    if engine.reference:
        stresses = {
            name: np.r_[one, engine.reference.fixed[name]] for name, one in stresses.items()
        }
    return Regression(
        engine.family,
        spec.rule,
        test.rows,
        paths,
        stresses,
        test.relations,
        table,
        design[:, first:] @ theta[first:last],
        engine.paper(theta).lam,
        directions[:, :first][:, free[:first]],
        directions[:, first:][:, free[first:last]],
        bool(spec.shape == FREE_LAMBDA and free[last]),
        test.by_level.group[test.examples],
        lots and lots._replace(log_sd=theta[-1]),
    )


def rivals(arguments: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, object]]]:
    """The arguments with another family, or with one stress under another relation."""
    own, fixed = {**arguments, "priors": None}, arguments["fixed"]
    for family in _FAMILIES:
        if family != arguments["family"] and not fixed.keys() & {"sigma", "shape", "lambda"}:
            yield f"the family {family}", own | {"family": family}
    relations: Mapping[str, Relation] = arguments["stress"]
    for name, relation in relations.items() if fixed.keys() <= {"sigma", "shape"} else ():
        for other in _RELATIONS.get(relation.name, ()):
            unit = f":{getattr(relation, 'unit', '')}" * (other in ("arrhenius", "eyring"))
            stress = {**relations, name: get_relation(other + unit)}
            yield f"the relation {other} for {name}", own | {"stress": stress}
