"""The two-sided Rayleigh quotient of an invariant pair, with a bound on its error.

A right pair (X, S) has the residual R = Σ Aⱼ X fⱼ(S); a left one (Y, S′) has L = Σ Aⱼᵀ Y fⱼ(S′).
Let G be the divided difference of Yᵀ T(z) X between S′ᵀ and S: for one eigenvalue, yᵀ T′(λ) x. Then
S − G⁻¹YᵀR has the true eigenvalues, but for G⁻¹Lᵀ δX, where δX is the error in X.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import block_diag

from rim_dolfinx._eigenpairs.bounds import SMALL, plain_rounding, second_order_drift, split_sizes
from rim_dolfinx._kernel.products import column_major, row_major
from rim_dolfinx._shifted.coefficients import Expansion
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.tall import product


@dataclass(frozen=True)
class InvariantPair:
    """Vectors X and a matrix S = center + offsets, with Σ Aⱼ X fⱼ(S) near zero.

    Attributes:
        angle: The relative error of X, as its examiner estimates it.
        error: Likewise, the error of S.
        length: The size of the box or circle that it came from.
        coupling: The error that its neighbours' vectors, mixed into X and Y, leave in a quotient.
    """

    vectors: np.ndarray
    center: complex
    offsets: np.ndarray
    angle: float
    error: float
    length: float
    coupling: float = 0.0

    @classmethod
    def of(
        cls, vectors: np.ndarray, matrix: np.ndarray, angle: float, error: float, length: float
    ) -> InvariantPair:
        center = np.trace(matrix).item() / len(matrix)
        offsets = matrix - center * np.eye(len(matrix))
        return cls(vectors, center, offsets, angle, error, length)


@dataclass(frozen=True)
class Quotient:
    """The eigenvalues of center + offsets are those of T that belong to a pair.

    Attributes:
        pair: The right pair.
        left: Y, scaled so that G = 1.
        products: The Aⱼ X.
        weights: The fⱼ(S).
        arithmetic: The error that rounding in the products leaves in `offsets`.
        drift: The error that the errors of X and Y leave.
        first_order: What `drift` would be if X were a mere mixture of nearby eigenvectors.
        rounding: How far the rounding of the matrices' entries may have moved `offsets`.
        normwise: The same for errors of the size of the matrices' largest entries.
    """

    pair: InvariantPair
    left: np.ndarray
    products: list[np.ndarray]
    weights: np.ndarray
    center: complex
    offsets: np.ndarray
    arithmetic: float
    drift: float
    first_order: float
    rounding: float
    normwise: float

    @property
    def error(self) -> float:
        return self.arithmetic + self.drift


def quotients(
    operator: Operator,
    pairs: list[InvariantPair],
    lefts: list[InvariantPair | None],
    depth: int = 0,
) -> Iterator[Quotient]:
    """The quotient of each pair, with so many levels of the split product.

    Without a left pair, X stands in for Y: exactly so if T is symmetric or Hermitian.
    """
    terms = range(len(operator.matrices))
    block = _side_by_side([pair.vectors for pair in pairs])
    products = [column_major(operator.term(j, block, depth)) for j in terms]
    block = np.abs(block)
    magnitudes = [column_major(operator.magnitudes(j, block)) for j in terms]
    ends = list(accumulate(len(pair.offsets) for pair in pairs))

    def quotient(number: int, pair: InvariantPair) -> Quotient:
        columns = slice(ends[number] - len(pair.offsets), ends[number])
        own = [part[:, columns] for part in products]
        if operator.real and np.isrealobj(pair.vectors):
            own = [part.real for part in own]
        sizes = [part[:, columns] for part in magnitudes]
        return _quotient(operator, pair, lefts[number], own, sizes, depth)

    found = [quotient(number, pair) for number, pair in enumerate(pairs)]
    couplings = _couplings(operator, found, products) if len(found) > 1 else [0.0]
    for number, (one, coupling) in enumerate(zip(found, couplings, strict=True)):
        matters = coupling > SMALL * one.drift
        yield quotient(number, replace(one.pair, coupling=coupling)) if matters else one


def _couplings(
    operator: Operator, found: list[Quotient], products: list[np.ndarray]
) -> list[float]:
    """The part of each Lᵀ δX that lies along the other pairs: Σ (LᵀX′)(Y′ᵀR) over their gaps."""
    y, counts = np.vstack([one.left.T for one in found]), [len(one.offsets) for one in found]
    projected = operator.rows.sum(np.array([y @ block for block in products]))
    weights = np.array([block_diag(*f) for f in zip(*(one.weights for one in found), strict=True)])
    left, right = np.sum(weights @ projected, axis=0), np.sum(projected @ weights, axis=0)
    centers = np.repeat([one.center for one in found], counts)
    gaps = centers[:, None] - centers
    shares = left / np.where(gaps == 0, np.inf, gaps)
    return [_norm(shares[a:b] @ right[:, a:b]) for a, b in pairwise([0, *accumulate(counts)])]


def residual(operator: Operator, pair: InvariantPair) -> np.ndarray:
    """R, in all the precision there is."""
    series = operator.coefficients.expansion(pair.center, pair.length)
    taylor = series.terms.real if operator.real and np.isrealobj(pair.vectors) else series.terms
    terms = range(len(operator.matrices))
    products = [operator.term(j, pair.vectors, operator.deepest) for j in terms]
    return _combined(products, _values(taylor, pair.offsets, series))


def _quotient(
    operator: Operator,
    pair: InvariantPair,
    left: InvariantPair | None,
    products: list[np.ndarray],
    magnitudes: list[np.ndarray],
    depth: int,
) -> Quotient:
    rows, count = operator.rows, len(pair.offsets)
    real = operator.real and np.isrealobj(pair.vectors)
    series = operator.coefficients.expansion(pair.center, pair.length)
    taylor = series.terms.real if real else series.terms
    y, dual, mismatch = _left_pair(operator, pair, left)
    if len(taylor) > 3:
        ratio = max(np.linalg.norm(pair.offsets), np.linalg.norm(dual)) / series.radius
        taylor = _truncated(taylor, operator.norms, float(ratio))
    values = _values(taylor, pair.offsets, series)
    misfit = _combined(products, values)

    projected = rows.sum(np.array([y.T @ block for block in [*products, misfit]]))
    derivatives = np.einsum("pj,jab->pab", taylor, projected[:-1])
    inverse = _inverse(_divided_difference(derivatives, dual, pair.offsets, series))
    correction = inverse @ projected[-1]

    norm = rows.norm
    x_norm, gain = norm(pair.vectors), _norm(inverse)
    if left is None and operator.mirrored:
        images, defect = products, norm(misfit) + np.abs(taylor[0]) @ operator.asymmetry * x_norm
    else:
        images = [operator.transposed.term(j, y, depth) for j in range(len(products))]
        defect = norm(_combined(images, _values(taylor, dual, series)))
    slopes = [(w, image) for w, image in zip(taylor[1], images, strict=True) if w]
    slope = (
        abs(slopes[0][0]) * norm(slopes[0][1])
        if len(slopes) == 1
        else norm(sum((w * image for w, image in slopes), 0 * y))
    )
    condition = slope / series.radius * x_norm * gain
    first_order = defect * x_norm * gain + condition * mismatch

    y = product(y, inverse.T)
    if real:
        y, correction = y.real, correction.real
    weights, y_sizes = np.abs(values), np.abs(y)
    entries = rows.sum(np.array([y_sizes.T @ block for block in magnitudes]))
    sensitivity = _norm(np.sum(entries @ weights, axis=0))
    arithmetic = plain_rounding(operator) * sensitivity
    if depth:
        sizes = [split_sizes(operator, j, depth, pair.vectors, p) for j, p in enumerate(products)]
        arithmetic = min(arithmetic, _norm(np.sum(rows.sum(y_sizes.T @ sizes) @ weights, axis=0)))
    step = _norm(correction)
    arithmetic = EPSILON * (
        2 * arithmetic + 2 * abs(pair.center) + count * _norm(pair.offsets) + step
    )
    noise = gain * _norm(np.einsum("j,jab->ab", series.noise, np.abs(projected[:-1])))

    # The norm bounds the eigenvalues, for far less.
    wide = count > 1 and np.linalg.norm(pair.offsets) > series.reach
    if wide and np.abs(np.linalg.eigvals(pair.offsets)).max() > series.reach:
        noise = np.inf
    rounding = float(ROUNDING * sensitivity + noise)
    bend = gain * _norm(derivatives[2]) / series.radius**2 if len(derivatives) > 2 else 0.0
    # The correction shows the examiner's error, where its own estimate fell short.
    shortfall = max(1, (step - arithmetic) / pair.error if pair.error else 1)
    angle = pair.angle * shortfall
    drift = 2 * (pair.error + step)
    # X stands in poorly for an ill-conditioned Y, unless that is what Y is.
    doubt = left.angle if left else 0.0 if operator.mirrored else angle * condition
    if max(angle, doubt, bend * step) < SMALL:
        error = pair.error * shortfall
        second = second_order_drift((angle, doubt), error, first_order, rounding, bool(left))
        drift = min(drift, 2 * (max(second, pair.coupling) + bend * step**2))
    else:
        correction = 0 * correction
        # The examiner's estimate is blind to rounding. Only the left pair's value can show it.
        drift = max(drift, 2 * mismatch if left else 0)
    y_norm = norm(y)
    return Quotient(
        pair=pair,
        left=y,
        products=products,
        weights=values,
        center=pair.center,
        offsets=pair.offsets - correction,
        arithmetic=float(arithmetic + noise),
        drift=float(drift),
        first_order=float(first_order),
        rounding=rounding,
        normwise=float(ROUNDING * (np.abs(taylor[0]) @ operator.norms) * x_norm * y_norm / count),
    )


def _left_pair(
    operator: Operator, pair: InvariantPair, left: InvariantPair | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Y, S′ less the right pair's centre, and how far apart the two pairs' values are."""
    if left is not None:
        y, center, offsets = left.vectors, left.center, left.offsets
    elif operator.symmetric:
        y, center, offsets = pair.vectors, pair.center, pair.offsets
    elif operator.hermitian:
        y, center, offsets = pair.vectors.conj(), pair.center.conjugate(), pair.offsets.conj()
    else:
        y, center, offsets = pair.vectors.conj(), pair.center, pair.offsets.T
    return y, offsets + (center - pair.center) * np.eye(len(offsets)), abs(center - pair.center)


