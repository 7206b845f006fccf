"""The mode and the sampler's targets of a built-in model's posterior."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from bayesalt.common.arguments import Array
from bayesalt.core.inference import Inference
from bayesalt.errors import FitError, Note, listing
from bayesalt.models.regression import carrying, priors
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.observations import KernelObservations
from bayesalt.parts.priors import POINTS, Prior
from bayesalt.sampling.coordinates import Coordinates
from bayesalt.sampling.kernel_target import KernelTarget
from bayesalt.solvers.maximum import Maximum, Space
from bayesalt.solvers.posterior_mode import bounded_mode

_BARELY_NARROWED = 0.6  # A posterior this wide, against its default prior, is mostly that prior.
_MOST_PARTS = 256


class KernelInference(Inference):
    """In the priors' own coordinates, with no Python in the sampler's loop."""

    prior: KernelPriors
    observations: KernelObservations

    def _parts(self) -> Iterator[tuple[float, Coordinates]]:
        """A part for each way of choosing one component of every mixture, with its probability."""
        branches = self.prior.possible
        components = [[prior.components() for prior in own.priors] for _, _, own in branches]
        if (count := sum(math.prod(map(len, each)) for each in components)) > _MOST_PARTS:
            raise FitError(
                f"the mixture priors make {count:,} combinations of their parts, and each must be "
                "sampled by itself",
                f"use at most {_MOST_PARTS}",
                code="too_large",
            )
        for (choice, _, coordinates), each in zip(branches, components):
            for combination in product(*each):
                weights, parts = zip(*combination)
                yield choice.weight * math.prod(weights), replace(coordinates, priors=parts)

    def mode(self) -> Maximum:
        coordinates, observations = self.prior.coordinates, self.observations
        if self.prior.flat:
            observations.maximum()
        first, *others = observations.starts()
        starts = [x for _, part in self._parts() for x in _starts(part, first)]
        starts += [next(_starts(coordinates, theta)) for theta in others]
        names, (low, high) = [prior.name for prior in coordinates.priors], self.prior.ranges
        thresholds = [edge for edge in self.prior.parameters.edges if edge.kind == "threshold"]
        objective = partial(self.prior.without_jacobian, observations.likelihood)
        space = Space(names, low, high, edges=thresholds)
        top = bounded_mode(
            objective, starts, space, cornered=bool(coordinates.general) or self.prior.joint
        )
        theta, jacobian = coordinates.linearise(top.theta)
        notes = (*top.warnings, *self._gap_notes())
        return Maximum(theta, top.value, jacobian @ top.cov @ jacobian.T, notes)

    def targets(self) -> list[KernelTarget]:
        theta = self._flat_start() if self.prior.flat else next(self.observations.starts())
        found = []
        for weight, part in self._parts():
            target = self.target(part, priors.shear(self.prior.structure, part, theta), weight)
            found += [target] if any(map(target.find_mode, _starts(part, theta))) else []
        if not found:
            cause = "the posterior density is 0 where the priors allow"
            raise FitError(cause, "widen the priors", code="not_finite")
        return found

    def target(self, part: Coordinates, shear: Array, weight: float) -> KernelTarget:
        kernel = self.prior.structure.kernel
        return KernelTarget(kernel.flat or kernel.tables, part, shear, weight)

    def posterior_as_prior(
        self, x: Array, names: Sequence[str] | None, weight: float
    ) -> dict[str, Prior]:
        thetas = self.prior.to_theta(x)
        return carrying.posterior_as_prior(self.prior.structure, thetas, names, weight)

    def _flat_start(self) -> Array:
        """The MLE, provided that flat priors can be trusted to give a proper posterior."""
        structure, parameters = self.prior.structure, self.prior.parameters
        if structure.levels_off():
            raise FitError(
                "flat priors may give this model and these data an improper posterior, since the "
                "likelihood levels off instead of vanishing",
                "use proper priors, or the defaults",
                code="improper_posterior",
            )
        found = self.observations.maximum()
        regular = parameters.free - len(parameters.edge_slots("threshold"))
        if found.warnings or structure.experiment.data.failures <= regular:
            cause = "too few failures for a proper posterior under flat priors"
            raise FitError(cause, code="improper_posterior")
        return found.theta

    def cautions(self, x: Array) -> list[Note]:
        return self._gap_notes() or self.width_notes(x)

    def _gap_notes(self) -> list[Note]:
        gap = self.prior.structure.gap()
        advice = "the prior carries the answer. Use priors that you can defend, and vary them."
        notes = [Note(f"{gap}: {advice}", "few_failures")] if gap else []
        return notes + carrying.repeat_notes(self.prior.structure, self.prior.each)

    def width_notes(self, x: Array, spared: tuple[str, ...] = ()) -> list[Note]:
        names = [
            prior.name
            for prior, width in zip(self.prior.each, self.prior.coordinates.centred(x).std(axis=0))
            if prior.default and prior.student_t and prior.name not in ("lambda", *spared)
            if abs(prior.scale) * width > _BARELY_NARROWED * prior.student_t.sd
        ]
        text = (
            f"The data say little about {listing(names)}: there the default prior carries the "
            "answer."
        )
        return [Note(text, "default_prior", names[0])] if names else []


def _starts(part: Coordinates, theta: Array) -> Iterator[Array]:
    """Theta's place in x; then the same with what was stated put at its prior's median."""
    x = part.inside(part.locate(theta))
    yield x.copy()
    stated = [
        (i, prior) for i, prior in enumerate(part.priors) if prior.proper and not prior.default
    ]
    for i, prior in stated:
        x[i] = prior.link(prior.quantile(POINTS))[1] / prior.scale
    yield from [part.inside(x)] if stated else []
