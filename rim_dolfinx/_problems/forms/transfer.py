"""Saved Functions, carried to a space whose mesh is the same but numbered in any other way.

Cells are known by their positions. On each, the saved coefficients go back to the reference cell,
through the symmetry of that cell which reorders the vertices, and on to the new orientations of
its edges and faces.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import basix
import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from rim_dolfinx._problems.slabs import global_numbers
from rim_dolfinx._versions import cell_nodes, orient_cells

# Relative to a cell's size: points this close are one, in a mesh that has been through a file.
SAME_POINT = 1e-6
# An entry of a change of basis, whose largest are near 1, below which it is a rounded zero.
ROUNDED_ZERO = 1e-13
OTHER_MESH = "pose the problem on the mesh that it was solved on, or load it without the problem"


def element_name(element: Any) -> str:
    """Words that tell a UFL element from others, and that no release of Basix changes."""
    if element.is_mixed:
        return f"({', '.join(map(element_name, element.sub_elements))})"
    if element.sub_elements:
        return f"{element.block_size} × {element_name(element.sub_elements[0])}"
    name = f"{element.family_name}{element.degree} with {element.dim} unknowns on a "
    name += element.cell_type.name
    if not _has_basis(element):
        return name
    variants = {element.basix_element.lagrange_variant.name, element.basix_element.dpc_variant.name}
    notes = ["discontinuous"] * element.discontinuous + sorted(variants - {"unset"})
    return name + f" ({', '.join(notes)})" * bool(notes)


def cell_tables(space: Any) -> dict[str, np.ndarray]:
    """For each cell that this rank owns, where it is and what its entries are. Collective."""
    dofmap, mesh = space.dofmap, space.mesh
    numbers = global_numbers(dofmap.index_map, dofmap.index_map_bs)
    tables = _geometry(mesh) | {"dofs": numbers[_cell_dofs(space)].astype(np.int64)}
    orient(space)
    tables["orientations"] = _orientations(space)
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return {name: rows[:owned] for name, rows in tables.items()}


def orient(space: Any) -> None:
    """Orient the edges and faces, if the element's basis depends on that. Collective."""
    if space.element.needs_dof_transformations:
        orient_cells(space.mesh.topology)


def transfer_matrix(space: Any, saved: Callable[[str], np.ndarray]) -> csr_array:
    """From all of a saved Function's entries to those that this rank owns.

    Args:
        space: With the saved Function's element, and its edges and faces oriented.
        saved: Gives the `cell_tables` of all ranks, by name.
    """
    cells, orders = _matched(space.mesh, saved("centres"), saved("vertices"))
    old_dofs, new_dofs = saved("dofs"), _cell_dofs(space)
    size = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    # Each entry is taken from the first cell that has it.
    taken = np.zeros(new_dofs.shape, dtype=bool)
    taken.flat[np.unique(new_dofs, return_index=True)[1]] = True
    taken &= new_dofs < size

    keys = np.column_stack([saved("orientations")[cells], _orientations(space), orders])
    distinct, labels = np.unique(keys, axis=0, return_inverse=True)
    groups = np.split(np.argsort(labels), np.cumsum(np.bincount(labels)))
    change = _change_of_basis(space.ufl_element())
    weights, rows, columns = [np.zeros(0)], [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
    for (old, new, *order), group in zip(distinct.tolist(), groups, strict=False):
        matrix = change(old, new, tuple(order))
        i, j = np.nonzero(np.abs(matrix) > ROUNDED_ZERO)
        cell, entry = np.nonzero(taken[group][:, i])
        weights.append(matrix[i, j][entry])
        rows.append(new_dofs[group[cell], i[entry]])
        columns.append(old_dofs[cells[group[cell]], j[entry]])
    entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
    return coo_array(entries, shape=(size, old_dofs.max() + 1)).tocsr()


def _geometry(mesh: Any) -> dict[str, np.ndarray]:
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)]
    count = len(basix.topology(mesh.basix_cell())[0])
    return {"centres": nodes.mean(axis=1), "vertices": nodes[:, :count]}


