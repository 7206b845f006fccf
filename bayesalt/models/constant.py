"""Constant-stress tests."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesalt.data.lifedata import find_column, for_model
from bayesalt.data.reader import as_life_data
from bayesalt.errors import DataError, unknown
from bayesalt.families import get_family
from bayesalt.models.conditions import Conditions
from bayesalt.models.regression import RegressionModel
from bayesalt.models.stresses import Predictor, group_rows, relations_of, stress_column
from bayesalt.relations import Relation


class ConstantStress(RegressionModel):
    """Each unit runs at one stress: ``ln T = intercept + sum of b g(stress) + sigma W``.

    Parameters
    ----------
    data
        `LifeData`, or anything that `bayesalt.read` takes.
    family
        ``exponential``, ``weibull``, ``lognormal``, ``loglogistic``, ``gamma``, ``gumbel2`` (or
        ``frechet``) or ``gengamma``.
    stress
        Each stress column's relation: ``linear``, ``power``, ``arrhenius``, ``eyring``,
        ``categorical``, or an object such as ``Arrhenius(unit="K")``. The coefficient takes the
        stress's name.
    sigma_stress
        The stresses on which ln sigma depends: names from ``stress``, or a dict like it. Their
        coefficients are ``sigma_<name>``, and ``sigma`` is the value in the middle of the tested
        range.
    priors
        PreliZ distributions or `Between` ranges by parameter name, a `LifePrior` under ``"life"``,
        or ``"flat"``. A parameter that is left out keeps its default.
    """

    def __init__(
        self,
        data: Any,
        family: str = "weibull",
        stress: Mapping[str, str | Relation] | None = None,
        *,
        sigma_stress: str | Sequence[str] | Mapping[str, str | Relation] | None = None,
        priors: Any = None,
    ) -> None:
        self._family, location = get_family(family), relations_of(stress)
        if sigma_stress is not None and not isinstance(sigma_stress, Mapping):
            names = [sigma_stress] if isinstance(sigma_stress, str) else list(sigma_stress)
            for name in set(names) - location.keys():
                raise unknown("stress in sigma_stress:", name, location)
            sigma_stress = {name: location[name] for name in names}
        scale = relations_of(sigma_stress, "sigma_stress")
        if scale and not self._family.has_sigma:
            raise DataError("the exponential family has no sigma to depend on stress")
        data = as_life_data(data, location | scale)
        self._columns = [find_column(data, name) for name in location | scale]
        data = for_model(data, self._columns)

        values, notes = {}, []
        for relations in (location, scale):
            for name, relation in relations.items():
                values[name], relations[name], more = stress_column(data, name, relation)
                notes += more
        if data.schedule is not None:
            notes.append(
                "These data are from a step-stress test, and this model ignores the steps."
            )
        self._set_data(data, notes)
        group, examples = group_rows(values.values(), len(data))
        levels = {name: column[examples] for name, column in values.items()}
        self._tested = Conditions(examples.size, levels, levels)
        self._location, self._scale = Predictor(location, levels), Predictor(scale, levels)
        self._set_parameters()
        self._finish(group, examples, priors)

    def _title(self) -> str:
        return f"constant stress, {self._family.title}"

    def _facts(self) -> dict[str, str]:
        return self._relation_facts()

    def _arguments(self) -> dict[str, Any]:
        return {
            "family": self._family.name,
            "stress": self._location.arguments(),
            "sigma_stress": self._scale.arguments(),
            **self._prior_arguments(),
        }
