"""What ``bayesalt fit`` prints, as text or for JSON."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.assessment.assessment import Assessment
from bayesalt.assessment.grounds import Grounds
from bayesalt.common.display import facts_text, number, percent, table_text, warnings_text
from bayesalt.core.verdict import too_close, with_error
from bayesalt.data.lifedata import tally
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.result import facts_of
from bayesalt.studies.study import PriorStudy

_TITLES = {"mle": "MLE", "posterior": "posterior"}
_MEASURES = {"mle": "confidence", "posterior": "posterior probability"}
_ENDS = ["estimate", "lower", "upper"]


class Outcome(NamedTuple):
    """Each fit's assessment by its key; each use's stresses, if they are constant; and warnings."""

    assessments: dict[str, Assessment]
    stresses: list[dict[str, Any] | None]
    notes: list[str]
    study: PriorStudy | None

    @property
    def last(self) -> Assessment:
        """The posterior's, if there is one."""
        return list(self.assessments.values())[-1]


def _rows(table: pd.DataFrame) -> dict[str, object]:
    table = table.rename(columns={"sd": "se"})
    own = table[[name for name in ("estimate", "se", "lower", "upper") if name in table]]
    return {str(name): row.to_dict() for name, row in own.iterrows()}


def _by_row(table: pd.DataFrame) -> object:
    return table.astype(object).where(table.notna(), None).to_dict("index")


def as_record(outcome: Outcome, method: str) -> dict[str, object]:
    last = outcome.last
    data, description = last.fit.model.data, last.core.description
    study = outcome.study
    return {
        "n": data.n,
        "failures": data.failures,
        "survivors": data.survivors,
        "dropped": data.dropped,
        "model": description.title,
        "prob": last.prob,
        "side": last.side,
        "at": next(iter(outcome.stresses), None),
        "mission": last.mission,
        "require": last.require and last.require._asdict(),
        "warnings": outcome.notes,
        "checks": _by_row(last.checks),
        "prior_check": {} if last.prior_check is None else _by_row(last.prior_check),
        "prior_study": study
        and {"name": study.name, "probability": study.probability, "tipping": dict(study.tipping)},
        "stress": description.facts().get("stress"),
        "time_unit": data.time_unit,
        **({"mle": None} if method == "both" else {}),
        **{name: _record(outcome, own) for name, own in outcome.assessments.items()},
    }


def _grounds(grounds: Grounds) -> dict[str, object]:
    reference = grounds.reference
    return {
        "headline": grounds.headline,
        "holds": grounds.holds,
        "mcse": grounds.chance.mcse,
        "too_close": too_close(grounds.chance, grounds.prob),
        "rests_on": grounds.rests_on,
        "holds_under_default_priors": grounds.holds_without_priors,
        "meets_under_default_priors": reference.chance if reference else grounds.chance,
        "holds_under_other_models": grounds.holds_under_rivals if grounds.rivals else None,
        "meets_under_other_models": dict(grounds.rivals),
    }


def _record(outcome: Outcome, assessment: Assessment) -> dict[str, object]:
    fit, table = assessment.fit, assessment.parameters
    names = getattr(fit, "params", table).index
    uses = [
        {"at": at, "use": _rows(life[_ENDS]), "meets": verdict.chance, "verdict": verdict.word}
        | {"grounds": grounds and _grounds(grounds)}
        for at, life, verdict, grounds in zip(
            outcome.stresses, assessment.lives, assessment.verdicts, assessment.grounds
        )
    ]
    first = uses[0] if uses else {"use": {}, "meets": None, "verdict": None, "grounds": None}
    record = {
        "params": _rows(table.loc[names]),
        "familiar": _rows(table.drop(names)),
        **{key: value for key, value in first.items() if key != "at"},
        "uses": uses,
        **assessment.core.description.display().record(fit),
        **{kind: _rows(further) for kind, further in assessment.further.items()},
    }
    if isinstance(fit, Bayesian):
        return {**record, **fit.diagnostics, "seed": fit.random_seed}
    return {name: getattr(fit, name) for name in ("loglik", "aic") if hasattr(fit, name)} | record


