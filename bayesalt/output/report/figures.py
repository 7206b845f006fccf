"""The report's plots, each with a caption that says how to read it."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from html import escape

from matplotlib.figure import Figure

from bayesalt import plots
from bayesalt.assessment.assessment import Assessment
from bayesalt.drawing import NARROW
from bayesalt.errors import DataError, FitError
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.fit import Fit
from bayesalt.lifetimes.observations import experiment_of
from bayesalt.output.report.html import paragraph

_MOST_UNITS_TO_SIMULATE = 20_000

type Plot = tuple[str, str, Callable[..., Figure]]


def _wanted(assessment: Assessment) -> Iterator[Plot]:
    fit, display, prob = assessment.fit, assessment.core.description.display(), assessment.prob
    experiment, parametric = experiment_of(assessment.core), isinstance(fit, Fit)
    use = assessment.use if experiment.stresses and display.extrapolates else None
    if parametric and experiment.stresses and not (use and use.schedules):
        yield (
            "Life against stress",
            "The lines carry life from the tested stresses to use, and the bands show how "
            "uncertain that is. A diamond is the life that one stress level gives by itself. If "
            "the relation is right, the median's line passes through the diamonds' bars.",
            partial(plots.life_stress, fit, use, prob=prob),
        )
    if parametric:
        yield (
            "Probability plot",
            "Each dot shows what share of a level's units had failed by that time. If the model is "
            "right, the dots follow the line of their own colour. Life in use, if asked for, is "
            "red.",
            partial(plots.probability, fit, use, prob),
        )
    yield (
        "Survival",
        "The share of units still working, over time. The steps are what the test showed, and "
        "should stay near the fitted curves and their bands.",
        partial(plots.survival, fit, use, prob),
    )
    if experiment.tested.schedules:
        yield (
            "Stress schedule",
            "The stress that units were under at each time, with a mark where each failed or left.",
            partial(plots.schedule, fit),
        )
    if parametric:
        yield (
            "Residuals",
            "All failures are put on one scale, on which a right model has them follow the "
            "diagonal. A colour that keeps to one side of it is a level that the model misses.",
            partial(plots.residuals, fit),
        )
    if parametric and isinstance(fit, Bayesian):
        if experiment.data.n <= _MOST_UNITS_TO_SIMULATE:
            yield (
                "Predictive check",
                "The test was simulated many times from the fit. If the model is right, the real "
                "test's steps stay mostly within the band of the simulated ones.",
                partial(plots.predictive, fit, prob=prob, random_seed=fit.random_seed or 0),
            )
        yield (
            "Prior, posterior and MLE",
            "For each parameter: what was assumed before the test (dashed), what the data alone "
            "say (red), and the two together (filled). A flat dashed line has little say.",
            partial(
                plots.parameters, fit, None if isinstance(assessment.mle, str) else assessment.mle
            ),
        )
    for own in display.figures().values():
        if (keywords := own.in_report(fit.method, use, prob)) is not None:
            yield own.title, own.caption, partial(own.draw, fit, **keywords)


def figures(assessment: Assessment) -> Iterator[str]:
    """Each plot that applies to the fit, or the reason why it could not be drawn."""
    for title, caption, draw in _wanted(assessment):
        figure, image = Figure(NARROW, layout="constrained"), io.BytesIO()
        try:
            draw(ax=figure)
        except (DataError, FitError) as error:
            yield paragraph(f"{title}: not drawn, because {error}.")
            continue
        figure.savefig(image, format="png", dpi=150, pil_kwargs={"compress_level": 3})
        encoded = base64.b64encode(image.getvalue()).decode()
        yield (
            f'<figure><img alt="{escape(title)}" src="data:image/png;base64,{encoded}">'
            f"<figcaption><b>{escape(title)}.</b> {escape(caption)}</figcaption></figure>"
        )
