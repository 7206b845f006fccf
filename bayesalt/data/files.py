"""From a file's bytes to a table of cells."""

import codecs
import os
import re
from typing import IO

from bayesalt.common.arguments import FilePath
from bayesalt.data.delimited import read_text
from bayesalt.data.tables import MAX_BYTES, IsHeading, RawTable, too_large
from bayesalt.data.workbook import read_workbook
from bayesalt.errors import DataError

type File = FilePath | IO[bytes] | IO[str]


def load(
    source: File, is_time: IsHeading | None, sheet: str | None, encoding: str | None
) -> RawTable:
    """Read a path or an open file. ``is_time`` tells the header by one of its cells."""
    if not isinstance(sheet, str | None) or not isinstance(encoding, str | None):
        raise DataError("sheet and encoding take a name")
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet, is_time)
    if sheet is not None:
        raise DataError(f"sheet {sheet!r} was asked for, but the file is not an .xlsx workbook")
    notes: list[str] = []
    text = _decode(content, encoding, notes) if isinstance(content, bytes) else content
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("the file is not text or .xlsx: save it as CSV or .xlsx")
    table = read_text(text, is_time)
    table.notes += notes
    return table


def _content(source: File) -> bytes | str:
    try:
        if hasattr(source, "read"):
            content = source.read(MAX_BYTES + 1)
        elif isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                large = os.fstat(file.fileno()).st_size > MAX_BYTES
                content = None if large else file.read(MAX_BYTES + 1)
        else:
            raise DataError(f"expected a path, a file or a DataFrame, not {type(source).__name__}")
    except DataError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"cannot read {str(source)[:200]!r}: {cause}") from None
    if content is None or len(content) > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    return content


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old .xls or a password-protected workbook: save it as .xlsx")
    head = content[:400]
    if encoding is None:
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif head.count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise DataError(f"the file cannot be read as {encoding}: {error}") from None
    text = content.decode("cp1252", errors="replace")
    if re.search(r"[^\x00-\x7f°µ\xa0]", text):  # These three are the same in most code pages.
        notes.append(
            "The file is not UTF-8 and was read as Windows-1252. Numbers are not affected; if "
            "names look wrong, give its code page with encoding= (--encoding)."
        )
    return text
