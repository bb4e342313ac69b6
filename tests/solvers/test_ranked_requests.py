"""`nearest` within a region, the ends of singular pencils, and the work that ranking adds."""

import cmath

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy import linalg, sparse
from ufl import div, dx, grad, inner

import rim_dolfinx as rim
from tests.differential.structures import assembled
from tests.problems import truth
from tests.problems.truth import assert_finds
from tests.solvers.pencils import diagonal, grid_laplacian


def windy(cells, wind=1.0):
    space = fem.functionspace(truth.square(cells), ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    form = inner(grad(u), grad(v)) + wind * inner(3 * u.dx(0) + u.dx(1), v)
    return rim.LinearEigenproblem(form * dx, bcs=truth.clamped(space))


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["auto", "krylov", "contour"])
@pytest.mark.parametrize(
    "region",
    [
        rim.Rectangle(re=(2.5, 30), im=(0.5, 9)),
        rim.Disc(12 + 4j, 3.3),
        rim.Polygon([4.5 + 0.5j, 20 + 0.5j, 20 + 9j, 14.5 + 9j, 14.5 + 1.5j, 4.5 + 1.5j]),
    ],
    ids=["rectangle", "disc", "polygon"],
)
def test_nearest_within_a_region_passes_over_nearer_values_outside(region, method):
    values = np.add.outer(np.arange(16.0), 1.03j * np.arange(6)).ravel()
    inside = rim.solve(diagonal(values), region).eigenvalues
    target = 5.2 + 3.1j
    result = rim.nearest(diagonal(values), 4, target=target, within=region, method=method)
    assert_finds(result, inside[np.argsort(np.abs(inside - target))][:4])


@pytest.mark.parametrize("method", ["lanczos", "multigrid", "krylov"])
def test_nearest_within_an_interval_of_a_definite_pencil(method):
    matrix, exact = grid_laplacian(40)
    interval = rim.Rectangle(re=((exact[2] + exact[3]) / 2, 8))
    result = rim.nearest(rim.LinearEigenproblem(matrix), 3, within=interval, method=method)
    assert_finds(result, exact[3:6])


def test_a_region_with_too_few_says_so_and_lists_them():
    with pytest.warns(rim.IncompleteWarning, match="fewer than 5"):
        result = rim.nearest(diagonal(np.arange(50.0)), 5, within=rim.Disc(10, 1.5))
    assert result.eigenvalues == pytest.approx([9, 10, 11])


def test_nearest_goes_round_a_branch_point_as_a_region_does():
    matrix, squares = grid_laplacian(12)
    unit = sparse.eye_array(144)
    terms = [(lambda k: 1, matrix), (lambda k: 0.01 * cmath.sqrt(1j * k) - k * k, unit)]
    problem, right = rim.NonlinearEigenproblem(terms), rim.Rectangle(re=(0.1, 9), im=(-0.1, 0.1))
    exact = np.sqrt(squares[:13]) + 0j
    for _ in range(30):
        exact = np.sqrt(squares[:13] + 0.01 * np.sqrt(1j * exact))
    result = rim.nearest(problem, 13, target=0.4, within=right)
    assert_finds(result, exact)
    assert result.stats.solves < 600


def mixed_laplacian():
    parts = [basix.ufl.element(name, "triangle", 1 - (name == "DG")) for name in ("RT", "DG")]
    space = fem.functionspace(truth.square(8, np.pi), basix.ufl.mixed_element(parts))
    (flux, u), (other, v) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = inner(flux, other) + inner(u, div(other)) + inner(div(flux), v)
    return rim.LinearEigenproblem(a * dx, -inner(u, v) * dx)


def multipliers():
    """A membrane that is held by twelve constraints, each over all its unknowns."""
    stiffness, rows = grid_laplacian(12)[0], np.random.default_rng(3).standard_normal((12, 144))
    a = sparse.block_array([[stiffness, sparse.csr_array(rows.T)], [sparse.csr_array(rows), None]])
    return rim.LinearEigenproblem(a, sparse.diags_array(1.0 * (np.arange(156) < 144)))


