"""A Function's fields, and their values at the same reference points in many cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from rim_dolfinx._versions import cell_nodes


def fields_in(vector: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each Function of a tuple, and each part of a mixed element, with its name. Collective."""
    if isinstance(vector, tuple):
        for member in vector:
            yield from fields_in(member)
    elif (element := vector.function_space.ufl_element()).is_mixed:
        for j in range(element.num_sub_elements):
            yield from fields_in(vector.sub(j).collapse(), f"{name or vector.name}[{j}]")
    else:
        yield name or vector.name, vector


def has_basis(function: Any) -> bool:
    """False if it is one number, or has values only at quadrature points."""
    element = function.function_space.ufl_element()
    return not (element.is_quadrature or element.family_name == "real")


def is_continuous(function: Any) -> bool:
    """Whether every component has one value where cells meet."""
    element = function.function_space.ufl_element()
    return element.family_name == "real" or (
        element.sobolev_space in (ufl.H1, ufl.H2) and not element.discontinuous
    )


def owned_cells(mesh: Any) -> np.ndarray:
    """This rank's, without ghosts."""
    return np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)


def positions(mesh: Any, reference: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Cells × points × coordinates."""
    return np.asarray(_mapped(mesh, reference, cells, 0)[0])


def jacobians(mesh: Any, reference: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Cells × points × coordinates × reference axes."""
    return np.moveaxis(_mapped(mesh, reference, cells, 1)[1:], 0, -1)


def _mapped(mesh: Any, reference: np.ndarray, cells: np.ndarray, derivatives: int) -> np.ndarray:
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    basis = element.tabulate(derivatives, reference.astype(element.dtype))[:, None, :, :, 0]
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)[cells], : mesh.geometry.dim]
    return np.asarray(basis @ nodes.astype(float))


def values_at(function: Any, reference: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Cells × points × components. A field without a basis has each cell's mean. Collective."""
    space = function.function_space
    if has_basis(function):
        expression = fem.Expression(function, reference, comm=space.mesh.comm, dtype=function.dtype)
        shape = len(cells), len(reference), space.value_size
        return np.asarray(expression.eval(space.mesh, cells)).reshape(shape)
    element = space.ufl_element()
    weights = element.custom_quadrature()[1] if element.is_quadrature else None
    entries = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells]]
    return np.repeat(np.average(entries, axis=1, weights=weights)[:, None], len(reference), axis=1)
