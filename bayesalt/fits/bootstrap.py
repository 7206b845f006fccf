"""The parametric bootstrap."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from bayesalt.common.arguments import Array, whole
from bayesalt.common.limits import MOST_TESTS
from bayesalt.common.parallel import run_seeded
from bayesalt.core.core import Core
from bayesalt.core.optional import Simulator
from bayesalt.core.parameters import Parameters
from bayesalt.errors import FitError, Note
from bayesalt.fits.draws import Draws
from bayesalt.fits.fit import SampledFit
from bayesalt.fits.model import core_of
from bayesalt.parts.censoring import Schemes

_ENOUGH = 100  # With fewer refits, a 95% interval between their percentiles holds under 93%.


class Refits(NamedTuple):
    """The MLE, the MLEs of simulated tests, why any had none, and how they were censored."""

    theta: Array
    thetas: Array
    reasons: Mapping[str, int]
    censoring: str


def _reflected(parameters: Parameters, theta: Array, refits: Array) -> Array:
    """The MLE of a parameter on its edge lies above the truth, as each refit's lies above the MLE.

    Percentiles would double that bias, and the one that it causes in the other parameters. So that
    parameter is mirrored in its MLE, and the others are moved back by twice their bias.
    """
    if parameters.irregular is None:
        return refits
    links, centre = (parameters.links(thetas, derived=False) for thetas in (refits, theta[None]))
    on_edge = parameters.irregular[: links.shape[1]]
    moved = links - 2 * (links.mean(axis=0) - centre)
    return parameters.unlink(np.where(on_edge, np.maximum(2 * centre - links, 0), moved))


class Bootstrap[M](SampledFit[M]):
    """The MLE with standard errors and percentile intervals from refits of simulated tests.

    Attributes
    ----------
    n, failed
        How many tests were simulated, and how many of them had no MLE.
    reasons
        The number of failed refits for each cause.
    censoring
        The scheme that was simulated, in words.
    """

    method, title = "bootstrap", "Parametric bootstrap"

    def __init__(self, model: M, core: Core, refits: Refits, warnings: Iterable[str] = ()) -> None:
        theta, thetas = refits.theta, _reflected(core.parameters, refits.theta, refits.thetas)
        if core.effects:
            thetas, own = core.effects.drawn(thetas), theta[: core.effects.size]
            theta = np.r_[own, core.effects.conditional(own[None])[0][0]]
        super().__init__(model, Draws(core, thetas[None], estimate=theta), warnings)
        self._refits, self.reasons, self.censoring = refits, dict(refits.reasons), refits.censoring
        self.failed = sum(self.reasons.values())
        self.n = len(thetas) + self.failed

    def _facts(self) -> dict[str, str]:
        return {"refits": f"{self.n}, of which {self.failed} failed", "censoring": self.censoring}

    def _restricted(self, model: Any, slots: Array, warnings: list[Note]) -> Self:
        core, (theta, thetas, *_) = core_of(model), self._refits
        own = slots[: core.parameters.size]
        refits = self._refits._replace(theta=theta[own], thetas=thetas[:, own])
        return type(self)(model, core, refits, warnings)


def _refit(
    simulator: Simulator, theta: Array, size: int, seed: np.random.SeedSequence
) -> Array | str:
    """The MLE of one simulated test, or why it has none. ``size`` entries are parameters."""
    observations = simulator.observations(theta, np.random.default_rng(seed))
    try:
        return observations.maximum(start=theta[:size]).theta
    except FitError as error:
        return error.cause


def run_bootstrap(
    core: Core,
    theta: Array,
    n: int,
    censoring: Schemes | None,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Refits, list[Note]]:
    """The refits, and warnings. Each has a seed of its own, so the workers cannot matter."""
    simulator = core.simulator(censoring)
    scheme, refit = str(simulator), partial(_refit, simulator, theta, core.parameters.size)
    results = run_seeded(refit, whole("n", n, 2, MOST_TESTS), seed, "Bootstrap", n_jobs, progress)
    refits = np.array([result for result in results if not isinstance(result, str)])
    reasons = Counter(result for result in results if isinstance(result, str))
    causes = "; ".join(f"{count}: {reason}" for reason, count in reasons.most_common())
    if len(refits) < 2:
        cause = f"{reasons.total()} of {n} bootstrap refits failed ({causes})"
        raise FitError(cause, code="refits_failed")
    notes = []
    if reasons:
        text = (
            f"{reasons.total()} of {n} bootstrap refits failed ({causes}). The intervals rest on "
            "the others, and are too narrow by whatever the failed ones would have added."
        )
        notes.append(Note(text, "refits_failed"))
    if len(refits) < _ENOUGH:
        text = (
            f"The intervals rest on only {len(refits)} bootstrap refits, so their ends are rough "
            "and tend to lie too close together. Use 1,000 or more."
        )
        notes.append(Note(text, "few_refits"))
    if caveat := core.observations.caveats.get("bootstrap"):
        notes.append(caveat)
    return Refits(theta, refits, reasons, scheme), notes
