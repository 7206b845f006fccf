"""Other models of the same data, by maximum likelihood, so that no prior has to be carried over."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesalt.catalogue import model_class
from bayesalt.common.arguments import Requirement
from bayesalt.core.quantities import Quantities
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected
from bayesalt.fits.point import MLE
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import Conditions

OWN = "this model"
_PLAUSIBLE = 4.0  # The most AIC by which a model may trail the best.


@dataclass
class Alternative:
    """One model's MLE, its B10 life in use, and its confidence in any requirement."""

    mle: MLE
    b10: float
    confidence: float
    _posterior: Result | None = None

    def posterior(self, seed: int) -> Result:
        """Under the default priors. It is sampled once."""
        if self._posterior is None:
            self._posterior = self.mle.model.sample(random_seed=seed, progressbar=False)
        return self._posterior


def plausible(found: Mapping[str, Alternative]) -> dict[str, Alternative]:
    """Those that fit about as well as the best."""
    best = min((model.mle.aic for model in found.values()), default=0.0)
    return {name: model for name, model in found.items() if model.mle.aic <= best + _PLAUSIBLE}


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
                found[name] = Alternative(fit, b10, estimate.meets(need, use) if need else np.nan)
            except (DataError, FitError):
                continue
    return found
