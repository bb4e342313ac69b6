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

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.base import Discretisation
from rim_dolfinx._problems.embedding import Embedding
from rim_dolfinx._problems.forms.assembly import assembled
from rim_dolfinx._problems.forms.blocks import read_system
from rim_dolfinx._problems.forms.fields import Fields
from rim_dolfinx._problems.forms.submeshes import listed_maps
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.slabs import checked

# Matrices this close, row by row, differ by no more than the rounding of their assembly.
NO_CONTRAST = 1e-13


def couple(
    medium: Mapping[str, Any],
    background: Mapping[str, Any],
    no_contrast: str,
    entity_maps: Any = None,
) -> Discretisation:
    """The transmission pencil (A, B).

    Args:
        medium: The forms (a, b) of w, by the names that errors should use.
        background: Those of v.
        no_contrast: What to tell the user if the two pencils are the same.
        entity_maps: As in `dolfinx.fem.form`.
    """
    system, maps = read_system({**medium, **background}), listed_maps(entity_maps)
    numbering = Numbering(system.spaces)
    comm = numbering.rows.comm

    def matrix(name: str) -> csr_array:
        return checked(assembled(system.operators[name], numbering, maps), comm, name)

    w, v = _embeddings(numbering)
    slabs, alike = [], []
    for name, other in zip(medium, background, strict=True):
        inner = matrix(name)
        outer = inner if background[other] is medium[name] else matrix(other)
        alike.append(outer is inner or _alike(inner, outer))
        parts = [checked(e.project(slab), comm, name) for e, slab in ((w, inner), (v, outer))]
        slabs.append(checked(parts[0] - parts[1], comm, name))
    if comm.allreduce(all(alike), op=MPI.LAND):
        raise ValueError(no_contrast)
    return Discretisation(comm, slabs, Fields(numbering, {"w": w, "v": v}, system.blocked))


def _embeddings(numbering: Numbering) -> tuple[Embedding, Embedding]:
    """W and R."""
    dofs = numbering.rows
    listed = [numbering.numbers(j)[_on_boundary(space)] for j, space in enumerate(numbering.spaces)]
    boundary = marked(dofs, np.concatenate(listed))
    interior_count, boundary_count = int((~boundary).sum()), int(boundary.sum())
    if not dofs.comm.allreduce(interior_count):
        raise ValueError(
            "the mesh has no interior degree of freedom; refine it or raise the degree"
        )
    if not dofs.comm.allreduce(boundary_count):
        raise ValueError(
            "the space has no boundary degree of freedom for w and v to share; use a conforming "
            "element, such as Lagrange or Nédélec, on a mesh with a boundary"
        )
    w = np.where(boundary, 2 * interior_count + np.cumsum(boundary), np.cumsum(~boundary)) - 1
    v = np.where(boundary, w, w + interior_count)
    unknowns = Rows.owning(dofs.comm, 2 * interior_count + boundary_count)
    return Embedding(dofs, unknowns, w), Embedding(dofs, unknowns, v)


def _on_boundary(space: Any) -> np.ndarray:
    topology = space.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    nodes = fem.locate_dofs_topological(space, topology.dim - 1, exterior_facet_indices(topology))
    block = space.dofmap.bs
    return np.ravel(block * nodes[:, None] + np.arange(block))


def _alike(one: csr_array, other: csr_array) -> bool:
    return bool((abs(one - other).sum(axis=1) <= NO_CONTRAST * abs(other).sum(axis=1)).all())
