"""Squares of L² norms: integrated one by one for a few vectors, and by a mass matrix for many."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import l2_blocks
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.slabs import checked
from rim_dolfinx._problems.vectors import owned_values

# Assembling the mass matrix takes as long as about so many integrals for each node of a cell.
INTEGRALS_PER_NODE = 3


def squared_norm(space: Any, vectors: int) -> Callable[[np.ndarray], float]:
    """From this rank's real entries to its share of the square, for so many. Collective."""
    if vectors > INTEGRALS_PER_NODE * space.dofmap.dof_layout.num_dofs:
        gram, components = _gram_matrix(space)

        def by_matrix(values: np.ndarray) -> float:
            block = values.reshape(-1, components)
            return float(np.vdot(block, gram.multiply(0, block)))

        return by_matrix
    function = fem.Function(space, dtype=np.float64)
    form = fem.form(ufl.inner(function, function) * ufl.dx(space.mesh), dtype=np.float64)

    def by_integral(values: np.ndarray) -> float:
        owned_values(function.x)[:] = values
        function.x.scatter_forward()
        return float(fem.assemble_scalar(form))

    return by_integral


def _gram_matrix(space: Any) -> tuple[Halo, int]:
    """That of the L² product, and the components that share it, at a ninth of a vector's cost."""
    element, components = space.ufl_element(), 1
    if space.dofmap.bs > 1 and not element.is_symmetric:
        scalar = fem.functionspace(space.mesh, element.sub_elements[0])
        maps = [V.dofmap for V in (space, scalar)]
        alike = np.array_equal(*(one.list for one in maps)) and np.array_equal(
            *(one.index_map.ghosts for one in maps)
        )
        if space.mesh.comm.allreduce(alike, op=MPI.LAND):
            space, components = scalar, space.dofmap.bs
    numbering = Numbering([space])
    mass = checked(assembled(l2_blocks([space]), numbering), space.mesh.comm, "the L² product")
    return Halo(numbering.rows, [mass]), components
