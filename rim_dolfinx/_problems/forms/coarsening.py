"""What multigrid needs to know of a Lagrange space: its degree one, and its rigid-body modes."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import basix
import numpy as np

from rim_dolfinx._parallel.rows import Rows
from rim_dolfinx._problems.embedding import ELIMINATED, Embedding
from rim_dolfinx._problems.forms.spaces import python_space
from rim_dolfinx._problems.forms.subspaces import interpolation, onto_degree_one
from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._shifted.coarsening import Coarsening
from rim_dolfinx._shifted.matrix_function import NotApplicableError


def coarsening(spaces: Sequence[Any], embedding: Embedding) -> Coarsening:
    """For unknowns that are the free degrees of freedom of one Lagrange space. Collective."""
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
    kept, up = free.copy(), None
    if element.degree > 1:
        projection = onto_degree_one(Numbering(spaces))
        kept[free], up = interpolation(projection, embedding, embedding.trial)
    nodes, components = np.divmod(np.flatnonzero(kept), size)
    points = space.tabulate_dof_coordinates()[nodes, : space.mesh.geometry.dim]
    places = size * np.unique(nodes, return_inverse=True)[1] + components
    modes = _rigid_body_modes(embedding.dofs, points, np.eye(size)[components])
    return Coarsening(size, places, modes, element.degree, up)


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
