"""Functions for ParaView, in a single VTK file whatever the number of ranks."""

import base64
from collections.abc import Mapping

import numpy as np
from dolfinx import fem, plot

from rim_dolfinx._parallel.messages import gather

_VTK_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def vtu_file(
    space: fem.FunctionSpace, fields: Mapping[str, np.ndarray], frame: np.ndarray
) -> bytes:
    """The `.vtu` file, on the first rank, of real fields in a Lagrange space. Collective.

    Args:
        space: The space, whose cells become VTK's Lagrange cells of the same degree.
        fields: The values at this rank's degrees of freedom, ghosts included.
        frame: The origin and axes of the mesh's coordinates in three dimensions.
    """
    topology, types, points = plot.vtk_mesh(space)
    index_map = space.dofmap.index_map
    owned = index_map.size_local
    cells = topology.reshape(-1, space.dofmap.dof_layout.num_dofs + 1)[:, 1:]

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.concatenate(gather(space.mesh.comm, values) or [values[:0]])

    connectivity = gathered(index_map.local_to_global(cells.ravel()))
    points = gathered(frame[0] + points[:owned, : len(frame) - 1] @ frame[1:])
    types = gathered(types.astype(np.uint8))
    offsets = cells.shape[1] * np.arange(1, len(types) + 1)
    # Version 2.2 marks VTK 9's order of a hexahedron's nodes, but some readers refuse it.
    version = "2.2" if space.mesh.topology.cell_type.name == "hexahedron" else "1.0"
    lines = [
        '<?xml version="1.0"?>',
        f'<VTKFile type="UnstructuredGrid" version="{version}" byte_order="LittleEndian"'
        ' header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(types)}">',
        f"<Points>{_array('points', points)}</Points>",
        "<Cells>",
        _array("connectivity", connectivity),
        _array("offsets", offsets),
        _array("types", types),
        "</Cells><PointData>",
        *(_array(name, gathered(values[:owned])) for name, values in fields.items()),
        "</PointData></Piece></UnstructuredGrid></VTKFile>\n",
    ]
    return "\n".join(lines).encode()


def _array(name: str, values: np.ndarray) -> str:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    encoded = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    return (
        f'<DataArray Name="{name}" type="{_VTK_TYPES[values.dtype.name]}"{components}'
        f' format="binary">{encoded}</DataArray>'
    )
