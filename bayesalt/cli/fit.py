"""What ``bayesalt fit`` does, and the text or JSON that it prints."""

import os
import warnings
from argparse import Namespace

import pandas as pd

from bayesalt.cli.as_json import as_json
from bayesalt.cli.inputs import build_model, use_condition
from bayesalt.common.arguments import recorded_seed, tails, whole
from bayesalt.common.atomic import destination
from bayesalt.common.display import facts_text, table_text, warnings_text
from bayesalt.data.lifedata import tally
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.model import Model, engine_of
from bayesalt.fits.result import Estimate, Result, estimate_of
from bayesalt.parts.conditions import At
from bayesalt.parts.relations import label


def fit(flags: Namespace) -> str:
    seed = recorded_seed(flags.seed)
    tails(flags.prob)
    whole("--draws", flags.draws, 4)
    inputs = {
        os.path.realpath(path) for path in (flags.file, flags.schedule, flags.prior_from) if path
    }
    for path in filter(None, (flags.report, flags.save)):
        if str(destination(path)) in inputs:
            raise DataError(f"writing {path!r} would overwrite another file of this command")
        inputs.add(str(destination(path)))
    with warnings.catch_warnings(action="ignore"), collected(DataWarning, FitWarning) as found:
        model = build_model(flags)
        engine = engine_of(model)
        at = use_condition(flags) or engine.default_use()
        if at is not None:
            engine.conditions(at)
        fits, notes = _fits(model, flags, seed)
        tables = {name: _tables(estimate_of(one), at, flags.prob) for name, one in fits.items()}
        further = {name: estimate_of(one).further(at, flags.prob) for name, one in fits.items()}
        notes += found
        last = list(fits.values())[-1]
        if flags.report:
            last.report(flags.report, at, flags.prob)
        if flags.save:
            last.save(flags.save)
    notes = list(dict.fromkeys(notes))
    if not flags.json:
        return _text(model, fits, tables, further, at, flags.prob, notes)
    data = model.data
    result: dict[str, object] = {
        "n": data.n,
        "failures": data.failures,
        "survivors": data.survivors,
    }
    result |= {"dropped": data.dropped, "model": engine.title, "prob": flags.prob}
    result |= {"at": at if isinstance(at, dict) else None, "warnings": notes}
    result |= {"stress": engine.facts().get("stress"), "time_unit": data.time_unit}
    if flags.method == "both":
        result["mle"] = None
    for name, one in fits.items():
        more = {
            kind: _by_last_labels(table).to_dict("index") for kind, table in further[name].items()
        }
        result[name] = _record(one, *tables[name]) | more
    return as_json(result)


def _fits(model: Model, flags: Namespace, seed: int) -> tuple[dict[str, Result], list[str]]:
    fits, notes = {}, []
    if flags.method != "bayes":
        try:
            fits["mle"] = model.mle()
        except FitError as error:
            if flags.method == "mle":
                raise
            notes.append(f"Only the posterior is shown: {error}.")
    if flags.method != "mle":
        fits["posterior"] = model.sample(flags.draws, random_seed=seed)
    return fits, notes


def _tables(estimate: Estimate, at: At, prob: float) -> list[pd.DataFrame]:
    """The summary's rows for the parameters, and those for life at use stress if there is one."""
    return [estimate.table(prob), *([] if at is None else [estimate.use(at, prob)])]


def _by_last_labels(table: pd.DataFrame) -> pd.DataFrame:
    """With each row named by its mode, its lot, or both; the use stress is shown elsewhere."""
    keys = table.index.to_frame()
    keys = keys.iloc[:, list(keys).index("mode") if "mode" in keys else 0 :]
    return table.set_axis(["::".join(map(label, key)) for key in keys.to_numpy()])


def _record(one: Result, table: pd.DataFrame, use: pd.DataFrame | None = None) -> dict[str, object]:
    table = table.rename(columns={"sd": "se"})
    own = table[[name for name in ("estimate", "se", "lower", "upper") if name in table]]
    names = getattr(one, "params", table).index
    record = {
        "params": own.loc[names].to_dict("index"),
        "familiar": own.drop(names).to_dict("index"),
        "use": {} if use is None else use.to_dict("index"),
        **estimate_of(one).extras(),
    }
    if isinstance(one, Bayesian):
        return {**record, **one.diagnostics, "seed": one.random_seed}
    return {name: getattr(one, name) for name in ("loglik", "aic") if hasattr(one, name)} | record


def _text(
    model: Model,
    fits: dict[str, Result],
    tables: dict[str, list[pd.DataFrame]],
    further: dict[str, dict[str, pd.DataFrame]],
    at: At,
    prob: float,
    notes: list[str],
) -> str:
    engine = engine_of(model)
    facts = {"data": tally(model.data), **engine.facts()}
    if isinstance(at, dict) and at:
        facts["use"] = engine.conditions(at).describe(0)
    for one in fits.values():
        facts |= estimate_of(one).facts()
    footer = [f"Intervals are {prob:.0%}."]
    if "posterior" in fits:
        facts["seed"] = str(fits["posterior"].random_seed)
        priors = {str(name): text for name, text in model.priors["prior"].items()}
        footer.append(f"Priors:\n{facts_text(priors)}")
    if at is None:
        footer[0] += " Give --use NAME=VALUE for life at the use stress."
    else:
        footer[0] += " b10 is the time by which 10% fail" + (
            " at the use stress." if "use" in facts else "."
        )
    titles = {"mle": "MLE", "posterior": "posterior"}
    side_by_side = {
        titles[name]: pd.concat(one)[["estimate", "lower", "upper"]] for name, one in tables.items()
    }
    table = table_text(pd.concat(side_by_side, axis=1), None)
    more = [
        f"{kind.replace('_', ' ').capitalize()}:\n"
        + table_text(
            pd.concat(
                {titles[name]: _by_last_labels(one[kind]) for name, one in further.items()}, axis=1
            ),
            None,
        )
        for kind in next(iter(further.values()))
    ]
    parts = [
        f"{engine.title}\n{facts_text(facts)}",
        table,
        *more,
        "\n".join(footer),
        warnings_text(notes),
    ]
    return "\n\n".join(filter(None, parts))
