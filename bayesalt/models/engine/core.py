"""What every built-in model with a life distribution shares: a family, a design and a rule."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import last_seen
from bayesalt.fits.interface import Course, LifeEngine, Likelihood, Paper
from bayesalt.kernels.tables import EXPOSURE, FREE_LAMBDA, LAMBDA_IS_SIGMA, Spec
from bayesalt.models.engine.courses import KernelCourse
from bayesalt.models.engine.known import Known
from bayesalt.models.engine.parameters import LinearParameters, Parameter
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.families import Family
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.paths import Paths, paths_of
from bayesalt.parts.priors import Prior
from bayesalt.parts.rows import Rows
from bayesalt.solvers.coordinates import Adjustment
from bayesalt.solvers.maximum import Space


class Default(NamedTuple):
    """A prior, the quantity that it is on, and how theta follows if it is not linear in that."""

    carrier: Parameter
    prior: Prior
    adjustment: Adjustment | None = None


class KernelCore(LifeEngine):
    """The likelihood and the curves, from the kernels. A subclass sets the attributes below.

    Attributes
    ----------
    keeps_family
        Whether life at any constant stress has the family's own distribution.
    reference
        The stress whose hazard a tampered failure rate multiplies.
    shears
        Whether the sampler can use the shear that `kernels.geometry` describes.
    """

    family: Family
    spec: Spec
    parameters: LinearParameters
    known: Known
    keeps_family = True
    reference: Conditions | None = None
    shears = True

    @abstractmethod
    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design of the location beside that of log sigma."""

    @abstractmethod
    def gap(self) -> str | None:
        """What the failures leave undetermined, if anything."""

    @abstractmethod
    def defaults(self) -> list[Default]:
        """The default prior for each entry of theta."""

    @abstractmethod
    def guesses(self, rows: Rows) -> Iterator[Array]:
        """`starts`, before any known values are put in."""

    @abstractmethod
    def ranges(self, rows: Rows) -> Space:
        """`space`, before any known values are held."""

    def starts(self, rows: Rows) -> Iterator[Array]:
        return map(self.known.nearest, self.guesses(rows))

    def space(self, rows: Rows) -> Space:
        return self.known.holding(self.ranges(rows))

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        """What must be the same in two models for a parameter to be; None where it is unknown."""
        return {"model": self.tag, "time unit": self.test.data.time_unit}

    def middles(self, parameter: Parameter) -> dict[str, float]:
        """For a parameter that is reported amid the tested stresses: each slope's g there."""
        return {}

    @property
    def lambda_slot(self) -> int:
        return self.spec.locations + self.spec.scales

    def adjustments(self, chosen: Sequence[Parameter]) -> list[Adjustment]:
        """Those that the model itself needs, when these quantities carry the priors."""
        return []

    def levels_off(self) -> bool:
        """Whether the likelihood may fall too slowly for flat priors to give a proper posterior."""
        return bool(self.space(self.test.rows).fragile)

    @property
    def distribution(self) -> str:  # type: ignore[override]
        return self.family.title

    @property
    def cycles(self) -> bool:  # type: ignore[override]
        return self.spec.rule == EXPOSURE

    @cached_property
    def layout(self) -> Array:
        return np.array(self.spec, dtype=float)

    def segments(self, paths: Paths) -> Array:
        """The kernels' table."""
        every = [paths] if self.reference is None else [paths, paths_of(self.reference)]
        tables = [one.table(*self.design(one.stresses, one.ends.size)) for one in every]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def likelihood_of(self, rows: Rows) -> Likelihood:
        return self.kernel if rows is self.test.rows else self.kernel_of(rows)

    def kernel_of(self, rows: Rows) -> KernelLikelihood:
        """The likelihood of rows that are independent."""
        paths = self.test.paths(rows)
        return KernelLikelihood(self.layout, self.segments(paths), rows, paths.first)

    @cached_property
    def kernel(self) -> KernelLikelihood:
        return self.kernel_of(self.test.rows)

    def along(self, paths: Paths) -> Course:
        return self.kernel_course(paths)

    def kernel_course(self, paths: Paths) -> KernelCourse:
        return KernelCourse(self.layout, self.segments(paths), paths.first, self.keeps_family)

    def paper(self, theta: Array) -> Paper:
        """With lambda as it is in the middle of the tested stresses."""
        if self.spec.shape == LAMBDA_IS_SIGMA:
            return Paper(self.family, float(np.exp(theta[self.spec.locations])))
        return Paper(
            self.family, float(theta[self.lambda_slot]) if self.spec.shape == FREE_LAMBDA else 0.0
        )

    def threshold(self, theta: Array) -> float | None:
        return self.spec.threshold * theta[-1] if self.parameters.irregular is not None else None

    def typical_log_time(self) -> float:
        """The mean log of the times observed."""
        # Summed in sorted order, so that rearranging the rows changes not even the last bit.
        times, which = np.unique(last_seen(self.test.data), return_inverse=True)
        counts = np.bincount(which, self.test.data.count)[times > 0]
        return float(counts @ np.log(times[times > 0]) / max(counts.sum(), 1))


def first_failure(rows: Rows) -> float:
    """With no failure, the last time that a unit was seen."""
    return float(rows.upper.min() if rows.failed.any() else rows.lower.max())
