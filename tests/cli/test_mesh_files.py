"""Mesh files as people have them give the same cells and regions as clean ones."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rim_dolfinx._files.meshes import distribute, read_cells
from rim_dolfinx._studies.geometry import cell_volumes
from tests.cli.samples import msh_text, write_coated_square, write_solid

FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
HALVES = [(1, 2, 3), (1, 3, 4)]


def measure(path):
    """The volume of the whole and of each region, by name if it has one."""
    domain = distribute(lambda: read_cells(path), MPI.COMM_SELF)
    volumes = cell_volumes(domain.mesh)
    names = {number: name for name, number in domain.names.items()}
    parts = {names.get(n, n): volumes[cells].sum() for n, cells in domain.regions.items()}
    return {"whole": volumes.sum(), **parts}


@pytest.mark.parametrize(("version", "binary"), FORMATS)
@pytest.mark.parametrize(
    ("options", "regions"),
    [
        ({}, {"core": 0.25, "shell": 0.75}),
        ({"groups": ("edge", "cœur", "all"), "order": 2}, {"cœur": 0.25, "all": 1}),
        ({"groups": (), "order": 3}, {2: 0.25, 3: 0.75}),
        ({"SubdivisionAlgorithm": 1, "order": 2}, {"core": 0.25, "shell": 0.75}),
    ],
    ids=["plain", "overlapping groups", "no groups", "quadrilaterals"],
)
def test_each_gmsh_format(tmp_path, version, binary, options, regions):
    path = write_coated_square(
        tmp_path / "pièce 1.msh", MshFileVersion=version, Binary=binary, **options
    )
    assert measure(path) == pytest.approx({"whole": 1, **regions})


def test_only_some_groups_with_parametric_nodes_and_sparse_tags(tmp_path):
    options = {"SaveAll": 1, "SaveParametric": 1, "FirstNodeTag": 2e9}
    path = write_coated_square(tmp_path / "a.msh", groups=("core",), **options)
    assert measure(path) == pytest.approx({"whole": 1, "core": 0.25})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_saved_on_windows(tmp_path, encoding):
    path = write_coated_square(tmp_path / "a.msh", groups=("cœur", "shell"))
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert measure(path) == pytest.approx({"whole": 1, "cœur": 0.25, "shell": 0.75})


@pytest.mark.parametrize(
    "options", [{"order": 1}, {"order": 2}, {"order": 3}, {"order": 2, "SubdivisionAlgorithm": 2}]
)
def test_solid_cells_and_their_conversion_to_xdmf(tmp_path, options):
    path = write_solid(
        tmp_path / "a.msh",
        lambda occ: occ.addBox(0, 0, 0, 1, 2, 3),
        dimension=3,
        MeshSizeMin=2,
        **options,
    )
    volume = measure(path)["whole"]
    assert volume == pytest.approx(6)
    if options == {"order": 2}:
        meshio.read(path).write(tmp_path / "a.xdmf")
        assert measure(tmp_path / "a.xdmf")["whole"] == pytest.approx(volume)


@pytest.mark.parametrize("angles", [(0, 0, 0), (90, 0, 0), (20, 30, 40)])
def test_a_flat_mesh_in_any_plane_keeps_its_coordinates(tmp_path, angles):
    points = Rotation.from_euler("xyz", angles, degrees=True).apply(SQUARE) + np.array([1, 2, 3])
    (tmp_path / "a.msh").write_text(msh_text([*points, (9, 9, 9)], HALVES))
    cells = read_cells(tmp_path / "a.msh")
    assert measure(tmp_path / "a.msh")["whole"] == pytest.approx(1)
    assert cells.frame[0] + cells.points @ cells.frame[1:] == pytest.approx(points)


@pytest.mark.parametrize("storage", ["HDF", "XML"])
def test_xdmf_from_meshio_with_boundary_cells(tmp_path, storage):
    mesh = meshio.read(
        write_coated_square(tmp_path / "a.msh", groups=("core", "shell", "edge"), order=2)
    )
    tags = {"gmsh:physical": mesh.cell_data["gmsh:physical"]}
    meshio.Mesh(mesh.points, mesh.cells, cell_data=tags).write(
        tmp_path / "é 1.xdmf", data_format=storage
    )
    assert measure(tmp_path / "é 1.xdmf") == pytest.approx({"whole": 1, 7: 0.25, 8: 0.75})


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_xdmf_from_dolfinx_with_tags(tmp_path, cell_type):
    kind = dolfinx.mesh.to_type(cell_type)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_SELF, *[4] * dim, kind)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        for tagged in (dim - 1, dim):
            left = dolfinx.mesh.locate_entities(mesh, tagged, lambda x: x[0] < 0.3)
            mesh.topology.create_connectivity(tagged, dim)
            tags = dolfinx.mesh.meshtags(mesh, tagged, left, 5)
            tags.name = f"tags{tagged}"
            file.write_meshtags(tags, mesh.geometry)
    assert measure(tmp_path / "a.xdmf") == pytest.approx({"whole": 1, 5: 0.25})
    (tmp_path / "a.h5").write_bytes((tmp_path / "a.h5").read_bytes()[:900])
    with pytest.raises(ValueError, match=r"a\.h5 is truncated"):
        measure(tmp_path / "a.xdmf")
    (tmp_path / "a.h5").unlink()
    with pytest.raises(ValueError, match="keep the two files together"):
        measure(tmp_path / "a.xdmf")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": ("edge",)}, "no surface or volume cells.*SaveAll"),
        ({"MshFileVersion": 4.0}, "version 4.1 or 2.2"),
        ({"order": 4}, "15-node triangle is not supported"),
        (
            {"order": 2, "SubdivisionAlgorithm": 1, "SecondOrderIncomplete": 1},
            "8-node quadrilateral",
        ),
    ],
)
def test_what_gmsh_can_write_and_dolfinx_cannot_use(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_cells(write_coated_square(tmp_path / "a.msh", **options))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (msh_text(SQUARE, HALVES).replace("2 2 0 1 3 4", "2 3 0 1 2 3 4"), "mixed cell types"),
        (msh_text(SQUARE, HALVES).replace("$Nodes\n4", "$Nodes\n1000000000"), "past the limit"),
        (msh_text(SQUARE, HALVES).replace("ments\n2", "ments\n1000000000"), "past the limit"),
        (msh_text(SQUARE, HALVES).replace("ments\n2", "ments\n1"), "more than its header"),
        (msh_text(SQUARE, HALVES).partition("$Elements")[0], "no elements; .* mesh the geometry"),
        (msh_text(SQUARE, [(1, 2, 5)]), "node that is not there"),
        (msh_text(SQUARE, [*HALVES, (1, 2, 2)]), "flat or folded"),
        (msh_text([*SQUARE, (2, 0, 0)], [*HALVES, (1, 3, 5)]), "overlap"),
        (msh_text([*SQUARE[:3], (0, 1, 1)], HALVES), "surface in space"),
        (msh_text([*SQUARE[:3], (0, "nan", 0)], HALVES), "NaN"),
    ],
    ids=range(10),
)
def test_a_faulty_mesh_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "a.msh").write_text(text)
    with pytest.raises(ValueError, match=f"a.msh: .*{cause}"):
        read_cells(tmp_path / "a.msh")


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_a_file_cut_anywhere_is_refused(tmp_path, version, binary):
    path = write_coated_square(tmp_path / "a.msh", MshFileVersion=version, Binary=binary, size=1)
    content = path.read_bytes()
    for length in range(12, len(content) - 2, 37):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated"):
            read_cells(path)


def test_parts_that_are_not_joined_get_a_warning(tmp_path):
    (tmp_path / "a.msh").write_text(
        msh_text([*SQUARE, SQUARE[0], SQUARE[2]], [(1, 2, 3), (5, 6, 4)])
    )
    with pytest.warns(UserWarning, match="2 vertices .* not joined"):
        read_cells(tmp_path / "a.msh")


def test_gmsh_scripts_are_never_run(tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    (tmp_path / "script.msh").write_text(script)
    with pytest.raises(ValueError, match="neither a Gmsh mesh"):
        read_cells(tmp_path / "script.msh")
    (tmp_path / "a.msh").write_text(msh_text(SQUARE, HALVES))
    (tmp_path / "a.msh.opt").write_text(script)
    read_cells(tmp_path / "a.msh")
    assert not (tmp_path / "ran").exists()
