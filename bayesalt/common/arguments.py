"""Checks on the numbers that users pass as arguments."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesalt.errors import DataError

type Array = NDArray[Any]
type FilePath = str | os.PathLike[str]
type Seed = int | np.random.Generator | np.random.SeedSequence | None


class Objective(Protocol):
    """A function that gives its value and its gradient."""

    def __call__(self, x: Array, /) -> tuple[float, Array]: ...


def numbers(name: str, value: ArrayLike) -> Array:
    """One finite number or a list of them, as a new vector."""
    try:
        if np.asarray(value).dtype.kind in "mM":
            raise TypeError  # As a float, a duration would be a count of its internal ticks.
        array = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise DataError(
            f"{name} must be a number or a list of numbers, not {value!r}", parameter=name
        ) from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise DataError(
            f"{name} must be a finite number or a flat list of them, not {value!r}", parameter=name
        )
    return array


def positive(name: str, value: ArrayLike) -> Array:
    """One positive number or a list of them."""
    array = numbers(name, value)
    if (array <= 0).any():
        raise DataError(f"{name} must be positive, not {array[array <= 0][0]:g}", parameter=name)
    return array


def increasing(name: str, value: ArrayLike) -> Array:
    """A strictly increasing list of numbers."""
    array = numbers(name, value)
    for first, second in pairwise(array):
        if second <= first:
            raise DataError(
                f"{name} are out of order: they must increase, but {second:g} follows {first:g}",
                parameter=name,
            )
    return array


def probabilities(name: str, value: ArrayLike) -> Array:
    """Numbers strictly between 0 and 1."""
    array = numbers(name, value)
    bad = (array <= 0) | (array >= 1)
    if bad.any():
        raise DataError(
            f"{name} must lie between 0 and 1 (0.1 for 10%), not {array[bad][0]:g}", parameter=name
        )
    return array


def tails(prob: float) -> tuple[float, float]:
    """The two cumulative probabilities that bound an equal-tailed interval."""
    if not isinstance(prob, Real):
        raise DataError(f"prob must be one number between 0 and 1, not {prob!r}")
    mass = float(probabilities("prob", prob)[0])
    return (1 - mass) / 2, (1 + mass) / 2


def probability(name: str, value: Any) -> float:
    """One number strictly between 0 and 1."""
    return float(probabilities(name, real(name, value))[0])


def real(name: str, value: Any) -> float:
    """One number, which may be infinite. Text is none, whatever it spells."""
    with suppress(TypeError, ValueError, OverflowError):
        if (array := np.asarray(value)).dtype.kind in "iufO":
            return float(array.item())
    raise DataError(f"{name} must be one number, not {value!r}", parameter=name)


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """A whole number from ``least`` to ``most``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(
            f"{name} must be a whole number of at least {least}, not {value!r}", parameter=name
        )
    if most is not None and int(value) > most:
        raise DataError(
            f"{name} must be at most {most:,}, not {int(value):,}", code="too_large", parameter=name
        )
    return int(value)


def file_name(path: FilePath) -> str:
    """A path as text, with any ``~`` spelled out."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"path must be the name of a file, not {path!r}", parameter="path")
    return os.path.expanduser(path)


def recorded_seed(random_seed: Seed) -> int:
    """The seed as a whole number that can be reported; a fresh one if there is none."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return whole("the random seed", random_seed, 0)


def one_time(name: str, value: float, zero: bool = False) -> float:
    """A single time, which is positive unless it may be ``zero``."""
    array = numbers(name, value) if zero else positive(name, value)
    if array.size != 1 or array[0] < 0:
        raise DataError(
            f"{name} must be one time that is not negative, not {value!r}", parameter=name
        )
    return float(array[0])


class Requirement(NamedTuple):
    """At least the share ``reliability`` of the units is to last for ``time``."""

    time: float
    reliability: float

    @classmethod
    def of(cls, given: Sequence[float]) -> "Requirement":
        """The user's pair, checked."""
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise DataError(
                f"a requirement is a time and a reliability, such as (20000, 0.9), not {given!r}"
            )
        share = probabilities("the required reliability", given[1])
        if share.size != 1:
            raise DataError(f"a requirement has one reliability, not {given[1]!r}")
        return cls(one_time("the required time", given[0]), float(share[0]))


def times_from_zero(value: ArrayLike) -> Array:
    """One time or a list of them, none negative."""
    array = numbers("time", value)
    if (array < 0).any():
        raise DataError(f"a time must not be negative, and {array.min():g} is")
    return array


def share(name: str, value: object) -> float:
    """One number from 0 to 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise DataError(f"{name} must be a number from 0 to 1, not {value!r}", parameter=name)
    return float(value)
