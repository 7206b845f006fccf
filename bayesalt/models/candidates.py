"""The built-in models to try on a set of data, for a ranking."""

from collections.abc import Iterable, Mapping, Sequence

from bayesalt.data.reader import Source
from bayesalt.data.stresses import as_life_data
from bayesalt.errors import DataError
from bayesalt.fits.model import core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.models.constant import ConstantStress
from bayesalt.models.setup import Stresses
from bayesalt.models.step import StepStress
from bayesalt.parts.families import FAMILIES


def candidates_for(
    source: Source, stress: Stresses | Sequence[Stresses] | None, families: Iterable[str] | None
) -> dict[str, ParametricModel]:
    """A model for each family and each dict of relations, by name."""
    options = [stress] if stress is None or isinstance(stress, Mapping | str) else list(stress)
    data = as_life_data(source, {name for option in options for name in option or ()})
    names = [families] if isinstance(families, str) else list(families or FAMILIES)
    built: dict[str, ParametricModel] = {}
    for option in options:
        for family in names:
            model = (
                ConstantStress(data, family, option)
                if data.schedule is None or not option
                else StepStress(data, None, family, option)
            )
            relations = core_of(model).description.facts()["stress"]
            built[f"{family}, {relations}" if len(options) > 1 else family] = model
    if not built:
        raise DataError("there are no models to rank")
    return built
