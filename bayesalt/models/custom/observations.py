"""A custom model's observations."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

from bayesalt.common.arguments import Array
from bayesalt.core.life import LifeDistribution
from bayesalt.errors import FitError, Note, TailWarning, listing, warn
from bayesalt.lifetimes.observations import LifeObservations
from bayesalt.models.custom.likelihood import TracedLikelihood
from bayesalt.models.custom.priors import TracedPriors
from bayesalt.models.custom.program import Program
from bayesalt.models.custom.search import ModeSearch
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import StressHistory
from bayesalt.solvers.maximum import Maximum, Space


class TracedObservations(LifeObservations):
    """The likelihood is compiled, and its modes are sought, on the first call of ``search``.

    Only the priors say where in theta to look, so they guide the search for the MLE too.
    """

    def __init__(
        self,
        experiment: Experiment,
        distribution: Callable[[StressHistory], LifeDistribution],
        program: Program,
        prior: TracedPriors,
    ) -> None:
        super().__init__(experiment, distribution)
        self.program, self._evidence = program, prior.evidence
        self.search = cache(partial(ModeSearch, program, prior.parameters, prior, experiment))

    def build_likelihood(self) -> TracedLikelihood:
        if self.are_own:
            return self.search().likelihood
        return TracedLikelihood(self.program, self.experiment, self.rows)

    def loglik(self, theta: Array) -> float:
        if not math.isfinite(value := super().loglik(theta)):
            self.search().validate(theta)
            warn(self.search().tail_notes(theta), TailWarning)
        return value

    def starts(self) -> Iterator[Array]:
        search = self.search()
        points = [local_mode.x for local_mode in search.local_modes]
        yield from sorted(points, key=lambda theta: -search.likelihood(theta)[0])

    def space(self) -> Space:
        return self.search().space

    def maximum(self, start: Array | None = None) -> Maximum:
        self.program.trace.require_no_hierarchy(
            "and with that dropped, a hierarchy would not be the same model"
        )
        search = self.search()
        if start is not None:
            return super().maximum(search.near_mode(start))
        try:
            top = super().maximum()
        except FitError as error:
            if self.rows.failed.any() and (why := search.lost(search.local_modes[0].x)):
                cause = f"the MLE was not found, because of {why}"
                raise FitError(cause, code="lost_tail") from error
            raise
        notes = [*top.warnings, *search.tail_notes(top.theta)]
        variances = zip(search.space.names, top.cov.diagonal())
        if stuck := [name for name, variance in variances if not variance]:
            text = (
                f"The MLE of {listing(stuck)} lies on the edge of its prior's support, which mle() "
                "keeps, and the intervals treat it as known: widen that prior, or use sample()."
            )
            notes.append(Note(text, "on_edge", stuck[0]))
        if self._evidence:
            text = (
                f"The MLE leaves out {listing(self._evidence)}, which counts as part of the prior."
            )
            notes.append(Note(text, "left_out", self._evidence[0]))
        return top._replace(warnings=tuple(notes))
