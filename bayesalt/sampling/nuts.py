"""Sample a log posterior with nutpie."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array, probability, whole
from bayesalt.common.limits import MOST_CHAINS, MOST_DRAWS, require_room
from bayesalt.common.parallel import show_progress
from bayesalt.errors import FitError
from bayesalt.sampling.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.quantity import Link

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

# Tried in turn, when the user sets none, until the diagnostics pass.
TARGET_ACCEPTS = (0.85, 0.97, 0.995)
_PILOT = 500  # The draws in each chain of a pilot run.
_TOTAL = "chains * (draws + tune)"
_STATISTICS = 20  # About how many numbers nutpie keeps with each draw, tuning included.
_CHAIN = 150  # What a chain itself takes in memory, in draws.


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
        each = whole("draws", self.draws, 4, MOST_DRAWS) + whole("tune", self.tune, 10, MOST_DRAWS)
        total = each * whole("chains", self.chains, 1, MOST_CHAINS)
        whole(_TOTAL, total, 1, MOST_DRAWS)
        if self.cores is not None:
            whole("cores", self.cores)
        if self.target_accept is not None:
            probability("target_accept", self.target_accept)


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
    def adapt(self, draws: Array) -> None:
        """Take a new q, in which these earlier draws would be more nearly standard normal."""

    @property
    @abstractmethod
    def log_volume(self) -> float:
        """What the log density leaves out, so that targets of one posterior can be weighed."""

    def heights(self, draws: Array) -> Array:
        """The log density at each line."""
        return np.array([self(q)[0] for q in draws])

    def needs_pilot(self) -> bool:
        """Whether q is so far from standard normal that it should be adapted to a short run."""
        return False

    def require_proper(self, x: Array) -> None:
        """Raise `FitError` if draws by chain and draw show that the posterior has no end."""
        if not (np.abs(x) < 1e100).all():
            raise FitError(
                "the chains ran off, so the posterior is improper",
                "use proper priors",
                code="improper_posterior",
            )

    def native(self) -> "CompiledModel | None":
        """The target as nutpie can call it without Python, where that is possible."""
        return None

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


def _arviz_defaults() -> AbstractContextManager[object]:
    """nutpie labels its draws by the user's ArviZ settings, some of which it cannot follow."""
    from arviz_base import rc_context, rcParams

    same = (
        tuple(rcParams["data.sample_dims"]) == ("chain", "draw")
        and not rcParams["data.index_origin"]
    )
    wanted = {"data.sample_dims": ("chain", "draw"), "data.index_origin": 0}
    return nullcontext() if same else rc_context(wanted)


def run_nutpie(
    compiled: "CompiledModel",
    settings: Settings,
    target_accept: float,
    seed: int,
    cores: int,
    raw: bool = False,
) -> Any:
    """Run the chains to their end. Left alone, nutpie answers Ctrl-C with a shortened trace.

    The result is a DataTree, or if ``raw`` nutpie's own tables.
    """
    import nutpie

    # Where memory runs out in nutpie's Rust, the whole interpreter aborts.
    lines = int(settings.chains) * (int(settings.draws) + int(settings.tune) + _CHAIN)
    require_room(_TOTAL, lines, compiled.n_dim + _STATISTICS)
    sampler = nutpie.sample(
        compiled,
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.cores or cores, settings.chains, os.cpu_count() or 1),
        seed=seed,
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=show_progress(settings.progressbar),
        blocking=False,
        return_raw_trace=raw,
    )
    try:
        with _arviz_defaults():
            return sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    except BaseException as error:  # A panic in nutpie's Rust is no `Exception`.
        if type(error).__name__ not in ("PanicException", "RuntimeError"):
            raise
        raise FitError(
            "the sampler broke down, as it does on an improper posterior",
            f"use proper priors ({str(error).splitlines()[0]})",
            code="improper_posterior",
        ) from error


def kept_stats(trace: xr.DataTree) -> xr.Dataset:
    """nutpie's statistics, without the text that netCDF cannot hold."""
    return trace["sample_stats"].to_dataset().drop_vars("divergence_message", errors="ignore")


def is_tested_nutpie() -> bool:
    """Whether nutpie is of the release series whose undocumented parts were tested."""
    import nutpie

    return nutpie.__version__.startswith("0.16.")


def _unpacked(trace: Any, settings: Settings) -> tuple[Array, xr.Dataset]:
    """The draws and statistics after tuning. nutpie's own conversion takes longer than sampling."""
    import pyarrow

    draws, stats = (
        pyarrow.Table.from_batches(
            [pyarrow.record_batch(chain)[-settings.draws :] for chain in chains]
        )
        for chains in trace.get_arrow_trace()
    )
    shape, found = (settings.chains, settings.draws), {}
    for name, column in zip(stats.column_names, stats.columns):
        if pyarrow.types.is_primitive(column.type) and name not in ("chain", "draw", "tuning"):
            filled = column.fill_null(0) if pyarrow.types.is_integer(column.type) else column
            found[name] = ("chain", "draw"), filled.to_numpy().reshape(shape).copy()
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    q = draws["q"].combine_chunks().flatten().to_numpy().copy()
    return q, xr.Dataset(found, coords, {"inference_library": "nutpie"})


def _run(
    target: Target, settings: Settings, accept: float, rng: np.random.Generator
) -> tuple[Array, xr.Dataset]:
    """Draws of q, with a line for each, and nutpie's statistics."""
    compiled = target.native()
    cores = (os.cpu_count() or 1) if compiled or target.parallel else 1
    seed = int(rng.integers(2**63))
    raw = is_tested_nutpie()
    trace = run_nutpie(compiled or _through_python(target), settings, accept, seed, cores, raw)
    q, stats = (
        _unpacked(trace, settings) if raw else (trace["posterior"]["q"].values, kept_stats(trace))
    )
    return np.ascontiguousarray(q.reshape(-1, target.size)), stats


class Run(NamedTuple):
    """A target's draws of q, with a line for each; x by chain and draw; and how it went."""

    q: Array
    x: Array
    stats: xr.Dataset
    diagnostics: Diagnostics


def sample_chains(
    target: Target, settings: Settings, rng: np.random.Generator, reported: Link
) -> Run:
    """The diagnostics are for the quantities that ``reported`` makes of x, followed by x itself.

    Sampling is repeated with smaller steps while that may cure a failed diagnostic of x.
    """
    if curved := target.needs_pilot():
        pilot = replace(settings, draws=_PILOT, tune=_PILOT // 2, chains=2, progressbar=False)
        target.adapt(_run(target, pilot, TARGET_ACCEPTS[0], rng)[0])
    given = settings.target_accept
    accepts = TARGET_ACCEPTS[int(curved) :] if given is None else (given,)
    too_short = settings.draws * settings.chains < 2000  # Smaller steps cannot mend that.
    for accept in accepts:
        q, stats = _run(target, settings, accept, rng)
        x = target.points(q).reshape(settings.chains, settings.draws, -1)
        target.require_proper(x)
        diagnostics = diagnose_with(reported, x, stats)
        failed = diagnostics.last(x.shape[-1]).warnings()
        if accept == accepts[-1] or (not diagnostics.divergences and (too_short or not failed)):
            break
        target.adapt(q)
    return Run(q, x, stats, diagnostics)
