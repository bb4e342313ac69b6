"""Bodies of several materials: the shape of their interfaces, and tags that follow the mesh."""

import re

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import MeshData
from scipy.special import jn_zeros

import rim_dolfinx as rim
from demos import six_digits
from rim_dolfinx._studies.gaps import Gaps
from rim_dolfinx._studies.geometry import cell_volumes, own_cells
from rim_dolfinx._studies.materials import Materials
from rim_dolfinx._studies.models import model_of
from rim_dolfinx._studies.subdivision import Subdivision
from tests.estimates import known, layered
from tests.estimates.layered import LAYERED, rings, tagged_membrane

QUICK = {
    ("disc_with_a_heavy_core", 1),
    ("disc_with_a_heavy_core", 2),
    ("layered_transmission_disc", 2),
}
# The benchmark has every body on both kinds of cell.
BODIES = sorted(QUICK | {(name, 1 + j % 2) for j, name in enumerate(LAYERED, start=1)})
# On curved cells, the errors of the elements and of the shape all but cancel for some of the modes.
CANCELLING = {("coated_obstacle_in_transmission", 2), ("coated_obstacle_in_a_drum", 2)}


def heavy_core(dim=2):
    """The lowest value of `tagged_membrane`."""
    return layered.exact([0.5, 1], [1, 1], lambda z: [10 * z, z], (0.5, 2.5), dim=dim)[0]


@pytest.mark.parametrize(
    ("name", "order"),
    [
        pytest.param(*each, marks=pytest.mark.parallel if each in QUICK else pytest.mark.slow)
        for each in BODIES
    ],
)
def test_the_estimate_is_near_the_true_error(name, order):
    problem, region, exact = LAYERED[name](order)
    result = rim.solve(problem, region)
    nodes = model_of(problem).mesh.geometry.x
    before = nodes.copy()
    errors = rim.estimate_errors(problem, result)
    true = known.true_errors(result.eigenvalues, exact)
    assert (errors >= true / 2).all()
    assert (errors <= 5 * (true.max() if (name, order) in CANCELLING else true)).all()
    assert np.array_equal(nodes, before)


@pytest.mark.parametrize("order", [1, 2])
def test_the_mesh_that_a_warning_asks_for_reaches_the_accuracy(order):
    with pytest.warns(rim.IncompleteWarning, match="geometry is fixed") as caught:
        result, errors = rim.solve_to_accuracy(
            tagged_membrane, 1, 1e-5, mesh=rings([0.5, 1], 0.2, order)
        )
    assert 1e-5 < abs(result.eigenvalues[0] - heavy_core()) <= 2 * errors[0]
    size = float(re.search(r"of size ([\d.]+)", str(caught[0].message))[1])
    result, errors = rim.solve_to_accuracy(tagged_membrane, 1, 1e-5, mesh=rings([0.5, 1], size, 2))
    assert abs(result.eigenvalues[0] - heavy_core()) <= errors[0] <= 1e-5 * heavy_core().real


def test_a_value_that_the_shape_keeps_out_of_the_region():
    data, exact = rings([0.5, 1], 0.2, 1), heavy_core().real
    region = rim.Rectangle((0.999 * exact, 1.001 * exact))
    with pytest.warns(
        rim.IncompleteWarning, match="does not resolve the region.*geometry is fixed"
    ):
        result, _ = rim.solve_to_accuracy(tagged_membrane, region, 1e-4, mesh=data)
    assert not result.eigenvalues.size


@pytest.mark.slow
@pytest.mark.parallel
def test_a_tagged_ball():
    data, exact = rings([0.5, 1], 0.35, 2, dim=3), heavy_core(3)
    result, errors = rim.solve_to_accuracy(tagged_membrane, 1, 4e-3, mesh=data)
    assert result.eigenvectors[0].function_space.mesh is not data.mesh
    assert abs(result.eigenvalues[0] - exact) <= errors[0] <= 4e-3 * exact.real


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_cylinder_whose_interface_ends_on_flat_walls(order):
    def add(occ):
        return [occ.addCylinder(0, 0, 0, 0, 0, 1, radius) for radius in (0.5, 1)]

    data = layered.meshed(add, 0.3, order, dim=3)
    problem = layered.membrane(data.mesh, 1, layered.by_tag(data, [10, 1]), degree=3)
    exact = layered.exact([0.5, 1], [1, 1], lambda z: [10 * z - np.pi**2, z - np.pi**2], (1.1, 3))
    result = rim.nearest(problem, 1)
    assert 1 < rim.estimate_errors(problem, result)[0] / abs(result.eigenvalues[0] - exact[0]) < 3


