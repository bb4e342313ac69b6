"""Residual inverse iteration (Neumaier) in extra precision, for what an examiner leaves doubtful.

It takes a factorization beside each eigenvalue. In return the vectors' errors are measured, where
an examiner can only estimate them, and estimates must grow with the condition number.
"""

from dataclasses import replace

import numpy as np

from rim_dolfinx._backends.factor import InexactSolveError, SingularShiftError
from rim_dolfinx._eigenpairs.eigenvectors import orthogonalising_turn
from rim_dolfinx._eigenpairs.probes import SAFETY
from rim_dolfinx._eigenpairs.rayleigh import InvariantPair, quotients, residual
from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solver import LEAST_GAIN, ShiftedSolver
from rim_dolfinx._shifted.tall import inner, product

# A few steps settle the scaled vectors. Scaling back can magnify the noise in their tails by 10²⁸⁰,
# of which each further step removes about seven digits.
MOST_STEPS = 48


def polished(
    solver: ShiftedSolver, right: InvariantPair, left: InvariantPair, gap: float
) -> tuple[InvariantPair, InvariantPair] | None:
    """The pairs of a semisimple cluster that is `gap` from all else; None unless they converge."""
    operator, start, previous = solver.operator, right.center, np.inf
    try:
        # Turned afterwards, the vectors would cancel in the entries that balancing has shrunk.
        turn = orthogonalising_turn(operator, right.vectors)
        right, left = _turned(right, turn), _turned(left, turn.conj())
        solver.move_to(start + np.sqrt(EPSILON).item() * (abs(start) or gap))
        sides = solver, solver.transposed()
        # The first steps can go astray where the neighbours' vectors are nearly parallel.
        for step in range(MOST_STEPS):
            exact = [replace(pair, angle=0.0, error=0.0) for pair in (right, left)]
            (quotient,) = quotients(operator, exact[:1], [exact[1]], operator.deepest)
            matrix = quotient.center * np.eye(len(quotient.offsets)) + quotient.offsets
            right = InvariantPair.of(right.vectors, matrix, 0.0, 0.0, right.length)
            left = replace(right, vectors=quotient.left, offsets=right.offsets.T)
            if not abs(right.center - start) < gap / 4:
                return None
            (right, one), (left, other) = map(_corrected, sides, (right, left))
            angle, unscaled = np.maximum(one, other).tolist()
            settled = angle <= EPSILON or previous / LEAST_GAIN <= angle < GOOD**2
            if (settled and unscaled < GOOD**2) or (step > MOST_STEPS / 4 and angle >= GOOD**2):
                break
            previous = angle
    except (SingularShiftError, InexactSolveError, np.linalg.LinAlgError):
        return None
    if not angle < GOOD**2:
        return None
    measured = {"angle": SAFETY * max(angle, EPSILON), "error": gap}
    return replace(right, **measured), replace(left, **measured)  # type: ignore[arg-type]


def _turned(pair: InvariantPair, turn: np.ndarray) -> InvariantPair:
    offsets = turn.conj().T @ pair.offsets @ turn
    return replace(pair, vectors=product(pair.vectors, turn), offsets=offsets)


def _corrected(solver: ShiftedSolver, pair: InvariantPair) -> tuple[InvariantPair, list[float]]:
    """After one step, and the angle by which that turned the vectors: scaled, and as users see."""
    rows, x = solver.operator.rows, pair.vectors
    (slope,) = solver.operator.coefficients.derivatives(
        np.array([pair.center]), min(pair.length, abs(pair.center) or np.inf)
    )
    slope = slope.real if np.isrealobj(x) else slope
    sides = np.hstack([residual(solver.operator, pair), solver.operator.apply(slope, x)])
    change, along = np.split(solver.unchecked(sides), 2, axis=1)
    # Olsen's correction cancels what the nearly singular factor magnifies.
    gram, *overlaps = rows.sum(np.array([inner(x, block) for block in (x, along, change)]))
    change = change - product(along, np.linalg.solve(*overlaps))
    angle = np.linalg.norm(rows.norms(change)) / np.sqrt(np.abs(np.linalg.eigvalsh(gram)[0]))
    moved, whole = (rows.max(np.abs(solver.operator.unscaled(block))) for block in (change, x))
    return replace(pair, vectors=x - change), [float(angle), moved / whole]
