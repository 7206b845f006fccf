"""What a test's failures determine, and what they leave to the prior."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError, listing
from bayesalt.kernels.tables import DESIGN, Spec
from bayesalt.models.regression.fixed_values import FixedValues
from bayesalt.models.regression.predictor import Predictor
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.relations import Categorical, label
from bayesalt.parts.rows import Rows

SCARCE = 2  # If a slope rests on this many failures or fewer, the choice of prior moves it much.


class Estimability:
    """Some rows of a regression model, seen as points of its design."""

    def __init__(
        self,
        experiment: Experiment,
        rows: Rows,
        likelihood: KernelLikelihood,
        predictors: tuple[Predictor, Predictor],
        known: FixedValues,
    ) -> None:
        self._experiment, self._rows, self._likelihood = experiment, rows, likelihood
        first, scales = (int(count) for count in Spec(*likelihood.spec)[2:4])
        self._location = slice(DESIGN, DESIGN + first)
        columns = self._location, slice(DESIGN + first, DESIGN + first + scales)
        self._parts = list(zip(("", "sigma_"), predictors, columns))
        self._known = known

    def _free(self, part: int, segments: Array) -> tuple[Array, list[str]]:
        """The design of the location, or of ln sigma, for what is not fixed; and the names."""
        prefix, predictor, columns = self._parts[part]
        names = [prefix[:-1] or "intercept", *(prefix + term.name for term in predictor.terms)]
        if not self._known.slots:
            return segments[:, columns], names
        slots = np.arange(columns.start, columns.stop) - DESIGN
        free = np.setdiff1d(slots, self._known.slots)
        design = segments[:, columns] @ self._known.frame[np.ix_(slots, free)]
        return design, [names[slot - slots[0]] for slot in free]

    @cached_property
    def _visited(self) -> Array:
        return self._likelihood.visited(np.zeros(self._rows.time.size), self._rows.time)

    @cached_property
    def _failing(self) -> Array:
        """The segments in which units failed."""
        rows = self._rows
        return self._likelihood.visited(rows.lower, np.where(rows.failed, rows.upper, 0.0))

    @cached_property
    def two_sided(self) -> Array:
        """The rows of failures at test conditions whose life the data bound from both sides."""
        rows = self._rows
        return rows.failed & (np.bincount(rows.group, rows.lower > rows.entry) > 0)[rows.group]

    def _undetermined(self, segments: Array) -> list[str]:
        """The coefficients that the design of these segments cannot tell from earlier ones."""
        names = []
        sloped = (part for part in (0, 1) if self._parts[part][1].terms)
        for design, own in (self._free(part, segments) for part in sloped):
            gram = design.T @ design / max(len(design), 1)
            if len(own) > 1 and np.linalg.eigvalsh(gram)[0] < 1e-12:
                ranks = [
                    np.linalg.matrix_rank(gram[:i, :i], 1e-12) for i in range(1, len(gram) + 1)
                ]
                names += [own[i + 1] for i in np.flatnonzero(np.diff(ranks) == 0)]
        return names

    def _absent(self, segments: Array) -> list[str]:
        """The levels of categorical stresses at which none of these segments lies."""
        found = []
        for _, predictor, columns in self._parts:
            for stress, relation in predictor.relations.items():
                if isinstance(relation, Categorical):
                    seen = set(predictor.levels(stress, segments[:, columns]).tolist())
                    levels = enumerate(relation.levels)
                    found += [f"{stress} = {label(level)}" for i, level in levels if i not in seen]
        return list(dict.fromkeys(found))

    def require_estimable(self) -> None:
        """Raise if a slope has no MLE."""
        if not self._undetermined(self._failing):
            return
        if names := self._undetermined(self._visited):
            raise FitError(
                f"no MLE of the slope of {listing(names)}",
                "it was tested at only one stress level, or only in step with another stress. Drop "
                "it, or sample() with a prior for it",
                code="not_identified",
                parameter=names[0],
            )
        if not self._experiment.tested.schedules and (names := self._separated()):
            where = listing(self._absent(self._failing)) or "the other stress levels"
            raise FitError(
                f"no finite MLE of the slope of {listing(names)}",
                f"no unit failed at {where}, so the steeper the slope, the better the fit. Use "
                "sample(), with a prior for it",
                code="no_finite_mle",
                parameter=names[0],
            )

    def _separated(self) -> list[str]:
        """The slopes that can lengthen survivors' lives without end and move no failure's."""
        from scipy.optimize import linprog

        (every, names), (failing, _) = (
            self._free(0, points) for points in (self._visited, self._failing)
        )
        if not names:
            return []
        zeros = np.zeros(len(every)), np.zeros(len(failing))
        best = linprog(-every.sum(axis=0), -every, zeros[0], failing, zeros[1], (-1, 1))
        if not best.success or best.fun > -1e-6:
            return []
        return [
            name
            for name, change in zip(names, best.x)
            if abs(change) > 1e-6 and name != "intercept"
        ]

    def _without_a_few(self, chosen: Array) -> Array:
        """The segments of the chosen failures, less those with the most leverage."""
        rows = self._rows
        lines = self._experiment.history(rows).locate(rows.group[chosen], rows.upper[chosen][None])[
            0
        ]
        lines, which = np.unique(lines, return_inverse=True)
        segments, counts = self._likelihood.segments[lines], np.bincount(which, rows.weight[chosen])
        design = np.hstack([self._free(part, segments)[0] for part in (0, 1)])
        for _ in range(SCARCE if lines.size else 0):
            spread = design @ np.linalg.pinv(design.T * counts @ design, hermitian=True)
            counts[((spread * design).sum(axis=1) * (counts > 0)).argmax()] -= counts.any()
        return segments[counts > 0]

    def open_slopes(self) -> Sequence[str]:
        """Those that the failures do not fix."""
        return self._undetermined(self._failing)

    def gap(self) -> str | None:
        """What the failures leave undetermined, or rest on very few of, if anything."""
        rows = self._rows
        if not rows.failed.any():
            return "No unit failed, so the data give only a lower bound on life"
        if names := self.open_slopes():
            if levels := self._absent(self._failing):
                return f"No unit failed at {listing(levels)}, so life there has only a lower bound"
            return f"Units failed at too few stress levels to fix the slope of {listing(names)}"
        rest = self._without_a_few(self.two_sided)
        if not len(rest):
            return f"At most {SCARCE} failures show how long life is"
        if names := self._undetermined(rest):
            levels = self._absent(rest)
            what = f"life at {listing(levels)}" if levels else f"the slope of {listing(names)}"
            return f"At most {SCARCE} failures fix {what}"
        return None

    def bounds_sigma(self) -> bool:
        """Whether the likelihood falls fast enough, as sigma grows, for a flat prior on its log.

        Each failure with two finite bounds makes it fall as 1 / sigma, while each coefficient of
        the location spreads out as sigma does.
        """
        rows = self._rows
        bounded = rows.failed & (rows.lower > rows.entry)
        if rows.weight @ bounded <= len(self._free(0, self._visited)[1]):
            return False
        return not (self._parts[1][1].terms and self._undetermined(self._without_a_few(bounded)))
