"""The built-in shapes, and Gmsh on a machine without graphics."""

import math
import re
import shutil
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from rim_dolfinx._files import shapes
from rim_dolfinx._files.gmsh_session import gmsh_session
from rim_dolfinx._files.meshes import distribute
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.geometry import cell_volumes, corners_of
from rim_dolfinx._studies.materials import Materials
from tests.support.launch import run_python


def meshed(shape, size, order, comm=MPI.COMM_SELF):
    return distribute(lambda: shapes.mesh_shape(shape, size, order, 1e-3), comm).mesh


def share_in_gaps(mesh):
    """How much the volume would grow if the facets lay on the surface that they stand for."""
    if not (gaps := Gaps.of([Materials(mesh, [])])):
        return 0
    with gaps._narrowed([mesh]) as share:
        grown = mesh.comm.allreduce(cell_volumes(mesh).sum())
    return (grown / mesh.comm.allreduce(cell_volumes(mesh).sum()) - 1) / share


@pytest.mark.parametrize(
    ("shape", "volume", "extent"),
    [
        (shapes.disc(2e-9), math.pi * 4e-18, (4e-9, 4e-9)),
        (shapes.ellipse(3, 1), math.pi * 3 / 4, (3, 1)),
        (shapes.ellipse(1, 3), math.pi * 3 / 4, (1, 3)),
        (shapes.kite(4), 3 * math.pi, (3.16875, 4)),
        (shapes.square(2), 4, (2, 2)),
        (shapes.rectangle(1, 5), 5, (1, 5)),
        (shapes.l_shape(2), 12, (4, 4)),
        (shapes.triangle(2), math.sqrt(3), (2, math.sqrt(3))),
        (shapes.annulus(2, 1), 3 * math.pi, (4, 4)),
        (shapes.ball(2), 32 * math.pi / 3, (4, 4, 4)),
        (shapes.cube(2), 8, (2, 2, 2)),
    ],
)
def test_each_shape_has_its_size_and_no_seams(shape, volume, extent):
    mesh = meshed(shape, 0.4 * shape.inradius * shape.size, order=4)
    assert cell_volumes(mesh).sum() / volume == pytest.approx(1, rel=3e-3)
    assert np.ptp(mesh.geometry.x, axis=0)[: len(extent)] / extent == pytest.approx(1, rel=2e-3)
    assert corners_of(mesh).sharpest == ("(0, 0)" if shape.reentrant else None)
    assert abs(share_in_gaps(mesh)) < 1e-5


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("shape", "volume"), [(shapes.disc(1), math.pi), (shapes.ball(1), 4 * math.pi / 3)]
)
def test_the_bends_of_straight_cells_tell_the_volume_that_they_cut_off(shape, volume):
    mesh = meshed(shape, 0.3, order=1, comm=MPI.COMM_WORLD)
    lost = 1 - mesh.comm.allreduce(cell_volumes(mesh).sum()) / volume
    assert share_in_gaps(mesh) == pytest.approx(lost, rel=0.3)


@pytest.mark.skipif(sys.platform != "linux", reason="renames the libraries that an ELF file needs")
def test_gmsh_meshes_without_its_graphics_libraries(tmp_path):
    with gmsh_session() as gmsh:
        library = Path(gmsh.libpath).read_bytes()
    if b"libGLU.so.1\0" not in library:
        pytest.skip("this Gmsh is built without graphics")
    if any(Path(gmsh.libpath).parents[1].glob("conda-meta/gmsh-*.json")):
        pytest.skip("the stand-ins are for the wheel; conda installs Gmsh's graphics libraries")
    # The same length, and names that no machine has.
    library = re.sub(
        rb"lib(?:GL|X|fontconfig)\w*(?=\.so\.\d\0)",
        lambda m: b"libX" + m[0][4:-1] + b"_",
        library,
    )
    shutil.copy(gmsh.__file__, tmp_path)
    (tmp_path / gmsh.libname).write_bytes(library)
    mesh = (
        "from rim_dolfinx._files import shapes\n"
        "print(len(shapes.mesh_shape(shapes.ball(1), 1, 2, 0).nodes))"
    )
    assert "cannot open shared object" in run_python("-c", "import gmsh", cwd=tmp_path).stderr
    run = run_python("-c", mesh, cwd=tmp_path)
    assert run.stdout == f"{len(shapes.mesh_shape(shapes.ball(1), 1, 2, 0).nodes)}\n", run.stderr
    run = run_python("-c", mesh, cwd=tmp_path, env={"CC": "false"})
    assert "apt install libglu1-mesa" in run.stderr.splitlines()[-1]
    (tmp_path / gmsh.libname).unlink()
