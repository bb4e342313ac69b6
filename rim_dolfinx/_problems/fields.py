"""Eigenvectors of problems given by forms: Functions of unit L² norm and fixed phase."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la

from rim_dolfinx._problems.base import Columns
from rim_dolfinx._problems.forms import l2_product
from rim_dolfinx._problems.vectors import normalising_factor

# The probe is a bump this wide, relative to the mesh: a smoother one barely sees high modes.
PROBE_WIDTH = 0.1
# Any fixed rule serves, since the probe's integrals need only be repeatable.
PROBE_QUADRATURE_DEGREE = 6
ELIMINATED = -1


def owned_among(space: Any, dofs: np.ndarray) -> np.ndarray:
    """A mask of this rank's own degrees of freedom that any rank lists, if only as a ghost."""
    dofmap = space.dofmap
    marks = la.vector(dofmap.index_map, dofmap.index_map_bs)
    marks.array[dofs] = 1
    marks.scatter_reverse(la.InsertMode.add)
    return np.asarray(marks.array[: dofmap.index_map.size_local * dofmap.index_map_bs] > 0)


@dataclass(frozen=True, eq=False)
class Fields:
    """Makes complex Functions: one per eigenvector, or a tuple if there are several fields.

    Attributes:
        space: The function space of every field.
        unknowns: For each field's name, and each degree of freedom that this rank owns, the row
            among this rank's that holds its value, or `ELIMINATED`.
    """

    space: Any
    unknowns: Mapping[str, np.ndarray]

    def __call__(self, columns: Columns) -> tuple[list[Any], list[Any]]:
        # Ghost rows are left unsummed: each rank integrates over its own cells.
        matrix = fem.assemble_matrix(fem.form(l2_product(self.space), dtype=np.float64))
        probe = _probe(self.space)
        mass = matrix.to_scipy(ghosted=True).tocsr()[:, : len(probe)]
        eigenvectors: list[Any] = []
        lefts: list[Any] = []
        for column, left in columns:
            fields = [self._function(name, column) for name in self.unknowns]
            arrays = [field.x.array for field in fields]
            parts = [part for x in arrays for part in (x.real, x.imag) if part.any()]
            square = sum(part @ (mass @ part) for part in parts)
            # Unequal weights, or the fields of a pair could cancel.
            overlap = sum(np.pi**-j * (probe @ x) for j, x in enumerate(arrays))
            factor = normalising_factor(self.space.mesh.comm, square, overlap)
            for x in arrays:
                x *= factor
            eigenvectors.append(fields[0] if len(fields) == 1 else tuple(fields))
            if left is not None:
                fields = [self._function(name, left / factor.conjugate()) for name in self.unknowns]
                lefts.append(fields[0] if len(fields) == 1 else tuple(fields))
        return eigenvectors, lefts

    def _function(self, name: str, column: np.ndarray) -> Any:
        function = fem.Function(self.space, name=name, dtype=np.complex128)
        rows = self.unknowns[name]
        kept = rows != ELIMINATED
        function.x.array[: len(rows)][kept] = column[rows[kept]]
        function.x.scatter_forward()
        return function


def _probe(space: Any) -> np.ndarray:
    """∫ g·φ over this rank's cells for each basis function φ, where g has no symmetry.

    As g is a function of position, the phase depends on neither numbering nor partition.
    """
    mesh = space.mesh
    points = mesh.geometry.x[:, : mesh.geometry.dim]
    extremes = np.array([sign * points for sign in (-1, 1)]).max(axis=1, initial=-np.inf)
    mesh.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
    corner, sides = -extremes[0], extremes.sum(axis=0)
    width = fem.Constant(mesh, np.float64(PROBE_WIDTH * sides.max()))

    test = ufl.TestFunction(space)
    components = list(np.ndindex(test.ufl_shape))
    fractions = np.random.default_rng(0).uniform(0.1, 0.9, (len(components), len(sides)))
    integrand = 0
    for component, fraction in zip(components, fractions, strict=True):
        center = fem.Constant(mesh, corner + fraction * sides)
        offset = (ufl.SpatialCoordinate(mesh) - center) / width
        integrand += test[component] / (1 + ufl.dot(offset, offset))
    degree = max(PROBE_QUADRATURE_DEGREE, space.ufl_element().embedded_superdegree + 1)
    form = fem.form(integrand * ufl.dx(mesh, degree=degree), dtype=np.float64)
    return np.array(fem.assemble_vector(form).array)
