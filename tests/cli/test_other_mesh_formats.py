"""Meshes in the formats that meshio reads, as several programs write them."""

import bz2
import gzip
import re

from mpi4py import MPI

import dolfinx
import h5py
import meshio
import numpy as np
import pytest

from rim_dolfinx._files.meshes import read_cells
from tests.cli.commands import record, refusal
from tests.cli.samples import write_coated_square, write_solid
from tests.cli.test_mesh_files import measure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BY_NUMBER = {"whole": 1, 7: 0.25, 8: 0.75}
# Each with the name of the cell data that meshio writes as regions.
WRITERS = {
    "a.vtu": ("material", {}),
    "text.vtu": ("material", {"binary": False}),
    "a.vtk": ("material", {}),
    "text.vtk": ("material", {"binary": False}),
    "old.vtk": ("material", {"file_format": "vtk42"}),
    "a.med": ("cell_tags", {}),
    "a.mesh": ("medit:ref", {}),
    "a.meshb": ("medit:ref", {}),
    "a.vol": ("netgen:index", {}),
    "a.xml": ("regions", {}),
    "a.msh": ("none", {"file_format": "ansys"}),
    "text.msh": ("none", {"file_format": "ansys", "binary": False}),
}


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return meshio.read(write_coated_square(tmp_path_factory.mktemp("square") / "a.msh"), "gmsh")


def converted(square, folder, name):
    data, options = WRITERS[name]
    tags = {data: [square.get_cell_data("gmsh:physical", "triangle").astype(np.int32)]}
    cells = [("triangle", square.get_cells_type("triangle"))]
    mesh = meshio.Mesh(square.points[:, :2], cells, cell_data=tags)
    if name.endswith(".vol"):  # meshio would make up names for the materials
        mesh.field_data = {"": [8, 2]}
    mesh.write(folder / name, **options)
    return folder / name


@pytest.mark.parametrize("name", WRITERS)
def test_what_meshio_writes_whole_packed_and_cut(square, tmp_path, name, capfd):
    path = converted(square, tmp_path, name)
    capfd.readouterr()
    expected = {"whole": 1} if name.endswith(".msh") else BY_NUMBER
    assert measure(path) == pytest.approx(expected)
    content = path.read_bytes()
    for pack in gzip.compress, bz2.compress:
        path.write_bytes(pack(content))
        assert measure(path) == pytest.approx(expected)
    for length in range(200, len(content) - 40, len(content) // 23):
        path.write_bytes(content[:length])
        try:
            # A legacy VTK file may end before its cell data, and be a whole mesh without them.
            assert measure(path) == pytest.approx({"whole": 1}) and name.endswith(".vtk")
        except ValueError as error:
            assert "truncated" in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["text.vtu", "text.vtk", "a.mesh", "a.vol", "a.xml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_on_windows(square, tmp_path, name, encoding):
    path = converted(square, tmp_path, name)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert measure(path) == pytest.approx(BY_NUMBER)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("text.vtu", r'(?<=NumberOfCells=")\d+'),
        ("text.vtk", r"(?<=POINTS )\d+"),
        ("a.mesh", r"(?<=Triangles\n)\d+"),
        ("a.vol", r"(?<=\npoints\n)\d+"),
        ("a.xml", r'(?<=<cells size=")\d+'),
        ("text.msh", r"(?<=\(12 \(0 1 )\w+"),
    ],
)
def test_the_limits_hold(square, tmp_path, name, count):
    path = converted(square, tmp_path, name)
    path.write_text(re.sub(count, "9000000000", path.read_text()))
    with pytest.raises(ValueError, match="past the limit"):
        read_cells(path)


NAMED = {"whole": 1, "cœur": 0.25, "shell": 0.75}


@pytest.mark.parametrize(
    ("ending", "order", "regions"),
    [
        ("vtk", 2, BY_NUMBER),
        ("med", 2, NAMED),
        ("mesh", 1, {"whole": 1, 2: 0.25, 3: 0.75}),
        ("inp", 2, NAMED | {"Surface2": 0.25, "Surface3": 0.75}),
    ],
)
def test_what_gmsh_exports(tmp_path, ending, order, regions):
    try:
        path = write_coated_square(
            tmp_path / f"a.{ending}", groups=("cœur", "shell", "edge"), order=order
        )
    except Exception:
        if ending != "med":
            raise
        pytest.skip("this Gmsh is built without MED")
    assert measure(path) == pytest.approx(regions)
    # With the nodes of a cell in the wrong order, its volume would change.
    add = lambda occ: occ.addBox(0, 0, 0, 1, 2, 3)  # noqa: E731
    write_solid(path, add, dimension=3, order=order, MeshSizeMin=2)
    assert measure(path)["whole"] == pytest.approx(6)


