"""Which mode a name, an error or a warning belongs to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from bayesalt.data.names import variable_name
from bayesalt.errors import DataError, FitError, Note, unknown


@contextmanager
def naming(mode: str) -> Iterator[None]:
    """Say in any error which mode it is about."""
    where = f"for the mode {mode!r}, "
    try:
        yield
    except DataError as error:
        parameter = error.parameter and f"{mode}::{error.parameter}"
        raise type(error)(f"{where}{error}", code=error.code, parameter=parameter) from None
    except FitError as error:
        cause, parameter = where + error.cause, error.parameter and f"{mode}::{error.parameter}"
        raise type(error)(cause, error.advice, code=error.code, parameter=parameter) from None


def notes_of(mode: str, notes: Iterable[Note]) -> list[Note]:
    """A note on the mode as a whole has the parameter ``mode::``."""
    return [
        Note(f"Mode {mode}: {note}", note.code, f"{mode}::{note.parameter or ''}") for note in notes
    ]


def by_mode[T](given: Mapping[str, T], modes: Sequence[str]) -> dict[str, dict[str, T]]:
    """From names such as ``turn::sigma``. A plain name is for each mode that has none such."""
    shared = {name: prior for name, prior in given.items() if "::" not in name}
    found = {mode: dict(shared) for mode in modes}
    for name in (name for name in given if name not in shared):
        mode, _, own = name.partition("::")
        if mode not in found:
            raise unknown("mode", mode, modes)
        found[mode][own] = given[name]
    return found


def prefix(mode: str) -> str:
    """What a mode's variables begin with, in PyMC and ArviZ."""
    return f"{variable_name(mode)}::"
