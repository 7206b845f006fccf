"""Parameters whose values are known: each is one linear constraint on theta."""

from collections.abc import Collection, Mapping
from functools import cached_property
from numbers import Real

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, unknown
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.solvers.maximum import Space

type Fixed = Mapping[str, float] | None


class FixedValues:
    """The user's ``fixed`` argument, checked. It marks them in the ``parameters`` too.

    Attributes
    ----------
    given, values
        The values by name, and by parameter.
    """

    def __init__(self, parameters: LinearParameters, fixed: Fixed) -> None:
        if fixed is not None and not isinstance(fixed, Mapping):
            raise DataError(
                f"fixed maps a parameter to its value, such as {{'shape': 2}}, not {fixed!r}"
            )
        named = {
            parameter.name: parameter for parameter in (*parameters.reported, *parameters.forms)
        }
        self.values: dict[Parameter, float] = {}
        for name, value in (fixed or {}).items():
            if name not in named:
                raise unknown("parameter in fixed:", name, named)
            parameter = named[name]
            if (
                not isinstance(value, Real)
                or isinstance(value, bool)
                or not np.isfinite(float(value))
            ):
                raise DataError(f"{name} must be fixed at a finite number, not {value!r}")
            if parameter.positive and float(value) <= 0:
                raise DataError(f"{name} must be positive, so it cannot be fixed at {value:g}")
            for other in self.values:
                if other.slot == parameter.slot:
                    raise DataError(f"{other.name} and {name} are the same thing: fix only one")
            self.values[parameter] = float(value)
        self.given = {parameter.name: value for parameter, value in self.values.items()}
        self.slots, self._size = [parameter.slot for parameter in self.values], parameters.size
        if len(self.slots) == parameters.size:
            raise DataError("every parameter is fixed, so nothing is left to fit: use model.given")
        parameters.held, parameters.fixed = len(self.values), self._in_every_form(named.values())
        parameters.edges = [edge for edge in parameters.edges if edge.slot not in self.slots]

    def _in_every_form(self, forms: Collection[Parameter]) -> dict[str, float]:
        """The values by name, with those of the same things in other forms."""
        found = {}
        for given, value in self.values.items():
            for form in filter(given.moves_with, forms):
                moved = (given.link(value) - given.shift) * form.row[form.slot]
                link = moved / given.row[form.slot] + form.shift
                other = float(np.exp(link) if form.positive else link)
                found[form.name] = value if form is given else other
        return found

    @cached_property
    def _constraints(self) -> tuple[Array, Array]:
        """``matrix @ theta = ends``, where each line has a 1 in its own slot."""
        sizes = np.array([parameter.row[parameter.slot] for parameter in self.values])
        ends = [parameter.link(value) - parameter.shift for parameter, value in self.values.items()]
        return np.array([parameter.row for parameter in self.values]) / sizes[:, None], ends / sizes

    @cached_property
    def frame(self) -> Array:
        """With ``theta = frame @ z``, each known value holds one entry of z."""
        inverse = np.eye(self._size)
        if self.slots:
            inverse[self.slots] = self._constraints[0]
        return np.linalg.inv(inverse)

    def nearest(self, theta: Array) -> Array:
        """The nearest theta that has the known values."""
        if not self.slots:
            return theta
        matrix, ends = self._constraints
        return theta + np.linalg.lstsq(matrix, ends - matrix @ theta)[0]

    def holding(self, space: Space) -> Space:
        if not self.slots:
            return space
        return space.holding(self.slots, self._constraints[1])._replace(
            fragile=[slot for slot in space.fragile if slot not in self.slots],
            frame=None if np.count_nonzero(self.frame) == self._size else self.frame,
        )

    def facts(self) -> dict[str, str]:
        text = ", ".join(f"{name} = {value:g}" for name, value in self.given.items())
        return {"fixed": text} if text else {}
