"""Which part of a box the pseudospectrum covers, by the resolvent's norm on a grid.

A point of the grid costs a factorization and one solve, which is far less than a search that fails.
"""

import math
from functools import cache
from itertools import combinations, product

import numpy as np

from rim_dolfinx._backends.factor import SingularShiftError
from rim_dolfinx._methods.recursion.krylov.shifts import OFF_CENTRE
from rim_dolfinx._regions import Box
from rim_dolfinx._shifted.matrix_function import EPSILON
from rim_dolfinx._shifted.solver import ShiftedSolver

# Cells along the longer side of a box. Only those at the pseudospectrum's edge are sampled singly.
CELLS = 16


def clear_and_covered(solver: ShiftedSolver, box: Box) -> tuple[list[Box], list[Box]]:
    """A few boxes in which rounding leaves eigenvalues half their digits, and the rest."""
    re, im = (
        np.linspace(low, high, 1 + max(1, math.ceil(CELLS * (high - low) / box.size)))
        for low, high in ((box.left, box.right), (box.bottom, box.top))
    )
    aside = OFF_CENTRE * box.size / CELLS * (1 + 1j)
    is_noisy = cache(lambda i, j: _is_noisy(solver, complex(re[i], im[j]) + aside, box.size))
    clear = np.zeros((len(re) - 1, len(im) - 1), bool)

    def mark(*sides: tuple[int, int]) -> None:
        longest = max(end - start for start, end in sides)
        corners = {is_noisy(*node) for node in product(*sides)}
        if longest == 1 or (len(corners) == 1 and longest <= CELLS / 4):
            clear[slice(*sides[0]), slice(*sides[1])] = corners == {False}
            return
        halves = (
            [(a, (a + b) // 2), ((a + b) // 2, b)] if b - a > 1 else [(a, b)] for a, b in sides
        )
        for quarter in product(*halves):
            mark(*quarter)

    mark((0, len(re) - 1), (0, len(im) - 1))
    return _rectangles(clear, re.tolist(), im.tolist()), _rectangles(
        ~clear, re.tolist(), im.tolist()
    )


def _is_noisy(solver: ShiftedSolver, z: complex, length: float) -> bool:
    operator = solver.operator
    try:
        solver.move_to(z)
    except SingularShiftError:
        return True
    change = length * operator.coefficients.derivatives(np.array([z]), length)[0]
    image = solver.unchecked(operator.apply(change, operator.rows.random(1, [0], real=False)))
    return not EPSILON * operator.rows.norm(image) ** 2 < 1


def _rectangles(cells: np.ndarray, re: list[float], im: list[float]) -> list[Box]:
    """Cover the marked cells, each time with the largest rectangle that is left."""
    spans = product(*(combinations(range(len(lines)), 2) for lines in (re, im)))
    cells, boxes = cells.copy(), []
    for (a, b), (c, d) in sorted(spans, key=lambda s: (s[0][0] - s[0][1]) * (s[1][1] - s[1][0])):
        if cells[a:b, c:d].all():
            cells[a:b, c:d] = False
            boxes.append(Box(re[a], re[b], im[c], im[d]))
    return boxes