def _side_by_side(tables: dict[str, pd.DataFrame]) -> str:
    joined = pd.concat({_TITLES[name]: table[_ENDS] for name, table in tables.items()}, axis=1)
    return table_text(joined, None)


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent + "  ")


def _tables(outcome: Outcome, places: list[str]) -> Iterator[str]:
    each, alone = outcome.assessments.items(), len(places) == 1
    yield _side_by_side({key: pd.concat([own.parameters, *own.lives * alone]) for key, own in each})
    for i, place in enumerate([] if alone else places):
        yield f"At {place}:\n{_side_by_side({key: own.lives[i] for key, own in each})}"
    for kind in outcome.last.further:
        table = _side_by_side({key: own.further[kind] for key, own in each})
        yield f"{kind.replace('_', ' ').capitalize()}:\n{table}"


def _requirement(outcome: Outcome, places: list[str]) -> str:
    if not (last := outcome.last).require:
        return ""
    time, share = last.require
    lines = [f"Requirement: at least {percent(share)} last {last.time(time)}"]
    doubt = ", by a model that fails a check" if last.failed else ""
    for i, place in enumerate(places):
        verdicts = [(key, own.verdicts[i]) for key, own in reversed(outcome.assessments.items())]
        sure = [
            f"{_MEASURES[key]} {with_error(verdict.chance)}"
            for key, verdict in verdicts
            if verdict.chance is not None
        ]
        given = [(own, found) for own in outcome.assessments.values() if (found := own.grounds[i])]
        word = given[-1][1].headline if given else "not judged"
        lines.append(f"  {place}: {word}{doubt}" + f" ({', '.join(sure)})" * bool(sure))
        lines += [_paragraph(own.support(grounds), "    ") for own, grounds in given[-1:]]
    return "\n".join([*lines, f"  It takes {percent(last.prob)} to call it met."])


def _checks(table: pd.DataFrame) -> str:
    marks = table["passed"].map({True: ", passed", False: ", FAILED"}).fillna("")
    lines = (
        _paragraph(f"{name}{marks[str(name)]}: {text}", "  ")
        for name, text in table["finding"].items()
    )
    return "\n".join(["Checks:", *lines])


def as_text(outcome: Outcome) -> str:
    last = outcome.last
    model, description = last.fit.model, last.core.description
    places = [use.describe(0) for use in last.uses]
    facts = {"data": tally(model.data), **description.facts()}
    if outcome.stresses and outcome.stresses[0]:
        facts["use"] = "; ".join(places)
    for assessment in outcome.assessments.values():
        facts |= facts_of(assessment.fit)
    legend = f"Intervals are {percent(last.prob)}"
    legend += "." if last.side == "both" else f"; life in use has only its {last.side} bound."
    if places:
        legend += f" b10 is the time by which 10% fail{' at the use stress' * ('use' in facts)}"
        mission = last.mission
        legend += f", and reliability the share that last {number(mission)}." if mission else "."
    else:
        legend += " Give --use NAME=VALUE for life at the use stress."
    footer = [textwrap.fill(legend, 100)]
    if "posterior" in outcome.assessments:
        facts["seed"] = str(last.fit.random_seed)
        priors = {str(name): text for name, text in model.priors["prior"].items()}
        footer.append(f"Priors:\n{facts_text(priors)}")
    if last.prior_check is not None:
        footer += [_paragraph(text, "  ") for text in last.prior_check["finding"]]
    parts = [
        f"{description.title}\n{facts_text(facts)}",
        *_tables(outcome, places),
        "\n".join(footer),
        _requirement(outcome, places),
        repr(outcome.study) if outcome.study else "",
        _checks(last.checks),
        warnings_text(outcome.notes),
    ]
    return "\n\n".join(filter(None, parts))
