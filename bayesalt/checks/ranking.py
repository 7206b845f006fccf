"""Rank models by AIC and LOO, and average their predictions."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesalt.arguments import Seed, recorded_seed, tails
from bayesalt.checks.comparison import require_same_data
from bayesalt.data.reader import as_life_data
from bayesalt.display import Displayed, Page
from bayesalt.errors import DataError, FitError, FitWarning, choose, listing, warn
from bayesalt.families import FAMILIES
from bayesalt.inference.posterior import Posterior
from bayesalt.inference.quantity import interval_table
from bayesalt.models.base import Model
from bayesalt.models.constant import ConstantStress
from bayesalt.models.parametric import ParametricModel
from bayesalt.parallel import run_all

_ORDER = (
    "parameters loglik aic delta_aic elpd elpd_se elpd_diff diff_se max_pareto_k weight b10 "
    "b10_lower b10_upper median note"
).split()


class _Posteriors(dict[str, Posterior]):
    """Rides in a table's ``attrs``, which pandas would otherwise copy at every step."""

    def __deepcopy__(self, memo: Any) -> "_Posteriors":
        return self


def rank(
    candidates: Any,
    stress: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    *,
    families: Iterable[str] | None = None,
    at: Any = None,
    prob: float = 0.95,
    method: str = "both",
    random_seed: Seed = None,
    n_jobs: int | None = None,
    progressbar: bool | None = None,
) -> pd.DataFrame:
    """Rank models of the same data, the best first, with each one's life at the stress ``at``.

    Parameters
    ----------
    candidates
        A list or dict of parametric models; or constant-stress data, for which every family in
        ``families`` (by default all) is tried with ``stress``, or with each dict in a list of them.
    method
        ``"mle"`` for AIC, ``"bayes"`` for PSIS-LOO, or ``"both"``, which sorts by LOO.

    Returns
    -------
    DataFrame
        ``weight`` is proportional to exp(elpd), or to exp(-AIC / 2) with no posterior. Life comes
        from the posterior where there is one. ``note`` holds each model's warnings, and why a fit
        failed. `average` takes this table.
    """
    models = _models(candidates, stress, families)
    require_same_data(list(models.values()))
    wanted = choose("method", method, {"mle": (1, 0), "bayes": (0, 1), "both": (1, 1)})
    job = partial(_assess, wanted, at, prob, recorded_seed(random_seed))
    results = dict(zip(models, run_all(job, list(models.values()), "Models", n_jobs, progressbar)))
    table = pd.DataFrame([line for line, _ in results.values()], pd.Index(results, name="model"))
    posteriors = _Posteriors({name: fit for name, (_, fit) in results.items() if fit is not None})
    if "aic" in table:
        table["delta_aic"] = table["aic"] - table["aic"].min()
    score = table["elpd"] if posteriors else -table.get("aic", np.nan * table["parameters"]) / 2
    if score.notna().any():
        table["weight"] = softmax(score.fillna(-np.inf))
    if posteriors:
        best = max(posteriors.values(), key=lambda fit: fit._loo[0].elpd)
        for name, fit in posteriors.items():
            gaps, counts = fit._loo[1][0] - best._loo[1][0], fit.model.data.count
            spread = counts @ (gaps - counts @ gaps / counts.sum()) ** 2
            table.loc[name, ["elpd_diff", "diff_se"]] = counts @ gaps, np.sqrt(spread)
    table = table.loc[score.sort_values(ascending=False).index, [c for c in _ORDER if c in table]]
    table.attrs["posteriors"] = posteriors
    if troubled := list(table.index[table["note"] != ""]):
        warn([f"See the ranking's note column for {listing(troubled)}."])
    return table


def _models(candidates: Any, stress: Any, families: Iterable[str] | None) -> dict[str, Any]:
    given = list(candidates.values()) if isinstance(candidates, Mapping) else candidates
    if isinstance(given, list | tuple) and any(
        hasattr(one, "_title") or hasattr(one, "model") for one in given
    ):
        if stress is not None or families is not None:
            raise DataError(
                "stress and families go with data, not with models that are already built"
            )
        models = [one if isinstance(one, Model) else getattr(one, "model", None) for one in given]
        if not all(isinstance(model, ParametricModel) for model in models):
            raise DataError(
                "rank takes parametric models: ordered rates have no density to compare"
            )
        if isinstance(candidates, Mapping):
            return dict(zip(candidates, models))
        return {f"{i}: {model._title()}": model for i, model in enumerate(models, 1) if model}
    options: list[Any] = (
        [stress] if stress is None or isinstance(stress, Mapping | str) else list(stress)
    )
    data = as_life_data(candidates, {name for option in options for name in option or ()})
    names = [families] if isinstance(families, str) else list(families or FAMILIES)
    built = {}
    for option in options:
        for family in names:
            model = ConstantStress(data, family, option)
            built[f"{family}, {model._facts()['stress']}" if len(options) > 1 else family] = model
    if not built:
        raise DataError("there are no models to rank")
    return built


