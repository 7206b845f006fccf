"""The test as a model sees it: its observations, and the conditions that they were made under."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import LifeData, match
from bayesalt.errors import Note, listing
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.factors import Factors
from bayesalt.parts.history import StressHistory, history_of
from bayesalt.parts.relations import Relation
from bayesalt.parts.rows import Rows, group_rows, levels_of

MOST_LEVELS = 12


class Tested(NamedTuple):
    """One test condition and its observations."""

    number: int
    name: str
    at: Conditions
    rows: Rows


class Causes(NamedTuple):
    """The column that names each failure's cause, the names, and each data row's number or -1."""

    column: str
    names: Sequence[str]
    numbers: Array


@dataclass(frozen=True)
class Experiment:
    """Data, sorted into test conditions.

    Attributes
    ----------
    tested, group
        The conditions, and each data row's number among them.
    relations, seen
        Each stress's relation, which says what values it can take, and the values that were tested.
    columns
        The data's columns that the model uses.
    assumptions
        What was assumed in setting the model up, beyond what was assumed in reading the data.
    nested, coarse
        The labels, such as a lot, that divide the stress levels into conditions; and the same test
        with its levels undivided. A question may leave such a label out.
    causes
        What tells the failures apart, if anything does.
    """

    data: LifeData
    tested: Conditions
    group: Array
    relations: Mapping[str, Relation] = field(default_factory=dict)
    seen: Mapping[str, Array] = field(default_factory=dict)
    columns: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    nested: tuple[str, ...] = ()
    coarse: "Experiment | None" = None
    causes: Causes | None = None

    @property
    def by_level(self) -> "Experiment":
        return self.coarse or self

    def divided(self, labels: Mapping[str, Array]) -> "Experiment":
        """With its conditions divided by these columns, whose labels a question may leave out."""
        group, examples = group_rows([self.group, *labels.values()], self.group.size)
        levels, own = (
            self.group[examples],
            {name: column[examples] for name, column in labels.items()},
        )
        tested = self.tested.take(levels)
        return replace(
            self,
            tested=replace(tested, fixed={**tested.fixed, **own}, labels={**tested.labels, **own}),
            group=group,
            seen=self.seen
            if tested.schedules
            else {name: column[levels] for name, column in self.seen.items()},
            nested=tuple(labels),
            coarse=self,
        )

    def pooled(self, rows: Rows) -> Rows:
        """The rows with their levels' numbers for their conditions'. The order by level holds."""
        if self.coarse is None:
            return rows
        return rows._replace(group=self.coarse.group[self.examples][rows.group])

    @property
    def cause_labels(self) -> Array:
        """Each data row's, as text; none if failures are not told apart."""
        if self.causes is None:
            return np.empty(0)
        return np.array([*self.causes.names, ""])[self.causes.numbers]

    @property
    def stresses(self) -> list[str]:
        return list(self.relations)

    @property
    def notes(self) -> list[str]:
        """The warnings that every fit repeats."""
        dropped = Note(f"{self.data.dropped:,} rows with a missing value were dropped.", "dropped")
        return [*self.data.notes, *([dropped] if self.data.dropped else []), *self.assumptions]

    @property
    def data_rows(self) -> Rows:
        """The rows as the user gave them."""
        data = self.data
        return Rows(
            data.lower,
            data.upper,
            data.entry,
            self.group,
            data.count,
            self.causes.numbers if self.causes else None,
        )

    @cached_property
    def rows(self) -> Rows:
        """The rows, sorted and merged."""
        return self.data_rows.merged()

    @cached_property
    def unit_rows(self) -> Array:
        """The merged row of each unit, in the data's order, which all models of the data share."""
        return self.data_rows.merged_positions().repeat(self.data.count.astype(int))

    @cached_property
    def examples(self) -> Array:
        """A data row of each condition."""
        return np.unique(self.group, return_index=True)[1]

    @property
    def factors(self) -> Factors:
        """With the use condition that comes with the data, if that covers the stresses."""
        given = self.data.use or {}
        found = {name: match(name, given) for name in self.relations}
        use = None if None in found.values() else {name: given[str(k)] for name, k in found.items()}
        seen = {**self.seen, **{name: self.tested.fixed[name] for name in self.nested}}
        own = self.by_level.tested if self.tested.schedules else None
        return Factors(self.relations, seen, self.nested, list(self.data.columns), use, own)

    def history(self, rows: Rows) -> StressHistory:
        """The test conditions, exact at the times of these sorted rows."""
        if not self.tested.schedules:
            return history_of(self.tested)
        bounds = np.column_stack([rows.lower, rows.upper, rows.entry])
        parts = [bounds[part] for part in levels_of(rows)]
        return history_of(self.tested, [part[part < np.inf] for part in parts])

    def levels(self) -> list[Tested]:
        """The stress levels; of very many, those that have the most units."""
        if self.coarse:
            return self.coarse.levels()
        rows, tested, parts = self.rows, self.tested, levels_of(self.rows)
        units = np.bincount(rows.group, rows.weight)
        chosen = np.sort(np.argsort(-units, kind="stable")[:MOST_LEVELS])
        names = [tested.describe(i) if tested.labels else "all units" for i in chosen]
        return [
            Tested(i, name, tested.pick(i), rows.where(parts[i])) for i, name in zip(chosen, names)
        ]

    def facts(self) -> dict[str, str]:
        """The columns that play no part, and the unit of time, as lines to show."""
        unused = listing(name for name in self.data.columns if name not in self.columns)
        facts = {"not used": unused, "time unit": self.data.time_unit}
        return {name: text for name, text in facts.items() if text}
