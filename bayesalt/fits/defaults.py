"""The warning that the default priors, and not the data, have set a bound."""

import numpy as np

from bayesalt.common.display import number
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, Note, collected
from bayesalt.fits.chains import Chains
from bayesalt.lifetimes.observations import LifeObservations

_ENOUGH = 5  # Failures at known times for each parameter, with which no profile is worked out.
_FAR = 0.75  # As a share of the profile interval's width.


def pull_of_defaults(chains: Chains) -> list[Note]:
    """Where few failures have a known time, the posterior is set beside the profile likelihood."""
    core, observations = chains.core, chains.core.observations
    if not isinstance(observations, LifeObservations) or not observations.failures:
        return []
    if chains.replaces_defaults or not core.stated or core.stated.keys():
        return []
    data, factors = observations.experiment.data, core.life.factors
    timed = data.count[(data.lower > 0) & np.isfinite(data.upper)].sum()
    if timed >= _ENOUGH * (len(core.parameters.names) - len(core.parameters.fixed)):
        return []
    at = factors.use if factors.stresses else factors.conditions(None)
    try:
        with collected(DataWarning, FitWarning):
            targets, profile = chains.targets(at, None), chains.profiled(at, 0.95, None)
    except (DataError, FitError):
        return []
    if isinstance(profile, str):
        return []
    own = chains.summary(targets, 0.95)
    with np.errstate(invalid="ignore"):
        moves = np.nan_to_num(np.abs(own.points - profile.points)[1:].max(axis=0) / profile.width)
    if not (far := [name for name, move in zip(targets.names, moves) if move > _FAR]):
        return []
    name = "b10" if "b10" in far else far[0]
    ours, theirs = (
        " to ".join(map(number, targets.support.values(one.points)[1:, targets.names.index(name)]))
        for one in (own, profile)
    )
    text = (
        f"The data say so little that the default priors set a bound: the 95% interval of {name} "
        f"is {ours}, against {theirs} by the profile likelihood. State priors that you can defend, "
        "and see sensitivity()."
    )
    return [Note(text, "default_priors_matter", name)]
