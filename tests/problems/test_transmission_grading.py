"""Transmission problems on meshes that are strongly graded towards a corner."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.mesh import locate_entities

import rim_dolfinx as rim
from tests.estimates import known
from tests.solvers.test_endings import graded_l_shape

INTERVAL = rim.Rectangle(re=(1, 3.3))


def graded(levels):
    """On all ranks."""
    return known.without(graded_l_shape(levels), lambda x: np.full(x.shape[1], False))


def distance(one, other):
    mesh = one.function_space.mesh
    square = fem.form(ufl.inner(one - other, one - other) * ufl.dx, dtype=np.complex128)
    return abs(mesh.comm.allreduce(fem.assemble_scalar(square))) ** 0.5


@pytest.mark.parallel
@pytest.mark.parametrize("levels", [18, 28], ids=["1e-6", "1e-9"])
def test_tiny_cells_cost_neither_solves_nor_digits(levels):
    uniform, fine = (
        rim.nearest(rim.TransmissionEigenproblem(graded(count), 16, degree=3), 4)
        for count in (0, levels)
    )
    assert np.sqrt(fine.eigenvalues) == pytest.approx([1.4761, 1.5697, 1.7050, 1.7831], abs=7e-4)
    assert fine.stats.solves < 3 * uniform.stats.solves
    assert fine.error_bounds.max() < 1e-10


@pytest.mark.parallel
def test_the_eigenpairs_are_those_of_the_plain_unknowns():
    mesh = graded(8)
    # Any anisotropy keeps the plain unknowns.
    plain = rim.TransmissionEigenproblem(mesh, 16, anisotropy=1)
    expected, found = (
        rim.solve(problem, INTERVAL, left=True)
        for problem in (plain, rim.TransmissionEigenproblem(mesh, 16))
    )
    assert found.eigenvalues == pytest.approx(expected.eigenvalues, rel=1e-9)
    for side in "eigenvectors", "left_eigenvectors":
        pairs = zip(getattr(found, side)[0], getattr(expected, side)[0], strict=True)
        assert max(distance(*pair) for pair in pairs) < 1e-6


@pytest.mark.parallel
def test_an_obstacle_and_absorption_beside_the_corner(shared_tmp_path):
    def pose(**anisotropy):
        return rim.TransmissionEigenproblem(mesh, 16, absorption=1, obstacle=core, **anisotropy)

    mesh, region = graded(8), rim.Rectangle((1, 3.3), (-1, 1))
    core = locate_entities(mesh, 2, lambda x: (abs(x[0] + 0.15) < 0.11) & (abs(x[1] - 0.15) < 0.11))
    found, expected = rim.solve(pose(), region), rim.solve(pose(anisotropy=1), region)
    assert len(expected.eigenvalues) > 0
    assert found.eigenvalues == pytest.approx(expected.eigenvalues, rel=1e-9)
    # Loading checks that the Functions solve the problem, and warns if they do not.
    found.save(shared_tmp_path / "modes.h5")
    again = rim.load(shared_tmp_path / "modes.h5", pose())
    assert distance(again.eigenvectors[0][0], expected.eigenvectors[0][0]) < 1e-6


@pytest.mark.slow
@pytest.mark.parallel
def test_elastic_waves_from_forms():
    def lowest(levels, scale=1):
        _, u, v = known.arguments(graded(levels), ("Lagrange", 2, (2,)))
        strain = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
        a = (2 * strain + ufl.inner(ufl.div(u), ufl.div(v))) * ufl.dx
        b = ufl.inner(u, v) * ufl.dx
        problem = rim.TransmissionEigenproblem.from_forms((scale * a, 16 * b), (a, b))
        return problem, rim.nearest(problem, 1)

    # A stiffness that differs at all keeps the plain unknowns.
    (_, plain), (problem, fine) = lowest(8, 1 + 1e-15), lowest(28)
    assert fine.eigenvalues == pytest.approx(plain.eigenvalues, rel=2e-3)
    assert fine.stats.solves < 3 * plain.stats.solves
    assert rim.estimate_errors(problem, fine) < 0.05 * abs(fine.eigenvalues)


@pytest.mark.parametrize("axes", [[0], [0, 1]], ids=["one side", "two sides"])
def test_thin_cells_along_the_boundary(axes):
    def lowest(power, seeds):
        mesh = known.square(14, side=1)
        mesh.geometry.x[:, axes] **= power
        problem = rim.TransmissionEigenproblem(mesh, 16, degree=3)
        return [rim.nearest(problem, 4, seed=seed) for seed in range(seeds)]

    (uniform,), thin = lowest(1, 1), lowest(5, 5)
    assert [np.sqrt(one.eigenvalues[0]) for one in thin] == pytest.approx([1.879591] * 5, rel=1e-3)
    # Now and then rounding blurs the kernel, and the space is built again with refined solves.
    assert np.median([one.stats.solves for one in thin]) < 3 * uniform.stats.solves


def test_a_family_that_moves_a_graded_mesh():
    mesh = graded(12)
    points = mesh.geometry.x.copy()

    def family(width):
        mesh.geometry.x[:] = points * [width, 1, 1]
        return rim.TransmissionEigenproblem(mesh, 16)

    curves = rim.sweep(family, [1, 1.5, 1.999, 2, 2.001], 1)
    assert curves.complete
    *_, below, _, above = curves.branches[:, 0]
    slopes = rim.derivatives(family, 2, rim.nearest(family(2), 1, left=True))
    assert slopes == pytest.approx([(above - below) / 0.002], rel=1e-5)
