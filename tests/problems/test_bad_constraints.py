"""Periodic conditions, blocks and submeshes that cannot work say why, on every rank."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.problems.cells import HEXAGONAL, bloch, hexagon, scrambled
from tests.problems.coupled import Halves
from tests.problems.truth import WORLD, clamped, laplace_forms, square
from tests.support.meshes import from_simplices


def pose(domain, *constraints, element=("Lagrange", 1)):
    return rim.LinearEigenproblem(
        *laplace_forms(fem.functionspace(domain, element)), constraints=constraints
    )


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ([(0, 0)], ValueError, "not zero"),
        ([(1, np.nan)], ValueError, "finite"),
        ([[(1, 0), (0, 1)]], TypeError, "one Periodic for each direction"),
        ([(1j, 0)], TypeError, "real numbers"),
        (["x"], TypeError, "real numbers"),
        ([(1, 0), 0], ValueError, "not the angle"),
        ([(1, 0), np.inf], ValueError, "finite"),
        ([(1, 0), 1e300], ValueError, "would overflow"),
        ([(1, 0), 1e-300j], ValueError, "would overflow"),
        ([(1, 0), 1.7e308 + 1.7e308j], ValueError, "would overflow"),
        ([(1, 0), (1, 1)], TypeError, "phase must be a number"),
    ],
)
def test_bad_shifts_and_phases(arguments, error, cause):
    with pytest.raises(error, match=cause):
        rim.Periodic(*arguments)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("shift", "cause"),
    [
        ((2, 0), r"pairs nothing.*from \(0, 0\) to \(1, 1\)"),
        ((1, 1), "pairs nothing"),
        ((0.37, 0.2), "pairs nothing"),
        ((0.5, 0), "slides the boundary along itself"),
        ((1.0001, 0), r"do not match.*0\.0001 away.*digits"),
        ((1, 0.1), "do not match"),
        ((1,), "lies in 2D"),
        ((1, 0, 1), "lies in 2D"),
    ],
    ids=str,
)
def test_shifts_that_are_not_periods(shift, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        pose(square(4), rim.Periodic((0, 1)), rim.Periodic(shift))
    assert "constraints[1]" in str(caught.value)


def test_a_shift_with_seven_digits_is_a_period():
    exact = [*HEXAGONAL, HEXAGONAL[1] - HEXAGONAL[0]]
    assert pose(hexagon(3), *map(rim.Periodic, np.round(exact, 7)))._function.size == 27


@pytest.mark.parallel
def test_sides_that_differ_in_one_vertex():
    domain = square(8)
    x = domain.geometry.x
    x[np.isclose(x[:, :2], (1, 0.5)).all(axis=1), 1] += 0.01
    with pytest.raises(ValueError, match=r"do not match.*0\.01 away.*setPeriodic"):
        pose(domain, rim.Periodic((1, 0)))


def test_sides_with_the_same_vertices_but_other_diagonals():
    corners = np.array(list(np.ndindex(2, 2, 2)), dtype=float)
    five = [[0, 3, 5, 6], [1, 0, 3, 5], [2, 0, 3, 6], [4, 0, 5, 6], [7, 3, 5, 6]]
    with pytest.raises(ValueError, match="do not match"):
        pose(scrambled(corners, np.array(five), "tetrahedron"), rim.Periodic((1, 0, 0)))


@pytest.mark.parallel
def test_curved_sides_that_share_only_some_facets():
    domain = square(20)
    x = domain.geometry.x
    x[:, 1] += 0.02 * x[:, 0] * np.maximum(np.sin(2 * np.pi * x[:, 1]), 0)
    x[:, 0] += 0.1 * np.sin(2 * np.pi * x[:, 1])
    with pytest.raises(ValueError, match="do not match"):
        pose(domain, rim.Periodic((1, 0)))


def test_sides_with_the_same_vertices_but_another_curve():
    corners = np.array(list(np.ndindex(2, 2)), dtype=float)
    domain = from_simplices(corners, np.array([[0, 1, 3], [0, 2, 3]]), degree=2)
    x = domain.geometry.x
    x[np.isclose(x[:, :2], (1, 0.5)).all(axis=1), 0] += 0.1
    with pytest.raises(ValueError, match=r"do not match.*curved otherwise"):
        pose(domain, rim.Periodic((1, 0)))


@pytest.mark.parallel
def test_walls_beside_periodic_sides_are_not_taken_for_a_mismatch():
    thin = mesh.create_box(WORLD, [(0, 0, 0), (1, 1, 1e-4)], (4, 4, 1))
    thin.geometry.x[:, 0] **= 5
    assert pose(thin, rim.Periodic((1, 0, 0)))._function.size == 4 * 5 * 2
    whole = square(6)
    solid = mesh.locate_entities(
        whole, 2, lambda x: np.maximum(0.5 - abs(x[0] - 0.5), abs(x[1] - 0.5)) > 0.1
    )
    notched, *_ = mesh.create_submesh(whole, 2, solid)
    assert (
        pose(notched, rim.Periodic((1, 0)))._function.size
        == notched.topology.index_map(0).size_global - 6
    )


@pytest.mark.parametrize(
    ("shifts", "phases", "needed"),
    [
        ([(1, 0), (1, 0)], [1, -1], r"1\+0j"),
        ([(1, 0), (-1, 0)], [1j, 1j], "0-1j"),
        ([(1, 0), (0, 1), (1, 1)], [1j, 1j, 1], r"-1\+0j"),
        ([(1, 0), (0, 1), (1, -1)], [1, 1, 1 + 1e-9j], r"1\+0j"),
    ],
)
def test_phases_that_contradict_each_other(shifts, phases, needed):
    with pytest.raises(ValueError, match=f"contradict.*must be {needed}"):
        pose(square(2), *map(rim.Periodic, shifts, phases))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_contradicting_phases_whose_powers_overflow():
    with pytest.raises(ValueError, match="contradict"):
        pose(square(2), rim.Periodic((1, 0), 1e50), rim.Periodic((1 / 12, 0), 1e50))


def test_contradicting_phases_where_no_degree_of_freedom_shows_it():
    conditions = [*bloch(HEXAGONAL, (1, 2)), rim.Periodic(HEXAGONAL[1] - HEXAGONAL[0])]
    with pytest.raises(ValueError, match="contradict"):
        pose(hexagon(2), *conditions, element=("N1curl", 1))


@pytest.mark.parallel
def test_other_things_that_cannot_be_periodic():
    with pytest.raises(ValueError, match="discontinuous"):
        pose(square(2), rim.Periodic((1, 0)), element=("DG", 1))
    V = fem.functionspace(square(2), ("Lagrange", 1))
    with pytest.raises(TypeError, match=r"constraints\[0\].*go in bcs"):
        pose(V.mesh, *clamped(V))
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="different constraints"):
            pose(V.mesh, rim.Periodic((1, 0), 1 + WORLD.rank))


@pytest.fixture(scope="module")
def halves():
    return Halves(square(4), cut=0.5)


def arguments_on(*meshes):
    W = ufl.MixedFunctionSpace(*(fem.functionspace(each, ("Lagrange", 1)) for each in meshes))
    return ufl.TrialFunctions(W), ufl.TestFunctions(W)


@pytest.mark.parallel
def test_a_cell_that_is_cut_between_two_submeshes(halves):
    (u, p), (v, q) = arguments_on(*halves.meshes)
    a = ufl.inner(u, v) * ufl.dx + ufl.inner(p, q) * ufl.dx
    with pytest.raises(ValueError, match="another submesh"):
        rim.LinearEigenproblem(a, constraints=[rim.Periodic((1, 0))])


@pytest.mark.parallel
def test_missing_entity_maps(halves):
    (u, p), (v, q) = arguments_on(*halves.meshes)
    a = ufl.inner(p("-"), v("+")) * halves.dS
    for maps in None, halves.maps[:1]:
        with pytest.raises(
            ValueError, match=r"entity map is missing: in a\[0\]\[1\].*entity_maps="
        ):
            rim.LinearEigenproblem(a, entity_maps=maps)
    with pytest.raises(ValueError, match="over the parent"):
        rim.LinearEigenproblem(ufl.inner(u, q) * ufl.ds(halves.meshes[0]), entity_maps=halves.maps)
    with pytest.raises(TypeError, match="list of EntityMaps"):
        rim.LinearEigenproblem(a, entity_maps={halves.meshes[0]: np.arange(3)})
    density = fem.Function(fem.functionspace(halves.parent, ("DG", 0)), name="density")
    mass = ufl.inner(u, v) * ufl.dx(halves.meshes[0])
    with pytest.raises(ValueError, match=r"missing: in b.* the coefficient 'density'"):
        rim.LinearEigenproblem(mass, density * ufl.inner(u, v) * ufl.dx(halves.meshes[0]))


@pytest.mark.parallel
def test_functions_used_outside_their_submesh(halves):
    (u, p), (v, q) = arguments_on(*halves.meshes)
    for wrong, cause in [
        (ufl.inner(p, q) * ufl.dx(halves.parent), "beyond its submesh, at 16 places"),
        (ufl.inner(p, q) * ufl.ds(halves.parent), "beyond its submesh, at 8 places"),
        (ufl.inner(p("+"), v("+")) * halves.dS, r"trial function .* '\+' side.* at 4 facets"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rim.LinearEigenproblem(ufl.inner(u, v) * ufl.dx + wrong, entity_maps=halves.maps)


def test_a_function_of_the_parent_integrated_over_a_mesh_of_facets():
    parent = square(2)
    edges = mesh.locate_entities_boundary(parent, 1, lambda x: x[0] < 0.1)
    wall, to_parent, *_ = mesh.create_submesh(parent, 1, edges)
    (u, _), (_, q) = arguments_on(parent, wall)
    with pytest.raises(ValueError, match="ds or dS of its parent"):
        rim.LinearEigenproblem(ufl.inner(u, q) * ufl.dx(wall), entity_maps=to_parent)


def test_blocks_of_the_wrong_shape():
    domain = square(2)
    V, Q = (fem.functionspace(domain, ("Lagrange", degree)) for degree in (2, 1))
    (a, b), (c, _) = laplace_forms(V), laplace_forms(Q)
    upper = ufl.inner(ufl.TrialFunction(Q), ufl.TestFunction(V)) * ufl.dx
    right = [[a, upper], [None, c]]
    for operators, cause in [
        ([[[a, upper], [c]]], r"wrong shape: a has rows of lengths \[2, 1\]"),
        ([[[a, upper]]], r"wrong shape: a has rows of lengths \[2\]"),
        ([[a, c]], "wrong shape: a is a flat list"),
        ([right, [[b]]], "a has 2 × 2, but b has 1 × 1"),
        ([right, b], "give b as a nested list"),
        ([[[a, None], [upper, c]]], r"in a\[0\]\[0\] and a\[1\]\[0\], different function spaces"),
        ([right, [[c, None], [None, b]]], r"a\[0\]\[0\] and b\[0\]\[0\]"),
        ([[[a, None], [None, None]]], "row and column 1 of the blocks are empty"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rim.LinearEigenproblem(*operators)
    with pytest.raises(TypeError, match=r"a\[0\]\[1\] must be a UFL.*empty block is None"):
        rim.LinearEigenproblem([[a, 0], [None, c]])


@pytest.mark.parallel
def test_block_forms_that_are_not_bilinear():
    domain = square(2)
    (u, p), (v, q) = arguments_on(domain, domain)
    with pytest.raises(ValueError, match="not bilinear"):
        rim.LinearEigenproblem(ufl.inner(u, v) * ufl.dx + ufl.conj(q) * ufl.dx)
    with pytest.raises(ValueError, match="not bilinear"):
        rim.LinearEigenproblem(ufl.inner(u, v) * ufl.dx + p * ufl.dx)
    with pytest.raises(TypeError, match="a linear form"):
        rim.LinearEigenproblem(ufl.conj(v + q) * ufl.dx)
    with pytest.raises(ValueError, match="spans several blocks"):
        rim.LinearEigenproblem([[ufl.inner(u + p, v) * ufl.dx]])
    if WORLD.size > 1:
        (u, p), (v, q) = arguments_on(domain, square(2, comm=MPI.COMM_SELF))
        with pytest.raises(ValueError, match="different communicators"):
            rim.LinearEigenproblem(ufl.inner(u, v) * ufl.dx + ufl.inner(p, q) * ufl.dx)