def _assess(
    wanted: tuple[int, int], at: Any, prob: float, seed: int, model: Any
) -> tuple[dict[str, Any], Posterior | None]:
    """One line of the ranking, and the posterior behind it."""
    line: dict[str, Any] = {"parameters": len(model._anchors)}
    notes, fit, posterior = [], None, None
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        try:
            if wanted[0]:
                fit = model.mle()
                line |= {"loglik": fit.loglik, "aic": fit.aic}
                notes += fit.warnings[len(model._notes) :]
        except FitError as error:
            line |= {"loglik": np.nan, "aic": np.nan}
            notes.append(f"The MLE failed: {error}.")
        try:
            if wanted[1]:
                fit = posterior = model.sample(random_seed=seed, progressbar=False)
                loo, by_row, cautions = fit._loo
                line |= {"elpd": loo.elpd, "elpd_se": loo.se, "max_pareto_k": by_row[1].max()}
                notes += fit.warnings[len(model._notes) :] + cautions
        except FitError as error:
            notes.append(f"The posterior failed: {error}.")
        use = model._default_use() if at is None else at
        if fit is not None and use is not None:
            b10, median = fit._interval(model._life.headline(use, mean=False), prob).to_numpy()
            line |= dict(zip(("b10", "b10_lower", "b10_upper", "median"), (*b10, median[0])))
    return line | {"note": " ".join(notes)}, posterior


def average(posteriors: Any) -> "Average":
    """Mix posteriors of the same data: those behind a `rank` table, or a list or dict of them.

    The weights are proportional to exp(elpd). Stacking would drop all but one of several models
    that fit alike, and with them the disagreement about life at use stress.
    """
    if isinstance(posteriors, pd.DataFrame):
        kept = posteriors.attrs.get("posteriors", {})
        posteriors = {name: kept[name] for name in posteriors.index if name in kept}
    if isinstance(posteriors, list | tuple):
        posteriors = dict(enumerate(posteriors))
    fits = list(posteriors.values()) if isinstance(posteriors, Mapping) else []
    if not fits or not all(isinstance(fit, Posterior) for fit in fits):
        raise DataError("average takes posteriors of parametric models, or a ranking that has them")
    require_same_data([fit.model for fit in fits])
    return Average(posteriors)


class Average(Displayed):
    """A mixture of posteriors, which answers the questions about life that each of them does.

    Attributes
    ----------
    weights
        Each model's weight, by name.
    """

    def __init__(self, posteriors: Mapping[Any, Posterior]) -> None:
        self._fits = list(posteriors.values())
        elpds = [fit._loo[0].elpd for fit in self._fits]
        self.weights = pd.Series(softmax(elpds), list(posteriors), name="weight")
        self.warnings = [
            f"{name}: {note}"
            for name, fit in posteriors.items()
            for note in (*fit.warnings, *fit._loo[2])
            if self.weights[name] > 0.01
        ]

    def _mixed(self, question: str, prob: float, *arguments: Any) -> pd.DataFrame:
        quantities = [getattr(fit.model._life, question)(*arguments) for fit in self._fits]
        draws = [one.values(fit._thetas) for one, fit in zip(quantities, self._fits)]
        weights = np.concatenate([np.full(len(d), w / len(d)) for d, w in zip(draws, self.weights)])
        points = np.quantile(
            np.vstack(draws), [0.5, *tails(prob)], axis=0, method="inverted_cdf", weights=weights
        )
        return interval_table(quantities[0].index, *points)

    def quantile(self, p: Any, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The time by which each fraction ``p`` has failed."""
        return self._mixed("quantile", prob, p, at)

    def reliability(self, t: Any, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The probability of surviving past each time ``t``."""
        return self._mixed("reliability", prob, t, at)

    def hazard(self, t: Any, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The failure rate at each time ``t``."""
        return self._mixed("hazard", prob, t, at)

    def mttf(self, at: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """The mean time to failure."""
        return self._mixed("mttf", prob, at)

    def acceleration_factor(self, at: Any, use: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """Median life at ``use`` over median life at ``at``."""
        return self._mixed("acceleration_factor", prob, at, use)

    def _page(self) -> Page:
        return Page("Model average", {}, self.weights.to_frame(), self.warnings)
