"""From a built-in model's structure and priors to its core."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.description import Description
from bayesalt.core.optional import Assumptions
from bayesalt.lifetimes.simulation import LifeSimulator
from bayesalt.models.regression.inference import KernelInference
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.margins import KernelMargins
from bayesalt.models.regression.nesting import StructureNesting
from bayesalt.models.regression.observations import KernelObservations
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.priors import Priors, stated_only

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class BuiltinCore(Core):
    """The core of a built-in model, which other built-in models and the planner build on."""

    observations: KernelObservations
    prior: KernelPriors
    structure: Structure = field(kw_only=True)


class BuiltinDescription(Description):
    """That of a regression model. A subclass may have a graph and plots of its own."""

    def __init__(self, prior: KernelPriors) -> None:
        self.prior, self.structure = prior, prior.structure
        self.tag, self.title = self.structure.tag, self.structure.title

    def facts(self) -> dict[str, str]:
        return self.structure.facts()

    def arguments(self) -> dict[str, object]:
        fixed, priors = self.structure.fixed_values.given, stated_only(self.prior.given)
        return {**self.structure.keywords, "fixed": fixed, "priors": priors}

    def saved_arguments(self, thetas: Array, priors: bool) -> dict[str, object]:
        return self.arguments() | {"priors": self.prior.written_out()}

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.regression.graph import regression_model

        return regression_model(self.prior)


def build_core(
    structure: Structure,
    priors: Priors,
    assumptions: Assumptions,
    describe: Callable[[KernelPriors], Description] = BuiltinDescription,
) -> BuiltinCore:
    observations, prior = KernelObservations(structure), KernelPriors(structure, priors)
    return BuiltinCore(
        structure.parameters,
        observations,
        prior,
        structure.life,
        describe(prior),
        assumptions,
        nesting=StructureNesting(structure),
        stated=KernelMargins(prior),
        own_inference=KernelInference(prior, observations),
        simulation=LifeSimulator,
        structure=structure,
    )
