"""Merge the user's priors with a model's defaults into the sampler's coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, unknown
from bayesalt.kernels.geometry import NO_SHEAR, SHEAR_GRID
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.models.engine.core import KernelCore, first_failure
from bayesalt.models.engine.parameters import Parameter
from bayesalt.parts.families import Family
from bayesalt.parts.priors import Bell, LifePrior, Prior, Priors
from bayesalt.solvers.coordinates import Coordinates


def coordinates(engine: KernelCore, given: Priors) -> tuple[Coordinates, list[Parameter]]:
    """One prior for each entry of theta, the user's or else the default; and what each is on."""
    flat, parameters = given == "flat", engine.parameters
    chosen = list(parameters.anchors)
    priors = [_blank(engine, one, None if flat else one.default) for one in chosen]
    known = {one.name: one for one in (*parameters.reported, *parameters.forms, *chosen)}
    adjust = None
    taken: dict[int, str] = {}
    for name, stated in (given if isinstance(given, Mapping) else {}).items():
        if name == "life":
            if not isinstance(stated, LifePrior):
                raise DataError("the prior for life must be a ba.LifePrior(p, at, prior)")
            parameter, adjust = _life(engine, stated)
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
        blank = _blank(engine, parameter, None)
        priors[parameter.slot] = blank.stated_as(stated)
    inverse = np.linalg.inv([one.row for one in chosen])
    matrix = inverse * [prior.scale for prior in priors]
    shift = -inverse @ [one.shift for one in chosen]
    return Coordinates(tuple(priors), matrix, shift, adjust or engine.adjustment(chosen)), chosen


def _blank(engine: KernelCore, one: Parameter, bell: Bell | None) -> Prior:
    prior = Prior(one.name, one.positive, float(one.row[one.slot]), bell)
    if engine.spec.threshold and one.slot == engine.parameters.size - 1:
        return replace(prior, low=0.0, high=first_failure(engine.test.rows))
    return prior


@dataclass(frozen=True)
class FromQuantile:
    """Turns the log of a life quantile, in theta's first entry, into the location."""

    family: Family
    log_odds: float
    scales: dict[int, float]

    def __call__(self, theta: list[Array]) -> list[Array]:
        sigma = np.exp(sum(theta[slot] * weight for slot, weight in self.scales.items()))
        lam = self.family.lambda_of(sigma, theta[-1])
        return [theta[0] - sigma * self.family.quantile(self.log_odds, lam)[()], *theta[1:]]


def _life(engine: KernelCore, stated: LifePrior) -> tuple[Parameter, FromQuantile]:
    if not engine.keeps_family or engine.spec.threshold:
        raise DataError(
            "a life prior needs life at a constant stress to be a fixed multiple of the scale, "
            "which it is not in this model: put a prior on the parameters instead"
        )
    where = engine.conditions(stated.at)
    if where.size != 1 or where.schedules:
        raise DataError(
            "a life prior needs one constant stress, in a model that relates life to it"
        )
    (offset,), (design,) = engine.design(where.fixed, 1)
    first, row = engine.spec.locations, np.zeros(engine.parameters.size)
    row[:first] = design[:first]
    scales = {slot: float(design[slot]) for slot in range(first, design.size)}
    parameter = Parameter("life", 0, row, float(offset), positive=True)
    return parameter, FromQuantile(engine.family, float(logit(stated.p)), scales)


def shear(engine: KernelCore, coordinates: Coordinates, theta: Array) -> Array:
    """The table by which the sampler moves in a quantile and a spread that the data fix well."""
    table = NO_SHEAR.copy()
    priors, spec, family = coordinates.priors, engine.spec, engine.family
    if not engine.shears or not spec.scales or priors[0].bounded or priors[spec.locations].bounded:
        return table
    free = spec.shape == FREE_LAMBDA and not priors[-1].bounded
    table[0, :3] = 0, spec.locations, len(priors) - 1 if free else -1
    rows = engine.test.rows
    failures, units = (np.bincount(rows.group, rows.weight * part) for part in (rows.failed, 1))
    # The fraction failed in the level of a typical failure.
    seen = max(float(failures @ (failures / units) / max(failures.sum(), 1)), 1 / (units.sum() + 1))
    fractions = np.array([[seen / (1 + seen)], [0.15 * seen], [0.85 * seen]])
    lam = SHEAR_GRID if free else np.array([engine.paper(theta).lam])
    anchor, low, high = family.quantile(logit(fractions), lam)
    if isinstance(adjust := coordinates.adjust, FromQuantile):
        anchor = anchor - family.quantile(adjust.log_odds, lam)
    table[1], table[2] = anchor, np.log(high - low)
    return table
