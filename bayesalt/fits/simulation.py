"""Simulated tests: the model's own units, with new lives, seen through a censoring scheme."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, listing
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.questions import LOG_HUGE, Questions
from bayesalt.parts.censoring import Censoring, Plan, Schemes, infer, observe
from bayesalt.parts.rows import Rows

MAX_UNITS = 5_000_000


def draw_lives(engine: LifeEngine, thetas: Array, units: Rows, rng: np.random.Generator) -> Array:
    """An uncensored life for each unit, given that it reached its entry, under each theta."""
    log_s = -rng.exponential(size=(len(thetas), units.group.size))
    questions, tested = Questions(engine), engine.test.tested
    logs = questions.log_lives(thetas, tested, units.group, units.entry, log_s)
    if np.isnan(logs).any():
        questions.audit(tested)(thetas, logs)
    return np.maximum(np.exp(logs.clip(-LOG_HUGE, LOG_HUGE)), np.nextafter(units.entry, np.inf))


class Simulator:
    """Simulates one model's test under one censoring plan: the given one, or the evident one."""

    def __init__(self, engine: LifeEngine, given: Schemes | None) -> None:
        self.engine, self.test = engine, engine.test
        if self.test.data.n > MAX_UNITS:
            raise DataError(
                f"simulation draws every unit, and is limited to {MAX_UNITS:,}; "
                f"the test has {self.test.data.n:,}"
            )
        self.plan = infer(self.test.by_level.rows) if given is None else self._plan(given)
        self.units = self.test.rows.units()

    def _plan(self, given: Schemes) -> Plan:
        if isinstance(given, Censoring):
            return given
        if not isinstance(given, Mapping) or not all(
            isinstance(scheme, Censoring) for scheme in given.values()
        ):
            raise DataError(
                "censoring must be ba.TypeI, ba.TypeII, ba.Progressive, ba.Inspection or "
                f"ba.AsObserved, or a dict of those by level, not {given!r}"
            )
        tested = self.test.by_level.tested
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
            f"{self.test.by_level.tested.key(i)}: {one}" for i, one in enumerate(self.plan)
        )

    def rows(self, theta: Array, rng: np.random.Generator, renew: bool = True) -> Rows:
        """One simulated test. If ``renew``, whatever is latent is drawn anew too."""
        engine, units = self.engine, self.units
        if renew and engine.latent:
            theta = np.r_[
                theta[: engine.parameters.size], engine.latent.population(theta[None], rng)[0]
            ]
        lives = draw_lives(engine, theta[None], units, rng)[0]
        lower, upper = observe(self.plan, lives, self.test.pooled(units), rng)
        rows = units._replace(lower=lower, upper=upper)
        if engine.causes:
            rows = rows._replace(
                cause=np.where(rows.failed, engine.causes.draw(theta, units.group, lives, rng), -1)
            )
        return rows.merged()

    def data(self, theta: Array, rng: np.random.Generator) -> LifeData:
        """One simulated test, with the columns that the model uses."""
        rows, data = self.rows(theta, rng), self.test.data
        examples = self.test.examples[rows.group]
        columns = {name: data.columns[name][examples] for name in self.test.columns}
        if causes := self.test.causes:
            columns[causes.column] = np.array([*causes.names, None], object)[rows.cause]
        blank = LifeData(rows.lower, rows.upper, rows.entry, rows.weight, columns)
        return replace(
            blank,
            time_unit=data.time_unit,
            use=data.use,
            schedule=data.schedule,
            source="Simulated.",
        )
