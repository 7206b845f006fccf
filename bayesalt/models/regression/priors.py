"""Merge the user's priors with a model's defaults into the sampler's coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, unknown
from bayesalt.kernels.adjustments import LOG_QUANTILE
from bayesalt.kernels.geometry import NO_SHEAR, SHEAR_GRID
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.models.regression import carrying
from bayesalt.models.regression.defaults import LOG_SCALE_SD
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.structure import ParameterPrior, Structure, first_failure
from bayesalt.parts.copula import Copula
from bayesalt.parts.joint_priors import Choice, innermost
from bayesalt.parts.priors import Correlated, LifePrior, Prior, StudentT
from bayesalt.sampling.coordinates import Adjustment, Coordinates


def chosen_priors(
    structure: Structure, given: Mapping[str, Any] | Literal["flat"] | None
) -> list[ParameterPrior]:
    """One prior for each entry of theta: the user's, or else the default.

    A prior of None asks for the default, as a prior of the quantity that its key names.
    """
    parameters, stated = structure.parameters, given if isinstance(given, Mapping) else {}
    known = by_name(structure)
    found = {
        parameter.slot: ParameterPrior(
            parameter,
            Prior(
                parameter.name,
                parameter.positive,
                float(parameter.row[parameter.slot]),
                known=value,
            ),
        )
        for parameter, value in structure.fixed_values.values.items()
    }
    defaults = cache(structure.defaults)  # They may take a rough fit, so they wait until needed.
    converted = []
    for name, prior in zip(stated, map(innermost, stated.values())):
        if name == "life":
            if not isinstance(prior, LifePrior):
                raise DataError("the prior for life must be a ba.LifePrior(p, at, prior)")
            (parameter, adjustment), prior = _life(structure, prior), prior.prior
        elif name in known:
            parameter, adjustment = known[name], None
        else:
            parameter, _, adjustment = defaults()[0]
            if name != parameter.name:
                raise unknown("parameter in priors:", name, [*known, "life"])
        if parameter.slot in found:
            taken = found[parameter.slot].parameter.name
            if parameter.slot in structure.fixed_values.slots:
                raise DataError(f"{taken} is fixed, so {name} cannot have a prior too: keep one")
            raise DataError(f"{taken} and {name} fix the same thing: keep one prior")
        if isinstance(prior, Prior) and prior.origin:
            prior = carrying.admitted(structure, parameter, prior)
        blank = blank_prior(structure, parameter)
        converted += [parameter.slot] if prior is None else []
        own = blank if prior is None else blank.stated_as(prior)
        found[parameter.slot] = ParameterPrior(parameter, own, adjustment)
    for slot, centred in enumerate(parameters.centred_parameters):
        if given == "flat" and slot not in found:
            found[slot] = ParameterPrior(centred, blank_prior(structure, centred))
        elif slot not in found:
            default = defaults()[slot]
            found[slot] = default._replace(
                prior=blank_prior(structure, default.parameter).like(default.prior)
            )
    chosen = [found[slot] for slot in range(parameters.size)]
    for slot in converted:
        chosen[slot] = chosen[slot]._replace(prior=_default_as(structure, chosen, defaults()[slot]))
    return chosen


def _default_as(
    structure: Structure, chosen: Sequence[ParameterPrior], default: ParameterPrior
) -> Prior:
    """A default prior, rewritten for the parameter that has taken its entry of theta.

    It is the same prior, except for a life quantile, which takes the location's for its own.
    """
    slot, own = default.parameter.slot, chosen[default.parameter.slot].parameter
    blank, usual = blank_prior(structure, own), default.prior
    if own.name == default.parameter.name and not usual.mean_coefficients:
        return blank.like(usual)
    if any(
        adjustment.slot == slot
        for adjustment in structure.adjustments([c.parameter for c in chosen])
    ):
        message = (
            f"the default prior is on {default.parameter.name}, and cannot serve for {own.name}"
        )
        raise DataError(f"{message}: state the other prior yourself", parameter=own.name)
    row, shift = default.parameter.row, default.parameter.shift
    if usual.student_t is None:  # With no failures, the default has no such form.
        usual = replace(usual, student_t=StudentT(structure.typical_log_time(), LOG_SCALE_SD))
    assert usual.student_t is not None
    for name, weight in usual.mean_coefficients.items():
        row = row - weight * by_name(structure)[name].row
    # In the chosen parameters' links, the default is on weights @ links + constant.
    weights = np.linalg.solve(np.array([each.parameter.row for each in chosen]).T, row)
    constant = shift - weights @ [each.parameter.shift for each in chosen]
    mu, sigma, nu = usual.student_t
    others = {
        each.parameter.name: float(-weight / weights[slot])
        for each, weight in zip(chosen, weights)
        if each.parameter is not own and abs(weight) > 1e-12 * abs(weights[slot])
    }
    moved = StudentT(float((mu - constant) / weights[slot]), float(sigma / abs(weights[slot])), nu)
    return replace(blank, student_t=moved, mean_coefficients=others)


def coordinates(
    structure: Structure, chosen: Sequence[ParameterPrior], given: Mapping[str, Any]
) -> Coordinates:
    """The sampler's coordinates under those priors."""
    prior_parameters, priors, adjustments = zip(*chosen)
    inverse, scales = (
        np.linalg.inv([parameter.row for parameter in prior_parameters]),
        [prior.scale for prior in priors],
    )
    affine = np.column_stack(
        [inverse * scales, -inverse @ [parameter.shift for parameter in prior_parameters]]
    )
    mean_coefficients, named = np.zeros(inverse.shape), by_name(structure)
    for i, prior in enumerate(priors):
        for name, weight in prior.mean_coefficients.items():
            other = named.get(name)
            if other and other.moves_with(prior_parameters[other.slot]):
                mean_coefficients[i, other.slot] = weight * other.row[other.slot] / prior.scale
            stated = (
                other
                and other.name == prior_parameters[other.slot].name
                and not priors[other.slot].default
            )
            if not prior.default and not stated:
                raise DataError(
                    f"the carried prior of {prior.name} depends on {name}: give that a prior too, "
                    "or name only what you want in to_prior"
                )
    every = (*filter(None, adjustments), *structure.adjustments(prior_parameters))
    members = {
        slot: member
        for slot, prior in enumerate(priors)
        if isinstance(member := given.get(prior.name), Correlated)
    }
    copula = Copula.of(members, priors)
    return Coordinates(priors, np.ascontiguousarray(affine), every, mean_coefficients, copula)


