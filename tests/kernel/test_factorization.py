"""The multifrontal factorization against dense LAPACK."""

import zlib

from mpi4py import MPI

import numpy as np
import pytest
from scipy import linalg, sparse

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.ordering import analyse, symmetric_union
from tests.kernel import matrices
from tests.kernel.matrices import KINDS, PATTERNS, factored, gaussian, refactored, solved

EPSILON = np.finfo(float).eps
every_kind = pytest.mark.parametrize(("dtype", "symmetry"), KINDS)


def backward_error(matrix, solutions, sides):
    return np.abs(matrix @ solutions - sides).max() / (
        abs(matrix).sum(axis=1).max() * np.abs(solutions).max()
    )


@every_kind
@pytest.mark.parametrize("kind", PATTERNS)
def test_solves_and_inertia_agree_with_lapack(kind, dtype, symmetry, registers):
    for seed in range(4):
        rng = np.random.default_rng([zlib.crc32(kind.__name__.encode()), seed])
        matrix = matrices.random_matrix(rng, kind(rng), dtype, symmetry)
        status, factor = factored([matrix], [1.0], dtype, symmetry)
        assert status == native.Status.factored
        sides = gaussian(
            rng, (len(matrix), rng.choice([1, 3, 6, 8, 19])), rng.choice([dtype, complex])
        )
        for transposed in (False, True)[: 1 + (symmetry == "general")]:
            own, solutions = matrix.T if transposed else matrix, solved(factor, sides, transposed)
            # Pivots come from one front only, so entries can grow; one step of refinement mends it.
            assert backward_error(own, solutions, sides) < 1e-10
            solutions += solved(factor, sides - own @ solutions, transposed)
            exact = linalg.solve(own, sides)
            assert (
                np.abs(solutions - exact).max()
                <= 20 * EPSILON * np.linalg.cond(own) * np.abs(exact).max()
            )
        if symmetry == "hermitian" or (dtype, symmetry) == (float, "symmetric"):
            assert factor.negative_pivots == np.sum(linalg.eigvalsh(matrix) < 0)


@every_kind
def test_one_analysis_serves_every_shift_and_every_part_of_the_pattern(dtype, symmetry):
    rng = np.random.default_rng(1)
    a = matrices.random_matrix(rng, matrices.grid([9, 8]), dtype, symmetry)
    b = matrices.random_matrix(rng, matrices.grid([72], 3), float, "symmetric")
    _, factor = factored([a, b], [1.0, 0.0], dtype, symmetry)
    sides = gaussian(rng, (72, 5), dtype)
    shift = 0.3 + 2j if dtype is complex and symmetry != "hermitian" else 0.3
    for terms, weights in ([a, b], [1.0, shift]), ([b], [-2.0]), ([b, a, b], [1.0, 3.0, 0.5]):
        assert refactored(factor, terms, weights, symmetry) == native.Status.factored
        matrix = sum(w * term for w, term in zip(weights, terms, strict=True))
        assert backward_error(matrix, solved(factor, sides), sides) < 1e-12


@every_kind
@pytest.mark.parametrize("flaw", ["zero", "empty row", "equal rows", "NaN", "infinity"])
def test_a_singular_matrix_is_never_called_factored(flaw, dtype, symmetry):
    matrix = 8 * np.eye(40, dtype=dtype) + matrices.grid([8, 5])
    if flaw == "zero":
        matrix *= 0
    elif flaw == "empty row":
        matrix[7] = matrix[:, 7] = 0
    elif flaw == "equal rows":
        matrix = linalg.block_diag(matrix, np.ones((2, 2)))
    else:
        matrix[7, 7] = np.nan if flaw == "NaN" else np.inf * 1.0
        matrix[7, 8] = matrix[8, 7] = matrix[7, 7]
    status, factor = factored([matrix], [1.0], dtype, symmetry)
    assert status != native.Status.factored
    with pytest.raises(ValueError, match="no factorization"):
        solved(factor, np.ones((len(matrix), 2), dtype))


@every_kind
def test_a_regular_matrix_with_a_singular_front_is_a_breakdown(dtype, symmetry):
    # A path has a perfect matching, but a front of an odd number of its points has none.
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(400, 400), dtype=dtype)
    assert factored([path], [1.0], dtype, symmetry)[0] == native.Status.breakdown


