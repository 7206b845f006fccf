"""What each command does, and the text or JSON that it prints."""

import json
import math
import os
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import bayesalt as ba
from bayesalt.arguments import recorded_seed, tails, whole
from bayesalt.atomic import destination
from bayesalt.cli.inputs import build_model, use_condition
from bayesalt.data.lifedata import tally
from bayesalt.display import facts_text, table_text, warnings_text
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning


def datasets(flags: Namespace) -> str:
    sets = {name: ba.datasets.load(name) for name in ba.datasets.names()}
    blocks = []
    for name, data in sets.items():
        facts = {
            "data": tally(data),
            "time unit": data.time_unit,
            "stress": ", ".join(data.columns),
        }
        facts |= {"schedule": data.schedule, "use": data.use, "source": data.source}  # type: ignore[dict-item]
        blocks.append(f"{name}\n{facts_text({k: str(v) for k, v in facts.items() if v})}")
    return "\n".join(blocks)


def fit(flags: Namespace) -> str:
    seed = recorded_seed(flags.seed)
    tails(flags.prob)
    whole("--draws", flags.draws, 4)
    inputs = {os.path.realpath(path) for path in (flags.file, flags.schedule) if path}
    for path in filter(None, (flags.report, flags.save)):
        if str(destination(path)) in inputs:
            raise DataError(f"writing {path!r} would overwrite another file of this command")
        inputs.add(str(destination(path)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = build_model(flags)
        at = use_condition(flags) or model._default_use()
        if at is not None:
            (model._locate if flags.model == "ordered" else model._conditions)(at)
        fits, notes = _fits(model, flags, seed)
        tables = {name: one.summary(flags.prob, at=at) for name, one in fits.items()}
        sizes = {name: len(one.summary(flags.prob)) for name, one in fits.items()}
        notes += [str(one.message) for one in caught if one.category in (DataWarning, FitWarning)]
        last = list(fits.values())[-1]
        if flags.report:
            last.report(flags.report, at, flags.prob)
        if flags.save:
            last.save(flags.save)
    notes = list(dict.fromkeys(notes))
    if not flags.json:
        return _text(model, fits, tables, at, flags.prob, notes)
    data = model.data
    result = {"n": data.n, "failures": data.failures, "survivors": data.survivors}
    result |= {"dropped": data.dropped, "model": model._title(), "prob": flags.prob}
    result |= {"at": at if isinstance(at, dict) else None, "warnings": notes}
    result |= {"stress": model._facts().get("stress"), "time_unit": data.time_unit}
    if flags.method == "both":
        result["mle"] = None
    for name, one in fits.items():
        result[name] = _record(one, tables[name], sizes[name])
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def _fits(model: Any, flags: Namespace, seed: int) -> tuple[dict[str, Any], list[str]]:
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


def _record(one: Any, table: pd.DataFrame, size: int) -> dict[str, Any]:
    """``size`` rows of the summary are parameters; the rest are life at use stress."""
    table = table.rename(columns={"sd": "se"})
    columns = [name for name in ("estimate", "se", "lower", "upper") if name in table]
    own, names = table.iloc[:size][columns], getattr(one, "params", table.iloc[:size]).index
    record = {
        "params": own.loc[names].to_dict("index"),
        "familiar": own.drop(names).to_dict("index"),
        "use": table.iloc[size:][["estimate", "lower", "upper"]].to_dict("index"),
    }
    if hasattr(one, "rates"):
        record |= {"edges": one.model.edges.tolist(), "rates": one.rates.to_dict("list")}
    if hasattr(one, "diagnostics"):
        return record | one.diagnostics | {"seed": one.random_seed}
    return {name: getattr(one, name) for name in ("loglik", "aic") if hasattr(one, name)} | record


def _finite(value: Any) -> Any:
    """JSON has no infinity or NaN: the first becomes the text "Infinity", and the second null."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value


def _text(
    model: Any, fits: dict[str, Any], tables: dict[str, Any], at: Any, prob: float, notes: list[str]
) -> str:
    facts = {"data": tally(model.data), **model._facts()}
    if at and isinstance(at, dict):
        facts["use"] = model._conditions(at).describe(0)
    for one in fits.values():
        facts |= one._facts()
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
        titles[name]: one[["estimate", "lower", "upper"]] for name, one in tables.items()
    }
    table = table_text(pd.concat(side_by_side, axis=1), None)
    parts = [
        f"{model._title()}\n{facts_text(facts)}",
        table,
        "\n".join(footer),
        warnings_text(notes),
    ]
    return "\n\n".join(filter(None, parts))


COMMANDS = {"datasets": datasets, "fit": fit}
