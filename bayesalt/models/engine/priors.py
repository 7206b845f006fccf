"""Merge the user's priors with a model's defaults into the sampler's coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, unknown
from bayesalt.kernels.carriers import LOG_QUANTILE
from bayesalt.kernels.geometry import NO_SHEAR, SHEAR_GRID
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.models.engine import carrying
from bayesalt.models.engine.core import Default, KernelCore, first_failure
from bayesalt.models.engine.parameters import Parameter
from bayesalt.parts.priors import LifePrior, Prior, Priors
from bayesalt.solvers.coordinates import Adjustment, Coordinates


def chosen_priors(engine: KernelCore, given: Priors) -> list[Default]:
    """One prior for each entry of theta: the user's, or else the default."""
    parameters, stated = engine.parameters, given if isinstance(given, Mapping) else {}
    known = _by_name(engine)
    found = {
        one.slot: Default(one, Prior(one.name, one.positive, float(one.row[one.slot]), known=value))
        for one, value in engine.known.values.items()
    }
    defaults = cache(engine.defaults)  # They may take a rough fit, so they wait until needed.
    for name, prior in stated.items():
        if name == "life":
            if not isinstance(prior, LifePrior):
                raise DataError("the prior for life must be a ba.LifePrior(p, at, prior)")
            (carrier, adjustment), prior = _life(engine, prior), prior.prior
        elif name in known:
            carrier, adjustment = known[name], None
        else:
            carrier, _, adjustment = defaults()[0]
            if name != carrier.name:
                raise unknown("parameter in priors:", name, [*known, "life"])
        if carrier.slot in found:
            taken = found[carrier.slot].carrier.name
            if carrier.slot in engine.known.slots:
                raise DataError(f"{taken} is fixed, so {name} cannot have a prior too: keep one")
            raise DataError(f"{taken} and {name} fix the same thing: keep one prior")
        if isinstance(prior, Prior) and prior.origin:
            prior = carrying.admitted(engine, carrier, prior)
        found[carrier.slot] = Default(carrier, _blank(engine, carrier).stated_as(prior), adjustment)
    for slot, anchor in enumerate(parameters.anchors):
        if given == "flat" and slot not in found:
            found[slot] = Default(anchor, _blank(engine, anchor))
        elif slot not in found:
            default = defaults()[slot]
            found[slot] = default._replace(
                prior=_blank(engine, default.carrier).like(default.prior)
            )
    return [found[slot] for slot in range(parameters.size)]


def coordinates(engine: KernelCore, chosen: Sequence[Default]) -> Coordinates:
    """The sampler's coordinates under those priors."""
    carriers, priors, adjustments = zip(*chosen)
    inverse, scales = np.linalg.inv([one.row for one in carriers]), [one.scale for one in priors]
    affine = np.column_stack([inverse * scales, -inverse @ [one.shift for one in carriers]])
    leans, named = np.zeros(inverse.shape), _by_name(engine)
    for i, prior in enumerate(priors):
        for name, weight in prior.leans.items():
            other = named.get(name)
            if other and other.moves_with(carriers[other.slot]):
                leans[i, other.slot] = weight * other.row[other.slot] / prior.scale
            stated = (
                other and other.name == carriers[other.slot].name and not priors[other.slot].default
            )
            if not prior.default and not stated:
                raise DataError(
                    f"the carried prior of {prior.name} depends on {name}: give that a prior too, "
                    "or name only what you want in to_prior"
                )
    every = (*filter(None, adjustments), *engine.adjustments(carriers))
    return Coordinates(priors, np.ascontiguousarray(affine), every, leans)


def _by_name(engine: KernelCore) -> dict[str, Parameter]:
    parameters = engine.parameters
    return {one.name: one for one in (*parameters.reported, *parameters.forms, *parameters.anchors)}


def _blank(engine: KernelCore, one: Parameter) -> Prior:
    prior = Prior(one.name, one.positive, float(one.row[one.slot]))
    if engine.spec.threshold and one.slot == engine.parameters.size - 1:
        return replace(prior, low=0.0, high=first_failure(engine.test.rows))
    return prior


def _life(engine: KernelCore, stated: LifePrior) -> tuple[Parameter, Adjustment]:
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
    return parameter, Adjustment(LOG_QUANTILE, 0, float(logit(stated.p)), engine.family, scales)


def shear(engine: KernelCore, coordinates: Coordinates, theta: Array) -> Array:
    """The table by which the sampler moves in a quantile and a spread that the data fix well."""
    table = NO_SHEAR.copy()
    priors, spec, family = coordinates.priors, engine.spec, engine.family
    moves = [not one.bounded and one.known is None for one in priors]
    if not (engine.shears and spec.scales and moves[0] and moves[spec.locations]):
        return table
    free = spec.shape == FREE_LAMBDA and moves[engine.lambda_slot]
    table[0, :3] = 0, spec.locations, engine.lambda_slot if free else -1
    rows = engine.test.by_level.rows
    failures, units = (np.bincount(rows.group, rows.weight * part) for part in (rows.failed, 1))
    # The fraction failed in the level of a typical failure.
    seen = max(float(failures @ (failures / units) / max(failures.sum(), 1)), 1 / (units.sum() + 1))
    fractions = np.array([[seen / (1 + seen)], [0.15 * seen], [0.85 * seen]])
    lam = SHEAR_GRID if free else np.array([engine.paper(theta).lam])
    anchor, low, high = family.quantile(logit(fractions), lam)
    for adjustment in coordinates.adjustments:  # Only a life prior's comes this far.
        anchor = anchor - family.quantile(adjustment.constant, lam)
    table[1], table[2] = anchor, np.log(high - low)
    return table
