"""Units that can fail in several independent ways."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

from bayesalt.common.docstrings import documented
from bayesalt.data.lifedata import LifeData, require_same_rows
from bayesalt.data.reader import Source
from bayesalt.data.stresses import find_column, with_modes
from bayesalt.errors import DataError, DataWarning, collected
from bayesalt.fits.model import core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.models.competing.naming import by_mode, naming
from bayesalt.models.competing.setup import as_seen_by, causes_in, whole_test
from bayesalt.models.competing.structure import ModesStructure, Regressions
from bayesalt.models.constant import ConstantStress
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.step import StepStress
from bayesalt.parts.priors import Priors, checked_priors

type Single = ConstantStress | StepStress
type Recipes = Mapping[Any, Sequence[Any]]
"""For each mode: its model's tag, and that model's keywords."""

_KINDS: dict[str, type[Single]] = {"constant": ConstantStress, "step": StepStress}


@documented
class CompetingModes(ParametricModel):
    """Each unit fails by the first of several independent modes, each with a model of its own.

    Parameters are named as in ``turn::sigma``. Questions are about the whole unit; a fit also has
    ``mode(name)``, ``without(name)`` and ``mode_shares(at)``. The data cannot test whether the
    modes are independent.

    Parameters
    ----------
    model : ConstantStress, StepStress or dict
        A model of the data, whose structure and priors serve for every mode; or a dict from each
        mode to such a model.
    mode : str
        The column that names each failure's mode.
    priors : dict or "flat", optional
        PreliZ distributions or `Between` ranges, as for `ConstantStress`. A key is a name such
        as ``wear::sigma``; or ``sigma``, for every mode. They replace the models' own.

    Examples
    --------
    $modes
    >>> model.mle().params.index.tolist()
    ['seal::intercept', 'seal::sigma', 'wear::intercept', 'wear::sigma']

    Each mode may have a family of its own:

    >>> seal, wear = ba.ConstantStress(data, "exponential"), ba.ConstantStress(data, "lognormal")
    >>> ba.CompetingModes({"seal": seal, "wear": wear}).mle().params.index.tolist()
    ['seal::intercept', 'wear::intercept', 'wear::sigma']
    """

    def __init__(
        self,
        model: Single | Mapping[Hashable, Single],
        mode: str = "mode",
        *,
        priors: Priors = None,
    ) -> None:
        models = list(model.values()) if isinstance(model, Mapping) else [model]
        if not models or not all(type(single) in _KINDS.values() for single in models):
            raise DataError(
                "CompetingModes takes a ConstantStress or StepStress model, or a dict of them by "
                "mode"
            )
        for other in models[1:]:
            require_same_rows(models[0].data, other.data)
        data = with_modes(models[0].data, mode, ())
        recipes = list(map(_recipe, models))
        if isinstance(model, Mapping):
            self._build(data, mode, dict(zip(model, recipes)))
        else:
            self._build(
                data,
                mode,
                dict.fromkeys(causes_in(data, find_column(data, mode), None).names, recipes[0]),
            )
        if priors is not None:
            self._build(data, mode, self._under(priors))

    def _build(
        self, data: LifeData, mode: str, recipes: Recipes, regressions: Regressions | None = None
    ) -> Self:
        causes = causes_in(data, find_column(data, mode), recipes)
        self._recipes, self._mode = dict(zip(causes.names, recipes.values())), causes.column
        self._models, parts = dict[str, Single](), {}
        for number, (name, (tag, keywords)) in enumerate(self._recipes.items()):
            with naming(name), collected(DataWarning):
                self._models[name] = _KINDS[tag](as_seen_by(data, causes, [number]), **keywords)
            core = core_of(self._models[name])
            assert isinstance(core, BuiltinCore)
            parts[name] = core
        experiment = whole_test(
            data, [core.structure.experiment for core in parts.values()], causes
        )
        super().__init__(ModesStructure(experiment, parts, self._select, regressions).core())
        return self

    def _select(
        self, names: Sequence[str], alone: bool, regressions: Regressions | None
    ) -> ParametricModel:
        if alone:
            model = self._models[names[0]]
            if regressions:
                core, model = core_of(model), copy(model)
                assumptions = replace(core.assumptions, regressions=regressions)
                with collected(DataWarning):
                    ParametricModel.__init__(model, replace(core, assumptions=assumptions))
            return model
        causes = experiment_of(core_of(self)).causes
        assert causes is not None
        data = as_seen_by(self.data, causes, [causes.names.index(name) for name in names])
        with collected(DataWarning):
            recipes = {name: self._recipes[name] for name in names}
            return object.__new__(CompetingModes)._build(data, self._mode, recipes, regressions)

    @documented
    def with_data(self, data: Source) -> Self:
        """The same modes for other data, such as a simulated test.

        Parameters
        ----------
        data : LifeData, DataFrame or path
            The test's rows, with the column that names each failure's mode.

        Returns
        -------
        CompetingModes
            A new model. Default priors are worked out afresh, and stated ones are kept.

        Examples
        --------
        $modes
        >>> more = {"hours": [*hours, 950], "mode": [*data["mode"], "wear"]}
        >>> model.with_data(more).data.n
        9
        """
        experiment = experiment_of(core_of(self))
        found = with_modes(data, self._mode, [*experiment.columns, *experiment.stresses])
        recipes = self._fresh()
        for tag, keywords in recipes.values():  # Each checks the data, and drops incomplete rows.
            found = _KINDS[tag](found, **keywords | {"priors": None, "fixed": None}).data
        return object.__new__(type(self))._build(found, self._mode, recipes)

    @documented
    def with_priors(self, priors: Priors) -> Self:
        """The same model with these priors in place of any given before.

        Parameters
        ----------
        priors : dict, "flat" or None
            PreliZ distributions or `Between` ranges, as for `ConstantStress`. A key is a name such
            as ``wear::sigma``; or ``sigma``, for every mode. None restores the defaults.

        Returns
        -------
        CompetingModes
            A new model, in which a parameter that is left out has its default prior.

        Examples
        --------
        $modes
        >>> model.with_priors({"wear::shape": ba.Between(3, 10)}).priors.index.tolist()
        ['seal::intercept', 'seal::sigma', 'wear::intercept', 'wear::shape']
        """
        return object.__new__(type(self))._build(self.data, self._mode, self._under(priors))

    def _under(self, priors: Priors) -> Recipes:
        priors, recipes = checked_priors(priors), self._fresh()
        own = (
            by_mode(priors, list(recipes))
            if isinstance(priors, Mapping)
            else dict.fromkeys(recipes, priors)
        )
        recipes = {
            name: (tag, keywords | {"priors": own[name]})
            for name, (tag, keywords) in recipes.items()
        }
        return recipes

    def _fresh(self) -> Recipes:
        """Without the defaults that a loaded model has written out."""
        return {name: _recipe(model) for name, model in self._models.items()}


def _recipe(model: Single) -> tuple[str, dict[str, object]]:
    description = core_of(model).description
    return description.tag, description.arguments()


def restored(data: LifeData, mode: str, parts: Recipes) -> CompetingModes:
    """The model from its description's ``arguments``."""
    return object.__new__(CompetingModes)._build(data, mode, parts)
