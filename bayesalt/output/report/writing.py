"""The report's parts, in their order."""

from bayesalt.assessment.assessment import Assessment
from bayesalt.assessment.risks import risks
from bayesalt.common.arguments import FilePath
from bayesalt.common.atomic import destination, write_whole
from bayesalt.data.lifedata import tally
from bayesalt.errors import collected
from bayesalt.fits.result import Result
from bayesalt.output.report import evidence
from bayesalt.output.report.answer import answer, place
from bayesalt.output.report.figures import figures
from bayesalt.output.report.html import bullets, page, paragraph, section
from bayesalt.parts.conditions import At


def write_report(
    path: FilePath,
    fit: Result,
    at: At,
    prob: float,
    title: str | None,
    require: tuple[float, float] | None,
    mission: float | None,
    side: str,
) -> None:
    """`Result.report`."""
    destination(path)
    with collected() as found:
        assessment = Assessment.of(fit, at, prob, require, mission, side)
        opening, own = answer(assessment), [*fit.warnings, *found]
        with collected() as others:
            tables, priors = evidence.estimates(assessment), evidence.priors(assessment)
        more = [note.after("In the comparison of methods: ") for note in others if note not in own]
        checks, doubts = evidence.checks(assessment), bullets(risks(assessment, [*own, *more]))
        plots = "".join(figures(assessment))
    if len(assessment.uses) > 1:
        doubts = (
            paragraph(f"This, and the evidence below, is for use {place(assessment.uses[0])}.")
            + doubts
        )
    parts = {
        "The answer": opening,
        "What could overturn it": doubts,
        "Checks of the model": checks,
        "Plots": plots,
        "Estimates by each method": tables,
        "Priors": priors,
        "Data and model": evidence.data_and_model(assessment),
    }
    html = f'<div class="quiet">{paragraph(f"From a test of {tally(fit.model.data)}.")}</div>'
    html += "".join(section(*part) for part in parts.items())
    html += section("Terms", evidence.terms(html)) + evidence.provenance(assessment)
    text = page("Life test report" if title is None else str(title), html)
    write_whole(path, text.encode("utf-8", "replace"))
