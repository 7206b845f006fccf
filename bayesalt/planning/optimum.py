"""The best plan of each kind. A search has one structure, and tabulates its candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, FitError, listing
from bayesalt.models.setup import Schedules
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.schedules import Schedule, Steps
from bayesalt.planning.beliefs import Beliefs
from bayesalt.planning.design import SEARCH_NODES, Design, mean_variance
from bayesalt.planning.region import Split, StressRange
from bayesalt.planning.search import lowest_point, whole_units
from bayesalt.planning.setting import Setting, not_yet_run

_MARGIN = 0.05  # A level that is to be split keeps this far from the region's corners.
_NEAR_THE_TOP = np.array([0.975, 0.99, 0.997])


class Found(NamedTuple):
    """The arguments of ``evaluate``."""

    units: LifeData
    schedule: Schedules | None


class Search(ABC):
    """Candidates differ in x, the low level's place on the line to the top, and in one more way.

    Attributes
    ----------
    least
        The fewest units that give each level one.
    """

    least: int

    def __init__(
        self, setting: Setting, beliefs: Beliefs, highest: Conditions, lowest: Conditions | None
    ) -> None:
        self.region, self.lowest = (
            StressRange(setting.keywords["stress"], setting.use, highest),
            lowest,
        )
        self.top = np.ones((1, self.region.moving.size))
        self.start = 0 * self.top[0] if lowest is None else self.region.place_of(lowest)
        ends = self.region.at(np.vstack([self.start, self.top]))
        self.design = design = Design(setting, beliefs, *self._spanning(ends))
        structure = design.structure
        estimated = [name not in structure.parameters.fixed for name in self.region.relations]
        self.split = Split(self.region.effects(design), self.region.moving & estimated)
        moving = beliefs.moving(structure) if structure.keeps_family else ["each planning value"]
        if moving and (lowest is None or self.split.size > 1):
            raise FitError(
                f"the meaning of {listing(moving)} depends on the stresses that are tested, so "
                "optimize cannot move them: give lowest= for a single stress, or use evaluate",
                code="not_applicable",
                parameter=moving[0],
            )
        self.nodes = design.nodes(SEARCH_NODES)
        self.target = design.target(self.nodes.thetas)

    @abstractmethod
    def _spanning(self, ends: Conditions) -> Found:
        """A test of this kind at the two ends of the search."""

    @abstractmethod
    def best(self, units: int) -> Found:
        """The best plan for so many units."""

    def _grid(self, size: int) -> Array:
        if self.lowest is not None:
            return np.zeros(1)
        if self.split.size > 1:
            return np.linspace(_MARGIN, 1 - _MARGIN, size)
        return np.unique(np.r_[np.linspace(0, 1, size), _NEAR_THE_TOP])

    def _places(self, xs: Array) -> Array:
        return self.start + xs[:, None] * (self.top - self.start)

    def _low(self, xs: Array, shares: Array | None = None) -> tuple[Conditions, Array]:
        """The parts of each low level, and their shares."""
        places = self._places(xs)
        shares = self.split.shares(places) if shares is None else shares
        if self.lowest is not None and self.split.size == 1:  # Exactly as it was given.
            return Conditions(1, self.lowest.fixed), shares
        return self.region.at(self.split.parts(places, shares)), shares

    def _variance(self, information: Array) -> Array:
        """Of each candidate, from its information by node, x and y."""
        return mean_variance(self.target, self.nodes.precisions[:, None, None] + information)


class Levels(Search):
    """Constant stresses. ``middle`` is the share halfway up, and ``odds`` any set low to top."""

    def __init__(
        self,
        middle: float,
        odds: float | None,
        setting: Setting,
        beliefs: Beliefs,
        highest: Conditions,
        lowest: Conditions | None,
    ) -> None:
        super().__init__(setting, beliefs, highest, lowest)
        self.middle, self.odds = middle, odds
        self.least = self.split.size + 1 + bool(middle)
        self.at_top = self._information(self.region.at(self.top))[:, :, None]

    def _spanning(self, ends: Conditions) -> Found:
        return Found(not_yet_run([1, 1], ends.fixed), None)

    def _information(self, at: Conditions) -> Array:
        return self.design.information(self.nodes.thetas, at)

    def _table(self, units: int, xs: Array, log_odds: Array) -> Array:
        at, shares = self._low(xs)
        parts = self._information(at)
        low = np.einsum(
            "xs,dxsij->dxij", shares, parts.reshape(-1, *shares.shape, *parts.shape[2:])
        )
        share = expit(log_odds)[:, None, None]
        each = (1 - self.middle) * (share * low[:, :, None] + (1 - share) * self.at_top)
        if self.middle:
            halfway = self._information(self.region.at(self._places((1 + xs) / 2)))
            each += self.middle * halfway[:, :, None]
        return self._variance(units * each)

    def best(self, units: int) -> Found:
        rest = (1 - self.middle) * units
        ends = np.log([self.split.size / max(rest - self.split.size, 1), max(rest - 1, 1)])
        ys = np.log([self.odds]) if self.odds else np.unique(np.linspace(ends[0], ends[1], 21))
        x, y = lowest_point(partial(self._table, units), self._grid(25), ys)
        xs = np.array([x])
        low, top = (1 - self.middle) * expit([y, -y])
        shares = np.r_[low * self._low(xs)[1][0], [self.middle] * bool(self.middle), top]
        counts = whole_units(shares, units)
        lower = self._low(xs, counts[None, : self.split.size])[0]
        upper = self.region.at(self._places(np.r_[[(1 + x) / 2] * bool(self.middle), 1]))
        levels = {name: np.r_[lower.fixed[name], upper.fixed[name]] for name in upper.fixed}
        return Found(not_yet_run(counts, levels), None)


class Step(Search):
    """One step up. y is the logit of its time, as a part of the time that is worth waiting."""

    def __init__(
        self, setting: Setting, beliefs: Beliefs, highest: Conditions, lowest: Conditions | None
    ) -> None:
        self.highest = {name: float(column[0]) for name, column in highest.fixed.items()}
        super().__init__(setting, beliefs, highest, lowest)
        self.least = self.split.size

    def _steps(self, at: Conditions, i: int, change: float) -> Steps:
        levels = {name: [at.fixed[name][i], top] for name, top in self.highest.items()}
        return Steps([change], period=None, **levels)

    def _spanning(self, ends: Conditions) -> Found:
        return Found(not_yet_run(1, {}), self._steps(ends, 0, 1.0))

    def _changes(self, xs: Array, ys: Array) -> Array:
        watch, spans = self.design.setting.watch, np.full(xs.size, np.inf)
        if not watch.readouts:
            at = self.region.at(self._places(xs))
            spans = np.exp(self.design.log_life(self.nodes.thetas, at, 0.9999).max(axis=0))
        return np.minimum(spans, watch.end)[:, None] * expit(ys)

    def _table(self, units: int, xs: Array, ys: Array) -> Array:
        (at, shares), changes = self._low(xs), self._changes(xs, ys)
        schedules = [
            self._steps(at, i, change)
            for i in range(at.size)
            for change in changes[i // self.split.size]
        ]
        parts = self.design.information(
            self.nodes.thetas, Conditions(len(schedules), schedules=schedules)
        )
        parts = parts.reshape(-1, *shares.shape, ys.size, *parts.shape[2:])
        return self._variance(units * np.einsum("xs,dxsyij->dxyij", shares, parts))

    def best(self, units: int) -> Found:
        watch = self.design.setting.watch
        readouts = np.array(watch.readouts[:-1])
        ys = np.r_[-15, -12, np.arange(-10.0, 9), 10, 12]
        if watch.readouts:  # Precision has a corner at each readout, and may dip between any two.
            between = np.convolve(np.r_[0, watch.readouts], [0.5, 0.5], "valid")
            ys = np.unique(np.r_[ys, logit(np.r_[readouts, between] / watch.end)].round(9))
        x, y = lowest_point(partial(self._table, units), self._grid(13), ys)
        xs = np.array([x])
        change = float(self._changes(xs, np.array([y]))[0, 0])
        change = next(
            (readout for readout in readouts if np.isclose(readout, change, 1e-6, 0)), change
        )
        counts = whole_units(self._low(xs)[1][0], units)
        at = self._low(xs, counts[None])[0]
        if at.size == 1:
            return Found(not_yet_run(counts, {}), self._steps(at, 0, change))
        schedules: dict[Hashable, Schedule] = {
            chr(ord("A") + i): self._steps(at, i, change) for i in range(at.size)
        }
        return Found(not_yet_run(counts, {"schedule": np.array([*schedules], object)}), schedules)


KINDS: dict[str, Callable[[Setting, Beliefs, Conditions, Conditions | None], Search]] = {
    "optimum": partial(Levels, 0.0, None),
    "compromise": partial(Levels, 0.2, None),
    "4:2:1": partial(Levels, 2 / 7, 4.0),
    "step": Step,
}


def require_searchable(setting: Setting) -> None:
    relations = setting.keywords["stress"]
    if not relations:
        raise DataError("optimize chooses stress levels, and this planner has no stress")
    if names := [name for name, relation in relations.items() if not relation.numeric]:
        raise FitError(
            f"optimize cannot choose levels of {listing(names)}, which is categorical: compare "
            "plans of your own with evaluate",
            code="not_applicable",
            parameter=names[0],
        )
