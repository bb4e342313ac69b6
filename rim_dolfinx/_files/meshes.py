"""From a mesh file, or any cells on one rank, to a distributed DOLFINx mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx.mesh import Mesh, create_mesh

from rim_dolfinx._files.cells import Cells, cleaned
from rim_dolfinx._files.msh import parse_msh
from rim_dolfinx._files.source import naming, read_bytes
from rim_dolfinx._files.xdmf import parse_xdmf
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import bcast


@dataclass(frozen=True)
class Domain:
    """A mesh with the `regions` (this rank's cells, ghosts too), `names` and `frame` of `Cells`."""

    mesh: Mesh
    regions: dict[int, np.ndarray]
    names: dict[str, int]
    frame: np.ndarray


def read_cells(path: Path) -> Cells:
    """The cells in a Gmsh or XDMF file, whose kind is told by its content.

    Raises:
        ValueError: If the file cannot be read, or holds no usable mesh.
    """
    with naming(path):
        content = read_bytes(path)
        if content.lstrip().startswith(b"$") and b"$MeshFormat" in content:
            return cleaned(parse_msh(content))
        if content.lstrip().startswith(b"<") and b"<Xdmf" in content:
            return cleaned(parse_xdmf(content, path.parent))
        raise ValueError(
            "it is neither a Gmsh mesh (first line $MeshFormat) nor XDMF; "
            "save the mesh as .msh, version 4.1 or 2.2, or give the .xdmf file"
        )


def distribute(make_cells: Callable[[], Cells], comm: MPI.Intracomm) -> Domain:
    """Make the cells on the first rank, and share them out. Collective."""
    with on_every_rank(comm):
        cells = make_cells() if comm.rank == 0 else None
    # The other ranks need all but the coordinates and the connectivity.
    outline: Cells = bcast(
        comm, cells and replace(cells, points=cells.points[:0], nodes=cells.nodes[:0])
    )
    cells = cells or outline
    element = basix.ufl.element(
        "Lagrange",
        cells.cell_type,
        cells.order,
        basix.LagrangeVariant.equispaced,
        shape=(cells.points.shape[1],),
    )
    mesh = create_mesh(comm, cells.nodes, element, cells.points)
    original = mesh.topology.original_cell_index
    regions = {
        number: np.flatnonzero(np.isin(original, members)).astype(np.int32)
        for number, members in cells.regions.items()
    }
    return Domain(mesh, regions, cells.names, cells.frame)
