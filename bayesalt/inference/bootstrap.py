"""The parametric bootstrap."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesalt.arguments import Array, Seed, recorded_seed, whole
from bayesalt.errors import FitError
from bayesalt.inference.fit import SampledFit
from bayesalt.inference.quantity import Quantity
from bayesalt.parallel import run_all

if TYPE_CHECKING:
    from bayesalt.inference.point import MLE
    from bayesalt.models.parametric import ParametricModel
    from bayesalt.models.simulation import Simulator


class Bootstrap(SampledFit):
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

    def __init__(
        self,
        model: "ParametricModel",
        theta: Array,
        refits: Array,
        reasons: Mapping[str, int],
        censoring: str,
        warnings: Iterable[str],
    ) -> None:
        super().__init__(model, refits[None], warnings)
        self._theta, self.reasons, self.censoring = theta, dict(reasons), censoring
        self.failed = sum(reasons.values())
        self.n = len(refits) + self.failed

    def _estimate(self, quantity: Quantity) -> Array:
        return quantity.values(self._theta[None])[0]

    def _interval(self, quantity: Quantity, prob: float) -> pd.DataFrame:
        table = super()._interval(quantity, prob).assign(estimate=self._estimate(quantity))
        if quantity.irregular is not None:  # Every refit of a threshold lies above the estimate.
            table.loc[quantity.irregular, ["lower", "upper"]] = np.nan
        return table

    def _facts(self) -> dict[str, str]:
        return {"refits": f"{self.n}, of which {self.failed} failed", "censoring": self.censoring}


def _refit(simulator: "Simulator", theta: Array, seed: Any) -> Array | str:
    """The MLE of one simulated test, or why it has none."""
    rows = simulator.rows(theta, np.random.default_rng(seed))
    try:
        return simulator.model._maximum(rows, start=theta).theta
    except FitError as error:
        return str(error).partition(":")[0]


def run_bootstrap(
    mle: "MLE", n: int, censoring: Any, random_seed: Seed, n_jobs: int | None, progress: bool | None
) -> Bootstrap:
    """Each refit has a seed of its own, so the number of workers cannot matter."""
    model, seed = mle.model, recorded_seed(random_seed)
    simulator = model._simulator(censoring)
    seeds = np.random.SeedSequence(seed).spawn(whole("n", n, 2))
    results = run_all(partial(_refit, simulator, mle._theta), seeds, "Bootstrap", n_jobs, progress)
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
    result = Bootstrap(model, mle._theta, refits, reasons, str(simulator), [*mle.warnings, *notes])
    result.random_seed = seed
    return result
