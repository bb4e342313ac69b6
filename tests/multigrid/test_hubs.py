"""Graphs that are no meshes, on which "auto" must see that factoring is cheap."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.cache import AnalysisCache
from rim_dolfinx._kernel import native
from rim_dolfinx._methods.multigrid.choice import Budget
from rim_dolfinx._methods.requests import Nearest
from rim_dolfinx._search.calls import DEFAULTS
from rim_dolfinx._search.driver import checked_job
from tests.faults import laplacian

REQUEST = Nearest(6, 0)


def graph(starts, ends):
    size = max(np.max(starts), np.max(ends)) + 1
    edges = sparse.csr_array((1 + np.arange(len(ends)) / 10, (starts, ends)), (size, size))
    return sparse.csr_array(sparse.csgraph.laplacian(edges + edges.T))


def star(size=20_000):
    return graph(np.zeros(size, int), 1 + np.arange(size))


def cube(points):
    return sparse.kronsum(laplacian.matrix(points), laplacian.line(points))


def with_mean(matrix):
    mean = np.full((matrix.shape[0], 1), 1 / matrix.shape[0])
    return sparse.block_array([[matrix, mean], [mean.T, [[1.0]]]])


def plane_with_hubs(points=150, hubs=5):
    spokes = np.random.default_rng(0).permutation(points**2)
    plane = sparse.block_diag([laplacian.matrix(points), sparse.csr_array((hubs, hubs))])
    return plane + graph(points**2 + np.arange(points**2) % hubs, spokes)


def power_law(size, links):
    """Barabási and Albert's: a new vertex links to old ones in proportion to their degrees."""
    starts, ends, draws = [1], [0], np.random.default_rng(0).random((size, links, 2))
    for vertex in range(2, size):
        ends += [(starts, ends)[int(2 * a)][int(b * len(starts))] for a, b in draws[vertex]]
        starts += [vertex] * links
    return graph(starts, ends)


def binary_tree(size=100_000):
    return graph(np.arange(1, size), np.arange(size - 1) // 2)


def job_for(matrix):
    return checked_job(rim.LinearEigenproblem(matrix), DEFAULTS, AnalysisCache())


@pytest.mark.parallel
@pytest.mark.parametrize(
    "matrix",
    [star, plane_with_hubs, lambda: with_mean(cube(70)), lambda: power_law(30_000, 1)],
    ids=["star", "five hubs", "mean value in a large solid", "power-law tree"],
)
def test_hubs_keep_a_search_from_multigrid(matrix):
    assert Budget.beside_factoring(job_for(matrix()), REQUEST) is None


@pytest.mark.skipif(not native or MPI.COMM_WORLD.size > 1, reason="needs the kernel's analysis")
@pytest.mark.parametrize("matrix", [binary_tree, lambda: power_law(30_000, 2)])
def test_wide_levels_do_not_prove_a_network_dear_to_factor(matrix):
    assert Budget.beside_factoring(job_for(matrix()), REQUEST) is None


def test_a_random_graph_whose_factor_fills_in_goes_to_multigrid():
    size, random = 8000, np.random.default_rng(0)
    ends = np.concatenate([random.permutation(size) for _ in range(3)])
    assert Budget.beside_factoring(job_for(graph(np.tile(np.arange(size), 3), ends)), REQUEST)


@pytest.mark.parallel
def test_a_dense_row_does_not_hide_the_mesh():
    plain, bordered = (job_for(m).operator_for(REQUEST) for m in (cube(20), with_mean(cube(20))))
    assert bordered.forecast.separator == pytest.approx(plain.forecast.separator, rel=0.1)


def test_a_star_is_factored():
    size = 5000
    result = rim.nearest(rim.LinearEigenproblem(star(size)), 6)
    assert result.complete and result.stats.factorizations > 0
    # The others are the roots of the secular equation, which interlace the spokes' weights.
    weights = 1 + np.arange(6) / 10
    assert result.eigenvalues[0] == 0
    assert all(weights[:-1] < result.eigenvalues[1:].real)
    assert all(result.eigenvalues[1:].real < weights[1:])
