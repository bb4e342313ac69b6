"""Matrices of every kind arrive unchanged, and their eigenvectors come back in kind."""

from mpi4py import MPI

import numpy as np
import pytest
import scipy.sparse as sp
from petsc4py import PETSc

import rim_dolfinx as rim
from tests.problems.truth import WORLD, assert_finds, dense
from tests.support.launch import run_python

pytestmark = pytest.mark.parallel

COMPLEX_BUILD = np.dtype(PETSc.ScalarType).kind == "c"
SYMMETRIC = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(12, 12)).toarray()
ROTATION = np.array([[1.0, -2], [2, 1]])


def as_mat(array, rows=PETSc.DECIDE, block=1, comm=WORLD):
    mat = PETSc.Mat().createAIJ([(rows, len(array))] * 2, bsize=block, nnz=len(array), comm=comm)
    for i in range(*mat.getOwnershipRange()):
        (columns,) = np.nonzero(array[i])
        mat.setValues([i], columns.astype(PETSc.IntType), array[i, columns])
    mat.assemble()
    return mat


def gathered(vector):
    if COMPLEX_BUILD:
        return np.concatenate(WORLD.allgather(vector.array))
    real, imaginary = vector
    return np.concatenate(WORLD.allgather(real.array + 1j * imaginary.array))


@pytest.mark.parametrize("dtype", [np.int8, np.float32, np.float64, np.complex64])
@pytest.mark.parametrize(
    "kind", [np.array, sp.csr_matrix, sp.csc_array, sp.coo_array, sp.lil_array]
)
def test_arrays_of_any_format_and_precision(kind, dtype):
    upper = np.triu(SYMMETRIC)
    a, minus_b = dense(rim.LinearEigenproblem(kind(upper.astype(dtype))))
    assert a.dtype == np.float64
    np.testing.assert_array_equal(a, upper)
    np.testing.assert_array_equal(minus_b, -np.eye(12))


def test_inputs_are_copied_and_left_alone():
    values, columns = [1.0, 2, 3, 4], [1, 0, 1, 1]  # unsorted, with a duplicate
    matrix = sp.csr_array((values, columns, [0, 3, 4]))
    problem = rim.LinearEigenproblem(matrix, matrix)
    assert (matrix.data.tolist(), matrix.indices.tolist()) == (values, columns)
    matrix.data[:] = 0
    np.testing.assert_array_equal(dense(problem), [[[2, 4], [0, 4]], [[-2, -4], [0, -4]]])


@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("kind", ["aij", "baij", "sbaij", "dense"])
def test_mats_of_any_type(kind, block):
    mat = as_mat(SYMMETRIC, block=block)
    mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    mat = mat.convert(kind, PETSc.Mat())
    before = mat.getType()
    np.testing.assert_array_equal(dense(rim.LinearEigenproblem(mat))[0], SYMMETRIC)
    assert mat.getType() == before


def test_nested_and_transposed_mats():
    upper = np.triu(SYMMETRIC)
    transposed = PETSc.Mat().createTranspose(as_mat(upper))
    np.testing.assert_array_equal(dense(rim.LinearEigenproblem(transposed))[0], upper.T)

    nest = PETSc.Mat().createNest([[as_mat(upper), as_mat(SYMMETRIC)], [None, as_mat(-upper)]])
    nest.assemble()
    x, y = nest.createVecs()
    x.setRandom()
    nest.mult(x, y)
    x, y = (np.concatenate(WORLD.allgather(vec.array_r)) for vec in (x, y))
    np.testing.assert_allclose(dense(rim.LinearEigenproblem(nest))[0] @ x, y, atol=1e-13)


def test_mats_with_different_row_splits_and_arrays_among_them():
    on_last_rank = as_mat(np.triu(SYMMETRIC), rows=12 if WORLD.rank == WORLD.size - 1 else 0)
    problem = rim.PolynomialEigenproblem([as_mat(SYMMETRIC), on_last_rank, np.eye(12)])
    assert len({matrix.shape for matrix in problem._function.matrices}) == 1
    np.testing.assert_array_equal(dense(problem), [SYMMETRIC, np.triu(SYMMETRIC), np.eye(12)])


def test_an_imaginary_part_on_one_rank_makes_the_matrix_complex_on_all():
    problem = rim.LinearEigenproblem(np.diag([1, 2, 3j]))
    assert problem._function.matrices[0].dtype == np.complex128
    if COMPLEX_BUILD:
        assert problem.matrices[0].getDiagonal().sum() == 3 + 3j
    else:
        with pytest.raises(ValueError, match="dolfinx-complex-mode"):
            _ = problem.matrices


def test_matrices_are_the_pencil_and_the_callers_own():
    problem = rim.LinearEigenproblem(SYMMETRIC, np.triu(SYMMETRIC))
    problem.matrices[0].zeroEntries()
    again = rim.LinearEigenproblem(*problem.matrices)
    np.testing.assert_array_equal(dense(again), [SYMMETRIC, -np.triu(SYMMETRIC)])


def test_array_eigenvectors_are_whole_with_unit_norm():
    result = rim.solve(rim.LinearEigenproblem(ROTATION), rim.Disc(0, 3))
    assert_finds(result, [1 - 2j, 1 + 2j])
    for value, x in zip(result.eigenvalues, result.eigenvectors, strict=True):
        np.testing.assert_allclose(ROTATION @ x, value * x, atol=1e-10)
        assert np.linalg.norm(x) == pytest.approx(1)


def test_phases_depend_on_neither_seed_nor_ranks_despite_ties():
    region = rim.Rectangle(re=(0, 4))
    shared = rim.solve(rim.LinearEigenproblem(SYMMETRIC), region, seed=1)
    alone = rim.solve(rim.LinearEigenproblem(SYMMETRIC, comm=MPI.COMM_SELF), region, seed=2)
    assert len(shared.eigenvectors) == 12
    np.testing.assert_allclose(shared.eigenvectors, alone.eigenvectors, atol=1e-8)
    assert not np.imag(shared.eigenvectors).any()


def test_vec_eigenvectors_outlive_the_mat_and_equal_the_arrays():
    mat = as_mat(ROTATION)
    problem = rim.LinearEigenproblem(mat)
    mat.destroy()
    vecs = rim.solve(problem, rim.Disc(0, 3)).eigenvectors
    arrays = rim.solve(rim.LinearEigenproblem(ROTATION), rim.Disc(0, 3)).eigenvectors
    assert len(vecs) == 2
    np.testing.assert_allclose([gathered(vec) for vec in vecs], arrays, atol=1e-10)


def test_mats_on_a_subcommunicator():
    colour = WORLD.rank // 2
    mat = as_mat((colour + 1) * ROTATION, comm=WORLD.Split(colour))
    problem = rim.LinearEigenproblem(mat)
    mat.destroy()
    assert_finds(rim.solve(problem, rim.Disc(0, 9)), (colour + 1) * np.array([1 - 2j, 1 + 2j]))


@pytest.mark.skipif(WORLD.size > 1, reason="starts a process of its own")
def test_matrix_problems_do_not_load_the_finite_element_stack():
    script = (
        "import sys, rim_dolfinx as rim; rim.LinearEigenproblem([[1.0]]);"
        "print(sorted({'dolfinx', 'ufl'} & set(sys.modules)))"
    )
    assert run_python("-c", script).stdout.strip() == "[]"
