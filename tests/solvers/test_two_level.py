"""The two-level back end against the direct path and closed forms, and with spoilt solves."""

import cmath
import warnings
from dataclasses import replace

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy.optimize import linear_sum_assignment
from ufl import curl, dx, grad, inner

import rim_dolfinx as rim
from rim_dolfinx._backends.choice import Backends
from rim_dolfinx._backends.petsc.options import SolverOptions
from rim_dolfinx._kernel import native
from rim_dolfinx._kernel.products import with_entries
from rim_dolfinx._methods import two_level
from rim_dolfinx._parallel import machine
from rim_dolfinx._shifted.multilevel import coarse, cost, gmres
from tests.cli.commands import record, refusal
from tests.estimates.layered import by_tag, rings
from tests.problems.truth import WORLD, clamped, curl_forms, laplace_forms, square
from tests.support.meshes import cubic_ball, disc

pytestmark = pytest.mark.skipif(not native, reason="needs the kernel")
parallel, slow = pytest.mark.parallel, pytest.mark.slow
by_default = pytest.mark.skipif(SolverOptions(None, None).any_set, reason="those ask for a factor")


def assert_agrees(result, direct):
    """Value for value, within the sum of their bounds."""
    assert result.complete and direct.complete
    assert len(result.eigenvalues) == len(direct.eigenvalues) > 0
    gaps = abs(np.subtract.outer(result.eigenvalues, direct.eigenvalues))
    own, other = linear_sum_assignment(gaps)
    assert (gaps[own, other] <= result.error_bounds[own] + direct.error_bounds[other]).all()
    assert (result.errors <= 1e-10).all()


def on_two_levels(problem, wanted, **options):
    """The result, once it is seen to be the direct path's."""
    search = rim.nearest if isinstance(wanted, int) else rim.solve
    result = search(problem, wanted, backend="two-level", **options)
    assert result.stats.backends == ("two-level",)
    assert_agrees(result, search(problem, wanted))
    return result


def drum(cells=8, degree=2, **keywords):
    space = fem.functionspace(square(cells), ("Lagrange", degree))
    return rim.LinearEigenproblem(*laplace_forms(space), **(keywords or {"bcs": clamped(space)}))


@slow
def test_the_multiple_values_of_a_layered_ball_come_whole():
    domain = cubic_ball(2)
    index = fem.Function(fem.functionspace(domain, ("DG", 0)), dtype=float)
    index.interpolate(lambda x: np.where(abs(x).max(axis=0) < 0.23, 20, 16))
    problem = rim.TransmissionEigenproblem(domain, index)
    # The count ends inside the triple value.
    values = on_two_levels(problem, 2).eigenvalues
    np.testing.assert_allclose(values[1:], [values[1]] * 3, rtol=1e-10)


@slow
def test_a_maxwell_transmission_problem():
    a, b = curl_forms(fem.functionspace(disc(8), ("N1curl", 2)))
    problem = rim.TransmissionEigenproblem.from_forms((a, 16 * b), (a, b))
    on_two_levels(problem, rim.Rectangle(re=(3, 9), im=(-1, 1)))


