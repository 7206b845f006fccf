"""What the priors did to each quantity: the posterior beside a reference, and a verdict in words.

A *move* is the largest change in the median or in an end of the interval, on a scale without
bounds, as a share of the reference interval's width.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, tails
from bayesalt.common.display import Table, number
from bayesalt.core.parameters import Support
from bayesalt.core.prior import Limited
from bayesalt.core.verdict import Probability, judged, too_close, verdict_word
from bayesalt.errors import Note
from bayesalt.solvers.quantity import percentiles

DEFAULTS, PROFILE, NOTHING = "default priors", "profile likelihood", "none"
_HEADLINES = {
    "conflict": "the prior conflicts with the data",
    "decides": "the prior decides",
    "matters": "the prior matters",
    "little": "the prior shows little pull",
    "data": "the data decide",
}
_PILED = 0.04  # The share of draws within a tenth of the 90% interval's width of a bound.
_FEW_FAILURES = 0.3  # The largest move from a profile that a level prior is taken to explain.


class Targets(NamedTuple):
    """The quantities to be judged: draws of their links, with a line for each draw."""

    names: list[str]
    links: Array
    support: Support


class Summary(NamedTuple):
    """The links of the median and of the interval's ends, in three lines, and their noise."""

    points: Array
    errors: Array | float = 0.0

    @classmethod
    def of(cls, links: Array, prob: float, ess: float) -> "Summary":
        levels = np.array([0.5, *tails(prob)])
        step = np.sqrt(levels * (1 - levels) / max(np.nan_to_num(ess), 10.0))
        around = (percentiles(links, list((levels + side * step).clip(0, 1))) for side in (-1, 1))
        with np.errstate(invalid="ignore"):
            errors = np.abs(np.subtract(*around)) / 2
        return cls(percentiles(links, list(levels)), errors)

    @property
    def width(self) -> Array:
        return self.points[2] - self.points[1]

    def moves(self, reference: "Summary", threshold: float) -> Array:
        """Beyond Monte Carlo error, which is allowed for up to twice the threshold."""
        noise = np.fmin(
            2 * np.hypot(self.errors, reference.errors) / reference.width, 2 * threshold
        )
        found = (np.abs(self.points - reference.points) / reference.width - noise).max(axis=0)
        return np.where(np.isinf(reference.width), np.inf, found)


def piled(limits: Mapping[str, Limited]) -> dict[str, float]:
    """The quantities whose draws pile against a bound of their prior, with that bound."""
    found = {}
    for name, (values, *ends) in limits.items():
        near = np.ptp(np.quantile(values, [0.05, 0.95])) / 10
        shares = [np.mean(np.abs(values - end) < near) for end in ends]
        if max(shares) > _PILED:
            found[name] = float(ends[int(np.argmax(shares))])
    return found


def pile_notes(limits: Mapping[str, Limited]) -> list[Note]:
    text = (
        "The draws of {} pile against {}, a bound of its prior, which therefore decides part of "
        "the answer. Unless that bound is certain, widen the prior."
    )
    piles = piled(limits).items()
    return [Note(text.format(name, number(bound)), "piled", name) for name, bound in piles]


class Diagnosis(NamedTuple):
    """What the priors did to one quantity: a ``code``, the intervals compared, and any remark."""

    code: str
    comparison: str = ""
    remark: str = ""

    @property
    def headline(self) -> str:
        return _HEADLINES[self.code]

    @property
    def moved(self) -> bool:
        return self.code in ("conflict", "decides", "matters")

    def __str__(self) -> str:
        return self.headline + (f": {self.comparison}" if self.comparison else "") + self.remark


class Sensitivity(NamedTuple):
    """The table of `Bayesian.sensitivity`, with each row's diagnosis and range."""

    table: pd.DataFrame
    diagnoses: dict[str, Diagnosis]
    support: Support


