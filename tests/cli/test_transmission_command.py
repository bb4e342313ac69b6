"""`rim-dolfinx transmission`, against exact and published eigenvalues."""

import json
import re

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

import rim_dolfinx as rim
from rim_dolfinx._files.meshes import distribute, read_cells
from tests.cli.commands import record, refusal, run
from tests.cli.samples import write_coated_disc, write_coated_square
from tests.support import bessel, media

DISC = "transmission --shape disc --radius 0.5"
SQUARE = "transmission --shape square --index 16"


@pytest.fixture
def part(shared_tmp_path):
    path = shared_tmp_path / "pièce 1.msh"
    if MPI.COMM_WORLD.rank == 0:
        write_coated_square(path, groups=("cœur", "shell", "all"), size=0.1)
    MPI.COMM_WORLD.Barrier()
    return path


@pytest.mark.parallel
def test_the_first_run_on_the_disc_has_four_digits_and_its_multiplicities():
    found = record(f"{DISC} --index 16 --re 1 30 --im -10 10")
    exact = bessel.disc_eigenvalues((1, 30), (-10, 10))
    assert found["eigenvalues"] == pytest.approx(exact, rel=1e-4)
    assert found["multiplicities"] == [np.isclose(exact, value).sum() for value in exact]
    assert [complex(*k) ** 2 for k in found["k"]] == pytest.approx(found["eigenvalues"])
    assert (found["format"], found["complete"]) == (1, True)
    assert 0 < max(found["errors"]) <= 1e-10


def test_the_table_has_a_row_for_each_distinct_eigenvalue():
    done = run(f"{DISC} --index 16 --lowest 2")
    header, first, second, _, verdict, _ = done.out.splitlines()
    assert " ".join(header.split()) == "λ k multiplicity backward error solver's error bound"
    assert [float(x) for x in first.split()[:3]] == pytest.approx([3.95212, 1.98799, 1], rel=1e-4)
    assert [float(x) for x in second.split()[:3]] == pytest.approx([6.8274, 2.61293, 2], rel=1e-4)
    assert verdict == "3 eigenvalues of least modulus: complete."
    assert done.err == ""


@pytest.mark.parametrize(
    ("options", "k"),
    [
        ("--shape square --index 16", [1.879591, 2.444236, 2.444236, 2.866439]),
        ("--shape L-shape --index 16", [1.4761, 1.5697, 1.7050, 1.7831]),
        ("--shape kite --index 16", [1.267847, 1.552613, 1.670910, 1.955173, 1.955639]),
        ("--shape disc --radius 1/2 --index '8 + 4*r'", [2.759435, 3.527276, 3.527276]),
        ("--shape ellipse --width 1e-6 --height 1e-6 --index 16", [1.987995e6]),
        ("--shape disc --radius 0.5 --index 1/16", [4 * 1.987995]),
    ],
)
def test_the_lowest_wave_numbers_have_four_digits(options, k):
    found = record(f"transmission {options} --lowest {len(k)}")
    assert np.sqrt(found["eigenvalues"]) == pytest.approx(k, rel=1e-4)


@pytest.mark.parametrize("index", ["16+2i", "16 + 2j + 0*x"])
def test_an_absorbing_medium(index):
    found = record(f"{DISC} --index '{index}' --re 1 8 --im -3 3")
    exact = bessel.disc_eigenvalues((1, 8), (-3, 3), n=16 + 2j)
    assert len(exact) == 3
    assert found["eigenvalues"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("n", "absorption", "im"), [(16, 1, (-1, 1)), (9, 30, (-9, -7))])
def test_absorption_that_depends_on_the_wave_number_has_four_digits(n, absorption, im):
    command = f"transmission --shape disc --index {n} --absorption {absorption}+0*r"
    found = record(f"{command} --re 1 4 --im {im[0]} {im[1]}")
    exact = media.disc_eigenvalues((1, 4), im, n=n, absorption=absorption)
    assert len(exact) > 2
    assert found["eigenvalues"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parallel
def test_an_obstacle_needs_no_index_and_the_suggested_region_works(shared_tmp_path):
    path = shared_tmp_path / "disc.msh"
    if MPI.COMM_WORLD.rank == 0:
        write_coated_disc(path)
    MPI.COMM_WORLD.Barrier()
    command = "transmission --index shell=16 --absorption shell=2 --obstacle core --degree 4"
    region = refusal(f"{command} --lowest 3", path).split("such as ")[1]
    left, right, bottom, top = map(float, re.findall(r"-?[\d.]+", region))
    exact = media.disc_eigenvalues(
        (left, right), (bottom, top), absorption=2, radius=0.5, core=0.25
    )
    assert len(exact) > 0
    assert record(f"{command} {region}", path)["eigenvalues"] == pytest.approx(exact, rel=1e-3)
    assert "crowd" in refusal("transmission --index 16 --obstacle core --re 0 9", path)
    assert "touches" in refusal("transmission --index 16 --obstacle shell --re 1 9", path)
    assert "no region 'hub'" in refusal("transmission --index 16 --obstacle hub --re 1 9", path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--shape disc --index 2+1.5*x --re 1 10", "n − 1 changes sign"),
        ("--shape disc --index 5.26894 --lowest 3", "ill-conditioned cluster"),
        pytest.param("--shape ball --index 4 --lowest 3", "cluster", marks=pytest.mark.slow),
    ],
)
def test_values_that_the_mesh_spoils_get_one_warning(options, cause):
    done = run(f"transmission {options}")
    (warning,) = done.err.splitlines()
    assert cause in warning
    assert done.status == 0


