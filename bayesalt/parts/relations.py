"""Life-stress relations: each turns a stress into terms that add to the log scale of life."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.labels import positions
from bayesalt.data.names import heading, temperature_unit, written_temperature_unit
from bayesalt.errors import DataError, choose, listing

type Level = str | float

INVERSE_BOLTZMANN = 11604.518  # Kelvin per eV.
_ZERO_CELSIUS = 273.15
_UNITS = {"C": "Celsius", "K": "kelvin", "F": "Fahrenheit"}
_KELVIN_LIKE = 230  # Tests wholly above this many °C are rare, and so are tests below as many K.


@dataclass(frozen=True)
class Relation:
    """``linear``, g = x, and the base of the other relations."""

    name: ClassVar[str] = "linear"
    numeric: ClassVar[bool] = True
    unit_effect: ClassVar[float | None] = None
    """A large coefficient, if one can be named without knowing the unit of the stress."""

    @property
    def symbol(self) -> str | None:
        """The unit of the stress, if the relation knows it."""
        return None

    @property
    def floor(self) -> float:
        """The stress must lie above this."""
        return -np.inf

    def bind(self, column: str, values: Array) -> tuple["Relation", list[str]]:
        """The relation as it applies to a tested column, and any warnings about that."""
        return self, []

    def invalid(self, x: Array) -> tuple[Array, str]:
        """Which values the relation cannot take, and why."""
        return np.zeros(x.shape, dtype=bool), ""

    def checked(self, stress: str, x: Array) -> Array:
        """The values, if the relation can take them."""
        if self.numeric and x.dtype != float:
            raise DataError(f"{stress} must be a number, not {x[0]!r}")
        bad, why = self.invalid(x)
        if bad.any():
            raise DataError(f"{stress} = {label(x[bad.argmax()])}: {why}")
        return x

    def g(self, x: Array) -> Array:
        """What the coefficient multiplies. Like `offset`, it takes a PyTensor variable too."""
        return x

    def inverse(self, g: Array) -> Array:
        """The stress that has this g."""
        return g

    def coded(self, x: Array) -> Array:
        """The values as a PyMC model's data hold them."""
        return x

    def terms(self, x: Array) -> Array:
        """A column of g(x) for each coefficient."""
        return self.g(x)[:, None]

    def offset(self, x: Array) -> Array | float:
        """The part of the log scale that has no coefficient."""
        return 0.0

    def coefficients(self, stress: str) -> list[str]:
        return [stress]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Power(Relation):
    """``power``, g = ln x: the inverse power law."""

    name = "power"
    unit_effect = 10.0
    floor = 0.0

    def invalid(self, x: Array) -> tuple[Array, str]:
        return x <= 0, "a power law needs a positive stress"

    def g(self, x: Array) -> Array:
        return np.log(x)

    def inverse(self, g: Array) -> Array:
        return np.exp(g)


@dataclass(frozen=True)
class Reciprocal(Relation):
    """``reciprocal``, g = 1 / x."""

    name = "reciprocal"
    floor = 0.0

    def invalid(self, x: Array) -> tuple[Array, str]:
        return x <= 0, "a reciprocal needs a positive stress"

    def g(self, x: Array) -> Array:
        return 1 / x

    def inverse(self, g: Array) -> Array:
        return 1 / g


@dataclass(frozen=True)
class Arrhenius(Relation):
    """The Arrhenius relation of life to temperature: log life gains ``b * 11604.518 / kelvin``.

    The coefficient b is the activation energy in eV, and has the stress's name in a fit. The name
    ``"arrhenius"`` gives the same relation with the default unit.

    Parameters
    ----------
    unit : {"C", "K", "F"}, optional
        The unit of the temperatures, in the data and in questions. By default it is the unit in the
        column's heading, or else Celsius.

    Examples
    --------
    >>> import bayesalt as ba
    >>> data = ba.datasets.load("motorettes")
    >>> fit = ba.ConstantStress(data, "weibull", {"celsius": ba.Arrhenius(unit="C")}).mle()
    >>> print(round(fit.params["celsius"], 2))
    0.84
    """

    name = "arrhenius"
    unit_effect = 1.0
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            unit = temperature_unit(self.unit)
            if unit is None:
                raise DataError(f"a temperature's unit is 'C', 'K' or 'F', not {self.unit!r}")
            object.__setattr__(self, "unit", unit)

    def bind(self, column: str, values: Array) -> tuple[Relation, list[str]]:
        (name, written), stated = heading(column), written_temperature_unit(column)
        if self.unit is not None:
            if temperature_unit(written) not in (None, self.unit):
                raise DataError(
                    f"column {column!r} is in {stated}, but the relation in {self.unit}"
                )
            return self, []
        named = temperature_unit(name) if len(name) > 1 else None
        unit, notes = stated or named or "C", []
        if stated is None and unit != "C":
            notes = [f"Column {column!r} was read in {unit}, not Celsius, because of its name."]
        elif stated is None and (other := _likely_unit(np.unique(values))):
            how = f'ba.{type(self).__name__}(unit="{other}") or --stress {name}:{self.name}:{other}'
            notes = [
                f"Column {column!r} ({values.min():g} to {values.max():g}) looks like "
                f"{_UNITS[other]} but was read as Celsius. State the unit, {other} or C, as in "
                f"{how}."
            ]
        return replace(self, unit=unit), notes

    @property
    def symbol(self) -> str:
        return "K" if self.unit == "K" else f"°{self.unit}"

    @property
    def floor(self) -> float:
        return float(self.inverse(np.array(np.inf)))

    def inverse(self, g: Array) -> Array:
        celsius = INVERSE_BOLTZMANN / g - _ZERO_CELSIUS
        return {"K": celsius + _ZERO_CELSIUS, "F": 1.8 * celsius + 32}.get(self.unit or "", celsius)

    def _kelvin(self, x: Array) -> Array:
        if self.unit == "K":
            return x
        return ((x - 32) / 1.8 if self.unit == "F" else x) + _ZERO_CELSIUS

    def invalid(self, x: Array) -> tuple[Array, str]:
        return self._kelvin(x) <= 0, "a temperature must be above absolute zero"

    def g(self, x: Array) -> Array:
        return INVERSE_BOLTZMANN / self._kelvin(x)

    def __str__(self) -> str:
        return f"{self.name}, {_UNITS[self.unit or 'C']}"


