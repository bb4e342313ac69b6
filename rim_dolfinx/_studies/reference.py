"""The richer space: one more degree, and smaller cells where a coefficient varies too fast."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rim_dolfinx._search import Result
from rim_dolfinx._studies.comparison import mapped
from rim_dolfinx._studies.geometry import own_cells
from rim_dolfinx._studies.models import Model
from rim_dolfinx._studies.subdivision import Subdivision

# By dimension, the halvings that always cost only a few times the mesh's cells. Each one at least
# halves the error that a jump causes.
FEWEST_HALVINGS = {1: 2, 2: 2, 3: 1}
# More follow while the space has fewer nodes than these, which are solved in about a second,
# up to the thinnest part of a cell that the samples of a coefficient see.
FEW_NODES, MOST_HALVINGS = 20_000, 10


@dataclass(frozen=True, eq=False)
class Reference:
    """The space that a model's eigenvalues are compared with.

    Attributes:
        model: The problem in it.
        steps: The subdivisions that lead to its mesh.
        roughness: How badly each of the first mesh's own cells resolves the coefficients, up to 1.
        limit: Why such cells could not be split, if there are any and they could not.
    """

    model: Model
    steps: list[Subdivision]
    roughness: np.ndarray
    limit: str | None = None

    @classmethod
    def of(cls, model: Model) -> "Reference":
        """Collective."""
        plain, comm = cls(model.raised(), [], model.materials[0].roughness()), model.mesh.comm
        if reason := model.why_fixed():
            found = any(each.unresolved()[0].any() for each in model.materials)
            return replace(plain, limit=reason) if comm.allreduce(found) else plain
        steps: list[Subdivision] = []
        finer, ancestors = plain.model, own_cells(model.mesh)
        unresolved = np.zeros(len(ancestors), dtype=bool)
        while True:
            certain, suspected = (finer if steps else model).materials[0].unresolved(bool(steps))
            unresolved[ancestors[certain]] = True
            count = comm.allreduce(int(suspected.sum()))
            if not count or not _affordable(finer, count, len(steps)):
                break
            steps.append(Subdivision(finer.mesh, np.flatnonzero(suspected), finer.periods()))
            finer, ancestors = finer.refined(steps[-1]), ancestors[steps[-1].parents]
        if not comm.allreduce(unresolved.any()):
            return plain
        return cls(finer, steps, np.maximum(unresolved, plain.roughness))

    def carried(self, result: Result) -> list[Any]:
        """Its eigenvectors on this mesh. Collective."""
        modes = list(result.eigenvectors)
        for step in self.steps:
            modes = [mapped(step.function, mode) for mode in modes]
        return modes

    def on_first_mesh(self, rows: np.ndarray) -> np.ndarray:
        """From a row for each own cell, their sum in each cell of the first mesh."""
        ancestors = np.arange(len(self.roughness))
        for step in self.steps:
            ancestors = ancestors[step.parents]
        sums = np.zeros((len(self.roughness), rows.shape[1]))
        np.add.at(sums, ancestors, rows)
        return sums


def _affordable(model: Model, marked: int, halvings: int) -> bool:
    """Whether to split so many more of its cells."""
    dim = model.mesh.topology.dim
    # Conformity splits about as many again.
    cells = model.mesh.topology.index_map(dim).size_global + 2 * (2**dim - 1) * marked
    nodes = cells * model.degree**dim / math.factorial(dim)
    return halvings < FEWEST_HALVINGS[dim] or (halvings < MOST_HALVINGS and nodes < FEW_NODES)
