"""The resolvent's norm against closed forms and dense singular values."""

import numpy as np
import pytest
import scipy.sparse as sp
import ufl

import rim_dolfinx as rim
from tests.engineering.bodies import WORLD, integral, string


def grid(re, im, count):
    return np.linspace(*re, count) + 1j * np.linspace(*im, count)[:, None]


def dense_gains(a, b, points):
    masses, directions = np.linalg.eigh(b)
    root = directions * np.sqrt(np.maximum(masses, 0))
    norms = [
        np.linalg.norm(root.conj().T @ np.linalg.solve(a - z * b, root), 2) for z in points.flat
    ]
    return np.reshape(norms, points.shape)


@pytest.mark.parallel
def test_the_pseudospectra_of_grcars_matrix():
    a = sum(np.eye(60, k=k) for k in range(4)) - np.eye(60, k=-1)
    points = grid((-1, 3), (-3.5, 3.5), 12)
    exact = dense_gains(a, np.eye(60), points)
    assert exact.max() > 1e8
    np.testing.assert_allclose(rim.gain(rim.LinearEigenproblem(a), points), exact, rtol=0.01)


@pytest.mark.parallel
@pytest.mark.parametrize("options", [{}, {"backend": "petsc", "groups": 1}])
def test_a_constrained_flow_in_wild_units_with_its_best_forcings(options):
    random, size, constraints = np.random.default_rng(0), 50, 12
    drift = 6 * np.eye(size, k=-1) - np.diag(random.uniform(4, 7, size))
    divergence = np.eye(constraints, size) + np.eye(constraints, size, k=20)
    a = np.block([[drift, divergence.T], [divergence, np.zeros((constraints, constraints))]])
    b = np.zeros(a.shape, complex)
    b[:size, :size] = np.eye(size) + 0.3j * (np.eye(size, k=1) - np.eye(size, k=-1))
    points, units = 1j * np.linspace(-4, 4, 25), 10 ** random.uniform(-4, 4, len(a))
    problem = rim.LinearEigenproblem(*(units[:, None] * each * units for each in (a, b)))
    gains, forcings, responses = rim.gain(problem, points, vectors=True, **options)
    np.testing.assert_allclose(gains, dense_gains(a, b, points), rtol=0.01)
    for z, gain, forcing, response in zip(points, gains, forcings, responses, strict=True):
        f, x = units * forcing, units * response
        np.testing.assert_allclose([np.vdot(f, b @ f), np.vdot(x, b @ x)], [1, gain**2], rtol=1e-6)
        np.testing.assert_allclose((a - z * b) @ x, b @ f, atol=1e-7 * gain)


@pytest.mark.parallel
def test_a_normal_problem_gains_the_inverse_of_the_distance_to_its_spectrum():
    _, stiffness, mass, ends = string()
    problem, points = (
        rim.LinearEigenproblem(stiffness, mass, bcs=ends),
        np.linspace(0, 400, 41) + 1j,
    )
    exact = 1 / np.abs(points[:, None] - (np.pi * np.arange(1, 9)) ** 2).min(axis=1)
    np.testing.assert_allclose(rim.gain(problem, points), exact, rtol=0.01)
    gain, forcing, response = rim.gain(problem, 0, vectors=True)
    assert gain == pytest.approx(np.pi**-2, rel=0.01)
    assert integral(ufl.inner(response, forcing) * ufl.dx) == pytest.approx(gain, rel=0.01)


def test_singular_values_without_a_gap():
    values, points = np.linspace(0, 1, 3000), np.array([-1, 0.5 + 0.05j, 3j, 1.01])
    gains = rim.gain(rim.LinearEigenproblem(sp.diags_array(values)), points)
    np.testing.assert_allclose(gains, 1 / np.abs(points[:, None] - values).min(axis=1), rtol=0.01)


def test_a_narrow_peak_stands_out_of_a_high_background():
    a = np.diag(-np.linspace(1, 9, 80) + 0j)
    a[0, 1], a[5, 5] = 3000, -1e-5 + 0.7j
    points = 1j * np.linspace(0, 1, 11)
    gains = rim.gain(rim.LinearEigenproblem(a), points)
    np.testing.assert_allclose(gains, dense_gains(a, np.eye(80), points), rtol=0.01)
    assert gains.argmax() == 7


@pytest.mark.parametrize("points", [[2], [1.5, 2, 2.25], [0, 0.5, 1.5, 2]])
def test_the_gain_is_infinite_at_an_eigenvalue(points):
    gains, forcings, _ = rim.gain(rim.LinearEigenproblem(np.diag([1.0, 2])), points, vectors=True)
    distances = np.abs(np.array(points)[:, None] - [1, 2]).min(axis=1)
    np.testing.assert_allclose(1 / gains, distances, atol=1e-12)
    assert [forcing is None for forcing in forcings] == np.isinf(gains).tolist()


@pytest.mark.parallel
def test_bad_input_is_named():
    def gain_with(b):
        return rim.gain(rim.LinearEigenproblem(np.diag([1.0, 2]), np.array(b)), [1j])

    problem = rim.LinearEigenproblem(np.eye(2))
    faults = {
        "not Hermitian": lambda: gain_with([[1, 1], [0, 1]]),
        "negative entry": lambda: gain_with([[1, 0], [0, -1]]),
        "negative eigenvalue": lambda: gain_with([[1, 2], [2, 1]]),
        "it is zero": lambda: gain_with([[0, 0], [0, 0]]),
        "for a linear problem": lambda: rim.gain(rim.PolynomialEigenproblem(3 * [np.eye(2)]), 1),
        "points holds NaN": lambda: rim.gain(problem, [np.inf]),
        "must be numbers": lambda: rim.gain(problem, rim.Disc(0, 1)),
    }
    for message, call in faults.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    with pytest.warns(rim.IncompleteWarning, match="max_seconds, before z = 0"):
        assert np.isnan(rim.gain(problem, [0], max_seconds=1e-9)).all()
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="different arguments"):
            rim.gain(problem, WORLD.rank)
