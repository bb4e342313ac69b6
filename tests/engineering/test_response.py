"""Responses against closed forms and dense solves."""

import cmath
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
import ufl
from dolfinx import fem, la, mesh

import rim_dolfinx as rim
from tests.engineering.bodies import REAL_BUILD, WORLD, cantilever, integral, string


def mean_deflection(k):
    """∫u for −u″ − k²u = 1 on the unit interval, with both ends held."""
    return (2 * np.tan(k / 2) / k - 1) / k**2


def chain(size=150):
    """Stiffness, mass, a load and an output, none with any symmetry."""
    random = np.random.default_rng(0)
    stiffness = size**2 * (2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1))
    load, output = random.standard_normal((2, size, 2)) @ [1, 1j]
    return stiffness, np.diag(random.uniform(1, 2, size)), load, output


@pytest.mark.parallel
def test_a_damped_string_between_its_resonances_and_on_them():
    v, stiffness, mass, ends = string()
    terms = [stiffness, 0.2 * mass, mass]
    problem = rim.PolynomialEigenproblem(terms, bcs=ends, eigenvalue="i omega", speed=100)
    hertz = np.linspace(400, 1, 400)
    found = rim.response(problem, v * ufl.dx, frequencies=hertz, outputs=[v * ufl.dx])
    z = 2j * np.pi * hertz / 100
    k = np.sqrt(-z * z - 0.2 * z)
    np.testing.assert_allclose(found.points, z)
    np.testing.assert_allclose(found.outputs[:, 0], mean_deflection(k), rtol=1e-6)
    assert found.complete and found.errors.max() <= 1e-8
    assert found.stats.factorizations == 1 and found.stats.solves < 60
    u = found.solution(-50)
    x = u.function_space.tabulate_dof_coordinates()[:, 0]
    exact = (np.cos(k[-50] * (x - 0.5)) / np.cos(k[-50] / 2) - 1) / k[-50] ** 2
    np.testing.assert_allclose(u.x.array, exact, atol=1e-8)
    (axes,) = found.plot().axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), abs(found.outputs[::-1, 0]))


@pytest.mark.parallel
@pytest.mark.parametrize("form", ["split", "polynomial"])
def test_a_cavity_with_lossy_walls(form):
    """A plane wave in a duct whose ends have u′ = ±0.1ik u, driven evenly."""
    duct = mesh.create_rectangle(WORLD, [(0, 0), (1, 0.1)], (30, 2), mesh.CellType.quadrilateral)
    V = fem.functionspace(duct, ("Lagrange", 4))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    stiffness, mass = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, ufl.inner(u, v) * ufl.dx
    walls = ufl.FacetNormal(duct)[0] ** 2 * ufl.inner(u, v) * ufl.ds
    problem = rim.PolynomialEigenproblem([stiffness, -0.1j * walls, -mass], eigenvalue="omega")
    if form == "split":
        weights = lambda z: 1, lambda z: -z, lambda z: -0.1j * cmath.sqrt(z)
        terms = list(zip(weights, (stiffness, mass, walls), strict=True))
        problem = rim.NonlinearEigenproblem(terms, eigenvalue="omega^2")
    k = np.linspace(1, 15, 200)
    found = rim.response(problem, v * ufl.dx, frequencies=k / (2 * np.pi), outputs=10 * v * ufl.dx)
    amplitude = 0.1j / (k**2 * (np.sin(k / 2) + 0.1j * np.cos(k / 2)))
    exact = 2 * amplitude * np.sin(k / 2) / k - 1 / k**2
    np.testing.assert_allclose(found.outputs[:, 0], exact, rtol=1e-6)
    assert found.stats.factorizations <= 2


@pytest.mark.parallel
@pytest.mark.parametrize("options", [{}, {"backend": "petsc"}, {"backend": "petsc", "groups": 1}])
def test_a_dashpot_in_wild_units_against_dense_solves(options):
    stiffness, mass, load, output = chain()
    dashpot = np.zeros_like(mass)
    dashpot[40, 40], dashpot[40, 41] = 30, 5
    rows, columns = 10 ** np.random.default_rng(1).uniform(-3, 3, (2, len(mass)))
    terms = [rows[:, None] * term * columns for term in (stiffness, dashpot, mass)]
    problem, points = rim.PolynomialEigenproblem(terms), 1j * np.geomspace(0.01, 200, 120)
    found = rim.response(problem, rows * load, points, outputs=[columns * output], **options)
    exact = np.array(
        [np.linalg.solve(stiffness + z * dashpot + z * z * mass, load) for z in points]
    )
    np.testing.assert_allclose(found.outputs[:, 0], exact @ output, rtol=1e-6)
    for i in 0, 100, 119:
        error = columns * found.solution(i) - exact[i]
        assert np.linalg.norm(error) < 1e-7 * np.linalg.norm(exact[i])
    assert found.stats.factorizations < 15


