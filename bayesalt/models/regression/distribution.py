"""Life along stress histories, for a family whose location and ln sigma are linear in theta."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import Curves, LifeDistribution
from bayesalt.kernels.tables import Spec
from bayesalt.parts import lives


@dataclass(frozen=True)
class KernelDistribution(LifeDistribution):
    """The kernels' curves. ``first`` is each condition's stress history in ``segments``."""

    layout: Array
    segments: Array
    first: Array
    keeps_family: bool = True
    check: Callable[[Array], None] | None = None

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:
        if self.check:
            self.check(thetas)

    @property
    def _tables(self) -> lives.Tables:
        return self.layout, self.segments, self.first

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        return Curves(*lives.tails(thetas, self._tables, which, times))

    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        return lives.log_isf(thetas, self._tables, which, entries, log_survivals)

    def log_means(self, thetas: Array) -> Array | None:
        if not self.keeps_family:
            return None
        means = lives.LocationScale.of(thetas, self.layout, self.segments[self.first]).log_means()
        threshold = Spec(*self.layout).threshold
        return np.log(np.exp(means) + threshold * thetas[:, -1:]) if threshold else means
