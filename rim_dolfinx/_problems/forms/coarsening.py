"""The functions of degree one in a Lagrange space, and its rigid-body modes."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import basix
import numpy as np
import scipy.sparse as sp

from rim_dolfinx._parallel.halo import Halo
from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.forms.spaces import python_space
from rim_dolfinx._problems.products import marked
from rim_dolfinx._problems.slabs import global_numbers
from rim_dolfinx._shifted.coarsening import Coarsening
from rim_dolfinx._shifted.matrix_function import NotApplicableError


def coarsening(spaces: Sequence[Any], embedding: Embedding) -> Coarsening:
    """For unknowns that are the free degrees of freedom of one Lagrange space. Collective.

    Those of degree one are the unknowns at vertices, so they meet the same constraints.
    """
    space, element = spaces[0], spaces[0].ufl_element()
    if len(spaces) > 1 or element.is_mixed:
        raise NotApplicableError("the space is mixed, and not one Lagrange space")
    if element.element_family != basix.ElementFamily.P or element.discontinuous:
        raise NotApplicableError(
            f"the element is {element.family_name}{', discontinuous' * element.discontinuous}, "
            "and not continuous Lagrange: a smoother cannot reach the kernel of a curl or a "
            "divergence, nor the jumps between cells"
        )
    size, free = space.dofmap.index_map_bs, embedding.places != ELIMINATED
    kept, interpolation = free, None
    if element.degree > 1:
        from_vertices = _from_vertices(space, embedding.dofs)
        kept = free & marked(embedding.dofs, np.unique(from_vertices.indices))
        if embedding.trial is None:
            slab = embedding.renumbered(from_vertices[free])
        else:
            slab = Halo(embedding.dofs, [from_vertices[free]]) @ embedding.trial
        interpolation = Embedding.keeping(embedding.unknowns, kept[free]).renumbered(slab)
    nodes, components = np.divmod(np.flatnonzero(kept), size)
    points = space.tabulate_dof_coordinates()[nodes, : space.mesh.geometry.dim]
    places = size * np.unique(nodes, return_inverse=True)[1] + components
    modes = _rigid_body_modes(embedding.dofs, points, np.eye(size)[components])
    return Coarsening(size, places, modes, element.degree, interpolation)


def of_conditions(bcs: Sequence[Any], embedding: Embedding) -> Coarsening | None:
    """The same for assembled matrices, if their conditions are on a space that fits. Collective."""
    dofs, spaces = (
        embedding.dofs,
        [bc.function_space for bc in bcs if not bc.function_space.component()],
    )
    dofmaps = [space.dofmap for space in spaces[:1]]
    sizes = [dofmap.index_map.size_local * dofmap.index_map_bs for dofmap in dofmaps]
    if not dofs.all(np.array([sizes == [dofs.local]])):
        return None
    return coarsening([python_space(spaces[0])], embedding)


def _from_vertices(space: Any, dofs: Rows) -> sp.csr_array:
    """This rank's rows of the map that keeps a function's values at the vertices only."""
    element, dofmap = space.element.basix_element, space.dofmap
    linear = basix.create_element(basix.ElementFamily.P, element.cell_type, 1)
    weights = linear.tabulate(0, element.points)[0, :, :, 0]
    weights[np.abs(weights) < np.sqrt(np.finfo(weights.dtype).eps)] = 0
    corners = np.ravel(element.entity_dofs[0])
    # Any one of the cells that hold a node will do.
    seen = np.empty(dofmap.index_map.size_local + dofmap.index_map.num_ghosts, int)
    seen[dofmap.list.ravel()] = np.arange(dofmap.list.size)
    cells, own = np.divmod(seen[: dofmap.index_map.size_local], dofmap.list.shape[1])
    columns = global_numbers(dofmap.index_map, 1)[dofmap.list[:, corners][cells]]
    rows, which = np.nonzero(weights[own])
    scalar = sp.csr_array(
        (weights[own[rows], which].astype(float), (rows, columns[rows, which])),
        shape=(len(cells), dofs.size // dofmap.index_map_bs),
    )
    return sp.kron(scalar, sp.eye_array(dofmap.index_map_bs), format="csr")


def _rigid_body_modes(dofs: Rows, points: np.ndarray, translations: np.ndarray) -> np.ndarray:
    """A constant in each component, and the rotations if there is a component for each axis."""
    if translations.shape[1] != points.shape[1]:
        return translations
    count = max(1, dofs.comm.allreduce(len(points)))
    points = points - dofs.sum(points.sum(axis=0, dtype=float)) / count
    points /= dofs.max(np.abs(points)) or 1
    rotations = [
        points[:, i] * translations[:, j] - points[:, j] * translations[:, i]
        for i, j in combinations(range(points.shape[1]), 2)
    ]
    return np.column_stack([translations, *rotations])
