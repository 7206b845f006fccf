"""A saved custom model that was loaded without its function."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.description import SavedFunction
from bayesalt.core.life import Life
from bayesalt.core.optional import Assumptions
from bayesalt.core.parameters import Support
from bayesalt.core.prior import JointPrior, NoPriorDraws, Variables
from bayesalt.errors import FitError
from bayesalt.lifetimes.observations import LifeObservations
from bayesalt.models.custom.common import CustomArguments, CustomDescription, Named, NamedParameters
from bayesalt.parts.priors import prior_table

_NEEDED = (
    "this needs the model's code, which is never saved",
    "load the fit with ba.load(path, life=<the function that the model was built from>)",
)


def _needs_code(*_: object, **__: object) -> NoReturn:
    raise FitError(*_NEEDED, code="code_needed")


class _Recorded(NamedParameters):
    """Theta is the links of all that is reported, as nothing can be worked out from the rest."""

    def links(self, thetas: Array, derived: bool) -> Array:
        return thetas if derived else thetas[:, : len(self.names)]

    def unlink(self, links: Array) -> Array:
        return links if links.shape[1] == self.support.low.size else _needs_code()


class _RecordedPriors(JointPrior):
    parameters: NamedParameters
    log_densities = log_jacobian = keys = margin = replaced = log_density = _needs_code

    def __init__(self, parameters: NamedParameters, lines: Mapping[str, Any]) -> None:
        super().__init__(parameters)
        self.coords, self._lines = parameters.coords, lines

    def table(self) -> pd.DataFrame:
        return prior_table(self._lines)

    def variables(self, x: Array) -> Variables:
        return self.parameters.split(x)

    def from_draws(self, draws: xr.Dataset) -> Array:
        return self.parameters.support.link(self.parameters.gather(draws, derived=True))

    def draw(self, count: int, rng: np.random.Generator) -> NoReturn:
        raise NoPriorDraws(*_NEEDED, code="code_needed")


class _NoLikelihood(LifeObservations):
    build_likelihood = starts = space = _needs_code


class _Absent(CustomDescription):
    build_pymc = _needs_code

    def __init__(self, setting: CustomArguments, saved: SavedFunction) -> None:
        super().__init__(setting)
        self._saved, self.title = saved, saved.content["title"]

    def arguments(self) -> dict[str, object]:
        return {"life": self._saved, **self.setting.keywords, "priors": self.setting.priors}


def core_without_code(setting: CustomArguments, function: SavedFunction) -> Core:
    """It knows the parameters, and says for anything else what is needed."""
    saved, experiment = function.content, setting.experiment
    variables = [Named(*fields) for fields in saved["variables"]]
    coords = {dim: np.array(labels) for dim, labels in saved["coords"].items()}
    support = Support(*np.array(saved["support"], dtype=float))
    parameters = _Recorded(variables, coords, support, saved["size"])
    unit, name = experiment.data.time_unit, saved["distribution"]
    return Core(
        parameters,
        _NoLikelihood(experiment, _needs_code),
        prior := _RecordedPriors(parameters, saved["priors"]),
        Life(_needs_code, experiment.factors, name, unit, probability_scale=_needs_code),
        description=_Absent(setting, function),
        assumptions=Assumptions(_needs_code),
        stated=prior,
        simulation=_needs_code,
    )
