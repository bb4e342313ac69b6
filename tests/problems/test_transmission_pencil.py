"""The transmission pencil, and the solvers on it, against dense linear algebra."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, la, mesh

import rim_dolfinx as rim
from tests.problems.truth import (
    METHODS,
    WORLD,
    assert_finds,
    assert_same,
    boundary_dofs,
    dense,
    integral,
    laplace_forms,
    qz,
    square,
)
from tests.support import meshes


def test_degree_one_is_the_papers_pencil_with_its_second_block_row_negated():
    domain = square(4)
    V = fem.functionspace(domain, ("Lagrange", 1))
    S, M = (fem.assemble_matrix(fem.form(form)).to_dense() for form in laplace_forms(V))
    edge = np.sort(boundary_dofs(V))
    inner = np.setdiff1d(np.arange(len(S)), edge)

    def papers(w, v):
        ii, ib, bb = np.ix_(inner, inner), np.ix_(inner, edge), np.ix_(edge, edge)
        zero = 0 * w[ii]
        return np.block(
            [[w[ii], zero, w[ib]], [zero, v[ii], v[ib]], [w[ib].T, -v[ib].T, (w - v)[bb]]]
        )

    signs = np.repeat([1, -1, 1], [len(inner), len(inner), len(edge)])[:, None]
    A, B = rim.TransmissionEigenproblem(domain, 16, degree=1).matrices
    np.testing.assert_allclose(signs * A[:, :], papers(S, S), atol=1e-14)
    np.testing.assert_allclose(signs * B[:, :], papers(16 * M, M), atol=1e-14)
    assert A.isSymmetric(1e-14)
    assert B.isSymmetric(1e-14)


def test_rounding_in_the_corner_rows_does_not_rule_out_ldlt():
    problem = rim.TransmissionEigenproblem(square(7), 16)
    region = rim.Rectangle(re=(1, 10))
    ldlt, lu = (
        rim.solve(problem, region, petsc_options={"pc_type": pc}) for pc in ("cholesky", "lu")
    )
    assert len(lu.eigenvalues) > 0
    assert_finds(ldlt, lu.eigenvalues)


def test_a_matrix_that_is_nearly_symmetric_is_refused_ldlt():
    problem = rim.LinearEigenproblem(np.array([[1, 1e-13], [0, 2]]))
    with pytest.raises(ValueError, match="symmetric"):
        rim.solve(problem, rim.Disc(1, 0.5), petsc_options={"pc_type": "cholesky"})


def varying(domain):
    x = ufl.SpatialCoordinate(domain)
    return 8 + 4 * x[0] - x[1]


SMALL_PROBLEMS = {
    "degree 1": lambda comm: {"mesh": square(7, comm=comm), "n": 16, "degree": 1},
    "curved": lambda comm: {"mesh": meshes.disc(3, comm=comm), "n": 16},
    "n below 1": lambda comm: {"mesh": square(4, side=4, comm=comm), "n": 0.25},
    "complex n": lambda comm: {"mesh": square(4, comm=comm), "n": 16 + 2j},
    "varying n": lambda comm: {"mesh": (m := square(4, comm=comm)), "n": varying(m)},
    "anisotropic": lambda comm: {
        "mesh": square(4, comm=comm),
        "n": 16,
        "anisotropy": np.array([[2, 0.5], [0.5, 3]]),
    },
    "unsymmetric": lambda comm: {
        "mesh": square(4, comm=comm),
        "n": 9,
        "anisotropy": np.array([[2, 0.5 + 0.2j], [0.1, 3]]),
    },
    "quadrilaterals": lambda comm: {
        "mesh": mesh.create_unit_square(comm, 4, 3, mesh.CellType.quadrilateral),
        "n": 16,
    },
    "cube": lambda comm: {"mesh": mesh.create_unit_cube(comm, 2, 2, 2), "n": 16},
}


def random_regions(rng, count):
    """Rectangles, intervals and discs, with how to tell what they hold; a third surround 0."""
    for j in range(count):
        left = -rng.uniform(0, 8) if j % 3 == 0 else rng.uniform(-5, 50)
        re = left, max(left, 0) + rng.uniform(0.5, 25)
        im = -rng.uniform(0, 12), rng.uniform(0 if j % 3 == 0 else -12, 12)
        if j % 4 == 3:
            disc = rim.Disc(complex(np.mean(re), np.mean(im)), re[1] - np.mean(re))
            yield disc, lambda z, disc=disc: abs(z - disc.center) <= disc.radius
        else:
            box = rim.Rectangle(re, sorted(im) if j % 4 < 2 else (0, 0))
            yield (
                box,
                lambda z, box=box: (
                    (np.clip(z.real, *box.re) == z.real) & (np.clip(z.imag, *box.im) == z.imag)
                ),
            )


@pytest.mark.parametrize(("method", "count"), [("krylov", 20), ("contour", 4)])
@pytest.mark.parametrize("name", SMALL_PROBLEMS)
def test_random_regions_hold_exactly_what_qz_finds(name, method, count):
    problem = rim.TransmissionEigenproblem(**SMALL_PROBLEMS[name](WORLD))
    spectrum = qz(problem)
    spectrum.imag[abs(spectrum.imag) < 1e-9] = 0
    rng = np.random.default_rng(list(name.encode()))
    found = 0
    for seed, (region, holds) in enumerate(random_regions(rng, count)):
        result = rim.solve(problem, region, method=method, seed=seed, vectors=False)
        assert_finds(result, spectrum[holds(spectrum)], rtol=1e-7)
        found += len(result.eigenvalues)
    assert found > 0


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["degree 1", "curved", "complex n", "unsymmetric", "cube"])
def test_distributed_assembly_and_search_agree_with_serial_qz(name):
    serial = qz(rim.TransmissionEigenproblem(**SMALL_PROBLEMS[name](MPI.COMM_SELF)))
    problem = rim.TransmissionEigenproblem(**SMALL_PROBLEMS[name](WORLD))
    assert_finds(rim.solve(problem, rim.Disc(0, 20)), serial[abs(serial) <= 20], rtol=1e-7)
    if WORLD.size > 1:
        assert problem._function.matrices[0].shape[0] < 0.7 * problem._function.size


@pytest.mark.parallel
def test_ranks_without_cells():
    problem, serial = (
        rim.TransmissionEigenproblem(square(1, comm=comm), 16) for comm in (WORLD, MPI.COMM_SELF)
    )
    assert_finds(rim.solve(problem, rim.Disc(0, 500)), qz(serial))


@pytest.mark.parallel
def test_every_way_to_give_a_material_gives_the_same_pencil():
    domain = square(3)
    scalar = fem.Function(fem.functionspace(domain, ("DG", 0)), dtype=np.complex128)
    scalar.x.array[:] = 16 + 2j
    real = fem.Function(scalar.function_space, dtype=np.float64)
    real.x.array[:] = 2
    expected = dense(rim.TransmissionEigenproblem(domain, 16 + 2j, anisotropy=2 * np.eye(2)))
    for n, anisotropy in [(scalar, 2), (16 + 1j * real, [[real, 0], [0, 2]])]:
        problem = rim.TransmissionEigenproblem(domain, n, anisotropy=anisotropy)
        np.testing.assert_allclose(dense(problem), expected, atol=1e-13)


@pytest.mark.parallel
def test_from_forms_on_a_vector_space_doubles_the_scalar_spectrum():
    domain = square(3)
    a, b = laplace_forms(fem.functionspace(domain, ("Lagrange", 2, (2,))))
    vector = rim.TransmissionEigenproblem.from_forms(medium=(a, 16 * b), background=(a, b))
    assert_same(qz(vector), np.repeat(qz(rim.TransmissionEigenproblem(domain, 16)), 2), rtol=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("contrast", [1, 2])
def test_a_curl_kernel_at_the_origin_is_left_out(contrast, method):
    V = fem.functionspace(square(3), ("N1curl", 2))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, b = ufl.inner(ufl.curl(u), ufl.curl(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
    problem = rim.TransmissionEigenproblem.from_forms((contrast * a, 16 * b), (a, b))
    spectrum = qz(problem)
    assert problem._function.size - len(spectrum) > 50
    result = rim.solve(problem, rim.Disc(0, 12), method=method)
    assert_finds(result, spectrum[abs(spectrum) <= 12], rtol=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_eigenfunctions_solve_the_transmission_problem(method):
    domain = square(5)
    region = rim.Rectangle(re=(-1, 23), im=(-8, 8))
    result = rim.solve(rim.TransmissionEigenproblem(domain, 16), region, method=method)
    assert result.eigenvalues.imag.any()
    V = result.eigenvectors[0][0].function_space
    S, M = (
        fem.assemble_matrix(fem.form(form, dtype=np.float64)).to_scipy(ghosted=True)
        for form in laplace_forms(V)
    )
    edge = boundary_dofs(V)
    owned = V.dofmap.index_map.size_local
    on_edge = np.isin(np.arange(owned), edge)

    def residual(function, inertia):
        total = fem.Function(V, dtype=np.complex128).x
        total.array[:] = (S - inertia * M)[:, : len(total.array)] @ function.x.array
        total.scatter_reverse(la.InsertMode.add)
        return total.array[:owned].copy()

    for value, (w, v) in zip(result.eigenvalues, result.eigenvectors, strict=True):
        np.testing.assert_array_equal(w.x.array[edge], v.x.array[edge])
        assert integral(ufl.inner(w, w) + ufl.inner(v, v), domain) == pytest.approx(1)
        flux_w, flux_v = residual(w, 16 * value), residual(v, value)
        np.testing.assert_allclose(flux_w, flux_v, atol=1e-7)
        np.testing.assert_allclose(flux_v[~on_edge], 0, atol=1e-7)
        assert w.x.array.imag.any() == bool(value.imag)


@pytest.mark.parallel
def test_eigenfunctions_depend_on_neither_ranks_nor_seed():
    def moments(comm, seed):
        domain = square(5, comm=comm)
        problem = rim.TransmissionEigenproblem(domain, 16)
        result = rim.solve(problem, rim.Rectangle(re=(1, 23), im=(-8, 8)), seed=seed)
        x = ufl.SpatialCoordinate(domain)
        weight = (1 + x[0]) ** 3 * (2 - x[1]) ** 2
        return [integral(weight * field, domain) for pair in result.eigenvectors for field in pair]

    shared = moments(WORLD, seed=1)
    assert len(shared) > 20
    np.testing.assert_allclose(shared, moments(MPI.COMM_SELF, seed=2), atol=1e-6)
