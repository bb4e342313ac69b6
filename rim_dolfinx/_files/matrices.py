"""A square matrix from a file, whose kind is told by its content."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from rim_dolfinx._files import matrix_market, petsc_binary
from rim_dolfinx._files.limits import MOST_ROWS, check_count
from rim_dolfinx._files.source import naming, read_bytes

_NUMPY_MAGIC = (b"\x93NUMPY", b"PK\x03\x04")


def read_matrix(path: Path) -> sparse.csr_array:
    """The matrix in a Matrix Market, PETSc binary, `.npy` or `.npz` file.

    Raises:
        ValueError: If the file cannot be read, or holds no finite square matrix.
    """
    with naming(path):
        content = read_bytes(path)
        if content.startswith(_NUMPY_MAGIC):
            return _checked(_parse_numpy(content))
        if content.startswith(petsc_binary.MAGIC):
            return _checked(petsc_binary.parse_petsc_binary(content))
        if matrix_market.BANNER.match(content):
            return _checked(matrix_market.parse_matrix_market(content))
        raise ValueError(
            "it is in no known format; give Matrix Market (first line %%MatrixMarket), "
            "a PETSc binary matrix, .npy or .npz"
        )


def _parse_numpy(content: bytes) -> Any:
    # What NumPy, SciPy and zipfile raise on a damaged file is neither documented nor few.
    try:
        stored = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return stored
        if "format" in stored:
            matrix = sparse.load_npz(io.BytesIO(content))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
        if len(stored) == 1:
            return np.asarray(stored[stored.files[0]])
    except Exception as error:
        raise ValueError(
            f"it is truncated, damaged or pickled ({error}); "
            "write it again with numpy.save, or scipy.sparse.save_npz if it is sparse"
        ) from None
    raise ValueError(f"it holds {len(stored)} arrays; save each matrix to a file of its own")


def _checked(stored: Any) -> sparse.csr_array:
    if stored.dtype.kind not in "biufc":
        raise ValueError(f"it holds {stored.dtype}, not numbers; save a numeric array")
    if stored.ndim != 2 or stored.shape[0] != stored.shape[1] or stored.shape[0] == 0:
        shape = " × ".join(map(str, stored.shape)) or "a single number"
        raise ValueError(f"the matrix is {shape}, not square; eigenvalues need a square matrix")
    check_count(stored.shape[0], MOST_ROWS, "rows")
    matrix = sparse.csr_array(stored.astype(complex if stored.dtype.kind == "c" else float))
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix holds NaN or infinity; mend the program that wrote it")
    return matrix
