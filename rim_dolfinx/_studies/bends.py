"""Which bends between facets are the mesh's own, and not corners of the surface."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rim_dolfinx._studies.geometry import CORNER_ANGLE, Sides

# A bend under this is the rounding of the coordinates, in a file or in memory.
FLAT = 1e-11
# Flat facets that bend gently elsewhere may meet at up to this angle, and this many times as
# sharply as there, where the surface is tighter or the cells are larger.
STEEPEST, UNEVEN = np.radians(60), 3
# At a ridge inside the mesh, two facets make an interface if any other jumps this many times less.
DISTINCT = 4
# A ratio of widths is a power of two if its logarithm is this near a whole number.
HALVED = 1e-6


def pairs_of(sides: Sides) -> tuple[np.ndarray, np.ndarray]:
    """The two rows at each ridge that belong to one surface: the boundary, or a clear interface."""
    order = np.lexsort([-sides.weights, *sides.ridges.T])
    ridges, weights = sides.ridges[order], np.append(sides.weights[order], 0)
    same = np.append((ridges[1:] == ridges[:-1]).all(axis=1), False)
    first = np.flatnonzero(same & ~np.roll(same, 1))
    third = np.where(same[first + 1], weights[first + 2], 0)
    first = first[weights[first + 1] > DISTINCT * third]
    return order[first], order[first + 1]


def gentle_bends(
    sides: Sides, one: np.ndarray, other: np.ndarray, widths: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs that stand for a smooth surface, and their widths as first meshed, in two rows.

    Args:
        sides: Those of the surfaces.
        one: The first row of each of their `pairs_of`.
        other: The second.
        widths: Of each row's facet, from its ridge.
        order: The degree of the cells' maps.
    """
    pairs, bends = np.array([one, other]), sides.bends(one, other)
    widths, kept = widths[pairs], bends > FLAT
    if order > 1:
        # Curved facets follow a smooth surface, so they turn by more than they leave to the ridge.
        kept &= bends <= np.minimum(UNEVEN * sides.turns[pairs].sum(axis=0), CORNER_ANGLE)
        return pairs[:, kept], widths[:, kept]

    facets = np.unique(sides.facets, return_inverse=True)[1]
    links = coo_array((np.ones(np.sum(~kept)), facets[pairs[:, ~kept]]), shape=(len(facets),) * 2)
    planes = connected_components(links, directed=False)[1][facets]
    gentle = np.zeros(len(planes))
    np.maximum.at(
        gentle, planes[pairs], np.broadcast_to(bends * (bends <= CORNER_ANGLE), pairs.shape)
    )
    kept &= bends <= np.clip(UNEVEN * gentle[planes[pairs]].min(axis=0), CORNER_ANGLE, STEEPEST)
    pairs, widths = pairs[:, kept], widths[:, kept]

    # A mesher puts its nodes on the surface, and a refinement halves the facets in their plane.
    # So two wide planes are a curve's if halving made their facets, and otherwise meet at a corner.
    halvings = np.log2(np.maximum(_plane_widths(sides, pairs, planes) / widths, 1))
    halved = (np.abs(halvings - halvings.round()) < HALVED).all(axis=0)
    kept = halved | (halvings.min(axis=0) < 1)
    return pairs[:, kept], (widths * 2 ** (halvings * halved))[:, kept]


def _plane_widths(sides: Sides, pairs: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """How far each side's plane extends from the ridge; exact for a triangle and a rectangle."""
    parts = sides.lengths * sides.depths / (sides.middles.shape[1] - 1)
    areas = np.bincount(planes, parts)[planes[pairs]]
    moments = np.column_stack([np.bincount(planes, parts * x) for x in sides.middles.T])
    centres = moments[planes[pairs]] / areas[..., None]
    depths = np.sum((centres - sides.points[pairs, 0]) * sides.conormals[pairs], axis=2)
    edges = np.unique(np.sort(planes[pairs], axis=0), axis=1, return_inverse=True)[1].ravel()
    lengths = np.bincount(edges, sides.lengths[pairs[0]])[edges]
    return np.asarray(np.maximum(6 * depths - 2 * areas / lengths, 2 * depths))
