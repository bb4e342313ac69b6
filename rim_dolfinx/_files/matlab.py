"""MATLAB's `.mat` files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from rim_dolfinx._files.arrays import check_shape, only_choice
from rim_dolfinx._files.limits import MOST_BYTES, check_count
from rim_dolfinx._files.matlab_tags import check_tags
from rim_dolfinx._files.source import HDF5_MAGIC, failures_reported

_NUMBERS = re.compile(r"double|single|logical|u?int\d+")
# Structs and cells are searched this deep, as for the SuiteSparse collection's Problem.A.
_DEPTH = 3


@contextmanager
def _reading() -> Iterator[None]:
    # SciPy only warns of some damage, and of a variable that is there twice.
    with failures_reported("MATLAB", "write it again with save -v7"), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


def parse_matlab(content: bytes, choice: str) -> Any:
    """The variable `choice`, which may be a field or a cell such as `S.K` or `C{2}`."""
    if content.startswith(HDF5_MAGIC, 512):
        return _from_hdf5(content, choice)
    from scipy.io import loadmat, whosmat

    if b"\0" in content[:4]:  # version 4
        with _reading():
            variables = whosmat(io.BytesIO(content))
        for _, shape, kind in variables:
            check_shape(shape, math.prod(shape) * (kind != "sparse"))
    else:
        check_tags(content)
    names = [re.split(r"[.{]", choice)[0]] if choice else None
    with _reading():
        stored = loadmat(io.BytesIO(content), variable_names=names, spmatrix=False)
        if names and names[0] not in stored:  # the message will list what there is
            stored = loadmat(io.BytesIO(content), spmatrix=False)
        arrays = {
            name: array
            for variable, value in stored.items()
            if not variable.startswith("__")
            for name, array in _arrays(variable, value, _DEPTH)
        }
    matrix = arrays[only_choice({name: array.shape for name, array in arrays.items()}, choice)]
    return _intact(matrix)


def _arrays(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if not hasattr(value, "dtype") or type(value).__name__ == "MatlabOpaque":
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif depth and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item(), depth - 1)
    elif depth and value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel(order="F"), start=1):
            yield from _arrays(f"{name}{{{number}}}", cell, depth - 1)


def _intact(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        with _reading():
            matrix.check_format(full_check=True)
    return matrix


def _from_hdf5(content: bytes, choice: str) -> Any:
    import h5py

    with _reading():
        file = h5py.File(io.BytesIO(content), "r")
    with file:
        with _reading():
            items = {
                name: item
                for variable in file
                if not variable.startswith("#")
                for name, item in _items(variable, file[variable], _DEPTH)
            }
            shapes = {name: _shape(item) for name, item in items.items()}
        name = only_choice(shapes, choice)
        is_sparse = "MATLAB_sparse" in items[name].attrs
        with _reading():
            parts = dict(items[name]) if is_sparse else {"data": items[name]}
            size, unpacked = (
                sum(getattr(p, n) for p in parts.values()) for n in ("size", "nbytes")
            )
        check_shape(shapes[name], 0 if is_sparse else size)
        check_count(unpacked, MOST_BYTES, "bytes")
        with _reading():
            values: Any = parts["data"][()] if "data" in parts else np.zeros(0)
            if values.dtype.names:
                values = values["real"] + 1j * values["imag"]
            if not is_sparse:
                return values.T  # MATLAB stores columns
            rows = parts["ir"][()] if "ir" in parts else np.zeros(0, dtype=int)
            matrix = sparse.csc_array((values, rows, parts["jc"][()]), shape=shapes[name])
    return _intact(matrix)


def _items(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
    kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
    if item.attrs.get("MATLAB_empty"):
        return
    if _NUMBERS.fullmatch(kind):
        yield name, item
    elif depth and kind == "struct":
        for field in item:
            yield from _items(f"{name}.{field}", item[field], depth - 1)
    elif depth and kind == "cell":
        for number, reference in enumerate(item[()].ravel(), start=1):
            yield from _items(f"{name}{{{number}}}", item.file[reference], depth - 1)


def _shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return tuple(item.shape[::-1])
