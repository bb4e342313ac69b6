"""Coefficients that jump or vary fast inside cells."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy.optimize import brentq
from ufl import conditional, div, dx, grad, inner

import rim_dolfinx as rim
from tests.estimates import known, layered
from tests.estimates.layered import membrane


def lowest(edges, stiffness, density, across=0):
    """Of a held string of several pieces; or of a strip, with this wave number across it."""

    def end(z):
        u, flux = 0, 1
        for length, a, b in zip(np.diff(edges), stiffness, density, strict=True):
            k = np.sqrt(z * b / a - across**2 + 0j)
            cos, sin = np.cos(k * length), np.sin(k * length)
            u, flux = u * cos + flux * sin / (a * k), flux * cos - u * a * k * sin
        return u.real

    grid = np.geomspace(0.1, 1e3, 400)
    first = np.flatnonzero(np.diff(np.sign(end(grid))))[0]
    return brentq(end, *grid[first : first + 2], xtol=1e-13)


def string(cells=8):
    return dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, cells)


def left_of(mesh, place):
    return ufl.real(ufl.SpatialCoordinate(mesh)[0]) < fem.Constant(mesh, np.float64(place))


def assert_reaches(outcome, exact, accuracy):
    result, (error,) = outcome
    assert abs(result.eigenvalues[0] - exact) <= 2 * error <= 2.1 * accuracy * exact


def assert_sharp(problem, exact):
    result = rim.nearest(problem, 1)
    assert 1 < rim.estimate_errors(problem, result)[0] / abs(result.eigenvalues[0] - exact) < 3


@pytest.mark.parallel
@pytest.mark.parametrize("place", [0.123, 0.31, 0.377])
def test_a_string_of_two_materials(place):
    mesh = string()
    problem = membrane(mesh, conditional(left_of(mesh, place), 1, 1000), 1)
    assert_sharp(problem, lowest([0, place, 1], [1, 1000], [1, 1]))


@pytest.mark.slow
def test_refinement_goes_on_while_a_jump_hides_beside_a_vertex():
    def pose(mesh):
        return membrane(mesh, conditional(left_of(mesh, 0.123), 1, 1000), 1)

    outcome = rim.solve_to_accuracy(pose, 1, 1e-4, mesh=string())
    assert_reaches(outcome, lowest([0, 0.123, 1], [1, 1000], [1, 1]), 1e-4)


def test_a_layer_that_falls_between_the_samples():
    mesh = string()
    layer = ufl.And(left_of(mesh, 0.3011), ufl.Not(left_of(mesh, 0.3001)))
    exact = lowest([0, 0.3001, 0.3011, 1], [1, 1, 1], [1, 100, 1])
    assert_sharp(membrane(mesh, 1, conditional(layer, 100, 1)), exact)


@pytest.mark.slow
def test_a_stiffness_that_oscillates_in_every_cell():
    # The limit of many waves is the harmonic mean, which 50 are within 0.1% of.
    mesh = string()
    stiffness = 1.25 + ufl.cos(100 * np.pi * ufl.SpatialCoordinate(mesh)[0])
    result, _ = rim.solve_to_accuracy(membrane(mesh, stiffness, 1), 1, 1e-3)
    assert result.eigenvalues == pytest.approx([0.75 * np.pi**2], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("place", [0.37, pytest.param(0.501, marks=pytest.mark.parallel)])
def test_a_jump_that_runs_beside_the_edges(place):
    mesh = known.square(8, side=1)
    problem = membrane(mesh, 1, conditional(left_of(mesh, place), 1, 10))
    exact = lowest([0, place, 1], [1, 1], [1, 10], np.pi)
    assert_reaches(rim.solve_to_accuracy(problem, 1, 1e-3), exact, 1e-3)


@pytest.mark.slow
@pytest.mark.parallel
def test_a_mixed_space_and_periodic_sides_are_carried_to_the_smaller_cells():
    mesh, exact = known.square(8, side=1), lowest([0, 0.3, 1], [1, 10], [1, 1], np.pi)
    stiffness = conditional(left_of(mesh, 0.3), 1, 10)
    parts = [basix.ufl.element(name, "triangle", p) for name, p in (("RT", 2), ("DG", 1))]
    space = fem.functionspace(mesh, basix.ufl.mixed_element(parts))
    (flux, u), (tau, v) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = inner(div(flux), v) + inner(u, div(tau)) - inner(flux, tau) / stiffness
    assert_sharp(rim.LinearEigenproblem(a * dx, inner(u, v) * dx), exact)

    space, u, v = known.arguments(mesh, ("Lagrange", 2))
    problem = rim.LinearEigenproblem(
        stiffness * inner(grad(u), grad(v)) * dx,
        bcs=[known.held(space, lambda x: np.isclose(x[0] * (1 - x[0]), 0))],
        constraints=[rim.Periodic((0, 1), np.exp(2j))],
    )
    assert_sharp(problem, lowest([0, 0.3, 1], [1, 10], [1, 1], 2))


@pytest.mark.slow
@pytest.mark.parallel
def test_a_jump_that_the_function_interpolates_on_each_mesh():
    def pose(mesh):
        density = fem.Function(fem.functionspace(mesh, ("DG", 0)))
        density.interpolate(lambda x: np.where(np.hypot(x[0], x[1]) < 0.5, 10, 1))
        return membrane(mesh, 1, density)

    exact = layered.exact([0.5, 1], [1, 1], lambda z: [10 * z, z], (0.5, 2))[0].real
    outcome = rim.solve_to_accuracy(pose, 1, 4e-3, mesh=layered.rings([1], 0.2, 2).mesh)
    assert_reaches(outcome, exact, 4e-3)


@pytest.mark.slow
def test_cells_that_cannot_be_split_get_a_warning():
    mesh = known.square(4, side=1, cell_type=dolfinx.mesh.CellType.quadrilateral)
    problem = membrane(mesh, 1, conditional(left_of(mesh, 0.3), 1, 10))
    with pytest.warns(UserWarning, match="jumps or varies fast.*quadrilateral"):
        rim.estimate_errors(problem, rim.nearest(problem, 1))
