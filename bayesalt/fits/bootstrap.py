"""The parametric bootstrap."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array, whole
from bayesalt.common.parallel import run_all
from bayesalt.errors import FitError
from bayesalt.fits.estimates import Draws
from bayesalt.fits.fit import SampledFit
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.result import Stored
from bayesalt.fits.simulation import Simulator
from bayesalt.parts.censoring import Schemes
from bayesalt.solvers.quantity import Quantity


def _reflected(engine: LifeEngine, theta: Array, refits: Array) -> Array:
    """A threshold's MLE lies above the truth, as each refit's lies above the MLE.

    Percentiles would double that bias, and the one that it causes in the other parameters. So the
    threshold is mirrored in its MLE, and the others are moved back by twice their bias.
    """
    parameters = engine.parameters
    if parameters.irregular is None:
        return refits
    links, centre = (parameters.links(one, familiar=False) for one in (refits, theta[None]))
    threshold = parameters.irregular[: links.shape[1]]
    moved = links - 2 * (links.mean(axis=0) - centre)
    return parameters.unlink(np.where(threshold, np.maximum(2 * centre - links, 0), moved))


class Refits(Draws):
    """The MLE ``theta``, and the MLEs of simulated tests."""

    tag, uses_priors = "bootstrap", False

    def __init__(
        self,
        engine: LifeEngine,
        theta: Array,
        refits: Array,
        reasons: Mapping[str, int],
        censoring: str,
    ) -> None:
        thetas, latent = _reflected(engine, theta, refits), engine.latent
        super().__init__(engine, (latent.drawn(thetas) if latent else thetas)[None])
        if latent and theta.size == latent.size:
            theta = np.r_[theta, latent.conditional(theta[None])[0][0]]
        self._refits = refits
        self.theta, self.reasons, self.censoring = theta, dict(reasons), censoring
        self.failed = sum(reasons.values())
        self.n = len(refits) + self.failed

    @property
    def best(self) -> Array:
        return self.theta[None]

    def restricted(self, engine: LifeEngine, slots: Array) -> "Refits":
        refits = self._refits[:, slots[: engine.parameters.size]]
        return Refits(engine, self.theta[slots], refits, self.reasons, self.censoring)

    def interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        table = super().interval(quantity, prob).assign(estimate=self.point(quantity))
        if quantity.irregular is not None:
            table.loc[quantity.irregular, ["lower", "upper"]] = np.nan
        return table

    def facts(self) -> dict[str, str]:
        return {"refits": f"{self.n}, of which {self.failed} failed", "censoring": self.censoring}

    def stored(self) -> Stored:
        quantity = self.engine.parameters.quantity(familiar=True)
        arrays = {
            "link": ("parameter", quantity.link(self.best)[0]),
            "refits": (("refit", "parameter"), quantity.link(self._refits)),
        }
        details = {"reasons": self.reasons, "censoring": self.censoring}
        return Stored(
            {"estimate": xr.Dataset(arrays)}, {"parameters": list(quantity.index), **details}
        )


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

    def __init__(self, model: M, estimate: Refits, warnings: Iterable[str] = ()) -> None:
        super().__init__(model, estimate, warnings)
        self.n, self.failed = estimate.n, estimate.failed
        self.reasons, self.censoring = estimate.reasons, estimate.censoring


def _refit(simulator: Simulator, theta: Array, seed: np.random.SeedSequence) -> Array | str:
    """The MLE of one simulated test, or why it has none."""
    rows = simulator.rows(theta, np.random.default_rng(seed))
    try:
        return simulator.engine.maximum(rows, start=theta[: simulator.engine.parameters.size]).theta
    except FitError as error:
        return str(error).partition(":")[0]


def run_bootstrap(
    engine: LifeEngine,
    theta: Array,
    n: int,
    censoring: Schemes | None,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[Refits, list[str]]:
    """The refits, and warnings. Each has a seed of its own, so the workers cannot matter."""
    simulator = Simulator(engine, censoring)
    seeds = np.random.SeedSequence(seed).spawn(whole("n", n, 2))
    results = run_all(partial(_refit, simulator, theta), seeds, "Bootstrap", n_jobs, progress)
    refits = np.array([result for result in results if not isinstance(result, str)])
    reasons = Counter(result for result in results if isinstance(result, str))
    causes = "; ".join(f"{count}: {reason}" for reason, count in reasons.most_common())
    if len(refits) < 2:
        raise FitError(f"{reasons.total()} of {n} bootstrap refits failed ({causes})")
    notes = []
    if reasons:
        notes.append(
            f"{reasons.total()} of {n} bootstrap refits failed ({causes}). The intervals rest on "
            "the others, and are too narrow by whatever the failed ones would have added."
        )
    if engine.threshold(theta) is not None:
        notes.append(
            "With a threshold, the bootstrap is approximate, and its lower limits for early life "
            "can be too hopeful. Prefer the posterior."
        )
    return Refits(engine, theta, refits, reasons, str(simulator)), notes
