"""The one place where input files are opened, unpacked and decoded."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bs4.dammit import UnicodeDammit
from xopen import xopen

from rim_dolfinx._files.limits import MOST_BYTES, check_count

TRUNCATED = "it ends too early, so it is truncated or damaged; write or copy it again"
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

# An editor may save an empty file with a byte-order mark.
_BLANK = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*+")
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
    """The file's content, unpacked if it is packed."""
    check_count(path.stat().st_size, MOST_BYTES, "bytes")
    # Without a name, xopen goes by the content. A browser may unpack a file and leave its ending.
    stored, content = io.BytesIO(path.read_bytes()), io.BytesIO()
    with (
        failures_reported("a compressed file", "it is damaged, so write it again"),
        xopen(stored, "rb", threads=0) as stream,
    ):
        while content.tell() <= MOST_BYTES and (chunk := stream.read(_CHUNK_BYTES)):
            content.write(chunk)
    check_count(content.tell(), MOST_BYTES, "bytes")
    if _BLANK.fullmatch(content.getvalue()):
        raise ValueError("it is empty; write or copy it again")
    return content.getvalue()


def decoded(text: bytes) -> str:
    """Text in the encoding of its byte-order mark, or in UTF-8, or as Western Windows writes it."""
    if _BLANK.fullmatch(text):  # UnicodeDammit logs an empty text as a failure
        return ""
    return str(UnicodeDammit(text, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup)
