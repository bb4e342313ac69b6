"""A request as the lowest so many modes, and the width of a block that finds them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rim_dolfinx._eigenpairs.definite import CLEARANCE
from rim_dolfinx._methods.requests import Ranked, Request
from rim_dolfinx._shifted.matrix_function import NotApplicableError
from rim_dolfinx._shifted.operator import Operator

# A request is not at the low end if more modes than this, and than it wants, must be found first.
MOST_UNWANTED = 32
# τ is this far above the last mode, relatively, unless the next is near: the test is then short.
HEADROOM = 0.01
# The blocks as wide as X that are in memory at once. The levels take about A's entries twice.
COPIES = 8


class TooManyError(Exception):
    """The region holds more than `max_eigenvalues`."""


@dataclass(frozen=True)
class Wanted:
    """What is asked, in terms of Ritz values.

    Attributes:
        most: `max_eigenvalues`.
        megabytes: What a rank may spend.
        unit: A length that stands in for the modulus of a value near zero.
    """

    request: Request
    operator: Operator
    most: int
    megabytes: int
    unit: float = 0.0

    def cut(self, values: np.ndarray) -> tuple[int, float]:
        """How many of these rising values must converge, ties included, and a τ just above them."""
        start, end = self._interval(values)
        # Ritz values are upper bounds, so at least as many eigenvalues are below any point.
        zeros = self._is_skipped(values)
        unwanted = np.sum((values < start) | zeros)
        count = int(np.sum(values <= end))
        if unwanted > max(MOST_UNWANTED, count - unwanted):
            raise NotApplicableError(
                f"at least {unwanted} eigenvalues come before those that are wanted, so these are "
                "not the low end of the spectrum"
                + ", as beside the kernel of a curl"
                * bool(zeros.any())
            )
        if not isinstance(self.request, Ranked) and count - unwanted > self.most:
            raise TooManyError
        while count < len(values) and values[count] < end + CLEARANCE * (abs(end) + self.unit):
            end, count = values[count], count + 1
        gap = values[count] - end if count < len(values) else math.inf
        return count, float(end + min(gap / 2, HEADROOM * (abs(end) + self.unit)))

    def lacks_room(self, count: int, width: int) -> bool:
        return width < min(count + 2 + count // 10, self.operator.rows.size)

    def width(self, count: int) -> int:
        """With a few more modes than are wanted.

        Raises:
            MemoryError: If such a block will not fit.
        """
        if isinstance(self.request, Ranked):
            count = max(count, self.request.count)
        rows, size = self.operator.rows, 8 if self.operator.real else 16
        width = min(self.rounded(count + max(2, count // 5)), rows.size)
        own = size * (COPIES * width * rows.local + 2 * self.operator.matrices[0].nnz)
        need = math.ceil(rows.max(np.array(own)) / 1e6)
        if need > self.megabytes:
            fewer = ", or ask for fewer" * (width > self.rounded(1))
            raise MemoryError(
                f"a block for {count} modes will not fit: it needs {need} MB on a rank, which may "
                f"have {self.megabytes} MB. Use more memory or more machines{fewer}"
            )
        return width

    def rounded(self, columns: int) -> int:
        """Up to whole vector registers, which cost no more."""
        return columns + -columns % (8 if self.operator.real else 4)

    def _interval(self, values: np.ndarray) -> tuple[float, float]:
        request = self.request
        if not isinstance(request, Ranked):
            return request._bounds.left, request._bounds.right
        values, within = values[~self._is_skipped(values)], request.within
        if within:
            values = values[within._distance(values) <= CLEARANCE * np.abs(values)]
        chosen = sorted(values.tolist(), key=request.rank)[: request.count]
        last = within._bounds.right if within else math.inf
        if len(chosen) < request.count:
            return within._bounds.left if within else -math.inf, last
        return min(chosen), min(max(*chosen, 2 * request.anchor - min(chosen)), last)

    def _is_skipped(self, values: np.ndarray) -> np.ndarray:
        """Roughly. Their own rounding decides, once they have converged."""
        return np.asarray(self.operator.skip_zero & (np.abs(values) < self.operator.zero_scatter))
