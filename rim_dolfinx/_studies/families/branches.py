"""From the links between steps to a column for each curve."""

from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from rim_dolfinx._studies.families.matching import Link


def number_curves(first: int, stages: Sequence[Sequence[Link]]) -> list[np.ndarray]:
    """The curve of each value of each step.

    Args:
        first: How many values the first step has.
        stages: For each later step, the links that lead to it from the one before.
    """
    numbers = count(first)
    curves = np.arange(first)
    # In a multiple eigenvalue, each curve keeps the combination of eigenvectors that it came with.
    carried = np.eye(first, dtype=complex)
    steps = [curves]
    for links in stages:
        for link in links:
            partners, carried = _through(link, carried)
            following = np.full(link.size + 1, -1)
            following[partners] = curves
            curves = np.array([next(numbers) if c < 0 else c for c in following[:-1]], dtype=int)
        steps.append(curves)
    return steps


def _through(link: Link, carried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    partners, onward = link.partners.copy(), np.eye(link.size, dtype=complex)
    for block in link.blocks:
        vectors = block.transport @ carried[np.ix_(block.before, block.before)]
        # Unlike the entries themselves, these do not depend on how either basis is scaled.
        shares = np.abs(vectors.T * np.linalg.pinv(vectors))
        kept, places = linear_sum_assignment(shares, maximize=True)
        vectors, places = vectors[:, kept], block.after[places]
        partners[block.before] = -1
        partners[block.before[kept]] = places
        if block.undecided:
            onward[np.ix_(block.after, places)] = vectors / np.linalg.norm(vectors, axis=0)
    return partners, onward