def by_name(structure: Structure) -> dict[str, Parameter]:
    parameters = structure.parameters
    return {
        parameter.name: parameter
        for parameter in (*parameters.reported, *parameters.forms, *parameters.centred_parameters)
    }


def blank_prior(structure: Structure, parameter: Parameter) -> Prior:
    prior = Prior(parameter.name, parameter.positive, float(parameter.row[parameter.slot]))
    if structure.spec.threshold and parameter.slot == structure.threshold_slot:
        return replace(prior, low=0.0, high=first_failure(structure.experiment.rows))
    return prior


def _life(structure: Structure, stated: LifePrior) -> tuple[Parameter, Adjustment]:
    if not structure.keeps_family or structure.spec.threshold:
        raise DataError(
            "a life prior needs life at a constant stress to be a fixed multiple of the scale, "
            "which it is not in this model: put a prior on the parameters instead"
        )
    where = structure.life.factors.conditions(stated.at)
    if where.size != 1 or where.schedules:
        raise DataError(
            "a life prior needs one constant stress, in a model that relates life to it"
        )
    (offset,), (design,) = structure.design(where.fixed, 1)
    first, row = structure.spec.locations, np.zeros(structure.parameters.size)
    row[:first] = design[:first]
    scales = {slot: float(design[slot]) for slot in range(first, design.size)}
    parameter = Parameter("life", 0, row, float(offset), positive=True)
    return parameter, Adjustment(LOG_QUANTILE, 0, float(logit(stated.p)), structure.family, scales)


def shear(structure: Structure, coordinates: Coordinates, theta: Array) -> Array:
    """The table by which the sampler moves in a quantile and a spread that the data fix well."""
    table = NO_SHEAR.copy()
    priors, spec, family = coordinates.priors, structure.spec, structure.family
    moves = [not prior.bounded and prior.known is None for prior in priors]
    if not (structure.shears and spec.scales and moves[0] and moves[spec.locations]):
        return table
    free = spec.shape == FREE_LAMBDA and moves[structure.lambda_slot]
    table[0, :3] = 0, spec.locations, structure.lambda_slot if free else -1
    rows = structure.experiment.by_level.rows
    failures, units = (np.bincount(rows.group, rows.weight * part) for part in (rows.failed, 1))
    # The fraction failed in the level of a typical failure.
    seen = max(float(failures @ (failures / units) / max(failures.sum(), 1)), 1 / (units.sum() + 1))
    fractions = np.array([[seen / (1 + seen)], [0.15 * seen], [0.85 * seen]])
    lam = SHEAR_GRID if free else np.array([structure.probability_scale(theta).lam])
    typical, low, high = family.quantile(logit(fractions), lam)
    for adjustment in coordinates.adjustments:  # Only a life prior's comes this far.
        typical = typical - family.quantile(adjustment.constant, lam)
    table[1], table[2] = typical, np.log(high - low)
    return table


class Branch(NamedTuple):
    """The priors under one `Choice` of which robust groups hold. All branches have the same x."""

    choice: Choice
    parameters: list[Parameter]
    coordinates: Coordinates
