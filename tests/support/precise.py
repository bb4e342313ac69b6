"""Eigenvalues of stored matrices in double-double arithmetic, by none of the product's code."""

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

EPSILON = np.finfo(float).eps


def _halves(x):
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


def _add_product(total, a, x, x_halves):
    """total += a · x for a real a, where total is a pair (high, low)."""
    high, low = total
    (a1, a2), (x1, x2), product = _halves(a), x_halves, a * x
    summed = high + product
    part = summed - high
    low += (high - (summed - part)) + (product - part)
    low += ((a1 * x1 - product) + a1 * x2 + a2 * x1) + a2 * x2
    high[:] = summed


def product(matrix, block):
    """matrix @ block as a pair (high, low), one entry of every row at a time."""
    matrix = sparse.csr_array(matrix)
    lengths = np.diff(matrix.indptr)
    order = np.argsort(-lengths, kind="stable")
    high = np.zeros(block.shape, np.result_type(matrix.dtype, block.dtype))
    low, halves = np.zeros_like(high), _halves(block)
    for slot in range(lengths.max(initial=0)):
        count = np.sum(lengths > slot)
        entries = matrix.indptr[order[:count]] + slot
        a, columns = matrix.data[entries, None], matrix.indices[entries]
        x, total = (block[columns], [half[columns] for half in halves]), (high[:count], low[:count])
        _add_product(total, a.real, *x)
        if np.iscomplexobj(a):
            _add_product(total, a.imag, 1j * x[0], [1j * half for half in x[1]])
    return high[np.argsort(order)], low[np.argsort(order)]


def residual(matrices, z, block):
    """Σ zʲ matrices[j] block by Horner's rule, rounded once."""
    block = block.astype(np.result_type(block, z, *(matrix.dtype for matrix in matrices)))
    high, low = product(matrices[-1], block)
    for matrix in matrices[-2::-1]:
        total = product(matrix, block)
        total[1][:] += z * low
        _add_product(total, np.real(z), high, _halves(high))
        if np.imag(z):
            _add_product(total, np.imag(z), 1j * high, _halves(1j * high))
        high, low = total
    return high + low


def slope(matrices, z):
    return sum(j * z ** (j - 1) * matrix for j, matrix in enumerate(matrices) if j)


def rayleigh_values(matrices, z, right, left):
    """The eigenvalues near z that belong to these bases; their errors enter as a product."""
    shifts = np.linalg.solve(
        left.T @ (slope(matrices, z) @ right), left.T @ residual(matrices, z, right)
    )
    return z - np.linalg.eigvals(shifts)


def clusters_of(values, reach):
    count, labels = connected_components(np.abs(values[:, None] - values) <= reach[:, None] + reach)
    return [np.flatnonzero(labels == label) for label in range(count)]


def cluster_near(matrices, z, count, offset):
    """The `count` semisimple eigenvalues of dense matrices that are far the nearest to z."""
    shifted = sum((z + offset) ** j * matrix for j, matrix in enumerate(matrices))
    factor, derivative = linalg.lu_factor(shifted), slope(matrices, z)
    right = left = np.random.default_rng(0).standard_normal((len(shifted), count))
    for _ in range(8):
        right = np.linalg.qr(linalg.lu_solve(factor, derivative @ right)).Q
        left = np.linalg.qr(linalg.lu_solve(factor, derivative.T @ left, trans=1)).Q
    return rayleigh_values(matrices, z, right, left)


