"""Which facets of the boundary a shift carries onto which, and whether it only nearly does.

A facet travels only to the ranks whose share of the boundary could hold its image.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from mpi4py import MPI

import numpy as np
from scipy.spatial import KDTree

from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import alltoall
from rim_dolfinx._problems.constraints.boundary import Boundary, Facets, distances, split_offsets
from rim_dolfinx._problems.constraints.periodic import SAME_LENGTH

# Nodes are the same only within this share of their spacing, however fine the mesh.
SAME_NODE = 0.01
# Facets this close, relative to their size, are meant to coincide: two meshes of one curved side.
NEARLY_ON = 0.05
# Two meshes of one curved side have normals whose cosine is below this.
OPPOSED = -0.9
# Cells lie on the same side of a facet if the cosine is above this; a folded shell's is not.
ALIGNED = 0.999
# The simplices that make up a facet, by the number of its vertices.
_SIMPLICES = {1: [[0]], 2: [[0, 1]], 3: [[0, 1, 2]], 4: [[0, 1, 2], [3, 1, 2]]}


@dataclass(frozen=True, eq=False)
class Pairs:
    """This rank's facets that are images of others.

    Attributes:
        images: Their places among this rank's.
        originals: The global numbers of the facets that the shift carries onto them.
        orders: For each vertex of an image, which vertex of the original lands on it.
        facing: Whether the two have their cells on opposite sides, as across a period.
    """

    images: np.ndarray
    originals: np.ndarray
    orders: np.ndarray
    facing: np.ndarray


def pair_sides(boundaries: Sequence[Boundary], shift: np.ndarray, name: str) -> list[Pairs]:
    """The pairs on each mesh. Collective.

    Raises:
        ValueError: If some part of a side lands on another without matching it, or if the shift
            slides a side along itself.
    """
    comm = boundaries[0].rows.comm
    forward = [facet_pairs(boundary, shift) for boundary in boundaries]
    backward = [facet_pairs(boundary, -shift) for boundary in boundaries]
    # Meshes of one kind are checked together, since a side may land on that of another submesh.
    for count in sorted({boundary.facets.vertex_count for boundary in boundaries}):
        images, originals = (_unpaired(boundaries, pairs, count) for pairs in (forward, backward))
        _refuse_near_misses(comm, originals, images, shift, name)
        _refuse_near_misses(comm, images, originals, -shift, name)
    with on_every_rank(comm):
        for boundary, pairs in zip(boundaries, forward, strict=True):
            for centre in boundary.facets.centres[pairs.images[~pairs.facing]][:1]:
                raise ValueError(
                    f"the shift of {name} pairs no opposite sides at {written(centre)}, but slides "
                    "the boundary along itself; it must be a whole period, across the cell"
                )
    return forward


def written(point: np.ndarray) -> str:
    """A point for a message, without a third coordinate of zero."""
    return "(" + ", ".join(f"{x:z.6g}" for x in (point if point[2] else point[:2])) + ")"


def facet_pairs(boundary: Boundary, shift: np.ndarray) -> Pairs:
    """Those that coincide, node for node. Collective."""
    own = boundary.facets
    arrived, numbers = _sent_near(boundary.rows.comm, own.shifted(shift), own, boundary.rows.start)
    spacing = distances(own.nodes, own.nodes)
    shortest = np.where(spacing > 0, spacing, own.sizes[:, None, None]).min(axis=(1, 2))
    tolerances = np.minimum(SAME_LENGTH * boundary.extent, SAME_NODE * shortest)
    images, originals = _within(own.centres, tolerances, arrived.centres)
    gaps = distances(own.nodes[images], arrived.nodes[originals])
    same = gaps.min(axis=2).max(axis=1) <= tolerances[images]
    images, originals, count = images[same], originals[same], own.vertex_count
    cosines = np.einsum("fx,fx->f", own.inward[images], arrived.inward[originals])
    orders = gaps[same, :count, :count].argmin(axis=2)
    return Pairs(images, numbers[originals], orders, cosines < ALIGNED)


def _unpaired(boundaries: Sequence[Boundary], pairs: Sequence[Pairs], vertex_count: int) -> Facets:
    return Facets.joined(
        [
            boundary.facets.flattened()[np.delete(np.arange(boundary.rows.local), paired.images)]
            for boundary, paired in zip(boundaries, pairs, strict=True)
            if boundary.facets.vertex_count == vertex_count
        ]
    )


def _refuse_near_misses(
    comm: MPI.Intracomm, moving: Facets, resting: Facets, shift: np.ndarray, name: str
) -> None:
    """Refuse a moving facet whose centre lands on a resting one that faces it."""
    arrived, _ = _sent_near(comm, moving.shifted(shift), resting)
    here, there = _within(resting.centres, resting.sizes, arrived.centres)
    resting, arrived = resting[here], arrived[there]
    cosines = np.einsum("fx,fx->f", resting.inward, arrived.inward)
    reach = resting.sizes * np.where(cosines <= OPPOSED, NEARLY_ON, SAME_LENGTH)
    landed = np.zeros(len(resting), dtype=bool)
    for simplex in _SIMPLICES[resting.vertex_count]:
        along, across = split_offsets(resting.vertices[:, simplex], arrived.centres)
        inside = (along >= -SAME_LENGTH).all(axis=1) & (along.sum(axis=1) <= 1 + SAME_LENGTH)
        landed |= inside & (np.linalg.norm(across, axis=1) <= reach) & (cosines < ALIGNED)
    with on_every_rank(comm):
        if landed.any():
            resting, arrived = resting[landed], arrived[landed]
            gaps = distances(resting.vertices, arrived.vertices).min(axis=2).max(axis=1)
            centre, fault = arrived.centres[gaps.argmax()], _fault(gaps.max(), resting)
            raise ValueError(
                f"the meshes of the periodic sides of {name} do not match: the facet at "
                f"{written(centre - shift)} lands at {written(centre)} on {fault}"
            )


def _fault(gap: float, facets: Facets) -> str:
    if gap <= SAME_LENGTH * facets.sizes.min():
        return (
            "one that is curved otherwise, or belongs to another submesh. Mesh both sides alike, "
            "and cut the cell where one material continues across the cut"
        )
    return (
        f"one whose vertices are {gap:.2g} away. Check the shift's digits, and mesh both sides "
        "alike, as gmsh.model.mesh.setPeriodic does; or tie them by a dolfinx_mpc constraint"
    )


def _sent_near(
    comm: MPI.Intracomm, moving: Facets, resting: Facets, first: int = 0
) -> tuple[Facets, np.ndarray]:
    """The moving facets of all ranks that come near this rank's resting ones, and their numbers."""
    margins = NEARLY_ON * resting.sizes[:, None, None]
    low = (resting.nodes - margins).min(axis=(0, 1), initial=np.inf)
    high = (resting.nodes + margins).max(axis=(0, 1), initial=-np.inf)
    centres = moving.centres
    shares = [
        np.flatnonzero(((low <= centres) & (centres <= high)).all(axis=1))
        for low, high in comm.allgather((low, high))
    ]
    received = alltoall(comm, [(moving[share], first + share) for share in shares])
    facets, numbers = zip(*received, strict=True)
    return Facets.joined(list(facets)), np.concatenate(numbers)


def _within(
    centres: np.ndarray, radii: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a ball and a point in it, in an order that the positions do not affect."""
    found = KDTree(points).query_ball_point(centres, radii, return_sorted=True)
    balls = np.repeat(np.arange(len(centres)), np.fromiter(map(len, found), dtype=int))
    return balls, np.fromiter(chain.from_iterable(found), dtype=int)
