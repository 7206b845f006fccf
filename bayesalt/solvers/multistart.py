"""Find the modes of a density about which little is known, not even the size of its coordinates."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayesalt.common.arguments import Array, Objective
from bayesalt.solvers.maximum import framed
from bayesalt.solvers.newton import Optimum, information, maximise, spectrum

_APART = 3.0  # The standard deviations between modes that count as two.
_VANISHED = 300.0  # A fall in log mass from which no chain could be drawn onwards.


class LocalMode(NamedTuple):
    """A mode, and a ``factor`` whose columns are independent steps of one standard deviation."""

    x: Array
    value: float
    factor: Array

    @property
    def log_mass(self) -> float:
        """Laplace's approximation, up to a constant."""
        return self.value + np.linalg.slogdet(self.factor)[1]

    def distances(self, points: Array) -> Array:
        """In standard deviations."""
        return np.linalg.norm(np.linalg.solve(self.factor, (points - self.x).T), axis=0)


def upper_factor(matrix: Array) -> Array:
    """An upper triangular F with ``F @ F.T`` the inverse of a matrix, made positive definite first.

    With ``x = F @ z``, z's last entry is x's, scaled; the one before is the part of x's that the
    last does not explain; and so on. For a regression, that centres the intercept.
    """
    values, vectors, scales = spectrum(np.nan_to_num(matrix, posinf=0, neginf=0))
    positive = (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T
    return np.triu(np.minimum(scales, 1e6)[:, None] * np.linalg.inv(np.linalg.cholesky(positive).T))


def curvature(objective: Objective, x: Array, factor: Array) -> Array:
    """Minus the Hessian in z, where a step in x is ``factor @ z`` and z is of about unit size."""
    moved = framed(objective, factor, x)
    size = factor.shape[1]
    return information(moved, Optimum(np.zeros(size), np.nan, True, np.ones(size)), np.arange(size))


@np.errstate(all="ignore")
def find_local_mode(
    objective: Objective, start: Array, scales: Array, held: Array
) -> LocalMode | None:
    """Maximise, taking each round's scale from the one before. ``held`` entries do not move."""
    x, free = start, np.flatnonzero(~held)
    factor = np.diag(scales)[:, free]
    unbounded = np.full(free.size, np.inf)
    for _ in range(4):
        end = maximise(
            framed(objective, factor, x), np.zeros(free.size), -unbounded, unbounded, 1e-6
        )
        if not np.isfinite(end.value):
            return None
        x, factor = x + factor @ end.x, factor * end.width
        factor = factor @ upper_factor(curvature(objective, x, factor))
        if end.converged:
            break
    whole = np.diag(scales)
    whole[:, free] = factor
    return LocalMode(x, end.value, whole)


def multistart(
    objective: Objective, starts: Sequence[Array], scales: Array, held: Array
) -> list[LocalMode]:
    """The distinct modes that these starts lead to, the highest first."""
    return distinct(
        filter(None, (find_local_mode(objective, start, scales, held) for start in starts))
    )


def distinct(maximised: Iterable[LocalMode]) -> list[LocalMode]:
    """Each mode once, the highest first."""
    found: list[LocalMode] = []
    for local_mode in sorted(maximised, key=lambda local_mode: -local_mode.value):
        if all(other.distances(local_mode.x[None])[0] > _APART for other in found):
            found.append(local_mode)
    return found


@np.errstate(all="ignore")
def falls_off(objective: Objective, top: LocalMode, slot: int) -> bool:
    """Whether an entry's marginal density, by Laplace's method, has a finite integral both ways.

    It has none if the mass in each doubling of the distance from the mode keeps on growing.
    """
    held, sd = np.arange(top.x.size) == slot, np.hypot.reduce(top.factor[slot])
    for side in (-1, 1):
        last, masses = top, list[float]()
        for distance in side * sd * 2.0 ** np.arange(1, 9):
            start = np.where(held, top.x + distance, last.x)
            scales = np.where(held, abs(distance), np.hypot.reduce(last.factor, axis=1))
            alone = LocalMode(start, objective(start)[0], np.diag(scales))
            local_mode = alone if held.all() else find_local_mode(objective, start, scales, held)
            if local_mode is None or not local_mode.log_mass > top.log_mass - _VANISHED:
                break
            last, masses = local_mode, [*masses, local_mode.log_mass]
            if len(masses) > 3 and (np.diff(masses[-3:]) > 0).all():
                return False
    return True
