"""Stress over time: steps, duty cycles and linear ramps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, increasing, numbers, positive
from bayesalt.errors import DataError

MAX_SEGMENTS = 20_000  # Of a duty cycle written out in full.

# Five-point Gauss-Radau on (0, 1]: it has a node at the right end and none at the left.
_ROOTS = np.sort(-legendre.legroots([0, 0, 0, 0, 1, 1]).real)
_NODES = np.append((_ROOTS[:-1] + 1) / 2, 1.0)
_SHARES = np.cumsum((1 + _ROOTS) / (50 * legendre.legval(_ROOTS, [0, 0, 0, 0, 1]) ** 2))


class Staircase(NamedTuple):
    """A schedule as steps: when each ends, the stresses in it, and the period if it repeats."""

    ends: Array
    levels: Mapping[str, Array]
    period: float = 0.0


class Schedule(ABC):
    """What `Steps` and `Ramp` share: ``levels`` holds each stress's values."""

    levels: dict[str, Array]
    changes: Array
    period: float | None = None

    def _set_levels(self, stress: Mapping[str, ArrayLike], size: int, each: str) -> None:
        self.levels = {}
        for name, given in stress.items():
            values = np.array(given, ndmin=1)
            values = values.astype(object) if values.dtype.kind == "U" else numbers(name, given)
            if np.ndim(given) and values.shape != (size,):
                raise DataError(f"{name} needs {size} levels, {each}, and has {values.size}")
            self.levels[name] = np.broadcast_to(values, size).copy()

    @abstractmethod
    def staircase(self, times: Array, *, fine: bool = False, unroll: bool = True) -> Staircase:
        """Steps that are exact at ``times``. If ``fine``, nearly so at every other time too."""

    @abstractmethod
    def stress_at(self, times: Array) -> dict[str, Array]:
        """The stresses at these times."""

    @abstractmethod
    def seen(self, times: Array) -> dict[str, Array]:
        """The stresses that span the range of a test with observations at these times."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """The keywords that rebuild the schedule, as plain Python values."""

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value}" for name, value in self.arguments().items())
        return f"{type(self).__name__}({arguments})"


class Steps(Schedule):
    """A schedule of stresses that change in steps.

    Give it to `StepStress` as the test's schedule, or to a fit's question as ``at=``.

    Parameters
    ----------
    changes : array_like
        The times at which the stress changes, positive and increasing. Leave it out for a constant
        stress. A failure exactly at a change belongs to the step that ends there.
    period : float, optional
        If given, the steps repeat with this period, as a duty cycle. It must be longer than the
        last change time. Otherwise the last step holds for ever.
    **stress : array_like
        Each stress's level in each step, which is one more level than there are changes, or one
        level for all steps.

    Examples
    --------
    >>> import bayesalt as ba
    >>> steps = ba.Steps(changes=[96], volts=[2.25, 2.44])
    >>> model = ba.StepStress(ba.datasets.load("light_bulbs"), steps, "weibull", {"volts": "power"})
    >>> ba.Steps([8], period=24, volts=[2.2, 2.0])  # Eight hours of each day are at 2.2 V.
    Steps(changes=[8.0], period=24.0, volts=[2.2, 2.0])
    """

    def __init__(
        self, changes: ArrayLike = (), *, period: float | None = None, **stress: ArrayLike
    ) -> None:
        self.changes = increasing("the change times", positive("a change time", changes))
        self._set_levels(stress, self.changes.size + 1, "one for each step")
        if period is not None:
            self.period = float(positive("period", period)[0])
            if self.period <= self.changes.max(initial=0):
                raise DataError(f"the period, {period:g}, must be longer than the last change time")

    def staircase(self, times: Array, *, fine: bool = False, unroll: bool = True) -> Staircase:
        if self.period is None or not self.changes.size:
            return Staircase(np.append(self.changes, np.inf), self.levels)
        ends = np.append(self.changes, self.period)
        if not unroll:
            return Staircase(ends, self.levels, self.period)
        cycles = int(times.max(initial=0) // self.period) + 1
        if cycles * ends.size > MAX_SEGMENTS:
            raise DataError(
                f"the duty cycle would have to be written out over {cycles:,} periods, past the "
                f"limit of {MAX_SEGMENTS:,} steps; predictions under cumulative_exposure have none"
            )
        ends = (self.period * np.arange(cycles)[:, None] + ends).ravel()
        ends[-1] = np.inf
        return Staircase(ends, {name: np.tile(row, cycles) for name, row in self.levels.items()})

    def stress_at(self, times: Array) -> dict[str, Array]:
        if self.period is not None:
            times = np.where(times > 0, self.period - (-times % self.period), 0.0)
        return {
            name: row[np.searchsorted(self.changes, times)] for name, row in self.levels.items()
        }

    def seen(self, times: Array) -> dict[str, Array]:
        reached = np.searchsorted(self.changes, times.max() or np.inf) + 1
        return {name: row[:reached] for name, row in self.levels.items()}

    def arguments(self) -> dict[str, Any]:
        period = {} if self.period is None else {"period": self.period}
        levels = {name: values.tolist() for name, values in self.levels.items()}
        return {"changes": self.changes.tolist(), **period, **levels}


class Ramp(Schedule):
    """A schedule of stresses that move in straight lines.

    Give it to `StepStress` as the test's schedule, or to a fit's question as ``at=``. A ramp needs
    the rule ``cumulative_exposure``.

    Parameters
    ----------
    times : array_like
        The corners of the profile: two or more times, increasing from 0. After the last, the stress
        holds.
    **stress : array_like
        Each stress's level at each corner, or one level throughout.

    Examples
    --------
    >>> import bayesalt as ba
    >>> ba.Ramp(times=[0, 100], kv=[0, 40], celsius=25)  # The voltage rises at a fixed temperature.
    Ramp(times=[0.0, 100.0], kv=[0.0, 40.0], celsius=[25.0, 25.0])
    """

    def __init__(self, times: ArrayLike, **stress: ArrayLike) -> None:
        self.times = increasing("a ramp's times", times)
        if self.times.size < 2 or self.times[0] != 0:
            raise DataError("a ramp needs two or more times, of which the first is 0")
        self.changes = self.times[1:]
        self._set_levels(stress, self.times.size, "one for each time")
        for name, values in self.levels.items():
            if values.dtype == object and len(set(values)) > 1:
                raise DataError(f"{name} is not a number, and cannot be ramped")

    def staircase(self, times: Array, *, fine: bool = False, unroll: bool = True) -> Staircase:
        """Each piece of the ramp becomes five steps: a quadrature of the exposure over it."""
        pieces, ratio = (256, 1.02) if fine else (24, 1.15)
        mesh = [times[times < self.times[-1]], self.times]
        moving = [values for values in self.levels.values() if values.dtype != object]
        for i, (start, end) in enumerate(pairwise(self.times)):
            if any(values[i] != values[i + 1] for values in moving):
                mesh.append(np.linspace(start, end, pieces + 1)[1:-1])
            if any(abs(values[i]) < abs(values[i + 1]) / 2 for values in moving):
                # Near zero a power of the stress changes fastest: grade the mesh towards it.
                first = min(1e-3, (times[times > start].min(initial=end) - start) / (end - start))
                count = int(np.log(100 / max(first, 1e-9)) / np.log(ratio))
                mesh.append(start + (end - start) * ratio ** -np.arange(1.0, count))
            elif fine and i == 0 and any(values[0] != values[1] for values in moving):
                mesh.append(end * 1.03 ** -np.arange(1.0, 300))  # For early quantiles.
        edges = np.unique(np.concatenate(mesh))
        starts, widths = edges[:-1, None], np.diff(edges)[:, None]
        ends = np.minimum(starts + widths * _SHARES, edges[1:, None])
        ends[:, -1] = edges[1:]
        nodes = np.append(starts + widths * _NODES, self.times[-1])
        ends = np.append(ends, np.inf)
        keep = np.append(True, np.diff(ends) > 0)
        return Staircase(ends[keep], self.stress_at(nodes[keep]))

    def stress_at(self, times: Array) -> dict[str, Array]:
        return {
            name: np.full(times.size, values[0], dtype=object)
            if values.dtype == object
            else np.interp(times, self.times, values)
            for name, values in self.levels.items()
        }

    def seen(self, times: Array) -> dict[str, Array]:
        """A ramp's foot, which may be 0, says nothing of the range in which units fail."""
        return self.stress_at(
            times[times > 0] if times.any() else self.times[-1] * np.array([0.5, 1])
        )

    def arguments(self) -> dict[str, Any]:
        levels = {name: values.tolist() for name, values in self.levels.items()}
        return {"times": self.times.tolist(), **levels}