@pytest.mark.parallel
@pytest.mark.parametrize("indices", ["cœur=16+x --index shell=-y+8", "'8 - y' --index 7=x+16"])
def test_a_formula_per_region_is_the_same_as_in_python(part, indices):
    mesh = distribute(lambda: read_cells(part), MPI.COMM_WORLD).mesh
    x, y = ufl.SpatialCoordinate(mesh)
    in_core = ufl.And(ufl.real(x * x) < 1 / 16, ufl.real(y * y) < 1 / 16)
    problem = rim.TransmissionEigenproblem(mesh, ufl.conditional(in_core, 16 + x, 8 - y))
    expected = rim.solve(problem, rim.Rectangle(re=(1, 12)), vectors=False).eigenvalues
    assert len(expected) > 1
    found = record(f"transmission --index {indices} --re 1 12", part)
    assert found["eigenvalues"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("method", "tolerance"), [("contour", 1e-8), ("paper --eps 0.02", 0.02)])
def test_the_other_methods_agree(method, tolerance):
    command = f"{SQUARE} --degree 2 --mesh-size 0.2 --re 3 4 --im -0.4 0.6"
    (expected,) = record(command)["eigenvalues"]
    assert record(f"{command} --method {method}")["eigenvalues"] == pytest.approx(
        [expected], abs=tolerance
    )


def test_an_empty_region_is_complete():
    done = run(f"{SQUARE} --re -2e0 3")
    assert done.status == 0
    assert done.out.startswith("No real eigenvalues in [-2, 3]: complete. Add --im")


@pytest.mark.parallel
def test_a_coarse_mesh_gets_one_warning():
    done = run(f"{SQUARE} --degree 2 --mesh-size 0.3 --re 1 30")
    (warning,) = done.err.splitlines()
    assert "too coarse" in warning
    assert done.status == 0


@pytest.mark.parametrize(
    ("cell_type", "cells", "degree"),
    [("hexahedron", 3, 2), ("tetrahedron", 3, 3), ("tetrahedron", 5, 2), ("quadrilateral", 3, 2)],
)
def test_the_warning_gives_about_the_true_error(tmp_path, cell_type, cells, degree):
    kind = dolfinx.mesh.to_type(cell_type)
    dim = dolfinx.mesh.cell_dim(kind)
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(create(MPI.COMM_SELF, *[cells] * dim, kind))
    done = run(f"transmission --index 16 --lowest 1 --degree {degree} --json", tmp_path / "a.xdmf")
    error = json.loads(done.out)["eigenvalues"][0][0] / {2: 1.879591**2, 3: 4.27345}[dim] - 1
    expected = float(re.search(r"errors of ([\d.]+)%", done.err)[1]) / 100
    assert 1 / 2 < expected / error < 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--index 16 --lowest 1", "mesh file or --shape"),
        ("--shape disc --lowest 1", "--index"),
        ("--shape blob --index 16 --lowest 1", "invalid choice"),
        ("--shape disc --index 16", "say what to find"),
        ("--shape disc --index 16 --re 3 1", "reversed"),
        ("--shape disc --index 16 --re -inf 1", "cannot read '-inf'"),
        ("--shape disc --index 16 --re 1 2 --lowest 1", "exclude each other"),
        ("--shape disc --index 16 --lowest 0", "whole number from 1"),
        ("--shape disc --index 16 --lowest 1 --radius -1", "--radius: give a number"),
        ("--shape disc --index 16 --lowest 1 --side 1", "use --radius"),
        ("--shape annulus --index 16 --lowest 1 --inner-radius 2", "annulus is empty"),
        ("--shape disc --index 16 --lowest 1 --mesh-size 1e-5", "limit of 20,000,000 cells"),
        ("--shape cube --index 16 --re 1 1e9", "limit of 20,000,000 cells"),
        ("--shape rectangle --width 1e9 --index 16 --lowest 1", "limit of 20,000,000 cells"),
        ("--shape rectangle --width 1e9 --index 16 --lowest 1 --mesh-size 1e8", "too thin"),
        ("--shape disc --index 16 --lowest 1 --accuracy 1e-15", "out of range"),
        ("--shape disc --index 16 --lowest 1 --method paper", "only locates"),
        ("--shape disc --index 16 --re 1 2 --method paper --eps 0", "eps"),
        ("--shape disc --index 1 --lowest 1", "every number is an eigenvalue"),
        ("--shape disc --index 1/(x-x) --lowest 1", "infinite, undefined"),
        ("--shape disc --index 4 --index 5 --lowest 1", "given twice"),
        ("--shape disc --index core=4 --lowest 1", "no region 'core'"),
        ("--shape disc --index 4 --obstacle core --re 1 2", "a built-in shape has none"),
        ("--shape disc --index 4 --absorption -x --re -1 2", "--re 0.1 2 --im"),
        ("--shape disc --index 4 --absorption 1 --absorption 2 --re 1 2", "--absorption is given"),
        ("--shape disc --index 4 --absorption 1/(x-x) --re 1 2", "the absorption '1/(x-x)'"),
        ("--shape disc --index exit() --lowest 1", "'exit' is not expected"),
    ],
)
def test_bad_options_get_one_line(options, cause):
    assert cause in refusal(f"transmission {options}")


@pytest.mark.parallel
def test_bad_files_and_regions_get_one_line(part):
    command = "transmission --lowest 1 --index"
    assert "cœur (7), shell (8), all (9)" in refusal(f"{command} core=4", part)
    assert "has no index" in refusal(f"{command} cœur=4", part)
    assert "overlap" in refusal(f"{command} cœur=4 --index all=5", part)
    assert "No such file" in refusal(f"{command} 4", part.with_name("other.msh"))
    assert "Is a directory" in refusal(f"{command} 4", part.parent)
