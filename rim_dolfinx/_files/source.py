"""The one place where input files are opened, unpacked and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rim_dolfinx._files.limits import MOST_BYTES, check_count

TRUNCATED = "it ends too early, so it is truncated or damaged; write or copy it again"
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_CHUNK_BYTES = 1 << 24
# Names in a message.
_MOST_LISTED = 12


def split_choice(argument: Path) -> tuple[Path, str]:
    """The file and the choice in `FILE:CHOICE`. A file whose own name has a colon comes first."""
    text = file = str(argument)
    while not os.path.exists(file):
        file, colon, _ = file.rpartition(":")
        if not colon:
            return argument, ""
    return Path(file), text[len(file) + 1 :]


def listed(names: Iterable[str]) -> str:
    """The first few names from a file, for a message."""
    shown = ["".join(filter(str.isprintable, name[:80])) for name in dict.fromkeys(names)]
    return (", ".join(shown[:_MOST_LISTED]) or "none") + ", …" * (len(shown) > _MOST_LISTED)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of whatever is wrong with it."""
    try:
        yield
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}; check the path") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@contextmanager
def failures_reported(kind: str, remedy: str) -> Iterator[None]:
    """A library's errors are neither documented nor few, and do not prove a file damaged."""
    try:
        yield
    except Exception as error:
        cause = " ".join(f"{type(error).__name__} {error}".split())[:100]
        raise ValueError(
            f"it cannot be read as {kind} ({cause}); unless it is a truncated copy, {remedy}"
        ) from None


def read_bytes(path: Path) -> bytes:
    """The file's content: unpacked if it is packed, and in UTF-8 if it has a byte-order mark."""
    check_count(path.stat().st_size, MOST_BYTES, "bytes")
    content = path.read_bytes()
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            content = _unpacked(unpack(io.BytesIO(content)))
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content or content.isspace():
        raise ValueError("it is empty; write or copy it again")
    return content


def _unpacked(stream: Any) -> bytes:
    content = bytearray()
    try:
        with stream:
            while chunk := stream.read(_CHUNK_BYTES):
                content += chunk
                check_count(len(content), MOST_BYTES, "bytes")
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise ValueError(TRUNCATED) from None
    return bytes(content)


def decoded(text: bytes) -> str:
    """Text from a file that names no encoding: UTF-8, or else Western Windows."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")
