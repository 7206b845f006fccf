"""Censoring schemes: how a test turns lives into observations.

They all give the same likelihood, but simulation, the bootstrap and predictive checks must know
which was used. A scheme applies to each stress level in turn. To vary it, pass a dict from level
(a stress value, a tuple of them, or a schedule's name) to scheme.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.common.arguments import Array, increasing, positive, real, whole
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_COUNT
from bayesalt.errors import DataError
from bayesalt.parts.nonparametric import kaplan_meier
from bayesalt.parts.rows import Rows, levels_of

type Bounds = tuple[Array, Array]


class Censoring(ABC):
    """The base of the schemes."""

    @property
    def _by_level(self) -> bool:
        """Whether what happens to a unit depends on the others at its level."""
        return True

    @abstractmethod
    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        """The bounds that are seen of these lives. ``units`` is how the real ones were seen."""


def _counts(removals: Sequence[int]) -> tuple[int, ...]:
    if not np.iterable(removals):
        raise DataError(
            f"removals must be a list of counts, not {removals!r}", parameter="removals"
        )
    return tuple(whole("a number of removals", count, 0, MOST_COUNT) for count in removals)


def _stop(lives: Array, end: Array | float) -> Bounds:
    return np.minimum(lives, end), np.where(lives <= end, lives, np.inf)


@documented
@dataclass(frozen=True)
class TypeI(Censoring):
    """Type-I censoring: the test stops at a set time.

    Give a scheme as ``censoring=`` wherever a test is simulated, as in ``model.simulate`` and a
    bootstrap. A dict of schemes by level, such as ``{150: TypeI(8000), 220: TypeI(500)}``, gives
    each level its own. Fitting needs no scheme.

    Parameters
    ----------
    time : float
        When the test stops. With the default, infinity, every unit runs until it fails.

    Examples
    --------
    $model
    >>> truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.33}
    >>> simulated = model.simulate(truth, ba.TypeI(3000), random_seed=1)
    >>> float(simulated.lower.max())
    3000.0
    """

    time: float = np.inf
    _by_level = False

    def __post_init__(self) -> None:
        if np.size(np.array(self.time, object)) != 1:
            raise DataError("TypeI takes one time; for one per level, pass {level: TypeI(time)}")
        if real("the censoring time", self.time) != np.inf:
            positive("the censoring time", self.time)

    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        return _stop(lives, self.time)


@documented
@dataclass(frozen=True)
class TypeII(Censoring):
    """Type-II censoring: each stress level stops at a set number of failures.

    Give it as ``censoring=`` wherever a test is simulated, alone or in a dict of schemes by level.

    Parameters
    ----------
    failures : int
        The failure at which a level stops. It cannot exceed the number of units.
    time : float
        The level stops at this time if that comes first, which is hybrid censoring.
    pooled : bool
        Count the failures over the whole test, and stop all levels together.

    Examples
    --------
    $model
    >>> truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.33}
    >>> model.simulate(truth, ba.TypeII(3), random_seed=1).failures  # There are four levels.
    12
    >>> model.simulate(truth, ba.TypeII(3, pooled=True), random_seed=1).failures
    3
    """

    failures: int
    time: float = np.inf
    pooled: bool = False

    def __post_init__(self) -> None:
        whole("the number of failures", self.failures)
        TypeI(self.time)

    @property
    def _by_level(self) -> bool:
        return not self.pooled

    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        if self.failures > lives.size:
            raise DataError(f"{lives.size} units cannot stop at failure {self.failures}")
        last = np.partition(lives, self.failures - 1)[self.failures - 1]
        return _stop(lives, min(last, self.time))


@documented
@dataclass(frozen=True)
class Progressive(Censoring):
    """Progressive Type-II censoring: survivors are withdrawn at random at each failure.

    Give it as ``censoring=`` wherever a test is simulated, alone or in a dict of schemes by level.

    Parameters
    ----------
    removals : list of int
        How many of a level's survivors are withdrawn at its first failure, its second, and so on.
        The list's length and its sum must add up to the level's number of units.

    Examples
    --------
    $model
    >>> truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.33}
    >>> scheme = ba.Progressive([2, 0, 5])  # At each level, three of ten units fail.
    >>> model.simulate(truth, scheme, random_seed=1)
    LifeData: 40 units: 12 failures, 28 survivors; other columns: celsius
    """

    removals: Sequence[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "removals", _counts(self.removals))

    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        needed = len(self.removals) + sum(self.removals)
        if needed != lives.size:
            raise DataError(
                f"the failures and removals add up to {needed} units, but the level has "
                f"{lives.size}"
            )
        ends, running = np.full(lives.size, np.inf), np.argsort(lives)
        for count in self.removals:
            failed, running = running[0], running[1:]
            if count:
                removed = rng.choice(running.size, count, replace=False)
                ends[running[removed]] = lives[failed]
                running = np.delete(running, removed)
        return _stop(lives, ends)


@documented
@dataclass(frozen=True)
class Inspection(Censoring):
    """Interval censoring: units are looked at only at set times, and the test ends at the last.

    Give it as ``censoring=`` wherever a test is simulated, alone or in a dict of schemes by level.

    Parameters
    ----------
    times : list of float
        The times of the inspections, positive and increasing.
    removals : list of int
        How many of a level's survivors are withdrawn at random at the first inspection, the second,
        and so on. If fewer are left, all are withdrawn. By default none is.

    Examples
    --------
    $model
    >>> truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.33}
    >>> simulated = model.simulate(truth, ba.Inspection([1000, 5000]), random_seed=1)
    >>> sorted(set(zip(simulated.lower.tolist(), simulated.upper.tolist())))
    [(0.0, 1000.0), (1000.0, 5000.0), (5000.0, inf)]
    """

    times: Sequence[float]
    removals: Sequence[int] = ()

    def __post_init__(self) -> None:
        times = increasing("the inspection times", positive("an inspection time", self.times))
        if not times.size:
            raise DataError("an inspection scheme needs at least one time")
        counts = _counts(self.removals)
        if len(counts) > times.size:
            raise DataError(f"there are {len(counts)} removals for {times.size} inspections")
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "removals", counts)

    def __repr__(self) -> str:
        removals = f", removals={self.removals}" if self.removals else ""
        return f"Inspection(times={self.times}{removals})"

    @property
    def _by_level(self) -> bool:
        return any(self.removals)

    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        edges = np.array([0.0, *self.times, np.inf])
        found = np.searchsorted(self.times, lives)
        lower, upper, present = edges[found], edges[found + 1], np.ones(lives.size, dtype=bool)
        for i in np.flatnonzero(self.removals).tolist():
            running = np.flatnonzero(present & (found > i) & (units.entry < self.times[i]))
            removed = rng.choice(running, min(self.removals[i], running.size), replace=False)
            lower[removed], upper[removed], present[removed] = self.times[i], np.inf, False
        return lower, upper


@documented
@dataclass(frozen=True)
class AsObserved(Censoring):
    """Random censoring: withdrawals that follow no plan, and are unrelated to life.

    Give it as ``censoring=`` wherever a test is simulated, alone or in a dict of schemes by level.
    A survivor in the model's data keeps its own censoring time. A unit that failed is given a later
    one, drawn from the Kaplan-Meier estimate of its level's censoring times. Inspection data need
    `Inspection` instead.

    Examples
    --------
    $model
    >>> truth = {"intercept": -13.4, "celsius": 0.84, "sigma": 0.33}
    >>> simulated = model.simulate(truth, ba.AsObserved(), random_seed=1)
    >>> float(simulated.query("celsius == 150").lower.max())  # When the real level was stopped.
    8064.0
    """

    def _observe(self, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
        if units.inspected.any():
            raise DataError("inspection data need Inspection(times, removals), not AsObserved()")
        return _stop(lives, withdrawals(units, rng))


def withdrawals(units: Rows, rng: np.random.Generator) -> Array:
    """When each unit was withdrawn; if it failed first, a draw of when it would have been."""
    curve = kaplan_meier(
        units._replace(lower=units.time, upper=np.where(units.failed, np.inf, units.lower))
    )
    level = curve.at(np.nextafter(units.time, 0)) * rng.random(units.lower.size)
    drawn = np.append(curve.times, np.inf)[np.searchsorted(-curve.survival, -level)]
    return np.where(units.failed, drawn, units.lower)


def stops_of(units: Rows, rng: np.random.Generator) -> Array:
    """When each of these sorted units' test stopped, or would have if it had not failed."""
    ends = np.unique(units.lower[~units.failed])
    if ends.size == 1 and ends[0] >= units.time.max():  # The whole test stopped at once.
        return np.full(units.lower.size, ends[0])
    stops = np.full(units.lower.size, np.inf)
    for part in levels_of(units) if ends.size else ():
        stops[part] = withdrawals(units.where(part), rng)
    return stops