def _exact_roots(parts):
    """The eigenvalues of a small sum of matrices, by Faddeev and LeVerrier in whole numbers."""
    size, unit = len(parts[0]), 2.0 ** (np.frexp(np.abs(parts[0]).max())[1] - 120)
    whole = np.frompyfunc(int, 1, 1)
    re, im = (sum(whole(side(part) / unit) for part in parts) for side in (np.real, np.imag))
    identity = np.eye(size, dtype=int).astype(object)
    x, y, coefficients = identity, 0 * identity, [(1, 0)]
    for k in range(1, size + 1):
        x, y = re @ x - im @ y, re @ y + im @ x
        coefficients.append((-np.trace(x) // k, -np.trace(y) // k))
        x, y = x + coefficients[-1][0] * identity, y + coefficients[-1][1] * identity
    # In units of the largest root, so that no coefficient overflows.
    bits = max(max(map(abs, pair)).bit_length() // k for k, pair in enumerate(coefficients) if k)
    scaled = [complex(*(c / 2 ** (bits * k) for c in pair)) for k, pair in enumerate(coefficients)]
    return np.roots(scaled) * 2.0**bits * unit


def split_block(matrices, z, count, gap):
    """The `count` eigenvalues about z, of any Jordan structure, that are `gap` from all others.

    The quotient of their invariant subspaces is corrected with an exact residual, which leaves the
    square of the rounding. Returns them, and how far two such computations are apart.
    """
    size, degree = len(matrices[0]), len(matrices) - 1
    a, b = np.eye(size * degree, k=size, dtype=complex), np.eye(size * degree, dtype=complex)
    a[-size:], b[-size:, -size:] = np.hstack(matrices[:-1]), -matrices[-1]
    answers = []
    for seed in 0, 1:
        factor = linalg.lu_factor(a - (z + gap / 4 * 1j ** (seed + 0.3)) * b)
        right = left = np.random.default_rng(seed).standard_normal((len(a), count))
        for _ in range(60):
            right = np.linalg.qr(linalg.lu_solve(factor, b @ right)).Q
            left = np.linalg.qr(linalg.lu_solve(factor, b.T @ left, trans=1)).Q
        high, low = product(b, right)
        gram, defect = left.T @ high, product(a, right)
        small = np.linalg.solve(gram, left.T @ defect[0])
        turned = [part.T for part in product(small.T, high.T.copy())]
        defect = (defect[0] - turned[0]) + (defect[1] - turned[1] - low @ small)
        parts = small, -z * np.eye(count), np.linalg.solve(gram, left.T @ defect)
        answers.append(z + _exact_roots(parts))
    gaps = np.abs(answers[0][:, None] - answers[1])
    return answers[0], 10 * gaps[linear_sum_assignment(gaps)].max() + 4 * EPSILON * abs(z)


def lowest(a, b, count, shift):
    """The eigenvalues of a sparse pencil nearest a shift below them all.

    Returns:
        About `count` of them, ending at a gap; how far each moved in the last round, which is more
        than its error; and how far a relative change of ε in the entries moves each.
    """
    sizes = np.sqrt(abs(a - shift * b).max(axis=1).toarray().ravel())
    scale = sparse.diags_array(2.0 ** -np.round(np.log2(sizes)))
    a, b = (sparse.csr_array(scale @ matrix @ scale) for matrix in (a, b))
    factor = splu(sparse.csc_array(a - shift * b))
    symmetric = abs(a - a.T).max() <= 1e-14 * abs(a).max()
    sides = [_Side(a, b, factor.solve, count)]
    if not symmetric:
        sides.append(_Side(a.T, b.T, lambda x: factor.solve(x, "T"), count))

    values = None
    for last in False, False, False, True, True:
        right, left = sides[0], sides[-1]
        pencil = left.basis.T @ (right.a - shift * right.b), left.basis.T @ right.b
        theta, y, x = linalg.eig(pencil[1], pencil[0], left=True)
        # A projection from two sides can have spurious values, which no one-sided value is near.
        distances = np.abs(right.theta[:, None] - np.nan_to_num(theta, nan=0, posinf=0))
        order = linear_sum_assignment(distances)[1]
        order = order[np.argsort(-np.abs(theta[order]))]
        rough = shift + 1 / theta[order]
        gaps = np.diff(np.abs(rough - shift)) / np.abs(rough[1:] - shift)
        keep = count + int(np.argmax(gaps[count - 1 :] > 0.02))
        rough, x, y = rough[:keep], x[:, order[:keep]], y[:, order[:keep]].conj()
        if last:
            previous, values = values, np.zeros(keep, complex)
            xs, ys = right.basis @ x, left.basis @ y
            for members in clusters_of(rough, 1e-3 * np.abs(rough - shift)):
                z, own = rough[members].mean(), (xs[:, members], ys[:, members])
                z, own = (z, own) if rough[members].imag.any() else (z.real, [v.real for v in own])
                values[members] = rayleigh_values([a, -b], z, *own)
        for side, vectors in zip(sides, (x, y), strict=False):
            side.correct(rough, vectors)
    changes = np.abs(values[:, None] - previous).min(axis=1)
    entries = np.sum(abs(ys) * (abs(a) @ abs(xs) + abs(values) * (abs(b) @ abs(xs))), axis=0)
    moved = EPSILON * entries / np.abs(np.sum(ys * (b @ xs), axis=0))
    return values, changes + 2 * EPSILON * np.abs(values), moved


class _Side:
    """An orthonormal basis near the lowest eigenvectors, with its exact products."""

    def __init__(self, a, b, solve, count):
        self._a, self._b, self._solve = a, b, solve
        basis = np.random.default_rng(0).standard_normal((a.shape[0], 2 * count + 12))
        for _ in range(30):
            basis = np.linalg.qr(solve(b @ basis)).Q
        theta = np.linalg.eigvals(basis.T @ solve(b @ basis))
        self.theta = theta[np.argsort(-np.abs(theta))][: count + 4]
        self.basis, self.a, self.b = basis, sum(product(a, basis)), b @ basis

    def correct(self, values, vectors):
        """Add the preconditioned residuals of these Ritz pairs."""
        residuals = self.a @ vectors - (self.b @ vectors) * values
        block = self._solve(np.where(values.imag < 0, residuals.imag, residuals.real))
        for _ in range(2):
            block = np.linalg.qr(block - self.basis @ (self.basis.T @ block)).Q
        self.basis = np.hstack([self.basis, block])
        self.a = np.hstack([self.a, sum(product(self._a, block))])
        self.b = np.hstack([self.b, self._b @ block])


def polished(matrices, z, count):
    """Like `cluster_near`, where T(z) is too ill-conditioned for plain solves.

    Returns:
        The values, and how far they moved in the last of some corrections with exact residuals.
    """
    shifted = sum((z * (1 + 1e-7j)) ** j * matrix for j, matrix in enumerate(matrices))
    factor, derivative = linalg.lu_factor(shifted), slope(matrices, z)
    sides = []
    for trans, own in enumerate([matrices, [matrix.T for matrix in matrices]]):
        own, turned = (
            [sparse.csr_array(matrix) for matrix in own],
            derivative.T if trans else derivative,
        )
        block = np.random.default_rng(0).standard_normal((len(shifted), count))
        for _ in range(6):
            block = np.linalg.qr(linalg.lu_solve(factor, turned @ block, trans=trans)).Q
        sides.append((own, turned, block))
    (own, turned, right), (transposed, back, left) = sides
    values = np.full(count, z)
    for _ in range(6):
        before, values = values, rayleigh_values(own, values.mean(), right, left)
        blocks = []
        for trans, (terms, rate, block, dual) in enumerate(
            [(own, turned, right, left), (transposed, back, left, right)]
        ):
            defect = residual(terms, values.mean(), block)
            defect -= rate @ block @ np.linalg.solve(dual.T @ rate @ block, dual.T @ defect)
            step, along = (linalg.lu_solve(factor, b, trans=trans) for b in (defect, rate @ block))
            # Olsen's correction: take out what the nearly singular factor has magnified.
            step -= along @ np.linalg.solve(block.conj().T @ along, block.conj().T @ step)
            blocks.append(block - step)
        right, left = blocks
    doubt = np.abs(values[:, None] - before).min(axis=1).max() + 4 * EPSILON * abs(z)
    # T bends between the mean and each value, so Newton's method takes over from there.
    for _ in range(3):
        steps = [rayleigh_values(own, value, right, left) - value for value in values]
        values = values + [min(step, key=abs) for step in steps]
    return values, doubt
