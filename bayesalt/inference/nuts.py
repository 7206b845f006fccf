"""Sample a parametric model's posterior with nutpie."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import logit

from bayesalt.arguments import Array, whole
from bayesalt.errors import DataError, FitError
from bayesalt.inference.coordinates import Coordinates
from bayesalt.inference.diagnostics import diagnose
from bayesalt.inference.newton import information, maximise, spectrum
from bayesalt.kernels import callback, geometry
from bayesalt.kernels.geometry import CENTRE, FACTOR
from bayesalt.likelihood import Likelihood
from bayesalt.parallel import show_progress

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


class Target:
    """The log posterior in the sampler's coordinates, which `kernels.geometry` describes."""

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates, shear: Array) -> None:
        self.likelihood, self.coordinates, self.shear = likelihood, coordinates, shear
        self.size, self.table = len(coordinates.priors), coordinates.table()

    def __call__(self, q: Array) -> tuple[float, Array]:
        z, x = geometry.forward(q, self.table, self.shear)
        rest, grad = self.coordinates.rest(self.likelihood, x)
        prior, grad = geometry.backward(z, grad, self.table, self.shear)
        return rest + prior, grad

    def find_mode(self, x: Array) -> None:
        """Move the origin to the mode, starting from x, and scale by the curvature there."""
        low, high = self.coordinates.bounds
        with np.errstate(all="ignore"):
            gap = np.minimum(x - low, high - x)
            one_sided = gap + np.log(-np.expm1(-gap))
            two_sided = logit((x - low) / (high - low))
        z = np.where(np.isinf(gap), x, np.where(np.isinf(high - low), one_sided, two_sided))
        start = z.copy()
        for _ in range(2):  # Undo the shear, which takes a pass for each entry that it moves.
            start += z - geometry.forward(start, self.table, self.shear)[0]
        unbounded = np.full(self.size, np.inf)
        mode = maximise(self, start, -unbounded, unbounded, tolerance=1e-6)
        matrix = information(self, mode, np.arange(self.size))
        if not np.isfinite(mode.value + matrix.sum()):
            raise FitError("the posterior density is 0 where the priors allow: widen the priors")
        values, vectors, scales = spectrum(matrix)
        cov = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        self._whiten(mode.x, np.minimum(scales, 1e3)[:, None] * np.linalg.cholesky(cov))

    def _whiten(self, centre: Array, factor: Array) -> None:
        self.table[:, CENTRE] += self.table[:, FACTOR:] @ centre
        self.table[:, FACTOR:] = self.table[:, FACTOR:] @ factor

    def adapt(self, draws: Array) -> None:
        """Centre and scale by earlier draws of q."""
        cov = np.atleast_2d(np.cov(draws.T)) + 1e-6 * np.eye(self.size)
        self._whiten(np.median(draws, axis=0), np.linalg.cholesky(cov))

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


def _through_python(target: Target) -> Any:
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


def _through_c(target: Target) -> Any | None:
    """The target behind a C callback, several times faster; None where that is not possible.

    This fills in a class that nutpie does not document, so it is used only with the release
    series that it was tested with.
    """
    import nutpie

    coordinates = target.coordinates
    if coordinates.general or coordinates.adjust or not nutpie.__version__.startswith("0.16."):
        return None
    affine = np.column_stack([coordinates.matrix, coordinates.shift])
    known = {
        "dims": {},
        "compiled_logp_func": callback.log_posterior(),
        "compiled_expand_func": callback.keep_draw(),
        "initial_point_func": target.initial_point,
        "user_data": callback.pack([target.table, target.shear, affine, *target.likelihood]),
        "n_expanded": target.size,
        "shape_info": (["q"], [slice(0, target.size)], [(target.size,)]),
        "_n_dim": target.size,
        "_coords": {},
    }
    compiled = nutpie.compile_pymc.CompiledPyMCModel
    return compiled(**{field.name: known.get(field.name) for field in fields(compiled)})


def run_nutpie(
    compiled: Any, settings: Settings, target_accept: float, seed: int, cores: int
) -> Any:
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


def kept_stats(trace: Any) -> Any:
    """nutpie's statistics, without the text that netCDF cannot hold."""
    return trace["sample_stats"].to_dataset().drop_vars("divergence_message", errors="ignore")


def sample_chains(
    target: Target, settings: Settings, rng: np.random.Generator
) -> tuple[Array, Any]:
    """Draws of x by chain and draw, and nutpie's statistics.

    Sampling is repeated with smaller steps while that may cure a failed diagnostic.
    """
    accepts = TARGET_ACCEPTS if settings.target_accept is None else (settings.target_accept,)
    for accept in accepts:
        compiled = _through_c(target)
        # Python callbacks on several threads would only fight over the interpreter's lock.
        cores = (os.cpu_count() or 1) if compiled or len(target.likelihood.rows) > 2000 else 1
        seed = int(rng.integers(2**63))
        trace = run_nutpie(compiled or _through_python(target), settings, accept, seed, cores)
        q = trace["posterior"]["q"].values
        flat = np.ascontiguousarray(q.reshape(-1, target.size))
        x = geometry.forward_all(flat, target.table, target.shear).reshape(q.shape)
        diagnostics = diagnose(x, trace["sample_stats"])
        too_short = settings.draws * settings.chains < 2000  # Smaller steps cannot mend that.
        if not diagnostics.divergences and (too_short or not diagnostics.warnings()):
            break
        target.adapt(flat)
    return x, kept_stats(trace)
