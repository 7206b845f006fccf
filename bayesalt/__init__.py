"""Accelerated life tests in PyMC: maximum likelihood beside the posterior.

>>> import bayesalt as ba
>>> model = ba.ConstantStress(ba.datasets.load("insulating_fluid"), "weibull", {"kv": "power"})
>>> ba.compare(model.mle(), model.sample(), at={"kv": 20})  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "censoring": "AsObserved Inspection Progressive TypeI TypeII",
    "checks.adequacy": "predictive_check",
    "checks.comparison": "compare",
    "checks.nesting": "likelihood_ratio",
    "checks.ranking": "average rank",
    "data.arrays": "from_arrays plan",
    "data.lifedata": "LifeData",
    "data.reader": "read",
    "errors": "DataError DataWarning FitError FitWarning",
    "graph.distributions": "GeneralizedGamma GumbelII",
    "models.constant": "ConstantStress",
    "models.gumbel": "GumbelStepStress",
    "models.ordered": "ProschanSingpurwalla",
    "models.step": "StepStress",
    "models.wu": "ExponentialStepStress",
    "priors": "Between LifePrior",
    "relations": "Arrhenius Eyring",
    "schedules": "Ramp Steps",
    "storage": "load",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
_SUBMODULES = ("datasets", "plots")

__version__ = "0.1.0"
__all__ = [*_MODULE_OF, *_SUBMODULES]

if TYPE_CHECKING:
    from bayesalt import datasets as datasets
    from bayesalt import plots as plots
    from bayesalt.censoring import AsObserved as AsObserved
    from bayesalt.censoring import Inspection as Inspection
    from bayesalt.censoring import Progressive as Progressive
    from bayesalt.censoring import TypeI as TypeI
    from bayesalt.censoring import TypeII as TypeII
    from bayesalt.checks.adequacy import predictive_check as predictive_check
    from bayesalt.checks.comparison import compare as compare
    from bayesalt.checks.nesting import likelihood_ratio as likelihood_ratio
    from bayesalt.checks.ranking import average as average
    from bayesalt.checks.ranking import rank as rank
    from bayesalt.data.arrays import from_arrays as from_arrays
    from bayesalt.data.arrays import plan as plan
    from bayesalt.data.lifedata import LifeData as LifeData
    from bayesalt.data.reader import read as read
    from bayesalt.errors import DataError as DataError
    from bayesalt.errors import DataWarning as DataWarning
    from bayesalt.errors import FitError as FitError
    from bayesalt.errors import FitWarning as FitWarning
    from bayesalt.graph.distributions import GeneralizedGamma as GeneralizedGamma
    from bayesalt.graph.distributions import GumbelII as GumbelII
    from bayesalt.models.constant import ConstantStress as ConstantStress
    from bayesalt.models.gumbel import GumbelStepStress as GumbelStepStress
    from bayesalt.models.ordered import ProschanSingpurwalla as ProschanSingpurwalla
    from bayesalt.models.step import StepStress as StepStress
    from bayesalt.models.wu import ExponentialStepStress as ExponentialStepStress
    from bayesalt.priors import Between as Between
    from bayesalt.priors import LifePrior as LifePrior
    from bayesalt.relations import Arrhenius as Arrhenius
    from bayesalt.relations import Eyring as Eyring
    from bayesalt.schedules import Ramp as Ramp
    from bayesalt.schedules import Steps as Steps
    from bayesalt.storage import load as load
else:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f"bayesalt.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'bayesalt' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"bayesalt.{_MODULE_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
