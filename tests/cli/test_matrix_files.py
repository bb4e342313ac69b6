"""Matrices come back from each kind of file as they went in."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
import scipy.io
from petsc4py import PETSc
from scipy import sparse

from rim_dolfinx._files import matrices, source
from rim_dolfinx._files.matrices import read_matrix

REAL = np.array([[1.0, 0, -2], [3, 4, 0], [0, 5e3, 6]])
COMPLEX = REAL + 1j * REAL[::-1]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def read(path, content=None):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_matrix(path).toarray()


def petsc_file(matrix, index=">i4"):
    """The layout in PETSc's manual page for MatLoad."""
    csr = sparse.csr_array(matrix)
    integers = np.concatenate([[1211216, *csr.shape, csr.nnz], np.diff(csr.indptr), csr.indices])
    return integers.astype(index).tobytes() + csr.data.astype(csr.dtype.newbyteorder(">")).tobytes()


def petsc_vector(size):
    return np.array([1211214, size], ">i4").tobytes() + np.ones(size, ">f8").tobytes()


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        (REAL, "general"),
        (REAL.astype(int), "general"),
        (np.abs(REAL).astype(np.uint64), "general"),
        (COMPLEX, "general"),
        (REAL + REAL.T, "symmetric"),
        (COMPLEX + COMPLEX.T, "symmetric"),
        (REAL - REAL.T, "skew-symmetric"),
        (COMPLEX + COMPLEX.conj().T, "hermitian"),
    ],
)
def test_matrix_market_in_each_symmetry_and_layout(tmp_path, matrix, symmetry, layout):
    scipy.io.mmwrite(tmp_path / "a.mtx", layout(matrix), symmetry=symmetry)
    assert np.array_equal(read(tmp_path / "a.mtx"), matrix)


TEXT = BANNER + "% é\n2 2 3\n1 1 1500\n2 1 -2\n2 2 0.25\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", " \n\n").replace("1 ", "1\t"),
        TEXT.rstrip().upper(),
        TEXT.replace("1500", "+1.5D+03"),
        TEXT.replace("2 2 3", "2 2 4").replace("1 1 1500", "1 1 1000\n% more\n1 1 500"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        gzip.compress(TEXT.encode()),
        bz2.compress(TEXT.encode()),
        lzma.compress(TEXT.encode()),
    ],
    ids=range(12),
)
def test_matrix_market_as_people_have_it(tmp_path, content):
    assert np.array_equal(read(tmp_path / "my matrice é", content), [[1500, 0], [-2, 0.25]])


def test_a_pattern_with_its_upper_triangle(tmp_path):
    content = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n1 2\n"
    assert np.array_equal(read(tmp_path / "a.mtx", content), [[1, 1], [1, 0]])


@pytest.mark.parametrize("dense", [False, True])
def test_what_petsc_writes_with_a_vector_after_it(tmp_path, dense):
    csr, comm = sparse.csr_array(REAL), PETSc.COMM_SELF
    matrix = PETSc.Mat().createAIJ(csr.shape, csr=(csr.indptr, csr.indices, csr.data), comm=comm)
    viewer = PETSc.Viewer().createBinary(str(tmp_path / "a"), "w", comm=comm)
    viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
    (matrix.convert("dense") if dense else matrix).view(viewer)
    matrix.createVecRight().view(viewer)
    viewer.destroy()
    assert np.array_equal(read(tmp_path / "a"), REAL)


@pytest.mark.parametrize("index", [">i4", ">i8"])
@pytest.mark.parametrize("matrix", [REAL, COMPLEX])
def test_petsc_files_of_any_build(tmp_path, matrix, index):
    assert np.array_equal(read(tmp_path / "a", petsc_file(matrix, index)), matrix)


