"""The rows by stress level, and how surprising their patterns would be among real lives."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import Guesses, LifeData, last_seen

_SAMPLE = 200  # The distinct times from which their rounding is judged.
_BELOW = 5  # The distinct times below a tie from which their spacing there is judged.


def log_choices(n: Array | float, k: Array | float) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def numbered(columns: Iterable[Array], size: int) -> Array:
    """A number for each distinct combination, from 0 up. An empty cell is a value."""
    number = np.zeros(size, dtype=np.int64)
    for values in columns:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        number = pd.factorize(number * len(distinct) + codes)[0] if number.any() else codes
    return number


def shown(times: Array) -> str:
    """Times as a keyword takes them."""
    text = ", ".join(f"{time:.12g}" for time in times)
    return text if len(times) == 1 else f"[{text}]"


class RowsByLevel:
    """The data with each row's stress level, and the statistics that the suspicions share."""

    def __init__(self, data: LifeData, stresses: list[str], guesses: Guesses) -> None:
        self.data, self._stresses, self.guesses = data, stresses, guesses
        self.time, self.failed = last_seen(data), data.upper < np.inf

    @cached_property
    def level(self) -> Array:
        """Each row's. Where stresses are hardly ever repeated, all rows are taken together."""
        level = numbered((self.data.columns[name] for name in self._stresses), len(self.data))
        return level * ((level.max() + 1) * 1.5 <= self.data.n)

    @cached_property
    def size(self) -> int:
        return int(self.level.max()) + 1

    def total(self, values: Array) -> Array:
        return np.bincount(self.level, values, self.size)

    def greatest(self, values: Array, chosen: Array | slice = slice(None)) -> Array:
        """By level, among the chosen rows."""
        found = np.full(self.size, -np.inf)
        np.maximum.at(found, self.level[chosen], values[chosen])
        return found

    @cached_property
    def last(self) -> Array:
        """Which rows have their level's longest time."""
        return self.time == self.greatest(self.time)[self.level]

    @cached_property
    def _distinct(self) -> Array:
        times = np.unique(self.time)
        return times[:: -(-times.size // _SAMPLE)]

    @cached_property
    def _digits(self) -> tuple[int, float]:
        """The most significant digits that a time has, and the last decimal place that any uses."""
        parts = [f"{time:.9e}".split("e") for time in self._distinct]
        digits = np.array([len(mantissa.rstrip("0")) - 1 for mantissa, _ in parts])
        return int(digits.max()), 10.0 ** (
            np.array([int(power) for _, power in parts]) - digits + 1
        ).min()

    def last_place(self, time: Array | float) -> Array:
        """The unit of the last digit to which such a time is written."""
        digits, place = self._digits
        return np.maximum(place, 10.0 ** (np.floor(np.log10(time) + 1e-9) - digits + 1))

    @cached_property
    def _grid(self) -> float:
        """The greatest step of which all times are multiples, as whole days are of 24 hours."""
        steps = np.diff(self._distinct, prepend=0).min() / np.arange(1, 1001)
        multiples = self._distinct[:30] / steps[:, None]
        fits = np.abs(multiples - multiples.round()).max(axis=1) < 0.02
        return float(steps[fits.argmax()] if fits.any() else 0.0)

    def roundness(self, time: float) -> float:
        """The chance that a time written like the others ends in as many zeros, down to 0.01."""
        cells = np.round(time / self.last_place(time))
        return 0.01 if cells % 100 == 0 else 0.1 if cells % 10 == 0 else 1.0

    def chance_of_tie(self, rows: Array) -> float:
        """That as many of these units share their longest time by rounding alone.

        The tail of life is taken as exponential, with its scale from the next shorter times.
        """
        times, which = np.unique(-self.time[rows], return_inverse=True)
        counts = np.bincount(which, self.data.count[rows])[: _BELOW + 1]
        top, tied, others = -times[0], min(counts[0], 50), max(counts[1:].sum(), 1)
        if tied < 2:
            return 1.0
        exposure = np.cumsum(counts)[:-1] @ np.diff(times[: counts.size]) or top / 10
        cell = np.maximum(self.last_place(top), self._grid) * others / exposure
        log_chance = tied * np.log(-np.expm1(-cell)) - np.log(tied * cell)
        # The scale is uncertain, which makes a large tie less surprising.
        log_chance += (
            gammaln(others + tied - 1) - gammaln(others) - (tied - 1) * np.log(others + cell * tied)
        )
        return float(np.exp(min(log_chance, 0.0))) * self.roundness(top)

    def stops(self, chosen: Array, limit: float) -> Array:
        """The longest times that the chosen rows share more often than with this chance."""
        ties = self.total(self.data.count * (self.last & chosen))
        found = [
            self.time[rows].max()
            for level in np.flatnonzero(ties > 1)[:_SAMPLE]
            if self.chance_of_tie(rows := chosen & (self.level == level)) * self.size < limit
        ]
        top = self.time == self.time.max()
        if self.data.count[top & chosen].sum() > 1 and self.chance_of_tie(chosen) < limit:
            found.append(self.time.max())
        if not found:
            return np.empty(0)
        # Once one tie is a stop, the other levels' ties are likely to be.
        return np.unique(np.r_[found, self.greatest(self.time)[ties > 1]])
