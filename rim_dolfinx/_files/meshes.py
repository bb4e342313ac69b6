"""From a mesh file, or any cells on one rank, to a distributed DOLFINx mesh."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx.mesh import Mesh, create_mesh

from rim_dolfinx._files.cells import Cells, Doubt, Regions, cleaned
from rim_dolfinx._files.labellings import Reading, with_regions
from rim_dolfinx._files.mesh_formats import (
    abaqus,
    ansys,
    dolfin_xml,
    med,
    medit,
    msh,
    netgen,
    vtk_legacy,
    vtk_xml,
    xdmf,
)
from rim_dolfinx._files.source import HDF5_MAGIC, decoded, naming, read_bytes, split_choice
from rim_dolfinx._files.validity import check_valid
from rim_dolfinx._parallel.collective import on_every_rank
from rim_dolfinx._parallel.messages import bcast

# The first line that is neither blank nor a comment, in Medit's, Netgen's or Abaqus's way.
_FIRST_LINE = re.compile(rb"(?:\s++|(?:#|\*\*)[^\r\n]*+)*+([^\r\n]{0,80})")
# The starts of the formats that may hold binary data: Gmsh, VTK, VTU, ANSYS, MED and Medit.
_MAY_BE_BINARY = re.compile(rb"\s*(?:\$\w|# vtk|<[?!\w]|\(\d)|\x89HDF|" + medit.BINARY.pattern)


@dataclass(frozen=True)
class Domain:
    """A mesh with what else `Cells` has; its `regions` hold this rank's cells, ghosts too."""

    mesh: Mesh
    regions: Regions
    names: dict[str, int]
    frame: np.ndarray
    doubt: Doubt = None


def read_cells(argument: Path) -> Cells:
    """The cells in `FILE` or `FILE:CHOICE`, whose kind is told by its content.

    Raises:
        ValueError: If the file cannot be read, or holds no usable mesh.
    """
    path, choice = split_choice(argument)
    with naming(path):
        content = read_bytes(path)
        if not _MAY_BE_BINARY.match(content):
            content = decoded(content).encode()
        if content.lstrip().startswith(b"<") and b"<Xdmf" in content:
            cells = cleaned(xdmf.parse_xdmf(content, path.parent, choice))
        else:
            cells = cleaned(with_regions(*_parse(content, path), choice))
        check_valid(cells)
        return cells


def _parse(content: bytes, path: Path) -> Reading:
    if content.startswith(HDF5_MAGIC):
        return med.parse_med(content)
    if content[:100].lstrip().startswith(b"# vtk DataFile"):
        return vtk_legacy.parse_vtk(content.lstrip())
    first = match[1] if (match := _FIRST_LINE.match(content)) else b""
    if first.startswith(b"$") and b"$MeshFormat" in content:
        return msh.parse_msh(content)
    if first.startswith(b"<") and b"<VTKFile" in content:
        return vtk_xml.parse_vtu(content.lstrip())
    if first.startswith(b"<") and b"<dolfin" in content:
        return dolfin_xml.parse_dolfin_xml(content, path)
    if first.startswith(b"MeshVersionFormatted") or medit.BINARY.match(content):
        return medit.parse_medit(content)
    if first.startswith(b"mesh3d"):
        return netgen.parse_netgen(content)
    if re.match(rb"\(\d+\s", first):
        return ansys.parse_ansys(content)
    # CalculiX passes over whatever stands before the first keyword.
    if re.match(rb"\*\s*[A-Za-z]", first) or abaqus.MESH_KEYWORD.search(content):
        return abaqus.parse_abaqus(content, path)
    raise ValueError(
        "it is neither a Gmsh mesh (first line $MeshFormat) nor XDMF, VTU, VTK, Abaqus, MED, "
        "Medit, Netgen or DOLFIN XML; mesh the geometry, and save the mesh in one of those formats"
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
    return Domain(mesh, regions, cells.names, cells.frame, cells.doubt)
