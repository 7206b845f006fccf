"""What could overturn the answer: failed checks, the prior's pull, and other plausible models."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesalt.catalogue import model_class
from bayesalt.checks.verdicts import stress_doubts
from bayesalt.common.display import number, percent
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected
from bayesalt.fits.point import MLE
from bayesalt.fits.result import estimate_of
from bayesalt.fits.sensitivity import MOVED
from bayesalt.output.report.brief import Brief
from bayesalt.output.report.html import bullets

_PLAUSIBLE = 4.0  # The most AIC by which a model may trail the best.

type Item = tuple[str, str]


def risks(brief: Brief, warnings: Sequence[str]) -> str:
    notes = dict.fromkeys([*warnings, *stress_doubts(brief.estimate, brief.prob)])
    relation = str(brief.checks.loc["relation", "finding"])
    items = [*_checks(brief), *_priors(brief), *_rivals(brief)]
    return bullets(items + [("Warning.", one) for one in notes if not one.startswith(relation)])


def _checks(brief: Brief) -> Iterator[Item]:
    checks = brief.checks
    for name in sorted(brief.failed, key=("relation", "levels", "common shape", "family").index):
        yield (
            f"The check of {'the ' * (name != 'common shape')}{name} failed.",
            str(checks.loc[name, "finding"]),
        )
    if brief.unchecked:
        yield "The step from test to use is unchecked.", str(checks.loc["relation", "finding"])
    elif not brief.failed and (passed := checks["passed"].count()):
        yield (
            "No check failed.",
            f"{passed} of the {len(checks)} could be made. They cannot see a way of failing that "
            "arises only outside the tested stresses.",
        )


def _priors(brief: Brief) -> Iterator[Item]:
    table = brief.sensitivity
    if table is None or brief.use is None:
        return
    if isinstance(table, str):
        yield "The prior's pull is not known.", f"It could not be found, as {table}."
        return
    verdicts = table["diagnosis"]
    judged = verdicts[verdicts.index.isin(["b10", "reliability"])]
    judged = judged if len(judged) else verdicts.tail(1)
    if len(moved := judged[judged.str.startswith(MOVED)]):
        yield "The prior moves the answer.", " ".join(f"For {k}, {v}." for k, v in moved.items())
    else:
        yield "The prior has little pull.", f"For {judged.index[0]}, {judged.iloc[0]}."


def _rivals(brief: Brief) -> Iterator[Item]:
    """By maximum likelihood, so that no prior has to be carried from one model to another."""
    engine, use, own = brief.engine, brief.use, brief.mle
    if use is None or not engine.test.stresses:
        return
    found = {}
    with collected(DataWarning, FitWarning):
        models = {"this model": None} | dict(engine.rivals()) if isinstance(own, MLE) else {}
        for name, arguments in models.items():
            try:
                build = model_class(engine.tag)
                fit = own if arguments is None else build(engine.test.data, **arguments).mle()
                assert isinstance(fit, MLE)
                estimate = estimate_of(fit)
                b10 = estimate.use(use, brief.prob)["estimate"]["b10"]
                sure = estimate.meets(*brief.require, use) if brief.require else np.nan
            except (DataError, FitError):
                continue
            found[name] = fit.aic, b10, sure
    if len(found) < 2 or "this model" not in found:
        yield "No other model was tried.", "One that fits as well may give a quite different life."
        return
    best = min(found, key=lambda name: found[name][0])
    near = {name: one for name, one in found.items() if one[0] <= found[best][0] + _PLAUSIBLE}
    if "this model" not in near:
        theirs = percent(found[best][2], estimated=True) if brief.require else ""
        doubt = f" Its confidence in the requirement is {theirs}." * bool(theirs)
        yield (
            "Another model fits clearly better.",
            f"With {best}, the maximum-likelihood B10 life is {brief.time(found[best][1])}, not "
            f"{number(found['this model'][1])}.{doubt}",
        )
    if len(near) < 2:
        if best == "this model":
            yield "No rival fits as well.", f"{len(found) - 1} other models were tried."
        return
    short, *_, long = sorted(near, key=lambda name: near[name][1])
    text = (
        f"Of {len(found)} models tried, {len(near)} fit about equally well. Their "
        f"maximum-likelihood B10 lives run from {brief.time(near[short][1])}, with {short}, to "
        f"{number(near[long][1])}, with {long}."
    )
    if brief.require:
        least, *_, most = (
            percent(one, estimated=True) for one in sorted(v[2] for v in near.values())
        )
        text += f" Their confidence in the requirement runs from {least} to {most}."
    yield f"Plausible models {'differ' if near[long][1] > 1.5 * near[short][1] else 'agree'}.", text
