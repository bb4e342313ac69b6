"""The estimates against the truth, and refinement with its reasons to stop."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import rim_dolfinx as rim
from rim_dolfinx._files import shapes
from rim_dolfinx._files.gmsh_session import gmsh_session
from rim_dolfinx._files.meshes import distribute
from tests.cli.commands import record, run
from tests.cli.samples import write_coated_disc
from tests.estimates import layered
from tests.support import bessel

pytestmark = pytest.mark.slow
DISC = bessel.disc_eigenvalues((1, 30), (-10, 10))
# Converged finite element values of k, and half a unit in their last place as an error in λ.
SQUARE, SQUARE_DOUBT = np.array([1.879591, 2.444236, 2.444236, 2.866439]) ** 2, 3e-6
L_SHAPE, L_SHAPE_DOUBT = np.array([1.4761, 1.5697, 1.7050, 1.7831]) ** 2, 2e-4


def assert_honest(eigenvalues, estimates, exact, doubt=0.0):
    """The true error is never over twice the estimate, nor is the estimate useless."""
    assert len(eigenvalues) == len(estimates) == len(exact) > 0
    errors, estimates = np.abs(eigenvalues - exact), np.array(estimates)
    assert (errors <= 2 * estimates + doubt).all()
    assert (estimates <= 10 * (errors + doubt)).all()


def uniform_l_shape(cells_per_side):
    mesh = dolfinx.mesh.create_rectangle(
        MPI.COMM_WORLD, [(-1, -1), (1, 1)], [2 * cells_per_side] * 2
    )
    cells = np.arange(mesh.topology.index_map(2).size_local, dtype=np.int32)
    x, y, _ = dolfinx.mesh.compute_midpoints(mesh, 2, cells).T
    kept = cells[(x < 0) | (y > 0)]
    return dolfinx.mesh.create_submesh(mesh, 2, kept)[0]


@pytest.mark.parametrize(
    ("options", "exact", "doubt"),
    [
        ("disc --radius 0.5 --re 1 30 --im -10 10", DISC, 0),
        ("disc --radius 0.5 --lowest 3 --degree 1 --mesh-size 0.05", DISC[:3], 0),
        (
            "ball --radius 0.5 --re 1 10 --degree 2 --mesh-size 0.2",
            bessel.ball_eigenvalues((1, 10)),
            0,
        ),
        ("square --lowest 4", SQUARE, SQUARE_DOUBT),
        ("square --lowest 4 --degree 2 --mesh-size 0.2", SQUARE, SQUARE_DOUBT),
        ("l-shape --lowest 4 --degree 2 --mesh-size 0.3", L_SHAPE, L_SHAPE_DOUBT),
    ],
)
def test_the_estimate_on_built_in_shapes(options, exact, doubt):
    found = record(f"transmission --index 16 --estimate --shape {options}")
    assert_honest(found["eigenvalues"], found["discretisation_errors"], exact, doubt)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_estimate_at_a_corner_that_the_mesh_ignores(degree):
    problem = rim.TransmissionEigenproblem(uniform_l_shape(8), 16, degree=degree)
    result = rim.solve(problem, rim.Rectangle(re=(1, 3.3)))
    assert abs(result.eigenvalues[0] - L_SHAPE[0]) > 5 * L_SHAPE_DOUBT
    assert_honest(result.eigenvalues, rim.estimate_errors(problem, result), L_SHAPE, L_SHAPE_DOUBT)


@pytest.mark.parallel
def test_the_estimate_sees_the_gap_between_straight_cells_and_a_circle():
    cells = shapes.mesh_shape(shapes.disc(0.5), 0.1, 1, 0)
    problem = rim.TransmissionEigenproblem(
        distribute(lambda: cells, MPI.COMM_WORLD).mesh, 16, degree=3
    )
    result = rim.nearest(problem, 3)
    assert_honest(result.eigenvalues, rim.estimate_errors(problem, result), DISC[:3])
    with pytest.warns(rim.IncompleteWarning, match="geometry is fixed"):
        rim.solve_to_accuracy(problem, 3, 1e-6)


@pytest.mark.parallel
def test_refinement_reaches_the_accuracy():
    found = record("transmission --shape disc --radius 0.5 --index 16 --lowest 3 --accuracy 1e-7")
    assert found["accuracy_reached"]
    assert found["eigenvalues"] == pytest.approx(DISC[:3], rel=1e-7)
    assert max(found["discretisation_errors"] / DISC[:3].real) <= 1e-7


def test_the_estimate_where_the_errors_of_the_waves_and_the_corner_cancel():
    command = "transmission --index 16 --shape l-shape --re 1 3.3"
    finer, found = record(f"{command} --accuracy 1e-6"), record(f"{command} --estimate")
    assert finer["eigenvalues"] == pytest.approx(L_SHAPE, abs=L_SHAPE_DOUBT)
    assert_honest(found["eigenvalues"], found["discretisation_errors"], finer["eigenvalues"], 2e-6)


def test_refinement_finds_an_eigenvalue_that_the_first_space_puts_outside():
    problem = rim.TransmissionEigenproblem(
        dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 6, 6), 16
    )
    region = rim.Rectangle(re=(1, 3.534))
    result = rim.solve(problem, region)
    assert len(result.eigenvalues) == 0
    with pytest.warns(rim.IncompleteWarning, match="degree 3 find 1 more"):
        rim.estimate_errors(problem, result)
    result, errors = rim.solve_to_accuracy(problem, region, 1e-5)
    assert result.eigenvalues == pytest.approx(SQUARE[:1], rel=1e-5)
    assert errors[0] <= 1e-5 * SQUARE[0]


@pytest.mark.parallel
def test_a_file_is_refined_towards_its_corner_and_keeps_its_regions(shared_tmp_path):
    path = shared_tmp_path / "l.msh"
    if MPI.COMM_WORLD.rank == 0:
        with gmsh_session() as gmsh:
            occ = gmsh.model.occ
            occ.fragment(
                [(2, occ.addRectangle(0, 0, 0, 1, 2))], [(2, occ.addRectangle(1, 1, 0, 1, 1))]
            )
            occ.synchronize()
            for tag, name in enumerate(["leg", "foot"], start=1):
                gmsh.model.addPhysicalGroup(2, [tag], name=name)
            gmsh.option.setNumber("Mesh.MeshSizeMax", 0.2)
            gmsh.model.mesh.generate(2)
            gmsh.write(str(path))
    command = "transmission --index leg=16 --index foot=16 --lowest 1"
    assert "re-entrant corner at (1, 1)" in run(command, path).err
    first, found = record(command, path), record(f"{command} --accuracy 3e-5", path)
    assert found["accuracy_reached"]
    assert found["discretisation"]["cells"] > first["discretisation"]["cells"]
    assert found["eigenvalues"] == pytest.approx(L_SHAPE[:1], abs=L_SHAPE_DOUBT)


def test_an_interface_in_a_file_limits_the_accuracy(tmp_path):
    path = write_coated_disc(tmp_path / "coated.msh")
    command = "transmission --index core=25 --index shell=9 --lowest 1"
    exact = layered.exact([0.25, 0.5], [1, 1], lambda z: [25 * z, 9 * z], (3, 5), wall="matched")
    found = record(f"{command} --estimate --degree 4", path)
    assert_honest(found["eigenvalues"], found["discretisation_errors"], exact)
    found = record(f"{command} --accuracy 1e-7", path, status=3)
    assert "mesh it again with cells of size" in found["shortfall"]
    assert_honest(found["eigenvalues"], found["discretisation_errors"], exact)


def test_a_formula_with_a_jump_inside_cells():
    jump = "17 + 8 * (0.25 - r) / abs(0.25 - r)"
    found = record(f"transmission --shape disc --radius 0.5 --index '{jump}' --lowest 1 --estimate")
    exact = layered.exact([0.25, 0.5], [1, 1], lambda z: [25 * z, 9 * z], (3, 5), wall="matched")
    assert_honest(found["eigenvalues"], found["discretisation_errors"], exact)


def test_problems_that_cannot_be_enriched_are_refused():
    problem = rim.LinearEigenproblem(np.eye(2))
    with pytest.raises(TypeError, match="made from a mesh"):
        rim.solve_to_accuracy(problem, 1, 1e-6)
