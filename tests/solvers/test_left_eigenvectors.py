"""Left eigenvectors and condition numbers, for every kind of problem, against their definitions."""

import cmath

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.solvers.pencils import grid_laplacian

pytestmark = pytest.mark.parallel
BOTH_METHODS = pytest.mark.parametrize("method", ["krylov", "contour"])
SIZE = 24
POWERS = [
    (lambda z: 1, lambda z: 0),
    (lambda z: z, lambda z: 1),
    (lambda z: z * z, lambda z: 2 * z),
]
DELAY = (lambda z: cmath.exp(-z), lambda z: -cmath.exp(-z))


def matrices_of(kind, count):
    rng = np.random.default_rng(1)
    blocks = rng.standard_normal((count, SIZE // 2, SIZE // 2))
    if kind in ("complex", "hermitian"):
        blocks = blocks + 1j * rng.standard_normal(blocks.shape)
    if kind in ("symmetric", "hermitian"):
        blocks = blocks + blocks.conj().transpose(0, 2, 1)
    # Every eigenvalue is double, and the rows are badly scaled.
    scale = 2.0 ** rng.integers(-12, 12, SIZE)
    return [scale[:, None] * np.kron(block, np.eye(2)) * scale for block in blocks]


@BOTH_METHODS
@pytest.mark.parametrize("kind", ["real", "complex", "symmetric", "hermitian"])
@pytest.mark.parametrize("form", ["linear", "polynomial", "nonlinear"])
def test_left_vectors_are_biorthonormal_and_give_the_condition_numbers(form, kind, method):
    functions = {"linear": POWERS[:2], "polynomial": POWERS, "nonlinear": [*POWERS[:2], DELAY]}[
        form
    ]
    matrices = matrices_of(kind, len(functions))
    problem = rim.PolynomialEigenproblem(matrices)
    if form == "nonlinear":
        problem = rim.NonlinearEigenproblem(
            [(f, a) for (f, _), a in zip(functions, matrices, strict=True)]
        )
    result = rim.solve(problem, rim.Disc(0, 0.9), method=method, left=True)
    assert len(result.eigenvalues) >= 4
    for value in set(result.eigenvalues):
        copies = np.flatnonzero(result.eigenvalues == value)
        assert len(copies) == 2
        x, y = (
            np.array(side)[copies].T for side in (result.eigenvectors, result.left_eigenvectors)
        )
        here, slope = (
            sum(f[k](value) * a for f, a in zip(functions, matrices, strict=True)) for k in (0, 1)
        )
        sizes = sum(abs(f(value) * a) for (f, _), a in zip(functions, matrices, strict=True))
        assert np.all(np.abs(y.conj().T @ here) <= 1e-7 * (np.abs(y.T) @ sizes).max(axis=0))
        np.testing.assert_allclose(y.conj().T @ slope @ x, -np.eye(2), atol=1e-8)
        conditions = np.diagonal(np.abs(y.T) @ sizes @ np.abs(x))
        np.testing.assert_allclose(result.condition_numbers[copies], conditions, rtol=1e-8)


@BOTH_METHODS
@pytest.mark.parametrize("skew", [0.0, 0.01])
def test_left_vectors_reuse_the_factors_and_are_free_if_symmetric(skew, method):
    matrix = grid_laplacian(60)[0]
    problem = rim.LinearEigenproblem(matrix + skew * sparse.eye_array(3600, k=1))
    plain, both = (
        rim.solve(problem, rim.Disc(0.02, 0.008), method=method, left=left)
        for left in (False, True)
    )
    assert (
        plain.eigenvalues.size and not plain.left_eigenvectors and not plain.condition_numbers.size
    )
    assert both.stats.factorizations == plain.stats.factorizations
    assert (both.stats.solves == plain.stats.solves) == (not skew)
    assert np.all(
        np.abs(plain.eigenvalues - both.eigenvalues) <= plain.error_bounds + both.error_bounds
    )


@BOTH_METHODS
def test_a_jordan_block_has_an_infinite_condition_number(method):
    matrix = linalg.block_diag([[2.0, 1], [0, 2]], 3, 9)
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Disc(2, 2), method=method, left=True)
    np.testing.assert_allclose(result.condition_numbers, [np.inf, np.inf, 6])
    direction = np.abs(result.left_eigenvectors[0])
    np.testing.assert_allclose(direction / direction.max(), [0, 1, 0, 0], atol=1e-7)


@BOTH_METHODS
@pytest.mark.parametrize("sign", [1, -1, 1j])
def test_a_close_pair_that_balancing_skews_keeps_both_vectors(method, sign):
    core = linalg.block_diag([[2, 3e-12], [sign * 3e-12, 2]], np.diag(np.linspace(4, 9, 10)))
    shear = np.eye(12)
    shear[-1, 0] = 1e8
    problem = rim.LinearEigenproblem(core @ shear, shear)
    result = rim.solve(problem, rim.Disc(2, 1), method=method, left=True)
    assert result.complete and np.isfinite(result.condition_numbers).all()
    for vectors in result.eigenvectors, result.left_eigenvectors:
        assert np.linalg.matrix_rank(np.array(vectors)[:, :2]) == 2


def test_condition_numbers_need_no_vectors_kept():
    problem = rim.LinearEigenproblem(np.array([[1.0, 5], [0, 2]]))
    result = rim.nearest(problem, 2, left=True, vectors=False)
    assert result.left_eigenvectors == ()
    np.testing.assert_allclose(result.condition_numbers, [2, 4])


def test_left_eigenfunctions_come_as_functions():
    line = mesh.create_unit_interval(MPI.COMM_WORLD, 30)
    space = fem.functionspace(line, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = (ufl.inner(u.dx(0), v.dx(0)) + ufl.inner(3 * u.dx(0) + u, v)) * ufl.dx
    result = rim.nearest(rim.LinearEigenproblem(a), 3, left=True)
    products = [
        [
            fem.assemble_scalar(fem.form(ufl.inner(x, y) * ufl.dx, dtype=np.complex128))
            for x in result.eigenvectors
        ]
        for y in result.left_eigenvectors
    ]
    np.testing.assert_allclose(line.comm.allreduce(np.array(products)), np.eye(3), atol=1e-8)


@pytest.mark.parametrize(
    ("far", "tol", "method"), [(1, 1e-10, "krylov"), (1, 1e-10, "contour"), (100, 1e-13, "krylov")]
)
def test_left_vectors_are_held_to_tol_beside_a_block_at_infinity(far, tol, method):
    rng, values = np.random.default_rng(3), far * np.arange(1.0, 7)
    left, right = np.eye(12) + rng.integers(-2, 3, (2, 12, 12)) / 8
    a = left @ np.diag(np.r_[values, np.ones(6)]) @ right
    b = left @ linalg.block_diag(np.eye(6), np.eye(3, k=1), np.eye(3, k=1)) @ right
    region = rim.Disc(3.5 * far, 3 * far)
    result = rim.solve(rim.LinearEigenproblem(a, b), region, method=method, left=True, tol=tol)
    assert result.eigenvalues == pytest.approx(values, rel=1e-5)
    for value, y in zip(result.eigenvalues, result.left_eigenvectors, strict=True):
        size = np.linalg.norm(a, np.inf) + abs(value) * np.linalg.norm(b, np.inf)
        assert np.linalg.norm(y.conj() @ (a - value * b)) <= tol * size * np.linalg.norm(y)


@BOTH_METHODS
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("copies", "powers"), [(2, [30]), (3, [36, 18]), (6, [24, 24, 12])])
def test_copies_stay_independent_when_a_few_unknowns_dwarf_the_rest(copies, powers, dtype, method):
    rng = np.random.default_rng(copies)
    real, imaginary = rng.standard_normal((2, SIZE, SIZE)) / SIZE
    modes = np.eye(SIZE) + (real if dtype is float else real + 1j * imaginary)
    values = np.r_[np.ones(copies), 2 + np.arange(SIZE - copies)]
    # In these units, any mixture of the copies' vectors has nearly the same direction.
    units = 2.0 ** -np.r_[powers, np.zeros(SIZE - len(powers))]
    mass = np.linalg.inv(modes) * units
    stiffness = values[:, None] * mass
    result = rim.solve(
        rim.LinearEigenproblem(stiffness, mass), rim.Disc(1, 0.4), method=method, left=True
    )
    assert result.complete
    np.testing.assert_allclose(result.eigenvalues, np.ones(copies), rtol=1e-10)
    x, y = (np.array(side).T for side in (result.eigenvectors, result.left_eigenvectors))
    assert linalg.svdvals(x)[-1] > 1e-3
    # The vectors have unit length, so B x varies in size by as much as the units do.
    lengths = np.linalg.norm(mass @ x, axis=0)
    products = lengths[:, None] * (y.conj().T @ mass @ x) / lengths
    np.testing.assert_allclose(products, np.eye(copies), atol=1e-8)
    assert np.all(np.linalg.norm((stiffness - mass) @ x, axis=0) <= 1e-8 * lengths)
