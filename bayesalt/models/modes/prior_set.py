"""The modes' priors, which are independent. So are their posteriors, but for inspection data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array, Objective
from bayesalt.data.names import variable_name
from bayesalt.errors import DataError, FitError, unknown
from bayesalt.fits.interface import Limited, PriorSet, Variables
from bayesalt.fits.posterior import reported as reported_by
from bayesalt.models.engine.prior_set import KernelPriors
from bayesalt.models.engine.regression import RegressionEngine
from bayesalt.models.modes.parameters import slots_of
from bayesalt.parts.priors import Prior
from bayesalt.solvers.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.newton import information, maximise
from bayesalt.solvers.nuts import Settings, Target
from bayesalt.solvers.quantity import Link

_STEP = 1e-5


@contextmanager
def naming(mode: str) -> Iterator[None]:
    """Say in any error which mode it is about."""
    try:
        yield
    except (DataError, FitError) as error:
        raise type(error)(f"for the mode {mode!r}, {error}") from None


def notes_of(mode: str, notes: Sequence[str]) -> list[str]:
    return [f"Mode {mode}: {note}" for note in notes]


def by_mode[T](given: Mapping[str, T], modes: Sequence[str]) -> dict[str, dict[str, T]]:
    """From names such as ``turn::sigma``. A plain name is for each mode that has none such."""
    shared = {name: one for name, one in given.items() if "::" not in name}
    found = {mode: dict(shared) for mode in modes}
    for name in (name for name in given if name not in shared):
        mode, _, own = name.partition("::")
        if mode not in found:
            raise unknown("mode", mode, modes)
        found[mode][own] = given[name]
    return found


def joined(slots: Sequence[Array], tops: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """One theta and covariance, from each mode's own."""
    size = sum(theta.size for theta, _ in tops)
    whole, cov = np.empty(size), np.zeros((size, size))
    for own, (theta, block) in zip(slots, tops):
        whole[own[: theta.size]], cov[np.ix_(*[own[: theta.size]] * 2)] = theta, block
    return whole, cov