@pytest.mark.parametrize("cell_type", ["triangle", "hexahedron"])
def test_vtu_from_dolfinx(tmp_path, cell_type):
    kind = dolfinx.mesh.to_type(cell_type)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[4] * dim, kind)
    fields = [
        dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, e)) for e in [("P", 2), ("DG", 0)]
    ]
    fields[1].name = "material"
    fields[1].interpolate(lambda x: 7.0 + (x[0] > 0.25))
    with dolfinx.io.VTKFile(mesh.comm, tmp_path / "a.pvd", "w") as file:
        file.write_function(fields)
    (path,) = tmp_path.glob("*.vtu")
    assert read_cells(path).order == 2
    assert measure(path) == pytest.approx(BY_NUMBER)


@pytest.mark.parallel
def test_the_same_eigenvalue_from_another_format(shared_tmp_path):
    paths = [shared_tmp_path / name for name in ("a.msh", "a.inp", "ansys.msh")]
    if MPI.COMM_WORLD.rank == 0:
        write_coated_square(paths[0])
        write_coated_square(paths[1])
        meshio.read(paths[0], "gmsh").write(paths[2])
    MPI.COMM_WORLD.Barrier()
    command = "transmission --lowest 1 --index 4 --index core=16"
    expected = record(command, paths[0])["eigenvalues"]
    assert record(command, paths[1])["eigenvalues"] == pytest.approx(expected)
    assert "file_format='gmsh22'" in refusal(command, paths[2])


def piece(types="5 5", x=0, data=""):
    arrays = {"connectivity": "0 1 2 0 2 3", "offsets": "3 6", "types": types}
    cells = "".join(
        f'<DataArray type="Int32" Name="{k}">{v}</DataArray>' for k, v in arrays.items()
    )
    return (
        '<Piece NumberOfPoints="4" NumberOfCells="2"><Points><DataArray type="Float64" '
        f'NumberOfComponents="3">{x} 0 0 1 0 0 1 1 0 {x} 1 0</DataArray></Points>'
        f"<Cells>{cells}</Cells><PointData>{data}</PointData></Piece>"
    )


def vtu(*pieces):
    grid = f"<UnstructuredGrid>{''.join(pieces)}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid" version="2.2">{grid}</VTKFile>'


