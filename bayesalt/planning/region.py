"""The stresses that a search may use: from use to the highest, on a scale that is linear in g."""

from collections.abc import Mapping

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, FitError, listing
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.relations import Relation
from bayesalt.planning.design import Design


class StressRange:
    """A *place* has an entry for each stress, which is 0 in use and 1 at the far end."""

    def __init__(self, relations: Mapping[str, Relation], use: Conditions, far: Conditions) -> None:
        self.relations = dict(relations)
        self.ends = {
            name: relation.checked(name, np.r_[use.fixed[name], far.fixed[name]])
            for name, relation in relations.items()
        }
        self.moving = np.array([near != far for near, far in self.ends.values()])

    def at(self, places: Array) -> Conditions:
        """The stresses at each line of places. The ends are exactly as they were given."""
        found = {}
        for (name, relation), place in zip(self.relations.items(), places.T):
            near, far = self.ends[name]
            first, last = relation.g(self.ends[name])
            x = relation.inverse(first + place * (last - first))
            found[name] = np.where(place <= 1e-12, near, np.where(place >= 1 - 1e-12, far, x))
            found[name] = found[name].clip(min(near, far), max(near, far))
        return Conditions(len(places), found)

    def place_of(self, lowest: Conditions) -> Array:
        """The place of the user's low level."""
        place = []
        for name, relation in self.relations.items():
            (near, far), x = self.ends[name], relation.checked(name, lowest.fixed[name])
            if not min(near, far) <= x[0] <= max(near, far):
                raise DataError(
                    f"lowest must lie between use and highest, but {name} = {x[0]:g} is not "
                    f"between {near:g} and {far:g}"
                )
            first, last, own = relation.g(np.r_[near, far, x])
            place.append((own - first) / (last - first) if near != far else 1.0)
        if min(place) == 1:
            raise DataError("lowest must be less severe than highest")
        return np.array(place)

    def effects(self, design: Design) -> Array:
        """How far each stress alone shortens log life across the region. None may lengthen it."""
        alone = np.vstack([np.zeros(self.moving.size), np.eye(self.moving.size)])
        lives = design.log_life(design.centre, self.at(alone))[0]
        effects = lives[0] - lives[1:]
        mild = (effects <= 0) & (self.moving | ~self.moving.any())
        if mild.any():
            ends = [
                f"{name} = {far:g} than at {near:g}"
                for (name, (near, far)), wrong in zip(self.ends.items(), mild)
                if wrong
            ]
            raise DataError(
                "highest must be more severe than use, but life is expected to be no shorter at "
                f"{listing(ends)}. Check highest, and the sign of the slope"
            )
        return effects


class Split:
    """Divides a level among stresses that give the same life, so that every slope shows.

    The parts lie as far apart as the region allows, and their shares put their mean at the level.
    That leaves the precision in use as it was. ``chosen`` marks the stresses whose slopes are
    estimated; with one of them, the level stays whole.
    """

    def __init__(self, effects: Array, chosen: Array) -> None:
        self.size = max(int(chosen.sum()), 1)
        self.directions = np.zeros((self.size, chosen.size))
        if self.size > 1:
            self.directions[:, chosen] = (np.eye(self.size) - 1 / self.size) / effects[chosen]

    def _reaches(self, places: Array) -> Array:
        if self.size == 1:
            return np.ones((len(places), 1))
        room = np.where(self.directions > 0, 1 - places[:, None], places[:, None])
        with np.errstate(divide="ignore", invalid="ignore"):
            reaches = np.where(self.directions != 0, room / np.abs(self.directions), np.inf)
        if not (reaches > 0).all():
            raise FitError(
                "optimize cannot split the low level so that every slope can be estimated, as "
                "lowest leaves no room: put each stress strictly between use and highest, or "
                "compare plans of your own with evaluate",
                code="no_solution",
            )
        return reaches.min(axis=2)

    def shares(self, places: Array) -> Array:
        """By level and part."""
        inverse = 1 / self._reaches(places)
        return inverse / inverse.sum(axis=1, keepdims=True)

    def parts(self, places: Array, shares: Array) -> Array:
        """Their places, a level after a level, balanced for these shares or whole units."""
        reaches = (shares * self._reaches(places)).min(axis=1, keepdims=True) / shares
        return (places[:, None] + reaches[..., None] * self.directions).reshape(-1, places.shape[1])
