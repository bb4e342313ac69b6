"""Ends of a spectrum whose factor would fill in, against dense eigenvalues."""

import numpy as np
import pytest
from scipy import linalg, sparse

import rim_dolfinx as rim
from rim_dolfinx._backends.petsc.options import SolverOptions

pytestmark = pytest.mark.skipif(SolverOptions(None, None).any_set, reason="those ask for a factor")

RANKS = {"leftmost": np.real, "rightmost": np.negative, "largest": lambda x: -np.abs(x)}


def heisenberg(spins):
    """A ring with as many up as down. Its translations make most values double."""
    states = np.array([s for s in range(2**spins) if s.bit_count() == spins // 2])
    matrix = sparse.csr_array((len(states),) * 2)
    for i in range(spins):
        pair = 1 << i | 1 << (i + 1) % spins
        (rows,) = np.nonzero(np.bitwise_count(states & pair) == 1)
        flips = np.full(len(rows), 0.5), (rows, np.searchsorted(states, states[rows] ^ pair))
        matrix += sparse.csr_array(flips, matrix.shape)
    return matrix + sparse.diags_array(spins / 4 - matrix.sum(axis=1))


@pytest.mark.parallel
def test_the_ground_state_of_a_spin_chain_takes_no_factor():
    matrix = heisenberg(16)
    result = rim.extreme(rim.LinearEigenproblem(matrix), 1, "leftmost")
    assert result.complete and not result.stats.factorizations
    # From the Bethe ansatz.
    assert result.eigenvalues == pytest.approx([-7.1422963606168], abs=1e-11)
    (x,), (value,) = result.eigenvectors, result.eigenvalues
    error = np.linalg.norm(matrix @ x - value * x) / (abs(matrix).sum(axis=1).max() + abs(value))
    assert error == pytest.approx(result.errors[0], rel=0.1, abs=1e-14)


@pytest.fixture(scope="module")
def dense():
    """A complex pencil with known values: a few at each end, and one of those triple."""
    random, size = np.random.default_rng(0), 1200
    values = np.append(random.uniform(-1, 1, size - 7), [-9, -6, -2, 3, 5, 5, 5])
    turn = linalg.qr(random.standard_normal((size, size, 2)) @ [1, 1j])[0]
    roots = np.sqrt(random.uniform(1, 100, size))
    a = roots[:, None] * (turn * values @ turn.conj().T) * roots
    return rim.LinearEigenproblem((a + a.conj().T) / 2, sparse.diags_array(roots**2)), values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("which", "count", "listed", "factors"),
    [("rightmost", 2, 3, False), ("largest", 2, 2, False), ("largest", 3, 5, True)],
)
def test_each_end_of_a_dense_pencil(dense, which, count, listed, factors):
    problem, values = dense
    result = rim.extreme(problem, count, which, normalization="mass")
    exact = sorted(values, key=RANKS[which])[:listed]
    assert result.complete and bool(result.stats.factorizations) == factors
    assert np.all(np.abs(result.eigenvalues - exact) <= result.error_bounds + 1e-13)


@pytest.mark.slow
def test_an_end_at_zero_is_left_to_a_factor():
    links = sparse.random_array((4000, 4000), density=2e-3, rng=np.random.default_rng(0))
    links += links.T
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    result = rim.extreme(rim.LinearEigenproblem(laplacian), 1, "leftmost")
    assert result.complete and result.eigenvalues.tolist() == [0]
