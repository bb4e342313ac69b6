"""The checks that cells, from a file of any format, make a valid conforming mesh."""

import warnings
from collections.abc import Iterator

import basix
import numpy as np
from scipy.spatial import KDTree

from rim_dolfinx._files.cells import COINCIDENT, Cells, label_rows, vertices

# A cell's volume or edge, relative to its longest edge, below which it is rounding noise.
THINNEST_CELL = 1e-13
# Relative to a cell's size: how far six digits in a file can move a node of a fine mesh.
ROUNDING = 1e-4
# A curved cell reaches beyond its nodes by at most this share of their extent.
BULGE = 0.35
# From a cell's centre, Newton's method finds a point of that cell well within so many steps.
NEWTON_STEPS = 8
# Cells, or pairs of a cell and a point, that are worked on at once.
CHUNK = 20_000


def check_valid(cells: Cells) -> None:
    """Raise a ValueError that names the fault and a place where it is, if there is any."""
    shape = _Shape(cells)
    signs = _orientations(cells, shape)
    _check_edges(cells)
    sides = cells.nodes[:, shape.facets]
    _, labels = label_rows(np.sort(sides, axis=2).reshape(-1, sides.shape[2]))
    labels = labels.reshape(sides.shape[:2])
    sharers = np.bincount(labels.ravel())[labels]
    if sharers.max() > 2:
        raise ValueError(
            "its cells overlap: three or more share a side; "
            "join the parts (BooleanFragments in Gmsh) and mesh it again"
        )
    # Two cells that share a side must lie on either hand of it.
    hands = np.bincount(labels.ravel(), (signs[:, None] * shape.hands(sides)).ravel())[labels]
    _refuse(cells, (np.abs(hands) > 1).any(axis=1), "cells folded over their neighbours")
    _check_boundary(cells, shape, *np.nonzero(sharers == 1))
    _warn_of_twins(cells)


