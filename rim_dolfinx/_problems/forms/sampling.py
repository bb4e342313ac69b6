"""What a picture shows of a Function, on small simplices that follow its curved cells."""

from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import exterior_facet_indices

from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._plots.samples import Samples
from rim_dolfinx._problems.constraints.boundary import bounding_box
from rim_dolfinx._problems.forms.evaluating import (
    fields_in,
    has_basis,
    is_continuous,
    jacobians,
    owned_cells,
    positions,
    values_at,
)
from rim_dolfinx._problems.forms.simplices import faces_on_sides, section, subdivided

# Cells are divided until a curve or a surface has about this many pieces, which looks smooth.
PIECES = {1: 500, 2: 10_000}
# In a volume, each doubling of the steps along an edge costs eight times as much.
MOST_STEPS = 8
# A surface that moves by less than this share of the interior's motion shows little of it.
HELD = 0.2
# A cut is one of the planes that divide the body's extent into so many slabs.
SLABS = 20
# Cuts that come this near to the strongest are as good, as by symmetry.
AS_STRONG = 0.98
# A cut is moved by this share of the extent, lest rounding decide which cells' faces lie on it.
OFFSET = 1e-6


def sample(function: Any) -> list[Samples] | None:
    """One field for each part of a mixed element, on the first rank. Collective."""
    mesh = function.function_space.mesh
    fields = [(name, part) for name, part in fields_in(function) if has_basis(part)]
    found = [(_volume if mesh.topology.dim == 3 else _whole)(*field) for field in fields]
    return [each for each in found if each] if mesh.comm.rank == 0 else None


def _is_displacement(function: Any) -> bool:
    dim = function.function_space.mesh.geometry.dim
    return function.ufl_shape == (dim,) and is_continuous(function)


def _whole(name: str, function: Any) -> Samples | None:
    """All of a curve or a surface."""
    mesh = function.function_space.mesh
    dim, cells = mesh.topology.dim, owned_cells(mesh)
    steps = int(np.ceil((PIECES[dim] / mesh.topology.index_map(dim).size_global) ** (1 / dim)))
    reference, pattern = subdivided(mesh.basix_cell(), steps)
    data = _data(function, reference, cells)
    return _gathered(name, function, data, _in_each(pattern[None], len(cells), len(reference)))


def _volume(name: str, function: Any) -> Samples | None:
    """The surface of a solid that moves, and else three cuts."""
    mesh = function.function_space.mesh
    cells = owned_cells(mesh)
    reference, weights = basix.make_quadrature(mesh.basix_cell(), 3)
    sizes = np.linalg.norm(values_at(function, reference, cells), axis=2)
    if _is_displacement(function) and mesh.topology.cell_name() in ("tetrahedron", "hexahedron"):
        data, triangles = _surface(function)
        motions = np.linalg.norm(data[triangles, 3:], axis=2), sizes
        outer, inner = (mesh.comm.allreduce(m.max(initial=0), op=MPI.MAX) for m in motions)
        if outer > HELD * inner:
            return _gathered(name, function, data, triangles)
    squares = sizes**2 * weights * np.abs(np.linalg.det(jacobians(mesh, reference[:1], cells)))
    return _cuts(name, function, positions(mesh, reference, cells), squares)


def _surface(function: Any) -> tuple[np.ndarray, np.ndarray]:
    mesh = function.function_space.mesh
    topology, cell = mesh.topology, mesh.basix_cell()
    topology.create_connectivity(2, 3)
    topology.create_connectivity(3, 2)
    facets, to_cells = exterior_facet_indices(topology), topology.connectivity(2, 3)
    cells = to_cells.array[to_cells.offsets[facets]]
    facets_of = topology.connectivity(3, 2).array.reshape(-1, len(basix.topology(cell)[2]))
    sides = (facets_of[cells] == facets[:, None]).argmax(axis=1)
    reference, tetrahedra = subdivided(cell, _steps(mesh.comm.allreduce(len(facets))))
    faces = faces_on_sides(cell, reference, tetrahedra)[sides]
    return _data(function, reference, cells), _in_each(faces, len(cells), len(reference))


