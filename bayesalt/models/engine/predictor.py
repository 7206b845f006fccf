"""From stresses to a centred, scaled design, and back to coefficients in the user's units."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.parts.relations import Relation

EFFECT = 3.0  # A large change in log life across a stress's tested range.


class Term(NamedTuple):
    """One coefficient: its column of the design is ``(g - centre) / spread``."""

    name: str
    stress: str
    relation: Relation
    centre: float
    spread: float


def nominal_range(relation: Relation, g: float) -> float:
    """What stands for the range of g, where there is only this one value of it."""
    return EFFECT / relation.unit_effect if relation.unit_effect else abs(g) or 1.0


class Predictor:
    """The part of a linear predictor that the stresses make up.

    Each term is 0 in the middle of its tested range and changes by 1 across it, so that the
    optimiser does not depend on a stress's unit.
    """

    def __init__(self, relations: Mapping[str, Relation], tested: Mapping[str, Array]) -> None:
        self.relations, self.terms, self.offset = dict(relations), [], 0.0
        for stress, relation in relations.items():
            values = relation.checked(stress, tested[stress])
            g, offset = relation.terms(values), np.atleast_1d(relation.offset(values))
            self.offset += (offset.min() + offset.max()) / 2
            for name, low, high in zip(relation.coefficients(stress), g.min(axis=0), g.max(axis=0)):
                centre, spread = (low + high) / 2, high - low
                if not relation.numeric:
                    centre, spread = 1 / (g.shape[1] + 1), 1.0
                elif spread <= 1e-12 * abs(centre):  # One level: it gives no range to go by.
                    spread = nominal_range(relation, centre)
                self.terms.append(Term(name, stress, relation, float(centre), float(spread)))

    def arguments(self) -> dict[str, Relation]:
        """The relations, ready for other data: units are kept, and categories forgotten."""
        return {name: one if one.numeric else type(one)() for name, one in self.relations.items()}

    def columns(self, stress: str) -> list[int]:
        """A stress's columns in the design."""
        return [i for i, term in enumerate(self.terms, 1) if term.stress == stress]

    def levels(self, stress: str, design: Array) -> Array:
        """A categorical stress's level in each line of a design, by its position."""
        own = design[:, self.columns(stress)] > 0
        return own @ np.arange(1, own.shape[1] + 1)

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design matrix with its leading column of ones."""
        offset, columns = np.full(size, -self.offset), [np.ones((size, 1))]
        for stress, relation in self.relations.items():
            checked = relation.checked(stress, values[stress])
            offset += relation.offset(checked)
            columns.append(relation.terms(checked))
        matrix = np.hstack(columns)
        for column, term in enumerate(self.terms, 1):
            matrix[:, column] = (matrix[:, column] - term.centre) / term.spread
        return offset, matrix
