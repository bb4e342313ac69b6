"""Warnings about a problem that is valid, but seldom what was meant."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = (str(Path(__file__).parents[1]),)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the first frame outside the package: the user's call."""
    warnings.warn(message, category, skip_file_prefixes=_PACKAGE)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For many solves of like problems. Python forgets what it has shown when a filter changes."""
    shown: set[str] = set()
    show = warnings.showwarning

    def show_if_new(message: Warning | str, *where: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            show(message, *where, **more)

    warnings.showwarning = show_if_new
    try:
        yield
    finally:
        warnings.showwarning = show
