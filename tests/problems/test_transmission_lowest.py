"""The lowest transmission eigenvalues come from one factorization and few solves, at any size."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.problems import truth
from tests.problems.truth import WORLD, assert_finds


def assert_cheap(result):
    assert result.complete
    assert result.stats.factorizations == 1
    assert result.stats.solves < 120


def assert_lowest_of_qz(problem, result):
    assert len(result.eigenvalues) >= 4
    assert_finds(result, truth.qz(problem)[: len(result.eigenvalues)], rtol=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("cells", "degree", "n"),
    [(14, 1, 16), (7, 2, 4), (3, 4, 1000), (7, 2, 1.2), (7, 2, 0.25), (7, 2, 16 + 3j)],
)
def test_at_any_degree_and_index(cells, degree, n):
    problem = rim.TransmissionEigenproblem(truth.square(cells), n, degree=degree)
    result = rim.nearest(problem, 4)
    assert_cheap(result)
    assert_lowest_of_qz(problem, result)
    assert np.all(result.error_bounds < 1e-9 * np.abs(result.eigenvalues))


def test_from_forms_with_one_stiffness():
    space = fem.functionspace(truth.square(7), ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, mass = ufl.SpatialCoordinate(space.mesh), ufl.inner(u, v)
    stiffness = (1 + x[0]) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    problem = rim.TransmissionEigenproblem.from_forms(
        medium=(stiffness, (8 + x[1]) * mass * ufl.dx), background=(stiffness, mass * ufl.dx)
    )
    result = rim.nearest(problem, 4)
    assert_cheap(result)
    assert_lowest_of_qz(problem, result)


@pytest.mark.filterwarnings("ignore:.*(sign|contrast|ill-posed)")
def test_a_contrast_that_changes_sign_inside():
    domain = truth.square(7)
    x = ufl.SpatialCoordinate(domain)
    problem = rim.TransmissionEigenproblem(
        domain, 0.2 + 30 * ((x[0] - 0.5) ** 2 + (x[1] - 0.45) ** 2)
    )
    assert_lowest_of_qz(problem, rim.nearest(problem, 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "lowest"),
    [((120, 120), 1.879591**2), ((176, 176), 1.879591**2), ((16,) * 3, 4.27345)],
)
def test_on_fine_meshes(cells, lowest):
    create = mesh.create_unit_square if len(cells) == 2 else mesh.create_unit_cube
    result = rim.nearest(rim.TransmissionEigenproblem(create(WORLD, *cells), 16), 4, vectors=False)
    assert_cheap(result)
    assert result.eigenvalues[0] == pytest.approx(lowest, rel=1e-3)
