"""Multigrid against closed forms and the direct path."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from scipy import sparse

import rim_dolfinx as rim
from tests.multigrid import bodies
from tests.solvers import structures
from tests.solvers.pencils import grid_laplacian

parallel = pytest.mark.parallel


def lowest(problem, count, **options):
    result = rim.nearest(problem, count, method="multigrid", **options)
    assert result.evidence == "probes" and result.stats.factorizations == 0
    assert result.errors.max() <= options.get("tol", 1e-10)
    return result


def assert_agrees_with_the_direct_path(problem, count, **options):
    ours, theirs = lowest(problem, count, **options), rim.nearest(problem, count, method="krylov")
    assert len(ours.eigenvalues) == len(theirs.eigenvalues)
    gaps = np.abs(ours.eigenvalues - theirs.eigenvalues)
    assert np.all(gaps <= ours.error_bounds + theirs.error_bounds)
    assert ours.error_bounds.max() <= 1e-8 * np.abs(ours.eigenvalues).max()
    # A poor cycle would be right too, in far more steps.
    assert ours.stats.solves < 100 * (count + 16)
    return ours


@pytest.mark.parametrize(
    ("degree", "holding", "zeros"),
    [
        pytest.param(2, "all", 0, marks=parallel),
        (2, None, 6),
        pytest.param(1, 0, 3, marks=parallel),
        (1, None, 6),
    ],
)
def test_a_part_with_a_reentrant_edge_and_two_materials(degree, holding, zeros):
    result = assert_agrees_with_the_direct_path(bodies.part(degree, holding), 10)
    assert np.sum(result.eigenvalues == 0) == zeros


@parallel
def test_materials_so_unlike_that_the_rows_are_balanced():
    assert_agrees_with_the_direct_path(bodies.part(contrast=1e5, cells=6), 5)


def test_a_contrast_at_which_the_first_bounds_lack_digits():
    assert_agrees_with_the_direct_path(bodies.part(contrast=1e8, cells=6), 6)


@pytest.mark.parametrize(
    ("cells", "degree", "cell"),
    [(6, 2, bodies.HEXAHEDRON), (4, 3, bodies.HEXAHEDRON), (4, 4, bodies.TETRAHEDRON)],
)
def test_degrees_and_cells(cells, degree, cell):
    assert_agrees_with_the_direct_path(bodies.cube(cells, degree, cell), 4)


@pytest.mark.parametrize(
    ("cells", "degree", "phases"),
    [
        pytest.param(28, 2, np.exp([1j, 0.4j]), marks=parallel),
        (50, 1, np.exp([2.5j, -2j])),
        (12, 3, (1, -1)),
        (40, 1, (1, 1)),
    ],
)
def test_periodic_cells(cells, degree, phases):
    assert_agrees_with_the_direct_path(bodies.crystal(cells, degree, phases), 6)


@pytest.mark.parametrize("depth", [-400, 3000])
def test_a_well_with_negative_eigenvalues_and_a_raised_floor(depth):
    problem = bodies.cube(7, 2, potential=lambda x: depth * ufl.exp(-9 * (x[0] - 0.4) ** 2))
    ours, theirs = (rim.extreme(problem, 5, "leftmost", method=m) for m in ("multigrid", "auto"))
    np.testing.assert_allclose(ours.eigenvalues, theirs.eigenvalues, rtol=1e-8)


@parallel
def test_sixfold_values_come_whole_and_orthonormal():
    problem, exact = bodies.cube(14), bodies.cube_eigenvalues(14)
    assert np.ptp(exact[11:17]) < 1e-9
    result = lowest(problem, 12, normalization="mass", left=True)
    assert len(result.eigenvalues) == 17
    assert np.all(
        np.abs(result.eigenvalues - exact[:17]) <= result.error_bounds + 1e-13 * exact[:17]
    )
    modes, (_, mass) = result.eigenvectors[11:], problem.matrices
    columns = [mass.createVecRight() for _ in modes]
    for column, mode in zip(columns, modes, strict=True):
        column.array[:] = problem._unknowns(mode).real
    gram = [[(mass @ x).dot(y) for x in columns] for y in columns]
    np.testing.assert_allclose(gram, np.eye(6), atol=1e-10)


@parallel
@pytest.mark.parametrize(
    "region",
    [
        rim.Rectangle(re=(0, 300)),
        rim.Rectangle(re=(-5, 20)),
        rim.Rectangle(re=(50, 120), im=(-1, 1)),
        rim.Rectangle(re=(0, 120), im=(1, 2)),
        rim.Disc(30 + 40j, 80),
        rim.Rectangle(re=(0, bodies.cube_eigenvalues(12)[2])),
    ],
)
def test_a_region_needs_no_count(region):
    exact = bodies.cube_eigenvalues(12)
    exact = exact[region._distance(exact + 0j) < 1e-9]
    result = rim.solve(bodies.cube(12), region, method="multigrid")
    np.testing.assert_allclose(result.eigenvalues, exact, rtol=1e-9)


def test_a_target_among_the_lowest_and_a_skipped_kernel():
    exact = bodies.cube_eigenvalues(12)
    near = exact[np.argsort(np.abs(exact - 100), kind="stable")][:6]
    np.testing.assert_allclose(lowest(bodies.cube(12), 6, target=100).eigenvalues, near, rtol=1e-9)
    assert_agrees_with_the_direct_path(bodies.part(1, None, skip_zero=True), 3)


@parallel
@pytest.mark.parametrize("side", [1, 3, 60])
def test_bare_matrices_of_any_size(side):
    matrix, exact = grid_laplacian(side)
    result = lowest(rim.LinearEigenproblem(matrix), min(8, side**2))
    np.testing.assert_allclose(result.eigenvalues, exact[: len(result.eigenvalues)], rtol=1e-9)


def test_unknowns_that_have_no_aggregates():
    values = np.arange(1.0, 3001)
    result = lowest(rim.LinearEigenproblem(sparse.diags_array(values)), 3)
    np.testing.assert_allclose(result.eigenvalues, values[:3], rtol=1e-9)


@parallel
def test_assembled_matrices_take_the_space_of_their_conditions():
    space, u, v = bodies.arguments(bodies.angle_mesh(6), ("Lagrange", 2, (3,)))
    forms, bcs = (bodies.strain_energy(u, v), ufl.inner(u, v)), bodies.held_at_root(space)
    matrices = [petsc.assemble_matrix(fem.form(form * ufl.dx), bcs) for form in forms]
    for matrix in matrices:
        matrix.assemble()
    assert_agrees_with_the_direct_path(rim.LinearEigenproblem(*matrices, bcs=bcs), 4)
    with pytest.warns(UserWarning, match="only a diagonal entry"):
        with_boundary_rows = rim.LinearEigenproblem(*matrices)
    ours, theirs = (rim.nearest(with_boundary_rows, 2, method=m) for m in ("multigrid", "auto"))
    np.testing.assert_allclose(ours.eigenvalues, theirs.eigenvalues, rtol=1e-8)


@pytest.mark.parametrize(
    "pose",
    [
        lambda: bodies.bar((1, 0.03, 0.001), (20, 2, 1)),
        lambda: bodies.bar((1, 1, 1), (4, 4, 4), 0.49999),
    ],
    ids=["thin", "nearly incompressible"],
)
def test_a_solid_on_which_it_stalls_gives_no_value_and_the_remedy(pose):
    problem = pose()
    with pytest.warns(rim.IncompleteWarning, match="use method 'auto'"):
        assert not len(rim.nearest(problem, 3, method="multigrid").eigenvalues)
    assert len(rim.nearest(problem, 3).eigenvalues) >= 3


@pytest.mark.parametrize(("size", "poisson"), [((1, 0.3, 0.1), 0.3), ((1, 1, 1), 0.47)])
def test_a_milder_solid_is_right(size, poisson):
    assert_agrees_with_the_direct_path(bodies.bar(size, (6, 3, 2), poisson), 3)


def steklov():
    _, u, v = bodies.arguments(mesh.create_unit_square(bodies.WORLD, 8, 8), ("Lagrange", 2))
    return rim.LinearEigenproblem(
        ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.ds
    )


def indefinite_mass():
    line = sparse.diags_array([0.6, 1, 0.6], offsets=[-1, 0, 1], shape=(900, 900))
    return rim.LinearEigenproblem(grid_laplacian(30)[0], line)


@parallel
@pytest.mark.parametrize(
    ("pose", "target", "reason"),
    [
        (lambda: structures.maxwell_cavity(2, skip_zero=True), 0, "kernel of a curl"),
        (lambda: rim.LinearEigenproblem(np.triu(np.ones((4, 4)))), 0, "not a pencil of Hermitian"),
        (steklov, 0, "positive diagonal in B"),
        (indefinite_mass, 0, "B is not positive definite"),
        (lambda: bodies.cube(12), 1500, "not the low end"),
    ],
)
def test_what_it_cannot_serve_is_refused_with_the_reason(pose, target, reason):
    problem = pose()
    with pytest.raises(ValueError, match=reason):
        rim.nearest(problem, 2, target=target, method="multigrid")
    assert rim.nearest(problem, 2, target=target).stats.factorizations


@parallel
@pytest.mark.parametrize(
    ("options", "reason"),
    [({"max_eigenvalues": 5}, "max_eigenvalues"), ({"max_seconds": 1e-6}, "max_seconds")],
)
def test_limits_leave_it_incomplete(options, reason):
    with pytest.warns(rim.IncompleteWarning, match=reason):
        rim.solve(bodies.cube(12), rim.Rectangle(re=(0, 200)), method="multigrid", **options)


def test_progress_counts_the_modes(capsys):
    lowest(bodies.cube(12), 4, progress=True)
    assert "modes" in capsys.readouterr().err
