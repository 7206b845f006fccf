"""The report's opening: whether the requirement is met, and how long units last."""

import pandas as pd

from bayesalt.assessment.assessment import Assessment, Verdict
from bayesalt.assessment.grounds import Grounds
from bayesalt.common.display import number, percent
from bayesalt.core.verdict import with_error
from bayesalt.fits.result import rests_on_data, uses_priors
from bayesalt.output.report.html import paragraph
from bayesalt.parts.conditions import Conditions

_LIVES = {"b10": "10% of units fail by", "median": "Half fail by"}


def place(where: Conditions) -> str:
    if where.labels:
        return f"at {where.describe(0)}"
    return f"under the schedule {where.describe(0)}" if where.schedules else "in this test"


def answer(assessment: Assessment) -> str:
    if not assessment.uses:
        return paragraph("No use stress was given, so this report says nothing of life in use.")
    each = zip(assessment.uses, assessment.verdicts, assessment.grounds, assessment.lives)
    return "".join(
        _verdict(assessment, use, verdict, grounds) + _life(assessment, use, life)
        for use, verdict, grounds, life in each
    )


def _verdict(
    assessment: Assessment, where: Conditions, verdict: Verdict, grounds: Grounds | None
) -> str:
    if not assessment.require:
        return ""
    time, share = assessment.require
    wanted = f"at least {percent(share)} of units last {assessment.time(time)} {place(where)}"
    if grounds is None:
        text = f"It is that {wanted}, but {verdict.why_not}."
        return _box("unsure", "The requirement cannot be judged.", text)
    measure = "probability" if uses_priors(assessment.fit) else "confidence"
    text = f"The {measure} that {wanted} is {with_error(grounds.chance)}"
    needed = f"; {percent(assessment.prob)} is needed to call it met."
    text += f"{'.' if verdict.word == 'not met' else needed} {assessment.support(grounds)}"
    lead, doubted = f"The requirement is {grounds.headline}.", assessment.on_trust(where)
    if assessment.failed:
        lead = f"The requirement is {grounds.headline}, by a model that fails a check."
        text += " Do not rely on this before reading what could overturn it, below."
    elif doubted:
        text += " That takes the model on trust: read what could overturn it, below."
    sound = grounds.holds and rests_on_data(assessment.fit) and not (assessment.failed or doubted)
    good = verdict.word == "met" and sound
    return _box("good" if good else "bad" if verdict.word == "not met" else "unsure", lead, text)


def _box(tone: str, lead: str, text: str) -> str:
    return f'<div class="verdict {tone}">{paragraph(text, lead)}</div>'


def _ends(assessment: Assessment, row: pd.Series, share: bool) -> str:
    lower, upper = ((percent if share else number)(row[end]) for end in ("lower", "upper"))
    if row[["lower", "upper"]].isna().any() or row["lower"] == row["upper"]:
        return ""
    sides = {"lower": f"lower bound {lower}", "upper": f"upper bound {upper}"}
    ends = sides.get(assessment.side, f"interval {lower} to {upper}")
    return f" ({percent(assessment.prob)} {ends})"


def _life(assessment: Assessment, where: Conditions, table: pd.DataFrame) -> str:
    known = {name: row for name, row in table.iterrows() if pd.notna(row["estimate"])}
    sentences = [
        f"{words} {assessment.time(row['estimate'])}{_ends(assessment, row, False)}."
        for name, words in _LIVES.items()
        if (row := known.get(name)) is not None
    ]
    if assessment.mission and (row := known.get("reliability")) is not None:
        lasting = f"{percent(row['estimate'])}{_ends(assessment, row, True)}"
        sentences.append(
            f"The share that lasts {assessment.time(assessment.mission)} is {lasting}."
        )
    sentences += assessment.core.description.display().remarks(assessment.fit, assessment.prob)
    lead = place(where)
    text = " ".join(sentences) or "This fit does not know how long units last."
    return paragraph(text, f"{lead[0].upper()}{lead[1:]}:")