class _Shape:
    """The reference cell, and the maps from it to the cells."""

    def __init__(self, cells: Cells) -> None:
        self.corners = np.asarray(basix.geometry(cells.cell_type))
        self.centre = self.corners.mean(axis=0)
        self.facets = np.array(basix.topology(cells.cell_type)[-2])
        self.facet_centres = self.corners[self.facets].mean(axis=1)
        self.normals = np.asarray(basix.cell.facet_outward_normals(cells.cell_type))
        self.affine = cells.order == 1 and len(self.corners) == len(self.centre) + 1
        self.element = basix.create_element(
            basix.ElementFamily.P, cells.cell_type, cells.order, basix.LagrangeVariant.equispaced
        )

    def table(self, points: np.ndarray) -> np.ndarray:
        """By point and node, the shape functions and then their derivatives."""
        return np.asarray(self.element.tabulate(1, np.ascontiguousarray(points)))[..., 0]

    def hands(self, sides: np.ndarray) -> np.ndarray:
        """On which hand the reference cell lies of each side, as its lowest nodes orient that."""
        dim, count = len(self.centre), sides.shape[2]
        choices = np.array(list(np.ndindex((count,) * dim)))
        signs = np.sign(np.linalg.det(self.corners[self.facets[:, choices]] - self.centre))
        lowest = np.moveaxis(np.argsort(sides, axis=2)[:, :, :dim], 2, 0)
        return np.asarray(signs[range(len(signs)), np.ravel_multi_index(lowest, (count,) * dim)])

    def holds(self, nodes: np.ndarray, points: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
        """Whether each point is in the cell whose nodes are at the same row's positions."""
        offsets = nodes - points[:, None]
        local = np.tile(self.centre, (len(points), 1))
        for _ in range(1 if self.affine else NEWTON_STEPS):
            misses, *columns = np.einsum("dcn,cnx->dcx", self.table(local), offsets)
            jacobians = np.stack(columns, axis=2)
            jacobians[np.linalg.det(jacobians) == 0] = np.eye(len(self.centre))
            local = np.clip(local - np.linalg.solve(jacobians, misses[..., None])[..., 0], -1, 2)
        misses = np.einsum("cn,cnx->cx", self.table(local)[0], offsets)
        inside = np.einsum("cfx,fx->cf", local[:, None] - self.facet_centres, self.normals) <= 0
        return np.asarray(inside.all(axis=1) & (np.linalg.norm(misses, axis=1) < tolerances))


def _refuse(cells: Cells, faulty: np.ndarray, what: str, remedy: str = "mesh it again") -> None:
    if faulty.any():
        centre = cells.points[cells.nodes[faulty.argmax()]].mean(axis=0)
        where = ", ".join(f"{x:.4g}" for x in centre)
        raise ValueError(f"it has {what} ({faulty.sum()}, one near ({where})); {remedy}")


def _positions(cells: Cells) -> Iterator[np.ndarray]:
    """Those of each cell's nodes, for some cells at a time."""
    for start in range(0, len(cells.nodes), CHUNK):
        yield cells.points[cells.nodes[start : start + CHUNK]]


def _orientations(cells: Cells, shape: _Shape) -> np.ndarray:
    """The sign of each cell's Jacobian, which is sampled more finely than the cell's nodes lie."""
    samples = shape.corners[:1] if shape.affine else shape.corners
    if cells.order > 1:
        lattice = basix.LatticeType.equispaced
        samples = np.asarray(basix.create_lattice(cells.cell_type, 2 * cells.order, lattice, True))
    gradients = shape.table(samples)[1:].swapaxes(0, 1)
    signs = []
    for positions in _positions(cells):
        jacobians = gradients @ (positions - positions[:, :1])[:, None]
        volumes = np.linalg.det(jacobians)
        flat = THINNEST_CELL * np.abs(jacobians).max(axis=(1, 2, 3)) ** len(shape.centre)
        # A Jacobian may vanish at a vertex: at a straight angle, or in a quarter-point cell.
        noise = np.maximum(flat, ROUNDING * np.abs(volumes).max(axis=1))[:, None]
        signs.append(1 * (volumes > noise).any(axis=1) - (volumes < -noise).any(axis=1))
    remedy = "mesh it again" + ", finer or with Gmsh's Mesh.HighOrderOptimize" * (cells.order > 1)
    _refuse(cells, np.concatenate(signs) == 0, "flat or folded cells", remedy)
    return np.concatenate(signs)


def _check_edges(cells: Cells) -> None:
    starts, ends = np.transpose(basix.topology(cells.cell_type)[1])
    collapsed = []
    for positions in _positions(cells):
        lengths = np.abs(positions[:, starts] - positions[:, ends]).max(axis=2)
        collapsed.append(lengths.min(axis=1) <= THINNEST_CELL * lengths.max(axis=1))
    _refuse(
        cells,
        np.concatenate(collapsed),
        "collapsed cells, in which two vertices are one",
        "mesh it again with triangles or tetrahedra alone, or without them",
    )


def _check_boundary(cells: Cells, shape: _Shape, owners: np.ndarray, facets: np.ndarray) -> None:
    """Just outside a side that no other cell shares, there must be no cell.

    Otherwise the side would be taken for a part of the boundary. The two faces of a slit, whose
    sides match, are allowed.
    """
    if not len(owners):
        return
    nodes = cells.points[cells.nodes[owners]]
    outside = shape.facet_centres + ROUNDING * (shape.facet_centres - shape.centre)
    centres, probes = (
        np.einsum("cn,cnx->cx", shape.table(local)[0][facets], nodes)
        for local in (shape.facet_centres, outside)
    )
    steps = np.linalg.norm(probes - centres, axis=1)
    alone = KDTree(centres).query(centres, k=2)[0][:, 1] > steps
    owners, probes, steps = owners[alone], probes[alone], steps[alone]
    tree, faulty = KDTree(probes), np.zeros(len(cells.nodes), dtype=bool)
    for positions in _positions(cells):
        low, high = positions.min(axis=1), positions.max(axis=1)
        middles, reach = (low + high) / 2, (high - low) * (0.5 + BULGE * (cells.order > 1))
        for near, probe in _pairs(tree, middles, reach):
            held = shape.holds(positions[near], probes[probe], steps[probe] / 10)
            faulty[owners[probe[held]]] = True
    _refuse(
        cells,
        faulty,
        "hanging nodes or overlapping parts: cells that meet others without sharing a whole side",
        "ties between nodes are not read, so mesh it again as one conforming part "
        "(BooleanFragments in Gmsh)",
    )


def _pairs(
    tree: KDTree, middles: np.ndarray, reach: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The numbers of boxes, and of the tree's points that are in them, for some at a time."""
    radii = reach.max(axis=1)
    counts = tree.query_ball_point(middles, radii, p=np.inf, return_length=True)
    boxes = np.flatnonzero(counts)
    for chunk in np.split(boxes, 1 + np.flatnonzero(np.diff(counts[boxes].cumsum() // CHUNK))):
        if len(chunk):
            points = np.concatenate(tree.query_ball_point(middles[chunk], radii[chunk], p=np.inf))
            box = np.repeat(chunk, counts[chunk])
            inside = (np.abs(tree.data[points] - middles[box]) <= reach[box]).all(axis=1)
            if inside.any():
                yield box[inside], points[inside]


def _warn_of_twins(cells: Cells) -> None:
    positions = cells.points[np.unique(vertices(cells.cell_type, cells.nodes))]
    grid = np.round((positions - positions[0]) / np.ptp(positions) / COINCIDENT).astype(int)
    if twins := len(positions) - len(label_rows(grid)[0]):
        warnings.warn(
            f"{twins} vertices of the mesh lie on top of others, so its parts are not joined and "
            "each has a boundary of its own; unless that is meant, join them "
            "(BooleanFragments or Coherence in Gmsh)",
            stacklevel=2,
        )
