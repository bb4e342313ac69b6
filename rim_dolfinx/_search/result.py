"""What a search returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rim_dolfinx._regions import Box, Region

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A report names this many unresolved boxes; `Result.unresolved` has them all.
BOXES_NAMED = 3


class IncompleteWarning(UserWarning):
    """Part of the region could not be settled, so eigenvalues may be missing."""


@dataclass(frozen=True)
class ExaminedBox:
    """A box of the search.

    Attributes:
        re: Its real range.
        im: Its imaginary range.
        verdict: "empty", "resolved", "split" or "unresolved".
        reason: Why it was split or left unresolved, in words.
        level: How many splits led to it.
        indicator: Its χ, from `locate`.
    """

    re: tuple[float, float]
    im: tuple[float, float]
    verdict: str
    reason: str
    level: int
    indicator: float | None

    def __str__(self) -> str:
        return f"{Box(*self.re, *self.im)}: {self.reason or self.verdict}"


@dataclass(frozen=True)
class Stats:
    """What a search cost.

    Attributes:
        factorizations: Of all groups together.
        solves: Right-hand sides, of all groups together.
        seconds: Wall time.
        solver_seconds: The part of it inside the KSP.
    """

    factorizations: int
    solves: int
    seconds: float
    solver_seconds: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The eigenvalues of a region.

    Attributes:
        eigenvalues: Each repeated by its algebraic multiplicity.
        errors: The backward error of each; empty from `locate`.
        eigenvectors: One for each; empty from `locate` and with `vectors=False`.
        boxes: Every box examined.
        stats: What the search cost.
    """

    eigenvalues: np.ndarray
    errors: np.ndarray
    eigenvectors: Sequence[Any]
    boxes: tuple[ExaminedBox, ...]
    stats: Stats
    _region: Region = field(kw_only=True)

    def __post_init__(self) -> None:
        self.eigenvalues.flags.writeable = self.errors.flags.writeable = False

    @property
    def unresolved(self) -> tuple[ExaminedBox, ...]:
        """The boxes that may hold more eigenvalues, each with its reason."""
        return tuple(box for box in self.boxes if box.verdict == "unresolved")

    @property
    def complete(self) -> bool:
        """Whether every box was shown empty or resolved."""
        return not self.unresolved

    def plot(self) -> Figure:
        """A matplotlib figure of the boxes and eigenvalues."""
        from rim_dolfinx._plots.spectrum import plot_spectrum

        return plot_spectrum(self.eigenvalues, self._region._outline(), self.boxes, self.complete)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Result: {_counted(len(self.eigenvalues), 'eigenvalue')}, {state}>"

    def __str__(self) -> str:
        lines = []
        for value, copies, indices in self._distinct():
            imaginary = f" {'+-'[value.imag < 0]} {abs(value.imag):.12g}i" if value.imag else ""
            line = f"{value.real:>#19.12g}{imaginary:<22}"
            if self.errors.size:
                line += f"{copies:>12}{self.errors[indices].max():>16.1e}"
            lines.append(line.rstrip())
        if lines:
            columns = f"{'multiplicity':>34}{'backward error':>16}" if self.errors.size else ""
            lines.insert(0, f"{'eigenvalue':>19}{columns}")
        state = "complete" if self.complete else f"INCOMPLETE: {self._shortfall()}"
        return "\n".join([*lines, f"{_counted(len(self.eigenvalues), 'eigenvalue')}, {state}"])

    def _shortfall(self) -> str:
        boxes = self.unresolved
        one_per_reason = list({box.reason: box for box in boxes}.values())[:BOXES_NAMED]
        named = "".join(f"\n  {box}" for box in one_per_reason)
        return f"eigenvalues may be missing from {_counted(len(boxes), 'unresolved box')}{named}"

    def _distinct(self) -> list[tuple[complex, int, np.ndarray]]:
        """Each distinct eigenvalue, its multiplicity, and where its copies stand."""
        places: dict[complex, list[int]] = {}
        for index, value in enumerate(self.eigenvalues.tolist()):
            places.setdefault(value, []).append(index)
        return [(value, len(indices), np.array(indices)) for value, indices in places.items()]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 'es' if noun.endswith('x') else 's'}"
