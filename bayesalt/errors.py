"""The errors and warnings that bayesalt raises."""

import contextlib
import functools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

import numpy as np

# A warning is blamed on the first caller outside bayesalt and the decorators that it uses.
_INSIDE = (
    os.path.dirname(__file__) + os.sep,
    contextlib.__file__[:-3],
    functools.__file__[:-3],
    os.path.dirname(np.__file__) + os.sep,
)


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause."""


class FitError(RuntimeError):
    """The estimate that was asked for does not exist, or could not be found."""


class DataWarning(UserWarning):
    """The data were read, under an assumption that deserves a look."""


class FitWarning(UserWarning):
    """A result was returned, with a reason to distrust part of it."""


class TailWarning(FitWarning):
    """Survival was computed so far into a tail that it has lost its digits."""


# Python's own warning filters are shared by all threads, so they cannot be used for collecting.
_COLLECTORS: ContextVar[Mapping[type[Warning], list[str]] | None] = ContextVar(
    "collectors", default=None
)


def warn(messages: Iterable[str], category: type[Warning] = FitWarning) -> None:
    """Issue warnings that point at the caller's own line, unless they are being collected."""
    collectors = _COLLECTORS.get() or {}
    notes = next((collectors[kind] for kind in category.__mro__ if kind in collectors), None)
    for message in messages:
        if notes is None:
            warnings.warn(message, category, stacklevel=2, skip_file_prefixes=_INSIDE)
        elif message not in notes:
            notes.append(message)


@contextmanager
def collected(*categories: type[Warning]) -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, each one time, in place of issuing them.

    With no category given, they are the `FitWarning`s.
    """
    notes: list[str] = []
    own = dict.fromkeys(categories or (FitWarning,), notes)
    token = _COLLECTORS.set({**(_COLLECTORS.get() or {}), **own})
    try:
        yield notes
    finally:
        _COLLECTORS.reset(token)


@contextmanager
def once() -> Iterator[None]:
    """Pass each `FitWarning` of a block on a single time, however often it arose."""
    with collected() as notes:
        yield
    warn(notes)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cut short when there are many."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def unknown(kind: str, name: object, known: Iterable[str]) -> DataError:
    """The error for a name that is not among those known."""
    names = list(known)
    close = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return DataError(f"unknown {kind} {name!r}{hint}; choose from: {listing(names, 30) or 'none'}")


def choose[T](kind: str, name: object, table: Mapping[str, T]) -> T:
    """Look a name up in a table, whatever its letter case."""
    key = str(name).strip().lower()
    if key not in table:
        raise unknown(kind, name, table)
    return table[key]
