"""Simulated tests: the model's own units, with new lives, seen through a censoring scheme."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesalt import censoring
from bayesalt.arguments import Array
from bayesalt.censoring import Censoring, Plan
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, listing
from bayesalt.likelihood import Rows

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel

MAX_UNITS = 5_000_000


class Simulator:
    """Simulates one model's test under one censoring plan: the given one, or the evident one."""

    def __init__(self, model: "ParametricModel", given: Any) -> None:
        if model.data.n > MAX_UNITS:
            raise DataError(
                f"simulation draws every unit, and is limited to {MAX_UNITS:,}; "
                f"the test has {model.data.n:,}"
            )
        self.model, rows = model, model._rows
        self.plan = censoring.infer(rows) if given is None else self._plan(given)
        units = rows.where(np.repeat(np.arange(rows.weight.size), rows.weight.astype(int)))
        self.units = units._replace(weight=np.ones(units.weight.size))

    def _plan(self, given: Any) -> Plan:
        if isinstance(given, Censoring):
            return given
        if not isinstance(given, Mapping) or not all(
            isinstance(scheme, Censoring) for scheme in given.values()
        ):
            raise DataError(
                "censoring must be ba.TypeI, ba.TypeII, ba.Progressive, ba.Inspection or "
                f"ba.AsObserved, or a dict of those by level, not {given!r}"
            )
        levels = [self.model._tested.key(i) for i in range(self.model._tested.size)]
        if set(levels) != set(given):
            raise DataError(f"censoring needs a scheme for each of the levels {listing(levels)}")
        return [given[level] for level in levels]

    def __str__(self) -> str:
        if isinstance(self.plan, Censoring):
            return repr(self.plan)
        if len(set(self.plan)) == 1:
            return repr(self.plan[0])
        return listing(f"{self.model._tested.key(i)}: {one}" for i, one in enumerate(self.plan))

    def rows(self, theta: Array, rng: np.random.Generator) -> Rows:
        """One simulated test."""
        model, units = self.model, self.units
        log_s = -rng.exponential(size=(1, units.group.size))
        logs = model._life.log_lives(theta[None], model._tested, units.group, units.entry, log_s)
        lives = np.maximum(np.exp(logs[0].clip(-690, 690)), np.nextafter(units.entry, np.inf))
        return censoring.observe(self.plan, lives, units, rng)

    def data(self, theta: Array, rng: np.random.Generator) -> LifeData:
        """One simulated test, with the columns that the model uses."""
        rows, data = self.rows(theta, rng), self.model.data
        examples = self.model._example_rows[rows.group]
        columns = {name: data.columns[name][examples] for name in self.model._columns}
        blank = LifeData(rows.lower, rows.upper, rows.entry, rows.weight, columns)
        return replace(
            blank,
            time_unit=data.time_unit,
            use=data.use,
            schedule=data.schedule,
            source="Simulated.",
        )
