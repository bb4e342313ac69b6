"""Where a pencil or a quadratic problem has no eigenvalue, shown by definite matrices.

If the Hermitian part of g·T(z) is positive definite for some number g, then xᴴT(z)x is never zero,
and z is no eigenvalue. That part is linear in the weights of T's terms. So a few factorizations, at
the corners of a convex set of weights, clear a part of the plane that reaches to infinity.

Here the problem is turned so that the wanted end is the right one, and the leading term positive.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from rim_dolfinx._kernel.products import combination
from rim_dolfinx._methods.job import Job
from rim_dolfinx._methods.lanczos.inertia import COUNTABLE_NOISE, negative_pivots
from rim_dolfinx._methods.requests import Extreme, Findings
from rim_dolfinx._parallel.collective import OutOfTimeError
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._regions import Box, Disc, Rectangle
from rim_dolfinx._shifted.balance import row_sums
from rim_dolfinx._shifted.matrix_function import (
    FINITE_RANGE,
    ROUNDING,
    MatrixFunction,
    NotApplicableError,
)
from rim_dolfinx._shifted.operator import ROW_ASYMMETRY


@dataclass
class NumericalRange:
    """The Hermitian matrices of which any such part is a real combination.

    Attributes:
        side: 1 if the wanted end is the right one, and −1 if the plane has been turned.
        parts: For each term H + iK, H and K; None for one that is only rounding.
    """

    job: Job
    request: Extreme
    function: MatrixFunction
    side: float
    parts: list[sp.csr_array | None]
    _known: dict[tuple[float, ...], int | None] = field(default_factory=dict)

    @classmethod
    def facing(cls, job: Job, request: Extreme) -> NumericalRange | None:
        """None unless the diagonals leave it possible that the spectrum runs away from this end."""
        function, side = job.function, 1.0 if request.which == "rightmost" else -1.0
        if (
            not isinstance(function, MatrixFunction)
            or function.functions
            or len(function.matrices) > 3
        ):
            return None
        rows = function.rows
        terms = [m if side**j > 0 else -m for j, m in enumerate(function.matrices)]
        before, leading = (term.diagonal(rows.start) for term in terms[-2:])
        if not (trace := complex(rows.sum(np.array(leading.sum())))):
            return None
        phase = trace.conjugate() / abs(trace)
        phase = phase if phase.imag else phase.real
        parts: list[sp.csr_array | None] = []
        for term, sums in zip(terms, function.row_sums, strict=True):
            # Only exact weights follow the phase, so that each part is Hermitian to the bit.
            both = [turned := phase * term, rows.transposed(turned).conj(copy=False)]
            for unit in 0.5, -0.5j:
                part = combination(both, [unit, unit.conjugate()])
                parts.append(None if _is_rounding(rows, part, sums) else part)
        found = cls(job, request, function, side, parts)
        receding = rows.sum(np.array(np.sum((phase * before).real[leading != 0]))) > 0
        possible = rows.all((phase * leading).real >= 0) and (found.is_real or receding)
        return found if possible else None

    @property
    def is_real(self) -> bool:
        """Whether it is that of a Hermitian pencil."""
        return len(self.parts) == 4 and self.parts[1] is None and self.parts[3] is None

    def has_nothing_before(self, smallest: Findings, cut: float) -> bool:
        """Whether the spectrum is real, and the wanted values are these smallest ones.

        That holds for a Hermitian pencil with a semidefinite B, whose inertia changes at each
        finite eigenvalue.
        """
        if not (self.is_real and self._is_semidefinite([0, 1])):
            return False
        if self.request.only_positive:
            return True
        if cut == math.inf or not smallest.found:
            return False
        edge = max(abs(one.value) for one in smallest.found) * (1 - ROUNDING**0.5)
        far = FINITE_RANGE * self.function.natural_scale
        near, beyond = (self._negatives([1, z]) for z in (edge, far))
        lone = any(self.side * one.value.real > edge for one in self.job.lone(None))
        return near is not None and near == beyond and not lone

    def enclosure(self, radius: float, cut: float) -> Rectangle | None:
        """It holds every eigenvalue whose rank is up to the cut. None if that cannot be shown.

        The first to be tried is the largest that fits in a disc of this radius about zero.
        """
        edge = -cut - ROUNDING**0.25 * abs(cut)
        pencil = len(self.parts) == 4
        corners = self._pencil_corners if pencil else self._quadratic_corners
        height, ample = _inscribed(edge, radius), 2 * radius + abs(edge)
        # A quadratic's box must hold a disc about a point that is up to 2 |edge| from the edge.
        height = height if height > abs(edge) * (0.5 if pencil else 3) else ample
        while 0 < height < self.function.natural_scale and (weights := corners(edge, height)):
            if (negatives := next((n for n in map(self._negatives, weights) if n != 0), 0)) == 0:
                return self._with_lone_values(edge, height, cut)
            # A large box is dear to search, and few negative pivots show that it nearly does.
            height = max(ample, height * min(1 + math.sqrt(negatives or math.inf) / 4, 3))
        return None

    def _with_lone_values(self, edge: float, height: float, cut: float) -> Rectangle:
        left, right = sorted([self.side * edge, self.side * (edge + height)])
        box = Box(left, right, -height, height)
        for one in self.job.lone(None):
            if self.request.rank(one.value) < cut:
                box = box.hull(Box.about(one.value, 0))
        left = max(box.left, 0) if self.request.only_positive else box.left
        return Rectangle(re=(left, box.right), im=(box.bottom, box.top))

    def _pencil_corners(self, edge: float, height: float) -> list[list[complex]]:
        """The weights that clear all right of the edge, but a box of this width and half-height.

        On each side of the axis two quadrants cover that, and g = exp(∓iπ/4) serves for both.
        There are none if T₁ does not let it serve throughout.
        """
        turns = [(cmath.sqrt(-up), up) for up in (1j, -1j)]
        if not all(self._is_semidefinite([0, g * d]) for g, up in turns for d in (1, up)):
            return []
        return [[g, g * (edge + height * d)] for g, up in turns for d in (up, 1)]

    def _quadratic_corners(self, edge: float, height: float) -> list[list[complex]]:
        """Likewise, by T(z)/(z − p) = (z − p) T₂ + T′(p) + T(p)/(z − p).

        A larger p adds to the mass what it takes from the stiffness, which the damping must bear.
        """
        if self.parts[5] is not None or not self._is_semidefinite([0, 0, 1]):
            return []
        stiffness, damping = (
            np.abs(m.diagonal(self.function.rows.start)) for m in self.function.matrices[:2]
        )
        with np.errstate(all="ignore"):
            rate = self.function.rows.max(np.nan_to_num(stiffness / damping, posinf=np.inf))
        p = max(abs(edge), edge + height * min(height / (2 * rate or 1), 1 / 4))
        radius = height - (p - edge)
        # Beyond that radius about p, and right of the edge, 1/(z − p) lies between these corners.
        corners = (x + y / radius for x in ((edge - p) / radius**2, 1 / radius) for y in (1j, -1j))
        return [[v, 1 + v * p, edge + p + v * p * p] for v in corners]

    def _is_semidefinite(self, weights: list[complex]) -> bool:
        """But for eigenvalues so small that T's own would count as infinite."""
        return self._negatives(weights, lifted=True) == 0

    def _negatives(self, weights: list[complex], lifted: bool = False) -> int | None:
        """How many eigenvalues of the Hermitian part of Σ weights[j] Tⱼ are negative, if known."""
        factors = np.array([[w.real, -w.imag] for w in weights], float).ravel()
        factors *= [part is not None for part in self.parts]
        factors /= np.abs(factors).max() or 1
        if not any(np.iscomplexobj(matrix.data) for matrix in self.function.matrices):
            # A matrix and its conjugate have the same inertia.
            factors[1::2] *= np.sign(next((k for k in factors[1::2] if k), 1))
        if (key := (*factors.astype(np.float32).tolist(), lifted)) not in self._known:
            terms = [m for k, m in zip(factors, self.parts, strict=True) if k and m is not None]
            matrix = combination([*terms, self.function.matrices[0]], [*factors[factors != 0], 0])
            self._known[key] = self._inertia(matrix, lifted)
        return self._known[key]

    def _inertia(self, matrix: sp.csr_array, lifted: bool) -> int | None:
        rows, sums = self.function.rows, row_sums(matrix)
        if lifted:
            lift = sp.diags_array(np.where(sums > 0, sums / FINITE_RANGE, 1.0))
            matrix = matrix + lift @ sp.eye_array(rows.local, rows.size, k=rows.start)
        matrix = sp.csr_array(matrix.real if _is_rounding(rows, matrix.imag, sums) else matrix)
        matrix.sort_indices()
        backends = replace(self.job.backends, counts=True)
        job = replace(self.job, function=MatrixFunction(rows.comm, [matrix]), backends=backends)
        try:
            count = partial(negative_pivots, weights=np.ones(1), sign=1)
            negatives, noise = job.with_one_solver(job.operator(Disc(0, 1)), count)
        except (NotApplicableError, OutOfTimeError):
            return None
        return negatives if noise < COUNTABLE_NOISE else None


def _inscribed(edge: float, radius: float) -> float:
    """The largest h for which [edge, edge + h] × [−h, h] is in a disc about zero, or else 0."""
    if not abs(edge) < radius:
        return 0.0
    ratio = edge / radius
    return radius * min(math.sqrt(1 - ratio**2), (math.sqrt(2 - ratio**2) - ratio) / 2)


def _is_rounding(rows: Rows, part: sp.csr_array, sums: np.ndarray) -> bool:
    """Whether this part of a matrix with these row sums is, as `Operator` judges its symmetry."""
    return rows.all(row_sums(part) <= np.minimum(ROUNDING * rows.max(sums), ROW_ASYMMETRY * sums))
