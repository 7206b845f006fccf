"""The report's opening: whether the requirement is met, and how long units last."""

import pandas as pd

from bayesalt.checks.verdicts import verdict
from bayesalt.common.display import number, percent
from bayesalt.errors import FitError
from bayesalt.output.report.brief import Brief
from bayesalt.output.report.html import paragraph
from bayesalt.parts.conditions import Conditions

_LIVES = {"b10": "10% of units fail by", "median": "Half fail by"}


def place(where: Conditions) -> str:
    if where.labels:
        return f"at {where.describe(0)}"
    return f"under the schedule {where.describe(0)}" if where.schedules else "in this test"


def answer(brief: Brief) -> str:
    if not brief.uses:
        return paragraph("No use stress was given, so this report says nothing of life in use.")
    return "".join(_verdict(brief, one) + _life(brief, one) for one in brief.uses)


def _verdict(brief: Brief, where: Conditions) -> str:
    if not brief.require:
        return ""
    time, share = brief.require
    wanted = f"at least {percent(share)} of units last {brief.time(time)} {place(where)}"
    try:
        chance = brief.fit.meets(time, share, where)
    except FitError as error:
        text = paragraph(f"It is that {wanted}, but {error}.", "The requirement cannot be judged.")
        return f'<div class="verdict unsure">{text}</div>'
    word = verdict(chance, brief.prob)
    tone = {"met": "good", "not met": "bad"}.get(word, "unsure")
    measure = "probability" if brief.estimate.uses_priors else "confidence"
    text = f"The {measure} that {wanted} is {percent(chance, estimated=True)}"
    text += f"; {percent(brief.prob)} is needed to call it met." if word != "not met" else "."
    lead = f"The requirement is {word}."
    if brief.failed:
        lead = f"The requirement is {word}, by a model that fails a check."
        text += " Do not rely on this before reading what could overturn it, below."
    elif doubted := brief.fit.warnings or (brief.unchecked and where.labels):
        text += " That takes the model on trust: read what could overturn it, below."
    if tone == "good" and (brief.failed or doubted):
        tone = "unsure"
    if not brief.estimate.rests_on_data:
        text += " That rests on what was assumed, and not on the test's data."
    return f'<div class="verdict {tone}">{paragraph(text, lead)}</div>'


def _ends(brief: Brief, row: pd.Series, share: bool) -> str:
    lower, upper = ((percent if share else number)(row[end]) for end in ("lower", "upper"))
    if row[["lower", "upper"]].isna().any() or row["lower"] == row["upper"]:
        return ""
    sides = {"lower": f"lower bound {lower}", "upper": f"upper bound {upper}"}
    return f" ({percent(brief.prob)} {sides.get(brief.side, f'interval {lower} to {upper}')})"


def _life(brief: Brief, where: Conditions) -> str:
    table = brief.estimate.use(where, brief.prob, brief.mission, brief.side)
    known = {name: row for name, row in table.iterrows() if pd.notna(row["estimate"])}
    sentences = [
        f"{words} {brief.time(known[name]['estimate'])}{_ends(brief, known[name], False)}."
        for name, words in _LIVES.items()
        if name in known
    ]
    if brief.mission and (row := known.get("reliability")) is not None:
        lasting = f"{percent(row['estimate'])}{_ends(brief, row, True)}"
        sentences.append(f"The share that lasts {brief.time(brief.mission)} is {lasting}.")
    sentences += brief.estimate.remarks(brief.prob)
    lead = place(where)
    text = " ".join(sentences) or "This fit does not know how long units last."
    return paragraph(text, f"{lead[0].upper()}{lead[1:]}:")
