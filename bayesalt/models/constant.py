"""Constant-stress tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayesalt.common.docstrings import documented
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


@documented
class ConstantStress(ParametricModel):
    """Each unit runs at one stress: ``ln T = intercept + sum of b g(stress) + sigma W``.

    Building the model fits nothing: `mle`, `map` and `sample` do, and their fits answer questions
    about life at any stress.

    Parameters
    ----------
    family : str
        ``exponential``, ``weibull``, ``lognormal``, ``loglogistic``, ``gamma``, ``gumbel2`` (or
        ``frechet``) or ``gengamma``.
    stress : dict, optional
        Each stress column's relation: ``linear``, ``power``, ``reciprocal``, ``arrhenius``,
        ``eyring``, ``categorical``, or an object such as ``Arrhenius(unit="K")``. The coefficient
        takes the stress's name. With none, all units have the same life distribution.
    sigma_stress : str, list of str or dict, optional
        The stresses on which ln sigma depends: names from ``stress``, or a dict like it. Their
        coefficients are ``sigma_<name>``, and ``sigma`` is the value in the middle of the tested
        range.
    interactions : list of (str, str), optional
        Pairs of stresses whose g are multiplied, with a coefficient such as ``celsius:volts``. A
        stress paired with itself is a quadratic term.
    fixed : dict, optional
        Known values, by parameter name: ``{"shape": 2}``.
    lots : str, optional
        The column that names each unit's lot. Each lot then has a normal effect on log life, with
        the standard deviation ``lot_sd``. A question is about a new lot, unless ``at`` names one.
    priors : dict or "flat", optional
        A parameter that is left out keeps its default, which ``model.priors`` shows. The keys are:

        - a parameter's name, such as ``intercept``, ``sigma`` or a stress's coefficient;
        - ``shape``, in place of ``sigma`` in a family that has one: the Weibull's is ``1 / sigma``;
        - ``log_scale``, in place of ``intercept``: the location of ln T amid the tested stresses;
        - ``life``, in place of ``intercept`` too: a `LifePrior`, on a quantile at one stress.

        Each value but the last is a `Between` range or a PreliZ distribution, which may be a
        ``pz.Mixture``.

    Examples
    --------
    $model

    At 130 C, a tenth of the units fail by about 22,800 hours.

    >>> model.mle().quantile(0.1, at=use)["estimate"].round(-2).tolist()
    [22800.0]

    With what is known of the activation energy, in eV, and of the Weibull's shape:

    >>> known = {"celsius": ba.Between(0.6, 1.0), "shape": ba.Between(1.5, 5)}
    >>> model = ba.ConstantStress(data, "weibull", {"celsius": "arrhenius"}, priors=known)
    >>> model.priors.index.tolist()
    ['log_scale', 'celsius', 'shape']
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