class ModePriors(PriorSet):
    """``correction`` is what the likelihood has beyond the modes' own, if anything."""

    def __init__(self, parts: Mapping[str, RegressionEngine], correction: Objective | None) -> None:
        self._engines, self._correction, self._slots = parts, correction, slots_of(parts)
        self._parts = {name: one.prior for name, one in parts.items()}
        self.flat = all(one.flat for one in self._parts.values())
        self.replaces_defaults = any(one.replaces_defaults for one in self._parts.values())
        self.coords = {
            dim: labels for one in self._parts.values() for dim, labels in one.coords.items()
        }

    def _each(self, x: Array) -> Iterator[tuple[str, KernelPriors, Array]]:
        return ((mode, one, x[:, self._slots[mode]]) for mode, one in self._parts.items())

    def _merged(self, pieces: Sequence[Array]) -> Array:
        return np.concatenate(pieces, axis=-1)[
            ..., np.argsort(np.concatenate(list(self._slots.values())))
        ]

    def thetas(self, x: Array) -> Array:
        return np.ascontiguousarray(
            self._merged([one.thetas(own) for _, one, own in self._each(x)])
        )

    def variables(self, x: Array) -> Variables:
        found = ((mode, one.variables(own)) for mode, one, own in self._each(x))
        return {prefix(mode) + name: value for mode, own in found for name, value in own.items()}

    def locate(self, draws: xr.Dataset) -> Array:
        pieces = []
        for mode, one in self._parts.items():
            own = {
                name: str(name).removeprefix(prefix(mode))
                for name in draws
                if str(name).startswith(prefix(mode))
            }
            if not own:
                raise DataError(
                    f"the draws have no variable whose name begins with {prefix(mode)!r}"
                )
            with naming(mode):
                pieces.append(one.locate(draws[list(own)].rename(own)))
        return self._merged(pieces)

    def log_densities(self, x: Array) -> Variables:
        found = ((mode, one.log_densities(own)) for mode, one, own in self._each(x))
        return {prefix(mode) + name: value for mode, own in found for name, value in own.items()}

    def log_jacobian(self, x: Array) -> Array:
        return np.sum([one.log_jacobian(own) for _, one, own in self._each(x)], axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._merged([one.draw(count, rng) for one in self._parts.values()])

    def limits(self, x: Array) -> Mapping[str, Limited]:
        found = ((mode, one.limits(own)) for mode, one, own in self._each(x))
        return {f"{mode}::{name}": value for mode, own in found for name, value in own.items()}

    def cautions(self, x: Array) -> list[str]:
        return [
            note for mode, one, own in self._each(x) for note in notes_of(mode, one.cautions(own))
        ]

    def carried(self, x: Array, names: Sequence[str] | None, weight: float) -> dict[str, Prior]:
        wanted, found = by_mode(dict.fromkeys(names or ()), list(self._parts)), dict[str, Prior]()
        for mode, one, own in self._each(x):
            if names is None or wanted[mode]:
                with naming(mode):
                    priors = one.carried(own, list(wanted[mode]) or None, weight)
                found |= {f"{mode}::{name}": prior for name, prior in priors.items()}
        return found

    def mode(self) -> tuple[Array, Array, list[str]]:
        tops, notes = list[tuple[Array, Array]](), list[str]()
        for mode, one in self._parts.items():
            with naming(mode):
                theta, cov, own = one.mode()
            tops, notes = [*tops, (theta, cov)], notes + notes_of(mode, own)
        theta, cov = joined(list(self._slots.values()), tops)
        return (*self._joint_mode(theta), notes) if self._correction else (theta, cov, notes)

    def _joint_mode(self, theta: Array) -> tuple[Array, Array]:
        from scipy.linalg import block_diag

        each = [
            (one.coordinates, self._engines[mode].likelihood, self._slots[mode])
            for mode, one in self._parts.items()
        ]

        def linearise(x: Array) -> tuple[Array, Array]:
            thetas, jacobians = zip(*(one.linearise(x[own]) for one, _, own in each))
            return np.concatenate(thetas), block_diag(*jacobians)

        def objective(x: Array) -> tuple[float, Array]:
            assert self._correction is not None
            values, grads = zip(*(one.without_jacobian(data, x[own]) for one, data, own in each))
            theta, jacobian = linearise(x)
            more, slopes = self._correction(theta)
            return sum(values) + more, np.concatenate(grads) + slopes @ jacobian

        low, high = np.hstack([one.ranges for one, *_ in each])
        top = maximise(
            objective, np.concatenate([one.locate(theta[own]) for one, _, own in each]), low, high
        )
        if not top.converged:
            raise FitError("the search for the posterior's mode did not converge: use sample()")
        inside = np.flatnonzero((top.x - low > 1e-7) & (high - top.x > 1e-7))
        theta, jacobian = linearise(top.x)
        return theta, jacobian[:, inside] @ np.linalg.solve(
            information(objective, top, inside), jacobian[:, inside].T
        )

    def targets(self) -> list[Target]:
        each = []
        for mode, one in self._parts.items():
            with naming(mode):
                each.append(one.targets())
        return [_Joint(choice, self.thetas, self._correction) for choice in product(*each)]

    def sample(
        self, settings: Settings, rng: np.random.Generator, reported: Link
    ) -> tuple[Array, xr.Dataset, Diagnostics]:
        if self._correction:
            return super().sample(settings, rng, reported)
        runs = []
        for mode, engine in self._engines.items():
            with naming(mode):
                runs.append(engine.prior.sample(settings, rng, reported_by(engine)))
        x, each = (
            self._merged([run[0] for run in runs]),
            xr.concat([run[1] for run in runs], "part"),
        )
        stats = each[[name for name in ("energy", "logp", "n_steps") if name in each]].sum("part")
        stats["diverging"] = each["diverging"].any("part")
        return x, stats, diagnose_with(reported, x, stats)


def prefix(mode: str) -> str:
    """What a mode's variables begin with, in PyMC and ArviZ."""
    return f"{variable_name(mode)}::"


class _Joint(Target):
    """The modes' own targets, times the correction for inspected rows."""

    def __init__(self, parts: Sequence[Target], thetas: Link, correction: Objective | None) -> None:
        self._parts, self._thetas, self._correction = parts, thetas, correction
        self._cuts = np.cumsum([one.size for one in parts])
        self.size = int(self._cuts[-1])

    def _each(self, q: Array) -> Iterator[tuple[Target, Array]]:
        return zip(self._parts, map(np.ascontiguousarray, np.split(q, self._cuts[:-1], axis=-1)))

    def __call__(self, q: Array) -> tuple[float, Array]:
        values, grads = zip(*(one(own) for one, own in self._each(q)))
        if self._correction is None:
            return sum(values), np.concatenate(grads)
        thetas = self._thetas(self.points(q + _STEP * np.eye(self.size + 1, self.size, -1)))
        more, slopes = self._correction(thetas[0])
        return sum(values) + more, np.concatenate(grads) + (thetas[1:] - thetas[0]) @ slopes / _STEP

    def points(self, draws: Array) -> Array:
        return np.hstack([one.points(own) for one, own in self._each(draws)])

    def adapt(self, draws: Array) -> None:
        for one, own in self._each(draws):
            one.adapt(own)

    @property
    def log_volume(self) -> float:
        return math.fsum(one.log_volume for one in self._parts)
