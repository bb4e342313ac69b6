"""Definite pencils are counted, and their modes are orthogonal in the mass."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc
from scipy import linalg, sparse

import rim_dolfinx as rim
from rim_dolfinx._kernel import native
from tests.differential.spectra import graded_tensor_mesh, random_unitary
from tests.differential.structures import elastic
from tests.solvers import structures
from tests.solvers.pencils import assert_same_multiset, diagonal, grid_laplacian
from tests.support import precise

REAL_BUILD = not np.issubdtype(PETSc.ScalarType, np.complexfloating)
on_the_kernel = pytest.mark.skipif(not native, reason="needs the compiled kernel")
COUNTED = {"method": "lanczos", "backend": "native"}
METHODS = [
    pytest.param(COUNTED, id="lanczos", marks=on_the_kernel),
    pytest.param({"method": "krylov"}, id="krylov"),
    pytest.param({"method": "contour"}, id="contour"),
]


def congruent(a, b, real=True, seed=0):
    """diag(a) and diag(b) in a random basis."""
    rng = np.random.default_rng(seed)
    q = rng.uniform(1, 2, (len(a), 1)) * random_unitary(rng, len(a), real)
    return [(m + m.conj().T) / 2 for m in (q.conj().T * d @ q for d in (a, b))]


def cosines(result, mass):
    x = np.column_stack(result.eigenvectors)
    gram = np.abs(x.conj().T @ (mass @ x))
    return np.abs(
        gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())) - np.eye(len(gram))
    ).max()


def assert_within_bounds(result, exact, rounding=1e-13):
    order = np.argsort(result.eigenvalues.real)
    assert len(order) == len(exact)
    errors = np.abs(result.eigenvalues[order] - np.sort(exact))
    assert np.all(errors <= result.error_bounds[order] + rounding * np.abs(exact).max())
    assert result.errors.max() <= 1e-10


@pytest.mark.parallel
@pytest.mark.parametrize("options", METHODS)
def test_sixfold_values_of_a_graded_tensor_mesh(options):
    spectrum = graded_tensor_mesh(7, 2.5)
    a, b, exact = spectrum.matrices[0], -spectrum.matrices[1], np.sort(spectrum.values.real)
    result = rim.solve(
        rim.LinearEigenproblem(a, b), rim.Rectangle(re=(0, 1.001 * exact[24])), **options
    )
    assert_within_bounds(result, exact[exact < 1.001 * exact[24]])
    assert max(np.unique(result.eigenvalues, return_counts=True)[1]) == 6
    assert cosines(result, b) < 1e-10
    assert result.evidence == ("inertia" if options is COUNTED else "probes")


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("gap", [1e-6, 1e-8, 1e-10, 1e-12])
def test_tight_clusters(gap, real, options):
    values = np.concatenate([3 + gap * np.arange(5), np.arange(1.0, 60, 1.7)])
    a, b = congruent(values, np.ones(len(values)), real)
    result = rim.solve(rim.LinearEigenproblem(a, b), rim.Rectangle(re=(0, 7)), **options)
    assert_within_bounds(result, values[values < 7])
    assert cosines(result, b) < 1e-10


@on_the_kernel
@pytest.mark.parallel
def test_a_long_interval_is_cut_into_slices_whose_modes_are_orthogonal_across_them():
    matrix, exact = grid_laplacian(30)
    result = rim.solve(
        rim.LinearEigenproblem(matrix), rim.Rectangle(re=(0, 4), im=(-1, 1)), **COUNTED
    )
    # The value on the edge has 30 copies.
    assert_within_bounds(result, exact[exact < 4 + 1e-9])
    assert cosines(result, sparse.eye_array(900)) < 1e-10
    parts = [box for box in result.boxes if box.verdict != "split"]
    assert len(parts) > 3 and {box.im for box in parts} == {(-1, 1)}
    assert [box.re[0] for box in parts] + [4] == [0] + [box.re[1] for box in parts]


@on_the_kernel
def test_close_values_on_the_edges_of_slices_and_of_the_region():
    values = np.linspace(0, 1, 301)
    problem, region = diagonal(values), rim.Rectangle(re=(0, 1))
    cuts = np.array([box.re[0] for box in rim.solve(problem, region, **COUNTED).boxes[2:]])
    # A count near a cut stays as it was, so the cuts do too.
    for cut in cuts:
        i = np.searchsorted(values, cut)
        values[i - 1 : i + 1] = cut - 1e-9 * (cut == cuts[0]), cut + 1e-9
    a, b = congruent(values, np.ones(301))
    result = rim.solve(rim.LinearEigenproblem(a, b), region, **COUNTED)
    assert len(cuts) > 1 and result.evidence == "inertia"
    assert_within_bounds(result, values)
    assert cosines(result, b) < 1e-10


@on_the_kernel
@pytest.mark.parallel
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mass", ["definite", "singular", "indefinite", "indefinite about 5.2"])
def test_every_kind_of_definite_pencil(mass, sign, real):
    values = np.arange(-9.5, 30)
    origin = {"indefinite": 0, "indefinite about 5.2": 5.2}.get(mass, -np.inf)
    b = np.append(np.sign(values - origin), np.zeros(12 * (mass == "singular")))
    a = np.append(values * b[:40], np.ones(len(b) - 40))
    problem = rim.LinearEigenproblem(*congruent(sign * a, sign * b, real))
    inner = rim.solve(problem, rim.Disc(3 + 1j, 6), **COUNTED)
    nearby = rim.nearest(problem, 5, target=-2, **COUNTED)
    assert_within_bounds(inner, np.arange(-2.5, 9))
    assert_within_bounds(nearby, np.arange(-4.5, 1))
    assert inner.evidence == nearby.evidence == "inertia"


@pytest.mark.parallel
def test_a_hermitian_pencil_that_is_not_definite_keeps_its_complex_pairs():
    a, b = (
        linalg.block_diag([[3, 1e-3], [1e-3, -3]], np.diag([1.0, 2, 4])),
        np.diag([1.0, -1, 1, 1, 1]),
    )
    problem = rim.LinearEigenproblem(a, b)
    result = rim.solve(problem, rim.Disc(0, 9))
    assert_same_multiset(result.eigenvalues, [1, 2, 4, 3 + 1e-3j, 3 - 1e-3j])
    assert result.evidence == "probes"
    with pytest.raises(ValueError, match=r"'lanczos' counts .* definite"):
        rim.solve(problem, rim.Disc(0, 9), method="lanczos")


def test_a_pencil_that_misses_being_hermitian_is_not_counted():
    problem = rim.LinearEigenproblem(
        linalg.block_diag([[3, 1e-10], [-1e-10, 3]], np.diag([1.0, 2]))
    )
    result = rim.solve(problem, rim.Disc(0, 9))
    assert_same_multiset(result.eigenvalues, [1, 2, 3 + 1e-10j, 3 - 1e-10j], atol=1e-13)
    with pytest.raises(ValueError, match="not a pencil of Hermitian matrices"):
        rim.nearest(problem, 1, method="lanczos")


@pytest.mark.parallel
@pytest.mark.parametrize("options", METHODS[:2])
@pytest.mark.slow
def test_the_rigid_modes_of_a_free_bar_hold_all_of_its_mass(options):
    bar = mesh.create_box(
        MPI.COMM_WORLD, [(0, 0, 0), (1, 0.1, 0.1)], (6, 1, 1), mesh.CellType.hexahedron
    )
    space = fem.functionspace(bar, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    density = ufl.conditional(ufl.real(ufl.SpatialCoordinate(bar)[0]) < 0.5, 7850.0, 2700.0)
    stiffness = 208e9 * elastic(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) * ufl.dx
    problem = rim.LinearEigenproblem(stiffness, density * ufl.inner(u, v) * ufl.dx)
    result = rim.nearest(problem, 8, normalization="mass", left=True, **options)
    assert result.eigenvalues[:6].tolist() == [0] * 6

    mode = fem.Function(space, dtype=np.complex128)
    moments = [fem.form(density * mode[i] * ufl.dx, dtype=np.complex128) for i in range(3)]
    effective = np.zeros(3)
    for right, left in zip(result.eigenvectors, result.left_eigenvectors, strict=True):
        mode.x.array[:] = right.x.array
        effective += (
            np.abs(bar.comm.allreduce(np.array(list(map(fem.assemble_scalar, moments))))) ** 2
        )
        np.testing.assert_allclose(left.x.array, right.x.array, atol=1e-7)
    np.testing.assert_allclose(effective, 0.005 * (7850 + 2700), rtol=1e-9)


@pytest.mark.parallel
def test_only_a_mode_without_mass_cannot_be_normalised_by_it():
    problem = rim.LinearEigenproblem(np.diag([1.0, 2]), np.diag([4.0, -1]))
    (x,) = rim.nearest(problem, 1, normalization="mass").eigenvectors
    np.testing.assert_allclose(x, [0.5, 0], atol=1e-14)
    _, y = rim.nearest(problem, 2, normalization="mass").eigenvectors
    np.testing.assert_allclose(y, [0, 1], atol=1e-14)
    massless = rim.LinearEigenproblem(np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1]))
    with pytest.raises(ValueError, match="cannot be normalised in the mass"):
        rim.nearest(massless, 1, normalization="mass")
    with pytest.raises(ValueError, match="for a linear problem"):
        rim.nearest(rim.PolynomialEigenproblem(3 * [np.eye(2)]), 1, normalization="mass")
    with pytest.raises(ValueError, match="None or 'mass'"):
        rim.nearest(problem, 1, normalization="L2")


@on_the_kernel
@pytest.mark.parallel
def test_more_modes_than_a_boundary_has_gives_all_that_it_has():
    a = sparse.csr_array(grid_laplacian(20)[0])
    top = np.arange(400) < 20
    with pytest.warns(rim.IncompleteWarning, match="20 are finite"):
        result = rim.nearest(
            rim.LinearEigenproblem(a, sparse.diags_array(1.0 * top)), 21, **COUNTED
        )
    assert_within_bounds(result, 1 / linalg.eigvalsh(np.linalg.inv(a.toarray())[:20, :20]))
    assert result.stats.factorizations < 40


@on_the_kernel
@pytest.mark.parametrize("rank", [9, 13, 20, 27, 40])
@pytest.mark.parametrize("seed", range(4))
def test_a_space_that_exhausts_the_range_of_the_mass_has_no_ghosts(rank, seed):
    a = sparse.csr_array(grid_laplacian(20)[0])
    exact = 1 / linalg.eigvalsh(np.linalg.inv(a.toarray())[:rank, :rank])
    problem = rim.LinearEigenproblem(a, sparse.diags_array(1.0 * (np.arange(400) < rank)))
    result = rim.solve(problem, rim.Rectangle(re=(0, 9)), seed=seed, **COUNTED)
    assert_within_bounds(result, exact)
    # A ghost copy spoils the count, and the slice is then cut again and again.
    assert result.stats.factorizations <= 5


@on_the_kernel
@pytest.mark.parallel
def test_a_curls_kernel_is_counted_and_skipped():
    result = rim.nearest(structures.maxwell_cavity(skip_zero=True), 5, **COUNTED)
    np.testing.assert_allclose(result.eigenvalues, [2, 2, 2, 3, 3], rtol=0.01)
    assert result.evidence == "inertia"


@on_the_kernel
@pytest.mark.parametrize("soft", [2.0**-46, 2.0**-40])
def test_a_soft_mode_that_a_count_cannot_part_from_the_rigid_ones_is_kept(soft):
    a = linalg.block_diag([[1, -1], [-1, 1]], np.diag([soft, 3, 4]))
    result = rim.nearest(rim.LinearEigenproblem(a, skip_zero=True), 2, **COUNTED)
    np.testing.assert_allclose(result.eigenvalues, [soft, 2], rtol=1e-5)


@on_the_kernel
@pytest.mark.parallel
def test_too_many_is_known_before_any_is_computed():
    with pytest.warns(
        rim.IncompleteWarning, match="holds 900 eigenvalues, more than max_eigenvalues=50"
    ):
        result = rim.solve(
            diagonal(np.arange(1.0, 2000)),
            rim.Rectangle(re=(0, 900)),
            max_eigenvalues=50,
            **COUNTED,
        )
    assert not len(result.eigenvalues) and result.stats.solves < 20
    with pytest.raises(MemoryError, match="vectors of 400000 eigenvalues will not fit"):
        rim.solve(
            diagonal(np.arange(1.0, 400_001)), rim.Disc(0, 1e6), max_eigenvalues=10**6, **COUNTED
        )


@on_the_kernel
@pytest.mark.slow
def test_where_rounding_could_change_a_count_the_probes_take_over():
    a, b = structures.wire()
    result = rim.solve(rim.LinearEigenproblem(a, b), rim.Rectangle(re=(0, 500)), **COUNTED)
    assert result.evidence == "probes"
    np.testing.assert_allclose(
        result.eigenvalues, np.sort(precise.lowest(a, b, 4, -5)[0].real)[:4], rtol=1e-5
    )


@pytest.mark.parallel
@pytest.mark.parametrize("groups", [None, 1])
def test_mumps_counts_in_a_real_petsc(groups):
    matrix, exact = grid_laplacian(25)
    options = {"method": "lanczos", "backend": "petsc", "groups": groups}
    if not REAL_BUILD:
        with pytest.raises(ValueError, match="gives no inertia"):
            rim.nearest(rim.LinearEigenproblem(matrix), 6, **options)
        return
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(1, 3.3)), **options)
    assert_within_bounds(result, exact[(exact > 1) & (exact < 3.3)])
    assert (result.evidence, result.stats.backends) == ("inertia", ("petsc",))


@pytest.mark.parametrize("options", METHODS)
def test_a_multiple_values_condition_number_is_a_bound_in_any_basis(options):
    a, signs = np.eye(40) + 50, (-1.0) ** np.add.outer(range(40), range(40))
    moved = np.abs(linalg.eigvalsh(a * (1 + 1e-9 * signs))[:39] - 1).max() / 1e-9
    result = rim.solve(rim.LinearEigenproblem(a), rim.Disc(1, 0.3), left=True, **options)
    assert moved <= result.condition_numbers.min() <= result.condition_numbers.max() < 1.01 * moved


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("copies", [2, 3, 4])
def test_modes_are_orthogonal_although_rounding_has_made_them_complex(copies, dtype):
    size, rng = 10_000, np.random.default_rng(copies)
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    coupling, identity = np.eye(copies) + 0.5, sparse.eye_array(size)
    # The last bits of the entries above the diagonal differ from those below it.
    upper = np.triu(np.ones((copies, copies)), 1)
    rounding = np.finfo(float).eps * (2 * upper - upper.T)
    stiffness = sparse.kron(chain, coupling) + sparse.kron(identity, rounding)
    phases = sparse.diags_array(1j ** rng.integers(4, size=size * copies))
    stiffness, mass = (
        sparse.csr_array(matrix if dtype is float else phases @ matrix @ phases.conj())
        for matrix in (stiffness, sparse.kron(identity, coupling))
    )
    region = rim.Rectangle(re=(0, 5e-7), im=(-1e-7, 1e-7))
    result = rim.solve(rim.LinearEigenproblem(stiffness, mass), region, left=True)
    exact = 4 * np.sin(np.pi * np.array([1, 2]) / (2 * size + 2)) ** 2
    np.testing.assert_allclose(result.eigenvalues, np.repeat(exact, copies), rtol=1e-7)
    x, y = map(np.column_stack, (result.eigenvectors, result.left_eigenvectors))
    gram = x.conj().T @ (mass @ x)
    np.testing.assert_allclose(gram, np.diag(gram.diagonal()), atol=1e-10)
    np.testing.assert_allclose(y.conj().T @ (mass @ x), np.eye(2 * copies), atol=1e-10)
