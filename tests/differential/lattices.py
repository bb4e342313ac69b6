"""Symmetric matrices with a multiple zero, whose good pivots are far from the diagonal."""

import numpy as np
from scipy import sparse


def diluted_grid(rng, side=None, share=None):
    """The adjacency matrix of a square grid from which some sites are removed."""
    side, share = side or rng.integers(8, 17), share or rng.uniform(0.75, 0.95)
    kept, path = rng.random(side**2) < share, sparse.eye_array(side, k=1)
    upper = sparse.csr_array(sparse.kronsum(path, path))[kept][:, kept]
    upper.eliminate_zeros()
    return sparse.csr_array(upper + upper.T)


def bipartite_graph(rng):
    size = rng.integers(30, 120)
    edges = 1.0 * (rng.random((size + rng.integers(8), size)) < 3.5 / size)
    return _between(sparse.csr_array(edges))


def saddle_point(rng):
    size = rng.integers(30, 120)
    constraints = rng.choice([-1.0, 0, 1], (size // 2, size), p=np.array([1, size - 2, 1]) / size)
    stiffness = sparse.diags_array(1.0 * (rng.random(size) < 0.6))
    return sparse.block_array([[stiffness, constraints.T], [constraints, None]])


def lieb_lattice(rng):
    """It has a flat band."""
    cells = rng.integers(3, 8)
    identity = sparse.eye_array(cells)
    bonds = identity + sparse.eye_array(cells, k=1)
    return _between(sparse.vstack([sparse.kron(identity, bonds), sparse.kron(bonds, identity)]))


def line_graph(rng):
    """Its flat band has a copy for each even cycle of the grid."""
    edges = sparse.triu(diluted_grid(rng, rng.integers(5, 10))).tocoo()
    numbers = np.tile(np.arange(edges.nnz), 2)
    incidence = sparse.csr_array((np.ones(len(numbers)), (np.r_[edges.row, edges.col], numbers)))
    return incidence.T @ incidence


def _between(edges):
    return sparse.block_array([[None, edges], [edges.T, None]])


KINDS = [diluted_grid, bipartite_graph, saddle_point, lieb_lattice, line_graph]
