"""What ``bayesalt fit`` prints, as text or for JSON."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from bayesalt.checks.verdicts import by_last_labels, verdict
from bayesalt.common.arguments import Requirement
from bayesalt.common.display import facts_text, number, percent, table_text, warnings_text
from bayesalt.data.lifedata import tally
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.model import Model, engine_of
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At

_TITLES = {"mle": "MLE", "posterior": "posterior"}
_ENDS = ["estimate", "lower", "upper"]


class Use(NamedTuple):
    """Life at one use stress, and how sure it is that the requirement holds there."""

    table: pd.DataFrame
    chance: float | None


class Answers(NamedTuple):
    """One fit's."""

    fit: Result
    parameters: pd.DataFrame
    uses: list[Use]
    further: dict[str, pd.DataFrame]


class Outcome(NamedTuple):
    model: Model
    uses: list[At]
    answers: dict[str, Answers]
    checks: pd.DataFrame
    notes: list[str]
    prob: float
    side: str
    mission: float | None
    required: Requirement | None


def _stresses(at: At) -> object:
    return at if isinstance(at, dict) else None


def _rows(table: pd.DataFrame) -> dict[str, object]:
    table = table.rename(columns={"sd": "se"})
    own = table[[name for name in ("estimate", "se", "lower", "upper") if name in table]]
    return {str(name): row.to_dict() for name, row in own.iterrows()}


def as_record(outcome: Outcome, method: str) -> dict[str, object]:
    data, engine, required = outcome.model.data, engine_of(outcome.model), outcome.required
    checks = outcome.checks.astype(object).where(outcome.checks.notna(), None)
    return {
        "n": data.n,
        "failures": data.failures,
        "survivors": data.survivors,
        "dropped": data.dropped,
        "model": engine.title,
        "prob": outcome.prob,
        "side": outcome.side,
        "at": _stresses(outcome.uses[0]) if outcome.uses else None,
        "mission": outcome.mission,
        "require": required and required._asdict(),
        "warnings": outcome.notes,
        "checks": checks.to_dict("index"),
        "stress": engine.facts().get("stress"),
        "time_unit": data.time_unit,
        **({"mle": None} if method == "both" else {}),
        **{name: _record(outcome, one) for name, one in outcome.answers.items()},
    }


def _record(outcome: Outcome, answers: Answers) -> dict[str, object]:
    fit, table = answers.fit, answers.parameters
    names = getattr(fit, "params", table).index
    uses = [
        {
            "at": _stresses(at),
            "use": _rows(life[_ENDS]),
            "meets": chance,
            "verdict": None if chance is None else verdict(chance, outcome.prob),
        }
        for at, (life, chance) in zip(outcome.uses, answers.uses)
    ]
    first = uses[0] if uses else {"use": {}, "meets": None, "verdict": None}
    record = {
        "params": _rows(table.loc[names]),
        "familiar": _rows(table.drop(names)),
        **{key: value for key, value in first.items() if key != "at"},
        "uses": uses,
        **estimate_of(fit).extras(),
        **{kind: _rows(by_last_labels(one)) for kind, one in answers.further.items()},
    }
    if isinstance(fit, Bayesian):
        return {**record, **fit.diagnostics, "seed": fit.random_seed}
    return {name: getattr(fit, name) for name in ("loglik", "aic") if hasattr(fit, name)} | record


def _side_by_side(tables: dict[str, pd.DataFrame]) -> str:
    joined = pd.concat({_TITLES[name]: one[_ENDS] for name, one in tables.items()}, axis=1)
    return table_text(joined, None)


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent + "  ")


def _tables(outcome: Outcome, places: list[str]) -> Iterator[str]:
    answers, alone = outcome.answers.items(), len(places) == 1
    yield _side_by_side(
        {
            k: pd.concat([one.parameters, *(use.table for use in one.uses * alone)])
            for k, one in answers
        }
    )
    for i, place in enumerate([] if alone else places):
        yield f"At {place}:\n{_side_by_side({k: one.uses[i].table for k, one in answers})}"
    for kind in next(iter(outcome.answers.values())).further:
        table = _side_by_side({k: by_last_labels(one.further[kind]) for k, one in answers})
        yield f"{kind.replace('_', ' ').capitalize()}:\n{table}"


def _requirement(outcome: Outcome, places: list[str]) -> str:
    if not outcome.required:
        return ""
    (time, share), unit = outcome.required, outcome.model.data.time_unit
    lines = [f"Requirement: at least {percent(share)} last {number(time)}{f' {unit}' * bool(unit)}"]
    measures = {"mle": "confidence", "posterior": "posterior probability"}
    doubt = "" if outcome.checks["passed"].all() else ", by a model that fails a check"
    for i, place in enumerate(places):
        chances = {
            k: c for k, one in outcome.answers.items() if (c := one.uses[i].chance) is not None
        }
        sure = [f"{measures[k]} {percent(one, estimated=True)}" for k, one in chances.items()]
        word = verdict(list(chances.values())[-1], outcome.prob) if chances else "not judged"
        lines.append(f"  {place}: {word}{doubt}" + f" ({', '.join(sure[::-1])})" * bool(sure))
    return "\n".join([*lines, f"  It takes {percent(outcome.prob)} to call it met."])


def _checks(table: pd.DataFrame) -> str:
    marks = table["passed"].map({True: ", passed", False: ", FAILED"}).fillna("")
    lines = (
        _paragraph(f"{name}{marks[str(name)]}: {text}", "  ")
        for name, text in table["finding"].items()
    )
    return "\n".join(["Checks:", *lines])


def as_text(outcome: Outcome) -> str:
    model, answers = outcome.model, outcome.answers
    engine = engine_of(model)
    places = [engine.conditions(at).describe(0) for at in outcome.uses]
    facts = {"data": tally(model.data), **engine.facts()}
    if outcome.uses and _stresses(outcome.uses[0]):
        facts["use"] = "; ".join(places)
    for one in answers.values():
        facts |= estimate_of(one.fit).facts()
    legend = f"Intervals are {percent(outcome.prob)}"
    legend += "." if outcome.side == "both" else f"; life in use has only its {outcome.side} bound."
    if places:
        legend += f" b10 is the time by which 10% fail{' at the use stress' * ('use' in facts)}"
        mission = outcome.mission
        legend += f", and reliability the share that last {number(mission)}." if mission else "."
    else:
        legend += " Give --use NAME=VALUE for life at the use stress."
    footer = [textwrap.fill(legend, 100)]
    if "posterior" in answers:
        facts["seed"] = str(answers["posterior"].fit.random_seed)
        priors = {str(name): text for name, text in model.priors["prior"].items()}
        footer.append(f"Priors:\n{facts_text(priors)}")
    parts = [
        f"{engine.title}\n{facts_text(facts)}",
        *_tables(outcome, places),
        "\n".join(footer),
        _requirement(outcome, places),
        _checks(outcome.checks),
        warnings_text(outcome.notes),
    ]
    return "\n\n".join(filter(None, parts))
