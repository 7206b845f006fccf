"""One test's posterior as the next test's prior.

A multivariate normal is fitted to the links of the reported parameters, which do not depend on how
a model centres its stresses. It is written as a chain of conditional normals, each a `Prior` that
depends on the earlier ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, Note, listing, unknown, warn
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.priors import Prior, StudentT

_TIMES = 20  # The failure times by which the earlier data are known again.
_TAILS = np.array([0.025, 0.975])
_SKEWED = 0.5  # How far off, in standard deviations, the normal's 95% interval may end.


def posterior_as_prior(
    structure: Structure, thetas: Array, names: Sequence[str] | None, weight: float
) -> dict[str, Prior]:
    from scipy.special import ndtri

    reported, chosen = list(structure.parameters.reported), _chosen(structure, names)
    links = structure.parameters.links(thetas, derived=False)[
        :, [reported.index(parameter) for parameter in chosen]
    ]
    if len(links) < 20 * len(chosen):
        raise DataError(f"{len(links)} draws are too few to carry over: raise draws")
    mean, cov = links.mean(axis=0), np.atleast_2d(np.cov(links.T))
    ends = (np.quantile(links, _TAILS, axis=0) - mean) / np.sqrt(cov.diagonal())
    if (skewed := (np.abs(ends - ndtri(_TAILS)[:, None]) > _SKEWED).any(axis=0)).any():
        rough = listing(parameter.name for parameter, off in zip(chosen, skewed) if off)
        text = (
            f"The posterior of {rough} is far from normal, so the carried prior is a rough copy. "
            "Fitting both tests' data together is exact."
        )
        warn([Note(text, "rough_copy")])
    found, failures = (
        {},
        np.unique(structure.experiment.rows.upper[structure.experiment.rows.failed])[:_TIMES],
    )
    for i, parameter in enumerate(chosen):
        slopes = np.linalg.solve(cov[:i, :i], cov[:i, i])
        if structure.spec.threshold and parameter.slot == structure.threshold_slot:
            slopes *= 0  # A prior with bounds cannot depend on others.
        student_t = StudentT(
            float(mean[i] - slopes @ mean[:i]),
            float(np.sqrt((cov[i, i] - slopes @ cov[:i, i]) / weight)),
        )
        mean_coefficients = {
            other.name: float(slope) for other, slope in zip(chosen, slopes) if slope
        }
        origin = {
            "meaning": structure.meaning(parameter),
            "middles": structure.middles(parameter),
            "failures": failures.tolist(),
        }
        found[parameter.name] = Prior(
            parameter.name,
            parameter.positive,
            student_t=student_t,
            default=False,
            mean_coefficients=mean_coefficients,
            origin=origin,
        )
    return found


def _chosen(structure: Structure, names: Sequence[str] | None) -> list[Parameter]:
    """In the chain's order: each comes after those that its meaning depends on."""
    parameters = structure.parameters
    free = {
        parameter.slot: parameter
        for parameter in parameters.reported
        if parameter.name not in parameters.fixed
    }
    named = {parameter.name: parameter for parameter in (*parameters.reported, *parameters.forms)}
    for name in names or ():
        if name not in named:
            raise unknown("parameter", name, named)
        if name in parameters.fixed:
            raise DataError(f"{name} is fixed, and has no posterior: fix it in the next model too")
    slots = set(free) if names is None else {named[name].slot for name in names}
    for parameter in (free[slot] for slot in sorted(slots)):
        needs = {
            *parameter.slots,
            *(named[name].slot for name in structure.middles(parameter)),
        } & free.keys()
        if missing := [free[slot].name for slot in sorted(needs - slots)]:
            raise DataError(
                f"{parameter.name} means nothing without {listing(missing)}: carry that too"
            )
    chain = sorted((free[slot] for slot in slots), key=lambda parameter: -parameter.slot)
    return sorted(chain, key=lambda parameter: bool(structure.middles(parameter)))


def difference(
    earlier: Mapping[str, object], here: Mapping[str, object]
) -> tuple[str, object, object] | None:
    """The first thing in which two meanings are known to differ, with what each says of it."""
    for what, was in earlier.items():
        now = here.get(what, None if what.startswith("unit") else "none")
        if what == "unit":  # In format 2, a slope's meaning has only its own stress's unit.
            units = [unit for key, unit in here.items() if key.startswith("unit")]
            now = was if was in units else next(iter(units), None)
        if None not in (was, now) and was != now:
            return what, was, now
    return None


def admitted(structure: Structure, parameter: Parameter, prior: Prior) -> Prior:
    """A carried prior for this model, if its parameter means the same here."""
    assert prior.origin is not None
    if prior.name != parameter.name:
        raise DataError(f"the carried prior of {prior.name} cannot serve for {parameter.name}")
    middles = structure.middles(parameter)
    if found := difference(prior.origin["meaning"], structure.meaning(parameter)):
        raise DataError(
            "the carried prior of {0} does not fit this model: its {1} was {2}, and here it is "
            "{3}. Make them agree, or leave {0} out of to_prior".format(prior.name, *found),
            parameter=prior.name,
        )
    mean_coefficients = dict(prior.mean_coefficients)
    for name, earlier in prior.origin["middles"].items():
        if middles[name] != earlier:
            mean_coefficients[name] = mean_coefficients.get(name, 0.0) + middles[name] - earlier
    return replace(
        prior, mean_coefficients=mean_coefficients, origin={**prior.origin, "middles": middles}
    )


def repeat_notes(structure: Structure, priors: Sequence[Prior]) -> list[Note]:
    """The warning if the data seem to hold the very rows from which a prior was carried over."""
    rows = structure.experiment.rows
    exact = rows.upper[rows.lower == rows.upper]
    for earlier in (prior.origin["failures"] for prior in priors if prior.origin):
        if len(earlier) > 2 and np.isin(earlier, exact).all():
            return [
                Note(
                    "These data have the failure times of the test that the prior was carried over "
                    "from. If they are the same units, they count twice: fit only the new rows.",
                    "counted_twice",
                )
            ]
    return []
