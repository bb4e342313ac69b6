"""The compiled kernel: a sparse factorization, and products on row-major blocks.

It is absent if the package was installed without a C++ compiler. MUMPS then factors, and NumPy and
SciPy multiply.
"""

import importlib
import importlib.util
from typing import Any

_NAME = f"{__name__}._native"
native: Any = importlib.import_module(_NAME) if importlib.util.find_spec(_NAME) else None
