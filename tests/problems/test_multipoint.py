"""Constraints of dolfinx_mpc, which only conda has."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import ufl
from dolfinx import default_scalar_type, fem, mesh

import rim_dolfinx as rim
from tests.problems.cells import plane_waves
from tests.problems.truth import WORLD, assert_finds, assert_same, dense, laplace_forms, qz, square

dolfinx_mpc = pytest.importorskip("dolfinx_mpc")
pytestmark = pytest.mark.parallel


def periodic(V, axis, scale=1.0, bcs=(), finalise=True):
    constraint = dolfinx_mpc.MultiPointConstraint(V)
    constraint.create_periodic_constraint_geometrical(
        V,
        lambda x: np.isclose(x[axis], 1),
        lambda x: x - np.eye(3)[:, [axis]],
        list(bcs),
        default_scalar_type(scale),
    )
    if finalise:
        constraint.finalize()
    return constraint


def unmatched_square():
    domain = square(8)
    x = domain.geometry.x
    x[:, 1] += 0.04 * x[:, 0] * np.sin(np.pi * x[:, 1])
    return domain


def test_the_eigenvalues_are_those_of_the_packages_own_matrices():
    V = fem.functionspace(unmatched_square(), ("Lagrange", 1, (2,)))
    constraint = periodic(V, 0, scale=-0.5)
    matrices = []
    for form, diagonal in zip(laplace_forms(V), (1e6, 1), strict=True):
        mat = dolfinx_mpc.assemble_matrix(fem.form(form), constraint, diagval=diagonal)
        starts, columns, values = mat.getValuesCSR()
        rows = sp.csr_array((values, columns, starts), shape=(len(starts) - 1, mat.size[1]))
        matrices.append(sp.vstack(WORLD.allgather(rows)).toarray())
    theirs = scipy.linalg.eigvalsh(*matrices, subset_by_value=(-1, 1e5))
    assert_same(qz(rim.LinearEigenproblem(*laplace_forms(V), constraints=[constraint])), theirs)


def test_sides_that_do_not_match_and_eigenfunctions_that_are_whole():
    V = fem.functionspace(unmatched_square(), ("Lagrange", 4))
    constraint = periodic(V, 0, scale=-1)
    problem = rim.LinearEigenproblem(*laplace_forms(V), constraints=constraint)
    result = rim.solve(problem, rim.Rectangle(re=(0, 25)))
    # Tying such sides point by point is itself of low order.
    assert_finds(result, np.pi**2 * np.array([1, 1, 2, 2]), rtol=1e-3)
    owned = V.dofmap.index_map.size_local
    for u in result.eigenvectors:
        assert u.function_space == V
        again = fem.Function(constraint.function_space)
        again.x.array[:owned] = u.x.array[:owned].real
        again.x.scatter_forward()
        constraint.backsubstitution(again)
        np.testing.assert_allclose(again.x.array[:owned], u.x.array[:owned].real, atol=1e-13)


@pytest.mark.parametrize("kappa", [None, 0.9], ids=["two constraints", "with Periodic"])
def test_constraints_that_meet_at_the_corners(kappa):
    V = fem.functionspace(square(6), ("Lagrange", 4))
    other = rim.Periodic((0, 1), np.exp(1j * kappa)) if kappa else periodic(V, 1)
    problem = rim.LinearEigenproblem(*laplace_forms(V), constraints=[periodic(V, 0, -1), other])
    exact = plane_waves(np.eye(2), (np.pi, kappa or 0), 60)
    assert_finds(rim.solve(problem, rim.Rectangle((0, 60), (-1, 1))), exact, rtol=1e-5)


def test_slip_on_the_slanted_walls_of_a_periodic_channel():
    """The vector Laplacian, in which the two components along the channel's axes part."""
    domain = square(6)
    walls = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(x[1] * (1 - x[1]), 0))
    along, across = np.array([0.8, 0.6]), np.array([-0.6, 0.8])
    domain.geometry.x[:, :2] = domain.geometry.x[:, :2] @ [along, across]
    V = fem.functionspace(domain, ("Lagrange", 4, (2,)))
    normal = fem.Function(V)
    normal.x.array.reshape(-1, 2)[:] = across
    slip = dolfinx_mpc.MultiPointConstraint(V)
    slip.create_slip_constraint(V, (mesh.meshtags(domain, 1, walls, 1), 1), normal)
    slip.finalize()
    constraints = [slip, rim.Periodic(along, np.exp(1j))]
    problem = rim.LinearEigenproblem(*laplace_forms(V), constraints=constraints)
    exact = np.add.outer((np.pi * np.array([0, 1, 1, 2, 2])) ** 2, plane_waves(np.eye(1), 1, 45))
    assert_finds(rim.solve(problem, rim.Rectangle((0, 45), (-1, 1))), exact[exact < 45], rtol=1e-5)


def test_a_constraint_and_conditions_on_one_block():
    domain = square(3)
    V, Q = (fem.functionspace(domain, ("Lagrange", 2)) for _ in range(2))
    floor = fem.locate_dofs_geometrical(Q, lambda x: np.isclose(x[1], 0))
    bcs = [fem.dirichletbc(default_scalar_type(0), floor, Q)]
    blocks = [[laplace_forms(V)[0], None], [None, 2 * laplace_forms(Q)[0]]]
    problem = rim.LinearEigenproblem(blocks, bcs=bcs, constraints=[periodic(Q, 0, bcs=bcs)])
    second = rim.LinearEigenproblem(blocks[1][1], bcs=bcs, constraints=[rim.Periodic((1, 0))])
    assert_same(qz(problem), [*qz(rim.LinearEigenproblem(blocks[0][0])), *qz(second)])


def test_forms_on_the_constraints_own_space():
    V = fem.functionspace(square(3), ("Lagrange", 2))
    constraint = periodic(V, 0)
    own, original = (
        dense(rim.LinearEigenproblem(*laplace_forms(space), constraints=[constraint]))
        for space in (constraint.function_space, V)
    )
    np.testing.assert_allclose(own, original, atol=1e-13)


def test_constraints_that_cannot_be_used():
    V = fem.functionspace(square(3), ("Lagrange", 1))
    a, _ = laplace_forms(V)
    with pytest.raises(ValueError, match=r"finalize\(\)"):
        rim.LinearEigenproblem(a, constraints=[periodic(V, 0, finalise=False)])
    with pytest.raises(ValueError, match="different function space"):
        rim.LinearEigenproblem(a, constraints=[periodic(fem.functionspace(V.mesh, ("P", 2)), 0)])
    u, v = ufl.TrialFunction(copy := V.clone()), ufl.TestFunction(copy)
    with pytest.raises(ValueError, match="copies of one"):
        rim.LinearEigenproblem(
            [[a, None], [None, ufl.inner(u, v) * ufl.dx]], constraints=[periodic(V, 0)]
        )
    with pytest.raises(ValueError, match="ties the periodic sides too"):
        rim.LinearEigenproblem(a, constraints=[periodic(V, 0, scale=3), rim.Periodic((1, 0), 3)])
    twice = periodic(V, 0, finalise=False)
    twice.create_periodic_constraint_geometrical(
        V, lambda x: np.isclose(x[1], 1), lambda x: x - [[0], [1], [0]], []
    )
    twice.finalize()
    with pytest.raises(ValueError, match="twice as a slave"):
        rim.LinearEigenproblem(a, constraints=[twice])
