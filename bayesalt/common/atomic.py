"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesalt.common.arguments import FilePath
from bayesalt.errors import DataError


def destination(path: FilePath) -> Path:
    """The path, if a file can be written there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise DataError(f"cannot write {str(path)!r}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise DataError(f"cannot write {str(path)!r}: it is not an ordinary file")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` only if the block ends normally."""
    target = destination(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