@pytest.mark.parallel
@pytest.mark.parametrize(("dim", "size"), [(2, 0.2), pytest.param(3, 0.35, marks=pytest.mark.slow)])
def test_straight_cells_that_were_split_after_meshing(dim, size):
    data = rings([0.5, 1], size, 1, dim)
    finer = Subdivision(data.mesh, own_cells(data.mesh))
    problem = tagged_membrane(MeshData(finer.mesh, *map(finer.tags, data[1:3]), None, None, {}))
    result = rim.nearest(problem, 1)
    true = abs(result.eigenvalues[0] - heavy_core(dim))
    assert 1 < rim.estimate_errors(problem, result)[0] / true < 2


@pytest.mark.parametrize("dim", [2, 3])
def test_a_gentle_crease_between_flat_sides_has_no_gap(dim):
    def add(occ):
        corners = [occ.addPoint(x, y, 0) for x, y in [(0, 0), (2, 0), (2, 0.9), (1.1, 1.2), (0, 1)]]
        sides = map(occ.addLine, corners, np.roll(corners, -1))
        gable = occ.addPlaneSurface([occ.addCurveLoop(list(sides))])
        return [gable if dim == 2 else occ.extrude([(2, gable)], 0, 0, 1)[1][1]]

    assert Gaps.of([Materials(layered.meshed(add, 0.2, 1, dim).mesh, [])]) is None


@pytest.mark.slow
@pytest.mark.parametrize("thickness", [0.02, 0.002])
def test_the_rim_of_a_thin_plate(thickness):
    # A clamped disc's lowest value goes as the inverse square of its area, whatever its thickness.
    mesh = layered.meshed(
        lambda occ: [occ.addCylinder(0, 0, 0, 0, 0, thickness, 1)], 0.25, 1, 3
    ).mesh
    space, u, v = known.arguments(mesh, ("Lagrange", 3, (3,)))
    rim_only = known.held(space, lambda x: np.hypot(x[0], x[1]) > 0.999)
    strain = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v))) * ufl.dx
    model = model_of(rim.LinearEigenproblem(strain, bcs=[rim_only]))
    result = rim.nearest(model.problem, 1)
    values, modes = result.eigenvalues, result.eigenvectors
    (change,) = Gaps.of(model.materials).changes(model, values, abs(values), modes, modes) / values
    lost = 1 - cell_volumes(mesh).sum() / (np.pi * thickness)
    assert change == pytest.approx(-2 * lost, rel=0.25)


@pytest.mark.slow
def test_the_boundary_of_a_submesh_that_is_made_anew_from_the_tags():
    def core(data):
        submesh = dolfinx.mesh.create_submesh(data.mesh, 2, data.cell_tags.find(1))[0]
        return layered.membrane(submesh, 1, 1)

    with pytest.warns(rim.IncompleteWarning, match="geometry is fixed"):
        result, errors = rim.solve_to_accuracy(core, 1, 1e-7, mesh=rings([0.5, 1], 0.15, 2))
    assert 1 < errors[0] / abs(result.eigenvalues[0] - 4 * jn_zeros(0, 1)[0] ** 2) < 3


@pytest.mark.parallel
@pytest.mark.parametrize("dim", [2, 3])
def test_tags_of_every_dimension_follow_the_mesh(dim):
    mesh = known.square(3, side=1)
    if dim == 3:
        mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 3, 3, 3)

    def located(mesh, d):
        """The entities of dimension d in the first third of the space of the first d axes."""
        return np.sort(
            dolfinx.mesh.locate_entities(
                mesh,
                d,
                lambda x: (x[:d] < 0.34).all(axis=0) & (abs(x[d:dim] - 1 / 3) < 1e-9).all(axis=0),
            )
        )

    tags = [dolfinx.mesh.meshtags(mesh, d, located(mesh, d), 7 + d) for d in range(dim + 1)]
    for _ in range(2):
        finer = Subdivision(mesh, own_cells(mesh)[::2])
        mesh, tags = finer.mesh, list(map(finer.tags, tags))
    for d, each in enumerate(tags):
        assert mesh.comm.allreduce(len(each.indices)) > d
        assert np.array_equal(each.find(7 + d), located(mesh, d))
        assert len(each.indices) == len(located(mesh, d))


