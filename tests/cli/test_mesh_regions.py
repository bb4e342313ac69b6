"""A region that the user names is the one that they mean, or they are told of the doubt."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

from rim_dolfinx._files.meshes import read_cells
from tests.cli.commands import record, refusal, run
from tests.cli.samples import msh_text, write_coated_square
from tests.cli.test_mesh_files import HALVES, SQUARE, measure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COMMAND = "transmission --lowest 1 --index 16"


@pytest.mark.parallel
@pytest.mark.parametrize("binary", [0, 1])
def test_groups_that_save_all_has_dropped(shared_tmp_path, binary):
    lossy, clean = shared_tmp_path / "lossy.msh", shared_tmp_path / "clean.msh"
    if MPI.COMM_WORLD.rank == 0:
        write_coated_square(lossy, MshFileVersion=2.2, SaveAll=1, Binary=binary)
        write_coated_square(clean)
    MPI.COMM_WORLD.Barrier()
    for region in "2", "core":
        assert "Mesh.SaveAll, or write MESH:entities" in refusal(
            f"{COMMAND} --index {region}=9", lossy
        )
    expected = record(f"{COMMAND} --index core=9", clean)["eigenvalues"]
    found = record(f"{COMMAND} --index 2=9", f"{lossy}:entities")["eigenvalues"]
    assert found == pytest.approx(expected)
    assert run(COMMAND, lossy).status == 0


def test_unnamed_groups_that_it_may_have_dropped(tmp_path):
    path = write_coated_square(tmp_path / "a.msh", groups=("",), MshFileVersion=2.2, SaveAll=1)
    assert run(f"{COMMAND} --index 2=9", path).err.count("SaveAll has dropped them") == 1
    assert "SaveAll" not in run(f"{COMMAND} --index 2=9", f"{path}:entities").err


def renamed(path, old, new):
    path.write_text(path.read_text().replace(f'"{old}"', f'"{new}"'))
    return path


def test_a_name_that_two_groups_bear_means_both(tmp_path):
    path = renamed(write_coated_square(tmp_path / "a.msh"), "shell", "core")
    assert measure(path) == pytest.approx({"whole": 1, "core": 1, 7: 0.25, 8: 0.75})


def test_a_name_that_is_another_group_s_number(tmp_path):
    path = renamed(write_coated_square(tmp_path / "a.msh"), "core", "8")
    assert "taken as the name" in run(f"{COMMAND} --index 8=9", path).err


@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes_in_format_2(tmp_path, binary):
    path = write_coated_square(
        tmp_path / "a.msh", MshFileVersion=2.2, SaveParametric=1, Binary=binary
    )
    assert b"$ParametricNodes" in path.read_bytes()
    assert measure(path) == pytest.approx({"whole": 1, "core": 0.25, "shell": 0.75})


def test_two_meshes_run_together_are_refused(tmp_path):
    (tmp_path / "a.msh").write_text(
        msh_text(SQUARE, HALVES) + msh_text(2 * np.array(SQUARE), HALVES)
    )
    with pytest.raises(ValueError, match="same number"):
        read_cells(tmp_path / "a.msh")


def write_halves(path, **cell_data):
    data = {name: [np.array(values)] for name, values in cell_data.items()}
    points = [*SQUARE[:2], (3, 3, 0), (0, 2, 0)]
    meshio.Mesh(
        np.array(points, float), [("triangle", np.array(HALVES) - 1)], cell_data=data
    ).write(path)
    return path


@pytest.mark.parametrize("ending", ["vtu", "vtk", "med"])
def test_cell_data_that_disagree(tmp_path, ending):
    path = write_halves(tmp_path / f"a.{ending}", colour=[2, 1], material=[1, 2], u=[0.5, 1])
    assert "(colour, material)" in refusal(f"{COMMAND} --index 1=9", path)
    assert measure(f"{path}:material") == pytest.approx({"whole": 4.5, 1: 1.5, 2: 3})
    assert "(it has: colour, material)" in refusal(COMMAND, f"{path}:u")


def test_cell_data_that_do_not_compete(tmp_path):
    path = write_halves(tmp_path / "a.vtu", rank=[0, 0], material=[1.0, 2], copy=[1, 2])
    assert read_cells(path).doubt is None
    assert measure(path) == pytest.approx({"whole": 4.5, 1: 1.5, 2: 3})


def test_in_xdmf_the_first_is_taken_with_a_warning(tmp_path):
    path = write_halves(tmp_path / "a.xdmf", colour=[2, 1], material=[1, 2])
    assert measure(path) == pytest.approx({"whole": 4.5, 1: 3, 2: 1.5})
    assert "write MESH:material" in run(f"{COMMAND} --index 1=9", path).err
    assert measure(f"{path}:material") == pytest.approx({"whole": 4.5, 1: 1.5, 2: 3})


def write_xdmf(path, meshes, functions=()):
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
        for name, mesh in meshes.items():
            mesh.name = name
            file.write_mesh(mesh)
        for function in functions:
            for time in 0, 1:
                file.write_function(function, time)
    return path


def left_and_right(mesh):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)), name="side")
    function.interpolate(lambda x: 1.0 + (x[0] > 1 / 3))
    return function


def cube_and_skin(cells):
    cube = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, *cells)
    cube.topology.create_connectivity(2, 3)
    facets = dolfinx.mesh.exterior_facet_indices(cube.topology)
    return cube, dolfinx.mesh.create_submesh(cube, 2, facets)[0]


def test_a_function_on_a_volume_that_is_saved_after_its_boundary(tmp_path):
    cube, skin = cube_and_skin((3, 1, 1))
    path = write_xdmf(tmp_path / "a.xdmf", {"skin": skin, "cube": cube}, [left_and_right(cube)])
    assert measure(path) == pytest.approx({"whole": 1, 1: 1 / 3, 2: 2 / 3})
    assert read_cells(path).doubt is None


def test_a_function_that_fits_both_the_volume_and_its_boundary(tmp_path):
    cube, skin = cube_and_skin((2, 2, 2))  # 48 cells each
    path = write_xdmf(tmp_path / "a.xdmf", {"skin": skin, "cube": cube}, [left_and_right(skin)])
    assert "could lie on another mesh" in refusal(f"{COMMAND} --index 1=9", path)


def test_two_meshes_of_one_dimension(tmp_path):
    meshes = {
        name: dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (side, 1)], (side, 1))
        for name, side in {"short": 1, "long": 3}.items()
    }
    path = write_xdmf(tmp_path / "a.xdmf", meshes)
    with pytest.warns(UserWarning, match="MESH:long"):
        assert measure(path) == pytest.approx({"whole": 1})
    assert measure(f"{path}:long") == pytest.approx({"whole": 3})


GRID = """<Grid><Topology Type="Triangle" BaseOffset="1"><DataItem Dimensions="1 3">{}</DataItem>
</Topology><Geometry><DataItem Dimensions="4 2">0 0 1 0 1 1 0 5</DataItem></Geometry></Grid>"""


def test_xdmf_that_counts_from_one_or_comes_in_pieces(tmp_path):
    first, second = GRID.format("1 2 3"), GRID.format("1 3 4")
    (tmp_path / "a.xdmf").write_text(f"<Xdmf><Domain>{first}</Domain></Xdmf>")
    assert measure(tmp_path / "a.xdmf") == pytest.approx({"whole": 0.5})
    pieces = f'<Xdmf><Grid GridType="Collection">{first}{second}</Grid></Xdmf>'
    (tmp_path / "a.xdmf").write_text(pieces)
    with pytest.raises(ValueError, match="2 pieces"):
        read_cells(tmp_path / "a.xdmf")
