"""Matrix functions whose eigenvalues, and their conditioning, are known by construction."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

# Past this size the disguise keeps the matrices sparse.
LARGEST_DENSE = 100
# The norm of the inverse of [[1, 1], [0, 1]].
SHEAR_GROWTH = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Spectrum:
    """T(z) = Σ fⱼ(z) matrices[j], with fⱼ = zʲ unless `functions` are given.

    Attributes:
        values: The finite eigenvalues, each repeated by its algebraic multiplicity.
        orders: The size of each one's Jordan block.
        gains: Near each, ‖T(z)⁻¹‖ ≲ gain / |z − value|^order.
        exact: Whether `values` belong to the matrices as stored, and not only before rounding.
        evaluation: The rounding in `values` themselves, where they come from a closed form.
        standard: Whether T(z) = A − z I, to be posed without a second matrix.
        note: How the matrices were made, for a replay.
    """

    matrices: list
    values: np.ndarray
    orders: np.ndarray
    gains: np.ndarray
    functions: list | None = None
    exact: bool = False
    evaluation: float = 0.0
    standard: bool = False
    note: str = ""

    @property
    def size(self):
        return self.matrices[0].shape[0]

    @property
    def linear(self):
        return self.functions is None and len(self.matrices) == 2

    def coefficients(self, z):
        """fⱼ(z), a row for each j."""
        z = np.asarray(z, complex)
        if self.functions is None:
            return np.array([z**j for j in range(len(self.matrices))])
        return np.array([[f(point) for point in z] for f in self.functions], complex)


def jordan_form(blocks, real, symmetric=False):
    """A − z B with one Jordan block for each (value, order). A value may be infinite.

    If `real`, a value off the axis brings its conjugate. Reversing the rows of each block
    makes both matrices symmetric, and B indefinite.
    """
    a_blocks, b_blocks, values, orders = [], [], [], []
    for value, order in blocks:
        value = complex(value)
        a, b, copies = np.eye(order), np.eye(order, k=1), []
        if np.isfinite(value) and real and value.imag:
            rotation = [[value.real, value.imag], [-value.imag, value.real]]
            a, b = np.kron(a, rotation) + np.kron(b, np.eye(2)), np.eye(2 * order)
            copies = [value, value.conjugate()] * order
        elif np.isfinite(value):
            a, b, copies = (value.real if real else value) * a + b, a, [value] * order
        a_blocks.append(a[::-1] if symmetric else a)
        b_blocks.append(b[::-1] if symmetric else b)
        values += copies
        orders += [order] * len(copies)
    matrices = [linalg.block_diag(*a_blocks), -linalg.block_diag(*b_blocks)]
    return Spectrum(
        matrices, np.array(values, complex), np.array(orders, int), np.ones(len(values)), exact=True
    )


def _in_pairs(rng, size, two_by_two):
    """A sparse matrix that acts on random disjoint pairs of unknowns."""
    blocks = [two_by_two() for _ in range(size // 2)] + [np.eye(1)] * (size % 2)
    order = rng.permutation(size)
    return sparse.csr_array(linalg.block_diag(*blocks)[np.ix_(order, order)])


def random_unitary(rng, size, real):
    if size <= LARGEST_DENSE:
        entries = rng.standard_normal((2, size, size))
        return np.linalg.qr(entries[0] if real else entries[0] + 1j * entries[1])[0]

    def rotation():
        angle, phase = rng.uniform(0, 2 * np.pi, 2)
        sine = np.sin(angle) * (1 if real else np.exp(1j * phase))
        return np.array([[np.cos(angle), sine], [-np.conj(sine), np.cos(angle)]])

    return (_in_pairs(rng, size, rotation) @ _in_pairs(rng, size, rotation)).toarray()


def _random_basis(rng, size, real, style):
    """An invertible matrix, and a bound on the norm of its inverse."""
    if style == "permutation":
        return np.eye(size)[rng.permutation(size)], 1.0
    if style == "shear":
        unit = 1 if real else 1j
        first, second = (_in_pairs(rng, size, lambda: [[1, unit], [0, 1]]) for _ in range(2))
        return (first @ second).toarray(), SHEAR_GROWTH**2
    stretch = 2.0 ** rng.uniform(0, 2 * (style == "stretch"), size)
    return stretch[:, None] * random_unitary(rng, size, real), 1.0


def _shears_exactly(matrix):
    """Whether sums of a few entries fit the 53 bits of a double."""
    return np.abs(matrix).max() < 2**14 and np.array_equal(np.round(matrix * 2**32), matrix * 2**32)


def disguised(rng, spectrum, real, structure="general", exact=False):
    """P T(z) Q, for random well-conditioned P and Q.

    The structure "symmetric" takes P = Qᵀ, "hermitian" and "congruent" P = Qᴴ, and
    "standard" P = Q⁻¹.
    With `exact`, P and Q have whole entries.
    """
    styles = ["permutation", "shear", "shear"] + ([] if exact else ["unitary", "stretch"] * 2)
    style = rng.choice(styles)
    if structure == "standard" and style != "permutation":
        style = "permutation" if exact else "unitary"
    q, q_growth = _random_basis(rng, spectrum.size, real, style)
    if structure == "general":
        p, p_growth = _random_basis(rng, spectrum.size, real, style)
    else:
        p, p_growth = (q.T if structure == "symmetric" else q.conj().T), q_growth
    if spectrum.size > LARGEST_DENSE:
        p, q = sparse.csr_array(p), sparse.csr_array(q)
    matrices = [p @ matrix @ q for matrix in spectrum.matrices]
    if structure == "standard":
        matrices[1] = -np.eye(spectrum.size)
    elif structure in ("symmetric", "hermitian"):
        matrices = [(m + (m.T if structure == "symmetric" else m.conj().T)) / 2 for m in matrices]
    unrounded = style == "permutation" or (
        style == "shear" and all(map(_shears_exactly, spectrum.matrices))
    )
    return replace(
        spectrum,
        matrices=matrices,
        gains=spectrum.gains * p_growth * q_growth,
        exact=spectrum.exact and unrounded,
        standard=structure == "standard",
        note=f"{spectrum.note} {'real' if real else 'complex'} {structure}, by {style}".strip(),
    )


def random_pencil(rng, blocks, real, exact=False):
    """A pencil with these Jordan blocks, of any structure that they allow."""
    structures = ["general", "general", "symmetric"]
    if all(np.isfinite(value) for value, _ in blocks):
        structures.append("standard")
    if all(np.imag(value) == 0 and order == 1 for value, order in blocks):
        structures += ["hermitian"] * 3
    structure = rng.choice(structures)
    core = jordan_form(blocks, real, symmetric=structure == "symmetric")
    return disguised(rng, core, real, structure, exact)


def triangular(diagonal, above):
    """diag(diagonal) + above − z I, for distinct diagonal entries."""
    size = len(diagonal)
    a = np.diag(diagonal) + np.triu(above, 1)
    right = np.eye(size, dtype=a.dtype)
    for j in range(1, size):
        right[:j, j] = linalg.solve_triangular(a[:j, :j] - a[j, j] * np.eye(j), -a[:j, j])
    left = linalg.solve_triangular(right, np.eye(size))
    gains = np.linalg.norm(right, axis=0) * np.linalg.norm(left, axis=1)
    values = np.asarray(diagonal, complex)
    return Spectrum([a, -np.eye(size)], values, np.ones(size, int), gains, exact=True)


def toeplitz(size, diagonal, coupling, skew):
    """Convection–diffusion: the tridiagonal (coupling / skew, diagonal, coupling skew)."""
    a = diagonal * np.eye(size) + coupling * (skew * np.eye(size, k=1) + np.eye(size, k=-1) / skew)
    index = np.arange(1, size + 1)
    modes = np.sin(np.outer(index, index) * np.pi / (size + 1)) * np.sqrt(2 / (size + 1))
    growth = float(skew) ** (index - size / 2)[:, None]
    gains = np.linalg.norm(modes * growth, axis=0) * np.linalg.norm(modes / growth, axis=0)
    values = diagonal + 2 * coupling * np.cos(index * np.pi / (size + 1)) + 0j
    orders, evaluation = np.ones(size, int), 8 * np.finfo(float).eps * np.abs(values).max()
    return Spectrum([a, -np.eye(size)], values, orders, gains, exact=True, evaluation=evaluation)


def stokes(rng, values, constraints, real):
    """[[K, G], [Gᴴ, 0]] − z [[I, 0], [0, 0]], where K has these real values on the kernel of Gᴴ."""
    free, velocities = len(values), len(values) + constraints
    stiffness = np.diag(np.append(values, rng.uniform(1, 5, constraints)))
    stiffness[free:, :free] = rng.standard_normal((constraints, free)) / np.sqrt(velocities)
    stiffness[:free, free:] = stiffness[free:, :free].T
    basis = random_unitary(rng, velocities, real)
    gradient = basis[:, free:] * rng.uniform(1, 2, constraints)
    zero = np.zeros((constraints, constraints))
    a = np.block([[basis @ stiffness @ basis.conj().T, gradient], [gradient.conj().T, zero]])
    b = linalg.block_diag(np.eye(velocities), zero)
    # The pressure is no longer than the part of K u that it balances.
    gains = 1 + np.sum(stiffness[free:, :free] ** 2, axis=0)
    matrices = [(a + a.conj().T) / 2, -b]
    return Spectrum(matrices, values + 0j, np.ones(free, int), gains, note="Stokes")


def diagonal_polynomial(roots, degree):
    """diag(pᵢ(z)), where the monic pᵢ has roots[i], which may be fewer than `degree`."""
    diagonals = np.zeros((degree + 1, len(roots)), complex)
    values, orders, gains = [], [], []
    for i, own in enumerate(map(np.asarray, roots)):
        diagonals[: len(own) + 1, i] = np.atleast_1d(np.poly(own))[::-1]
        values += list(own)
        orders += [np.sum(own == root) for root in own]
        gains += [1 / np.prod(np.abs(own[own != root] - root)) for root in own]
    matrices = [np.diag(row) for row in (diagonals if diagonals.imag.any() else diagonals.real)]
    return Spectrum(matrices, np.array(values, complex), np.array(orders, int), np.array(gains))


def hermitian_diagonal(a, b):
    """diag(a) − z diag(b), for real entries. A zero in b is an infinite eigenvalue."""
    values, finite = a[b != 0] / b[b != 0] + 0j, np.abs(b[b != 0])
    return Spectrum(
        [np.diag(a), -np.diag(b)], values, np.ones(len(values), int), 1 / finite, exact=True
    )


def graded_tensor_mesh(cells, power):
    """Trilinear elements in a held cube, graded alike along each axis: most values are sixfold."""
    h = np.diff(np.linspace(0, 1, cells + 1) ** power)
    stiffness, mass = (
        sparse.diags_array(
            [beside[1:-1], own[:-1] + own[1:], beside[1:-1]], offsets=[-1, 0, 1]
        ).toarray()
        for own, beside in ((1 / h, -1 / h), (h / 3, h / 6))
    )
    line, modes = linalg.eigh(stiffness, mass)
    terms = [[stiffness if axis == j else mass for axis in range(3)] for j in range(4)]
    *parts, b = (np.kron(np.kron(x, y), z) for x, y, z in terms)
    values = np.add.outer(np.add.outer(line, line), line).ravel() + 0j
    gains = np.full(len(values), np.linalg.norm(modes, 2) ** 6)
    return Spectrum(
        [sum(parts), -b], values, np.ones(len(values), int), gains, note=f"graded as x^{power:.1f}"
    )