def _likely_unit(levels: Array) -> str | None:
    """Tests run at round temperatures, so levels that are round once converted betray a unit."""

    def is_round(celsius: Array) -> bool:
        return all(abs(math.remainder(degrees, 5)) < 5e-3 for degrees in celsius)

    if levels.size > 1 and is_round((levels - 32) / 1.8) and not is_round(levels):
        return "F"
    return "K" if levels[0] > _KELVIN_LIKE or is_round(levels - _ZERO_CELSIUS) else None


@dataclass(frozen=True)
class Eyring(Arrhenius):
    """The Eyring relation: log life gains ``b * 11604.518 / kelvin - ln(kelvin)``.

    It is `Arrhenius` with an offset. The coefficient b is in eV, and has the stress's name in a
    fit. The name ``"eyring"`` gives the same relation with the default unit.

    Parameters
    ----------
    unit : {"C", "K", "F"}, optional
        The unit of the temperatures, in the data and in questions. By default it is the unit in the
        column's heading, or else Celsius.

    Examples
    --------
    >>> import bayesalt as ba
    >>> data = ba.datasets.load("motorettes")
    >>> fit = ba.ConstantStress(data, "weibull", {"celsius": ba.Eyring(unit="C")}).mle()
    >>> print(round(fit.params["celsius"], 2))
    0.8
    """

    name = "eyring"

    def offset(self, x: Array) -> Array:
        return -np.log(self._kelvin(x))


@dataclass(frozen=True)
class Categorical(Relation):
    """One effect for each level beyond the first, in sorted order."""

    name = "categorical"
    numeric = False
    levels: tuple[Level, ...] = ()
    MAX_LEVELS: ClassVar[int] = 100

    def bind(self, column: str, values: Array) -> tuple[Relation, list[str]]:
        levels = self.levels or sorted(set(values.tolist()))
        if len(levels) > self.MAX_LEVELS:
            raise DataError(
                f"column {column!r} has {len(levels):,} levels; categorical takes {self.MAX_LEVELS}"
            )
        return replace(self, levels=tuple(levels)), []

    def _indicators(self, x: Array) -> Array:
        return positions(x, self.levels)[:, None] == np.arange(len(self.levels))

    def coded(self, x: Array) -> Array:
        """Each value's position among the levels."""
        return self._indicators(x).argmax(axis=1)

    def invalid(self, x: Array) -> tuple[Array, str]:
        tested = listing(map(label, self.levels))
        return ~self._indicators(x).any(axis=1), f"categorical knows only the levels {tested}"

    def terms(self, x: Array) -> Array:
        return self._indicators(x)[:, 1:].astype(float)

    def coefficients(self, stress: str) -> list[str]:
        return [f"{stress}[{label(level)}]" for level in self.levels[1:]]


RELATIONS = {
    kind.name: kind for kind in (Relation, Power, Reciprocal, Arrhenius, Eyring, Categorical)
}


def get_relation(given: str | Relation) -> Relation:
    """A relation from its name, which may end in a temperature's unit: ``arrhenius:K``."""
    if isinstance(given, Relation):
        return given
    name, _, unit = str(given).partition(":")
    kind = choose("relation", name, RELATIONS)
    if not unit:
        return kind()
    if not issubclass(kind, Arrhenius):
        raise DataError(f"the {kind.name} relation takes no unit")
    return Eyring(unit) if kind is Eyring else Arrhenius(unit)


def label(level: Level) -> str:
    """A stress level as text."""
    return level if isinstance(level, str) else f"{level:.10g}"
