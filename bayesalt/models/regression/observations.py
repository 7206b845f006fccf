"""A built-in model's observations."""

from collections.abc import Iterator

from bayesalt.common.arguments import Array
from bayesalt.core.observations import Likelihood
from bayesalt.lifetimes.observations import LifeObservations
from bayesalt.models.regression.structure import Structure
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.solvers.maximum import Space


class KernelObservations(LifeObservations):
    """Independent rows, whose likelihood the kernels compute."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.experiment, structure.distribution)
        self.structure = structure

    def pooled(self) -> KernelLikelihood:
        """The likelihood with no random effects."""
        return self.structure.kernel if self.are_own else self.structure.kernel_of(self.rows)

    def build_likelihood(self) -> Likelihood:
        return self.pooled()

    def starts(self) -> Iterator[Array]:
        return self.structure.starts(self.rows)

    def space(self) -> Space:
        return self.structure.space(self.rows)

    def require_estimable(self) -> None:
        own = self.likelihood
        kernel = own if isinstance(own, KernelLikelihood) else self.pooled()
        self.structure.require_estimable(self.rows, kernel)