def test_the_errors_are_the_residuals():
    stiffness, mass, load, _ = chain()
    problem, points = rim.LinearEigenproblem(stiffness, mass), np.linspace(0, 900, 90) + 3j
    found = rim.response(problem, load, points, tol=1e-3)
    residuals = [(stiffness - z * mass) @ found.solution(i) - load for i, z in enumerate(points)]
    relative = np.linalg.norm(residuals, axis=1) / np.linalg.norm(load)
    assert 1e-8 < relative.max() < 1e-3
    np.testing.assert_allclose(found.errors, relative, atol=1e-10)


@pytest.mark.parametrize("proportional", [True, False])
def test_a_loss_factor_from_a_table(proportional):
    stiffness, mass, load, output = chain()
    lossy = stiffness if proportional else np.diag(np.linspace(0, 300, len(mass)))

    def loss(z):
        return 1j * np.interp(z.real, [0, 5, 12, 30], [0.01, 0.05, 0.02, 0.03])

    terms = [(lambda z: 1, stiffness), (loss, lossy), (lambda z: -z * z, mass)]
    points = np.linspace(0, 30, 100)
    found = rim.response(rim.NonlinearEigenproblem(terms), load, points, outputs=[output])
    exact = [np.linalg.solve(sum(f(z) * a for f, a in terms), load) @ output for z in points]
    np.testing.assert_allclose(found.outputs[:, 0], exact, rtol=1e-6)
    assert found.stats.factorizations <= (1 if proportional else 25)


def test_damping_that_is_nearly_proportional_is_not_taken_for_it():
    stiffness, mass, load, output = chain()
    damping = 1e-3 * stiffness + 0.01 * mass
    damping[70, 70] *= 1 + 1e-6
    problem, points = rim.PolynomialEigenproblem([stiffness, damping, mass]), np.arange(1, 9.0) * 1j
    found = rim.response(problem, load, points, outputs=[output], tol=1e-10)
    exact = [np.linalg.solve(stiffness + z * damping + z * z * mass, load) @ output for z in points]
    np.testing.assert_allclose(found.outputs[:, 0], exact, rtol=1e-9)


def test_terms_of_one_row_are_not_taken_for_multiples_of_each_other():
    first, second = np.zeros((2, 3, 3))
    first[0, 1] = second[0, 2] = 1
    found = rim.response(rim.PolynomialEigenproblem([np.eye(3), first, second]), [0, 1, 1], [2, 3])
    np.testing.assert_allclose(found.solution(1), [-12, 1, 1])


def test_a_shift_deep_in_a_pseudospectrum_spoils_no_point_outside_it():
    a, load, points = 2 * np.eye(120, k=1), np.ones(120), np.array([-3, 0.9, 3])
    with pytest.warns(rim.IncompleteWarning, match=r"at z = 0\.9\. "):
        found = rim.response(rim.LinearEigenproblem(a), load, points, outputs=[load])
    exact = [np.linalg.solve(a - z * np.eye(120), load).sum() for z in points[::2]]
    np.testing.assert_allclose(found.outputs[::2, 0], exact)


@pytest.mark.parallel
@pytest.mark.parametrize("points", [[2.0], [1.5, 2.0, 2.5]])
def test_a_load_that_misses_a_mode_has_a_response_at_its_eigenvalue(points):
    problem = rim.LinearEigenproblem(np.diag([1.0, 2, 4]))
    found = rim.response(problem, [1, 0, 1], points, outputs=np.eye(3))
    np.testing.assert_allclose(found.outputs[points.index(2)], [-1, 0, 0.5], atol=1e-12)
    assert found.solution(0).dtype == (np.float64 if REAL_BUILD else np.complex128)


