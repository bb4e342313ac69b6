"""Functions of any space on VTK's Lagrange cells, of a degree that holds them."""

import math
from collections.abc import Mapping
from typing import Any

import basix
import basix.ufl
import numpy as np
from dolfinx import fem, io
from scipy.spatial import KDTree

from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._plots.samples import Grid
from rim_dolfinx._problems.forms.evaluating import (
    fields_in,
    has_basis,
    is_continuous,
    jacobians,
    owned_cells,
    positions,
    values_at,
)
from rim_dolfinx._problems.slabs import global_numbers
from rim_dolfinx._versions import coordinate_element

# From vtkCellType.h: the linear cell, and the Lagrange cell of any degree.
_CELL_TYPES = {
    "interval": (3, 68),
    "triangle": (5, 69),
    "quadrilateral": (9, 70),
    "tetrahedron": (10, 71),
    "hexahedron": (12, 72),
    "prism": (13, 73),
    "pyramid": (14,),
}
# DOLFINx knows VTK's order of their nodes no further.
_HIGHEST = {"prism": 2, "pyramid": 1}


def grids(first: Any, vectors: Mapping[str, Any]) -> list[Grid] | None:
    """One for each mesh on which the eigenvectors live, on the first rank. Collective."""
    meshes = {id(first.function_space.mesh): first.function_space.mesh}
    fields: dict[int, dict[str, Any]] = {key: {} for key in meshes}
    for label, vector in vectors.items():
        for name, function in fields_in(vector):
            mesh = function.function_space.mesh
            meshes[id(mesh)] = mesh
            fields.setdefault(id(mesh), {})[f"{name}_{label}"] = function
    found = [_grid(meshes[key], its_fields) for key, its_fields in fields.items()]
    return None if found[0] is None else [grid for grid in found if grid]


def _grid(mesh: Any, functions: Mapping[str, Any]) -> Grid | None:
    """Cells share their points unless a field may jump between them."""
    types = _CELL_TYPES[mesh.topology.cell_name()]
    elements = [f.function_space.ufl_element() for f in functions.values() if has_basis(f)]
    # A mesh of high order is curved enough for the eye at degree two.
    curved = min(coordinate_element(mesh.geometry).degree, 2)
    degrees = [curved, *(element.embedded_superdegree for element in elements)]
    degree = min(max(degrees), _HIGHEST.get(mesh.topology.cell_name(), math.inf))
    element = basix.ufl.element(
        "Lagrange",
        mesh.basix_cell(),
        degree,
        basix.LagrangeVariant.equispaced,
        discontinuous=not all(map(is_continuous, functions.values())),
        dtype=mesh.geometry.x.dtype,
    )
    dofmap, cells = fem.functionspace(mesh, element).dofmap, owned_cells(mesh)
    reference = element.basix_element.points
    numbers = global_numbers(dofmap.index_map, 1)[dofmap.list[cells]].astype(np.int64)
    own, places = np.unique(numbers, return_index=True)
    connectivity = gather(mesh.comm, _right_handed(mesh, reference, numbers))
    owners = gather(mesh.comm, own)

    def gathered(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        pieces = gather(mesh.comm, values.reshape(-1, values.shape[2])[places])
        whole = np.zeros(
            (dofmap.index_map.size_global * bool(pieces), values.shape[2]), values.dtype
        )
        for rows, piece in zip(owners or (), pieces or (), strict=True):
            whole[rows] = piece
        return _in_space(whole, shape)

    points = gathered(positions(mesh, reference, cells), (mesh.geometry.dim,))
    fields = {
        name: gathered(values_at(function, reference, cells), function.ufl_shape)
        for name, function in functions.items()
    }
    if connectivity is None:
        return None
    order = np.argsort(io.utils.cell_perm_vtk(mesh.topology.cell_type, len(reference)))
    return Grid(points, np.concatenate(connectivity)[:, order], types[degree > 1], fields)


def _right_handed(mesh: Any, reference: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """DOLFINx's cells have either handedness, and VTK would give half of them negative volumes."""
    if not 1 < mesh.topology.dim == mesh.geometry.dim:
        return nodes
    centre = reference.mean(axis=0, keepdims=True)
    left = np.linalg.det(jacobians(mesh, centre, owned_cells(mesh))[:, 0]) < 0
    mirrored = reference[:, [1, 0, *range(2, mesh.topology.dim)]]
    return np.where(left[:, None], nodes[:, KDTree(reference).query(mirrored)[1]], nodes)


def _in_space(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """ParaView knows only three components as a vector, and nine as a tensor."""
    if not shape:
        return values[:, 0]
    if shape not in ((1,), (2,), (2, 2)) or values.shape[1] != np.prod(shape):
        return values
    padded = np.pad(values.reshape(-1, *shape), [(0, 0), *((0, 3 - n) for n in shape)])
    return padded.reshape(-1, 3 ** len(shape))
