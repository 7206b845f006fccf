"""Life along stress histories, for the user's distribution."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.life import DEEPEST, Curves, LifeDistribution
from bayesalt.core.parameters import Parameters
from bayesalt.errors import DataError, Note, TailWarning, listing, warn
from bayesalt.graph.curves import Joins
from bayesalt.graph.distributions import FARTHEST
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, Spec
from bayesalt.models.custom.program import Program
from bayesalt.models.inversion import solved_lives
from bayesalt.models.regression.distribution import KernelDistribution
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import Family
from bayesalt.parts.history import StressHistory
from bayesalt.parts.lives import LocationScale
from bayesalt.parts.relations import label

SHALLOW = 24.0  # The cumulative hazard up to which 1 - F keeps five digits.
_MOST_TRIED = 500  # Segments, in looking for the one at which life is NaN.


def lost_tail(name: str) -> str:
    return (
        f"PyMC computes the survival of {name} as 1 minus the distribution function, which loses "
        "its digits in the far tail and then reaches minus infinity in the log. That happens here. "
        "ba.Lifetime has sound tails"
    )


def point_of(parameters: Parameters, theta: Array) -> str:
    """Theta in the user's units, for a message."""
    values = parameters.quantity().values(theta[None])[0]
    return listing((f"{name} = {value:.4g}" for name, value in zip(parameters.names, values)), 6)


class TracedDistribution(LifeDistribution):
    """What the two kinds share: the stresses, and the search for where life is not defined."""

    def __init__(
        self,
        program: Program,
        parameters: Parameters,
        experiment: Experiment,
        history: StressHistory,
    ) -> None:
        self._program, self._parameters, self._history = program, parameters, history
        self._stresses = program.stresses(history, experiment.relations)
        seen = experiment.rows.time[experiment.rows.time > 0]
        self._typical = float(np.median(seen)) if seen.size else 1.0

    @abstractmethod
    def defined(self, thetas: Array, segment: int) -> Array:
        """For each theta, whether life is defined at one segment's stress."""

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:
        size = self._history.ends.size
        tried = np.unique(
            np.linspace(0, size - 1, min(size, _MOST_TRIED)).round().astype(int)
        ).tolist()
        for segment in tried if np.isnan(links).any() else ():
            if (bad := ~self.defined(thetas, segment)).any():
                stresses = self._history.stresses.items()
                place = ", ".join(f"{name} = {label(values[segment])}" for name, values in stresses)
                share = f"in {bad.sum():,} of {bad.size:,} draws, such as " if bad.size > 1 else ""
                raise DataError(
                    "life gives NaN, or a parameter out of range, "
                    f"{f'at {place} ' if place else ''}{share}with "
                    f"{point_of(self._parameters, thetas[bad.argmax()])}. If units never fail "
                    "there, as below a fatigue limit, give ba.Lifetime an infinite mu"
                )


class FamilyDistribution(TracedDistribution):
    """A `Lifetime`: PyTensor gives each segment's mu and sigma, and the kernels do the rest."""

    def __init__(
        self,
        program: Program,
        parameters: Parameters,
        experiment: Experiment,
        history: StressHistory,
        family: Family,
        rule: int,
    ) -> None:
        super().__init__(program, parameters, experiment, history)
        self._layout = np.array(Spec(family.baseline, rule, 1, 1, FREE_LAMBDA, 0.0), dtype=float)

    @np.errstate(all="ignore")
    def located(self, thetas: Array) -> Sequence[Array]:
        """Mu and ln sigma by theta and segment, and lambda by theta."""
        mu, sigma, lam = self._program.located(np.ascontiguousarray(thetas), *self._stresses)
        shape = len(thetas), self._history.ends.size
        log_sigma = np.log(np.where(sigma > 0, sigma, np.nan))
        return (
            np.broadcast_to(mu.clip(-FARTHEST, FARTHEST), shape),
            np.broadcast_to(log_sigma, shape),
            lam[:, 0],
        )

    def _each(
        self, thetas: Array, lines: Array
    ) -> Iterator[tuple[KernelDistribution, Array, Array]]:
        """For each theta: the kernels with mu and ln sigma as their design, their theta, a line."""
        size = self._history.ends.size
        table, own = self._history.table(np.zeros(size), np.zeros((size, 2))), np.ones((1, 3))
        distribution = KernelDistribution(self._layout, table, self._history.first)
        for i, (mu, log_sigma, lam) in enumerate(zip(*self.located(thetas))):
            table[:, DESIGN], table[:, DESIGN + 1], own[0, 2] = mu, log_sigma, lam
            yield distribution, own, lines[min(i, len(lines) - 1)][None]

    def _location_scale(self, thetas: Array, which: Array) -> LocationScale:
        """Each condition's first segment, held."""
        (mu, log_sigma, lam), lines = self.located(thetas), self._history.first[which]
        return LocationScale(int(self._layout[0]), mu[:, lines], log_sigma[:, lines], lam[:, None])

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        if self._history.constant:
            return Curves(*self._location_scale(thetas, which).curves(times))
        found = [
            distribution.curves(own, which, line)
            for distribution, own, line in self._each(thetas, times)
        ]
        return Curves(*np.concatenate(found, axis=1))

    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        if self._history.constant:
            return self._location_scale(thetas, which).log_isf(entries, log_survivals)
        each = self._each(thetas, log_survivals)
        return np.vstack(
            [distribution.log_isf(own, which, entries, line) for distribution, own, line in each]
        )

    def log_means(self, thetas: Array) -> Array:
        return self._location_scale(thetas, np.arange(self._history.first.size)).log_means()

    def defined(self, thetas: Array, segment: int) -> Array:
        stresses = [column[[segment]] for column in self._stresses]
        mu, sigma, lam = self._program.located(np.ascontiguousarray(thetas), *stresses)
        return (~np.isnan(mu) & (sigma > 0) & np.isfinite(sigma + lam))[:, 0]


