"""Output files that appear whole or not at all."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def check_writable(path: Path) -> None:
    """Raise a ValueError now if `write_all` would fail on this path later.

    Raises:
        OSError: If the path is good, and the disk is full.
    """
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError("it is read-only or not a file")
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise ValueError(
            f"cannot write {path}: {error.strerror or error}; "
            "name a file in a folder that exists and that you may write to"
        ) from None


@contextmanager
def drafts_of(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """An empty file beside each path. They move there only when all are whole and on the disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path in paths:
            target = Path(os.path.realpath(path))
            drafts[target] = _draft_beside(target)
            drafts[target].touch(exist_ok=False)
        yield list(drafts.values())
        for target, draft in drafts.items():
            with draft.open("r+b") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = ", ".join(map(str, drafts))
        raise
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write all the files, or none."""
    with drafts_of(contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)


class HeldErrorFile(io.FileIO):
    """A file that keeps its first failure to write for `check`, and writes nothing after it.

    HDF5 cannot close a file whose writes fail, and h5py then crashes the process.
    """

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._holding():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._holding():
            super().truncate(size)
        return self.tell() if size is None else size

    def check(self) -> None:
        """Raise the failure, if there was one."""
        if self._failure:
            raise self._failure

    @contextmanager
    def _holding(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".rim-dolfinx-{secrets.token_hex(8)}")
