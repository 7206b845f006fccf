"""The curves of a prior study of ``alpha`` or ``beta``, with a refit at each node."""

import numpy as np

from bayesalt.core.core import Core
from bayesalt.core.margins import Scalar, spike
from bayesalt.errors import FitError, collected, unknown
from bayesalt.models.ordered.chain import log_mass, ordered_betas
from bayesalt.models.ordered.quantities import RateQuantities
from bayesalt.models.ordered.structure import JEFFREYS, OrderedStructure
from bayesalt.parts.conditions import At
from bayesalt.parts.priors import Prior
from bayesalt.studies.curves import Curves, Node

_DRAWS, _STEP = 4000, 0.4
_LIMITS = float(np.log(0.01)), float(np.log(1e4))


def refitted_curves(
    core: Core, structure: OrderedStructure, name: str, p: float, at: At, seed: int
) -> tuple[Scalar, Curves, float]:
    """Every refit has the same seed, so that the curves are smooth."""
    failures, horizon = structure.failures, float(structure.edges[-1])
    stated = {"alpha": np.array([structure.alpha]), "beta": structure.beta}
    if name not in stated:
        raise unknown("parameter", name, list(stated))
    if np.ptp(stated[name]):
        cause = "beta differs between the levels, so it is no one number to study"
        raise FitError(cause, "use model.prior_sweep", code="not_applicable", parameter=name)

    def node(u: float) -> Node:
        both = stated | {name: np.exp([u])}
        a, b = (values[:, None] * np.ones(failures.shape) for values in both.values())
        after = a + failures, b + structure.at_risk - failures
        rates = ordered_betas(*after, _DRAWS, np.random.default_rng(seed))
        quantities = RateQuantities(core.life, structure, rates, clips=True)
        with collected():  # The posterior itself has given these.
            lives = np.log(quantities.quantile(p, at).link(rates)[:, 0])
            spare = quantities.reliability(horizon, at).link(rates)[:, 0] - (1 - p)
        # Lives beyond the horizon are not known, but the survival there puts them in order.
        lives = np.where(np.isfinite(lives), lives, np.log(horizon) + spare)
        return Node(u, log_mass(*after) - log_mass(a, b)).with_lives(lives, np.ones(_DRAWS))

    value = float(stated[name][0])
    scalar = Scalar(
        blank=Prior(name, positive=True),
        stated=spike(value),
        usual=lambda: spike(JEFFREYS),
        title=name,
    )
    limits = min(_LIMITS[0], np.log(value) - 1), max(_LIMITS[1], np.log(value) + 1)
    return scalar, Curves(name, node, np.log(value), _STEP, limits), horizon
