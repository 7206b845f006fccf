"""The likelihood ratios: a regression against variants of itself that assume less."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesalt.assumptions.regression import Regression, independent, level_codes
from bayesalt.common.arguments import Array
from bayesalt.kernels.baselines import SMALLEST_EXTREME
from bayesalt.kernels.tables import FREE_LAMBDA
from bayesalt.parts.families import FAMILIES
from bayesalt.parts.relations import label
from bayesalt.parts.rows import Rows, run_starts

_MOST_LEVELS = 30


class Ratio(NamedTuple):
    """Twice the gain in log-likelihood, with the variant that made it.

    ``backed`` is how many of the ``df`` rest on levels at which units failed.
    """

    statistic: float
    df: int
    backed: int
    variant: Regression


type Outcome = Ratio | str
"""A ratio, or why there is none."""


def _ratio(small: Regression, big: Regression, df: int, backed: int) -> Outcome:
    if not np.isfinite(gain := big.loglik - small.loglik):
        return "the likelihood could not be computed"
    return Ratio(max(2 * gain, 0.0), df, backed, big)


class Contrasts:
    """The stress levels of one test. Each method takes a maximised regression of such a test.

    Attributes
    ----------
    codes, lines
        Each line's level, and a line of each level.
    scattered
        Whether nearly every unit has a stress of its own, so that a curve stands for the levels.
    """

    def __init__(self, regression: Regression) -> None:
        self._of, rows = regression, regression.rows
        self.codes, self.lines = level_codes(regression)
        self.count = self.lines.size
        units = np.bincount(self._levels(rows) + 1, rows.weight, self.count + 1)[1:]
        self.scattered = bool(self._numeric()) and (
            self.count > _MOST_LEVELS or (regression.history.constant and np.median(units) < 2)
        )

    def name(self, level: int) -> str:
        stresses = self._of.stresses.items()
        return ", ".join(
            f"{name} = {label(column[self.lines[level]])}" for name, column in stresses
        )

    def _levels(self, rows: Rows) -> Array:
        """The level at which each row was last seen."""
        return self.codes[self._of.history.locate(rows.group, rows.time[None])[0]]

    def failures(self, rows: Rows) -> Array:
        failed = rows.where(rows.failed)
        return np.bincount(self._levels(failed), failed.weight, self.count)

    def _distinct(self, rows: Rows) -> Array:
        """Each level's number of different failure times."""
        if not (failed := rows.where(rows.failed)).weight.size:
            return np.zeros(self.count, dtype=int)
        levels = self._levels(failed)
        order = np.lexsort((failed.upper, levels))
        firsts = run_starts((levels[order], failed.upper[order]))
        return np.bincount(levels[order][firsts], minlength=self.count)

    def _numeric(self) -> list[Array]:
        """Each numeric stress's g by level, between -1 and 1, if it varies."""
        relations, stresses = self._of.relations, self._of.stresses
        found = (
            relation.g(stresses[name][self.lines])
            for name, relation in relations.items()
            if relation.numeric
        )
        return [2 * (g - g.min()) / np.ptp(g) - 1 for g in found if g.size and np.ptp(g)]

    def _by_line(self, by_level: Array) -> Array:
        return np.vstack([by_level, np.zeros(by_level.shape[1])])[self.codes]

    def _own(self, chosen: Array) -> Array:
        """A column for each chosen level."""
        return self._by_line(np.eye(self.count)[:, chosen])

    def _within(self, fit: Regression, chosen: Array) -> Regression:
        """With the rows of the chosen levels alone, and a location for each."""
        if fit.history.constant:
            rows = fit.recorded
            fit = fit.with_rows(rows.where(chosen[self.codes[fit.conditions(rows)]]))
        else:
            chosen = np.ones(self.count, dtype=bool)
        scale = self._by_line(independent(fit.scale[self.lines] * chosen[:, None]))
        uniform = fit.scale.size and not np.ptp(fit.scale, axis=0).any()
        return replace(fit, location=self._own(chosen), scale=fit.scale if uniform else scale)

    def by_level(self, fit: Regression, tolerance: float = 1e-9) -> Regression:
        """The variant with a location for each level. One with no failures fits perfectly."""
        needed = (self.failures(fit.rows) > 0) | bool(fit.rivals)  # They have rows there too.
        return self._within(fit, needed).maximised(tolerance)

    def relation(self, fit: Regression, tolerance: float) -> Outcome:
        design, times = fit.location[self.lines], self._distinct(fit.rows)
        rank, failing = independent(design).shape[1], times > 0
        if not fit.stresses:
            return "the model has no stress"
        if rank >= self.count:
            return (
                f"its {rank} coefficient{'s' * (rank > 1)} can fit any {self.count} stress "
                f"level{'s' * (self.count > 1)}, so a test needs one level more"
            )
        if self.scattered:
            return self._bend(fit, tolerance)
        if fit.scale.size and times.sum() <= failing.sum():
            return "no level has failures at two different times"
        backed = int(failing.sum()) - independent(design[failing]).shape[1]
        return _ratio(fit, self.by_level(fit, tolerance), self.count - rank, backed)

    def _bend(self, fit: Regression, tolerance: float) -> Outcome:
        """Against the lowest power of each g that the relation lacks."""
        design = fit.location[self.lines]
        powers = ([independent(g[:, None] ** n, design) for n in (2, 3)] for g in self._numeric())
        lacking = np.hstack([square if square.size else cube for square, cube in powers])
        extra = independent(lacking, design)
        if not (df := extra.shape[1]):
            return "each stress has too few values to show a curve"
        if self._distinct(fit.rows).sum() <= fit.size + df:
            return "too few units failed"
        curved = replace(fit, location=np.hstack([fit.location, self._by_line(extra)]))
        return _ratio(fit, curved.maximised(tolerance), df, df)

    def shape(self, fit: Regression, tolerance: float) -> Outcome:
        if not fit.family.has_sigma:
            return "the exponential has no shape to vary; the family's test covers that"
        if not fit.history.constant:
            return "each unit went through several stresses, so no level has a scatter of its own"
        if self.scattered:
            extra = independent(np.column_stack(self._numeric()), fit.scale[self.lines])
            if not (df := extra.shape[1]):
                return "the model already lets the scatter vary with stress"
            if self._distinct(fit.rows).sum() <= 2 * (fit.size + df):
                return "too few units failed"
            varied = replace(fit, scale=np.hstack([fit.scale, self._by_line(extra)]))
            return _ratio(fit, varied.maximised(tolerance), df, df)
        chosen = self._distinct(fit.rows) > 1
        df = int(chosen.sum()) - independent(fit.scale[self.lines][chosen]).shape[1]
        if df < 1 or chosen.sum() < 2:
            return "too few levels have failures at two different times"
        if chosen.sum() > _MOST_LEVELS:
            return f"there are more than {_MOST_LEVELS} levels"
        small = self._within(fit, chosen).maximised(tolerance)
        return _ratio(small, replace(small, scale=self._own(chosen)).maximised(tolerance), df, df)

    def family(self, fit: Regression, tolerance: float) -> Outcome:
        """Against the generalized gamma; of the residuals, for a family that it does not hold."""
        family = fit.family
        if family.shape == FREE_LAMBDA and fit.free_lambda:
            return "the generalized gamma is the widest family here; see the probability plot"
        if self._distinct(fit.rows).sum() <= fit.size + 1 and not fit.rows.inspected.any():
            return "too few units failed"
        if not in_gengamma(fit):
            if fit.lots:
                return f"the {family.title} with lots is no special case of a wider family here"
            fit = fit.residuals().maximised(tolerance)
            family = fit.family
        lam = family.lambda_of(np.exp(fit.log_sigma[0]), fit.lam)
        wider = replace(
            fit,
            family=FAMILIES["gengamma"],
            lam=float(family.baseline if abs(family.baseline) == SMALLEST_EXTREME else lam),
            free_lambda=True,
            scale=fit.scale if family.has_sigma else np.ones((len(fit.table), 1)),
        )
        df = wider.size - fit.size
        if fit.rows.inspected.any() and _cells(fit.rows) < wider.size:
            return "the inspections are too few to show the distribution's shape"
        return _ratio(fit, wider.maximised(tolerance), df, df)

    def outlying_levels(self, fit: Regression) -> dict[int, Ratio]:
        """For each level that the relation is free to miss, the gain if it goes its own way."""
        found = {}
        for level in range(self.count):
            own = self._own(np.array([level]))
            if independent(own[self.lines], fit.location[self.lines]).size:
                apart = replace(fit, location=np.hstack([fit.location, own])).maximised()
                if isinstance(ratio := _ratio(fit, apart, 1, 1), Ratio):
                    found[level] = ratio
        return found


def in_gengamma(fit: Regression) -> bool:
    family = fit.family
    varying = family.name == "gamma" and (np.ptp(fit.log_sigma) > 1e-9 or fit.scale.shape[1] > 1)
    return "gengamma" in (family.name, *family.inside) and not varying


def _cells(rows: Rows) -> int:
    """At how many pairs of condition and time the rows show the fraction failed."""
    times, groups = np.r_[rows.lower, rows.upper], np.tile(rows.group, 2)
    seen = (times > 0) & (times < np.inf)
    return len(np.unique(np.column_stack([groups, times])[seen], axis=0))