type Schemes = Censoring | Mapping[Hashable, Censoring]
"""As the user states it: one scheme, or a dict of them by level."""
type Plan = Censoring | list[Censoring]
"""One scheme for the whole test, or one for each level in order."""


def observe(plan: Plan, lives: Array, units: Rows, rng: np.random.Generator) -> Bounds:
    """What a test under this plan sees of each life."""
    if isinstance(plan, Censoring) and not plan._by_level:
        lower, upper = plan._observe(lives, units, rng)
    else:
        lower, upper = np.empty(lives.size), np.empty(lives.size)
        for level, part in enumerate(levels_of(units)):
            scheme = plan if isinstance(plan, Censoring) else plan[level]
            lower[part], upper[part] = scheme._observe(lives[part], units.where(part), rng)
    return np.maximum(lower, units.entry), upper


def infer(rows: Rows) -> Plan:
    """The scheme that the data make evident; an error that asks for it if there is none."""
    inspected = rows.inspected.any()
    parts = [rows.where(part) for part in levels_of(rows)]
    schemes: list[Censoring | None]
    if inspected:
        schemes = [_inspection(part, rows) or _inspection(part, part) for part in parts]
    else:
        whole_test = _stopping_rule(rows)
        if isinstance(whole_test, TypeI) or (whole_test and len(parts) == 1):
            return whole_test
        if isinstance(whole_test, TypeII):
            return TypeII(whole_test.failures, pooled=True)
        schemes = [_stopping_rule(part) for part in parts]
    if None in schemes and inspected:
        raise DataError(
            "the censoring scheme is not evident from the data. Give it as "
            "censoring=ba.Inspection(times, removals), or a dict of those by level"
        )
    if None in schemes:
        raise DataError(
            "the censoring scheme is not evident from the data. Give it as "
            "censoring=ba.TypeI(time), ba.TypeII(failures), ba.Progressive(removals) "
            "or a dict of those by level; or as ba.AsObserved() if "
            "withdrawals followed no plan"
        )
    return [scheme for scheme in schemes if scheme]


