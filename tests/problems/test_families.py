"""What families of problems need: the way back from eigenvectors, and unknowns that stay put."""

import gc

import numpy as np
import pytest
import ufl
from dolfinx import fem

import rim_dolfinx as rim
from tests.faults.many_solves import communicator_slots
from tests.problems.cells import bloch, parallelepiped
from tests.problems.test_assembled_matrices import as_csr, as_mat, as_scipy
from tests.problems.truth import WORLD, clamped, curl_forms, dense, laplace_forms, square


def assembled_by(assemble):
    return lambda V: rim.LinearEigenproblem(*map(assemble, laplace_forms(V)), bcs=clamped(V))


def blocks(V):
    forms = zip(laplace_forms(V), laplace_forms(V.clone()), strict=True)
    return rim.LinearEigenproblem(*([[f, None], [None, g]] for f, g in forms), bcs=clamped(V))


PROBLEMS = {
    "form": lambda V: rim.LinearEigenproblem(*laplace_forms(V), bcs=clamped(V)),
    "periodic": lambda V: rim.LinearEigenproblem(
        *laplace_forms(V), constraints=bloch(np.eye(2), (1, 2 + 1j))
    ),
    "blocks": blocks,
    "transmission": lambda V: rim.TransmissionEigenproblem(V.mesh, 16),
    "array": lambda V: rim.LinearEigenproblem(np.ones((7, 7))),
    "array with bcs": assembled_by(as_scipy),
    "Mat": assembled_by(as_mat),
    "MatrixCSR": assembled_by(as_csr),
}


@pytest.mark.parallel
@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_way_back_from_right_and_left_eigenvectors(kind):
    problem = PROBLEMS[kind](fem.functionspace(square(3), ("Lagrange", 2, (2,))))
    rows = problem._function.matrices[0].shape[0]
    x, y = np.random.default_rng(WORLD.rank).standard_normal((2, 2 * rows)).view(complex)
    (right,), (left,) = problem._eigenvectors([x.copy()], [y.copy()])
    back, back_left = problem._unknowns(right), problem._unknowns(left)
    factor = WORLD.allreduce(np.vdot(x, back)) / WORLD.allreduce(np.vdot(x, x))
    assert abs(factor) > 1e-3
    np.testing.assert_allclose(back, factor * x, atol=1e-13)
    np.testing.assert_allclose(back_left, y / factor.conjugate(), atol=1e-11)


@pytest.mark.parallel
def test_an_eigenvector_of_another_mesh_is_refused():
    coarse, fine = (PROBLEMS["form"](fem.functionspace(square(n), ("P", 2))) for n in (3, 8))
    (u,) = rim.nearest(coarse, 1).eigenvectors
    with pytest.raises(ValueError, match="numbers its unknowns alike"):
        fine._unknowns(u)


@pytest.mark.parallel
def test_phases_and_moved_meshes_leave_the_unknowns_in_place():
    V = fem.functionspace(parallelepiped("tetrahedron", 2), ("N1curl", 2))
    start, places = V.mesh.geometry.x.copy(), []
    turned = np.array([[0, -2, 0.3], [-1, 0.1, 0], [0.2, 0, -1]])
    for lattice, kappa in [(np.eye(3), (0, 0, 0)), (np.eye(3), (9j, 1, -9j)), (turned, (1, 2, 3))]:
        V.mesh.geometry.x[:] = start @ lattice
        problem = rim.LinearEigenproblem(*curl_forms(V), constraints=bloch(lattice, kappa))
        places.append(problem._discretisation.eigenvectors.embeddings["u"].places)
    np.testing.assert_array_equal(places[1:], places[:-1])


def test_the_group_velocity_from_the_matrices_of_neighbouring_phases():
    V, kappa, step = fem.functionspace(parallelepiped("triangle", 4), ("Lagrange", 4)), 0.7, 1e-5
    lower, middle, upper = (
        rim.LinearEigenproblem(*laplace_forms(V), constraints=bloch(np.eye(2), (kappa + d, 0.2)))
        for d in (-step, 0, step)
    )
    result = rim.solve(middle, rim.Disc(0, 2))
    x = np.concatenate(WORLD.allgather(upper._unknowns(result.eigenvectors[0])))
    a, minus_b = (np.array(dense(upper)) - dense(lower)) / (2 * step)
    slope = x.conj() @ (a + result.eigenvalues[0] * minus_b) @ x
    assert slope == pytest.approx(2 * kappa, rel=1e-5)


def test_posing_again_compiles_nothing_and_leaves_nothing_behind():
    V = fem.functionspace(square(3), ("Lagrange", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    weight = fem.Function(V, dtype=np.float64)
    weight.x.array[:] = 1

    def pose(parameter):
        b = fem.Constant(V.mesh, 2 + 1j * parameter) * weight * ufl.inner(u, v) * ufl.dx
        rim.LinearEigenproblem(laplace_forms(V)[0], b, constraints=bloch(np.eye(2), (parameter, 1)))

    def holdings():
        gc.collect()
        with open("/proc/self/maps") as maps:
            compiled = {line.split()[-1] for line in maps if "libffcx" in line}
        return np.array([len(compiled), communicator_slots(), len(gc.get_objects())])

    pose(0.0)
    before = holdings()
    for parameter in np.linspace(0, 3, 20):
        pose(parameter)
    modules, communicators, objects = holdings() - before
    assert before[0] > 0
    assert (modules, communicators) == (0, 0)
    assert objects < 20
