"""A mesh as plain arrays on one rank."""

from dataclasses import dataclass, field

import basix
import numpy as np
from basix import CellType

from rim_dolfinx._files.limits import MOST_CELLS, MOST_NODES, check_count

# Relative to the mesh's size: the rounding of coordinates stored in single precision.
FLATNESS = 1e-6
# Relative to the mesh's size: closer than any grading brings two vertices.
COINCIDENT = 1e-10
# Products of three lengths must neither overflow nor vanish.
LARGEST_LENGTH = 1e50

SAVE_ALL_CELLS = "save its cells: in Gmsh, put them in a physical group or set Mesh.SaveAll = 1"

type Regions = dict[int | str, np.ndarray]
type Doubt = ValueError | UserWarning | None


@dataclass(frozen=True)
class Cells:
    """Cells of one type, with their nodes in DOLFINx's order.

    Attributes:
        regions: The cells in each region, by its number or else its name. Regions may overlap,
            and need not cover.
        names: The numbers of the regions that have both.
        frame: The origin and the axes, as rows, that `points` have in the file's three dimensions.
        doubt: What to raise or warn of, if the user names a region.
    """

    cell_type: CellType
    order: int
    points: np.ndarray
    nodes: np.ndarray
    regions: Regions = field(default_factory=dict)
    names: dict[str, int] = field(default_factory=dict)
    frame: np.ndarray = field(default_factory=lambda: np.eye(4, 3, k=-1))
    doubt: Doubt = None


def dimension(cell_type: CellType) -> int:
    """The dimension of a cell."""
    return len(basix.topology(cell_type)) - 1


def vertices(cell_type: CellType, nodes: np.ndarray) -> np.ndarray:
    """The vertices among each cell's nodes, sorted, so that they identify the cell."""
    return np.sort(nodes[:, : len(basix.topology(cell_type)[0])], axis=1)


def label_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, and for each row the number of its set."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, labels = np.unique(packed, return_index=True, return_inverse=True)
    return first, labels


def node_numbers(tags: np.ndarray, points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The rows of `points` that have the wanted tags."""
    if not np.isin(wanted, tags).all():
        raise ValueError("a cell refers to a node that is not there; write the mesh again")
    order = np.argsort(tags)
    twice = np.flatnonzero(np.diff(tags[order]) == 0)
    if (points[order[twice]] != points[order[twice + 1]]).any():
        raise ValueError("two nodes have the same number; write one mesh to a file")
    return np.asarray(order[np.searchsorted(tags, wanted, sorter=order)])


def only_type(kinds: set[str]) -> str:
    """The one kind of cell that a file may have in its highest dimension."""
    if not kinds:
        raise ValueError(f"it has no surface or volume cells; mesh the domain and {SAVE_ALL_CELLS}")
    if len(kinds) > 1:
        raise ValueError(
            f"it has mixed cell types ({', '.join(sorted(kinds))}); mesh it again with one type, "
            "in Gmsh by recombining all surfaces or none"
        )
    return next(iter(kinds))


def cleaned(raw: Cells) -> Cells:
    """The cells of a file, each once, on the nodes they use, in their own dimension."""
    check_count(len(raw.nodes), MOST_CELLS, "cells")
    check_count(len(raw.points), MOST_NODES, "nodes")
    if raw.nodes.min() < 0 or raw.nodes.max() >= len(raw.points):
        raise ValueError("a cell refers to a node that is not there; write the mesh again")
    # Gmsh 2.2 repeats a cell for each physical group that it is in.
    first, labels = label_rows(vertices(raw.cell_type, raw.nodes))
    used, nodes = np.unique(raw.nodes[first], return_inverse=True)
    points = raw.points[used]
    if not np.abs(points).max() < LARGEST_LENGTH:
        raise ValueError("a coordinate is NaN or vast; write the mesh again")
    frame = raw.frame
    if dimension(raw.cell_type) == 2:
        frame = _plane_through(points)
        points = (points - frame[0]) @ frame[1:].T
    regions = {number: np.unique(labels[members]) for number, members in raw.regions.items()}
    names = {name: number for name, number in raw.names.items() if number in regions}
    return Cells(raw.cell_type, raw.order, points, nodes, regions, names, frame, raw.doubt)


def _plane_through(points: np.ndarray) -> np.ndarray:
    center, extent = points.mean(axis=0), np.ptp(points, axis=0)
    tolerance = FLATNESS * extent.max()
    if extent.min() <= tolerance:
        across = np.arange(3) == np.flatnonzero(extent <= tolerance)[-1]
        return np.vstack([center * across, np.eye(3)[~across]])
    normal, *axes = np.linalg.eigh((points - center).T @ (points - center)).eigenvectors.T
    if np.ptp(points @ normal) > tolerance:
        raise ValueError(
            f"it is a surface in space, with no volume cells; mesh the volume and {SAVE_ALL_CELLS}"
        )
    return np.vstack([normal * (center @ normal), *axes])
