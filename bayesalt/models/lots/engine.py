"""What lots add to a regression model's engine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError
from bayesalt.fits.assumptions.regression import Lots, Regression
from bayesalt.fits.interface import Course, OwnFigure
from bayesalt.models.engine.core import Default
from bayesalt.models.engine.regression import RegressionEngine
from bayesalt.models.engine.variants import as_regression
from bayesalt.models.lots.courses import NewLot, TestedLots
from bayesalt.models.lots.likelihood import LotEffects, LotsLikelihood
from bayesalt.models.lots.prior_set import LotPriors
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.paths import Paths
from bayesalt.parts.priors import Bell
from bayesalt.parts.relations import Categorical
from bayesalt.parts.rows import Rows, group_rows
from bayesalt.solvers.maximum import Maximum, Space

_LOG_SD_LIMITS = (-14.0, 5.0)  # The first stands for 0.
_LOG_SD_WIDTH = 1.25  # Of the default prior, which is centred on half of a rough sigma.


class WithLots(RegressionEngine):
    """It comes first among an engine's bases. Its test is divided by one label, the lot."""

    @cached_property
    def _lots(self) -> tuple[str, Categorical, Array]:
        """The label's name, the lots, and each test condition's."""
        (name,) = self.test.nested
        levels, codes = np.unique(self.test.tested.fixed[name], return_inverse=True)
        return name, Categorical(tuple(levels.tolist())), codes

    def check_design(self) -> None:
        """Refuse lots that are only another name for the levels of a stress that is fitted."""
        name, lots, codes = self._lots
        tested, fixed = self.test.tested, self.parameters.fixed
        fitted = {term.stress for term in self.location.terms if term.name not in fixed}
        rivals = {stress: [tested.fixed[stress]] for stress in fitted & tested.fixed.keys()}
        if fitted:
            rivals["stress"] = [self.test.by_level.group[self.test.examples]]
        for stress, columns in sorted(rivals.items(), key=lambda item: item[0] == "stress"):
            sizes = {group_rows(one, codes.size)[1].size for one in (columns, [*columns, codes])}
            if sizes == {len(lots.levels)}:
                raise DataError(
                    f"the lots in {name!r} are confounded with {stress}: each level has one lot of "
                    "its own, so their effects cannot be told apart. Leave lots out, or fix the "
                    "slope"
                )

    def likelihood_of(self, rows: Rows) -> LotsLikelihood:
        return LotsLikelihood(self.kernel_of(rows), self._lots[2][rows.group], self.parameters.size)

    @cached_property
    def latent(self) -> LotEffects:
        name, lots, _ = self._lots
        likelihood = self.likelihood
        assert isinstance(likelihood, LotsLikelihood)
        return LotEffects(self.parameters.size, pd.Index(lots.levels, name=name), likelihood)

    @property
    def spreads(self) -> Sequence[int]:
        return [] if "lot_sd" in self.parameters.fixed else [self.parameters.size - 1]

    @cached_property
    def prior(self) -> LotPriors:
        return LotPriors(self, self.given_priors, self.latent)

    def along(self, paths: Paths) -> Course:
        (name, lots, _), plain = self._lots, self.kernel_course(paths)
        if name not in paths.stresses:
            return NewLot(plain, self.parameters.size)
        return TestedLots(
            plain, self.parameters.size, lots.coded(paths.stresses[name][paths.first])
        )

    def check_conditions(self, where: Conditions, stated: bool) -> None:
        super().check_conditions(where, stated)
        name, lots, _ = self._lots
        for given in (where.fixed, *(one.levels for one in where.schedules)) if stated else ():
            if name in given and (
                lots.invalid(given[name])[0].any()
                or (given is not where.fixed and len(set(given[name])) > 1)
            ):
                raise DataError(
                    f"{name} must be one of the tested lots, for a unit's whole life: leave it out "
                    "to ask about a new lot"
                )

    def guesses(self, rows: Rows) -> Iterator[Array]:
        for theta in super().guesses(rows):
            theta[-1] = np.log(0.5) + (theta[self.spec.locations] if self.spec.scales else 0.0)
            yield theta

    def ranges(self, rows: Rows) -> Space:
        space = super().ranges(rows)
        space.low[-1], space.high[-1] = _LOG_SD_LIMITS
        last = space.low.size - 1
        return space._replace(
            edges=[(last, _LOG_SD_LIMITS[0])], fragile=[one for one in space.fragile if one != last]
        )

    def maximum(self, rows: Rows | None = None, start: Array | None = None) -> Maximum:
        if start is not None:  # Near 0, the log of the spread has no gradient to climb.
            start = np.r_[start[:-1], max(start[-1], next(self.starts(self.test.rows))[-1] - 1)]
        found = super().maximum(rows, start)
        notes = [one for one in found.warnings if not one.startswith("The MLE of lot_sd")]
        if self.spreads and found.cov[-1, -1] == 0:
            notes.append(
                "The MLE of lot_sd is 0, the edge of its range. Wald intervals take that as known, "
                "and are too narrow for a new lot: use mle.profile(), or the posterior."
            )
        return found._replace(warnings=tuple(notes))

    def regressions(self) -> Mapping[str, Regression] | str:
        lots = Lots(self._lots[2], 0.0, bool(self.spreads), LotsLikelihood)
        return {"": as_regression(self, lots)}

    def levels_off(self) -> bool:
        return bool(self.spreads) or super().levels_off()

    def defaults(self) -> list[Default]:
        rough = self.rough_defaults()
        *others, last = rough.each()
        bell = Bell(float(np.log(rough.sigma / 2)), _LOG_SD_WIDTH)
        return [*others, last._replace(prior=replace(last.prior, bell=bell))]

    def facts(self) -> dict[str, str]:
        name, lots, _ = self._lots
        text = (
            f"{len(lots.levels):,}, by {name}. Life is a new lot's unless one is named; LOO leaves "
            "out a unit, not a lot"
        )
        return {"lots": text} | super().facts()

    def figures(self) -> Mapping[str, OwnFigure]:
        from bayesalt.models.lots.plot import FOREST

        return {"lot_effects": FOREST}