MEDIT = """# from a mesher
MeshVersionFormatted 1
Dimension 2
Vertices 4
0 0 1  1.000000001 0 1  1.000000001 1 1  0 1 1
RequiredEdges 0
Triangles 2
1 2 3 5  # the lower half
1 3 4 6
End
"""
NETGEN = """mesh3d
dimension
2
surfaceelements
3
1\t1 0 0 3 1 2 3
1 2 0 0 3 1 3 4
1 3 0 0 3 2 5 3
points
5
0 0 0
1 0 0
1 1 0
0 1 0
5 0 0
materials
3
1 crown glass
2 air
3 crown glass
bcnames
1
1 air
a_section_of_the_future
0
endmesh
"""
DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="4">
<vertex index="0" x="0" y="0"/><vertex index="1" x="1" y="0"/><vertex index="2" x="1" y="1"/>
<vertex index="3" x="0" y="3"/></vertices><cells size="2">
<triangle index="0" v0="0" v1="1" v2="2"/><triangle index="1" v0="0" v1="2" v2="3"/></cells>
<domains><mesh_value_collection type="uint" dim="2" size="1">
<value cell_index="1" local_entity="0" value="4"/></mesh_value_collection></domains>
</mesh></dolfin>"""
# As ParaView saves it: binary, version 5.1, and an int of four bytes.
PARAVIEW = b"".join(
    header.encode() + b"\n" + np.array(values, kind).tobytes() + b"\n"
    for header, values, kind in [
        (
            "# vtk DataFile Version 5.1\nx\nBINARY\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float",
            [0, 0, 0, 2, 0, 0, 0, 1, 0, 2, 1, 0],
            ">f4",
        ),
        ("CELLS 2 4\nOFFSETS vtktypeint64", [0, 4], ">i8"),
        ("CONNECTIVITY vtktypeint64", [0, 1, 3, 2], ">i8"),
        ("CELL_TYPES 1", [9], ">i4"),
        ("CELL_DATA 1\nSCALARS material int \nLOOKUP_TABLE default", [3], ">i4"),
    ]
)


@pytest.mark.parametrize(
    ("content", "regions"),
    [
        (vtu(piece("7 7")), {"whole": 1}),
        (PARAVIEW, {"whole": 2, 3: 2}),
        (MEDIT, {"whole": 1.000000001, 5: 0.5000000005, 6: 0.5000000005}),
        (NETGEN, {"whole": 3, "crown glass": 2.5, "air": 0.5, 1: 0.5, 3: 2}),
        (DOLFIN, {"whole": 2, 4: 1.5}),
        (MEDIT.removesuffix("\nEnd\n"), {"whole": 1.000000001, 5: 0.5000000005, 6: 0.5000000005}),
        (NETGEN.partition("materials")[0], {"whole": 3, 1: 0.5, 2: 0.5, 3: 2}),
    ],
    ids=["polygons", "ParaView", "Medit", "Netgen", "DOLFIN", "no End", "no endmesh"],
)
def test_what_meshio_alone_would_refuse_or_misread(tmp_path, content, regions):
    (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
    assert measure(tmp_path / "a") == pytest.approx(regions, rel=1e-12)


GHOSTS = '<DataArray type="UInt8" Name="vtkGhostType">0 1 1 0</DataArray>'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (vtu(piece(), piece(x=2)), "2 pieces"),
        (vtu(piece("5 6")), "triangle strip"),
        (vtu(piece(data=GHOSTS)), "one rank's part"),
        (vtu(piece()).replace("1 1 0", "1 1,5 0"), "'1,5' stands where a number belongs"),
        ('<VTKFile type="PUnstructuredGrid"></VTKFile>', "holds a VTK PUnstructuredGrid"),
        (MEDIT.replace("End", "TrianglesP2 0 End"), "TrianglesP2"),
        (MEDIT.replace("Triangles 2", "Triangles 1"), "damaged"),
        (MEDIT.partition("Triangles")[0], "no surface or volume cells"),
        (NETGEN.replace("ments\n3", "ments\n2"), "damaged"),
        (DOLFIN.replace('vertex index="3"', 'vertex index="2"'), "damaged"),
        ("(2 2)\n(13 (3 1 1 2 2)(\n1 2 1 0\n))\n", "Fluent"),
    ],
    ids=range(11),
)
def test_a_mesh_that_would_be_read_in_part_is_refused(tmp_path, content, cause):
    (tmp_path / "a").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_cells(tmp_path / "a")


def test_dolfin_s_markers_never_reach_meshio(tmp_path, monkeypatch):
    # Its warning for each one takes twenty times as long as the rest of the reading.
    said = []
    monkeypatch.setattr(meshio.dolfin._dolfin, "warn", said.append)
    (tmp_path / "a.xml").write_text(DOLFIN)
    assert list(read_cells(tmp_path / "a.xml").regions) == [4]
    assert said == []


def test_med_with_a_field_that_leaves_out_the_boundary(square, tmp_path):
    cells = [("line", [[0, 1]]), ("triangle", square.get_cells_type("triangle"))]
    data = {"material": [np.zeros(1), 1.0 * square.get_cell_data("gmsh:physical", "triangle")]}
    meshio.Mesh(square.points, cells, cell_data=data).write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (step,) = file["CHA/material"].values()
        del step["MAI.SE2"]
    assert measure(tmp_path / "a.med") == pytest.approx(BY_NUMBER)


def test_dolfin_s_markers_among_other_files(tmp_path):
    def markers(dimension, *values):
        rows = "".join(f'<entity index="{i}" value="{v}"/>' for i, v in enumerate(values))
        return (
            f'<dolfin><mesh_function type="uint" dim="{dimension}">{rows}</mesh_function></dolfin>'
        )

    for name, text in {
        "a+b.xml": re.sub("(?s)<domains>.*</domains>", "", DOLFIN),
        "a+b_facet_region.xml": markers(1, 1, 2),
        "a+b_cells.xml": markers(2, 5, 6),
        "a+b_fine.xml": DOLFIN,
        "a+b_fine_cells.xml": markers(2, 6, 5),
    }.items():
        (tmp_path / name).write_text(text)
    assert read_cells(tmp_path / "a+b.xml").doubt is None
    assert measure(tmp_path / "a+b.xml") == pytest.approx({"whole": 2, 5: 0.5, 6: 1.5})