class GeneralDistribution(TracedDistribution):
    """Any distribution: PyTensor gives its curves, and quantiles are their roots."""

    def _held(self, thetas: Array, segments: Array, times: Array) -> list[Array]:
        """ln f, ln S and ln F at each segment's stress, held from time 0."""
        shape = len(thetas), times.shape[1]
        lines = [
            np.array(np.broadcast_to(array, shape), order="C")
            for array in (times, *(x[segments] for x in self._stresses))
        ]
        log_p, logsf, logcdf = self._program.curves(np.ascontiguousarray(thetas), *lines)
        # Rounding can take a mixture's F just past 1, and PyMC's 1 - F below 0.
        return [log_p, np.where(np.isnan(logsf) & (logcdf >= 0), -np.inf, logsf), logcdf]

    def _hazard_offsets(self, thetas: Array) -> Array | None:
        if self._history.constant:
            return None
        joins = Joins.of(self._history)
        return self._program.hazard_offsets(np.ascontiguousarray(thetas), *self._stresses, *joins)[
            0
        ]

    @np.errstate(all="ignore")
    def _curves(
        self, thetas: Array, which: Array, times: Array, hazard_offsets: Array | None
    ) -> Curves:
        segments, started = self._history.locate(which, times), times > 0
        log_p, logsf, logcdf = self._held(thetas, segments, np.where(started, times, self._typical))
        log_hazard = np.where(np.isneginf(log_p), -np.inf, log_p - logsf)
        if hazard_offsets is not None:
            shifts = np.take_along_axis(
                hazard_offsets, np.broadcast_to(segments, logsf.shape), axis=1
            )
            logsf = np.where(np.isneginf(shifts), -np.inf, logsf + shifts)
            logcdf = np.where(shifts == 0, logcdf, np.log(-np.expm1(logsf)))
        before = (0.0, -np.inf, -np.inf)
        return Curves(
            *(
                np.where(started, now, then)
                for now, then in zip((logsf, logcdf, log_hazard), before)
            )
        )

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        return self._curves(thetas, which, times, self._hazard_offsets(thetas))

    @np.errstate(all="ignore")
    def log_isf(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        curves = partial(self._curves, thetas, which, hazard_offsets=self._hazard_offsets(thetas))
        start = np.full((len(thetas), which.size), np.log(self._typical))
        return solved_lives(curves, entries, log_survivals, start)

    def depth(self, thetas: Array) -> float:
        """Found by trying: is there a time at which ln S is as low as a float allows?"""
        theta, first, goal = thetas[:1], np.zeros(1, dtype=np.int64), np.array([[-1.2 * DEEPEST]])
        log_t = self.log_isf(theta, first, 0.0 * first, goal)
        with np.errstate(over="ignore"):
            reached = self.curves(theta, first, np.exp(log_t)).logsf
        return DEEPEST if np.allclose(reached, goal, 1e-3) else SHALLOW

    def defined(self, thetas: Array, segment: int) -> Array:
        log_p, logsf, _ = self._held(thetas, np.array([segment]), np.array([[self._typical]]))
        return ~np.isnan(log_p + logsf)[:, 0]

    def validate(self, thetas: Array, links: Array, times: Array | None) -> None:
        super().validate(thetas, links, times)
        if times is None:
            return
        which = np.arange(self._history.first.size).repeat(times.size)
        logsf, _, log_hazard = self.curves(thetas, which, np.resize(times, which.size)[None])
        if (np.isneginf(logsf) & (log_hazard > -np.inf)).any():
            warn([Note(f"{lost_tail(self._program.template.name)}.", "lost_tail")], TailWarning)