def _cell_dofs(space: Any) -> np.ndarray:
    blocks, size = space.dofmap.list, space.dofmap.bs
    return np.asarray(size * blocks[:, :, None] + np.arange(size)).reshape(
        -1, size * blocks.shape[1]
    )


def _orientations(space: Any) -> np.ndarray:
    if space.element.needs_dof_transformations:
        return np.asarray(space.mesh.topology.get_cell_permutation_info())
    return np.zeros(len(space.dofmap.list), dtype=np.uint32)


def _matched(mesh: Any, centres: np.ndarray, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell here, the saved one, and which of that one's vertices its own are."""
    count = mesh.topology.index_map(mesh.topology.dim).size_global
    if count != len(centres):
        raise ValueError(
            f"its mesh has {len(centres):,} cells, and the problem's has {count:,}; {OTHER_MESH}"
        )
    here = _geometry(mesh)
    gaps, cells = KDTree(centres).query(here["centres"])
    orders = np.zeros(here["vertices"].shape[:2], dtype=int)
    for vertex in range(orders.shape[1]):
        distances = np.abs(vertices[cells] - here["vertices"][:, [vertex]]).max(axis=2)
        orders[:, vertex] = distances.argmin(axis=1)
        gaps = np.maximum(gaps, distances.min(axis=1))
    rounding = orders.shape[1] * np.spacing(np.abs(centres).max())
    if (apart := gaps > SAME_POINT * np.ptp(here["vertices"], axis=1).max(axis=1) + rounding).any():
        where = ", ".join(f"{x:.4g}" for x in here["centres"][apart][0, : mesh.geometry.dim])
        raise ValueError(f"its mesh has no cell like the problem's at ({where}); {OTHER_MESH}")
    return cells, orders


def _has_basis(element: Any) -> bool:
    return not (element.is_quadrature or element.family_name == "real")


def _change_of_basis(element: Any) -> Callable[[int, int, tuple[int, ...]], np.ndarray]:
    """The matrix for one cell, given its old and new orientations and the order of its vertices."""
    parts = [
        _change_of_basis(each) for each in element.sub_elements[: None if element.is_mixed else 1]
    ]
    if element.is_mixed:
        return lambda *cell: block_diag(*(part(*cell) for part in parts))
    if parts:
        return lambda *cell: np.kron(parts[0](*cell), np.eye(element.block_size))
    reordering = cache(lambda order: _reordering(element, order))
    # DOLFINx builds mere permutations into its map of the degrees of freedom.
    if not _has_basis(element) or element.basix_element.dof_transformations_are_permutations:
        return lambda old, new, order: reordering(order)

    @cache
    def to_reference(orientation: int) -> np.ndarray:
        matrix = np.eye(element.dim)
        element.basix_element.T_apply(matrix.reshape(-1), element.dim, orientation)
        return matrix.T

    return lambda old, new, order: np.linalg.solve(
        to_reference(new), reordering(order) @ to_reference(old)
    )


def _reordering(element: Any, order: tuple[int, ...]) -> np.ndarray:
    """Interpolate the pull-back of each basis function by the map of vertex i to `order[i]`."""
    if order == tuple(sorted(order)) or element.family_name == "real":
        return np.eye(element.dim)
    if element.is_quadrature:
        raise ValueError(
            "the problem's cells list their vertices in another order, which moves the points of "
            f"its quadrature element; {OTHER_MESH}"
        )
    basis, corners = element.basix_element, np.asarray(basix.geometry(element.cell_type))
    # The reference cell's first vertex is the origin.
    origin = corners[order[0]]
    jacobian = np.linalg.lstsq(corners, corners[list(order)] - origin)[0].T.round()
    values = basis.tabulate(0, origin + basis.points @ jacobian.T)[0]
    geometry = (f(jacobian[None].copy()) for f in (np.asarray, np.linalg.det, np.linalg.inv))
    pulled = basis.pull_back(values.reshape(1, -1, values.shape[2]), *geometry)
    by_component = pulled.reshape(values.shape).transpose(2, 0, 1).reshape(-1, element.dim)
    return np.asarray(basis.interpolation_matrix @ by_component)
