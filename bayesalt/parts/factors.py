"""The stresses that a model relates life to, and so the conditions that it can be asked about."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, warn
from bayesalt.parts.conditions import At, Conditions, parse
from bayesalt.parts.plausibility import far_notes
from bayesalt.parts.relations import Relation


@dataclass(frozen=True)
class Factors:
    """The factors of the experiment.

    Attributes
    ----------
    relations, seen
        Each stress's relation, which says what values it can take, and the values that were tested.
    labels
        The factors, such as a lot, that a question may leave out. They are in ``seen`` too.
    headings
        The data's column headings, which may state the stresses' units.
    use, own
        The use condition that comes with the data; and the conditions that no ``at`` stands for.
    validate
        Raises if the model cannot take some conditions. It is told whether the user stated them.
    """

    relations: Mapping[str, Relation] = field(default_factory=dict)
    seen: Mapping[str, Array] = field(default_factory=dict)
    labels: Sequence[str] = ()
    headings: Collection[str] = ()
    use: At = None
    own: Conditions | None = None
    validate: Callable[[Conditions, bool], None] | None = None

    @property
    def stresses(self) -> list[str]:
        return list(self.relations)

    def conditions(self, at: At) -> Conditions:
        """The user's ``at``, checked."""
        where = parse(self.own if at is None else at, self.stresses, self.labels)
        if stated := at is not None and where is not at:
            warn(far_notes(self.relations, self.seen, self.headings, where))
        if self.validate:
            self.validate(where, stated)
        return where

    def one_condition(self, at: At) -> Conditions:
        """The user's ``at``, where it must be a single condition."""
        where = self.conditions(at)
        if where.size != 1:
            raise DataError("this needs one use condition, with a single value for each stress")
        return where

    def use_for(self, at: At, *needs: object) -> At:
        """The user's ``at``; or the data's, if they left it out and yet ask about life in use."""
        if at is not None or all(need is None for need in needs):
            return at
        return self.conditions(self.use)
