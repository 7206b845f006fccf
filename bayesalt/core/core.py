"""The parts of a model, in one record."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from bayesalt.core.description import Description
from bayesalt.core.inference import Inference
from bayesalt.core.life import Life
from bayesalt.core.margins import StatedPriors
from bayesalt.core.observations import Observations
from bayesalt.core.optional import Assumptions, FailureModes, Nesting, RandomEffects, Simulator
from bayesalt.core.parameters import Parameters
from bayesalt.core.prior import JointPrior
from bayesalt.errors import FitError
from bayesalt.parts.censoring import Schemes


@dataclass(frozen=True, eq=False)
class Core:
    """All that follows a model sees only this.

    The parts compute in a vector theta of the model's own choosing, and ``thetas`` always has a
    line for each such vector. Estimators see the first three parts, and questions the fourth. The
    rest are optional.
    """

    parameters: Parameters
    observations: Observations
    prior: JointPrior
    life: Life
    description: Description = field(default_factory=Description)
    assumptions: Assumptions = field(default_factory=Assumptions)
    effects: RandomEffects | None = None
    modes: FailureModes | None = None
    nesting: Nesting | None = None
    stated: StatedPriors | None = None
    own_inference: Inference | None = None
    simulation: "Callable[[Core, Schemes | None], Simulator] | None" = None

    @cached_property
    def inference(self) -> Inference:
        return self.own_inference or Inference(self.prior, self.observations)

    def stated_priors(self) -> StatedPriors:
        if self.stated is None:
            cause = "this model's priors cannot be taken one at a time"
            raise FitError(cause, "refit with model.prior_sweep", code="not_applicable")
        return self.stated

    def simulator(self, censoring: Schemes | None) -> Simulator:
        """With no ``censoring`` given, it has the kind that the data make evident."""
        if self.simulation is None:
            raise FitError("this model's observations cannot be simulated", code="not_applicable")
        return self.simulation(self, censoring)
