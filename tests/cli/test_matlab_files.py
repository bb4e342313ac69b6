"""Matrices in MATLAB's files, by name."""

import hashlib
import struct

from mpi4py import MPI

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from tests.cli.commands import record, refusal
from tests.cli.test_matrix_files import COMPLEX, REAL, read


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_each_version_that_scipy_writes(tmp_path, options):
    variables = {"K": sparse.csc_array(COMPLEX), "M": REAL, "n": 3.0, "note": "text"}
    scipy.io.savemat(tmp_path / "a.mat", variables, **options)
    assert np.array_equal(read(tmp_path / "a.mat:K"), COMPLEX)
    assert np.array_equal(read(tmp_path / "a.mat:M"), REAL)
    with pytest.raises(ValueError, match=r"2 arrays \(K, M\).*FILE:K"):
        read(tmp_path / "a.mat")
    for name in "k", "note":
        with pytest.raises(ValueError, match=rf"no matrix '{name}'"):
            read(tmp_path / f"a.mat:{name}")


def test_matrices_inside_structs_and_cells(tmp_path):
    problem = {"A": sparse.csc_array(REAL), "b": REAL[:, :1], "id": 7, "title": "a beam"}
    scipy.io.savemat(tmp_path / "a.mat", {"Problem": problem})
    assert np.array_equal(read(tmp_path / "a.mat"), REAL)
    assert np.array_equal(read(tmp_path / "a.mat:Problem.A"), REAL)
    cells = np.empty((2, 2), dtype=object)
    cells[0, 0], cells[1, 0], cells[0, 1], cells[1, 1] = REAL, COMPLEX, REAL > 0, "text"
    scipy.io.savemat(tmp_path / "a.mat", {"terms": cells})
    assert np.array_equal(read(tmp_path / "a.mat:terms{2}"), COMPLEX)
    assert np.array_equal(read(tmp_path / "a.mat:terms{3}"), REAL > 0)


def write_version_7_3(path, fill):
    """HDF5 after a header of 512 bytes, with each array's class as an attribute."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for item, kind in fill(file):
            item.attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def variables_7_3(file):
    pairs = np.dtype([("real", float), ("imag", float)])
    yield file.create_dataset("dense", data=REAL.T), "double"
    yield file.create_dataset("text", data=np.full((2, 2), 65, np.uint16)), "char"
    yield file.create_group("S"), "struct"
    matrix, group = sparse.csc_array(COMPLEX), file.create_group("S/K")
    group.attrs["MATLAB_sparse"] = np.uint64(3)
    group["data"] = matrix.data.view(pairs)
    group["ir"], group["jc"] = matrix.indices.astype(np.uint64), matrix.indptr.astype(np.uint64)
    yield group, "double"


def test_version_7_3(tmp_path):
    write_version_7_3(tmp_path / "a.mat", variables_7_3)
    assert np.array_equal(read(tmp_path / "a.mat:dense"), REAL)
    assert np.array_equal(read(tmp_path / "a.mat:S.K"), COMPLEX)
    with pytest.raises(ValueError, match=r"2 arrays \(S.K, dense\)"):
        read(tmp_path / "a.mat")


def test_the_limits_hold_before_anything_is_loaded(tmp_path):
    def vast(file):
        yield file.create_dataset("K", (10**5, 10**5), float, chunks=True), "double"

    with pytest.raises(ValueError, match="past the limit"):
        read(write_version_7_3(tmp_path / "a.mat", vast))
    scipy.io.savemat(tmp_path / "a.mat", {"K": REAL})
    content = (tmp_path / "a.mat").read_bytes()
    sizes = struct.pack("=ii", 3, 3), struct.pack("=ii", 10**5, 10**5)
    with pytest.raises(ValueError, match="past the limit"):
        read(tmp_path / "a.mat", content.replace(*sizes))
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "a.mat", content[:-9])


def test_a_damaged_tag_does_not_crash_scipy(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"K": REAL})
    content = (tmp_path / "a.mat").read_bytes()
    for kind in 0, 8, 14, 60_000:
        tags = struct.pack("=ii", 9, REAL.nbytes), struct.pack("=ii", kind, REAL.nbytes)
        with pytest.raises(ValueError, match="damaged"):
            read(tmp_path / "a.mat", content.replace(*tags))


@pytest.mark.parallel
def test_a_pencil_from_one_file(shared_tmp_path):
    path = shared_tmp_path / "data.mat"
    if MPI.COMM_WORLD.rank == 0:
        scipy.io.savemat(path, {"K": sparse.diags_array([2.0, 6, 20]), "M": np.diag([1.0, 2, 4])})
    MPI.COMM_WORLD.Barrier()
    found = record("matrix --re 0 4", f"{path}:K", f"{path}:M")
    assert found["eigenvalues"] == pytest.approx([2, 3])
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert found["inputs"]["b"] == {"path": str(path), "sha256": digest, "choice": "M"}
    assert "FILE:K" in refusal("matrix --re 0 4", path)
