"""How far a Krylov space grows, and when it is tested: a test costs as much as several steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rim_dolfinx._methods.recursion.krylov.arnoldi import KrylovSpace, ShiftInvert
from rim_dolfinx._methods.recursion.limits import Limits

# Measured on finite element pencils: k eigenvalues converge in about 8 blocks and 2.2 k columns.
STARTING_BLOCKS, COLUMNS_PER_EIGENVALUE = 8, 2.2
# With a cheap factor, the cost per eigenvalue is least near this size: beyond it,
# orthogonalisation costs more than a new shift.
ECONOMICAL_SIZE = 288
# The small eigenproblem alone takes seconds at this size.
LARGEST_SIZE = 1500
# Blocks wider than this serve a lone cluster beside the shift, which converges in a few steps.
WIDE_BLOCK = 48


@dataclass
class Schedule:
    """When to stop.

    Attributes:
        economical: The size at which to, if the box is too large.
        largest: The size never to pass.
        for_a_corner: The size not to pass for its sake, since a nearer shift would settle it.
    """

    economical: int
    largest: int
    for_a_corner: float
    _last: tuple[int, float] = (0, math.inf)

    @classmethod
    def of(cls, operator: ShiftInvert, limits: Limits, divisible: bool = True) -> Schedule:
        """The dearer the factorization, the larger the space."""
        rows = operator.rows
        factoring = operator.solver.factor.operations / rows.size / 2
        economical = math.sqrt(ECONOMICAL_SIZE**2 + factoring)
        fits = limits.basis_bytes * rows.comm.size / (rows.size * (8 if operator.real else 16))
        # Finishing a box is worth a somewhat larger space, and a disc about the shift much more.
        largest = min((1.6 if divisible else 3.6) * economical, LARGEST_SIZE, fits)
        # A fit's poles crowd beside a corner, and its columns cost three times a pencil's.
        fitted = divisible and operator.form.samples is not None
        for_a_corner = math.sqrt((ECONOMICAL_SIZE**2 + factoring) / 3) if fitted else math.inf
        return cls(int(min(economical, largest)), int(largest), for_a_corner)

    def capacity(self, width: int) -> int:
        """The columns to set aside: the last step and any widening go past the limit."""
        return self.limit(width) + 3 * max(width, WIDE_BLOCK)

    def limit(self, width: int) -> int:
        """Whatever the memory, a space needs a few blocks to resolve anything."""
        return max(self.largest, (6 if width > WIDE_BLOCK else 2 * STARTING_BLOCKS) * width)

    @staticmethod
    def needs(count: int, width: int) -> float:
        """About how many columns so many eigenvalues take."""
        return COLUMNS_PER_EIGENVALUE * count + STARTING_BLOCKS * width * (count > 0)

    def first_test(self, space: KrylovSpace) -> int:
        self._last = 0, math.inf
        blocks = 2 if space.width > WIDE_BLOCK else STARTING_BLOCKS // 2
        return min(space.size + blocks * space.width, self.limit(space.width))

    def next_test(
        self, space: KrylovSpace, count: int, beside: int, waiting: int, excess: float
    ) -> int:
        """The size at the next test; no larger, to give up.

        Args:
            space: As it was just tested.
            count: The Ritz values in the patch.
            beside: Those just outside it, which must be resolved to tell that they are.
            waiting: Those in it that have not converged.
            excess: By what factor the worst residual is too large.
        """
        size, width, limit = space.size, space.width, self.limit(space.width)
        if width > WIDE_BLOCK:
            return min(size + 1, limit)
        needed = self.needs(count, width)
        if needed > limit == self.largest:
            return min(3 * size, self.economical)
        digits = math.log(min(max(excess, 1), 1e99))
        (last_size, last_digits), self._last = self._last, (size, digits)
        # Convergence speeds up as it goes, so stop short of where its last rate would lead.
        rate = (last_digits - digits) / max(size - last_size, 1)
        forecast = 0.7 * digits / rate if rate > 0 else math.inf
        slow = forecast > max(size, self.economical - size) and not waiting
        dear = size + forecast > self.for_a_corner and 4 * waiting <= count
        if (
            (slow or dear)
            and size > self.needs(count + beside, width)
            and min(size, forecast) > 2 * STARTING_BLOCKS * width
        ):
            return size  # what is left is a corner, which a nearer shift settles sooner
        # A residual that has grown belongs to a passing Ritz value, which will soon be gone.
        forecast = min(forecast, size / (3 if rate > 0 else 8))
        # A test costs size³ and a step grows as the unknowns: small spaces can afford to be early.
        forecast *= min(1, size**2 / space.operator.rows.size)
        ahead = max(
            needed - size,
            min(2 * waiting, max(size, self.economical) / 3),
            forecast,
            size // 16,
            _spacing(space),
        )
        return int(min(size + ahead, 3 * size, limit))


def _spacing(space: KrylovSpace) -> float:
    """The columns between tests at which those cost as much as the steps that overshoot."""
    size, rows, parts = space.size, space.operator.rows.size, 1 if space.operator.real else 2
    # Rough nanoseconds. Only their ratio matters, and only to the cost.
    test, column = 1.5e6 + 2 * parts**2 * size**3, 6e4 + parts * rows * (25 + size / 7)
    return max(1, math.sqrt(size / 2 * test / column))
