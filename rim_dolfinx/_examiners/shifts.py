"""Where to put the shift in a box."""

import numpy as np

from rim_dolfinx._examiners.goal import Goal
from rim_dolfinx._regions import Box

# Users centre regions on round numbers, where eigenvalues often are: step aside by this share.
OFF_CENTRE = 0.00618034
# Copies of a trivial eigenvalue nearer the shift than this share of the box crowd out the rest.
CLEARANCE = 0.3
# How far from the centre the first, second and third attempts may go, in sizes of the box.
LEEWAY = 0.35, 0.45, 3.0


def choose_shift(goal: Goal, box: Box, avoid: np.ndarray, attempt: int) -> complex:
    """Near the centre at first; then as far as allowed from the values to avoid."""
    real = goal.on_axis(box)
    center = goal.center(box) + OFF_CENTRE * box.size * (1 if real else 1 + 0.3j)
    if not attempt and np.all(np.abs(avoid - center) > CLEARANCE * box.size):
        return center
    steps = LEEWAY[attempt] * box.size * np.linspace(-1, 1, 33 if real else 9)
    places = center + (steps if real else (steps[:, None] + 1j * steps).ravel())
    best = places[np.argmax(np.abs(places[:, None] - avoid).min(axis=1, initial=np.inf))]
    return float(best) if real else complex(best)
