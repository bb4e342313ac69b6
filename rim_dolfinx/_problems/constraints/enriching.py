"""Dirichlet conditions in a space of higher degree, or on a refined mesh.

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


def held_again(
    numbering: Numbering,
    held: np.ndarray,
    richer: Numbering,
    descent: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """The global numbers that stand for `held` in richer spaces. Collective.

    Args:
        numbering: Of the spaces that have the conditions.
        held: Their global numbers.
        richer: Of the other spaces.
        descent: If these are on a refined mesh, the parent of each cell, and for each vertex of the
            cell a bit for each vertex of the parent's smallest entity that holds it.
    """
    is_held = marked(numbering.rows, held)
    numbers = [np.empty(0, dtype=np.int64)]
    for block, spaces in enumerate(zip(numbering.spaces, richer.spaces, strict=True)):
        for own, other in zip(*map(_components, spaces), strict=True):
            cell_dofs = numbering.numbers(block)[own.dofmap.list]
            entities, pinned = _held_entities(numbering, is_held, cell_dofs, own)
            parents, supports = descent or _unrefined(own)
            chosen = _within(entities, other, parents, supports)
            chosen[np.flatnonzero(pinned[parents])[:1], 0] = True
            numbers.append(richer.numbers(block)[other.dofmap.list[: len(parents)][chosen]])
    return np.concatenate(numbers)


def _unrefined(space: Any) -> tuple[np.ndarray, np.ndarray]:
    count, bits = (
        len(space.dofmap.list),
        1 << np.arange(len(basix.geometry(space.mesh.basix_cell()))),
    )
    return np.arange(count), np.broadcast_to(bits, (count, len(bits)))


def _within(
    entities: list[tuple[int, np.ndarray]], space: Any, parents: np.ndarray, supports: np.ndarray
) -> np.ndarray:
    """For each cell, a mask of the degrees of freedom that lie in held entities of its parent."""
    layout = space.dofmap.dof_layout
    chosen = np.zeros((len(parents), layout.num_dofs), dtype=bool)
    for bits, in_parents in entities:
        cells = np.flatnonzero(in_parents[parents])
        inside = supports[cells] & ~bits == 0
        for dim, of_dim in enumerate(basix.topology(space.mesh.basix_cell())):
            for number, vertices in enumerate(of_dim):
                dofs = np.array(layout.entity_dofs(dim, number), dtype=int)
                chosen[np.ix_(cells[inside[:, vertices].all(axis=1)], dofs)] = True
    return chosen


def _components(space: Any) -> Iterator[Any]:
    if not space.num_sub_spaces:
        yield space
    for j in range(space.num_sub_spaces):
        yield from _components(space.sub(j))


def _held_entities(
    numbering: Numbering, is_held: np.ndarray, cell_dofs: np.ndarray, own: Any
) -> tuple[list[tuple[int, np.ndarray]], np.ndarray]:
    """What is held of one component: entities, and a mask of any cell with a single pinned value.

    An entity of the reference cell comes as a bit for each vertex, and a mask of the cells.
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
    reference, found = basix.topology(mesh.basix_cell()), []
    explained = np.zeros_like(held)

    def hold(dim: int, number: int, cells: np.ndarray) -> None:
        if closure := own.dofmap.dof_layout.entity_closure_dofs(dim, number):
            cells = cells & held[:, closure].all(axis=1)
            explained[np.ix_(cells, closure)] = True
            found.append((sum(1 << vertex for vertex in reference[dim][number]), cells))

    def unexplained() -> np.ndarray:
        return np.asarray(held & ~in_cells(marked(rows, cell_dofs[explained])))

    layout = own.dofmap.dof_layout
    discontinuous = len(layout.entity_dofs(mesh.topology.dim, 0)) == layout.num_dofs
    if discontinuous and count(cell_dofs[held]) == 1:
        # One value is pinned to fix a constant, as of a pressure.
        return [], np.asarray(held.any(axis=1))

    for side, cells in enumerate(exterior.T):
        hold(mesh.topology.dim - 1, side, cells)
    elsewhere = unexplained()
    for dim, entities in enumerate(reference):
        for number in range(len(entities)):
            hold(dim, number, elsewhere[:, layout.entity_closure_dofs(dim, number)].any(axis=1))
    if count(cell_dofs[unexplained()]):
        raise ValueError(
            "a Dirichlet condition holds only part of an edge, a face or a cell, so it has no "
            "counterpart in a richer space; hold whole facets, as fem.locate_dofs_topological "
            "does, or single vertices"
        )
    return found, np.zeros(len(held), dtype=bool)


def _exterior_sides(mesh: Any) -> np.ndarray:
    """For each cell, which of its facets lie on the boundary."""
    topology, dim = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dim - 1, dim)
    topology.create_connectivity(dim, dim - 1)
    sides = len(basix.topology(mesh.basix_cell())[dim - 1])
    facets = topology.connectivity(dim, dim - 1).array.reshape(-1, sides)
    return np.isin(facets, exterior_facet_indices(topology))
