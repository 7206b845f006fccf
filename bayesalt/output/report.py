"""One self-contained HTML page for a fit."""

import base64
import io
import platform
from collections.abc import Iterator
from functools import partial
from html import escape
from importlib.metadata import version

import pandas as pd
from matplotlib.figure import Figure

from bayesalt import plots
from bayesalt.checks.comparison import compare
from bayesalt.common.arguments import FilePath
from bayesalt.common.atomic import destination, replacing
from bayesalt.common.display import facts_html, number, table_html, warnings_html
from bayesalt.data.lifedata import LifeData, tally
from bayesalt.drawing import SIZE
from bayesalt.errors import DataError, FitError, collected
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.fit import Fit
from bayesalt.fits.result import Estimate, Result, estimate_of
from bayesalt.fits.sensitivity import MOVED, NOTHING
from bayesalt.parts.conditions import At

_PACKAGES = ("bayesalt", "pymc", "nutpie", "arviz", "preliz", "numba", "numpy", "scipy", "pandas")
_MOST_ROWS_TO_PROFILE = 20_000
_MOST_ROWS_SHOWN = 500
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530 }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d5dbe1; margin-top: 2.2rem }
section { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .6rem 0 }
th, td { padding: .2rem .55rem; text-align: right; border-bottom: 1px solid #e8ecef }
tbody th { text-align: left }
th[colspan] { text-align: center }
img { max-width: min(100%, 48rem) }
.answer { font-size: 1.2rem }
.warnings p { background: #fff4e0; border-left: 4px solid #e08e0b; padding: .4rem .7rem }
"""


def write_report(path: FilePath, fit: Result, at: At, prob: float) -> None:
    """The answer at use stress first; then warnings, data, priors, comparison, plots, versions."""
    destination(path)
    estimate = estimate_of(fit)
    engine, observed = estimate.engine, estimate.engine.test.data
    at = engine.default_use() if at is None else at
    fits, notes = [fit], list(fit.warnings)
    with collected() as found:
        if fit.method not in ("wald", "mle"):
            try:
                fits.insert(0, fit.model.mle())
            except FitError as error:
                notes.append(f"The comparison has no MLE: {error}.")
        answer = _answer(estimate, at, prob)
        for name, more in estimate.further(at, prob).items():
            answer += f"<p>{name.replace('_', ' ').capitalize()}:</p>{table_html(more)}"
        table = compare(*fits, at=at, prob=prob, profile=len(observed) <= _MOST_ROWS_TO_PROFILE)
        priors, moved = _priors(fit, at, prob)
        notes += [*found, *moved]
        figures = "".join(_figures(fit, fits[0] if len(fits) > 1 else None, at, prob))
    data = {"read": tally(observed), **({"source": observed.source} if observed.source else {})}
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    seed = "none: nothing was drawn at random" if fit.random_seed is None else str(fit.random_seed)
    cautions = warnings_html(list(dict.fromkeys(notes)))
    rows = table_html(_first_rows(observed), None)
    method = {"intervals": f"{prob:.0%}"} | estimate.facts()
    sections = {
        "Life at use stress": answer,
        "Warnings": f'<div class="warnings">{cautions}</div>' if notes else "<p>None.</p>",
        "Data and model": f"<p>{facts_html(data | engine.facts())}</p>"
        f"<details><summary>The rows, up to {_MOST_ROWS_SHOWN}</summary>{rows}</details>",
        "Priors": priors,
        "Comparison of methods": f"<p>{facts_html(method)}</p>{table_html(table, None)}",
        "Plots": figures,
        "Versions and seed": f"<p>{facts_html({'seed': seed} | versions)}</p>",
    }
    title = escape(f"{fit.title}: {engine.title}")
    body = "".join(f"<section><h2>{name}</h2>{html}</section>\n" for name, html in sections.items())
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{title}</h1>\n{body}</body></html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _first_rows(data: LifeData) -> pd.DataFrame:
    """As text, so that no digit of the data is rounded away."""
    return (
        data.to_frame()
        .head(_MOST_ROWS_SHOWN)
        .astype(object)
        .map(lambda v: f"{v:.10g}" if isinstance(v, float) else str(v))
    )


def _answer(fit: Estimate, at: At, prob: float) -> str:
    if at is None:
        return (
            "<p>No use stress was given. State one with <code>at=</code> or <code>--use</code>.</p>"
        )
    table, where = fit.use(at, prob), fit.engine.conditions(at)
    place = (
        f"At {where.describe(0)}"
        if where.labels
        else "Under the schedule"
        if where.schedules
        else "In this test"
    )
    unit = f" {name}" if (name := fit.engine.test.data.time_unit) else ""
    estimate, lower, upper = (number(value) for value in table.loc["b10"])
    sentence = (
        f"{place}, 10% of units fail by {estimate}{unit} ({prob:.0%} interval {lower} to {upper})."
    )
    if table.loc["b10"].isna().any():
        sentence = (
            f"{place}, the results are these. A dash is something that this fit does not know."
        )
    return f'<p class="answer">{escape(sentence)}</p>{table_html(table)}'


def _priors(fit: Result, at: At, prob: float) -> tuple[str, list[str]]:
    """The section, and a warning if the priors have moved life at use stress."""
    if not estimate_of(fit).uses_priors:
        return "<p>None: this is a maximum-likelihood fit.</p>", []
    html = table_html(fit.model.priors, None)
    if not isinstance(fit, Bayesian):
        return html, []
    try:
        table = fit.sensitivity(at, prob=prob)
    except FitError as error:
        return f"{html}<p>No sensitivity at use stress: {escape(str(error))}.</p>", []
    columns = ["estimate", "lower", "upper"]
    sides = {"these priors": table[columns]}
    for name in set(table["reference"]) - {NOTHING}:
        sides[name] = table[[f"reference_{one}" for one in columns]].set_axis(columns, axis=1)
    verdicts = {str(name): text for name, text in table["diagnosis"].items()}
    html += f"<p>What the priors did:</p>{table_html(pd.concat(sides, axis=1), None)}"
    moved = verdicts.get("b10", "").startswith(MOVED)
    return f"{html}<p>{facts_html(verdicts)}</p>", [f"For b10, {verdicts['b10']}."] if moved else []


def _figures(fit: Result, mle: Result | None, at: At, prob: float) -> Iterator[str]:
    """Each plot that applies to the fit, or the reason why it could not be drawn."""
    engine, parametric = estimate_of(fit).engine, isinstance(fit, Fit)
    test, sampled = engine.test, parametric and isinstance(fit, Bayesian)
    use = at if test.stresses and engine.reaches_use else None
    wanted: dict[str, tuple[object, partial[Figure]]] = {
        "Probability plot": (parametric, partial(plots.probability, fit, use, prob)),
        "Life against stress": (
            parametric and test.stresses,
            partial(plots.life_stress, fit, use, prob=prob),
        ),
        "Survival": (True, partial(plots.survival, fit, use, prob)),
        "Stress schedule": (test.tested.schedules, partial(plots.schedule, fit)),
        "Residuals": (parametric, partial(plots.residuals, fit)),
        "Predictive check": (
            sampled and test.data.n <= 20_000,
            partial(plots.predictive, fit, prob=prob, random_seed=fit.random_seed),
        ),
        "Prior, posterior and MLE": (sampled, partial(plots.parameters, fit, mle)),
    }
    for own in engine.figures().values():
        if (keywords := own.in_report(fit.method, use, prob)) is not None:
            wanted[own.title] = True, partial(own.draw, fit, **keywords)
    for name, (applies, draw) in wanted.items():
        if applies:
            figure, image = Figure(SIZE, layout="constrained"), io.BytesIO()
            try:
                draw(ax=figure if draw.func is plots.parameters else figure.subplots())
            except (DataError, FitError) as error:
                yield f"<p>{name}: not drawn, because {escape(str(error))}.</p>"
                continue
            figure.savefig(image, format="png", dpi=110)
            encoded = base64.b64encode(image.getvalue()).decode()
            yield f'<p><img alt="{escape(name)}" src="data:image/png;base64,{encoded}"></p>'
