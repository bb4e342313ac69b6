"""Searches that could run without end: their work is bounded, and their answer is right."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy import linalg, sparse
from ufl import dS, ds, dx, grad, inner, jump

import rim_dolfinx as rim


def upwind(wind, cells=8):
    """Advection on the unit square, with discontinuous elements."""
    domain = mesh.create_unit_square(MPI.COMM_WORLD, cells, cells)
    space = fem.functionspace(domain, ("DG", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    wind = ufl.as_vector(wind(*ufl.SpatialCoordinate(domain)))
    flux = ufl.dot(wind, ufl.FacetNormal(domain))
    out = (flux + abs(flux)) / 2
    return rim.LinearEigenproblem(
        inner(u * wind, grad(v)) * dx
        - inner(jump(out * u), jump(v)) * dS(degree=6)
        - inner(out * u, v) * ds(degree=6)
    )


@pytest.mark.slow
def test_a_spectrum_that_rounding_spoils_is_given_up_after_little_work():
    with pytest.warns(rim.IncompleteWarning, match="rounding"):
        result = rim.nearest(upwind(lambda x, y: [1.0, 0.5]), 1, target=100)
    assert result.stats.factorizations < 50


@pytest.mark.slow
def test_the_ends_of_a_closed_eddy():
    problem = upwind(lambda x, y: [4 * x * (1 - x) * (1 - 2 * y), -4 * (1 - 2 * x) * y * (1 - y)])
    rightmost = rim.extreme(problem, 3, "rightmost").eigenvalues
    assert rightmost == pytest.approx([0, -1.84725e-5, -6.42472e-4], rel=1e-5, abs=1e-12)
    assert abs(rim.extreme(problem, 1, "largest").eigenvalues) == pytest.approx([88.2629], rel=1e-6)


@pytest.mark.parallel
def test_sound_eigenvalues_beside_a_blur_are_found():
    chain = sparse.diags_array([-5.0, 1.0], offsets=[0, 1], shape=(150, 150))
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((153, 153)))[0]
    matrix = turn @ linalg.block_diag(chain.toarray(), np.diag([1.0, 2, 3])) @ turn.T
    with pytest.warns(rim.IncompleteWarning):
        result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(-7, 4), im=(-2, 2)))
    assert result.eigenvalues[result.eigenvalues.real > -3] == pytest.approx([1, 2, 3])
    assert result.stats.factorizations < 100  # most of them to map the pseudospectrum


@pytest.mark.parallel
@pytest.mark.parametrize("target", [0, 2 + 2.5j, 40])
def test_asking_for_more_than_are_finite_ends_at_once_with_all_of_them(target):
    rng, values = np.random.default_rng(1), np.arange(1, 21) - 7.5
    left, right = np.eye(45) + rng.integers(-1, 2, (2, 45, 45)) / 16
    a, b = np.diag(np.r_[values, np.ones(25)]), np.diag(np.r_[np.ones(20), np.zeros(25)])
    problem = rim.LinearEigenproblem(left @ a @ right, left @ b @ right)
    with pytest.warns(rim.IncompleteWarning, match="fewer than 22"):
        result = rim.nearest(problem, 22, target=target)
    assert np.sort(result.eigenvalues.real) == pytest.approx(values)
    assert result.stats.factorizations < 5


def graded_l_shape(levels):
    """With cells that halve so many times towards the corner."""
    square = mesh.create_rectangle(MPI.COMM_SELF, [(-1, -1), (1, 1)], [8, 8])
    halves = (lambda x: x[0] < 1e-9), (lambda x: x[1] > -1e-9)
    cells = np.union1d(*(mesh.locate_entities(square, 2, half) for half in halves))
    domain = mesh.create_submesh(square, 2, cells)[0]
    for reach in 0.2525 / 2 ** np.arange(levels):
        domain.topology.create_entities(1)
        edges = mesh.locate_entities(domain, 1, lambda x, r=reach: abs(x).max(axis=0) < r)
        domain = mesh.refine(domain, edges)[0]
    return domain


@pytest.mark.slow
def test_cells_of_a_millionth_need_no_further_shifts():
    interval = rim.Rectangle(re=(1, 3.3))
    coarse, fine = (
        rim.solve(rim.TransmissionEigenproblem(graded_l_shape(levels), 16, degree=3), interval)
        for levels in (6, 18)
    )
    assert len(fine.eigenvalues) == 4
    assert fine.eigenvalues == pytest.approx(coarse.eigenvalues, rel=1e-3)
    assert fine.stats.factorizations < 5
    assert fine.stats.solves < 1500


@pytest.mark.slow
def test_every_gradient_in_a_drude_cavity_is_a_copy_of_one_root():
    domain = mesh.create_unit_square(MPI.COMM_WORLD, 6, 6)
    space = fem.functionspace(domain, ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    domain.topology.create_connectivity(1, 2)
    wall = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(domain.topology))
    terms = [
        (lambda w: 1, inner(ufl.curl(u), ufl.curl(v)) * dx),
        (lambda w: w / (w + 0.1j) - 2.08 * w * w, inner(u, v) * dx),
    ]
    problem = rim.NonlinearEigenproblem(terms, bcs=[fem.dirichletbc(fem.Function(space), wall)])
    result = rim.solve(problem, rim.Rectangle(re=(0.3, 2), im=(-0.5, 0.5)))
    # One for each inner node of the quadratic Lagrange space.
    root = np.sqrt(1 / 2.08 - 0.05**2) - 0.05j
    assert result.eigenvalues == pytest.approx(np.full(11**2, root), rel=1e-10)


def test_a_contour_whose_solves_underflow_is_not_called_empty():
    problem = rim.LinearEigenproblem(1e200 * np.array([[1, 1], [0, 2]]), 1e200 * np.eye(2))
    with pytest.warns(rim.IncompleteWarning, match="scale it down"):
        rim.solve(problem, rim.Disc(0, 3), method="contour")
