"""From a model's arguments to its `Experiment`: which columns and schedules set the stresses."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.cells import text_of
from bayesalt.data.labels import as_labels, positions
from bayesalt.data.lifedata import LifeData, last_seen, match, place
from bayesalt.data.reader import Source
from bayesalt.data.stresses import as_life_data, find_column, for_model, numeric_column
from bayesalt.errors import DataError, listing
from bayesalt.parts.conditions import Conditions, named_as, renamed
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.relations import Relation, get_relation, label
from bayesalt.parts.rows import group_rows
from bayesalt.parts.schedules import Schedule

type Stresses = Mapping[str, str | Relation]
type Interactions = Sequence[Sequence[str]] | None
type Schedules = Schedule | Mapping[Hashable, Schedule]

# The names of parameters, of rows in summaries, and of variables and dimensions in the results.
RESERVED = frozenset(
    "intercept sigma lambda shape life log_scale b10 median mttf activation_energy_eV "
    "lifetime chain draw row unit point time status count lower upper entry".split()
)


def relations_of(stress: Stresses | None, argument: str = "stress") -> dict[str, Relation]:
    """The user's ``stress`` argument, checked."""
    if stress is not None and not isinstance(stress, Mapping):
        raise DataError(f"{argument} maps each stress to a relation, such as {{'kv': 'power'}}")
    for name in stress or {}:
        if not isinstance(name, str):
            raise DataError(f"a stress is named by text, not by {name!r}")
        if name in RESERVED:
            raise DataError(f"a stress cannot be called {name!r}, a name in use: rename the column")
    return {name: get_relation(relation) for name, relation in (stress or {}).items()}


def interactions_of(
    given: Interactions, relations: Mapping[str, Relation]
) -> list[tuple[str, str]]:
    """The user's ``interactions`` argument, checked."""
    pairs: list[tuple[str, str]] = []
    for pair in given or ():
        if isinstance(pair, str) or len(pair) != 2:
            raise DataError(
                f"interactions is a list of pairs, such as [('celsius', 'volts')], not {given!r}"
            )
        first, other = (
            next(iter(named_as({name: 0}, list(relations), "interactions"))) for name in pair
        )
        if {first, other} in map(set, pairs):
            raise DataError(f"interactions has {first} with {other} twice")
        if first == other and not relations[first].numeric:
            raise DataError(f"{first} is categorical, and has no quadratic term")
        pairs.append((first, other))
    return pairs


def stress_column(
    data: LifeData, name: str, relation: Relation
) -> tuple[Array, Relation, list[str]]:
    """A stress's checked values, the relation as it applies to them, and any warnings."""
    column = find_column(data, name)
    values, title = (
        numeric_column(data, column) if relation.numeric else (data.columns[column], column)
    )
    relation, notes = relation.bind(title, values)
    bad, why = relation.invalid(values)
    if bad.any():
        row = int(bad.argmax())
        raise DataError(f"{place(data, row, column)}: {why}, not {label(values[row])}")
    return values, relation, notes


def schedule_for(data: Source, schedule: Schedules | None) -> Schedules:
    """The schedule that was given, or else the one that a bundled data set carries."""
    found = data.schedule if schedule is None and isinstance(data, LifeData) else schedule
    each = list(found.values()) if isinstance(found, Mapping) else [found]
    if not each or not all(isinstance(candidate, Schedule) for candidate in each):
        raise DataError(
            "a step-stress model needs a schedule: ba.Steps(changes=[90], x=[0.5, 1.5]), "
            "a ba.Ramp, or a dict of them by name"
        )
    return cast("Schedules", found)


