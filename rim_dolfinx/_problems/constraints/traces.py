"""The degrees of freedom on a facet, as combinations of those on the facet that is paired with it.

The two facets may be different sides of their cells, with their vertices in different orders, and
DOLFINx orients each by its own global vertex numbers. So both are referred to one standard: side 0
of the reference cell, with the vertices in the image's order. No coordinates enter, so the result
is the same for curved cells, and stays the same when the mesh moves.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import basix
import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._problems.constraints.boundary import Boundary
from rim_dolfinx._problems.constraints.pairing import Pairs
from rim_dolfinx._problems.products import Fetch
from rim_dolfinx._versions import orient_cells

# A weight this near a whole number is one: most are 0 or ±1, blurred by the tabulation's rounding.
WHOLE = 1e-10


def components(space: Any) -> Iterator[Any]:
    """The subspaces that have one Basix element each, and degrees of freedom on facets."""
    if space.num_sub_spaces:
        for j in range(space.num_sub_spaces):
            yield from components(space.sub(j))
    elif len(space.dofmap.dof_layout.entity_closure_dofs(space.mesh.topology.dim - 1, 0)):
        yield space


def tied_dofs(
    space: Any, numbers: np.ndarray, size: int, boundary: Boundary, pairs: Pairs
) -> tuple[np.ndarray, csr_array]:
    """What makes a function the same on each image as on its original. Collective.

    Args:
        space: One of the `components`.
        numbers: The global number of each degree of freedom that its dofmap refers to.
        size: How many degrees of freedom there are in all.
        boundary: That of the space's mesh.
        pairs: Among the boundary's facets.

    Returns:
        The degrees of freedom of each image, and a row for each with the combination it equals.
    """
    closures = np.array(_closures(space.ufl_element()))
    dofs = numbers[space.dofmap.list[boundary.cells[:, None], closures[boundary.sides]]]
    orientations = np.zeros(len(dofs), dtype=np.int64)
    if space.element.needs_dof_transformations:
        orient_cells(space.mesh.topology)
        orientations[:] = space.mesh.topology.get_cell_permutation_info()[boundary.cells]
    views = np.column_stack([orientations, boundary.sides, boundary.corners])

    fetch = Fetch(boundary.rows, pairs.originals)
    their_dofs, their_views = fetch(dofs), fetch(views)
    their_views[:, 2:] = np.take_along_axis(their_views[:, 2:], pairs.orders, axis=1)
    weights = np.linalg.solve(
        _to_standard(space, views[pairs.images]), _to_standard(space, their_views)
    )
    weights = np.where(abs(weights - weights.round()) < WHOLE, weights.round(), weights)
    facets, rows, columns = np.nonzero(weights)
    combinations = csr_array(
        (weights[weights != 0], (facets * dofs.shape[1] + rows, their_dofs[facets, columns])),
        shape=(their_dofs.size, size),
    )
    return dofs[pairs.images].ravel(), combinations


def _closures(element: Any) -> list[list[int]]:
    """The cell's degrees of freedom on each of its sides, with that side's edges and vertices."""
    return list(element.basix_element.entity_closure_dofs[-2])


def _to_standard(space: Any, views: np.ndarray) -> np.ndarray:
    """For each facet, the matrix from its global degrees of freedom to the standard ones."""
    element, closures = space.ufl_element(), _closures(space.ufl_element())
    distinct, which = np.unique(views, axis=0, return_inverse=True)
    matrices = np.empty((len(distinct), len(closures[0]), len(closures[0])))
    for matrix, (orientation, side, *corners) in zip(matrices, distinct.tolist(), strict=True):
        # T orients the basis functions, so each global one has a row of T as its coefficients.
        transposed = _standard_functionals(element, tuple(corners)).T.copy()
        if orientation:
            space.element.T_apply(
                transposed.ravel(), np.full(1, orientation, np.uint32), len(matrix)
            )
        matrix[:] = transposed[closures[side]].T
    return matrices[which.ravel()]


@cache
def _standard_functionals(element: Any, corners: tuple[int, ...]) -> np.ndarray:
    """Side 0's functionals of each reference basis function, with these corners turned to it."""
    element, closure = element.basix_element, _closures(element)[0]
    vertices = basix.geometry(element.cell_type)
    standard = basix.topology(element.cell_type)[-2][0]
    # The symmetry of the cell that takes side 0 to the corners keeps the centre in its place.
    centre = vertices.mean(axis=0)
    turn = np.linalg.lstsq(vertices[standard] - centre, vertices[list(corners)] - centre)[0].T
    values = element.tabulate(0, centre + (element.points - centre) @ turn.T)[0]
    pulled = element.pull_back(
        np.ascontiguousarray(values.reshape(1, -1, values.shape[-1])),
        np.ascontiguousarray(turn[None]),
        np.linalg.det(turn[None]),
        np.linalg.inv(turn[None]),
    ).reshape(values.shape)
    by_component = pulled.transpose(2, 0, 1).reshape(-1, element.dim)
    return np.asarray(element.interpolation_matrix[closure] @ by_component)
