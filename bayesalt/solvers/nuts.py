"""Sample a log posterior with nutpie."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array, Objective, whole
from bayesalt.common.parallel import show_progress
from bayesalt.errors import DataError
from bayesalt.solvers.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.newton import spectrum
from bayesalt.solvers.quantity import Link

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

# Tried in turn, when the user sets none, until the diagnostics pass.
TARGET_ACCEPTS = (0.85, 0.97, 0.995)


@dataclass(frozen=True)
class Settings:
    """The arguments of ``sample``."""

    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float | None
    progressbar: bool | None

    def __post_init__(self) -> None:
        whole("draws", self.draws, 4)
        whole("tune", self.tune, 10)
        whole("chains", self.chains)
        if self.cores is not None:
            whole("cores", self.cores)
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1, not {self.target_accept}")


class Target(ABC):
    """A log posterior in the sampler's coordinates q, where it is roughly a standard normal."""

    size: int
    parallel = False
    """Whether chains that call it from Python gain by running on several threads."""

    @abstractmethod
    def __call__(self, q: Array) -> tuple[float, Array]:
        """The log density and its gradient."""

    @abstractmethod
    def points(self, draws: Array) -> Array:
        """The model's own coordinates x, for each line of q."""

    @abstractmethod
    def whiten(self, centre: Array, factor: Array) -> None:
        """Take a new q, such that the present one is ``centre + factor @ q``."""

    def native(self) -> "CompiledModel | None":
        """The target as nutpie can call it without Python, where that is possible."""
        return None

    def whiten_by_curvature(self, centre: Array, matrix: Array) -> None:
        """Move the origin to a mode, and scale by minus the Hessian there."""
        values, vectors, scales = spectrum(matrix)
        cov = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        self.whiten(centre, np.minimum(scales, 1e3)[:, None] * np.linalg.cholesky(cov))

    def adapt(self, draws: Array) -> None:
        """Centre and scale by earlier draws of q."""
        cov = np.atleast_2d(np.cov(draws.T)) + 1e-6 * np.eye(self.size)
        self.whiten(np.median(draws, axis=0), np.linalg.cholesky(cov))

    def initial_point(self, seed: int | None) -> Array:
        """A point more scattered than the posterior, yet with a finite density and gradient."""
        q, top = np.random.default_rng(seed).uniform(-2, 2, self.size), self(np.zeros(self.size))[0]
        for _ in range(50):
            with np.errstate(all="ignore"):
                value, grad = self(q)
            if value > top - 10 * self.size and np.isfinite(grad).all():
                break
            q = q / 2
        return q


class Affine(Target):
    """Any log posterior of unbounded coordinates x, with ``x = centre + factor @ q``."""

    def __init__(self, log_posterior: Objective, centre: Array, factor: Array) -> None:
        self.log_posterior, self.centre, self.factor = log_posterior, centre, factor
        self.size = centre.size

    def __call__(self, q: Array) -> tuple[float, Array]:
        value, grad = self.log_posterior(self.centre + self.factor @ q)
        return value, grad @ self.factor

    def points(self, draws: Array) -> Array:
        return self.centre + draws @ self.factor.T

    def whiten(self, centre: Array, factor: Array) -> None:
        self.centre, self.factor = self.points(centre), self.factor @ factor


def _through_python(target: Target) -> "CompiledModel":
    """The target as nutpie's public interface takes it."""
    from nutpie.compiled_pyfunc import from_pyfunc

    def log_density(q: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            return target(q)

    def keep(*_: int) -> Callable[[Array], dict[str, Array]]:
        return lambda q: {"q": q.copy()}

    return from_pyfunc(
        target.size,
        lambda: log_density,
        keep,
        [np.dtype(float)],
        [(target.size,)],
        ["q"],
        make_initial_point_fn=target.initial_point,
    )


def run_nutpie(
    compiled: "CompiledModel", settings: Settings, target_accept: float, seed: int, cores: int
) -> xr.DataTree:
    """Run the chains to their end. Left alone, nutpie answers Ctrl-C with a shortened trace."""
    import nutpie

    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.cores or cores, settings.chains),
        seed=seed,
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=show_progress(settings.progressbar),
        blocking=False,
    )
    try:
        return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise


def kept_stats(trace: xr.DataTree) -> xr.Dataset:
    """nutpie's statistics, without the text that netCDF cannot hold."""
    return trace["sample_stats"].to_dataset().drop_vars("divergence_message", errors="ignore")


def sample_chains(
    target: Target, settings: Settings, rng: np.random.Generator, reported: Link
) -> tuple[Array, xr.Dataset, Diagnostics]:
    """Draws of x by chain and draw, nutpie's statistics, and the diagnostics.

    Those are for the quantities that ``reported`` makes of x, followed by x itself. Sampling is
    repeated with smaller steps while that may cure a failed diagnostic of x.
    """
    accepts = TARGET_ACCEPTS if settings.target_accept is None else (settings.target_accept,)
    for accept in accepts:
        compiled = target.native()
        cores = (os.cpu_count() or 1) if compiled or target.parallel else 1
        seed = int(rng.integers(2**63))
        trace = run_nutpie(compiled or _through_python(target), settings, accept, seed, cores)
        q, stats = trace["posterior"].to_dataset()["q"].values, kept_stats(trace)
        flat = np.ascontiguousarray(q.reshape(-1, target.size))
        x = target.points(flat).reshape(q.shape)
        diagnostics = diagnose_with(reported, x, stats)
        too_short = settings.draws * settings.chains < 2000  # Smaller steps cannot mend that.
        failed = diagnostics.last(target.size).warnings()
        if not diagnostics.divergences and (too_short or not failed):
            break
        target.adapt(flat)
    return x, stats, diagnostics
