"""The errors and warnings that bayesalt raises."""

import contextlib
import functools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import Self

import numpy as np

# A warning is blamed on the first caller outside bayesalt and the decorators that it uses.
_INSIDE = (
    os.path.dirname(__file__) + os.sep,
    contextlib.__file__[:-3],
    functools.__file__[:-3],
    os.path.dirname(np.__file__) + os.sep,
)


class Note(str):
    """The text of a warning, with a ``code`` for its kind and the ``parameter`` that it is about.

    Programs go by those two, as the wording may change.
    """

    code: str
    parameter: str | None

    def __new__(cls, text: str, code: str = "data", parameter: str | None = None) -> Self:
        note = super().__new__(cls, text)
        note.code, note.parameter = code, parameter
        return note

    def after(self, prefix: str) -> "Note":
        """The same note, after words that say where it arose."""
        return Note(prefix + self, self.code, self.parameter)


def as_note(text: str) -> Note:
    """Plain text is a remark on the data, as the reader makes them."""
    return text if isinstance(text, Note) else Note(text)


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause.

    Parameters
    ----------
    message : str
        What is wrong, where, and what to do.
    code : str
        The kind of error, for programs. It is kept as an attribute.
    parameter : str, optional
        The parameter or argument at fault, if there is one. It is kept as an attribute.

    Examples
    --------
    >>> import bayesalt as ba
    >>> try:
    ...     ba.ConstantStress(ba.datasets.load("motorettes"), "wiebull")
    ... except ba.DataError as error:
    ...     print(error.code, error.parameter)
    unknown_name wiebull
    """

    def __init__(
        self, message: str, *, code: str = "invalid_input", parameter: str | None = None
    ) -> None:
        super().__init__(message)
        self.code, self.parameter = code, parameter


class FitError(RuntimeError):
    """The estimate that was asked for does not exist, or could not be found.

    Parameters
    ----------
    cause, advice : str
        What went wrong, and what follows from it. The message is the one and then the other.
    code : str
        The kind of error, for programs.
    parameter : str, optional
        The parameter at fault, if there is one. All four are kept as attributes.

    Examples
    --------
    >>> import bayesalt as ba
    >>> try:
    ...     ba.ConstantStress({"time": [500, 500], "status": ["survived"] * 2}).mle()
    ... except ba.FitError as error:
    ...     print(error.code)
    no_failures
    """

    def __init__(
        self, cause: str, advice: str = "", *, code: str = "failed", parameter: str | None = None
    ) -> None:
        super().__init__(f"{cause}: {advice}" if advice else cause)
        self.cause, self.advice, self.code, self.parameter = cause, advice, code, parameter


class _NoteWarning(UserWarning):
    def __init__(self, message: str) -> None:
        super().__init__(note := as_note(message))
        self.code, self.parameter = note.code, note.parameter


class DataWarning(_NoteWarning):
    """The data were read, under an assumption that deserves a look.

    Parameters
    ----------
    message : str
        What was assumed. The warning has a ``code`` and a ``parameter``, as a `DataError` does.

    Examples
    --------
    >>> import warnings
    >>> import bayesalt as ba
    >>> with warnings.catch_warnings(action="error", category=ba.DataWarning):
    ...     data = ba.read({"hours": [310, 480, 900], "status": ["failed", "failed", "survived"]})
    """


class FitWarning(_NoteWarning):
    """A result was returned, with a reason to distrust part of it.

    Parameters
    ----------
    message : str
        The reason. The warning has a ``code`` and a ``parameter``, as ``fit.warnings`` do.

    Examples
    --------
    >>> import warnings
    >>> import bayesalt as ba
    >>> model = ba.ConstantStress({"time": [500, 500], "status": ["survived"] * 2})
    >>> with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
    ...     fit = model.map()
    >>> [note.code for note in fit.warnings if note.code != "data"]
    ['few_failures']
    """


class TailWarning(FitWarning):
    """Survival was computed so far into a tail that it has lost its digits."""


# Python's own warning filters are shared by all threads, so they cannot be used for collecting.
_COLLECTORS: ContextVar[Mapping[type[Warning], list[Note]] | None] = ContextVar(
    "collectors", default=None
)


def warn(messages: Iterable[str], category: type[Warning] = FitWarning) -> None:
    """Issue warnings that point at the caller's own line, unless they are being collected."""
    collectors = _COLLECTORS.get() or {}
    notes = next((collectors[kind] for kind in category.__mro__ if kind in collectors), None)
    for message in map(as_note, messages):
        if notes is None:
            warnings.warn(message, category, stacklevel=2, skip_file_prefixes=_INSIDE)
        elif message not in notes:
            notes.append(message)


@contextmanager
def collected(*categories: type[Warning]) -> Iterator[list[Note]]:
    """Gather this thread's warnings in a list, each one time, in place of issuing them.

    With no category given, they are the `FitWarning`s.
    """
    notes: list[Note] = []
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
    message = f"unknown {kind} {name!r}{hint}; choose from: {listing(names, 30) or 'none'}"
    return DataError(message, code="unknown_name", parameter=str(name))


def choose[T](kind: str, name: object, table: Mapping[str, T]) -> T:
    """Look a name up in a table, whatever its letter case."""
    key = str(name).strip().lower()
    if key not in table:
        raise unknown(kind, name, table)
    return table[key]