def _truncated(taylor: np.ndarray, norms: np.ndarray, ratio: float) -> np.ndarray:
    """Without the high powers that no precision would show, at this share of the radius."""
    if not ratio < 1:
        return taylor
    sizes = np.abs(taylor[1:]) @ norms * ratio ** np.arange(len(taylor) - 1)
    return taylor[: 2 + np.flatnonzero(sizes > EPSILON**2 * sizes[0]).max(initial=1)]


def _values(taylor: np.ndarray, offsets: np.ndarray, series: Expansion) -> np.ndarray:
    """The fⱼ(S)."""
    powers = [np.eye(len(offsets))]
    for _ in taylor[1:]:
        powers.append(powers[-1] @ offsets / series.radius)
    return np.asarray(np.einsum("pj,pab->jab", taylor, np.array(powers)))


def _divided_difference(
    derivatives: np.ndarray, dual: np.ndarray, offsets: np.ndarray, series: Expansion
) -> np.ndarray:
    """Σₚ Σ (S′ᵀ)ᵃ Mₚ Sᵇ over a + b = p − 1, by Horner's rule on both sides."""
    tail = total = 0 * derivatives[0]
    for term in derivatives[:0:-1]:
        tail = term + tail @ offsets / series.radius
        total = tail + dual.T @ total / series.radius
    return np.asarray(total / series.radius)


def _combined(blocks: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    parts = [product(block, weight) for block, weight in zip(blocks, weights, strict=True)]
    return np.asarray(sum(parts[1:], parts[0]))


def _side_by_side(blocks: list[np.ndarray]) -> np.ndarray:
    return row_major(np.vstack([block.T for block in blocks]).T)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Huge, and not an error, where the left vectors miss the right ones."""
    if matrix.size == 1 and 0 < abs(matrix.item()) < np.inf:
        return 1 / matrix
    left, singular, right = np.linalg.svd(matrix)
    floor = EPSILON**2 * singular[0] or np.finfo(float).tiny ** 0.25
    return np.asarray(right.conj().T / np.maximum(singular, floor) @ left.conj().T)


def _norm(matrix: np.ndarray) -> float:
    if matrix.size == 1:
        return float(abs(matrix.item()))
    if not np.isfinite(matrix).all():
        return float(np.abs(matrix).max())
    return float(np.linalg.norm(matrix, 2))
