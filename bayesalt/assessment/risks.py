"""What could overturn the answer: failed checks, the prior's pull, and other plausible models."""

from collections.abc import Iterator, Sequence

from bayesalt.assessment.alternatives import OWN, plausible
from bayesalt.assessment.assessment import Assessment
from bayesalt.assessment.stresses import stress_doubts
from bayesalt.common.display import number, percent
from bayesalt.errors import Note

type Item = tuple[str, str]
"""A few words that say what was found, and the sentences that follow them."""


def risks(assessment: Assessment, warnings: Sequence[Note]) -> list[Item]:
    """The gravest first. A relation that failed is among the checks, and is not repeated."""
    notes = dict.fromkeys([*warnings, *stress_doubts(assessment.fit, assessment.parameters)])
    items = [*_checks(assessment), *_priors(assessment), *_alternatives(assessment)]
    return items + [("Warning.", note) for note in notes if note.code != "relation_failed"]


def _checks(assessment: Assessment) -> Iterator[Item]:
    checks = assessment.checks
    for name in sorted(
        assessment.failed, key=("relation", "levels", "common shape", "family").index
    ):
        yield (
            f"The check of {'the ' * (name != 'common shape')}{name} failed.",
            str(checks.loc[name, "finding"]),
        )
    if assessment.unchecked:
        yield "The step from test to use is unchecked.", str(checks.loc["relation", "finding"])
    elif not assessment.failed and (passed := checks["passed"].count()):
        yield (
            "No check failed.",
            f"{passed} of the {len(checks)} could be made. They cannot see a way of failing that "
            "arises only outside the tested stresses.",
        )


def _priors(assessment: Assessment) -> Iterator[Item]:
    found = assessment.sensitivity
    if found is None or assessment.use is None:
        return
    if isinstance(found, str):
        yield "The prior's pull is not known.", f"It could not be found, as {found}."
        return
    rows = list(found.diagnoses.items())
    judged = [(name, diagnosis) for name, diagnosis in rows if name in ("b10", "reliability")]
    judged = judged or rows[-1:]
    if moved := [f"For {name}, {diagnosis}." for name, diagnosis in judged if diagnosis.moved]:
        yield "The prior moves the answer.", " ".join(moved)
    else:
        yield "The prior has little pull.", "For {}, {}.".format(*judged[0])


def _alternatives(assessment: Assessment) -> Iterator[Item]:
    if assessment.use is None or not assessment.core.life.factors.stresses:
        return
    found, time = assessment.alternatives, assessment.time
    if len(found) < 2 or OWN not in found:
        yield "No other model was tried.", "One that fits as well may give a quite different life."
        return
    best, near = min(found, key=lambda name: found[name].mle.aic), plausible(found)
    if OWN not in near:
        text = (
            f"With {best}, the maximum-likelihood B10 life is {time(found[best].b10)}, not "
            f"{number(found[OWN].b10)}."
        )
        if assessment.require:
            theirs = percent(found[best].confidence, estimated=True)
            text += f" Its confidence in the requirement is {theirs}."
        yield "Another model fits clearly better.", text
    if len(near) < 2:
        if best == OWN:
            yield "No rival fits as well.", f"{len(found) - 1} other models were tried."
        return
    short, *_, long = sorted(near, key=lambda name: near[name].b10)
    text = (
        f"Of {len(found)} models tried, {len(near)} fit about equally well. Their "
        f"maximum-likelihood B10 lives run from {time(near[short].b10)}, with {short}, to "
        f"{number(near[long].b10)}, with {long}."
    )
    if assessment.require:
        confidences = sorted(model.confidence for model in near.values())
        least, *_, most = (percent(confidence, estimated=True) for confidence in confidences)
        text += f" Their confidence in the requirement runs from {least} to {most}."
    differ = near[long].b10 > 1.5 * near[short].b10
    yield f"Plausible models {'differ' if differ else 'agree'}.", text
