"""Life along paths, for the user's distribution."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, TailWarning, listing, warn
from bayesalt.fits.interface import DEEPEST, Course, Curves
from bayesalt.fits.parameters import Parameters
from bayesalt.graph.courses import Joins
from bayesalt.graph.distributions import FARTHEST
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA, Spec
from bayesalt.models.custom.program import Program
from bayesalt.models.engine.courses import KernelCourse
from bayesalt.models.inversion import solved_lives
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import Family
from bayesalt.parts.lives import Steady
from bayesalt.parts.paths import Paths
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


class TracedCourse(Course):
    """What the two kinds share: the stresses, and the search for where life is not defined."""

    def __init__(
        self, program: Program, parameters: Parameters, test: Experiment, paths: Paths
    ) -> None:
        self._program, self._parameters, self._paths = program, parameters, paths
        self._stresses = program.stresses(paths, test.relations)
        seen = test.rows.time[test.rows.time > 0]
        self._typical = float(np.median(seen)) if seen.size else 1.0

    @abstractmethod
    def defined(self, thetas: Array, segment: int) -> Array:
        """For each theta, whether life is defined at one segment's stress."""

    def audit(self, thetas: Array, links: Array, times: Array | None) -> None:
        size = self._paths.ends.size
        tried = np.unique(
            np.linspace(0, size - 1, min(size, _MOST_TRIED)).round().astype(int)
        ).tolist()
        for segment in tried if np.isnan(links).any() else ():
            if (bad := ~self.defined(thetas, segment)).any():
                stresses = self._paths.stresses.items()
                place = ", ".join(f"{name} = {label(values[segment])}" for name, values in stresses)
                share = f"in {bad.sum():,} of {bad.size:,} draws, such as " if bad.size > 1 else ""
                raise DataError(
                    "life gives NaN, or a parameter out of range, "
                    f"{f'at {place} ' if place else ''}{share}with "
                    f"{point_of(self._parameters, thetas[bad.argmax()])}. If units never fail "
                    "there, as below a fatigue limit, give ba.Lifetime an infinite mu"
                )