def stokes():
    """With a free side, which fixes the pressure."""
    velocity = basix.ufl.element("P", "triangle", 2, shape=(2,))
    parts = [velocity, basix.ufl.element("P", "triangle", 1)]
    space = fem.functionspace(truth.square(5), basix.ufl.mixed_element(parts))
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    flow = space.sub(0).collapse()[0]
    walls = mesh.locate_entities_boundary(space.mesh, 1, lambda x: x[0] * x[1] == 0)
    held = fem.locate_dofs_topological((space.sub(0), flow), 1, walls)
    a = inner(grad(u), grad(v)) - inner(p, div(v)) - inner(div(u), q)
    bcs = [fem.dirichletbc(fem.Function(flow), held, space.sub(0))]
    return rim.LinearEigenproblem(a * dx, inner(u, v) * dx, bcs=bcs)


def sheared_plate():
    """A is definite, and B is singular and indefinite."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(6, 6))
    laplacian = sparse.kronsum(line, line)
    return rim.LinearEigenproblem(laplacian @ laplacian, sparse.kronsum(line, -line))


@pytest.mark.parametrize("which", ["leftmost", "positive", "rightmost", "largest"])
@pytest.mark.parametrize("make", [mixed_laplacian, multipliers, stokes, sheared_plate])
def test_a_symmetric_pencil_with_a_singular_b_has_the_ends_of_its_finite_values(make, which):
    problem = make()
    values = truth.qz(problem).real
    values = values[np.abs(values) < 1e6]
    ranks = {"leftmost": values, "positive": np.where(values > 0, values, np.inf)}
    ranks |= {"rightmost": -values, "largest": -np.abs(values)}
    result = rim.extreme(problem, 2, which)
    assert 2 <= len(result.eigenvalues) <= 4
    assert_finds(result, values[np.argsort(ranks[which])][: len(result.eigenvalues)])


@pytest.mark.parametrize("friction", [0, 0.3])
def test_the_least_stable_mode_of_a_damped_structure_takes_few_factorizations(friction):
    box = mesh.create_box(MPI.COMM_SELF, [[0] * 3, [1, 0.3, 0.1]], (8, 3, 1))
    space = fem.functionspace(box, ("Lagrange", 1, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    springs = inner(u, v) + friction * inner(u[2], v[0])
    forms = [
        1e3 * inner(ufl.sym(grad(u)), ufl.sym(grad(v))) * dx + springs * ufl.ds,
        inner(u, v) * dx,
    ]
    stiffness, mass = assembled(forms)
    damping = 0.2 * mass + 1e-4 * (stiffness + stiffness.T)
    result = rim.extreme(rim.PolynomialEigenproblem([stiffness, damping, mass]), 1, "rightmost")
    lower = -np.linalg.solve(mass.toarray(), sparse.hstack([stiffness, damping]).toarray())
    values = linalg.eigvals(np.vstack([np.eye(*lower.shape, k=len(lower)), lower]))
    assert_finds(result, values[np.argsort(-values.real)][:2], rtol=1e-7)
    assert result.stats.factorizations < 20


@pytest.mark.parametrize("wind", [1, 5])
def test_leftmost_costs_at_most_three_times_nearest_where_they_are_the_same(wind):
    problem = windy(24, wind)
    # MUMPS gives no inertia of a complex Hermitian matrix, which the numerical range needs.
    near, left = rim.nearest(problem, 5), rim.extreme(problem, 5, "leftmost", backend="native")
    assert_finds(left, near.eigenvalues)
    assert left.stats.solves <= 3 * near.stats.solves


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [windy, lambda n: rim.TransmissionEigenproblem(truth.square(n), 16)]
)
def test_hundreds_of_nearest_values_cost_little_more_than_their_disc(make):
    problem = make(24)
    near = rim.nearest(problem, 250, vectors=False)
    disc = rim.solve(problem, rim.Disc(0, 1.0001 * abs(near.eigenvalues[-1])), vectors=False)
    assert_finds(near, disc.eigenvalues, rtol=1e-7)
    assert near.stats.solves <= 1.3 * disc.stats.solves


@pytest.mark.parametrize("frequency", [30, 300, 3e4])
def test_a_fast_mode_that_is_less_damped_than_many_overdamped_ones(frequency):
    slow = 1 + np.arange(12) / 4
    stiffness, damping = np.append(1e3 * slow, frequency**2 + 0.25), np.append(1e3 + slow, 1)
    problem = rim.PolynomialEigenproblem([np.diag(stiffness), np.diag(damping), np.eye(13)])
    assert_finds(rim.extreme(problem, 2, "rightmost"), -0.5 + frequency * np.array([1j, -1j]))
