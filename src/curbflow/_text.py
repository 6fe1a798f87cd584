"""Unpack and decode a file that a person saved."""

import bz2
import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from curbflow._errors import CurbflowError

MAX_FILE_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, max_bytes: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise CurbflowError(f"{path}: {'not a plain file' if path.exists() else 'no such file'}")
    if (size := path.stat().st_size) > max_bytes:
        raise CurbflowError(f"{path}: {size / 1e6:,.1f} MB is over the limit of {max_bytes / 1e6:,.0f} MB")


def chunks(path: Path) -> Iterator[bytes]:
    """A file that is plain, or compressed with gzip or bzip2. Errors do not name it."""
    if not path.is_file():
        raise CurbflowError("no such file")
    with path.open("rb") as file:
        start = file.read(3)
    opener: Any = bz2.open if start == b"BZh" else gzip.open if start.startswith(b"\x1f\x8b") else open
    size, too_large = 0, f"over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB, once unpacked; cut out a district"
    if path.stat().st_size > MAX_FILE_BYTES:
        raise CurbflowError(too_large)
    with opener(path, "rb") as file:
        try:
            while chunk := file.read(1 << 20):
                if (size := size + len(chunk)) > MAX_FILE_BYTES:
                    raise CurbflowError(too_large)
                yield chunk
        except (EOFError, OSError, zlib.error) as error:
            raise CurbflowError(f"damaged archive: {error}") from None


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with `\\n` line ends.

    A legacy code page cannot be told from another, so bytes that are not UTF-8 become U+FFFD. That does no
    harm in a comment or an unused column; `require_decoded` refuses it where the text matters.
    """
    require_file(path, max_bytes)
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise CurbflowError(f"{path}: a workbook or an archive, not text; save or unpack it as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")


def require_decoded(text: str, place: str) -> None:
    if "\ufffd" in text:
        raise CurbflowError(f'{place}: "{text}" is in an unknown code page; save the file as UTF-8')
