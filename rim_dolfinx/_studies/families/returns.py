"""Curves that leave what is wanted and come back, recognised by their eigenvectors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rim_dolfinx._studies.families.family import NoProblemError
from rim_dolfinx._studies.families.matching import RELATED, Link, clusters, overlaps
from rim_dolfinx._studies.families.step import Step

# So many random projections tell like eigenvectors from unlike ones, in next to no memory.
SKETCH = 32
# The squared cosine between sketches from which two solves are spent on a proper look.
ALIKE = 0.6


@dataclass(frozen=True)
class Loose:
    """The copies of an eigenvalue at which curves start or end, and a sketch of its eigenspace."""

    row: int
    places: np.ndarray
    value: complex
    sketch: np.ndarray


def loose_ends(
    rows: tuple[int, int], a: Step, b: Step, links: Sequence[Link]
) -> tuple[list[Loose], list[Loose]]:
    """The curves that end at one step, and those that start at the next. Collective."""
    partners = np.arange(a.values.size)
    for link in links:
        partners = np.append(link.partners, -1)[partners]
    starting = ~np.isin(np.arange(b.values.size), partners)
    return _loose(rows[0], a, partners < 0), _loose(rows[1], b, starting)


def _loose(row: int, step: Step, which: np.ndarray) -> list[Loose]:
    if not which.any():
        return []
    rows, labels = step.products.rows, clusters(step)
    sketches = rows.sum(rows.random(SKETCH, [0], real=True).T @ step.right)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels[which])]
    return [Loose(row, g, step.values[g[0]], np.linalg.qr(sketches[:, g])[0]) for g in groups]


def rejoin(
    curves: dict[int, np.ndarray],
    ends: Sequence[Loose],
    starts: Sequence[Loose],
    solve: Callable[[int], Step],
) -> None:
    """Give each curve that comes back its old number, in each row's numbers. Collective."""
    solve = lru_cache(2)(solve)

    def only_here(loose: Loose, side: int) -> list[int]:
        beyond = [numbers for row, numbers in curves.items() if side * (row - loose.row) > 0]
        own = curves[loose.row][loose.places]
        return list(own[~np.isin(own, np.concatenate([[], *beyond]))])

    for start in sorted(starts, key=lambda loose: loose.row):
        alike = [end for end in ends if end.row < start.row and _look_alike(end, start)]
        alike = [end for end in alike if only_here(end, +1)]
        if not alike:
            continue
        end = min(alike, key=lambda end: abs(end.value - start.value))
        if _are_one(end, start, solve):
            for old, new in zip(only_here(end, +1), only_here(start, -1), strict=False):
                for numbers in curves.values():
                    numbers[numbers == new] = old


def _look_alike(end: Loose, start: Loose) -> bool:
    if end.places.size != start.places.size:
        return False
    return bool(np.linalg.norm(end.sketch.conj().T @ start.sketch) ** 2 > ALIKE * end.places.size)


def _are_one(end: Loose, start: Loose, solve: Callable[[int], Step]) -> bool:
    try:
        a, b = solve(end.row), solve(start.row)
    except NoProblemError:
        return False
    count = end.places.size
    before = np.argsort(np.abs(a.values - end.value))[:count]
    after = np.argsort(np.abs(b.values - start.value))[:count]
    return bool(abs(overlaps(a, b)[0][np.ix_(before, after)].sum() / count - 1) < RELATED)
