"""Every kind of model and fit that can be saved, under the tag that a file gives it.

A module is imported only when a file asks for it, since some take seconds.
"""

from collections.abc import Callable
from pkgutil import resolve_name

from bayesalt.fits import saving
from bayesalt.fits.model import Model
from bayesalt.models.ordered import saving as ordered_saving

_MODELS = {
    "constant": "models.constant:ConstantStress",
    "step": "models.step:StepStress",
    "wu": "models.wu.model:ExponentialStepStress",
    "gumbel": "models.gumbel:GumbelStepStress",
    "ordered": "models.ordered.model:ProschanSingpurwalla",
    "modes": "models.competing.model:restored",
    "custom": "models.custom.model:Custom",
}
FITS = saving.KINDS | ordered_saving.KINDS


def model_class(tag: str) -> Callable[..., Model]:
    return resolve_name(f"bayesalt.{_MODELS[tag]}")
