"""A saved custom model that was loaded without its function."""

from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError
from bayesalt.fits.interface import NoPriorDraws, Outline, PriorSet, Variables
from bayesalt.fits.parameters import Support
from bayesalt.models.custom.common import Named, NamedParameters, Setting, SettingEngine
from bayesalt.parts.priors import prior_table

_NEEDED = (
    "this needs the model's code, which is never saved: load the fit with "
    "ba.load(path, life=<the function that the model was built from>)"
)


def _needs_code(*_: object, **__: object) -> NoReturn:
    raise FitError(_NEEDED)


class _Recorded(NamedParameters):
    """Theta is the links of all that is reported, as nothing can be worked out from the rest."""

    @property
    def basis(self) -> list[str]:
        return [*self.names, *self.familiar]

    def links(self, thetas: Array, familiar: bool) -> Array:
        return thetas if familiar else thetas[:, : len(self.names)]

    def unlink(self, links: Array) -> Array:
        return links if links.shape[1] == len(self.basis) else _needs_code()


class _NoPriors(PriorSet):
    log_densities = log_jacobian = mode = targets = cautions = _needs_code

    def __init__(self, parameters: NamedParameters) -> None:
        self._parameters, self.coords = parameters, parameters.coords

    def thetas(self, x: Array) -> Array:
        return x

    def variables(self, x: Array) -> Variables:
        return self._parameters.split(x)

    def locate(self, draws: xr.Dataset) -> Array:
        return self._parameters.support.link(self._parameters.gather(draws, familiar=True))

    def draw(self, count: int, rng: np.random.Generator) -> NoReturn:
        raise NoPriorDraws(_NEEDED)


class AbsentEngine(SettingEngine):
    """It knows the parameters, and says for anything else what is needed."""

    complete = False
    likelihood_of = along = paper = regressions = starts = space = build_pymc = _needs_code

    def __init__(self, setting: Setting, outline: Outline) -> None:
        super().__init__(setting)
        self._outline, saved = outline, outline.content
        self.title, self.distribution = saved["title"], saved["distribution"]
        variables = [Named(*one) for one in saved["variables"]]
        coords = {dim: np.array(labels) for dim, labels in saved["coords"].items()}
        support = Support(*np.array(saved["support"], dtype=float))
        self.parameters = _Recorded(variables, coords, support, saved["size"])

    @property
    def prior(self) -> PriorSet:
        return _NoPriors(self.parameters)

    def prior_table(self) -> pd.DataFrame:
        return prior_table(self._outline.content["priors"])

    def arguments(self) -> dict[str, object]:
        return {"life": self._outline, **self.setting.keywords, "priors": self.setting.priors}

    saved_arguments = arguments

    def outlines(self, thetas: Array, priors: bool) -> dict[str, Outline]:
        return {"life": self._outline}
