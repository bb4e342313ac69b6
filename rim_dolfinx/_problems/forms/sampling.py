"""The values of a Function in two dimensions, on small triangles that follow its curved cells."""

from collections.abc import Iterator
from typing import Any

import basix
import numpy as np
from dolfinx import fem

from rim_dolfinx._parallel.messages import gather
from rim_dolfinx._plots.samples import Samples
from rim_dolfinx._versions import cell_nodes

# Each cell is cut up until a panel has about this many triangles, which looks smooth.
TRIANGLES_PER_PANEL = 10_000


def sample(function: Any) -> list[Samples] | None:
    """One field for each part of a mixed element, on the first rank. Collective."""
    from matplotlib.tri import Triangulation

    mesh = function.function_space.mesh
    if (mesh.topology.dim, mesh.geometry.dim) != (2, 2):
        return [] if mesh.comm.rank == 0 else None
    index_map = mesh.topology.index_map(2)
    cuts = int(np.ceil(np.sqrt(TRIANGLES_PER_PANEL / index_map.size_global)))
    lattice = basix.create_lattice(mesh.basix_cell(), cuts, basix.LatticeType.equispaced, True)
    # Whole numbers keep the points of an edge exactly in line.
    pattern = Triangulation(*np.round(lattice * cuts).T).triangles
    cells = np.arange(index_map.size_local, dtype=np.int32)

    shape_functions = mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(0, lattice)
    nodes = mesh.geometry.x[cell_nodes(mesh.geometry)[cells], :2]
    points = (shape_functions[0, :, :, 0] @ nodes).reshape(-1, 2)
    parts = dict(_parts(function, function.name))
    values = [
        fem.Expression(part, lattice, comm=mesh.comm, dtype=np.complex128)
        .eval(mesh, cells)
        .reshape(len(points), part.function_space.value_size)
        for part in parts.values()
    ]
    pieces = gather(mesh.comm, [points, *values])
    if pieces is None:
        return None
    points, *values = map(np.concatenate, zip(*pieces, strict=True))
    triangles = (pattern + np.arange(0, len(points), len(lattice))[:, None, None]).reshape(-1, 3)
    return [
        Samples(name, points, triangles, each) for name, each in zip(parts, values, strict=True)
    ]


def _parts(function: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Without those that are one number, or have values only at quadrature points."""
    element = function.function_space.ufl_element()
    if element.is_mixed:
        for j in range(element.num_sub_elements):
            yield from _parts(function.sub(j).collapse(), f"{name}[{j}]")
    elif not (element.is_quadrature or element.family_name == "real"):
        yield name, function
