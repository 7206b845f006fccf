"""From stresses to a centred, scaled design, and back to coefficients in the user's units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesalt.arguments import Array
from bayesalt.data.lifedata import LifeData, find_column, numeric_column, place
from bayesalt.errors import DataError
from bayesalt.priors import Bell
from bayesalt.relations import Relation, get_relation, label

# The default prior on the change in log life across a stress's tested range.
EFFECT = Bell(0.0, 3.0, nu=3.0)

# The names of parameters, of rows in summaries, and of variables and dimensions in the results.
_RESERVED = frozenset(
    "intercept sigma lambda shape life log_scale b10 median mttf activation_energy_eV "
    "lifetime chain draw row unit point time status count lower upper entry".split()
)


@dataclass(frozen=True)
class Parameter:
    """A quantity whose value, or whose log if it is positive, is ``row @ theta + shift``.

    ``slot`` is the entry of theta that it stands for. ``default`` is that entry's default
    prior, on the same scale.
    """

    name: str
    slot: int
    row: Array
    shift: float = 0.0
    positive: bool = False
    default: Bell | None = None


def relations_of(stress: Mapping[str, Any] | None, argument: str = "stress") -> dict[str, Relation]:
    """The user's ``stress`` argument, checked."""
    if stress is not None and not isinstance(stress, Mapping):
        raise DataError(f"{argument} maps each stress to a relation, such as {{'kv': 'power'}}")
    for name in stress or {}:
        if not isinstance(name, str):
            raise DataError(f"a stress is named by text, not by {name!r}")
        if name in _RESERVED:
            raise DataError(f"a stress cannot be called {name!r}, a name in use: rename the column")
    return {name: get_relation(relation) for name, relation in (stress or {}).items()}


def stress_column(
    data: LifeData, name: str, relation: Relation
) -> tuple[Array, Relation, list[str]]:
    """A stress's checked values, the relation as it applies to them, and any warnings."""
    column = find_column(data, name)
    values = numeric_column(data, column) if relation.numeric else data.columns[column]
    relation, notes = relation._bind(column, values)
    bad, why = relation._invalid(values)
    if bad.any():
        row = int(bad.argmax())
        raise DataError(f"{place(data, row, column)}: {why}, not {label(values[row])}")
    return values, relation, notes


class Term(NamedTuple):
    """One coefficient: its column of the design is ``(g - centre) / spread``."""

    name: str
    stress: str
    relation: Relation
    centre: float
    spread: float


class Predictor:
    """The part of a linear predictor that the stresses make up.

    Each term is 0 in the middle of its tested range and changes by 1 across it, so that neither
    the optimiser nor the default priors depend on a stress's unit.
    """

    def __init__(self, relations: Mapping[str, Relation], tested: Mapping[str, Array]) -> None:
        self.relations, self.terms, self.offset = dict(relations), [], 0.0
        for stress, relation in relations.items():
            values = self.checked(stress, tested[stress])
            g, offset = relation._terms(values), np.atleast_1d(relation._offset(values))
            self.offset += (offset.min() + offset.max()) / 2
            for name, low, high in zip(
                relation._coefficients(stress), g.min(axis=0), g.max(axis=0)
            ):
                centre, spread = (low + high) / 2, high - low
                if not relation.numeric:
                    centre, spread = 1 / (g.shape[1] + 1), 1.0
                elif spread <= 1e-12 * abs(centre):  # One level: it gives no range to go by.
                    effect = relation.unit_effect
                    spread = EFFECT.sigma / effect if effect else abs(centre) or 1.0
                self.terms.append(Term(name, stress, relation, float(centre), float(spread)))

    def arguments(self) -> dict[str, Relation]:
        """The relations, ready for other data: units are kept, and categories forgotten."""
        return {name: one if one.numeric else type(one)() for name, one in self.relations.items()}

    def checked(self, stress: str, values: Array) -> Array:
        relation = self.relations[stress]
        if relation.numeric and values.dtype != float:
            raise DataError(f"{stress} must be a number, not {values[0]!r}")
        bad, why = relation._invalid(values)
        if bad.any():
            raise DataError(f"{stress} = {label(values[bad.argmax()])}: {why}")
        return values

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design matrix with its leading column of ones."""
        offset, columns = np.full(size, -self.offset), [np.ones((size, 1))]
        for stress, relation in self.relations.items():
            checked = self.checked(stress, values[stress])
            offset += relation._offset(checked)
            columns.append(relation._terms(checked))
        matrix = np.hstack(columns)
        for column, term in enumerate(self.terms, 1):
            matrix[:, column] = (matrix[:, column] - term.centre) / term.spread
        return offset, matrix


def group_rows(columns: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Number the distinct combinations in sorted order: each row's number, and a row for each."""
    group, first = np.zeros(size, dtype=np.int64), np.zeros(1, dtype=np.int64)
    for values in columns:
        levels, first, codes = np.unique(values, return_index=True, return_inverse=True)
        if group.any():
            _, first, codes = np.unique(group * levels.size + codes, True, True)
        group = codes
    return group, first