@pytest.mark.parallel
def test_a_point_on_a_resonance_is_named_and_the_others_are_right():
    v, stiffness, mass, ends = string()
    problem = rim.LinearEigenproblem(stiffness, mass, bcs=ends, eigenvalue="omega^2")
    hertz = np.append(np.linspace(0.11, 2.01, 20), rim.nearest(problem, 3).frequencies[2])
    with pytest.warns(rim.IncompleteWarning, match=r"at 1\.5 Hz\. T\(z\) is singular"):
        found = rim.response(problem, v * ufl.dx, frequencies=hertz, outputs=[v * ufl.dx])
    assert not found.complete and np.flatnonzero(found.errors > 1e-8).tolist() == [20]
    np.testing.assert_allclose(found.outputs[:20, 0], mean_deflection(2 * np.pi * hertz[:20]), 1e-7)
    assert "missed" in found.plot().axes[0].get_legend_handles_labels()[1]


def test_an_exactly_singular_point_has_no_solution():
    with pytest.warns(rim.IncompleteWarning, match="z = 2"):
        found = rim.response(rim.LinearEigenproblem(np.diag([1.0, 2])), [1, 1], [0, 2, 0])
    assert (found.errors <= 1e-8).tolist() == [True, False, True]


def test_a_slender_beam_is_complete_and_a_free_one_has_no_static_response():
    v, stiffness, mass, wall = cantilever((1, 0.02, 0.01), (20, 1, 1))
    weight, hertz = v[2] * ufl.dx, np.linspace(0, 200, 50)
    terms = [stiffness, 2 * mass, mass]
    problem = rim.PolynomialEigenproblem(terms, bcs=wall, eigenvalue="i omega")
    found = rim.response(problem, weight, frequencies=hertz, outputs=[weight])
    area, rigidity = 2e-4, 208e9 * 0.02 * 0.01**3 / 12
    assert found.outputs[0, 0] == pytest.approx(area**2 / (20 * rigidity), rel=0.03)
    free = rim.LinearEigenproblem(stiffness, mass, eigenvalue="omega^2")
    with pytest.warns(rim.IncompleteWarning, match="at 0 Hz"):
        found = rim.response(free, weight, frequencies=hertz, outputs=[weight])
    inertia = -area / (7850 * (2 * np.pi * hertz[1:]) ** 2)
    np.testing.assert_allclose(found.outputs[1:, 0], inertia, rtol=1e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("wave", [1.0, 1 + 0.3j])
def test_a_periodic_cell_with_a_phase(wave):
    cell = mesh.create_unit_interval(WORLD, 20)
    V, (x,) = fem.functionspace(cell, ("Lagrange", 4)), ufl.SpatialCoordinate(cell)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    sides = rim.Periodic((1,), cmath.exp(1j * wave))
    problem = rim.LinearEigenproblem(ufl.inner(u.dx(0), v.dx(0)) * ufl.dx, constraints=[sides])
    load, output = (ufl.inner(ufl.exp(sign * 1j * wave * x), v) * ufl.dx for sign in (1, -1))
    points = np.linspace(-5, 20, 30)
    found = rim.response(problem, load, points, outputs=[output])
    np.testing.assert_allclose(found.outputs[:, 0], 1 / (wave**2 - points), rtol=1e-7)
    value = integral(found.solution(3) * ufl.exp(-1j * wave * x) * ufl.dx)
    assert value == pytest.approx(found.outputs[3, 0])


@pytest.mark.parallel
def test_blocks_and_every_kind_of_load():
    line = mesh.create_unit_interval(WORLD, 12)
    spaces = [fem.functionspace(line, ("Lagrange", degree)) for degree in (1, 2)]
    W = ufl.MixedFunctionSpace(*spaces)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (ufl.inner(2 * u - p, v) + ufl.inner(3 * p, q)) * ufl.dx
    problem, points = rim.LinearEigenproblem(a), np.array([0, 1, 5j])
    own = ufl.TestFunction(spaces[1])
    compiled = fem.form(ufl.conj(own) * ufl.dx)
    vector = fem.assemble_vector(compiled)
    vector.scatter_reverse(la.InsertMode.add)
    nothing = fem.Function(spaces[0]).x
    exact = np.column_stack([1 / ((2 - points) * (3 - points)), 1 / (3 - points)])
    for load in q * ufl.dx, own * ufl.dx, compiled, [None, own * ufl.dx], (nothing, vector):
        found = rim.response(problem, load, points, outputs=[v * ufl.dx, q * ufl.dx])
        np.testing.assert_allclose(found.outputs, exact)
    np.testing.assert_allclose(found.solution(1)[1].x.array, 0.5)
    silent = rim.response(problem, 0 * q * ufl.dx(line), points, outputs=[q * ufl.dx])
    assert not silent.outputs.any() and not silent.solution(0)[0].x.array.any()


def test_memory_does_not_grow_with_the_points():
    size = 4000
    stiffness = (size + 1) ** 2 * sp.diags_array(
        [-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size)
    )
    problem, points = rim.LinearEigenproblem(stiffness), np.linspace(0, 1000, 2000) + 1j
    tracemalloc.start()
    found = rim.response(problem, np.ones(size), points, outputs=[np.ones(size) / (size + 1)])
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(found.outputs[:, 0], mean_deflection(np.sqrt(points)), atol=1e-4)
    assert max(20 * kept, 4 * peak) < 16 * size * len(points)


@pytest.mark.parallel
def test_the_points_that_time_leaves_are_named():
    stiffness, mass, load, output = chain()
    problem = rim.LinearEigenproblem(stiffness, mass)
    with pytest.warns(rim.IncompleteWarning, match="max_seconds, before z = 0, z = 1"):
        found = rim.response(problem, load, range(9), outputs=[output], max_seconds=1e-9)
    assert np.isnan(found.outputs).all() and not found.complete
    np.testing.assert_allclose(stiffness @ found.solution(0), load, atol=1e-9)


@pytest.mark.parallel
def test_bad_input_is_named():
    v, stiffness, mass, ends = string(5, 1)
    problem, load = rim.LinearEigenproblem(stiffness, mass, bcs=ends), v * ufl.dx
    sampled = rim.NonlinearEigenproblem.from_callable(lambda z: np.eye(2))
    faults = {
        "either points or frequencies": lambda: rim.response(problem, load),
        "needs to know what λ is": lambda: rim.response(problem, load, frequencies=[1]),
        "points holds NaN": lambda: rim.response(problem, load, [np.nan]),
        "points is empty": lambda: rim.response(problem, load, []),
        "the shape": lambda: rim.response(problem, load, np.eye(2)),
        "tol must be positive": lambda: rim.response(problem, load, [1], tol=0),
        "6 degrees of freedom": lambda: rim.response(problem, np.ones(40), [1]),
        "no trial function": lambda: rim.response(problem, mass, [1]),
        "another function space": lambda: rim.response(problem, string()[0] * ufl.dx, [1]),
        "is a Function": lambda: rim.response(problem, fem.Function(v.ufl_function_space()), [1]),
        r"outputs\[1\] must hold": lambda: rim.response(problem, load, [1], outputs=[load, "u"]),
        "a callable has none": lambda: rim.response(sampled, [1, 1], [1]),
        "no point 1": lambda: rim.response(problem, load, [1]).solution(1),
        "no outputs": lambda: rim.response(problem, load, [1]).plot(),
    }
    for message, call in faults.items():
        with pytest.raises((TypeError, ValueError, IndexError), match=message):
            call()
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="different arguments"):
            rim.response(problem, load, [WORLD.rank])
        with pytest.raises(ValueError, match="NaN"):
            rim.response(problem, np.full(6, np.nan if WORLD.rank else 1), [1])


@pytest.mark.parallel
@pytest.mark.parametrize("penalty", [1e17, 1e30])
def test_a_motion_that_a_penalty_prescribes(penalty):
    stiffness, mass, _, output = chain()
    held, load = stiffness.copy(), np.zeros(len(mass))
    held[0, 0] = held[-1, -1] = penalty
    load[0], inner, points = 2 * penalty, slice(1, -1), np.linspace(0, 500, 60) + 3j
    found = rim.response(rim.LinearEigenproblem(held, mass), load, points, outputs=[output])
    motions = [
        np.linalg.solve((stiffness - z * mass)[inner, inner], -2 * stiffness[inner, 0])
        for z in points
    ]
    assert found.complete and found.stats.factorizations < 5
    np.testing.assert_allclose(found.outputs[:, 0], 2 * output[0] + motions @ output[inner], 1e-6)