def _stopping_rule(rows: Rows) -> Censoring | None:
    ends, failures = np.unique(rows.lower[~rows.failed]), rows.where(rows.failed)
    last = failures.upper.max(initial=0)
    if ends.size == 0:
        return TypeI()
    if ends.size == 1 and ends[0] > last:
        return TypeI(float(ends[0]))
    if ends.size == 1 and ends[0] == last:
        return TypeII(int(failures.weight.sum()))
    if not np.isin(ends, failures.upper).all() or rows.entry.any() or failures.weight.sum() > 1e6:
        return None
    times = np.sort(np.repeat(failures.upper, failures.weight.astype(int)))
    after = np.searchsorted(times, rows.lower[~rows.failed], side="right") - 1
    return Progressive(
        np.bincount(after, rows.weight[~rows.failed], times.size).astype(int).tolist()
    )


def _inspection(level: Rows, evidence: Rows) -> Censoring | None:
    """Inspections at the times seen in ``evidence``, if they fit and leave few gaps."""
    last, survivors = level.time.max(), level.where(~level.failed)
    bounds = np.append(evidence.lower[evidence.lower > evidence.entry], evidence.time)
    times = np.unique(bounds[(bounds > 0) & (bounds <= last)])
    failures = level.where(level.failed)
    spans = np.searchsorted(times, failures.upper) - np.searchsorted(times, failures.lower, "right")
    # A gap in which no unit was found failed may hide any number of inspections.
    gaps = times.size - np.isin(times, evidence.time).sum()
    if not times.size or (spans != 0).any() or gaps > 1 + times.size / 5:
        return None
    early = survivors.where(survivors.lower < last)
    removals = np.bincount(np.searchsorted(times, early.lower), early.weight).astype(int)
    return Inspection(times.tolist(), removals.tolist())
