"""Whether one built-in model is a special case of another."""

from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.optional import Nesting
from bayesalt.kernels.baselines import SMALLEST_EXTREME
from bayesalt.kernels.tables import DESIGN, END, EXPOSURE, OFFSET
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.history import history_of
from bayesalt.parts.likelihood import path_lines
from bayesalt.parts.rows import group_rows


class StructureNesting(NamedTuple):
    """The `Nesting` of built-in models."""

    structure: Structure

    def comparable(self, other: Nesting) -> bool:
        """Only if this one also fixes what the other does, in the same sense and alike."""
        if not isinstance(other, StructureNesting):
            return False
        small, big = self.structure, other.structure
        ours, theirs = small.parameters.fixed, big.parameters.fixed
        by_name = {parameter.name: parameter for parameter in small.parameters.reported}
        return all(
            held.name in ours
            and np.isclose(ours[held.name], theirs[held.name], 1e-12, 0)
            and small.meaning(by_name[held.name]).get("relation")
            == big.meaning(held).get("relation")
            for held in big.parameters.reported
            if held.name in theirs
        )

    def why_not_nested(self, bigger: Nesting) -> str | None:
        assert isinstance(bigger, StructureNesting)
        return _why_not_nested(self.structure, bigger.structure)


def _why_not_nested(small: Structure, big: Structure) -> str | None:
    """Why ``small`` is not a special case of ``big``, if it is not."""
    inner, outer = small.family, big.family
    if inner is not outer and outer.name not in inner.inside:
        return f"the {inner.title} is no special case of the {outer.title}"
    if bool(small.spec.threshold) != bool(big.spec.threshold):
        return "a threshold of 0 is on the edge of its range, where the test does not hold"
    if small.experiment.nested and small.experiment.nested != big.experiment.nested:
        return "the second lacks the first's lots"
    if inner.name == "gamma" and outer is not inner and small.spec.scales > 1:
        return "a gamma's lambda varies with its sigma, and the generalized gamma's cannot"
    tables = _aligned(small, big)
    if tables is None:
        return "their schedules differ"
    if small.experiment.tested.schedules and inner.has_sigma and not _same_rule(small, big):
        return "their rules for a change of stress differ"
    (offset, location, scale), (big_offset, big_location, big_scale) = map(
        _split, (small, big), tables
    )
    if not _spans(big_location, np.column_stack([location, offset - big_offset])):
        return "the second's relations cannot reproduce the first's"
    return (
        None if _spans(big_scale, scale) else "the second's sigma cannot vary as the first's does"
    )


def _same_rule(small: Structure, big: Structure) -> bool:
    rules = small.spec.rule, big.spec.rule
    if small.family.baseline == SMALLEST_EXTREME:  # For the Weibull, all rules on the hazard agree.
        return (rules[0] == EXPOSURE) == (rules[1] == EXPOSURE)
    if small.reference and big.reference:
        mine, theirs = small.reference.fixed, big.reference.fixed
        return all(name in theirs and theirs[name] == value for name, value in mine.items())
    return rules[0] == rules[1]


def _aligned(small: Structure, big: Structure) -> list[Array] | None:
    """The two models' segments, line for line, for each combination of their test conditions."""
    groups = [model.experiment.group for model in (small, big)]
    examples, tables = group_rows(groups, groups[0].size)[1], []
    for model, group in zip((small, big), groups):
        history = history_of(model.experiment.tested, model.experiment.rows.time.max(keepdims=True))
        segments, firsts = model.segments(history), history.first[group[examples]]
        lines, sizes = path_lines(segments, firsts)
        tables.append(segments[lines])
    if not small.experiment.tested.schedules and (
        big.keeps_family or not small.experiment.stresses
    ):
        # With a slope of 0 for each scheduled stress, every step is the constant-stress model's.
        return [tables[0].repeat(sizes, axis=0), tables[1]]
    return tables if np.array_equal(tables[0][:, END], tables[1][:, END]) else None


def _split(model: Structure, table: Array) -> tuple[Array, Array, Array]:
    middle = DESIGN + model.spec.locations
    return table[:, OFFSET], table[:, DESIGN:middle], table[:, middle:]


def _spans(basis: Array, columns: Array) -> bool:
    if not columns.size or not basis.size:
        return not columns.size
    return bool(np.abs(columns - basis @ np.linalg.lstsq(basis, columns)[0]).max() < 1e-8)
