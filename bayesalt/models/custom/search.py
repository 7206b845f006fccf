"""Where a traced model's posterior and likelihood have their mass, and what goes wrong there."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.core.life import DEEPEST
from bayesalt.data.lifedata import row_of
from bayesalt.errors import DataError, FitError, Note, listing
from bayesalt.models.custom.distributions import SHALLOW, GeneralDistribution, lost_tail, point_of
from bayesalt.models.custom.likelihood import TracedLikelihood
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.priors import TracedPriors
from bayesalt.models.custom.program import Program
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.history import history_of
from bayesalt.solvers.maximum import Edge, Space, find_maximum
from bayesalt.solvers.multistart import (
    LocalMode,
    curvature,
    distinct,
    falls_off,
    find_local_mode,
    multistart,
    upper_factor,
)

_CANDIDATES, _CLIMBS = 60, 6
_MOST_FOR_RESTARTS = 30  # Parameters.
_STRETCHES, _SPREAD = 6, (0.1, 0.3, 0.5, 0.7, 0.9)
_LOG_LIMIT, _LOGIT_LIMIT = 60.0, 25.0
_MOST_TRIED = 500  # Conditions, in looking for the one at which life is NaN.


class ModeSearch:
    """The modes of one model's posterior, found from its priors alone.

    Attributes
    ----------
    bounds
        For each entry of theta, how many finite ends its variable's range has.
    """

    def __init__(
        self,
        program: Program,
        parameters: TracedParameters,
        prior: TracedPriors,
        experiment: Experiment,
    ) -> None:
        self._program, self._parameters, self._prior, self._experiment = (
            program,
            parameters,
            prior,
            experiment,
        )
        self.likelihood = TracedLikelihood(program, experiment, experiment.rows)
        self.log_posterior = self.likelihood.with_prior(jacobian=True)
        own = np.flatnonzero(parameters.signs)
        self._entries = dict(zip(parameters.slots[own].tolist(), own.tolist()))
        floor, ceiling = (np.isfinite(end[own]) for end in parameters.support)
        self.bounds = np.zeros(parameters.size, dtype=int)
        self.bounds[parameters.slots[own]] = floor.astype(int) + ceiling

    @cached_property
    def local_modes(self) -> list[LocalMode]:
        """The highest first. A hierarchy's spreads are held, as its mode is where they are 0."""
        program, rng = self._program, np.random.default_rng(0)
        draws = self._prior.rough_draws(_CANDIDATES, rng)
        if len(draws):
            scales = np.where(self.bounds, 1.0, np.median(np.abs(draws - np.median(draws, 0)), 0))
            scales[scales == 0] = 1.0  # Most draws may have rounded to one value.
        else:
            scales = np.ones(program.start.size)
            draws = program.start + rng.normal(size=(_CANDIDATES, scales.size))
        # Draws from a vague prior are mostly absurd, so some are brought nearer to its middle.
        nearer = (
            program.start + (draws - program.start) * np.geomspace(1e-3, 1, len(draws))[:, None]
        )
        held = np.zeros(scales.size, dtype=bool)
        above = {name for others in program.trace.hierarchy.values() for name in others}
        for rv, place in program.places.items():
            held[place] = rv.name in above and program.trace.model.rvs_to_transforms[rv] is not None
        groups = [program.start[None], draws, nearer]
        ranked = [self._feasible(np.where(held, program.start, group)) for group in groups]
        climbs = _CLIMBS // 2 if scales.size <= _MOST_FOR_RESTARTS else 0
        starts = [*ranked[0], *ranked[1][:climbs], *ranked[2][: climbs or not ranked[0]]]
        if not (found := multistart(self.log_posterior, starts, scales, held)):
            self.validate(program.start)
            raise self._impossible(program.start)
        more = self._across_mixtures(found[0], rng)
        return distinct([*found, *multistart(self.log_posterior, more, scales, held)])

    def _across_mixtures(self, top: LocalMode, rng: np.random.Generator) -> list[Array]:
        """Starts wherever a variable with a mixture for its prior may lie."""
        places = self._program.places.items()
        mixed = (place for rv, place in places if "Mixture" in type(rv.owner.op).__name__)
        slots = [slot for place in mixed for slot in range(place.start, place.stop)]
        draws = self._prior.rough_draws(4000, rng) if slots else np.empty(0)
        starts, cov = [], top.factor @ top.factor.T
        for slot in slots[:_MOST_FOR_RESTARTS] if len(draws) else ():
            values = np.sort(draws[:, slot])
            # The middle of each stretch between the widest gaps in the draws, and some quantiles.
            gaps = np.sort(np.argsort(np.diff(values))[-_STRETCHES:]) + 1
            chosen = [*map(np.median, np.split(values, gaps)), *np.quantile(values, _SPREAD)]
            held = np.arange(top.x.size) == slot
            for value in chosen:
                start = top.x + cov[slot] / cov[slot, slot] * (value - top.x[slot])
                local_mode = find_local_mode(
                    self.log_posterior, start, np.sqrt(cov.diagonal()), held
                )
                starts += [local_mode.x] if local_mode else []
        return starts

    @property
    def modes(self) -> list[LocalMode]:
        """The local modes worth sampling. Of those equally high, as by swapped labels, one."""
        kept: list[LocalMode] = []
        for local_mode in self.local_modes:
            twin = any(abs(local_mode.value - other.value) < 1e-4 for other in kept)
            kept += (
                [local_mode]
                if local_mode.value > self.local_modes[0].value - 20 and not twin
                else []
            )
        return kept

    def require_proper(self) -> None:
        """Refuse unproven priors where the posterior does not fall off around its mode."""
        if not self._prior.unproven or self._program.trace.hierarchy:
            return
        top, places = self.local_modes[0], self._program.places.items()
        flat = [place for rv, place in places if rv.name in self._prior.unproven]
        slots = [slot for place in flat for slot in range(place.start, place.stop)]
        with suppress(FitError):
            found = find_maximum(self.log_posterior, [top.x], self.posterior_space)
            if not found.warnings and all(
                falls_off(self.log_posterior, top, slot) for slot in slots[:_MOST_FOR_RESTARTS]
            ):
                return
        raise self._improper()

    def require_bounded(self, draws: Array) -> None:
        """Refuse draws that flat priors have let run off, as the mode alone cannot show."""
        if self._prior.unproven:
            far = np.where(
                self.bounds, _LOG_LIMIT, 1e4 * np.hypot.reduce(self.local_modes[0].factor, axis=1)
            )
            if (np.abs(draws - self.local_modes[0].x) > far).any():
                raise self._improper()

    def _improper(self) -> FitError:
        names = self._prior.unproven
        kind = "flat prior" if names == self._prior.improper else "prior"
        return FitError(
            f"the posterior is improper, as these data do not make up for the {kind} of "
            f"{listing(names)}",
            "use proper priors",
            code="improper_posterior",
            parameter=names[0],
        )

    def _feasible(self, points: Array) -> list[Array]:
        """Those with a finite density and gradient, the highest first."""
        with np.errstate(all="ignore"):
            found = [self.log_posterior(point) for point in points]
            heights = np.array([value + 0 * grad.sum() for value, grad in found])
        return [points[i] for i in np.argsort(-heights) if np.isfinite(heights[i])]

    def near_mode(self, theta: Array) -> Array:
        """A start moved off the edge of any range, where the gradient in theta vanishes."""
        top = self.local_modes[0].x
        return np.where(self.bounds, theta.clip(top - 6, top + 6), theta)

    @cached_property
    def space(self) -> Space:
        """For the MLE."""
        return self._space(self.likelihood)

    @cached_property
    def posterior_space(self) -> Space:
        """For the posterior's mode."""
        return self._space(self.log_posterior)

    def _space(self, objective: Objective) -> Space:
        """In a frame where a unit step moves the objective by about 1 for each failure."""
        parameters, top = self._parameters, self.local_modes[0]
        names = [
            rv.name
            for rv, place in self._program.places.items()
            for _ in range(place.start, place.stop)
        ]
        for slot, entry in self._entries.items():
            names[slot] = parameters.names[entry]
        limits = np.array([np.inf, _LOG_LIMIT, _LOGIT_LIMIT])[self.bounds]
        edges = [Edge(slot, -limits[slot]) for slot in np.flatnonzero(self.bounds).tolist()]
        edges += [Edge(slot, limits[slot]) for slot in np.flatnonzero(self.bounds == 2).tolist()]
        free, frame = np.flatnonzero(self.bounds == 0), np.eye(parameters.size)
        if free.size:
            steps = np.zeros((parameters.size, free.size))
            root = np.linalg.inv(top.factor)[:, free]
            steps[free] = upper_factor(root.T @ root)
            matrix = curvature(objective, top.x, steps) / max(self._experiment.data.failures, 1)
            frame[np.ix_(free, free)] = steps[free] @ upper_factor(matrix)
        return Space(names, -limits, limits, range(parameters.size), frame=frame, edges=edges)

    def _row(self, merged: int) -> str:
        """One of the merged rows, as the user knows it."""
        experiment = self._experiment
        position = int((experiment.data_rows.merged_positions() == merged).argmax())
        group = experiment.rows.group[merged]
        stress = f" ({experiment.tested.describe(group)})" if experiment.tested.labels else ""
        return row_of(experiment.data, position) + stress

    def undefined(self, theta: Array) -> str | None:
        """Where life is NaN at theta, if it is anywhere."""
        experiment, values = self._experiment, self.likelihood.pointwise(theta[None])[0]
        if not np.isnan(values).any():
            return None
        suspects = np.flatnonzero(np.isnan(values))
        # PyMC checks parameters for all rows at once, so each condition is tried by itself.
        groups = np.unique(experiment.rows.group[suspects])
        for group in groups[np.unique(np.linspace(0, groups.size - 1, _MOST_TRIED).astype(int))]:
            own = suspects[experiment.rows.group[suspects] == group]
            rows = experiment.rows.where(own)._replace(group=0 * own)
            history = history_of(
                experiment.tested.pick(group), np.r_[rows.lower, rows.time, rows.entry]
            )
            alone = TracedLikelihood(self._program, experiment, rows, history).pointwise(
                theta[None]
            )[0]
            if np.isnan(alone).any():
                suspects = own[np.isnan(alone)]
                break
        return f"at {self._row(suspects[0])}, with {point_of(self._parameters, theta)}"

    def validate(self, theta: Array) -> None:
        """Raise if life is not defined at some row."""
        if (place := self.undefined(theta)) and not self._deep(theta, -np.inf):
            raise DataError(f"life gives NaN, or a parameter out of range, {place}")

    def _deep(self, theta: Array, depth: float) -> list[int]:
        """The rows that rest on a ln S as low as this, though the density there is not 0."""
        experiment, rows = self._experiment, self._experiment.rows
        if self._program.template.family:
            return []
        distribution = GeneralDistribution(
            self._program, self._parameters, experiment, experiment.history(rows)
        )
        times = np.where(rows.lower == rows.upper, rows.entry, rows.lower)
        logsf, _, log_hazard = distribution.curves(theta[None], rows.group, times[None])
        return np.flatnonzero((logsf[0] <= depth) & (log_hazard[0] > -np.inf)).tolist()

    def lost(self, theta: Array) -> str | None:
        """The warning if some row lies so far in the tail that its survival has lost its digits."""
        experiment, rows = self._experiment, self._experiment.rows
        values = self.likelihood.pointwise(theta[None])[0]
        exposed = (rows.lower < rows.upper) | (rows.entry > 0)
        if self._program.template.family or (values[exposed] > -SHALLOW).all():
            return None
        distribution = GeneralDistribution(
            self._program, self._parameters, experiment, experiment.history(rows)
        )
        deep = (
            self._deep(theta, -SHALLOW)
            if distribution.depth(theta[None]) < DEEPEST
            else self._deep(theta, -DEEPEST)
        )
        return f"{self._row(deep[0])}: {lost_tail(self._program.template.name)}" if deep else None

    def tail_notes(self, theta: Array) -> list[Note]:
        why = self.lost(theta)
        return (
            [Note(f"The result cannot be trusted, because of {why}.", "lost_tail")] if why else []
        )

    def _impossible(self, theta: Array) -> FitError:
        if why := self.lost(theta):
            return FitError(f"no start was found, because of {why}", code="lost_tail")
        values = self.likelihood.pointwise(theta[None])[0]
        place = point_of(self._parameters, theta)
        if np.isfinite(values).all():
            return FitError(
                f"the log prior or the gradient is not finite at any start tried, such as {place}",
                code="not_finite",
            )
        return FitError(
            "the data are impossible at every start tried",
            f"with {place}, {self._row(int(np.isfinite(values).argmin()))} has no likelihood. Move "
            "the priors nearer to the data",
            code="not_finite",
        )
