"""What a PETSc file does not record: its scalar type, and a missing lower triangle."""

import warnings

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import sparse

from tests.cli.test_matrix_files import petsc_file, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RANDOM = np.random.default_rng(0).normal(size=(6, 6))
LINE = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(6, 6)).toarray()


def write_sbaij(path, matrix, block):
    """By PETSc itself, which drops the entries below the diagonal blocks."""
    stored = PETSc.Mat().createSBAIJ(matrix.shape, block, nnz=6 // block, comm=PETSc.COMM_SELF)
    stored.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    for row, column in zip(*matrix.nonzero(), strict=True):
        stored[row, column] = matrix[row, column]
    stored.assemble()
    viewer = PETSc.Viewer().createBinary(str(path), "w", comm=PETSc.COMM_SELF)
    stored.view(viewer)
    viewer.destroy()
    stored.destroy()


@pytest.mark.parametrize("block", [1, 2, 3])
@pytest.mark.parametrize("matrix", [LINE, RANDOM + RANDOM.T], ids=["banded", "full"])
def test_half_a_symmetric_matrix_is_not_taken_for_the_whole(tmp_path, matrix, block):
    write_sbaij(tmp_path / "a", matrix, block)
    with pytest.raises(ValueError, match="add ':symmetric' or ':general'"):
        read(tmp_path / "a")
    assert np.array_equal(read(tmp_path / "a:symmetric"), matrix)


def test_each_meaning_of_a_complex_triangle(tmp_path):
    upper = np.triu(RANDOM + 1j * np.triu(RANDOM.T, 1))
    with pytest.raises(ValueError, match="':hermitian'"):
        read(tmp_path / "a", petsc_file(upper))
    mirror = np.triu(upper, 1).T
    for choice, lower in {"general": 0, "symmetric": mirror, "hermitian": mirror.conj()}.items():
        assert np.array_equal(read(tmp_path / f"a:{choice}"), upper + lower)


@pytest.mark.parametrize(
    "matrix",
    [np.diag(RANDOM[0]), np.tril(RANDOM), np.triu(RANDOM, -1), np.kron(np.eye(2), RANDOM[:3, :3])],
    ids=["diagonal", "lower", "Hessenberg", "block diagonal"],
)
def test_a_matrix_that_cannot_be_half_of_one_is_read(tmp_path, matrix):
    assert np.array_equal(read(tmp_path / "a", petsc_file(matrix)), matrix)


def test_a_choice_that_the_file_contradicts(tmp_path):
    read(tmp_path / "a", petsc_file(RANDOM))
    for choice, cause in {
        "symmetric": "both triangles",
        "complex128": "not of type",
        "K": "does not apply",
    }.items():
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / f"a:{choice}")


USUAL = {
    "a stencil": 3 * LINE,
    "finite differences": 50**2 * LINE,
    "a mass matrix": np.abs(LINE + 2 * np.eye(6)) / 60,
    "decimals": RANDOM.round(2),
    "steel": 2e11 * RANDOM,
    "small": 1e-9 * RANDOM,
    "complex": RANDOM + 1j * RANDOM.T,
    "a complex stencil": LINE + 1j * np.eye(6),
}


@pytest.mark.parametrize("name", USUAL)
def test_single_precision_is_told_from_double(tmp_path, name):
    matrix = USUAL[name]
    for stored in matrix, matrix + 0j:
        assert np.array_equal(read(tmp_path / "a", petsc_file(stored)), matrix)
    single = matrix.astype(np.complex64)
    with pytest.raises(ValueError, match="add ':float64' or ':complex64'"):
        read(tmp_path / "a", petsc_file(single))
    assert np.array_equal(read(tmp_path / "a:complex64"), single)
    with pytest.raises(ValueError, match="add ':float32'"):
        read(tmp_path / "a", petsc_file(single.real))
    assert np.array_equal(read(tmp_path / "a:float32"), single.real)


def test_a_file_that_reads_well_both_ways_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="0.0078125 as float64 but 1 as complex64"):
        read(tmp_path / "a", petsc_file(np.eye(3, dtype=np.complex64)))
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(read(tmp_path / "a:float64"), np.eye(3) / 128)


def test_quadruple_precision_is_told_from_complex(tmp_path):
    # 2 and −1 in IEEE's binary128.
    words = {2: "4000", -1: "bfff"}
    values = "".join(words[entry].ljust(32, "0") for entry in LINE[LINE != 0])
    content = petsc_file(LINE)[: -8 * np.count_nonzero(LINE)] + bytes.fromhex(values)
    with pytest.raises(ValueError, match="':float128'"):
        read(tmp_path / "a", content)
    assert np.array_equal(read(tmp_path / "a:float128"), LINE)


def test_both_doubts_in_one_file(tmp_path):
    (tmp_path / "a").write_bytes(petsc_file(np.triu(LINE).astype(np.complex64)))
    assert np.array_equal(read(tmp_path / "a:complex64:symmetric"), LINE)
