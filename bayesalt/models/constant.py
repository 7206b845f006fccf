"""Constant-stress tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayesalt.data.reader import Source
from bayesalt.errors import DataError, unknown
from bayesalt.fits.parametric import ParametricModel
from bayesalt.models.lots.core import regression_core
from bayesalt.models.lots.setup import in_lots, with_lot_column
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.models.setup import (
    Interactions,
    Stresses,
    at_constant_stress,
    interactions_of,
    relations_of,
    stress_column,
)
from bayesalt.parts.families import get_family
from bayesalt.parts.priors import Priors


class ConstantStress(ParametricModel):
    """Each unit runs at one stress: ``ln T = intercept + sum of b g(stress) + sigma W``.

    Parameters
    ----------
    data
        `LifeData`, or anything that `bayesalt.read` takes.
    family
        ``exponential``, ``weibull``, ``lognormal``, ``loglogistic``, ``gamma``, ``gumbel2`` (or
        ``frechet``) or ``gengamma``.
    stress
        Each stress column's relation: ``linear``, ``power``, ``reciprocal``, ``arrhenius``,
        ``eyring``, ``categorical``, or an object such as ``Arrhenius(unit="K")``. The coefficient
        takes the stress's name.
    sigma_stress
        The stresses on which ln sigma depends: names from ``stress``, or a dict like it. Their
        coefficients are ``sigma_<name>``, and ``sigma`` is the value in the middle of the tested
        range.
    interactions
        Pairs of stresses whose g are multiplied, with a coefficient such as ``celsius:volts``. A
        stress paired with itself is a quadratic term.
    fixed
        Known values, by parameter name: ``{"shape": 2}``.
    lots
        The column that names each unit's lot. Each lot then has a normal effect on log life, with
        the standard deviation ``lot_sd``. A question is about a new lot, unless ``at`` names one.
    priors
        PreliZ distributions or `Between` ranges by parameter name, a `LifePrior` under ``"life"``,
        or ``"flat"``. A parameter that is left out keeps its default.
    """

    def __init__(
        self,
        data: Source,
        family: str = "weibull",
        stress: Stresses | None = None,
        *,
        sigma_stress: str | Sequence[str] | Stresses | None = None,
        interactions: Interactions = None,
        fixed: Fixed = None,
        lots: str | None = None,
        priors: Priors = None,
    ) -> None:
        kind, location = get_family(family), relations_of(stress)
        if sigma_stress is not None and not isinstance(sigma_stress, Mapping):
            names = [sigma_stress] if isinstance(sigma_stress, str) else list(sigma_stress)
            for name in set(names) - location.keys():
                raise unknown("stress in sigma_stress:", name, location)
            sigma_stress = {name: location[name] for name in names}
        scale = relations_of(sigma_stress, "sigma_stress")
        if scale and not kind.has_sigma:
            raise DataError("the exponential family has no sigma to depend on stress")
        every = {**location, **scale, **location}
        experiment = in_lots(at_constant_stress(with_lot_column(data, every, lots), every), lots)
        notes = list(experiment.assumptions)
        for name in scale:  # Sigma may have a relation of its own to a stress.
            _, scale[name], more = stress_column(experiment.data, name, scale[name])
            notes += [note for note in more if note not in notes]
        location = {name: experiment.relations[name] for name in location}
        experiment, pairs = (
            replace(experiment, assumptions=notes),
            interactions_of(interactions, location),
        )
        structure = RegressionStructure(experiment, kind, location, scale, pairs, fixed)
        super().__init__(regression_core(structure, priors))
