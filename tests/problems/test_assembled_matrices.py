"""Matrices that DOLFINx assembled: with their conditions, and with the rows that those leave."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import ufl
from dolfinx import default_scalar_type, fem, la
from dolfinx.fem import petsc

import rim_dolfinx as rim
from rim_dolfinx._eigenpairs.standard import Standard
from rim_dolfinx._methods.deflation import lone_eigenvalues, restored
from tests.problems.truth import (
    WORLD,
    assert_finds,
    assert_same,
    boundary_dofs,
    clamped,
    dense,
    laplace_forms,
    qz,
    square,
)

pytestmark = pytest.mark.filterwarnings("error:.*diagonal entry")


def as_mat(form, **options):
    mat = petsc.assemble_matrix(fem.form(form), **options)
    mat.assemble()
    return mat


def as_csr(form, summed=True, dtype=default_scalar_type, **options):
    matrix = fem.assemble_matrix(fem.form(form, dtype=dtype), **options)
    if summed:
        matrix.scatter_reverse()
    return matrix


def as_scipy(form, **options):
    starts, columns, values = as_mat(form, **options).getValuesCSR()
    size = WORLD.allreduce(len(starts) - 1)
    return sp.vstack(
        WORLD.allgather(sp.csr_array((values, columns, starts), (len(starts) - 1, size)))
    )


@pytest.fixture(scope="module")
def V():
    return fem.functionspace(square(3, np.pi), ("Lagrange", 2, (2,)))


@pytest.fixture(scope="module")
def bcs(V):
    return [fem.dirichletbc(default_scalar_type(0), boundary_dofs(V.sub(1)), V.sub(1))]


@pytest.mark.parallel
@pytest.mark.parametrize("applied", [False, True], ids=["plain", "with unit rows"])
@pytest.mark.parametrize("assemble", [as_mat, as_csr, as_scipy])
def test_conditions_remove_rows(V, bcs, assemble, applied):
    matrices = [assemble(form, bcs=bcs if applied else []) for form in laplace_forms(V)]
    expected = dense(rim.LinearEigenproblem(*laplace_forms(V), bcs=bcs))
    np.testing.assert_allclose(
        dense(rim.LinearEigenproblem(*matrices, bcs=bcs)), expected, atol=1e-13
    )


@pytest.mark.parallel
def test_a_matrix_csr_in_any_state_is_read_and_left_alone(V):
    a, b = laplace_forms(V)
    matrices = [
        as_csr(a, summed=False),
        as_csr(1j * b, dtype=np.complex128),
        as_csr(b, dtype=np.float64, block_mode=None),
        as_mat(a),
    ]
    before = matrices[0].data.copy()
    expected = dense(rim.PolynomialEigenproblem([a, 1j * b, b, a]))
    problem = rim.PolynomialEigenproblem(matrices)
    np.testing.assert_array_equal(matrices[0].data, before)
    matrices[0].data[:] = 0
    np.testing.assert_allclose(dense(problem), expected, atol=1e-13)


@pytest.mark.parallel
def test_eigenvectors_come_back_whole(V, bcs):
    region = rim.Disc(2.02, 0.01)
    from_forms = rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V))
    (value, *_), (mats, csrs) = (
        qz(from_forms),
        ([f(a) for a in laplace_forms(V)] for f in (as_mat, as_csr)),
    )
    region = rim.Disc(value, 0.1)
    vectors = rim.solve(rim.LinearEigenproblem(*csrs, bcs=clamped(V)), region).eigenvectors
    vecs = rim.solve(rim.LinearEigenproblem(*mats, bcs=clamped(V)), region).eigenvectors
    assert len(vectors) == len(vecs) == 2
    for vector, vec in zip(vectors, vecs, strict=True):
        assert la.norm(vector) == pytest.approx(1)
        u = fem.Function(V, vector)
        assert not u.x.array.reshape(-1, 2)[boundary_dofs(V)].any()
        energy, mass = (
            WORLD.allreduce(fem.assemble_scalar(fem.form(e * ufl.dx)))
            for e in (ufl.inner(ufl.grad(u), ufl.grad(u)), ufl.inner(u, u))
        )
        assert energy / mass == pytest.approx(value)
        parts = vec if isinstance(vec, tuple) else [vec]
        assert all(part.getSizes() == mats[0].getSizes()[0] for part in parts)


@pytest.mark.parallel
def test_conditions_on_one_block_of_a_nested_mat(V):
    Q = fem.functionspace(V.mesh, ("Lagrange", 2))
    forms = [[[f, None], [None, g]] for f, g in zip(*map(laplace_forms, (V, Q)), strict=True)]
    expected = qz(rim.LinearEigenproblem(*forms, bcs=clamped(Q)))
    nests = [as_mat(form, kind="nest") for form in forms]
    assert_same(qz(rim.LinearEigenproblem(*nests, bcs=clamped(Q))), expected)
    with pytest.raises(ValueError, match=r"49 degrees of freedom.*147 rows.*kind='nest'"):
        rim.LinearEigenproblem(*(as_mat(form) for form in forms), bcs=clamped(Q))


@pytest.mark.parametrize("assemble", [as_mat, as_csr, as_scipy])
def test_unit_rows_are_explained_and_their_copies_still_reported(V, bcs, assemble):
    matrices = [assemble(form, bcs=clamped(V)) for form in laplace_forms(V)]
    with pytest.warns(UserWarning, match=r"48 rows.* 48 copies of λ = 1,.*bcs=") as caught:
        problem = rim.LinearEigenproblem(*matrices)
    assert [warning.filename for warning in caught] == [__file__]
    assert_finds(rim.solve(problem, rim.Disc(1, 0.5)), 48 * [1])
    with pytest.warns(UserWarning, match="24 copies"):
        rim.LinearEigenproblem(*matrices, bcs=bcs)


def test_unit_rows_of_other_values_and_problems(V):
    a, b = (
        as_mat(form, bcs=clamped(V), diag=d)
        for form, d in zip(laplace_forms(V), (8, 2), strict=True)
    )
    for pose, copies in [
        (lambda: rim.LinearEigenproblem(a, b), "λ = 4,"),
        (lambda: rim.LinearEigenproblem(a), "λ = 8,"),
        (lambda: rim.PolynomialEigenproblem([a, 0 * b, b]), r"λ = 0-2j and 0\+2j,"),
        (
            lambda: rim.NonlinearEigenproblem([(np.exp, a), (np.sin, b)]),
            r"each root of 8 f0\(λ\) \+ 2 f1",
        ),
    ]:
        with pytest.warns(UserWarning, match=f"48 copies of {copies}"):
            pose()


@pytest.mark.parallel
def test_rows_emptied_without_their_columns_and_few_rows(V):
    matrices = [as_mat(form) for form in laplace_forms(V)]
    for mat in matrices:
        mat.setOption(mat.Option.KEEP_NONZERO_PATTERN, True)
        mat.zeroRows([0, 5])
    with pytest.warns(UserWarning, match="2 copies of λ = 1,"):
        assert rim.LinearEigenproblem(*matrices)._deflation() is None


@pytest.mark.parallel
def test_unit_rows_can_be_set_apart_from_the_rest(V):
    a, b = (as_mat(form, bcs=clamped(V)) for form in laplace_forms(V))
    with warnings.catch_warnings(action="ignore"):
        problem = rim.LinearEigenproblem(3 * a, b)
        double_root = rim.PolynomialEigenproblem([a, 2 * b, b])
    deflation = problem._deflation()
    assert (deflation.values.tolist(), deflation.copies) == ([3], 48)
    rest = [sp.vstack(WORLD.allgather(m)).toarray() for m in deflation.rest.matrices]
    np.testing.assert_array_equal(rest, dense(rim.LinearEigenproblem(3 * a, b, bcs=clamped(V))))
    (lone,) = lone_eigenvalues(deflation, Standard(1e-10), 100)
    vectors = np.concatenate(WORLD.allgather(restored(deflation, lone, vectors=True).vectors))
    np.testing.assert_array_equal(vectors.T @ vectors, np.eye(48))
    assert not (np.tensordot([1, 3], dense(problem), axes=1) @ vectors).any()
    assert double_root._deflation() is None


@pytest.mark.parallel
def test_matrices_that_are_not_such_a_case(V):
    a, b = laplace_forms(V)
    coupled = np.array([[2.0, 1], [1, 2]])
    with warnings.catch_warnings(action="error"):
        # The boundary rows give infinite eigenvalues, and then ones that are skipped.
        rim.LinearEigenproblem(as_mat(a, bcs=clamped(V)), as_mat(b, bcs=clamped(V), diag=0))
        rim.LinearEigenproblem(as_mat(a, bcs=clamped(V), diag=0), skip_zero=True)
        rim.LinearEigenproblem(np.eye(50))
        rim.LinearEigenproblem(np.diag(np.arange(50) // 10))
        rim.LinearEigenproblem(scipy.linalg.block_diag(np.diag(np.arange(50) // 10), coupled))
        rim.LinearEigenproblem(scipy.linalg.block_diag(1, 1, *9 * [coupled]))
        rim.LinearEigenproblem(scipy.linalg.block_diag(*range(1, 20), *20 * [coupled]))


@pytest.mark.parallel
def test_conditions_that_do_not_fit_the_matrices(V):
    mat = as_mat(laplace_forms(V)[0])
    with pytest.raises(TypeError, match="dirichletbc"):
        rim.LinearEigenproblem(mat, bcs=[0])
    with pytest.raises(ValueError, match="constraints apply to forms only"):
        rim.LinearEigenproblem(mat, constraints=[rim.Periodic((np.pi, 0))])
    everything = fem.locate_dofs_geometrical(V, lambda x: x[0] > -1)
    with pytest.raises(ValueError, match="every degree of freedom"):
        rim.LinearEigenproblem(mat, bcs=[fem.dirichletbc(fem.Function(V), everything)])
    if WORLD.size > 1:
        serial = fem.functionspace(square(3, np.pi, MPI.COMM_SELF), V.ufl_element())
        with pytest.raises(ValueError, match="different communicators"):
            rim.LinearEigenproblem(mat, bcs=clamped(serial))
