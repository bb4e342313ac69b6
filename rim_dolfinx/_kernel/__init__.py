"""The compiled kernel: a sparse factorization, and products on row-major blocks.

It is absent if the package was installed without a C++ compiler. MUMPS or SuperLU then factors, and
NumPy and SciPy multiply.
"""

import importlib
import importlib.util
import warnings
from functools import cache
from pathlib import Path
from typing import Any

_NAME = f"{__name__}._native"
native: Any = importlib.import_module(_NAME) if importlib.util.find_spec(_NAME) else None

# From so many entries in the matrices, a search takes long enough for the kernel to be missed.
LARGE = 500_000


def report_if_missing(entries: int) -> None:
    """Warn at the first large solve, since pip shows nothing of a kernel that fails to compile."""
    if native is None and entries >= LARGE:
        _report_missing()


@cache
def _report_missing() -> None:
    warnings.warn(
        "rim-dolfinx was installed without its compiled kernel, so this search is slower than it "
        "could be; install a C++20 compiler (g++ 11 or later, or clang), and then the package "
        "again with 'pip install -v', which shows why a build fails",
        skip_file_prefixes=(str(Path(__file__).parents[1]),),
        stacklevel=2,
    )
