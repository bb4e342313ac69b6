"""The largest part of a box that a Krylov space settles, and how to cut up the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rim_dolfinx._methods.recursion.domain import MARGIN
from rim_dolfinx._regions import Box


def certified_core(box: Box, shift: complex, certifies: Callable[[Box], bool]) -> Box | None:
    """A large certified box about the shift, inside `box`."""
    anchor, reach = complex(box.nearest(shift)), box.size
    while not certifies(core := Box.about(anchor, reach).clipped(box)):
        reach /= 2
        if reach < MARGIN * box.size:
            return None
    # A core of full height saves a box above it, and so is worth half its width.
    narrow = Box.about(anchor, reach / 2).clipped(box)
    if certifies(strip := replace(narrow, bottom=box.bottom, top=box.top)):
        core = strip
    for side in ("top", "bottom", "left", "right"):
        origin = anchor.real if side in ("left", "right") else anchor.imag
        accepts = partial(_accepts, certifies, core, side)
        place = _farthest(accepts, origin, getattr(core, side), getattr(box, side))
        core = replace(core, **{side: place})
    return core


def trimmed(rest: Box, certifies: Callable[[Box], bool]) -> tuple[Box, list[Box]]:
    """What remains of a long box once its certified ends are cut off, and those ends."""
    ends = []
    for side, facing in ("top", "bottom"), ("bottom", "top"), ("left", "right"), ("right", "left"):
        start, stop = getattr(rest, side), getattr(rest, facing)
        middle = (start + stop) / 2
        if abs(stop - start) >= rest.size and _accepts(certifies, rest, facing, middle):
            place = _farthest(partial(_accepts, certifies, rest, facing), start, middle, stop)
            if place != stop:
                ends.append(replace(rest, **{facing: place}))
                rest = replace(rest, **{side: place})
    return rest, ends


def pieces(rest: Box, core: Box, growth: float) -> list[Box]:
    """Cut a box that is left over into pieces up to `growth` times as large as the core."""
    # The spectrum may be denser there, or thin out: leave some room, and plan only a few pieces.
    step = 0.92 * growth * core.size
    columns, rows = (max(1, math.ceil(side / step)) for side in (rest.width, rest.height))
    most = 16 if min(columns, rows) == 1 else 4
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
    for _ in range(5):
        middle = (good + limit) / 2
        good, limit = (middle, limit) if accepts(middle) else (good, middle)
    return good