def _cuts(name: str, function: Any, points: np.ndarray, squares: np.ndarray) -> Samples | None:
    """Across each axis, where the field is strongest: a middle plane is often a nodal one.

    Args:
        name: The field's.
        function: The field.
        points: Those of a quadrature in each owned cell.
        squares: Each one's share of the field's squared norm.
    """
    mesh = function.function_space.mesh
    cell, cells = mesh.basix_cell(), owned_cells(mesh)
    # Halfway points too, since a curved cell may bulge past its vertices.
    outline = positions(mesh, subdivided(cell, 2)[0], cells)
    starts, ends, (low, high) = outline.min(axis=1), outline.max(axis=1), bounding_box(mesh)
    planes, crossed = [], []
    for axis in range(3):
        span = low[axis], high[axis]
        plane = _strongest(
            mesh.comm, points[..., axis], squares, starts[:, axis], ends[:, axis], span
        )
        planes.append(plane)
        crossed.append(cells[(starts[:, axis] < plane) & (plane <= ends[:, axis])])
    reference, pattern = subdivided(cell, _steps(mesh.comm.allreduce(sum(map(len, crossed)))))
    sections = []
    for axis, (plane, chosen) in enumerate(zip(planes, crossed, strict=True)):
        data = _data(function, reference, chosen)
        tetrahedra = _in_each(pattern[None], len(chosen), len(reference))
        sections.append(section(data[:, axis].real - plane, data, tetrahedra))
    corners = np.concatenate(sections)
    normals = np.repeat(np.arange(3), list(map(len, sections)))
    triangles = np.arange(3 * len(corners)).reshape(-1, 3)
    return _gathered(name, function, corners.reshape(-1, corners.shape[2]), triangles, normals)


def _strongest(
    comm: MPI.Intracomm,
    heights: np.ndarray,
    squares: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    span: tuple[float, float],
) -> float:
    """The plane through some cells that has most of the squares near it."""
    low, high = span
    # The first point's plane crosses a cell, even if the body is two thin plates far apart.
    anywhere = comm.allreduce(heights.min(initial=np.inf), op=MPI.MIN)
    planes = np.append(np.linspace(low, high, SLABS + 1)[1:-1] + OFFSET * (high - low), anywhere)
    crosses = comm.allreduce(np.array([((starts < c) & (c <= ends)).sum() for c in planes])) > 0
    crosses[-1] = not crosses[:-1].any()
    # The width is that of the cells where they are coarse, or the quadrature points would show.
    width = np.maximum((high - low) / SLABS, (ends - starts)[:, None] / 2)
    near = [(squares * np.exp(-(((heights - c) / width) ** 2)) / width).sum() for c in planes]
    strengths = np.where(crosses, comm.allreduce(np.array(near)), -1)
    strong = planes[strengths >= AS_STRONG * strengths.max()]
    return float(strong[np.abs(strong - (low + high) / 2).argmin()])


def _steps(cells: int) -> int:
    """For a surface through so many. Few different ones, since each needs its own compilation."""
    return int(np.clip(2 ** np.round(np.log2(PIECES[2] / max(cells, 1)) / 2), 1, MOST_STEPS))


def _data(function: Any, reference: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A row for each point of each cell: its coordinates, then the field's components."""
    points = positions(function.function_space.mesh, reference, cells)
    data = np.concatenate([points, values_at(function, reference, cells)], axis=2)
    return data.reshape(-1, data.shape[2])


def _in_each(patterns: np.ndarray, cells: int, points: int) -> np.ndarray:
    """Simplices among the points of all cells, from those among the points of each."""
    return (patterns + points * np.arange(cells)[:, None, None]).reshape(-1, patterns.shape[2])


def _gathered(
    name: str,
    function: Any,
    data: np.ndarray,
    simplices: np.ndarray,
    normals: np.ndarray | None = None,
) -> Samples | None:
    mesh = function.function_space.mesh
    used, numbers = np.unique(simplices, return_inverse=True)
    numbers = numbers.reshape(simplices.shape) + (mesh.comm.exscan(len(used)) or 0)
    pieces = gather(mesh.comm, (data[used], numbers, normals))
    if pieces is None:
        return None
    all_data, all_simplices, all_normals = zip(*pieces, strict=True)
    points, values = np.hsplit(np.concatenate(all_data), [mesh.geometry.dim])
    moves = _is_displacement(function)
    axes = None if normals is None else np.concatenate(all_normals)
    return Samples(name, points.real, np.concatenate(all_simplices), values, moves, axes)
