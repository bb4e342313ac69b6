"""Small matrices of every shape that troubles a sparse factorization, and the kernel on them."""

import numpy as np
from scipy import linalg, sparse

from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.ordering import analyse
from rim_dolfinx._kernel.products import Sparse

# The scalar type and the symmetry.
KINDS = [
    (float, "general"),
    (float, "symmetric"),
    (complex, "general"),
    (complex, "symmetric"),
    (complex, "hermitian"),
]


def gaussian(rng, shape, dtype):
    parts = rng.standard_normal((2, *shape))
    return parts[0] + 1j * parts[1] if dtype is complex else parts[0]


def grid(sides, reach=1):
    """The pattern of a stencil on a box of points."""
    pattern = np.ones((1, 1), bool)
    for side in sides:
        pattern = np.kron(pattern, np.abs(np.subtract.outer(*2 * [np.arange(side)])) <= reach)
    return pattern


def scattered(rng):
    size = rng.integers(2, 150)
    return (rng.random((size, size)) < rng.uniform(0.5, 4) / size) | np.eye(size, dtype=bool)


def mesh(rng):
    return grid(rng.integers(3, 8, 3)) if rng.random() < 0.5 else grid(rng.integers(3, 18, 2), 2)


def dense(rng):
    return np.ones(2 * [rng.choice([2, 12, 13, 48, 49, 130])], bool)


def single(rng):
    return np.ones((1, 1), bool)


def disconnected(rng):
    parts = [kind(rng) for kind in rng.choice([scattered, dense, single], 4)]
    return linalg.block_diag(*parts)


def arrow(rng):
    pattern = grid([rng.integers(100, 300)])
    pattern[0] = pattern[:, 0] = True
    return pattern


def one_sided(rng):
    return np.triu(mesh(rng)) if rng.random() < 0.5 else np.tril(scattered(rng))


def empty_diagonal(rng):
    """Each unknown has a twin to pivot with, as in a Hamiltonian system."""
    pattern = np.kron(grid(rng.integers(1, 9, 2)), np.ones((2, 2), bool))
    return pattern & ~np.eye(len(pattern), dtype=bool)


def saddle_point(rng):
    """Two velocities and a pressure at each point, with no entry between pressures."""
    return np.kron(grid(rng.integers(1, 9, 2)), np.array([[1, 1, 1], [1, 1, 1], [1, 1, 0]], bool))


PATTERNS = (
    scattered,
    mesh,
    dense,
    single,
    disconnected,
    arrow,
    one_sided,
    empty_diagonal,
    saddle_point,
)


def random_matrix(rng, pattern, dtype, symmetry):
    """Indefinite, with random entries. One that is general keeps a one-sided pattern."""
    matrix = gaussian(rng, pattern.shape, dtype) * pattern
    if symmetry == "general":
        return matrix + 2 * np.diag(
            np.diag(pattern) * rng.choice([-1, 1], len(pattern)) * pattern.sum(axis=1) ** 0.5
        )
    return matrix + (matrix.T if symmetry == "symmetric" else matrix.conj().T)


def factored(terms, weights, dtype, symmetry, analysis=None):
    """The status, and the factor of Σ weights[j] terms[j]."""
    terms = [sparse.csr_array(term) for term in terms]
    kind = native.RealFactor if dtype is float else native.ComplexFactor
    factor = kind(analysis or analyse(terms), getattr(native.Symmetry, symmetry))
    return refactored(factor, terms, weights, symmetry), factor


def refactored(factor, terms, weights, symmetry):
    rows = [Sparse(sparse.csr_array(term)).compiled for term in terms]
    columns = [Sparse(sparse.csr_array(term.T)).compiled for term in terms]
    return factor.factor(weights, rows, columns if symmetry == "general" else [])


def solved(factor, sides, transposed=False):
    solutions = np.full_like(sides, np.nan)
    factor.solve(sides.view(float), solutions.view(float), transposed)
    return solutions
