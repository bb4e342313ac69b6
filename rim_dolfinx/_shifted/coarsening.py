"""What a problem knows of its unknowns that multigrid and the two-level back end can use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._parallel.rows import Rows


@dataclass(frozen=True, eq=False)
class Subspaces:
    """A problem's space as the sum of its functions of degree one, and those on each star.

    Attributes:
        coarse: How the ranks share the unknowns of degree one.
        kept: Which of this rank's unknowns those are.
        trial: This rank's rows of the interpolation from them.
        test: The same for test functions; that very matrix, unless the constraints differ.
        stars: A row for each of this rank's stars, with an entry for each unknown in it.
    """

    coarse: Rows
    kept: np.ndarray
    trial: csr_array
    test: csr_array
    stars: csr_array

    @classmethod
    def of(cls, rows: Rows, kept: np.ndarray, *matrices: csr_array) -> Subspaces:
        return cls(Rows.owning(rows.comm, int(kept.sum())), kept, *matrices)


@dataclass(frozen=True, eq=False)
class Coarsening:
    """The way from a problem's unknowns to those of degree one, and what these stand for.

    Attributes:
        components: How many unknowns a node has, unless some are held.
        places: For each of this rank's unknowns of degree one, its node times that, plus its
            component. They rise.
        modes: Their values in the functions of least energy, such as rigid-body modes.
        degree: That of the problem's own unknowns.
        interpolation: This rank's rows of the map from degree one to that, if it is higher.
    """

    components: int
    places: np.ndarray
    modes: np.ndarray
    degree: int = 1
    interpolation: csr_array | None = None

    @classmethod
    def of_blocks(cls, rows: int, components: int = 1) -> Coarsening:
        """Where only the block size is known, the modes are a constant in each component."""
        places = np.arange(rows)
        return cls(components, places, np.eye(components)[places % components])

    @classmethod
    def none(cls, rows: int) -> Coarsening:
        """No modes, and so no coarser level."""
        return cls(1, np.arange(rows), np.zeros((rows, 0)))

    def restricted(self, kept: np.ndarray) -> Coarsening:
        """For those of this rank's unknowns that a mask picks."""
        if self.interpolation is not None:
            return replace(self, interpolation=self.interpolation[kept])
        return replace(self, places=self.places[kept], modes=self.modes[kept])
