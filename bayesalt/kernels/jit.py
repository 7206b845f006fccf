"""Compile kernels, with a disk cache that any change to this folder invalidates."""

import multiprocessing
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.ccallback import CFunc

from bayesalt.errors import FitError

# Numba watches only the file that defines a function, and would keep a stale copy of what that
# function calls in other files. So the cache folder is named after all the kernels' sources.
FINGERPRINT = sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:16]

_HOME = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
_CACHE = os.path.join(numba.config.CACHE_DIR or _HOME, "bayesalt", FINGERPRINT)


@cache
def _announce() -> None:
    """Once in a process, and not in its workers."""
    if sys.stderr and multiprocessing.parent_process() is None:
        print("bayesalt is compiling its kernels; later runs find them on disk.", file=sys.stderr)


class _Forgiving:
    """A function's disk cache, which only ever saves time: if it is damaged or full, compile."""

    def __init__(self, cache: Any, own: bool) -> None:
        self._cache, self._own = cache, own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        found = None
        try:
            found = self._cache.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self._cache.flush()
        if found is None and self._own:
            _announce()
        return found

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def _with_cache(compiled: Any) -> Any:
    """Have a Numba function, which is yet to be compiled, use bayesalt's own folder."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        with suppress(RuntimeError, OSError):  # No folder is writable: compile in each process.
            compiled.enable_caching()
            own = compiled.__wrapped__.__module__.startswith("bayesalt.")
            compiled._cache = _Forgiving(compiled._cache, own)
    finally:
        numba.config.CACHE_DIR = previous
    return compiled


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        raise FitError(
            "bayesalt's kernels run only when compiled",
            "unset NUMBA_DISABLE_JIT",
            code="no_compiler",
        )
    return _with_cache(numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that C may call."""
    compiled = CFunc(
        function, (signature.args, signature.return_type), {}, {"error_model": "numpy"}
    )
    _with_cache(compiled).compile()
    return compiled


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that Python may call."""
    return _jit(function, nogil=True)


def inner[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that allocates nothing and that ONLY other kernels may call.

    Leaving out the Python wrapper halves the compile time, and leaving out reference counts
    halves the run time.
    """
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def allocating[F: Callable[..., Any]](function: F) -> F:
    """`inner`, for a function that makes or reshapes arrays."""
    return _jit(function, no_cpython_wrapper=True)


def pasted[F: Callable[..., Any]](function: F) -> F:
    """`allocating`, for a function that only joins others. Each level of calls is compiled anew."""
    return _jit(function, no_cpython_wrapper=True, inline="always")


def inlined[F: Callable[..., Any]](function: F) -> F:
    """`inner`, for a function in the loop over rows, whose call costs more than its work."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def fused[F: Callable[..., Any]](function: F) -> F:
    """`inlined`, with a product and a sum as one instruction where the processor has that."""
    options = {"forceinline": True, "fastmath": {"contract"}}
    return _jit(function, no_cpython_wrapper=True, _nrt=False, **options)


def summing[F: Callable[..., Any]](function: F) -> F:
    """`inner`, with sums taken in any order. Infinities and NaN keep their meaning."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False, fastmath={"contract", "reassoc"})