class Comparison(NamedTuple):
    """All that the verdicts rest on.

    Attributes
    ----------
    own, unweighted
        The posterior; and the same reweighted to flat priors, which shows only a gentle pull.
    defaults
        The posterior under the default priors, if these are others.
    profile
        The MLE with its profile interval, or why there is none.
    piles
        What `piled` found.
    conflicts
        The priors that the data reject, or reject a part of; each with any remark.
    """

    targets: Targets
    own: Summary
    unweighted: Summary
    defaults: Summary | None
    profile: Summary | str
    piles: Mapping[str, float]
    conflicts: Mapping[str, str]

    @np.errstate(all="ignore")
    def judge(self, scaling: pd.DataFrame, threshold: float) -> Sensitivity:
        """``scaling`` has the power-scaling columns, which the others follow."""
        own, blank = self.own, Summary(np.nan * self.own.points)
        profile = blank if isinstance(self.profile, str) else self.profile
        reference, values = self.defaults or profile, self.targets.support.values
        pulls = self.unweighted.moves(Summary(own.points), 0.0)
        level = not self.piles and (pulls <= threshold).all()
        gentle = (pulls <= 2 * threshold).all() and (scaling["prior"] < threshold).all()
        gaps, moves = own.moves(profile, threshold), own.moves(reference, threshold)
        # With few failures a posterior differs from the profile even under a level prior.
        agrees = (gaps <= threshold) | (
            (level or (gentle and not self.piles)) & (gaps < _FEW_FAILURES)
        )
        diagnoses = {}
        for i, name in enumerate(self.targets.names):
            moved = moves[i] > threshold and self.defaults is not None
            pulled = pulls[i] > 2 * threshold or scaling["prior"].iloc[i] >= threshold
            blind = scaling["likelihood"].iloc[i] < threshold or np.isinf(gaps[i])
            # Only a refit can show what else a bound has moved.
            confined = name in self.piles or (bool(self.piles) and self.defaults is None)
            rejected = name in self.conflicts
            if agrees[i] and not (confined or rejected) and (level or not moved):
                found = Diagnosis("data", "the prior hardly matters")
            elif moved or not np.isnan(gaps[i]):
                against = reference if moved else profile
                far = rejected or (self.conflicts and (moved or not self.defaults))
                code = "conflict" if far else "decides" if blind else "matters"
                how = "under the defaults" if moved else "by the profile likelihood"
                ours, theirs = (
                    _interval(values(summary.points)[:, i]) for summary in (own, against)
                )
                found = Diagnosis(code, f"{ours}, against {theirs} {how}")
            else:
                found = self._unchecked(pulled or confined, blind)
            if rejected:
                found = found._replace(code="conflict", remark=found.remark + self.conflicts[name])
            for other in self.piles.keys() & {name} or (self.piles if confined else ()):
                pile = f"; {other} piles against its bound {number(self.piles[other])}"
                found = found._replace(remark=found.remark + pile)
            diagnoses[name] = found
        table = scaling.assign(diagnosis=list(map(str, diagnoses.values())))
        table[["estimate", "lower", "upper"]] = values(own.points).T
        kind = DEFAULTS if self.defaults else PROFILE
        table["reference"] = np.where(np.isnan(reference.points[1:]).all(axis=0), NOTHING, kind)
        table[["reference_estimate", "reference_lower", "reference_upper"]] = values(
            reference.points
        ).T
        return Sensitivity(table, diagnoses, self.targets.support)

    def _unchecked(self, pulled: bool, blind: bool) -> Diagnosis:
        why = self.profile if isinstance(self.profile, str) else "it could not be followed"
        code = "decides" if blind else "matters" if pulled else "little"
        return Diagnosis(code, remark=f"; there is no profile likelihood to compare with, as {why}")


def _interval(values: Array) -> str:
    return "{} ({} to {})".format(*map(number, values))


class Reference(NamedTuple):
    """What a verdict is set beside, and the requirement's probability by that; or why not known."""

    kind: str
    chance: Probability | None
    why_not: str = ""


def with_verdict(
    table: pd.DataFrame, own: Probability, reference: Reference, prob: float
) -> pd.DataFrame:
    """A table of sensitivity, with the row ``meets``."""
    other, text = reference.chance, judged(own, prob)
    if other is None:
        text = f"the verdict is {text}; it has no reference, as {reference.why_not}"
    else:
        close = too_close(own, prob), too_close(other, prob)
        differ = verdict_word(own, prob) != verdict_word(other, prob) and not all(close)
        lead = "changes" if differ else "is too close to call" if any(close) else "holds"
        how = "under the defaults" if reference.kind == DEFAULTS else "by the profile likelihood"
        text = f"the verdict {lead}: {text}, against {judged(other, prob)} {how}"
    row = {"diagnosis": text, "estimate": own, "reference": reference.kind, "mcse": own.mcse}
    row["reference_estimate"] = np.nan if other is None else other
    return pd.concat([table, Table(row, ["meets"])])
