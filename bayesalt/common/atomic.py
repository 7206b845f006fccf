"""Write a file whole or not at all."""

import errno
import os
import uuid
from contextlib import suppress
from pathlib import Path

from bayesalt.common.arguments import FilePath, file_name
from bayesalt.errors import DataError


def destination(path: FilePath) -> Path:
    """The path, if a file can be written there."""
    target = Path(os.path.realpath(file_name(path)))
    if not target.parent.is_dir():
        raise DataError(f"cannot write {str(path)!r}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise DataError(f"cannot write {str(path)!r}: it is not an ordinary file")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, f"cannot write {str(path)!r}: its folder is read-only")
    return target


def write_whole(path: FilePath, content: bytes | memoryview) -> None:
    """Write to a temporary file, which takes the place of ``path`` only once it is complete."""
    target = destination(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        cause = error.strerror or error
        raise OSError(error.errno, f"cannot write {str(path)!r}: {cause}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
