"""The modes' posteriors, which are independent unless some unit was inspected."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from bayesalt.common.arguments import Array, Objective
from bayesalt.core.inference import Inference
from bayesalt.errors import Note
from bayesalt.models.competing.joint_prior import ModePriors
from bayesalt.models.competing.naming import by_mode, naming, notes_of
from bayesalt.models.competing.observations import ModesObservations, side_by_side
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.parts.priors import Prior
from bayesalt.sampling.diagnostics import Diagnostics, diagnose_with
from bayesalt.sampling.nuts import Settings, Target
from bayesalt.solvers.maximum import Maximum, Space
from bayesalt.solvers.posterior_mode import bounded_mode
from bayesalt.solvers.quantity import Link

_STEP = 1e-5


class ModesInference(Inference):
    """Each mode's own, and then whatever the likelihood has beyond theirs."""

    prior: ModePriors
    observations: ModesObservations

    @property
    def _parts(self) -> Mapping[str, BuiltinCore]:
        return self.observations.parts

    def cautions(self, x: Array) -> list[Note]:
        return [
            note
            for mode, core in self._parts.items()
            for note in notes_of(mode, core.inference.cautions(x[:, self.prior.slots[mode]]))
        ]

    def posterior_as_prior(
        self, x: Array, names: Sequence[str] | None, weight: float
    ) -> dict[str, Prior]:
        wanted, found = by_mode(dict.fromkeys(names or ()), list(self._parts)), dict[str, Prior]()
        for mode, core in self._parts.items():
            if names is None or wanted[mode]:
                own, chosen = x[:, self.prior.slots[mode]], list(wanted[mode]) or None
                with naming(mode):
                    priors = core.inference.posterior_as_prior(own, chosen, weight)
                found |= {f"{mode}::{name}": prior for name, prior in priors.items()}
        return found

    def mode(self) -> Maximum:
        tops = {}
        for mode, core in self._parts.items():
            with naming(mode):
                tops[mode] = core.inference.mode()
        top = side_by_side(tops)
        correction = self.observations.correction
        return self._corrected(top, correction) if correction else top

    def _corrected(self, apart: Maximum, correction: Objective) -> Maximum:
        each = [
            (core.prior, core.observations.likelihood, self.prior.slots[mode])
            for mode, core in self._parts.items()
        ]

        def linearise(x: Array) -> tuple[Array, Array]:
            thetas, jacobians = zip(*(part.coordinates.linearise(x[own]) for part, _, own in each))
            return np.concatenate(thetas), block_diag(*jacobians)

        def objective(x: Array) -> tuple[float, Array]:
            values, grads = zip(*(part.without_jacobian(data, x[own]) for part, data, own in each))
            theta, jacobian = linearise(x)
            more, slopes = correction(theta)
            return sum(values) + more, np.concatenate(grads) + slopes @ jacobian

        start = np.concatenate([part.coordinates.locate(apart.theta[own]) for part, _, own in each])
        low, high = np.hstack([part.ranges for part, *_ in each])
        space = Space(self.prior.parameters.names, low, high)
        top = bounded_mode(objective, [start], space, cornered=False)
        theta, jacobian = linearise(top.theta)
        return Maximum(theta, top.value, jacobian @ top.cov @ jacobian.T, apart.warnings)

    def targets(self) -> list[Target]:
        each, correction = [], self.observations.correction
        for mode, core in self._parts.items():
            with naming(mode):
                each.append(core.inference.targets())
        return [_Joint(choice, self.prior.to_theta, correction) for choice in product(*each)]

    def sample(
        self, settings: Settings, rng: np.random.Generator
    ) -> tuple[Array, xr.Dataset, Diagnostics]:
        if self.observations.correction:
            return super().sample(settings, rng)
        runs = []
        for mode, core in self._parts.items():
            with naming(mode):
                runs.append(core.inference.sample(settings, rng))
        x = self.prior.merged([run[0] for run in runs])
        each = xr.concat([run[1] for run in runs], "part")
        stats = each[[name for name in ("energy", "logp", "n_steps") if name in each]].sum("part")
        stats["diverging"] = each["diverging"].any("part")
        return x, stats, diagnose_with(self.reported, x, stats)


class _Joint(Target):
    """The modes' own targets, times the correction for inspected rows."""

    def __init__(self, parts: Sequence[Target], thetas: Link, correction: Objective | None) -> None:
        self._parts, self._thetas, self._correction = parts, thetas, correction
        self._cuts = np.cumsum([part.size for part in parts])
        self.size = int(self._cuts[-1])

    def _each(self, q: Array) -> Iterator[tuple[Target, Array]]:
        return zip(self._parts, map(np.ascontiguousarray, np.split(q, self._cuts[:-1], axis=-1)))

    def __call__(self, q: Array) -> tuple[float, Array]:
        values, grads = zip(*(part(own) for part, own in self._each(q)))
        if self._correction is None:
            return sum(values), np.concatenate(grads)
        thetas = self._thetas(self.points(q + _STEP * np.eye(self.size + 1, self.size, -1)))
        more, slopes = self._correction(thetas[0])
        return sum(values) + more, np.concatenate(grads) + (thetas[1:] - thetas[0]) @ slopes / _STEP

    def points(self, draws: Array) -> Array:
        return np.hstack([part.points(own) for part, own in self._each(draws)])

    def adapt(self, draws: Array) -> None:
        for part, own in self._each(draws):
            part.adapt(own)

    @property
    def log_volume(self) -> float:
        return math.fsum(part.log_volume for part in self._parts)
