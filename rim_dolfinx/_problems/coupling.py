"""Two pencils on one space, coupled through their shared boundary degrees of freedom.

Each rank orders its unknowns (w₀, v₀, w_B): the interior values of w, those of v, and the
boundary values of both. With W and R the maps from the unknowns to w and to v, a medium form S₁
and a background form S₂ couple as WᵀS₁W − RᵀS₂R, which is symmetric if they are.
"""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem
from dolfinx.mesh import exterior_facet_indices
from scipy.sparse import csr_array

from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.fields import Fields, owned_among
from rim_dolfinx._problems.forms import assemble_rows
from rim_dolfinx._problems.slabs import (
    checked,
    first_row,
    from_petsc,
    is_foreign,
    temporary,
    to_petsc,
)

# Matrices this close, row by row, differ by no more than the rounding of their assembly.
NO_CONTRAST = 1e-13


def couple(
    space: Any, medium: Mapping[str, Any], background: Mapping[str, Any], no_contrast: str
) -> Discretisation:
    """The transmission pencil (A, B).

    Args:
        space: The function space of all four forms.
        medium: The forms (a, b) of w, by the names that errors should use.
        background: Those of v.
        no_contrast: What to tell the user if the two pencils are the same.
    """
    comm = space.mesh.comm
    w, v, count = _unknowns(space)
    slabs, alike = [], []
    with temporary(_selection(w, count, comm)) as W, temporary(_selection(v, count, comm)) as R:
        for (name, form), (other_name, other) in zip(
            medium.items(), background.items(), strict=True
        ):
            inner = assemble_rows(form, space, name)
            outer = inner if other is form else assemble_rows(other, space, other_name)
            alike.append(outer is inner or _alike(inner, outer))
            coupled = _projected(inner, W, comm) - _projected(outer, R, comm)
            slabs.append(checked(coupled, comm, name))
    if comm.allreduce(all(alike), op=MPI.LAND):
        raise ValueError(no_contrast)
    return Discretisation(comm, slabs, Fields(space, {"w": w, "v": v}))


def _unknowns(space: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """The unknown behind each owned degree of freedom of w and of v, and how many there are."""
    boundary = _on_boundary(space)
    interior_count, boundary_count = int((~boundary).sum()), int(boundary.sum())
    if not space.mesh.comm.allreduce(interior_count):
        raise ValueError(
            "the mesh has no interior degree of freedom; refine it or raise the degree"
        )
    if not space.mesh.comm.allreduce(boundary_count):
        raise ValueError(
            "the space has no boundary degree of freedom for w and v to share; use a conforming "
            "element, such as Lagrange or Nédélec, on a mesh with a boundary"
        )
    w = np.where(boundary, 2 * interior_count + np.cumsum(boundary), np.cumsum(~boundary)) - 1
    v = np.where(boundary, w, w + interior_count)
    return w, v, 2 * interior_count + boundary_count


def _on_boundary(space: Any) -> np.ndarray:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    nodes = fem.locate_dofs_topological(space, topology.dim - 1, exterior_facet_indices(topology))
    block = space.dofmap.bs
    return owned_among(space, (block * nodes[:, None] + np.arange(block)).ravel())


def _selection(unknowns: np.ndarray, count: int, comm: MPI.Intracomm) -> Any:
    """The PETSc matrix that picks these of this rank's `count` unknowns."""
    rows = len(unknowns)
    slab = csr_array(
        (np.ones(rows), first_row(comm, count) + unknowns, np.arange(rows + 1)),
        shape=(rows, comm.allreduce(count)),
    )
    return to_petsc(slab, comm, own_columns=count)


def _projected(slab: csr_array, selection: Any, comm: MPI.Intracomm) -> csr_array:
    """Pᵀ S P, by real and imaginary part where PETSc cannot hold both."""
    if is_foreign(slab.dtype):
        return _projected(slab.real, selection, comm) + 1j * _projected(slab.imag, selection, comm)
    with temporary(to_petsc(slab, comm)) as matrix, temporary(matrix.ptap(selection)) as product:
        projected = from_petsc(product)
    if not np.iscomplexobj(slab):
        projected.data = np.ascontiguousarray(projected.data.real)
    return projected


def _alike(one: csr_array, other: csr_array) -> bool:
    return bool((abs(one - other).sum(axis=1) <= NO_CONTRAST * abs(other).sum(axis=1)).all())
