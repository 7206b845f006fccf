"""From stresses to a centred, scaled design, and back to coefficients in the user's units."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.parts.relations import Relation

EFFECT = 3.0  # A large change in log life across a stress's tested range.


class Term(NamedTuple):
    """One coefficient: its column of the design is ``(g - centre) / spread``.

    For an interaction, g is the product of the design's two columns ``factors``.
    """

    name: str
    stress: str
    relation: Relation
    centre: float
    spread: float
    factors: tuple[int, ...] = ()


def nominal_range(relation: Relation, g: float) -> float:
    """What stands for the range of g, where there is only this one value of it."""
    return EFFECT / relation.unit_effect if relation.unit_effect else abs(g) or 1.0


class Predictor:
    """The part of a linear predictor that the stresses make up.

    Each term is 0 in the middle of its tested range and changes by 1 across it, so that the
    optimiser does not depend on a stress's unit.
    """

    def __init__(
        self,
        relations: Mapping[str, Relation],
        tested: Mapping[str, Array],
        interactions: Sequence[tuple[str, str]] = (),
    ) -> None:
        self.relations, self.interactions, self.offset = dict(relations), list(interactions), 0.0
        self.terms: list[Term] = []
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
        for first, other in interactions:
            for i, k in product(self.columns(first), self.columns(other)):
                name, spread = (
                    f"{self.terms[i - 1].name}:{self.terms[k - 1].name}",
                    0.25 if i == k else 0.5,
                )
                self.terms.append(Term(name, f"{first}:{other}", Relation(), 0.0, spread, (i, k)))

    def raw(self) -> Array:
        """The map from the design's coefficients to those of 1, each g, and their products."""
        matrix = np.eye(1 + len(self.terms))
        for column, term in enumerate(self.terms, 1):
            if not term.factors:
                matrix[[0, column], column] = -term.centre / term.spread, 1 / term.spread
                continue
            (i, k), first, other = term.factors, *(self.terms[i - 1] for i in term.factors)
            size = matrix[column, column] = 1 / (term.spread * first.spread * other.spread)
            matrix[0, column] = size * first.centre * other.centre
            matrix[i, column] -= size * other.centre
            matrix[k, column] -= size * first.centre
        return matrix

    def turns(self, coefficients: Array, asked: Array) -> list[str]:
        """The stresses whose effect changes its sign between the test and a line of design."""
        inside = asked.clip(-0.5, 0.5)
        numeric = np.array(
            [False, *(term.relation.numeric and not term.factors for term in self.terms)]
        )
        if (np.abs(asked - inside)[numeric] < 1e-9).all():
            return []
        points = np.where(numeric, [asked, inside, 0 * asked], asked)
        slopes = np.tile(coefficients, (3, 1))
        for column, term in enumerate(self.terms, 1):
            for i, k in (term.factors, term.factors[::-1]) if term.factors else ():
                slopes[:, i] += coefficients[column] / term.spread * points[:, k]
        turned = numeric & (slopes.min(axis=0) < 0) & (slopes.max(axis=0) > 0)
        return [term.stress for term, does in zip(self.terms, turned[1:]) if does]

    def arguments(self) -> dict[str, Relation]:
        """The relations, ready for other data: units are kept, and categories forgotten."""
        return {
            name: relation if relation.numeric else type(relation)()
            for name, relation in self.relations.items()
        }

    def columns(self, stress: str) -> list[int]:
        """A stress's columns in the design."""
        return [i for i, term in enumerate(self.terms, 1) if term.stress == stress]

    def levels(self, stress: str, design: Array) -> Array:
        """A categorical stress's level in each line of a design, by its position."""
        own = design[:, self.columns(stress)] > 0
        return own @ np.arange(1, own.shape[1] + 1)

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design matrix with its leading column of ones."""
        if not self.terms:
            return np.zeros(size), np.ones((size, 1))
        offset, columns = np.full(size, -self.offset), [np.ones((size, 1))]
        for stress, relation in self.relations.items():
            checked = relation.checked(stress, values[stress])
            offset += relation.offset(checked)
            columns.append(relation.terms(checked))
        columns += [columns[0] for term in self.terms if term.factors]
        matrix = np.concatenate(columns, axis=1)
        for column, term in enumerate(self.terms, 1):
            if term.factors:
                matrix[:, column] = matrix[:, term.factors].prod(axis=1)
            matrix[:, column] = (matrix[:, column] - term.centre) / term.spread
        return offset, matrix
