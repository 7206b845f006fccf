"""What every built-in model with a life distribution shares: a family, a design and a rule."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Life, ProbabilityScale
from bayesalt.data.lifedata import last_seen, match
from bayesalt.data.names import heading
from bayesalt.errors import DataError
from bayesalt.kernels.tables import EXPOSURE, FREE_LAMBDA, LAMBDA_IS_SIGMA, Spec
from bayesalt.models.regression.distribution import KernelDistribution
from bayesalt.models.regression.fixed_values import Fixed, FixedValues
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.factors import Factors
from bayesalt.parts.families import Family
from bayesalt.parts.history import StressHistory, history_of
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.priors import Prior
from bayesalt.parts.rows import Rows
from bayesalt.sampling.coordinates import Adjustment
from bayesalt.solvers.maximum import Space


class ParameterPrior(NamedTuple):
    """A prior, the quantity that it is on, and how theta follows if it is not linear in that."""

    parameter: Parameter
    prior: Prior
    adjustment: Adjustment | None = None


class Structure(ABC):
    """The likelihood and the curves, from the kernels. `build_core` makes a model of it.

    A subclass sets the attributes below, and then calls this constructor.

    Attributes
    ----------
    tag, title, keywords
        What the model is called in saved files and to people; and its arguments, other than the
        data, the fixed values and the priors.
    keeps_family
        Whether life at any constant stress has the family's own distribution.
    reference
        The stress whose hazard a tampered failure rate multiplies.
    shears
        Whether the sampler can use the shear that `kernels.geometry` describes.
    """

    tag: str
    title: str
    keywords: Mapping[str, object]
    experiment: Experiment
    family: Family
    spec: Spec
    parameters: LinearParameters
    keeps_family = True
    reference: Conditions | None = None
    shears = True

    def __init__(self, fixed: Fixed) -> None:
        self.fixed_values = FixedValues(self.parameters, fixed)
        if self.spec.threshold:
            name = self.parameters.centred_parameters[self.threshold_slot].name
            first = first_failure(self.experiment.rows)
            if not 0 <= self.fixed_values.given.get(name, 0) <= first:
                message = f"{name} must be fixed between 0 and the first failure, {first:g}"
                raise DataError(message, parameter=name)
        _ = self.kernel  # A stress that a relation cannot take should show now.

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """The structure, as lines to show."""

    @abstractmethod
    def factors(self) -> Factors:
        """What it can be asked about."""

    @abstractmethod
    def require_estimable(self, rows: Rows, kernel: KernelLikelihood) -> None:
        """Raise `FitError` if it is plain without a search that these rows have no MLE."""

    @abstractmethod
    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design of the location beside that of log sigma."""

    @abstractmethod
    def gap(self) -> str | None:
        """What the failures leave undetermined, if anything."""

    @abstractmethod
    def defaults(self) -> list[ParameterPrior]:
        """The default prior for each entry of theta."""

    @abstractmethod
    def guesses(self, rows: Rows) -> Iterator[Array]:
        """`starts`, before any known values are put in."""

    @abstractmethod
    def ranges(self, rows: Rows) -> Space:
        """`space`, before any known values are held."""

    def starts(self, rows: Rows) -> Iterator[Array]:
        return map(self.fixed_values.nearest, self.guesses(rows))

    def space(self, rows: Rows) -> Space:
        return self.fixed_values.holding(self.ranges(rows)._replace(edges=self.parameters.edges))

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        """What must be the same in two models for a parameter to be; None where it is unknown."""
        own = {"model": self.tag, "time unit": self.experiment.data.time_unit}
        return own | self.units(self.experiment.stresses)

    def units(self, stresses: Iterable[str]) -> dict[str, object]:
        """A part of `meaning`: the units that the data's headings give to these stresses."""
        columns = {name: match(name, self.experiment.data.columns) for name in stresses}
        return {f"unit of {name}": own and heading(str(own)).unit for name, own in columns.items()}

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
        return bool(self.space(self.experiment.rows).fragile)

    @property
    def threshold_slot(self) -> int:
        """The kernels take a threshold as the last entry of theta."""
        return self.parameters.size - 1

    @cached_property
    def layout(self) -> Array:
        return np.array(self.spec, dtype=float)

    def segments(self, history: StressHistory) -> Array:
        """The kernels' table."""
        every = [history] if self.reference is None else [history, history_of(self.reference)]
        tables = [own.table(*self.design(own.stresses, own.ends.size)) for own in every]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def kernel_of(self, rows: Rows) -> KernelLikelihood:
        """The likelihood of rows that are independent."""
        history = self.experiment.history(rows)
        return KernelLikelihood(self.layout, self.segments(history), rows, history.first)

    @cached_property
    def kernel(self) -> KernelLikelihood:
        return self.kernel_of(self.experiment.rows)

    def distribution(self, history: StressHistory) -> KernelDistribution:
        return KernelDistribution(
            self.layout, self.segments(history), history.first, self.keeps_family
        )

    def probability_scale(self, theta: Array) -> ProbabilityScale:
        """With lambda as it is in the middle of the tested stresses."""
        if self.spec.shape == LAMBDA_IS_SIGMA:
            return ProbabilityScale(self.family, float(np.exp(theta[self.spec.locations])))
        return ProbabilityScale(
            self.family, float(theta[self.lambda_slot]) if self.spec.shape == FREE_LAMBDA else 0.0
        )

    def threshold(self, theta: Array) -> float:
        return self.spec.threshold * theta[self.threshold_slot]

    @cached_property
    def life(self) -> Life:
        return Life(
            self.distribution,
            self.factors(),
            self.family.title,
            self.experiment.data.time_unit,
            self.spec.rule == EXPOSURE,
            self.probability_scale,
            self.threshold if self.parameters.edge_slots("threshold") else None,
        )

    def typical_log_time(self) -> float:
        """The mean log of the times observed."""
        # Summed in sorted order, so that rearranging the rows changes not even the last bit.
        times, which = np.unique(last_seen(self.experiment.data), return_inverse=True)
        counts = np.bincount(which, self.experiment.data.count)[times > 0]
        return float(counts @ np.log(times[times > 0]) / max(counts.sum(), 1))


def first_failure(rows: Rows) -> float:
    """With no failure, the last time that a unit was seen."""
    return float(rows.upper.min() if rows.failed.any() else rows.lower.max())
