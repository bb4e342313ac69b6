"""Where coefficients jump between cells, and where they jump or vary fast inside one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from rim_dolfinx._studies.geometry import entities_of_cells, on_boundary, own_cells, summed
from rim_dolfinx._studies.sampling import INSET, ROUNDING, Samples, sampled

# A coefficient is resolved in a cell if a polynomial follows it to this share of its variation
# there. For a sine, that is up to 2.5 radians.
MISFIT = 1e-2
# Where an interpolant changes by this share of its range from cell to cell, it stands for a jump.
STEP = 0.2


@dataclass(frozen=True, eq=False)
class Materials:
    """What tells the cells of a mesh apart. All is collective.

    Attributes:
        mesh: The mesh.
        integrands: UFL expressions that hold the coefficients, each with its cells; None for all.
        regions: Sets of cells that have their own terms or conditions.
        sheets: Sets of inner facets that have their own terms.
        interpolated: Those of the Functions in the integrands that a finer mesh would change.
    """

    mesh: Mesh
    integrands: Sequence[tuple[Any, np.ndarray | None]]
    regions: Sequence[np.ndarray] = ()
    sheets: Sequence[np.ndarray] = ()
    interpolated: Sequence[Any] = ()

    def unresolved(self, split: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the own cells in which a coefficient is unresolved, and in which one may be.

        A thin layer may fall between the samples, but the comparisons that bound it still jump.
        An interpolant is unresolved wherever it changes; once those cells are `split`, at jumps.
        """
        mesh, found = self.mesh, self._samples
        unlike = found.misfits > np.maximum(MISFIT * found.variations, found.floors)
        certain, suspected = unlike[:, found.whole].any(axis=1), unlike.any(axis=1)
        if found.interpolated.any():
            steps = self._steps() * ~on_boundary(mesh)[:, :, None]
            least = np.maximum(found.floors, STEP * found.ranges * split)
            changing = np.maximum(steps.max(axis=1), found.variations) > least
            # A jump may pass through any cell that touches its interpolant's.
            vertices = entities_of_cells(mesh, 0)
            touched = vertices[changing[:, found.interpolated].any(axis=1)].ravel()
            certain |= summed(mesh, 0, touched, np.ones((len(touched), 1)))[vertices, 0].any(axis=1)
        return certain, certain | suspected

    def roughness(self) -> np.ndarray:
        """For each own cell, the share of a coefficient's range that no polynomial follows."""
        found = self._samples
        shares = np.where(found.misfits > ROUNDING * found.ranges, found.misfits / found.ranges, 0)
        return np.asarray(shares[:, found.whole].max(axis=1, initial=0))

    def surfaces(self) -> np.ndarray:
        """For each facet of each own cell, the largest jump across it as a share of the range.

        It is infinite on the boundary. An inner facet has it from one of its two cells only.
        """
        mesh, found = self.mesh, self._samples
        dim, cells = mesh.topology.dim - 1, own_cells(mesh)
        numbers = cells + float(mesh.topology.index_map(dim + 1).local_range[0])
        labels = np.column_stack([numbers, *(np.isin(cells, each) for each in self.regions)])
        differences = self._across(labels[:, None]) - labels[:, None]
        jumps = differences[:, :, 1:].any(axis=2).astype(float)
        for sheet in self.sheets:
            counts = summed(mesh, dim, sheet, np.ones((len(sheet), 1)))
            jumps[counts[entities_of_cells(mesh, dim), 0] > 0] = 1
        if (columns := found.whole & ~found.interpolated).any():
            steps, variations = self._steps(), found.variations[:, None]
            # A continuous coefficient differs between the two samples by a few times INSET.
            least = np.sqrt(INSET) * (variations + self._across(variations)) + found.floors
            shares = np.where(steps > least, steps / found.ranges, 0)
            jumps = np.maximum(jumps, shares[:, :, columns].max(axis=2))
        return np.where(on_boundary(mesh), np.inf, jumps * (differences[:, :, 0] > 0))

    @cached_property
    def _samples(self) -> Samples:
        return sampled(self.mesh, self.integrands, self.interpolated)

    def _steps(self) -> np.ndarray:
        return np.asarray(np.abs(self._across(self._samples.at_facets) - self._samples.at_facets))

    def _across(self, values: np.ndarray) -> np.ndarray:
        """From a row for each facet of each own cell, those of the cells on the other side."""
        dim = self.mesh.topology.dim - 1
        facets = entities_of_cells(self.mesh, dim)
        values = np.broadcast_to(values, (*facets.shape, values.shape[-1]))
        rows = values.reshape(facets.size, values.shape[-1])
        return np.asarray(summed(self.mesh, dim, facets.ravel(), rows)[facets] - values)
