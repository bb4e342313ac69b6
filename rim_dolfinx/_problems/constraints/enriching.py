"""Dirichlet conditions in a space of higher degree.

A condition keeps only its degrees of freedom, so the facets, edges or points that the user meant
are read back from those, for each component of each space.
"""

from collections.abc import Iterator
from typing import Any

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from rim_dolfinx._problems.numbering import Numbering
from rim_dolfinx._problems.products import Fetch, marked


def held_in_richer(numbering: Numbering, held: np.ndarray, richer: Numbering) -> np.ndarray:
    """The global numbers that stand for `held` in richer spaces on the same meshes. Collective."""
    is_held = marked(numbering.rows, held)
    numbers = [np.empty(0, dtype=np.int64)]
    for block, spaces in enumerate(zip(numbering.spaces, richer.spaces, strict=True)):
        for own, other in zip(*map(_components, spaces), strict=True):
            cell_dofs = numbering.numbers(block)[own.dofmap.list]
            chosen = _held_in_cells(numbering, is_held, cell_dofs, own, other)
            numbers.append(richer.numbers(block)[other.dofmap.list[chosen]])
    return np.concatenate(numbers)


def _components(space: Any) -> Iterator[Any]:
    if not space.num_sub_spaces:
        yield space
    for j in range(space.num_sub_spaces):
        yield from _components(space.sub(j))


def _held_in_cells(
    numbering: Numbering, is_held: np.ndarray, cell_dofs: np.ndarray, own: Any, richer: Any
) -> np.ndarray:
    """A mask over `richer.dofmap.list`, for one component.

    Boundary facets come first. An edge that cuts a corner may have all its degrees of freedom on
    them, without being held itself.
    """
    rows, mesh = numbering.rows, own.mesh
    fetch = Fetch(rows, cell_dofs.ravel())

    def in_cells(mask: np.ndarray) -> np.ndarray:
        return np.asarray(fetch(mask).reshape(cell_dofs.shape))

    def count(numbers: np.ndarray) -> int:
        return int(rows.comm.allreduce(marked(rows, numbers).sum()))

    held, exterior = in_cells(is_held), _exterior_sides(mesh)
    chosen = np.zeros(richer.dofmap.list.shape, dtype=bool)
    explained = np.zeros_like(held)

    def hold(dim: int, number: int, cells: np.ndarray) -> None:
        if closure := own.dofmap.dof_layout.entity_closure_dofs(dim, number):
            cells = cells & held[:, closure].all(axis=1)
            explained[np.ix_(cells, closure)] = True
            chosen[np.ix_(cells, richer.dofmap.dof_layout.entity_closure_dofs(dim, number))] = True

    def unexplained() -> np.ndarray:
        return np.asarray(held & ~in_cells(marked(rows, cell_dofs[explained])))

    layout = own.dofmap.dof_layout
    discontinuous = len(layout.entity_dofs(mesh.topology.dim, 0)) == layout.num_dofs
    if discontinuous and count(cell_dofs[held]) == 1:
        # One value is pinned to fix a constant, as of a pressure.
        chosen[held.any(axis=1), 0] = True
        return chosen

    for side, cells in enumerate(exterior.T):
        hold(mesh.topology.dim - 1, side, cells)
    elsewhere = unexplained()
    for dim, entities in enumerate(basix.topology(mesh.basix_cell())):
        for number in range(len(entities)):
            hold(dim, number, elsewhere[:, layout.entity_closure_dofs(dim, number)].any(axis=1))
    if count(cell_dofs[unexplained()]):
        raise ValueError(
            "a Dirichlet condition holds only part of an edge, a face or a cell, so it has no "
            "counterpart in a richer space; hold whole facets, as fem.locate_dofs_topological "
            "does, or single vertices"
        )
    return chosen


def _exterior_sides(mesh: Any) -> np.ndarray:
    """For each cell, which of its facets lie on the boundary."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    sides = len(basix.topology(mesh.basix_cell())[dim - 1])
    facets = topology.connectivity(dim, dim - 1).array.reshape(-1, sides)
    return np.isin(facets, exterior_facet_indices(topology))
