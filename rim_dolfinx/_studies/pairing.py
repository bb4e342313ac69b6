"""Which eigenpair of a richer space continues each of a poorer one."""

from dataclasses import dataclass

import numpy as np

UNPAIRED = -1
# A mode is confirmed once the richer modes near it hold this share of its squared norm.
MOST = 0.5
# A unit vector whose squared distance from a span is less than this adds only noise to it.
DEPENDENT = 1e-8


@dataclass(frozen=True)
class Pairing:
    """For each eigenvalue of the poorer space.

    Attributes:
        partners: The index of the richer one, or `UNPAIRED`.
        farthest: That of the last one that its mode needs, in the order of their distances.
    """

    partners: np.ndarray
    farthest: np.ndarray


def pair(distances: np.ndarray, gram: np.ndarray, reaches: np.ndarray) -> Pairing:
    """Pair one to one, by the angles between eigenvectors and the distances between eigenvalues.

    Neither would do alone. A spurious value may lie close to a true one, and the values ±ω of a
    quadratic problem share a vector.

    Args:
        distances: From each poorer eigenvalue to each richer one.
        gram: The inner products of the poorer eigenvectors, followed by the richer.
        reaches: How far each eigenvalue may move.
    """
    # Loading this takes a tenth of a short run that has no use for it.
    from scipy.optimize import linear_sum_assignment

    count, norms = len(distances), np.sqrt(gram.diagonal().real)
    gram = gram / np.outer(norms, norms)
    cosines, among = gram[count:, :count].T, gram[count:, count:]
    farthest = np.array(
        [_farthest(*row, among) for row in zip(distances, cosines, reaches, strict=True)]
    )
    # Leaving a value unpaired gains nothing.
    gains = np.maximum(np.abs(cosines) ** 2 - MOST * distances / reaches[:, None], 0)
    gains[(farthest == UNPAIRED)[:, None] | (distances > reaches[:, None])] = 0
    ours, theirs = linear_sum_assignment(gains, maximize=True)
    paired = gains[ours, theirs] > 0
    ours, theirs = ours[paired], theirs[paired]

    partners = np.full(count, UNPAIRED)
    partners[ours] = theirs
    return Pairing(partners, farthest)


def _farthest(distances: np.ndarray, cosines: np.ndarray, reach: float, among: np.ndarray) -> int:
    """The richer mode that, with all the nearer ones, spans most of one mode; or `UNPAIRED`.

    A span, because the modes of a multiple or nearly multiple eigenvalue mix at will. It grows by
    Gram-Schmidt on the inner products, which is Cholesky's factorization.
    """
    order = np.argsort(distances)[: np.count_nonzero(distances <= reach)]
    factor = np.zeros((len(order), len(order)), dtype=complex)
    coordinates = np.zeros(len(order), dtype=complex)
    for j, index in enumerate(order):
        column = among[order, index] - factor[:, :j] @ factor[j, :j].conj()
        if column[j].real > DEPENDENT:
            length = np.sqrt(column[j].real)
            factor[:, j] = column / length
            coordinates[j] = (cosines[index] - factor[j, :j] @ coordinates[:j]) / length
        if np.linalg.norm(coordinates) ** 2 >= MOST:
            return int(index)
    return UNPAIRED
