"""Other models of the same data, by maximum likelihood, so that no prior has to be carried over."""

from typing import NamedTuple

import numpy as np

from bayesalt.catalogue import model_class
from bayesalt.common.arguments import Requirement
from bayesalt.core.quantities import Quantities
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected
from bayesalt.fits.point import MLE
from bayesalt.fits.result import estimate_of
from bayesalt.parts.conditions import Conditions

OWN = "this model"
PLAUSIBLE = 4.0  # The most AIC by which a model may trail the best.


class Alternative(NamedTuple):
    """One model's AIC, its B10 life in use, and its confidence in any requirement."""

    aic: float
    b10: float
    confidence: float


def alternatives_to(mle: MLE, use: Conditions, need: Requirement | None) -> dict[str, Alternative]:
    """Those that can be fitted and can reach the use stress, with this one as `OWN`."""
    core, found = estimate_of(mle).core, {}
    with collected(DataWarning, FitWarning):
        for name, arguments in {OWN: None, **dict(core.assumptions.alternatives())}.items():
            try:
                build = model_class(core.description.tag)
                fit = mle if arguments is None else build(mle.model.data, **arguments).mle()
                assert isinstance(fit, MLE)
                estimate = estimate_of(fit)
                (b10,) = estimate.point(Quantities(estimate.core.life).quantile(0.1, use))
                found[name] = Alternative(
                    fit.aic, b10, estimate.meets(need, use) if need else np.nan
                )
            except (DataError, FitError):
                continue
    return found
