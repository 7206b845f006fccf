"""The report's tables: checks, estimates by each method, priors, data, and the terms used."""

import platform
import re
from dataclasses import replace
from importlib.metadata import version

import pandas as pd

from bayesalt.assessment.assessment import Assessment
from bayesalt.common.display import facts_html, number, percent, table_html
from bayesalt.data.lifedata import tally
from bayesalt.fits.point import MLE
from bayesalt.fits.result import Result, facts_of, uses_priors
from bayesalt.fits.sensitivity import NOTHING, Sensitivity
from bayesalt.output.report.answer import place
from bayesalt.output.report.html import definitions, intervals, paragraph

_PACKAGES = ("bayesalt", "pymc", "nutpie", "arviz", "preliz", "numba", "numpy", "scipy", "pandas")
_MOST_ROWS_TO_PROFILE = 20_000
_MOST_ROWS_SHOWN = 500
_TERMS = {
    "b10": "The time by which 10% of units have failed. The median is the time by which half have.",
    "mttf": "The mean time to failure. A few very long lives can make it far exceed the median.",
    "reliability": "The share of units that last for a given time.",
    "survivors": "Units that had not failed when last seen. They count as lasting at least so "
    "long.",
    "interval": "A range that holds the true value with the stated probability, if the model is "
    "right. It does not allow for a wrong model.",
    "relation": "The formula by which life changes with stress, and so reaches use.",
    "family": "The shape of the distribution of lives at one stress, such as the Weibull.",
    "p": "How often a right model would look at least this wrong by chance. Below 0.05, a check "
    "fails.",
    "prior": "What was assumed of the model's parameters before the test. The default ones assume "
    "little.",
    "posterior": "What is known from the prior and the data together.",
    "MLE": "The maximum-likelihood estimate: the values that fit the data best, with no prior.",
    "Wald": "A quick interval around the MLE, which is rough when few units failed.",
    "profile": "A more accurate interval around the MLE.",
    "bootstrap": "An interval from many simulated repeats of the test.",
    "intercept": "The log of life's scale where each stress's term is 0. A row with a stress's "
    "name is its slope: how fast log life changes with that term.",
    "log_scale": "The log of life's scale amid the tested stresses. It fixes the intercept.",
    "activation_energy_eV": "The slope for a temperature under the Arrhenius relation, by its "
    "usual name. The greater it is, the more heat shortens life.",
    "sigma": "How widely the logs of lives scatter at one stress. A Weibull's shape is 1 / sigma.",
    "lambda": "The skew of the generalized gamma: 1 is the Weibull, and 0 the lognormal.",
    "lot_sd": "How much log life differs from lot to lot.",
    "AIC": "A score for comparing models of the same data. Lower is better.",
    "R-hat": "A check on the computation, which should be below 1.01. ESS, the number of "
    "independent draws that it is worth, should be above 400, and there should be no divergences.",
}


def checks(assessment: Assessment) -> str:
    words = assessment.checks["passed"].map({True: ": passed", False: ": failed"}).fillna("")
    findings = assessment.checks["finding"].where(words != ": failed", "See above.").items()
    return definitions({f"{name}".capitalize() + words[str(name)]: text for name, text in findings})


def estimates(assessment: Assessment) -> str:
    fit, mle, html = assessment.fit, assessment.mle, ""
    others: list[Result] = []
    if isinstance(mle, str):
        html = paragraph(f"The comparison has no MLE: {mle}.")
    elif isinstance(mle, MLE) and len(fit.model.data) <= _MOST_ROWS_TO_PROFILE:
        others = [mle, mle.profile()]
    else:
        others = [mle]
    by_method = {
        other.method: replace(assessment, fit=other, uses=assessment.uses[:1]) for other in others
    }
    names = {"wald": "MLE, Wald", "profile": "MLE, profile", "mle": "MLE"}
    each = {names.get(k, k): own for k, own in (by_method | {fit.method: assessment}).items()}
    if assessment.use is not None:
        unit, side = assessment.core.life.time_unit, assessment.side
        bound = "" if side == "both" else f" These have only their {side} bound."
        html += paragraph(f"Life {place(assessment.use)}{f', in {unit}' if unit else ''}.{bound}")
        html += intervals({name: own.lives[0] for name, own in each.items()})
    html += paragraph("The model's own figures.")
    html += intervals({name: own.parameters for name, own in each.items()})
    for name, table in assessment.further.items():
        html += paragraph(f"{name.replace('_', ' ').capitalize()}.")
        html += intervals({list(each)[-1] if fit is not mle else "MLE": table})
    level = percent(assessment.prob)
    return (
        paragraph(f"Each estimate stands above its {level} interval. Sound methods should agree.")
        + html
    )


def priors(assessment: Assessment) -> str:
    if not uses_priors(assessment.fit):
        return paragraph("None were used.")
    stated, found = assessment.fit.model.priors, assessment.sensitivity
    html = f'<div class="wide">{table_html(stated, None)}</div>'
    if "5%" in stated:
        html = definitions({str(name): _prior_text(row) for name, row in stated.iterrows()})
    if assessment.prior_check is not None:
        html += paragraph(" ".join(assessment.prior_check["finding"]))
    if not isinstance(found, Sensitivity):
        return html
    table, columns = found.table, ["estimate", "lower", "upper"]
    sides = {"these priors": table[columns]}
    for name in set(table["reference"]) - {NOTHING}:
        sides[name] = table[[f"reference_{column}" for column in columns]].set_axis(columns, axis=1)
    alike: dict[str, list[str]] = {}
    for name, diagnosis in found.diagnoses.items():
        alike.setdefault(diagnosis.headline if diagnosis.comparison else str(diagnosis), []).append(
            name
        )
    grouped = {", ".join(alike[text]): f"{text}." for text in sorted(alike)}
    return html + paragraph("What they did.") + intervals(sides) + f"<p>{facts_html(grouped)}</p>"


def _prior_text(row: pd.Series) -> str:
    ends = f"90% likely between {number(row['5%'])} and {number(row['95%'])}"
    known = pd.notna(row["5%"]) and row["5%"] < row["95%"]
    return f"{f'{ends}: ' * known}{row['prior']} ({row['source']})."


def data_and_model(assessment: Assessment) -> str:
    data, description = assessment.fit.model.data, assessment.core.description
    facts = {"read": tally(data), **({"source": data.source} if data.source else {})}
    facts |= {"model": description.title, "fit": assessment.fit.title.lower()}
    facts |= description.facts() | facts_of(assessment.fit)
    rows = data.to_frame().head(_MOST_ROWS_SHOWN).astype(object)
    whole = rows.map(lambda v: f"{v:.10g}" if isinstance(v, float) else str(v))  # No digit is lost.
    return (
        f"<p>{facts_html(facts)}</p><details><summary>The rows, up to {_MOST_ROWS_SHOWN}</summary>"
        f'<div class="wide">{table_html(whole, None)}</div></details>'
    )


def terms(html: str) -> str:
    """Those that the page uses."""
    text = re.sub(r"<[^>]*>", " ", html)
    used = (name for name in _TERMS if re.search(rf"\b{name}\b", text, re.I))
    return definitions({name: _TERMS[name] for name in used})


def provenance(assessment: Assessment) -> str:
    versions = {"Python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    seed = (
        ""
        if assessment.fit.random_seed is None
        else f" The random seed was {assessment.fit.random_seed}."
    )
    made = ", ".join(f"{name} {release}" for name, release in versions.items())
    return f'<footer class="quiet">{paragraph(f"Made with {made}.{seed}")}</footer>'
