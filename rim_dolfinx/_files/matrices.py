"""A square matrix from a file, whose kind is told by its content."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from rim_dolfinx._files import matlab, matrix_market, petsc_binary
from rim_dolfinx._files.arrays import only_choice
from rim_dolfinx._files.limits import MOST_BYTES, MOST_ROWS, check_count
from rim_dolfinx._files.source import (
    HDF5_MAGIC,
    decoded,
    failures_reported,
    naming,
    read_bytes,
    split_choice,
)
from rim_dolfinx._files.triangles import SYMMETRIES, whole

_NPY_MAGIC, _ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
_RESAVE = (
    "write it again with numpy.save, or scipy.sparse.save_npz if it is sparse, "
    "since pickled objects are refused"
)


def read_matrix(argument: Path) -> sparse.csr_array:
    """The matrix in `FILE` or `FILE:CHOICE`: Matrix Market, PETSc binary, MATLAB or NumPy.

    Raises:
        ValueError: If the file cannot be read, or holds no finite square matrix.
    """
    path, choice = split_choice(argument)
    with naming(path):
        content, (name, _, symmetry) = read_bytes(path), choice.rpartition(":")
        if not states_symmetry(argument) or content.startswith(petsc_binary.MAGIC):
            return _checked(_parse(content, path, choice))
        with suppress(ValueError):  # an array may have such a name
            return _checked(_parse(content, path, choice))
        return whole(_checked(_parse(content, path, name)), symmetry.lower())


def states_symmetry(argument: Path) -> bool:
    """Whether `FILE:CHOICE` ends in one."""
    return split_choice(argument)[1].rpartition(":")[2].lower() in SYMMETRIES


def _parse(content: bytes, path: Path, choice: str) -> Any:
    if content.startswith(_ZIP_MAGIC):
        return _parse_npz(content, choice)
    if content.startswith(petsc_binary.MAGIC):
        return petsc_binary.parse_petsc_binary(content, choice)
    if content.startswith(_NPY_MAGIC):
        _refuse(choice)
        with failures_reported("NumPy", _RESAVE):
            return np.load(io.BytesIO(content), allow_pickle=False)
    if content.startswith((b"# Created by Octave", b"# name:", b"Octave-1", HDF5_MAGIC)):
        raise ValueError("it is in Octave's own format or plain HDF5; write it with save -v7")
    # Version 4 has no mark, but a zero among its first bytes.
    version_4 = ".mat" in path.name.lower() and b"\0" in content[:4]
    if content.startswith(b"MATLAB") or content[124:128] in (b"\0\1IM", b"\1\0MI") or version_4:
        return matlab.parse_matlab(content, choice)
    if content[257:262] == b"ustar":
        raise ValueError("it is a tar archive; unpack it, and give the matrix in it")
    if matrix_market.BANNER.match(text := decoded(content).encode()):
        _refuse(choice)
        return matrix_market.parse_matrix_market(text)
    raise ValueError(
        "it is in no known format; give Matrix Market (first line %%MatrixMarket), "
        "a PETSc binary matrix, MATLAB's .mat, .npy or .npz"
    )


def _refuse(choice: str) -> None:
    if choice:
        raise ValueError(f"it holds one matrix, and says all about it; drop ':{choice}'")


def _parse_npz(content: bytes, choice: str) -> Any:
    with failures_reported("NumPy", _RESAVE), zipfile.ZipFile(io.BytesIO(content)) as archive:
        sizes = {each.filename: each.file_size for each in archive.infolist()}
    check_count(sum(sizes.values()), MOST_BYTES, "bytes")
    if {"format.npy", "shape.npy", "data.npy"} <= sizes.keys():
        _refuse(choice)
        with failures_reported("NumPy", _RESAVE):
            matrix = sparse.load_npz(io.BytesIO(content))
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
        return matrix
    with failures_reported("NumPy", _RESAVE):
        stored = np.load(io.BytesIO(content), allow_pickle=False)
        names = [choice] if choice in stored else stored.files
        arrays = {name: np.asarray(stored[name]) for name in names}
    return arrays[only_choice({name: array.shape for name, array in arrays.items()}, choice)]


def _checked(stored: Any) -> sparse.csr_array:
    if stored.dtype.kind not in "biufc":
        raise ValueError(f"it holds {stored.dtype}, not numbers; save a numeric array")
    if stored.ndim != 2 or stored.shape[0] != stored.shape[1] or stored.shape[0] == 0:
        shape = " × ".join(map(str, stored.shape)) or "a single number"
        raise ValueError(f"the matrix is {shape}, not square; eigenvalues need a square matrix")
    check_count(stored.shape[0], MOST_ROWS, "rows")
    with np.errstate(all="ignore"):
        matrix = sparse.csr_array(stored.astype(complex if stored.dtype.kind == "c" else float))
    if not np.isfinite(matrix.data).all():
        raise ValueError("the matrix holds NaN or infinity; mend the program that wrote it")
    return matrix