@slow
def test_a_cavity_with_a_lossy_puck_of_contrast_40():
    data = rings([0.5, 1], 0.7, order=2, dim=3)
    space = fem.functionspace(data.mesh, ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a, b = inner(curl(u), curl(v)), by_tag(data, [40 - 0.4j, 1]) * inner(u, v)
    cavity = rim.LinearEigenproblem(
        a * dx(degree=2), b * dx(degree=4), bcs=clamped(space), skip_zero=True
    )
    assert 0 < on_two_levels(cavity, 3).skipped < 1e-8


@slow
def test_convection_with_its_left_vectors():
    space = fem.functionspace(disc(6), ("Lagrange", 3))
    (u, v), x = (
        (ufl.TrialFunction(space), ufl.TestFunction(space)),
        ufl.SpatialCoordinate(space.mesh),
    )
    wind = ufl.as_vector([6 - 20 * x[1], 20 * x[0]])
    a = (inner(grad(u), grad(v)) + inner(ufl.dot(wind, grad(u)), v)) * dx
    flow = rim.LinearEigenproblem(a, bcs=clamped(space))
    result = on_two_levels(flow, 3, left=True)
    expected = rim.nearest(flow, 3, left=True).condition_numbers
    np.testing.assert_allclose(result.condition_numbers, expected, rtol=1e-6)


@pytest.mark.parametrize("modulus", [1, pytest.param(1.5, marks=parallel)])
def test_bloch_waves(modulus):
    phases = [modulus * cmath.exp(1j), cmath.exp(0.4j)]
    walls = [rim.Periodic(shift, phase) for shift, phase in zip(np.eye(2), phases, strict=True)]
    lowest = on_two_levels(drum(constraints=walls), 1, left=True).eigenvalues
    np.testing.assert_allclose(lowest, -np.sum(np.log(phases) ** 2), rtol=1e-4)


def test_stars_reach_across_periodic_sides_to_hold_the_gradients_there():
    a, b = curl_forms(fem.functionspace(square(6), ("N1curl", 2)))
    walls = [rim.Periodic((1, 0), cmath.exp(1j)), rim.Periodic((0, 1))]
    crystal = rim.LinearEigenproblem(a, b, constraints=walls, skip_zero=True)
    np.testing.assert_allclose(on_two_levels(crystal, 1).eigenvalues, 1, rtol=1e-4)


@slow
def test_polynomial_and_split_forms():
    a, b = laplace_forms(fem.functionspace(square(8), ("Lagrange", 2)))
    on_two_levels(rim.PolynomialEigenproblem([a, 0.3 * b, b]), rim.Disc(3j, 1))
    terms = [(lambda z: 1, a), (lambda z: -z - 0.2j * cmath.sqrt(z), b)]
    on_two_levels(rim.NonlinearEigenproblem(terms), rim.Disc(15, 7))


@slow
def test_a_mixed_space():
    parts = [basix.ufl.element(family, "triangle", 2) for family in ("N1curl", "Lagrange")]
    space = fem.functionspace(square(5), basix.ufl.mixed_element(parts))
    (e, p), (f, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = inner(curl(e), curl(f)) + inner(e + grad(p), f + grad(q)) + inner(grad(p), grad(q))
    problem = rim.LinearEigenproblem(a * dx, inner(p, q) * dx)
    lowest = on_two_levels(problem, rim.Disc(10, 3)).eigenvalues
    np.testing.assert_allclose(lowest, [np.pi**2] * 2, rtol=1e-3)


@parallel
def test_a_transmission_mesh_that_is_graded_towards_a_corner():
    domain = square(6)
    for halvings in range(8):
        domain.topology.create_entities(1)
        reach = 0.4 / 2**halvings
        near = mesh.locate_entities(domain, 1, lambda x, reach=reach: np.hypot(*x[:2]) < reach)
        domain = mesh.refine(domain, near)[0]
    on_two_levels(rim.TransmissionEigenproblem(domain, 16), 1)


@parallel
def test_mumps_factors_the_coarse_level_on_many_ranks(monkeypatch):
    monkeypatch.setattr(coarse, "RANKS_OF_MUMPS", 1)
    on_two_levels(drum(), 3, petsc_options={"mat_mumps_icntl_7": 2})


def test_later_solves_are_relaxed_and_none_takes_many_cycles(monkeypatch):
    solves, solve = [], gmres.Gmres.solve

    def recorded(self, sides, tolerance):
        solution = solve(self, sides, tolerance)
        solves.append((solution.error, self._cycles))
        return solution

    monkeypatch.setattr(gmres.Gmres, "solve", recorded)
    on_two_levels(rim.TransmissionEigenproblem(square(12), 16), 4)
    errors, cycles = np.transpose(solves)
    assert errors[1] < 1e-9 < 1e-7 < errors[-1] < 1e-5
    assert cycles[-1] < cycles[1] <= max(cycles) < 25


def spoilt(fault, seed, monkeypatch):
    """A transmission problem whose solves are spoilt in this way."""
    problem, rng = rim.TransmissionEigenproblem(square(6), 16), np.random.default_rng(seed)
    parts = problem._function.subspaces()
    if fault == "loose tolerance":
        tolerance = 10 ** rng.uniform(-7, -3.5)
        monkeypatch.setattr(two_level, "_tolerance", lambda *_: tolerance)
    elif fault == "too few cycles":
        tolerance, solve = 10 ** rng.uniform(-9, -1), gmres.Gmres.solve
        monkeypatch.setattr(gmres.Gmres, "solve", lambda g, b, _: solve(g, b, tolerance))
    elif fault == "too few cycles, unreported":
        tolerance, solve = 10 ** rng.uniform(-9, -2), gmres.Gmres.solve
        monkeypatch.setattr(gmres.Gmres, "solve", lambda g, b, _: (solve(g, b, tolerance).x, 0.0))
    elif fault == "short basis":
        monkeypatch.setattr(cost, "LONGEST_BASIS", int(rng.integers(1, 5)))
    elif fault == "wrong coarse space":
        noise = 10 ** rng.uniform(-2, 1) * rng.standard_normal(parts.trial.nnz)
        wrong = with_entries(parts.trial, parts.trial.data + noise)
        parts = replace(parts, trial=wrong, test=wrong)
    else:
        parts = replace(parts, stars=parts.stars[rng.random(parts.stars.shape[0]) < 0.85])
    problem._function = replace(problem._function, subspaces=lambda: parts)
    return problem


FAULTS = (
    "loose tolerance",
    "too few cycles",
    "too few cycles, unreported",
    "short basis",
    "wrong coarse space",
    "lost stars",
)


@parallel
@pytest.mark.parametrize("fault", FAULTS)
def test_spoilt_solves_give_the_right_result_or_an_incomplete_one(fault, monkeypatch, seed=0):
    problem, region = spoilt(fault, seed, monkeypatch), rim.Rectangle(re=(2, 7), im=(-1, 1))
    with warnings.catch_warnings(action="ignore", category=rim.IncompleteWarning):
        result = rim.solve(problem, region, backend="two-level", seed=seed)
    direct = rim.solve(problem, region)
    if result.complete:
        assert_agrees(result, direct)
    for value, bound in zip(result.eigenvalues, result.error_bounds, strict=True):
        assert np.min(abs(direct.eigenvalues - value) - direct.error_bounds) <= bound


def test_a_mesh_that_is_too_coarse_for_the_frequency_says_so_and_auto_factors(monkeypatch):
    problem, region = drum(20), rim.Rectangle(re=(3000, 3050))
    with pytest.warns(rim.IncompleteWarning, match="too coarse"):
        assert not rim.solve(problem, region, backend="two-level").eigenvalues.size
    direct = rim.solve(problem, region)
    monkeypatch.setattr(two_level, "affordable_cycles", lambda *_: 20)
    result = rim.solve(problem, region, method="krylov")
    assert_agrees(result, direct)
    assert len(result.stats.backends) == 2 and "two-level" in result.stats.backends


@by_default
def test_auto_takes_it_where_a_factor_is_forecast_to_be_slower(monkeypatch):
    problem = rim.TransmissionEigenproblem(square(20), 16)
    direct = rim.nearest(problem, 1)
    assert "two-level" not in direct.stats.backends
    monkeypatch.setattr(cost.Cost, "factoring", lambda _, work, strips: 1e6 * work)
    result = rim.nearest(problem, 1)
    assert result.stats.backends == ("two-level",)
    assert_agrees(result, direct)


@by_default
def test_auto_takes_it_where_the_factor_will_not_fit(monkeypatch):
    problem, factors = rim.TransmissionEigenproblem(square(32), 16), Backends.factors
    direct = rim.nearest(problem, 1)

    def cramped(self, terms, megabytes, *arguments):
        fine = terms.rows.size == problem._function.size
        return factors(self, terms, 1 if fine else megabytes, *arguments)

    monkeypatch.setattr(Backends, "factors", cramped)
    result = rim.nearest(problem, 1)
    assert "two-level" in result.stats.backends
    assert_agrees(result, direct)


@parallel
def test_memory_is_known_before_the_first_cycle(monkeypatch):
    monkeypatch.setattr(machine, "megabytes_for_factors", lambda *_: 1)
    with pytest.raises(MemoryError, match=r"two-level solver will not fit: it needs \d+ MB"):
        rim.nearest(drum(20), 1, backend="two-level")


def discontinuous():
    return rim.LinearEigenproblem(*laplace_forms(fem.functionspace(square(2), ("DG", 2))))


@pytest.mark.parametrize(
    ("pose", "options", "reason"),
    [
        (lambda: drum(degree=1), {}, "degree 1"),
        (lambda: drum(1), {}, "no function of degree 1"),
        (discontinuous, {}, "not a conforming"),
        (lambda: rim.LinearEigenproblem(np.eye(3)), {}, "not made from forms"),
        (lambda: rim.NonlinearEigenproblem.from_callable(lambda z: [[z]]), {}, "not made from"),
        (drum, {"method": "lanczos"}, "no factor whose pivots"),
    ],
)
@parallel
def test_what_it_cannot_serve_is_refused_with_the_reason(pose, options, reason):
    with pytest.raises(ValueError, match=reason):
        rim.nearest(pose(), 1, backend="two-level", **options)


def test_it_shows_its_cycles_and_stops_at_max_seconds(capsys):
    rim.nearest(drum(), 1, backend="two-level", progress=True)
    assert ("cycles" in capsys.readouterr().err) == (WORLD.rank == 0)
    with pytest.warns(rim.IncompleteWarning, match="max_seconds"):
        assert not rim.nearest(drum(), 1, backend="two-level", max_seconds=1e-6).complete


@slow
def test_the_command_line_takes_it():
    command = "transmission --shape square --index 16 --mesh-size 0.15 --lowest 1"
    iterated, direct = (record(f"{command} --backend {name}") for name in ("two-level", "auto"))
    assert "has degree 1" in refusal(f"{command} --degree 1 --backend two-level")
    np.testing.assert_allclose(iterated["eigenvalues"], direct["eigenvalues"], rtol=1e-9)
