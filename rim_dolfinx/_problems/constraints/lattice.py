"""The relations that periodic conditions impose on all the blocks of a problem."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rim_dolfinx._problems.constraints.boundary import Boundary, bounding_box
from rim_dolfinx._problems.constraints.pairing import Pairs, facet_pairs, pair_sides, written
from rim_dolfinx._problems.constraints.periodic import (
    SAME_LENGTH,
    Periodic,
    check_phases,
    shift_vector,
)
from rim_dolfinx._problems.constraints.traces import components, tied_dofs
from rim_dolfinx._problems.notices import warn
from rim_dolfinx._problems.numbering import Numbering

type Tie = tuple[Periodic, np.ndarray, csr_array]
"""A condition, degrees of freedom, and the combinations that they equal when its phase is 1."""


def periodic_ties(numbering: Numbering, conditions: Mapping[str, Periodic]) -> list[Tie]:
    """Collective. A block on a submesh that does not reach the sides is left as it is."""
    meshes = {id(space.mesh._cpp_object): space.mesh for space in numbering.spaces}
    _check_dimensions(conditions, max(mesh.geometry.dim for mesh in meshes.values()))
    combinations = check_phases(conditions)
    boundaries = [Boundary.of(mesh) for mesh in meshes.values()]
    pairs = {
        name: pair_sides(boundaries, shift_vector(condition), name)
        for name, condition in conditions.items()
    }
    comm, size = numbering.rows.comm, numbering.rows.size
    for name, found in pairs.items():
        # A step to a diagonal neighbour pairs only corners or edges, as the other shifts do too.
        implied = name in combinations and set(combinations[name].values()) <= {-1, 1}
        if not comm.allreduce(_count(found)) and not implied:
            raise _pairs_nothing(name, conditions[name], list(meshes.values()))
    basis = [condition for name, condition in conditions.items() if name not in combinations]
    _warn_of_loose_sides(boundaries, basis, list(conditions.values()))

    ties = []
    for block, space in enumerate(numbering.spaces):
        which = list(meshes).index(id(space.mesh._cpp_object))
        for part in components(space):
            for name, condition in conditions.items():
                tied = tied_dofs(
                    part, numbering.numbers(block), size, boundaries[which], pairs[name][which]
                )
                ties.append((condition, *tied))
    if not comm.allreduce(sum(len(dofs) for _, dofs, _ in ties)):
        raise ValueError(
            "the space has no degree of freedom on the periodic sides for Periodic to tie; use a "
            "conforming element, such as Lagrange or Nédélec, in place of a discontinuous one"
        )
    return ties


def _count(found: list[Pairs]) -> int:
    return sum(len(pairs.images) for pairs in found)


def _warn_of_loose_sides(
    boundaries: list[Boundary], basis: list[Periodic], given: list[Periodic]
) -> None:
    """A hexagon has three pairs of sides, though two shifts span its lattice."""
    listed = np.array([sign * shift_vector(condition) for condition in given for sign in (1, -1)])
    for steps in product((1, 0, -1), repeat=min(len(basis), 3)):
        if not any(steps):
            break  # the rest are the opposites
        shift = steps @ np.array([shift_vector(condition) for condition in basis[:3]])
        if np.linalg.norm(listed - shift, axis=1).min() <= 10 * SAME_LENGTH * np.linalg.norm(shift):
            continue
        count = sum(int(facet_pairs(boundary, shift).facing.sum()) for boundary in boundaries)
        if boundaries[0].rows.comm.allreduce(count):
            warn(
                f"the cell also has opposite sides at the shift {written(shift)}, which no "
                "constraint names, so they are left as walls; add a Periodic for that shift"
            )


def _check_dimensions(conditions: Mapping[str, Periodic], dim: int) -> None:
    for name, condition in conditions.items():
        if len(condition.shift) < dim or any(condition.shift[dim:]):
            raise ValueError(
                f"the shift of {name} is {condition.shift}, but the mesh lies in {dim}D; give it "
                "one component for each coordinate"
            )


def _pairs_nothing(name: str, condition: Periodic, meshes: list[Any]) -> ValueError:
    corners = np.concatenate([bounding_box(mesh) for mesh in meshes])
    return ValueError(
        f"the shift {condition.shift} of {name} pairs nothing: it carries no facet of the boundary "
        "onto another. Give the vector from one side of the cell to the opposite one; the mesh "
        f"reaches from {written(corners.min(axis=0))} to {written(corners.max(axis=0))}"
    )