@pytest.mark.parametrize("matrix", [REAL.astype(np.float16), REAL.astype(">i4"), COMPLEX.T])
def test_numpy_files(tmp_path, matrix):
    np.save(tmp_path / "a.npy", matrix)
    np.savez_compressed(tmp_path / "a.npz", stiffness=matrix)
    assert np.array_equal(read(tmp_path / "a.npy"), matrix)
    assert np.array_equal(read(tmp_path / "a.npz"), matrix)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_scipy_files(tmp_path, layout):
    sparse.save_npz(tmp_path / "a.npz", sparse.coo_matrix(COMPLEX).asformat(layout))
    assert np.array_equal(read(tmp_path / "a.npz"), COMPLEX)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("1 2\n3 4\n", "no known format"),
        (BANNER + "2 3 1\n1 1 1\n", "2 × 3, not square"),
        (BANNER + "2 2 2\n1 1 1\n", "truncated"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "more than the 1 real entries"),
        (BANNER + "2 2 1\n1 1 1,5\n", "'1,5' stands where a number belongs"),
        (BANNER + "2 2 1\n1 1 1,5", "'1,5' stands where a number belongs"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n1 1 1\n", "diagonal rules out"),
        (BANNER.replace("real general", "complex hermitian") + "1 1 1\n1 1 1 1", "diagonal rules"),
        (bz2.compress(TEXT.encode())[:-9], "truncated"),
        (bz2.compress(b"x")[:4] + TEXT.encode(), "damaged"),
        ("# Created by Octave 9\n# name: K\n", "save -v7"),
        (petsc_file(REAL) + petsc_vector(3) + petsc_file(REAL), "more than one matrix"),
        (BANNER + "2 2 1\n0 1 1\n", "from 1"),
        (BANNER + "2 2 1\n1 1 nan\n", "NaN"),
        (BANNER + "1000000000 1000000000 1\n1 1 1\n", "past the limit"),
        (BANNER + "9 9 9000000000\n1 1 1\n", "past the limit"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "mirror images"),
        (BANNER.replace("matrix", "vector") + "2 1\n1 1\n", "header says"),
        (petsc_file(REAL)[:-3], "truncated"),
        (petsc_file(REAL) * 2, "more than one matrix"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "truncated"),
    ],
    ids=range(22),
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"a.mtx: .*{cause}"):
        read(tmp_path / "a.mtx", content)


def test_numpy_files_that_are_not_one_matrix(tmp_path):
    np.savez(tmp_path / "two.npz", a=REAL, b=REAL)
    np.save(tmp_path / "pickle.npy", sparse.csr_matrix(REAL))
    np.save(tmp_path / "vector.npy", REAL[0])
    for name, cause in {
        "two.npz": "2 arrays",
        "pickle.npy": "pickled",
        "vector.npy": "square",
    }.items():
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / name)
    assert np.array_equal(read(tmp_path / "two.npz:b"), REAL)


def test_a_colon_in_a_file_s_own_name_is_no_choice(tmp_path):
    np.savez(tmp_path / "a.npz", b=REAL, c=COMPLEX)
    assert read(tmp_path / "a.npz:c", TEXT)[0, 0] == 1500
    with pytest.raises(ValueError, match="drop ':b'"):
        read(tmp_path / "a.npz:c:b")
    with pytest.raises(ValueError, match=r"no matrix 'd' \(it has: b, c\)"):
        read(tmp_path / "a.npz:d")


def test_a_small_packed_file_cannot_unpack_past_the_limit(tmp_path, monkeypatch):
    for module in source, matrices:
        monkeypatch.setattr(module, "MOST_BYTES", 10_000)
    np.savez_compressed(tmp_path / "a.npz", np.eye(100))
    (tmp_path / "a.bz2").write_bytes(bz2.compress(TEXT.encode() + b" " * 10_000))
    for name in "a.npz", "a.bz2":
        assert (tmp_path / name).stat().st_size < 1000
        with pytest.raises(ValueError, match="past the limit"):
            read(tmp_path / name)
