"""Where to put the shift in a box."""

import numpy as np

from rim_dolfinx._methods.recursion.domain import Domain
from rim_dolfinx._regions import Box

# Users centre regions on round numbers, where eigenvalues often are: step aside by this share.
OFF_CENTRE = 0.00618034
# A shift this near an eigenvalue, relative to the box, costs the other eigenvalues their digits.
NEAR_EIGENVALUE = 1e-6


def is_real(domain: Domain, box: Box) -> bool:
    """Whether to examine the box from the axis. A tall one is too far from there."""
    return domain.on_axis(box) and box.height <= 2 * box.width


def leeway(attempt: int) -> float:
    """How far from the centre each attempt may go, in sizes of the box."""
    return (0.35, 0.45)[attempt] if attempt < 2 else 3 * 30.0 ** (attempt - 2)


def choose_shift(box: Box, real: bool, avoid: np.ndarray, attempt: int) -> complex:
    """Near the centre at first; then as far as allowed from the values to avoid."""
    center = (box.center.real if real else box.center) + OFF_CENTRE * box.size * (
        1 if real else 1 + 0.3j
    )
    # Copies of a skipped zero that are nearer the shift than this crowd out the rest.
    if not attempt and np.all(np.abs(avoid - center) > 0.3 * box.size):
        return center
    steps = leeway(attempt) * box.size * np.linspace(1, -1, 33 if real else 9)
    places = center + (steps if real else (steps[:, None] + 1j * steps).ravel())
    best = places[np.argmax(np.abs(places[:, None] - avoid).min(axis=1, initial=np.inf))]
    return float(best) if real else complex(best)
