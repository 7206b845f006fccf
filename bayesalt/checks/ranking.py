"""Rank models by AIC and LOO."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesalt.assumptions.findings import relation_doubts
from bayesalt.checks.comparison import require_same_data
from bayesalt.checks.ranked_fits import RankedFits
from bayesalt.common.arguments import Array, Seed, recorded_seed
from bayesalt.common.display import Table
from bayesalt.common.docstrings import documented
from bayesalt.common.parallel import run_all
from bayesalt.data.reader import Source
from bayesalt.errors import DataError, FitError, Note, choose, collected, listing, warn
from bayesalt.fits.bayesian import chains_of
from bayesalt.fits.estimate import in_use
from bayesalt.fits.fit import Fit, life_estimate
from bayesalt.fits.model import Model, core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.fits.posterior import Posterior
from bayesalt.fits.result import Result
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.models.candidates import candidates_for
from bayesalt.models.setup import Stresses
from bayesalt.parts.conditions import At

type Candidates = Source | Sequence[Model | Result] | Mapping[str, Model | Result]

_ORDER = (
    "parameters loglik aic delta_aic elpd elpd_se elpd_diff diff_se max_pareto_k weight b10 "
    "b10_lower b10_upper median reliability reliability_lower reliability_upper note"
).split()


@documented
def rank(
    candidates: Candidates,
    stress: Stresses | Sequence[Stresses] | None = None,
    *,
    families: Iterable[str] | None = None,
    at: At = None,
    prob: float = 0.95,
    method: str = "both",
    random_seed: Seed = None,
    n_jobs: int | None = None,
    progressbar: bool | None = None,
    mission: float | None = None,
) -> pd.DataFrame:
    """Rank models of the same data, the best first, with each one's life at the stress ``at``.

    Parameters
    ----------
    candidates : list, dict, LifeData, DataFrame or path
        Parametric models or their fits, in a list or by name; or data, for which every family in
        ``families`` is tried with ``stress``.
    stress : dict or list of dict, optional
        With data: each stress's relation, such as ``{"celsius": "arrhenius"}``. Each dict in a list
        is tried.
    families : list of str, optional
        With data: the life distributions to try. By default, all.
    method : {"both", "mle", "bayes"}
        ``"mle"`` for AIC, ``"bayes"`` for PSIS-LOO, or ``"both"``, which sorts by LOO.

    Returns
    -------
    DataFrame
        A row for each model. A lower ``aic`` or a higher ``elpd`` is better; ``delta_aic`` and
        ``elpd_diff`` are the gaps to the best, and ``diff_se`` is the latter's standard error.
        ``weight`` is proportional to exp(elpd), or to exp(-AIC / 2) with no posterior. Life
        (``b10``, ``median``) comes from the posterior where there is one. ``note`` holds each
        model's warnings, and why a fit failed or cannot reach ``at``. `average` takes this table.

    Examples
    --------
    $model
    >>> other = ba.ConstantStress(data, "lognormal", {"celsius": "arrhenius"})
    >>> table = ba.rank({"weibull": model, "lognormal": other}, at=use, method="mle")
    >>> table["delta_aic"].round(1).to_dict()
    {'weibull': 0.0, 'lognormal': 4.6}
    """
    models = _models(candidates, stress, families)
    require_same_data(list(models.values()))
    wanted = choose("method", method, {"mle": (1, 0), "bayes": (0, 1), "both": (1, 1)})
    _require_reachable(list(models.values()), at, mission)
    job = partial(_assess, wanted, at, prob, mission, recorded_seed(random_seed))
    results = dict(zip(models, run_all(job, list(models.values()), "Models", n_jobs, progressbar)))
    table = Table([line for line, _ in results.values()], pd.Index(results, name="model"))
    posteriors = RankedFits({name: fit for name, (_, fit) in results.items()})
    if "aic" in table:
        table["delta_aic"] = table["aic"] - table["aic"].min()
    score = table["elpd"] if posteriors else -table.get("aic", np.nan * table["parameters"]) / 2
    if score.notna().any():
        table["weight"] = softmax(score.fillna(-np.inf))
    if posteriors:
        best = _elpd_by_row(posteriors[str(table["elpd"].idxmax())])
        for name, fit in posteriors.items():
            gaps, counts = _elpd_by_row(fit) - best, models[name].data.count
            spread = counts @ (gaps - counts @ gaps / counts.sum()) ** 2
            table.loc[name, ["elpd_diff", "diff_se"]] = counts @ gaps, np.sqrt(spread)
    table = table.loc[score.sort_values(ascending=False).index, [c for c in _ORDER if c in table]]
    table.attrs["posteriors"] = posteriors
    if troubled := list(table.index[table["note"] != ""]):
        warn([Note(f"See the ranking's note column for {listing(troubled)}.", "see_notes")])
    return table


def _elpd_by_row(posterior: Posterior) -> Array:
    """For the rows as the user gave them, which all the models share."""
    chains = chains_of(posterior)
    return chains.loo.elpd[experiment_of(chains.core).data_rows.merged_positions()]


def _models(
    candidates: Any, stress: Stresses | Sequence[Stresses] | None, families: Iterable[str] | None
) -> dict[str, ParametricModel]:
    given = list(candidates.values()) if isinstance(candidates, Mapping) else candidates
    if not isinstance(given, list | tuple) or not any(
        isinstance(candidate, Model | Result) or hasattr(candidate, "free_RVs")
        for candidate in given
    ):
        return candidates_for(candidates, stress, families)
    if stress is not None or families is not None:
        raise DataError("stress and families go with data, not with models that are already built")
    models = [
        candidate.model if isinstance(candidate, Result) else candidate for candidate in given
    ]
    for model in models:
        if not isinstance(model, Model):
            raise DataError(
                f"rank takes bayesalt's models or fits, not a {type(model).__name__}. A model "
                "written in PyMC becomes one when it is given as a function of the stresses"
            )
        if not isinstance(model, ParametricModel):
            raise DataError("a model with no life distribution has no density to compare")
    if isinstance(candidates, Mapping):
        return dict(zip(candidates, models))
    return {f"{i}: {core_of(model).description.title}": model for i, model in enumerate(models, 1)}


def _require_reachable(models: list[ParametricModel], at: At, mission: float | None) -> None:
    """A stress that no model can take is a slip, and not a fault of the models."""
    errors = []
    for core in map(core_of, models):
        try:
            with collected():
                if (use := core.life.factors.use_for(at, mission)) is not None:
                    in_use(core, use, mission)
        except (DataError, FitError) as error:
            errors.append(error)
    if len(errors) == len(models):
        raise errors[0]


def _assess(
    wanted: tuple[int, int],
    at: At,
    prob: float,
    mission: float | None,
    seed: int,
    model: ParametricModel,
) -> tuple[dict[str, object], Posterior | None]:
    """One line of the ranking, and the posterior behind it."""
    core = core_of(model)
    line: dict[str, object] = {"parameters": core.parameters.free}
    fit: Fit | None = None
    notes, posterior, repeated = list[str](), None, len(core.observations.notes)
    with collected():
        try:
            if wanted[0]:
                fit = mle = model.mle()
                line |= {"loglik": mle.loglik, "aic": mle.aic}
                notes += mle.warnings[repeated:]
        except FitError as error:
            line |= {"loglik": np.nan, "aic": np.nan}
            notes.append(f"The MLE failed: {error}.")
        try:
            if wanted[1]:
                fit = posterior = model.sample(random_seed=seed, progressbar=False)
                loo, _, pareto_k, cautions = chains_of(posterior).loo
                line |= {"elpd": loo.elpd, "elpd_se": loo.se, "max_pareto_k": pareto_k.max()}
                notes += posterior.warnings[repeated:] + cautions
        except FitError as error:
            notes.append(f"The posterior failed: {error}.")
    use = core.life.factors.use if at is None else at
    with collected() as more:
        try:
            if fit is not None and (use := core.life.factors.use_for(use, mission)) is not None:
                line |= _lives(fit, use, prob, mission)
                notes += relation_doubts(core.assumptions.tests)
        except (DataError, FitError) as error:
            notes.append(f"It cannot reach the use stress: {error}.")
    return line | {"note": " ".join([*notes, *more])}, posterior


def _lives(fit: Fit, use: At, prob: float, mission: float | None) -> dict[str, float]:
    estimate = life_estimate(fit, "rank")
    quantities = in_use(estimate.core, use, mission, mean=False)
    table = pd.concat([estimate.interval(quantity, prob) for quantity in quantities])
    ends = ("", "_lower", "_upper")
    return {
        f"{row}{end}": value for row, line in table.iterrows() for end, value in zip(ends, line)
    }
