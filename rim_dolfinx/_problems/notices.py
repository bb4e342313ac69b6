"""Warnings about a problem that is valid, but seldom what was meant."""

import warnings
from pathlib import Path

_PACKAGE = (str(Path(__file__).parents[1]),)


def warn(message: str) -> None:
    """Point at the first frame outside the package: the user's call."""
    warnings.warn(message, skip_file_prefixes=_PACKAGE)
