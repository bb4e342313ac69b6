"""What a search returns."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rim_dolfinx._eigenpairs.standard import GOOD
from rim_dolfinx._methods.requests import ExaminedBox as ExaminedBox
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._regions import Box, Convention, Region
from rim_dolfinx._regions.convention import required
from rim_dolfinx._search import table
from rim_dolfinx._shifted.matrix_function import EPSILON, ROUNDING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A report names this many unresolved boxes; `Result.unresolved` has them all.
BOXES_NAMED = 3


class IncompleteWarning(UserWarning):
    """Part of the region could not be settled, so eigenvalues may be missing.

    The result is still returned, and its `unresolved` boxes say where and why. To make this an
    error, call `warnings.simplefilter("error", rim.IncompleteWarning)`.

    Example:
        This region holds three eigenvalues, and the search is allowed only two:

        >>> import warnings
        >>> problem = rim.LinearEigenproblem(np.diag([1.0, 2, 3]))
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     result = rim.solve(problem, rim.Disc(0, 5), max_eigenvalues=2)
        >>> result.complete, caught[0].category is rim.IncompleteWarning
        (False, True)
    """


@dataclass(frozen=True)
class Stats:
    """What a search cost.

    Attributes:
        factorizations: The number of factorizations, by all groups of ranks together.
        solves: The number of right-hand sides solved, by all groups together.
        seconds: The wall time.
        solver_seconds: The part of that time inside the back end.
        backends: The back ends that factored, such as ("native",).
    """

    factorizations: int
    solves: int
    seconds: float
    solver_seconds: float
    backends: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The eigenpairs that a search found, and whether it found them all.

    The solvers and `load` make results. Printing one gives a table.

    Attributes:
        eigenvalues: A complex array, with each value repeated by its algebraic multiplicity.
        errors: The backward error of each eigenpair. It is empty from `locate`.
        eigenvectors: One for each eigenvalue. It is empty from `locate` and with `vectors=False`.
        boxes: Every box examined, with its `re`, `im`, `verdict`, `reason` and `level`.
        stats: What the search cost: `factorizations`, `solves`, `seconds`, `solver_seconds`, and
            the `backends` that factored.
        error_bounds: How far each value may be from an eigenvalue of the stored matrices.
        left_eigenvectors: With `left=True`, the y with yᴴ T(λ) = 0 and yᴴ T′(λ) x = −1.
        condition_numbers: With `left=True`, one for each eigenvalue. A relative change ε in the
            matrices' entries moves the eigenvalue by at most ε times this.
        evidence: Why nothing is missed: "inertia" if every box was counted, else "probes"; "none"
            from `locate`.
        skipped: The radius within which values were taken for the skipped zero; 0 if none were.

    Example:
        >>> stiffness = np.array([[2.0, -1], [-1, 2]])
        >>> result = rim.solve(rim.LinearEigenproblem(stiffness), rim.Rectangle(re=(0, 2)))
        >>> result.complete, result.eigenvalues.real
        (True, array([1.]))
        >>> abs(result.eigenvectors[0]).round(4)
        array([0.7071, 0.7071])
    """

    eigenvalues: np.ndarray
    errors: np.ndarray
    eigenvectors: Sequence[Any]
    boxes: tuple[ExaminedBox, ...]
    stats: Stats
    _: KW_ONLY
    error_bounds: np.ndarray = field(default_factory=lambda: np.zeros(0))
    left_eigenvectors: Sequence[Any] = ()
    condition_numbers: np.ndarray = field(default_factory=lambda: np.zeros(0))
    evidence: str = "probes"
    skipped: float = 0.0
    _region: Region
    _ranked: Any = None
    # Whether the modes are the real ones of a definite pencil.
    _real: bool = False
    _convention: Convention | None = None
    _roundings: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for array in self.eigenvalues, self.errors, self.error_bounds, self.condition_numbers:
            array.flags.writeable = False

    @property
    def unresolved(self) -> tuple[ExaminedBox, ...]:
        """The boxes that may hold more eigenvalues, each with its reason."""
        return tuple(box for box in self.boxes if box.verdict == "unresolved")

    @property
    def complete(self) -> bool:
        """Whether every box was shown empty or resolved."""
        return not self.unresolved

    @property
    def frequencies(self) -> np.ndarray:
        """|Re ω| / 2π for each eigenvalue, if the problem says what λ is."""
        return required(self._convention, "a frequency").frequencies(self.eigenvalues)

    @property
    def damping_ratios(self) -> np.ndarray:
        """|Im ω| / |ω| for each eigenvalue. If λ is "i omega", a growing mode's is negative."""
        return required(self._convention, "a damping ratio").damping_ratios(self.eigenvalues)

    @property
    def quality_factors(self) -> np.ndarray:
        """|Re ω| / 2|Im ω| for each eigenvalue, which is infinite without damping."""
        return required(self._convention, "a quality factor").quality_factors(self.eigenvalues)

    def plot(self, ax: Axes | None = None, *, k: bool = False) -> Figure:
        """A matplotlib figure of the boxes and eigenvalues.

        If the problem says what λ is, it shows each mode's quality factor against its frequency.

        Args:
            ax: The axes to draw on, in place of a new figure's.
            k: Whether to draw the plane of the wave number k = √λ, in place of that of λ.
        """
        from rim_dolfinx._plots.frequencies import plot_frequencies
        from rim_dolfinx._plots.spectrum import plot_spectrum

        region, doubtful = self._region, self._doubtful
        if (convention := self._convention) and not k:
            return plot_frequencies(self._drawn, doubtful, convention, region, self.unresolved, ax)
        return plot_spectrum(self.eigenvalues, doubtful, region._outline(), self.boxes, ax, k)

    def plot_modes(
        self, modes: int | Iterable[int] | None = None, ax: Axes | Sequence[Axes] | None = None
    ) -> Figure | None:
        """A matplotlib figure of eigenfunctions, each field on its own scale.

        In three dimensions it shows a solid's deformed surface, or cuts through any other field.
        Call it on every rank. The first gets the figure, and the others None.

        Args:
            modes: Indices into `eigenvectors`. None means the first 12.
            ax: The axes to draw on: one for each field of a real mode, and two for each field of a
                complex one.
        """
        from rim_dolfinx._plots.modes import plot_modes
        from rim_dolfinx._search.archive import comm_of

        with on_every_rank(comm_of(self)):
            return plot_modes(self._drawn, self.eigenvectors, modes, ax, 0, self._convention)

    def export(
        self, path: str | os.PathLike[str], modes: int | Iterable[int] | None = None
    ) -> None:
        """Write eigenfunctions of any space to one file for ParaView.

        Call it on every rank of the problem. If it fails, any old file stays as it was.

        Args:
            path: The `.vtu` file to write, or to replace.
            modes: Indices into `eigenvectors`. None means all of them.
        """
        from rim_dolfinx._search.exporting import export

        export(self, path, modes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of the result to one HDF5 file, which `load` opens on any number of ranks.

        Call it on every rank of the problem. If it fails, any old file stays as it was.

        Args:
            path: The file to write, or to replace.
        """
        from rim_dolfinx._search.archive import save

        save(self, path)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "INCOMPLETE"
        return f"<Result: {_counted(len(self.eigenvalues), 'eigenvalue')}, {state}>"

    def __str__(self) -> str:
        headings, *rows = self._cells()
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        first = f"{{:>{widths[0]}}}{{:<{widths[1]}}}" if self._convention else "{:>19}{:<22}"
        layout = first + "".join(f"{{:>{width + 2}}}" for width in widths[2:])
        lines = [layout.format(*cells).rstrip() for cells in (headings, *rows)] if rows else []
        return "\n".join(lines + self._remarks())

    def _repr_html_(self) -> str:
        """The table, for notebooks."""
        lines = []
        for number, (real, imaginary, *rest) in enumerate(self._cells()):
            tag = "td" if number else "th"
            cells = (f"<{tag}>{html.escape(cell)}</{tag}>" for cell in (real + imaginary, *rest))
            lines.append(f"<tr>{''.join(cells)}</tr>")
        remarks = (
            f'<p style="white-space: pre-wrap">{html.escape(r)}</p>' for r in self._remarks()
        )
        return f"<table>{''.join(lines)}</table>" * (len(lines) > 1) + "".join(remarks)

    def _cells(self) -> list[list[str]]:
        """The headings, and a row for each distinct eigenvalue, whose two parts come apart."""
        if self._convention:
            return self._modal_cells(self._convention)
        names = ["multiplicity", "backward error"] * bool(self.errors.size)
        rows = [["eigenvalue", "", *["error bound"] * bool(self.error_bounds.size), *names]]
        for value, copies, indices in self._distinct():
            bounds = [self.error_bounds[indices].max()] if self.error_bounds.size else []
            rest = [str(copies), f"{self.errors[indices].max():.1e}"] if names else []
            parts = table.number(value, max(bounds, default=0.0))
            rows.append([*parts, *map(table.upper_bound, bounds), *rest])
        return rows

    def _modal_cells(self, convention: Convention) -> list[list[str]]:
        """Likewise in order of frequency, after each mode's index, frequency and damping."""
        plain = replace(self, _convention=None)._cells()
        rows = []
        for (value, _, indices), cells in zip(self._distinct(), plain[1:], strict=True):
            modal = table.modal_cells(convention, value, self._doubts[indices].max())
            rows.append([str(indices[0]), "", *modal, "".join(cells[:2]), *cells[2:]])
        rows.sort(key=lambda row: float(convention.frequencies(self.eigenvalues[int(row[0])])))
        return [["mode", "", *table.MODAL_HEADINGS, plain[0][0], *plain[0][2:]], *rows]

    @cached_property
    def _doubts(self) -> np.ndarray:
        """The error bounds; for a rigid mode, the rounding that has moved it from zero."""
        if not self.error_bounds.size:
            return np.zeros(len(self.eigenvalues))
        rigid = np.abs(self.eigenvalues) <= ROUNDING / EPSILON * self._roundings
        return np.asarray(self.error_bounds + rigid * np.abs(self.eigenvalues))

    @property
    def _doubtful(self) -> np.ndarray:
        """Which values lack five digits, where a box was left unresolved."""
        values, near = self.eigenvalues, np.zeros(len(self.eigenvalues), dtype=bool)
        if not self.error_bounds.size:
            return near
        for box in self.unresolved:
            near |= Box(*box.re, *box.im).distance(values) <= self.error_bounds
        return near & (self.error_bounds > GOOD * np.abs(values))

    @property
    def _drawn(self) -> np.ndarray:
        """The eigenvalues for a picture, in which noise must not look like a Q of 10¹⁶."""
        if not self._convention:
            return self.eigenvalues
        return self._convention.without_noise(self.eigenvalues, self._doubts)

    def _remarks(self) -> list[str]:
        state = "complete" if self.complete else f"INCOMPLETE: {self._shortfall()}"
        note = table.rounding_note(self.eigenvalues, self._roundings)
        return [*filter(None, [note]), f"{_counted(len(self.eigenvalues), 'eigenvalue')}, {state}"]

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
