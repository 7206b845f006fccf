"""The report's parts, in their order."""

from bayesalt.common.arguments import FilePath, Requirement, one_time, tails
from bayesalt.common.atomic import destination, replacing
from bayesalt.data.lifedata import tally
from bayesalt.errors import collected
from bayesalt.fits.result import Result, estimate_of
from bayesalt.fits.sides import one_side
from bayesalt.output.report import evidence
from bayesalt.output.report.answer import answer, place
from bayesalt.output.report.brief import Brief
from bayesalt.output.report.figures import figures
from bayesalt.output.report.html import page, paragraph, section
from bayesalt.output.report.risks import risks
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
    tails(prob)
    engine, required = estimate_of(fit).engine, None if require is None else Requirement.of(require)
    mission = required and required.time if mission is None else one_time("mission", mission)
    with collected() as found:
        at = engine.use_for(engine.default_use() if at is None else at, mission)
        where = None if at is None else engine.conditions(at)
        uses = [where.pick(i) for i in range(where.size)] if where else []
        brief = Brief(fit, uses, prob, required, mission, one_side(side) or "both")
        opening, own = answer(brief), [*fit.warnings, *found]
        with collected() as others:
            tables, priors = evidence.estimates(brief), evidence.priors(brief)
        more = [f"In the comparison of methods: {one}" for one in others if one not in own]
        checks, doubts = evidence.checks(brief), risks(brief, [*own, *more])
        plots = "".join(figures(brief))
    if len(uses) > 1:
        doubts = paragraph(f"This, and the evidence below, is for use {place(uses[0])}.") + doubts
    parts = {
        "The answer": opening,
        "What could overturn it": doubts,
        "Checks of the model": checks,
        "Plots": plots,
        "Estimates by each method": tables,
        "Priors": priors,
        "Data and model": evidence.data_and_model(brief),
    }
    html = f'<div class="quiet">{paragraph(f"From a test of {tally(engine.test.data)}.")}</div>'
    html += "".join(section(*part) for part in parts.items())
    html += section("Terms", evidence.terms(html)) + evidence.provenance(brief)
    with replacing(path) as temporary:
        text = page("Life test report" if title is None else str(title), html)
        temporary.write_text(text, encoding="utf-8")
