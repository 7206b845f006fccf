"""Every kind of model and fit that can be saved, under the tag that a file gives it.

A module is imported only when a file asks for it, since some take seconds.
"""

from collections.abc import Callable
from pkgutil import resolve_name

from bayesalt.fits.model import Model
from bayesalt.fits.restoring import RESTORERS, Restorer
from bayesalt.ordered.restoring import RESTORERS as ORDERED_RESTORERS

_MODELS = {
    "constant": "models.constant:ConstantStress",
    "step": "models.step:StepStress",
    "wu": "models.wu.model:ExponentialStepStress",
    "gumbel": "models.gumbel:GumbelStepStress",
    "ordered": "ordered.model:ProschanSingpurwalla",
    "modes": "models.modes.model:restored",
    "custom": "models.custom.model:Custom",
}
FITS: dict[str, Restorer] = RESTORERS | ORDERED_RESTORERS


def model_class(tag: str) -> Callable[..., Model]:
    return resolve_name(f"bayesalt.{_MODELS[tag]}")
