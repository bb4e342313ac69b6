"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path


def check_writable(path: Path) -> None:
    """Raise a ValueError now if `write_all` would fail on this path later."""
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError("it is read-only or not a file")
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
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
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write all the files, or none."""
    with drafts_of(contents) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".rim-dolfinx-{secrets.token_hex(8)}")
