"""From stresses to a centred, scaled design, and back to coefficients in the user's units."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.parts.priors import Bell
from bayesalt.parts.relations import Relation

# The default prior on the change in log life across a stress's tested range.
EFFECT = Bell(0.0, 3.0, nu=3.0)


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
            values = relation.checked(stress, tested[stress])
            g, offset = relation.terms(values), np.atleast_1d(relation.offset(values))
            self.offset += (offset.min() + offset.max()) / 2
            for name, low, high in zip(relation.coefficients(stress), g.min(axis=0), g.max(axis=0)):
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