@pytest.mark.slow
def test_a_sheet_of_mass_on_tagged_inner_facets():
    data = rings([0.5, 1], 0.15, 2)
    space, u, v = known.arguments(data.mesh, ("Lagrange", 2))
    ring = ufl.dS(domain=data.mesh, subdomain_data=data.facet_tags, degree=6)(2 * layered.WALL)
    stiffness = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx(degree=4)
    problem = rim.LinearEigenproblem(
        stiffness, ufl.inner(u("+"), v("+")) * ring, bcs=[known.held(space)]
    )
    result, errors = rim.solve_to_accuracy(problem, 1, 2e-5)
    assert 1 < errors[0] / abs(result.eigenvalues[0] - 2 / np.log(2)) < 5


@pytest.mark.parallel
def test_a_function_that_keeps_the_first_tags_is_found_out():
    data = rings([0.5, 1], 0.2, 2)

    def pose(mesh):
        space, u, v = known.arguments(mesh, ("Lagrange", 2))
        cells = dolfinx.mesh.meshtags(mesh, 2, data.cell_tags.indices, data.cell_tags.values)
        part = ufl.dx(domain=mesh, subdomain_data=cells, degree=5)
        mass = ufl.inner(u, v) * part + 9 * ufl.inner(u, v) * part(1)
        return rim.LinearEigenproblem(
            ufl.inner(ufl.grad(u), ufl.grad(v)) * part, mass, bcs=[known.held(space)]
        )

    with pytest.warns(rim.IncompleteWarning, match="does not follow the mesh"):
        result, errors = rim.solve_to_accuracy(pose, 1, 1e-5, mesh=data.mesh)
    assert 0.01 < abs(result.eigenvalues[0] - heavy_core()) <= 2 * errors[0]


@pytest.mark.parallel
def test_a_function_that_is_filled_by_the_first_cell_numbers_is_found_out():
    first = rings([0.5, 1], 0.2, 2)

    def pose(data):
        stale = data._replace(cell_tags=first.cell_tags)
        return layered.membrane(data.mesh, 1, layered.by_tag(stale, [10, 1]))

    with pytest.warns(rim.IncompleteWarning, match="does not follow the mesh"):
        result, errors = rim.solve_to_accuracy(pose, 1, 1e-5, mesh=first)
    assert 0.01 < abs(result.eigenvalues[0] - heavy_core()) <= 2 * errors[0]


def test_tags_of_another_mesh_are_refused():
    tags = rings([0.5, 1], 0.4, 1).cell_tags
    with pytest.raises(ValueError, match="cell_tags belong to another mesh"):
        rim.solve_to_accuracy(
            tagged_membrane, 1, 1e-3, mesh=MeshData(known.square(2), tags, None, None, None, {})
        )


@pytest.mark.parametrize("order", [1, 2])
def test_the_loss_has_its_own_error(order):
    problem, region, exact = layered.leaky_fibre(order)
    result = rim.solve(problem, region)
    (error,), parts = result.eigenvalues - exact, rim.estimate_errors(problem, result, parts=True)
    assert parts.shape == (1, 2)
    ratios = parts[0] / np.abs([error.real, error.imag])
    assert ((ratios > 1) & (ratios < 3)).all()
    assert parts[0, 1] < parts[0, 0] / 100


@pytest.mark.parametrize("from_forms", [False, True])
def test_a_function_that_changes_later_does_not_change_the_estimate(from_forms):
    space, u, v = known.arguments(known.square(6, side=1), ("Lagrange", 2))
    n = fem.Function(fem.functionspace(space.mesh, ("DG", 0)))
    n.x.array[:] = 16
    problem = rim.TransmissionEigenproblem(space.mesh, n)
    if from_forms:
        a, b = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v)
        problem = rim.TransmissionEigenproblem.from_forms((a, n * b * ufl.dx), (a, b * ufl.dx))
    result = rim.nearest(problem, 1)
    n.x.array[:] = 17
    assert (
        1 < rim.estimate_errors(problem, result)[0] / abs(result.eigenvalues[0] - 1.879591**2) < 3
    )


@pytest.mark.slow
def test_the_demo_has_six_digits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result, errors = six_digits.main()
    exact = layered.exact(
        [six_digits.CORE, 1],
        [1, 1],
        lambda z: [six_digits.PERMITTIVITY * z, z],
        (1, 7),
        orders=[2 / 3, 4 / 3, 2, 8 / 3],
    )
    assert (abs(result.eigenvalues - exact) <= errors).all()
    assert (errors <= 5e-7 * exact.real).all()
    assert (tmp_path / "output/six_digits.png").read_bytes().startswith(b"\x89PNG")
