"""The one place where input files are opened, unpacked and decoded."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rim_dolfinx._files.limits import MOST_BYTES, check_count

TRUNCATED = "it ends too early, so it is truncated or damaged; write or copy it again"

_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 24


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of whatever is wrong with it."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}; check the path") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """The file's content: unpacked if it is gzipped, and in UTF-8 if it has a byte-order mark."""
    check_count(path.stat().st_size, MOST_BYTES, "bytes")
    content = path.read_bytes()
    if content.startswith(_GZIP_MAGIC):
        content = _unpacked(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content or content.isspace():
        raise ValueError("it is empty; write or copy it again")
    return content


def _unpacked(path: Path) -> bytes:
    content = bytearray()
    try:
        with gzip.open(path) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                content += chunk
                check_count(len(content), MOST_BYTES, "bytes")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError(TRUNCATED) from None
    return bytes(content)


def decoded(text: bytes) -> str:
    """Text from a file that names no encoding: UTF-8, or else Western Windows."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
