"""Merge the user's priors with a model's defaults into the sampler's coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from bayesalt.arguments import Array
from bayesalt.errors import DataError, unknown
from bayesalt.families import Family
from bayesalt.inference.coordinates import Coordinates
from bayesalt.kernels.geometry import NO_SHEAR, SHEAR_GRID
from bayesalt.kernels.laws import QUANTILE
from bayesalt.kernels.tables import FREE_LAMBDA, LAMBDA_IS_SIGMA
from bayesalt.models.stresses import Parameter
from bayesalt.priors import Bell, LifePrior, Prior

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel


def coordinates(model: "ParametricModel", given: Any) -> Coordinates:
    """One prior for each entry of theta: the user's where there is one, else the default."""
    flat = isinstance(given, str) and given == "flat"
    if not (flat or given is None or isinstance(given, Mapping)):
        raise DataError(f"priors must be a dict by parameter name, or 'flat', not {given!r}")
    chosen = list(model._anchors)
    priors = [_blank(model, one, None if flat else one.default) for one in chosen]
    known = {one.name: one for one in (*model._parameters, *model._familiar, *model._anchors)}
    adjust = None
    taken: dict[int, str] = {}
    for name, stated in ({} if flat else given or {}).items():
        if name == "life":
            parameter, adjust = _life(model, stated)
            stated = stated.prior
        elif name in known:
            parameter = known[name]
        else:
            raise unknown("parameter in priors:", name, [*known, "life"])
        if parameter.slot in taken:
            raise DataError(
                f"{taken[parameter.slot]} and {name} fix the same thing: keep one prior"
            )
        taken[parameter.slot], chosen[parameter.slot] = name, parameter
        blank = _blank(model, parameter, None)
        priors[parameter.slot] = blank.stated_as(stated)
    inverse = np.linalg.inv([one.row for one in chosen])
    matrix = inverse * [prior.scale for prior in priors]
    shift = -inverse @ [one.shift for one in chosen]
    return Coordinates(tuple(priors), matrix, shift, adjust or model._adjustment(chosen))


def _blank(model: "ParametricModel", one: Parameter, bell: Bell | None) -> Prior:
    prior = Prior(one.name, one.positive, float(one.row[one.slot]), bell)
    if model._spec.threshold and one.slot == len(model._anchors) - 1:
        return replace(prior, low=0.0, high=model._first_failure(model._rows))
    return prior


@dataclass(frozen=True)
class _FromQuantile:
    """Turns the log of a life quantile, in theta's first entry, into the location."""

    family: Family
    log_odds: float
    scales: dict[int, float]

    def __call__(self, theta: list[Any]) -> list[Any]:
        sigma = np.exp(sum(theta[slot] * weight for slot, weight in self.scales.items()))
        lam = {FREE_LAMBDA: theta[-1], LAMBDA_IS_SIGMA: sigma}.get(self.family.shape, 0.0)
        if isinstance(lam, float | np.ndarray):
            w = self.family.quantile(self.log_odds, lam)[()]
        else:
            from bayesalt.graph.ops import standard

            w = standard(self.family.law, QUANTILE, self.log_odds, lam)
        return [theta[0] - sigma * w, *theta[1:]]


def _life(model: "ParametricModel", stated: Any) -> tuple[Parameter, _FromQuantile]:
    if not isinstance(stated, LifePrior):
        raise DataError("the prior for life must be a ba.LifePrior(p, at, prior)")
    if not model._keeps_family or model._spec.threshold:
        raise DataError(
            "a life prior needs life at a constant stress to be a fixed multiple of the scale, "
            "which it is not in this model: put a prior on the parameters instead"
        )
    where = model._conditions(stated.at)
    if where.size != 1 or where.schedules:
        raise DataError(
            "a life prior needs one constant stress, in a model that relates life to it"
        )
    (offset,), (design,) = model._design(where.fixed, 1)
    first, row = model._spec.locations, np.zeros(len(model._anchors))
    row[:first] = design[:first]
    scales = {slot: float(design[slot]) for slot in range(first, design.size)}
    parameter = Parameter("life", 0, row, float(offset), positive=True)
    return parameter, _FromQuantile(model._family, float(logit(stated.p)), scales)


def shear(model: "ParametricModel", theta: Array) -> Array:
    """The table by which the sampler moves in a quantile and a spread that the data fix well."""
    table = NO_SHEAR.copy()
    priors, spec, family = model._coordinates.priors, model._spec, model._family
    if not model._shears or not spec.scales or priors[0].bounded or priors[spec.locations].bounded:
        return table
    free = spec.shape == FREE_LAMBDA and not priors[-1].bounded
    table[0, :3] = 0, spec.locations, len(priors) - 1 if free else -1
    rows = model._rows
    failures, units = (np.bincount(rows.group, rows.weight * part) for part in (rows.failed, 1))
    # The fraction failed in the level of a typical failure.
    seen = max(float(failures @ (failures / units) / max(failures.sum(), 1)), 1 / (units.sum() + 1))
    fractions = np.array([[seen / (1 + seen)], [0.15 * seen], [0.85 * seen]])
    lam = SHEAR_GRID if free else np.array([model._lambda(theta)])
    anchor, low, high = family.quantile(logit(fractions), lam)
    if isinstance(adjust := model._coordinates.adjust, _FromQuantile):
        anchor = anchor - family.quantile(adjust.log_odds, lam)
    table[1], table[2] = anchor, np.log(high - low)
    return table