def at_constant_stress(source: Source, relations: Mapping[str, Relation]) -> Experiment:
    """A test in which each unit's stresses are in the data's columns."""
    data = as_life_data(source, relations)
    columns = [find_column(data, name) for name in relations]
    data = for_model(_with_categories(data, relations), columns)
    values, bound, found = _columns(data, relations)
    if data.schedule is not None:
        found.append("These data are from a step-stress test, and this model ignores the steps.")
    group, examples = group_rows(values.values(), len(data))
    levels = {name: column[examples] for name, column in values.items()}
    tested = Conditions(examples.size, levels, levels)
    return Experiment(data, tested, group, bound, levels, columns, found)


def under_schedules(
    source: Source, relations: Mapping[str, Relation], schedule: Schedules, naming: str
) -> Experiment:
    """A test in which schedules set some stresses. The column ``naming`` tells each row's."""
    several = isinstance(schedule, Mapping)
    given = schedule if isinstance(schedule, Mapping) else {None: schedule}
    schedules = [renamed(stated, list(relations)) for stated in given.values()]
    covariates = [name for name in relations if all(name not in s.levels for s in schedules)]
    scheduled = [name for name in relations if name not in covariates]
    for name in scheduled:
        if any(name not in steps.levels for steps in schedules):
            raise DataError(f"some schedules set {name} and others do not: set it in each")
    data = as_life_data(source, [*relations, naming])
    columns = [find_column(data, name) for name in [naming] * several + covariates]
    data = _with_categories(data, {name: relations[name] for name in covariates})
    data = for_model(as_labels(data, columns[0]) if several else data, columns)
    which = _row_schedules(data, columns[0], list(given)) if several else np.zeros(len(data), int)
    values, bound, notes = _columns(data, {name: relations[name] for name in covariates})
    for name in scheduled:
        levels = np.concatenate([steps.levels[name] for steps in schedules])
        if relations[name].numeric and levels.dtype == object:
            raise DataError(f"{name} must be a number, not {levels[0]!r}")
        bound[name], more = relations[name].bind(name, levels)
        notes += more
    column = None if several else match(naming, data.columns)
    if column and len(set(data.columns[column].tolist())) > 1:
        notes.append(f"Column {column!r} is not used: every row follows the one schedule.")

    group, examples = group_rows([which, *values.values()], len(data))
    fixed = {name: column[examples] for name, column in values.items()}
    labels = ({naming: np.fromiter(given, object)[which[examples]]} if several else {}) | fixed
    tested = Conditions(examples.size, fixed, labels, [schedules[i] for i in which[examples]])
    times = last_seen(data)
    parts = [schedules[i].seen(times[which == i]) for i in set(which.tolist())]
    seen = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} | fixed
    return Experiment(data, tested, group, {**relations, **bound}, seen, columns, notes)


def _with_categories(data: LifeData, relations: Mapping[str, Relation]) -> LifeData:
    for name in (name for name, relation in relations.items() if not relation.numeric):
        data = as_labels(data, find_column(data, name), setting=True)
    return data


def _columns(
    data: LifeData, relations: Mapping[str, Relation]
) -> tuple[dict[str, Array], dict[str, Relation], list[str]]:
    values, bound, notes = {}, {}, []
    for name, relation in relations.items():
        values[name], bound[name], more = stress_column(data, name, relation)
        notes += more
    return values, bound, notes


def _row_schedules(data: LifeData, column: str, names: list[Hashable]) -> Array:
    """Each row's position among the named schedules."""
    known = [text_of(name) or str(name) for name in names]
    if len({name.lower() for name in known}) < len(names):
        raise DataError(f"two schedules have the same name: {listing(names)}")
    values = data.columns[column]
    which = positions(values, known)
    if (which < 0).any():  # A schedule that is named by a number takes 01 as well as 1.
        numbered = [name if isinstance(name, int | float) else np.nan for name in names]
        which = np.where(which < 0, positions(values, numbered), which)
    if (which < 0).any():
        row = int(which.argmin())
        raise DataError(
            f"{place(data, row, column)}: there is no schedule {label(values[row])!r}, only "
            f"{listing(names)}"
        )
    return which
