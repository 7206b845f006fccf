"""What a verdict rests on: whether it holds under the default priors, and under other models."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayesalt.assessment.alternatives import OWN, Alternative, plausible
from bayesalt.common.arguments import Requirement
from bayesalt.core.verdict import Probability, judged, too_close, verdict_of, verdict_word
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected
from bayesalt.fits.bayesian import Bayesian, reference_of
from bayesalt.fits.point import MAP, Profile
from bayesalt.fits.result import Result, estimate_of, rests_on_data
from bayesalt.fits.sensitivity import DEFAULTS, NOTHING, PROFILE, Reference
from bayesalt.parts.conditions import Conditions
from bayesalt.studies.study import findings_of

_MANY_FAILURES = 200  # With these, another model's confidence stands for its posterior probability.
_MOST_STUDIED = 6  # Priors.


class Grounds(NamedTuple):
    """A verdict, and the same requirement judged in other ways.

    Attributes
    ----------
    reference
        What stands for the priors' absence. None if the fit has only the defaults, or uses none.
    rivals
        The probability under each other model that fits about as well, by what it changes.
    proviso
        What a parameter must be, if only the priors make the requirement met.
    """

    chance: Probability
    prob: float
    reference: Reference | None
    rivals: Mapping[str, Probability]
    proviso: str | None = None

    def _agrees(self, other: Probability) -> bool:
        return verdict_of(other, self.prob) == verdict_word(self.chance, self.prob)

    @property
    def holds_without_priors(self) -> bool | None:
        """None if that is not known."""
        if self.reference is None:
            return True
        return None if self.reference.chance is None else self._agrees(self.reference.chance)

    @property
    def holds_under_rivals(self) -> bool:
        return all(map(self._agrees, self.rivals.values()))

    @property
    def holds(self) -> bool:
        decided = not too_close(self.chance, self.prob)
        return decided and bool(self.holds_without_priors) and self.holds_under_rivals

    @property
    def rests_on(self) -> list[str]:
        """Each thing without which the verdict would be another, to follow "provided that"."""
        priors = self.proviso or "the stated priors are right"
        return [priors] * (not self.holds_without_priors) + [
            "this model is the right one of several that fit"
        ] * (not self.holds_under_rivals)

    @property
    def headline(self) -> str:
        """To follow "The requirement is"."""
        word = verdict_of(self.chance, self.prob)
        if word in ("met", "not met") and self.rests_on:
            return f"{word}, provided that {', and that '.join(self.rests_on)}"
        return word

    def sentences(self, tried: int) -> Iterator[str]:
        """``tried`` is the number of other models that could be fitted."""
        if too_close(self.chance, self.prob):
            yield "Other random draws could give another verdict, so draw more."
        if (reference := self.reference) and reference.chance is not None:
            how = {DEFAULTS: "under the default priors", PROFILE: "with no priors"}[reference.kind]
            verb = "holds" if self.holds_without_priors else "does not hold"
            yield f"The verdict {verb} {how}, where it is {judged(reference.chance, self.prob)}."
        elif reference:
            yield f"It is not known whether it holds under other priors: {reference.why_not}."
        count = len(self.rivals)
        others = (
            "the one other plausible model" if count == 1 else f"{count} other plausible models"
        )
        if not self.holds_under_rivals:
            against = {name: one for name, one in self.rivals.items() if not self._agrees(one)}
            name = max(against, key=lambda name: abs(against[name] - self.chance))
            share = "" if count == 1 else f"{len(against)} of "
            basis = ", and the default priors," if self.reference else ""
            yield (
                f"It does not hold under {share}{others}: with {name}{basis} it is "
                f"{judged(against[name], self.prob)}."
            )
        elif count:
            yield f"It holds under {'all ' * (count > 1)}{others}."
        else:
            yield "No other model fits as well." if tried else "No other model was tried."


def grounds_of(
    fit: Result,
    chance: Probability,
    need: Requirement,
    use: Conditions,
    prob: float,
    alternatives: Mapping[str, Alternative],
) -> Grounds:
    with collected(DataWarning, FitWarning):
        rivals = {}
        for name, other in plausible(alternatives).items():
            with suppress(DataError, FitError):
                if name != OWN:
                    rivals[name] = estimate_of(_like(fit, other)).meets(need, use)
        found = Grounds(chance, prob, _reference(fit, need, use), rivals)
        if chance >= prob and found.holds_without_priors is False and isinstance(fit, Bayesian):
            return found._replace(proviso=_proviso(fit, need, use, prob))
    return found


def _like(fit: Result, other: Alternative) -> Result:
    """The other model by the fit's own method, so that only the model differs."""
    if isinstance(fit, Bayesian) and fit.model.data.failures < _MANY_FAILURES:
        return other.posterior(fit.random_seed or 0)
    return other.mle.profile() if isinstance(fit, Profile) else other.mle


def _reference(fit: Result, need: Requirement, use: Conditions) -> Reference | None:
    estimate = estimate_of(fit)
    if not rests_on_data(fit) or not isinstance(fit, Bayesian | MAP):
        return None
    prior = estimate.core.prior
    changed = getattr(estimate, "replaces_defaults", prior.replaces_defaults)
    if not changed and prior.has_defaults:
        return None
    if isinstance(fit, Bayesian):
        return reference_of(fit, need, use)
    try:
        other = fit.model.with_priors(None).map() if changed else fit.model.mle().profile()
        return Reference(DEFAULTS if changed else PROFILE, estimate_of(other).meets(need, use))
    except FitError as error:
        return Reference(NOTHING, None, error.cause)


def _proviso(fit: Bayesian, need: Requirement, use: Conditions, prob: float) -> str | None:
    """The tipping value of the parameter without whose prior the probability falls the most."""
    stated, found = estimate_of(fit).core.stated, []
    for name in list(stated.keys() if stated else ())[:_MOST_STUDIED]:
        with suppress(DataError, FitError):
            scalar, findings = findings_of(fit.prior_study(name, use, need, prob))
            lowest = findings.vague or findings.bounds or [np.inf]
            if condition := findings.condition(scalar):
                found.append((lowest[0], condition))
    return min(found)[1] if found else None
