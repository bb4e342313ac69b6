"""Real modes, their normalization in the mass, and their participation factors."""

import cmath

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

import rim_dolfinx as rim
from tests.engineering.bodies import REAL_BUILD, WORLD, cantilever, integral, string

MODE_TYPE = np.float64 if REAL_BUILD else np.complex128


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["auto", "krylov", "contour"])
def test_modes_go_into_a_form_of_the_builds_own_type(method, shared_tmp_path):
    _, stiffness, mass, ends = string()
    problem = rim.LinearEigenproblem(stiffness, mass, bcs=ends)
    result = rim.solve(problem, rim.Disc(20 + 3j, 25), method=method, left=True)
    result.save(shared_tmp_path / "modes.h5")
    again = rim.load(shared_tmp_path / "modes.h5", problem)
    for mode in result.eigenvectors[0], result.left_eigenvectors[0], again.eigenvectors[0]:
        area = WORLD.allreduce(fem.assemble_scalar(fem.form(mode * ufl.dx)))
        assert area == pytest.approx(2 * np.sqrt(2) / np.pi)


def test_only_a_real_definite_pencil_has_real_arrays(tmp_path):
    def type_of(*matrices):
        return rim.nearest(rim.LinearEigenproblem(*matrices), 1).eigenvectors[0].dtype

    definite = np.array([[2.0, -1], [-1, 3]])
    assert type_of(definite) == type_of(definite, np.diag([1.0, -1])) == MODE_TYPE
    assert type_of(np.triu(definite)) == type_of(definite + 1j * np.eye(2)) == np.complex128
    rim.nearest(rim.LinearEigenproblem(definite), 1).save(tmp_path / "modes.h5")
    assert rim.load(tmp_path / "modes.h5").eigenvectors[0].dtype == MODE_TYPE
    curves = rim.sweep(lambda p: rim.LinearEigenproblem(p * definite), [1, 2], 1, vectors=True)
    assert curves.results[1].eigenvectors[0].dtype == MODE_TYPE


@pytest.mark.parallel
@pytest.mark.parametrize("factor", [-2, 3 - 0.4j])
def test_a_lossy_or_negative_mass_normalises_in_its_modulus(factor):
    _, stiffness, mass, ends = string()
    problem = rim.LinearEigenproblem(stiffness, factor * mass, bcs=ends)
    result = rim.nearest(problem, 2, normalization="mass")
    for mode in result.eigenvectors:
        values = fem.Function(mode.function_space, dtype=np.complex128)
        values.x.array[:] = mode.x.array
        assert abs(factor) * integral(ufl.inner(values, values) * ufl.dx) == pytest.approx(1)
    np.testing.assert_allclose(
        rim.participation(problem, result)[1], [[8 / np.pi**2], [0]], atol=1e-9
    )


@pytest.mark.parallel
def test_a_string_shares_its_mass_among_its_odd_modes():
    v, stiffness, mass, ends = string()
    density = fem.Constant(v.ufl_function_space().mesh, 3.0)
    problem = rim.LinearEigenproblem(stiffness, density * mass, bcs=ends)
    density.value = 100  # the problem keeps the mass that it was posed with
    result, n = rim.nearest(problem, 6), np.arange(1, 7)
    factors, shares = rim.participation(problem, result)
    np.testing.assert_allclose(shares[:, 0], n % 2 * 8 / (n * np.pi) ** 2, atol=1e-9)
    np.testing.assert_allclose(factors**2, 3 * shares, atol=1e-12)
    assert factors.dtype == float

    tilt = fem.Function(v.ufl_function_space())
    tilt.interpolate(lambda x: x[0])
    _, shares = rim.participation(problem, result, [tilt, tilt.x.array])
    np.testing.assert_allclose(shares.T, [6 / (n * np.pi) ** 2] * 2, rtol=1e-7)


@pytest.mark.parallel
def test_rigid_modes_carry_all_of_a_free_bodys_mass():
    _, stiffness, mass, _ = cantilever(clamped=False)
    problem = rim.LinearEigenproblem(stiffness, mass)
    factors, shares = rim.participation(problem, rim.nearest(problem, 8))
    np.testing.assert_allclose(shares[:6].sum(axis=0), 1)
    np.testing.assert_allclose((factors**2).sum(axis=0), 7850 * 0.1 * 0.05)


@pytest.mark.parallel
def test_a_bloch_wave_takes_part_in_a_translation_by_its_mean():
    V = fem.functionspace(mesh.create_unit_interval(WORLD, 30), ("Lagrange", 4))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, cell = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, rim.Periodic((1,), cmath.exp(1j))
    problem = rim.LinearEigenproblem(a, constraints=[cell])
    result = rim.nearest(problem, 2)
    factors, shares = rim.participation(problem, result)
    np.testing.assert_allclose(shares[:, 0], np.sinc(np.array([0, -1]) + 0.5 / np.pi) ** 2)
    assert factors[0, 0] == pytest.approx(np.conj(integral(result.eigenvectors[0] * ufl.dx)))


@pytest.mark.parallel
def test_bad_input_to_participation_is_named():
    problem = rim.LinearEigenproblem(np.diag([1.0, 2, 3]), np.diag([1.0, 1, 0]))
    result, ones = rim.nearest(problem, 1), np.ones(3)
    faults = {
        "give the motions": (problem, result),
        r"motions\[1\] has 4": (problem, result, [ones, np.ones(4)]),
        "moves no mass": (problem, result, [np.array([0, 0, 1])]),
        "NaN": (problem, result, [np.nan * ones]),
        "no eigenvectors": (problem, rim.nearest(problem, 1, vectors=False), [ones]),
        "LinearEigenproblem": (rim.PolynomialEigenproblem(3 * [np.eye(3)]), result, [ones]),
    }
    for message, arguments in faults.items():
        with pytest.raises((TypeError, ValueError), match=message):
            rim.participation(*arguments)