@every_kind
@pytest.mark.parametrize("tiny", [2.0**-56, 2.0**-600])
@pytest.mark.parametrize("size", [41, 100, 333])
def test_a_root_that_a_tiny_pivot_has_swamped_is_a_breakdown(dtype, symmetry, size, tiny):
    # An update of 1 / tiny rounds away all that tells two of the last four unknowns apart.
    matrix = np.eye(2 * size, dtype=dtype)
    for pivot, pair in (0, [-4, -3]), (size, [-2, -1]):
        matrix[pivot, pivot] = tiny
        matrix[pivot, pair] = matrix[pair, pivot] = 1
    assert np.linalg.cond(matrix) < 10
    # Two full fronts, of which only one can be merged with the root.
    graph = linalg.block_diag(*2 * [np.ones((size, size))])
    graph[:, -4:] = graph[-4:] = 1
    graph = sparse.csr_array(graph)
    analysis = native.Analysis(graph.indptr, graph.indices, np.arange(2 * size, dtype=np.int32))
    assert factored([matrix], [1.0], dtype, symmetry, analysis)[0] == native.Status.breakdown


@every_kind
def test_a_singular_root_after_a_stable_elimination_is_a_singular_matrix(dtype, symmetry):
    # The pivots of a free chain of unit springs are exact, if it is eliminated from one end.
    diagonals = [-np.ones(399), np.r_[1, np.full(398, 2), 1], -np.ones(399)]
    chain = sparse.diags_array(diagonals, offsets=[-1, 0, 1], dtype=dtype, format="csr")
    analysis = native.Analysis(chain.indptr, chain.indices, np.arange(400, dtype=np.int32))
    assert factored([chain], [1.0], dtype, symmetry, analysis)[0] == native.Status.singular


@every_kind
def test_the_bits_do_not_depend_on_the_threads(dtype, symmetry):
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(21, 21))
    pattern = sparse.csr_array(sparse.kron(sparse.kron(line, line), line))
    rng = np.random.default_rng(2)
    matrix = sparse.csr_array(
        (gaussian(rng, (pattern.nnz,), dtype), pattern.indices, pattern.indptr)
    )
    mirror = {"general": 0 * matrix, "symmetric": matrix.T, "hermitian": matrix.conj().T}[symmetry]
    matrix, sides = sparse.csr_array(matrix + mirror), gaussian(rng, (21**3, 4), dtype)
    analysis, answers = analyse([matrix]), []
    for threads in 1, 2, 5:
        before = native.limit_threads(threads)
        try:
            answers.append(solved(factored([matrix], [1.0], dtype, symmetry, analysis)[1], sides))
        finally:
            native.limit_threads(before)
    assert backward_error(matrix, answers[0], sides) < 1e-8
    assert all(np.array_equal(answers[0], other) for other in answers[1:])


def fill(graph, order):
    """The entries below the diagonal of the exact factor, by elimination on sets."""
    position = np.argsort(order)
    rows = [{int(j) for j in position[graph[[i]].indices] if j > position[i]} for i in order]
    for row in rows:
        if row:
            rows[min(row)] |= row - {min(row)}
    return sum(map(len, rows))


def test_the_corners_order_quadratic_elements_as_well_as_metis_orders_all():
    import pymetis

    nodes = np.arange(61)
    line = sparse.csr_array(
        np.abs(np.subtract.outer(nodes, nodes)) <= 2 - np.maximum.outer(nodes % 2, nodes % 2)
    )
    graph = symmetric_union([sparse.csr_array(sparse.kron(line, line), dtype=float)])
    bare = sparse.csr_array(graph - sparse.eye_array(61**2, dtype=bool))
    bare.eliminate_zeros()
    whole = pymetis.nested_dissection(pymetis.CSRAdjacency(bare.indptr, bare.indices))[0]
    assert analyse([graph]).entries < 1.3 * fill(graph, np.array(whole))


def test_a_constraint_on_every_unknown_does_not_spoil_the_order():
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(50, 50))
    plain = sparse.csr_array(sparse.kron(line, line))
    bordered = sparse.block_array(
        [[plain, np.ones((2500, 1))], [np.ones((1, 2500)), None]], format="csr"
    )
    assert analyse([bordered]).entries < 1.2 * analyse([plain]).entries + 2500


def test_tetrahedra_of_high_degree_are_ordered_as_well_as_metis_orders_all():
    import pymetis
    from dolfinx import fem, mesh

    cube = mesh.create_unit_cube(MPI.COMM_SELF, 5, 5, 5)
    cells = fem.functionspace(cube, ("Lagrange", 4)).dofmap.list
    owners = np.repeat(np.arange(len(cells)), cells.shape[1])
    incidence = sparse.csr_array((np.ones(cells.size), (owners, cells.ravel())))
    graph = symmetric_union([sparse.csr_array(incidence.T @ incidence).sorted_indices()])
    bare = sparse.csr_array(graph > sparse.eye_array(graph.shape[0], dtype=bool))
    whole = pymetis.nested_dissection(pymetis.CSRAdjacency(bare.indptr, bare.indices))[0]
    assert analyse([graph]).entries < 1.1 * fill(graph, np.array(whole))
