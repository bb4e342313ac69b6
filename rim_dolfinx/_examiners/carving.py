"""The largest part of a box that a Krylov space settles, and how to cut up the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rim_dolfinx._regions import Box

# The core is looked for down to this share of the box.
SMALLEST_CORE = 1e-6
# Each side is placed to within 2⁻⁵ of its distance from the shift.
BISECTIONS = 5
# A core of full height saves a box above it, and so is worth this much of its width.
NARROWEST_STRIP = 0.5
# The spectrum may thin out: never plan more than this many pieces from one core.
MOST_PIECES = 16


def carve(box: Box, shift: complex, certifies: Callable[[Box], bool]) -> Box | None:
    """A large certified box about the shift, inside `box`."""
    anchor, reach = complex(box.nearest(shift)), box.size
    while not certifies(core := Box.about(anchor, reach).clipped(box)):
        reach /= 2
        if reach < SMALLEST_CORE * box.size:
            return None
    narrow = Box.about(anchor, NARROWEST_STRIP * reach).clipped(box)
    if certifies(strip := replace(narrow, bottom=box.bottom, top=box.top)):
        core = strip
    for side in ("top", "bottom", "left", "right"):
        origin = anchor.real if side in ("left", "right") else anchor.imag
        accepts = partial(_accepts, certifies, core, side)
        place = _farthest(accepts, origin, getattr(core, side), getattr(box, side))
        core = replace(core, **{side: place})
    return core


def pieces(rest: Box, core: Box, growth: float) -> list[Box]:
    """Cut a box that is left over into pieces up to `growth` times as large as the core."""
    step = growth * core.size
    columns, rows = (max(1, math.ceil(side / step)) for side in (rest.width, rest.height))
    most = MOST_PIECES if min(columns, rows) == 1 else math.isqrt(MOST_PIECES)
    return rest.grid(min(columns, most), min(rows, most))


def _accepts(certifies: Callable[[Box], bool], core: Box, side: str, place: float) -> bool:
    return certifies(replace(core, **{side: place}))


def _farthest(accepts: Callable[[float], bool], origin: float, good: float, limit: float) -> float:
    """The accepted place nearest the limit: double the distance from the origin, then bisect."""
    if good == limit or accepts(limit):
        return limit
    while good != origin and abs(2 * (good - origin)) < abs(limit - origin):
        if not accepts(doubled := 2 * good - origin):
            limit = doubled
            break
        good = doubled
    for _ in range(BISECTIONS):
        middle = (good + limit) / 2
        good, limit = (middle, limit) if accepts(middle) else (good, middle)
    return good
