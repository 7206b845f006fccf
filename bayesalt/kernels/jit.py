"""Compile kernels, with a disk cache that any change to this folder invalidates."""

import os
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

# Numba watches only the file that defines a function, and would keep a stale copy of what that
# function calls in other files. So the cache folder is named after all the kernels' sources.
FINGERPRINT = sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:16]

_HOME = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
_CACHE = os.path.join(numba.config.CACHE_DIR or _HOME, "bayesalt", FINGERPRINT)


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator, caching in bayesalt's own folder."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return compiler(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return compiler(error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = previous


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that Python may call."""
    return cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True)


def inner[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that allocates nothing and that ONLY other kernels may call.

    Leaving out the Python wrapper halves the compile time, and leaving out reference counts
    halves the run time.
    """
    return cached(numba.njit, function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