class FamilyCourse(TracedCourse):
    """A `Lifetime`: PyTensor gives each segment's mu and sigma, and the kernels do the rest."""

    def __init__(
        self,
        program: Program,
        parameters: Parameters,
        test: Experiment,
        paths: Paths,
        family: Family,
        rule: int,
    ) -> None:
        super().__init__(program, parameters, test, paths)
        self._layout = np.array(Spec(family.law, rule, 1, 1, FREE_LAMBDA, 0.0), dtype=float)

    @np.errstate(all="ignore")
    def located(self, thetas: Array) -> Sequence[Array]:
        """Mu and ln sigma by theta and segment, and lambda by theta."""
        mu, sigma, lam = self._program.located(np.ascontiguousarray(thetas), *self._stresses)
        shape = len(thetas), self._paths.ends.size
        log_sigma = np.log(np.where(sigma > 0, sigma, np.nan))
        return (
            np.broadcast_to(mu.clip(-FARTHEST, FARTHEST), shape),
            np.broadcast_to(log_sigma, shape),
            lam[:, 0],
        )

    def _each(self, thetas: Array, lines: Array) -> Iterator[tuple[KernelCourse, Array, Array]]:
        """For each theta: the kernels with mu and ln sigma as their design, their theta, a line."""
        size = self._paths.ends.size
        table, own = self._paths.table(np.zeros(size), np.zeros((size, 2))), np.ones((1, 3))
        course = KernelCourse(self._layout, table, self._paths.first)
        for i, (mu, log_sigma, lam) in enumerate(zip(*self.located(thetas))):
            table[:, DESIGN], table[:, DESIGN + 1], own[0, 2] = mu, log_sigma, lam
            yield course, own, lines[min(i, len(lines) - 1)][None]

    def _steady(self, thetas: Array, which: Array) -> Steady:
        """Each condition's first segment, held."""
        (mu, log_sigma, lam), lines = self.located(thetas), self._paths.first[which]
        return Steady(int(self._layout[0]), mu[:, lines], log_sigma[:, lines], lam[:, None])

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        if self._paths.constant:
            return Curves(*self._steady(thetas, which).curves(times))
        found = [course.curves(own, which, line) for course, own, line in self._each(thetas, times)]
        return Curves(*np.concatenate(found, axis=1))

    def log_lives(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        if self._paths.constant:
            return self._steady(thetas, which).log_lives(entries, log_survivals)
        each = self._each(thetas, log_survivals)
        return np.vstack(
            [course.log_lives(own, which, entries, line) for course, own, line in each]
        )

    def log_means(self, thetas: Array) -> Array:
        return self._steady(thetas, np.arange(self._paths.first.size)).log_means()

    def defined(self, thetas: Array, segment: int) -> Array:
        stresses = [one[[segment]] for one in self._stresses]
        mu, sigma, lam = self._program.located(np.ascontiguousarray(thetas), *stresses)
        return (~np.isnan(mu) & (sigma > 0) & np.isfinite(sigma + lam))[:, 0]


class GeneralCourse(TracedCourse):
    """Any distribution: PyTensor gives its curves, and quantiles are their roots."""

    def _held(self, thetas: Array, segments: Array, times: Array) -> list[Array]:
        """ln f, ln S and ln F at each segment's stress, held from time 0."""
        shape = len(thetas), times.shape[1]
        lines = [
            np.array(np.broadcast_to(one, shape), order="C")
            for one in (times, *(x[segments] for x in self._stresses))
        ]
        log_p, log_s, log_f = self._program.curves(np.ascontiguousarray(thetas), *lines)
        # Rounding can take a mixture's F just past 1, and PyMC's 1 - F below 0.
        return [log_p, np.where(np.isnan(log_s) & (log_f >= 0), -np.inf, log_s), log_f]

    def _carried(self, thetas: Array) -> Array | None:
        if self._paths.constant:
            return None
        joins = Joins.of(self._paths)
        return self._program.carried(np.ascontiguousarray(thetas), *self._stresses, *joins)[0]

    @np.errstate(all="ignore")
    def _curves(self, thetas: Array, which: Array, times: Array, carried: Array | None) -> Curves:
        segments, started = self._paths.locate(which, times), times > 0
        log_p, log_s, log_f = self._held(thetas, segments, np.where(started, times, self._typical))
        log_h = np.where(np.isneginf(log_p), -np.inf, log_p - log_s)
        if carried is not None:
            shifts = np.take_along_axis(carried, np.broadcast_to(segments, log_s.shape), axis=1)
            log_s = np.where(np.isneginf(shifts), -np.inf, log_s + shifts)
            log_f = np.where(shifts == 0, log_f, np.log(-np.expm1(log_s)))
        before = (0.0, -np.inf, -np.inf)
        return Curves(
            *(np.where(started, now, then) for now, then in zip((log_s, log_f, log_h), before))
        )

    def curves(self, thetas: Array, which: Array, times: Array) -> Curves:
        return self._curves(thetas, which, times, self._carried(thetas))

    @np.errstate(all="ignore")
    def log_lives(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        curves = partial(self._curves, thetas, which, carried=self._carried(thetas))
        start = np.full((len(thetas), which.size), np.log(self._typical))
        return solved_lives(curves, entries, log_survivals, start)

    def depth(self, thetas: Array) -> float:
        """Found by trying: is there a time at which ln S is as low as a float allows?"""
        theta, first, goal = thetas[:1], np.zeros(1, dtype=np.int64), np.array([[-1.2 * DEEPEST]])
        log_t = self.log_lives(theta, first, 0.0 * first, goal)
        with np.errstate(over="ignore"):
            reached = self.curves(theta, first, np.exp(log_t)).log_s
        return DEEPEST if np.allclose(reached, goal, 1e-3) else SHALLOW

    def defined(self, thetas: Array, segment: int) -> Array:
        log_p, log_s, _ = self._held(thetas, np.array([segment]), np.array([[self._typical]]))
        return ~np.isnan(log_p + log_s)[:, 0]

    def audit(self, thetas: Array, links: Array, times: Array | None) -> None:
        super().audit(thetas, links, times)
        if times is None:
            return
        which = np.arange(self._paths.first.size).repeat(times.size)
        log_s, _, log_h = self.curves(thetas, which, np.resize(times, which.size)[None])
        if (np.isneginf(log_s) & (log_h > -np.inf)).any():
            warn([f"{lost_tail(self._program.template.name)}."], TailWarning)
