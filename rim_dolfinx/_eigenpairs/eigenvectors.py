"""The vectors of one eigenvalue, checked against the matrices as the user gave them."""

from dataclasses import replace
from functools import reduce
from operator import add, mul

import numpy as np

from rim_dolfinx._eigenpairs.clusters import DEPENDENT
from rim_dolfinx._eigenpairs.rayleigh import Quotient
from rim_dolfinx._eigenpairs.standard import GOOD, Eigenvalue, Standard
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING
from rim_dolfinx._shifted.operator import Operator
from rim_dolfinx._shifted.tall import inner, product, triangular_factor

# Where every term vanishes to this degree the backward error is 0/0: measure against T nearby.
VANISHING = 1e-9


def with_vectors(
    operator: Operator,
    standard: Standard,
    quotient: Quotient,
    one: Eigenvalue,
    right: np.ndarray,
    left: np.ndarray,
    orthogonal: bool = False,
) -> Eigenvalue:
    """The eigenvalue with its vectors and their backward errors.

    Args:
        operator: The problem.
        standard: Says which vectors to keep.
        quotient: Holds the bases of right and left vectors.
        one: The eigenvalue.
        right: Its eigenvectors in the right basis. A Jordan block has fewer than it has copies.
        left: Its eigenvectors in the left basis.
        orthogonal: Whether to combine them into vectors that are orthogonal in the user's unknowns.
    """
    basis = quotient.pair.vectors
    real = operator.real and not one.value.imag
    if real and (np.iscomplexobj(basis) or np.iscomplexobj(right)):
        turn = _real_gauge(operator, product(basis, right))
        right, left = right @ turn, left @ np.linalg.pinv(turn).T

    def combined(block: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        block = product(block, coefficients)
        return np.asfortranarray(block.real) if real else block

    x = combined(basis, right)
    if orthogonal:
        turn = orthogonalising_turn(operator, x)
        x, right, left = product(x, turn), right @ turn, left @ turn.conj()
    point = np.array([one.value])
    weights = operator.coefficients(point)[0]
    weights = weights.real if real else weights
    residual = combined(reduce(add, map(mul, weights, quotient.products)), right)
    if orthogonal:  # the turn cancels most digits of the products that are in hand
        residual = operator.apply(weights, x)
    if operator.scaling is not None:
        residual /= operator.scaling[:, :1]
    size = np.abs(weights) @ operator.original_norms
    slopes = operator.coefficients.derivatives(point, min(one.scale, quotient.pair.length))[0]
    if size < VANISHING * (nearby := one.scale * (np.abs(slopes) @ operator.original_norms)):
        size = nearby
    defects = operator.rows.norms(residual) / operator.rows.norms(operator.unscaled(x))
    copies = np.arange(one.copies) % x.shape[1]
    errors = np.where(np.isnan(defects), np.inf, defects / (size or 1.0))[copies]
    one = replace(one, errors=errors)
    if standard.vectors:
        one = replace(one, vectors=operator.unscaled(x)[:, copies])
    defective = x.shape[1] < one.copies
    if not (standard.left or defective):
        return one

    y = -combined(quotient.left, left).conj()
    terms = (abs(w) * operator.magnitudes(j, np.abs(x)) for j, w in enumerate(weights))
    conditions = operator.rows.sum(np.sum(np.abs(y) * sum(terms), axis=0))
    if defective:
        one = replace(one, provisional=not _is_within_rounding(operator, weights, x, y, conditions))
        conditions = np.full(one.copies, np.inf)
    elif one.copies > 1:
        conditions = np.full(one.copies, joint_condition(operator, weights, x, y))
    if not standard.left:
        return one
    kept = operator.unscaled(y, left=True)[:, copies] if standard.vectors else None
    error = _left_defect(operator, weights, y) / (size or 1.0)
    return replace(one, left=kept, conditions=conditions, left_error=error)


def orthogonalising_turn(operator: Operator, x: np.ndarray) -> np.ndarray:
    """The unitary matrix that makes these vectors orthogonal in the user's unknowns."""
    return np.linalg.svd(triangular_factor(operator.rows, operator.unscaled(x)))[2].conj().T


def lost_independence(operator: Operator, one: Eigenvalue) -> bool:
    """Whether undoing the balancing has left the vectors of its copies nearly dependent."""
    if operator.scaling is None or one.vectors is None or one.copies == 1:
        return False
    gram = operator.rows.sum(inner(one.vectors, one.vectors))
    lengths = np.sqrt(gram.diagonal().real)
    cosines = gram / lengths / lengths[:, None]
    return bool(np.isfinite(cosines).all() and np.linalg.eigvalsh(cosines)[0] < DEPENDENT**2)


def _left_defect(operator: Operator, weights: np.ndarray, y: np.ndarray) -> float:
    """The largest ‖yᴴT‖/‖y‖, in the user's unknowns."""
    residual = operator.transposed.apply(weights, y.conj())
    if operator.scaling is not None:
        residual = residual / operator.scaling[:, 1:]
    with np.errstate(all="ignore"):
        defects = operator.rows.norms(residual) / operator.rows.norms(operator.unscaled(y, True))
    return float(np.nan_to_num(defects, nan=np.inf).max())


def joint_condition(operator: Operator, weights: np.ndarray, x: np.ndarray, y: np.ndarray) -> float:
    """How far a relative change in the entries can move any copy of a semisimple eigenvalue.

    That is the largest |Y u|ᵀ |T| |X v| for unit u and v, given yᵢᴴ T′ xⱼ = ±δᵢⱼ. The
    Cauchy–Schwarz inequality bounds it, with the rows' lengths as weights, alike for any basis.
    """
    total = operator.rows.sum
    squares, directions = np.linalg.eigh(total(inner(x, x)))
    lengths = np.sqrt(np.maximum(squares, EPSILON**2 * squares.max()))
    x, y = x @ (directions / lengths), y @ (directions * lengths)
    norms = []
    for side, block, partner in (operator, y, x), (operator.transposed, x, y):
        own, other = (np.linalg.norm(part, axis=1)[:, None] for part in (block, partner))
        sums = sum(abs(w) * side.magnitudes(j, other) for j, w in enumerate(weights))
        scaled = block * np.sqrt(sums / np.where(own > 0, own, 1))
        norms.append(np.linalg.eigvalsh(total(inner(scaled, scaled)))[-1])
    return float(np.sqrt(np.prod(norms)))


def _is_within_rounding(
    operator: Operator, weights: np.ndarray, x: np.ndarray, y: np.ndarray, sizes: np.ndarray
) -> bool:
    """Whether rounding the entries could make yᴴ T x vanish, as it does at an eigenvalue.

    Distinct eigenvalues with nearly parallel vectors can look like a ring, but fail this.
    """
    rows = operator.rows
    residual = operator.residual((weights, 0 * weights), 0 * x, x, operator.deepest)
    defects = np.abs(rows.sum(np.sum(y.conj() * residual, axis=0)))
    # Where the entries that count are zero, the vectors' own errors remain.
    floor = GOOD * (np.abs(weights) @ operator.norms) * rows.norms(x) * rows.norms(y)
    return bool(np.all(defects <= 2 * ROUNDING * (sizes + floor)))


def _real_gauge(operator: Operator, block: np.ndarray) -> np.ndarray:
    """The combinations that make real a complex basis of a real subspace."""
    gram, crossed = operator.rows.sum(np.array([inner(block, block), inner(block, block.conj())]))
    mirror, identity = np.linalg.lstsq(gram, crossed)[0], np.eye(len(gram))
    # Twice the real and the imaginary parts of the columns.
    parts = np.hstack([identity + mirror, 1j * (mirror - identity)])
    directions = np.linalg.eigh((parts.conj().T @ gram @ parts).real)[1]
    return np.asarray(parts @ directions[:, len(gram) :] / 2)
