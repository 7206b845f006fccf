"""Intervals by different methods, side by side."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Requirement, Seed
from bayesalt.common.docstrings import documented
from bayesalt.core.verdict import judged, verdict_of
from bayesalt.data.lifedata import require_same_rows
from bayesalt.errors import DataError, FitError, Note, once, warn
from bayesalt.fits.model import Model, core_of
from bayesalt.fits.point import MLE
from bayesalt.fits.result import Result, estimate_of
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.parts.conditions import At


@documented
@once()
def compare(
    *fits: Result | Mapping[str, Result],
    at: At = None,
    prob: float = 0.95,
    profile: bool = True,
    bootstrap: int = 0,
    random_seed: Seed = None,
    mission: float | None = None,
    side: str = "both",
    require: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Each fit's estimates and intervals for the parameters, and for life at the stress ``at``.

    Parameters
    ----------
    *fits : fit or dict of fits
        Fits, such as ``model.mle()`` and ``model.sample()``.
    profile : bool
        Whether to follow an MLE's Wald intervals with its profile-likelihood intervals.
    bootstrap : int
        The number of refits, if bootstrap intervals are to follow too. To state the censoring
        scheme, pass the result of ``mle.bootstrap`` as one of the fits instead.
    require : tuple of float, optional
        A time and a reliability, such as ``(20000, 0.9)``. It adds the row ``meets``. Each fit's
        verdict at ``prob`` is in ``attrs["verdicts"]``, and a warning says if they differ.

    Returns
    -------
    DataFrame
        A row for each parameter and each figure of life. The columns are pairs: a method (``wald``,
        ``profile``, ``bootstrap``, ``posterior``, ...) and ``estimate``, ``lower`` or ``upper``. A
        dict of fits is labelled by its keys instead.

    Examples
    --------
    $mle
    >>> table = ba.compare(fit, at=use)
    >>> table.loc["b10"].xs("lower", level=1).round(-2).to_dict()
    {'wald': 14100.0, 'profile': 13300.0}
    """
    need = None if require is None else Requirement.of(require)
    tables, chances = {}, {}
    for name, fit in named_fits(fits, profile, bootstrap, random_seed).items():
        use = estimate_of(fit).core.life.factors.use_for(at, require)
        table = fit.summary(prob, at=use, mission=mission, side=side)
        tables[name] = table[["estimate", "lower", "upper"]].copy()
        if need is None:
            continue
        try:
            tables[name].loc["meets", "estimate"] = chances[name] = fit.meets(*need, use)
        except FitError as error:
            tables[name].loc["meets"] = np.nan
            warn([Note(f"{name} cannot judge the requirement: {error}.", error.code)])
    joined = pd.concat(tables, axis=1, sort=False)
    if need is None:
        return joined
    joined = joined.loc[[*joined.index.drop("meets"), "meets"]]
    joined.attrs["verdicts"] = {name: verdict_of(chance, prob) for name, chance in chances.items()}
    if len(set(joined.attrs["verdicts"].values())) > 1:
        each = "; ".join(f"{name}, {judged(chance, prob)}" for name, chance in chances.items())
        warn([Note(f"The verdict changes with the fit: {each}.", "verdict_changes")])
    return joined


def named_fits(
    fits: Sequence[Result | Mapping[str, Result]],
    profile: bool = False,
    bootstrap: int = 0,
    random_seed: Seed = None,
) -> dict[str, Result]:
    """By their keys or their methods, with each MLE followed by what is asked of it."""
    named: list[tuple[str, Result]] = []
    methods = {getattr(fit, "method", None) for fit in fits}
    for fit in fits:
        if isinstance(fit, Mapping):
            named += fit.items()
            continue
        more: list[Result] = []
        if isinstance(fit, MLE):
            more += [fit.profile()] if profile and "profile" not in methods else []
            more += [fit.bootstrap(bootstrap, random_seed=random_seed)] if bootstrap else []
        named += [(getattr(result, "method", ""), result) for result in (fit, *more)]
    if not named or not all(isinstance(fit, Result) for _, fit in named):
        raise DataError("compare takes fits, such as model.mle() and model.sample()")
    found: dict[str, Result] = {}
    for name, fit in named:
        repeats = sum(other == name or str(other).startswith(f"{name} ") for other in found)
        found[f"{name} {repeats + 1}" if name in found else name] = fit
    return found


def require_same_data(models: Iterable[Model]) -> None:
    """Likelihoods can be compared only on the same observations."""
    first, *others = (experiment_of(core_of(model)) for model in models)
    for other in others:
        require_same_rows(first.data, other.data)
        if not np.array_equal(first.cause_labels, other.cause_labels):
            raise DataError(
                "the models have different data: their likelihoods do not count the same causes "
                "of failure"
            )
