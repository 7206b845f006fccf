"""The errors and warnings that bayesalt raises."""

import functools
import os
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np

# A warning is blamed on the first caller outside bayesalt and the decorators that it uses.
_INSIDE = (
    os.path.dirname(__file__) + os.sep,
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


def warn(messages: Iterable[str], category: type[Warning] = FitWarning) -> None:
    """Issue warnings that point at the caller's own line."""
    for message in messages:
        warnings.warn(message, category, stacklevel=2, skip_file_prefixes=_INSIDE)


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
