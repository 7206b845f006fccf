"""Simulated tests: the model's own units, with new lives, seen through a censoring scheme."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.observations import MOST_UNITS
from bayesalt.core.quantities import Quantities
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, listing
from bayesalt.lifetimes.observations import LifeObservations, experiment_of, lives_of
from bayesalt.lifetimes.units import read_out
from bayesalt.parts.censoring import Censoring, Plan, Schemes, infer, observe, stops_of
from bayesalt.parts.lives import draw_lives
from bayesalt.parts.rows import Rows, levels_of

MAX_UNITS = 5_000_000
_AT_A_TIME = 500_000  # Draws by units.


class LifeSimulator:
    """Simulates one model's test under one censoring plan: the given one, or the evident one."""

    def __init__(self, core: Core, given: Schemes | None) -> None:
        self.core, self.experiment, self._given = core, experiment_of(core), given
        if self.experiment.data.n > MAX_UNITS:
            raise DataError(
                f"simulation draws every unit, and is limited to {MAX_UNITS:,}; "
                f"the test has {self.experiment.data.n:,}"
            )
        self.units = self.experiment.rows.units()

    @cached_property
    def plan(self) -> Plan:
        if (given := self._given) is None:
            return infer(self.experiment.by_level.rows)
        if isinstance(given, Censoring):
            return given
        if not isinstance(given, Mapping) or not all(
            isinstance(scheme, Censoring) for scheme in given.values()
        ):
            raise DataError(
                "censoring must be ba.TypeI, ba.TypeII, ba.Progressive, ba.Inspection or "
                f"ba.AsObserved, or a dict of those by level, not {given!r}"
            )
        tested = self.experiment.by_level.tested
        levels = [tested.key(i) for i in range(tested.size)]
        if set(levels) != set(given):
            raise DataError(f"censoring needs a scheme for each of the levels {listing(levels)}")
        return [given[level] for level in levels]

    def __str__(self) -> str:
        if isinstance(self.plan, Censoring):
            return repr(self.plan)
        if len(set(self.plan)) == 1:
            return repr(self.plan[0])
        return listing(
            f"{self.experiment.by_level.tested.key(i)}: {scheme}"
            for i, scheme in enumerate(self.plan)
        )

    def _lives(self, thetas: Array, rng: np.random.Generator) -> Array:
        """An uncensored life for each unit, under each theta."""
        quantities, tested = Quantities(self.core.life), self.experiment.tested
        log_isf = partial(quantities.log_isf, thetas, tested)
        if np.isnan(lives := draw_lives(log_isf, self.units, len(thetas), rng)).any():
            quantities.validate(tested)(thetas, lives)
        return lives

    def rows(self, theta: Array, rng: np.random.Generator, renew: bool = True) -> Rows:
        """One simulated test. If ``renew``, any random effects are drawn anew too."""
        effects, modes, units = self.core.effects, self.core.modes, self.units
        if renew and effects:
            theta = np.r_[theta[: effects.size], effects.population(theta[None], rng)[0]]
        lives = self._lives(theta[None], rng)[0]
        lower, upper = observe(self.plan, lives, self.experiment.pooled(units), rng)
        rows = units._replace(lower=lower, upper=upper)
        if modes:
            causes = modes.draw(theta, units.group, lives, rng)
            rows = rows._replace(cause=np.where(rows.failed, causes, -1))
        return rows.merged()

    def observations(self, theta: Array, rng: np.random.Generator) -> LifeObservations:
        return lives_of(self.core).with_rows(self.rows(theta, rng))

    def data(self, theta: Array, rng: np.random.Generator) -> LifeData:
        """One simulated test, with the columns that the model uses."""
        rows, data = self.rows(theta, rng), self.experiment.data
        examples = self.experiment.examples[rows.group]
        columns = {name: data.columns[name][examples] for name in self.experiment.columns}
        if causes := self.experiment.causes:
            columns[causes.column] = np.array([*causes.names, None], object)[rows.cause]
        blank = LifeData(rows.lower, rows.upper, rows.entry, rows.weight, columns)
        return replace(
            blank,
            time_unit=data.time_unit,
            use=data.use,
            schedule=data.schedule,
            source="Simulated.",
        )

    def recorded(self, thetas: Array, rng: np.random.Generator) -> Array:
        """Each unit keeps the stop that it really had, and the units are in the data's order.

        A stopping rule applied afresh, as in a bootstrap, would give survivors times that never
        equal the observed ones, and LOO-PIT would then reject a right model.
        """
        experiment, units = self.experiment, self.units
        if experiment.data.n > MOST_UNITS:
            raise DataError(f"predictions unit by unit are limited to {MOST_UNITS:,} units")
        pooled = experiment.pooled(units)
        stops, size = stops_of(pooled, rng), max(1, _AT_A_TIME // experiment.data.n)
        batches = np.split(thetas, range(size, len(thetas), size))
        times = np.minimum(np.vstack([self._lives(batch, rng) for batch in batches]), stops)
        for part in levels_of(pooled) if units.inspected.any() else ():
            times[:, part] = read_out(times[:, part], units.where(part), stops[part])
        in_order = np.empty_like(times)
        in_order[:, np.argsort(experiment.unit_rows, kind="stable")] = times
        return in_order
