"""Transmission eigenvalues against Bessel roots and converged finite element values."""

import numpy as np
import pytest
import ufl
from dolfinx.mesh import CellType, create_unit_square
from scipy.special import jv

import rim_dolfinx as rim
from tests.problems.truth import METHODS, WORLD, assert_finds, assert_same, square
from tests.support import meshes
from tests.support.bessel import ball_eigenvalues, disc_eigenvalues, maxwell_ball_eigenvalues
from tests.support.roots import zeros

REGION = rim.Rectangle(re=(1, 30), im=(-10, 10))


def test_the_exact_values_match_roots_computed_at_thirty_digits():
    simple = [3.952124612139, 13.994519370056, *(23.684300982997 + 5.666293948045j * np.r_[1, -1])]
    double = [6.827402996261, 10.411256979624, 14.641654161567, 18.453983011894]
    double += [19.495677501383, 24.421728795605, 24.959232146915]
    assert_same(disc_eigenvalues(REGION.re, REGION.im), simple + 2 * double, rtol=1e-11)
    ball = [5.292410596459, 8.536399866521, 12.447382666877, 15.861591222942]
    assert_same(ball_eigenvalues((1, 16)), np.repeat(ball, [1, 3, 5, 1]), rtol=1e-11)
    maxwell = np.repeat([1.1654072238, 1.4608559021, 1.4751165245], [3, 3, 5])
    assert_same(np.sqrt(maxwell_ball_eigenvalues((0.5, 2.6))), maxwell, rtol=1e-10)


def test_the_exact_values_solve_the_equation_as_the_paper_writes_it():
    k, m = np.sqrt(disc_eigenvalues((30, 60), (-15, 15))), np.arange(20)[:, None]
    ratios = jv(m - 1, k / 2) * jv(m, 2 * k) / (4 * jv(m, k / 2) * jv(m - 1, 2 * k))
    assert len(k) > 10
    assert abs(ratios - 1).min(axis=0).max() < 1e-9


def test_the_root_finder_notices_a_shortfall():
    with pytest.raises(RuntimeError, match="found 1 zeros where there are 2"):
        zeros(lambda z: (z - 1) * (z - 1 - 1e-9), (0, 3), (-1, 1))


@pytest.mark.parametrize("method", METHODS)
def test_disc(method):
    problem = rim.TransmissionEigenproblem(meshes.disc(6, degree=4), n=16, degree=4)
    result = rim.solve(problem, REGION, method=method)
    assert_finds(result, disc_eigenvalues(REGION.re, REGION.im), rtol=1e-4)
    assert np.count_nonzero(result.eigenvalues.imag) == 2
    np.testing.assert_array_equal(np.sort(result.eigenvalues.conj()), result.eigenvalues)


def test_ball():
    problem = rim.TransmissionEigenproblem(meshes.ball(4, degree=3), n=16, degree=3)
    result = rim.nearest(problem, 10, vectors=False)
    assert_finds(result, ball_eigenvalues((1, 16)), rtol=5e-3)
    gaps = np.flatnonzero(np.diff(result.eigenvalues.real) > 0.1)
    assert np.diff([-1, *gaps, 9]).tolist() == [1, 3, 5, 1]


def lowest_three(domain, degree):
    problem = rim.TransmissionEigenproblem(domain, n=16, degree=degree)
    values = rim.solve(problem, rim.Rectangle(re=(1, 7.5)), vectors=False).eigenvalues.real
    assert len(values) == 3
    return values


def orders_on_the_disc(degree, layers):
    coarse, fine = (
        lowest_three(meshes.disc(count, degree=degree), degree) - disc_eigenvalues((1, 7.5)).real
        for count in (layers, 2 * layers)
    )
    return np.log2(coarse / fine)


def test_degree_one_converges_with_order_two():
    np.testing.assert_allclose(orders_on_the_disc(degree=1, layers=16), 2, atol=0.05)


def test_degree_two_converges_with_order_four_on_quadrilaterals():
    domains = [create_unit_square(WORLD, n, n, CellType.quadrilateral) for n in (8, 16, 32)]
    coarse, fine = np.diff([lowest_three(domain, degree=2) for domain in domains], axis=0)
    np.testing.assert_allclose(np.log2(coarse / fine), 4, atol=0.1)


def test_degree_two_converges_with_order_near_four_on_triangles():
    """Here the error has a small h³ term besides h⁴, with straight cells as with curved ones."""
    orders = orders_on_the_disc(degree=2, layers=8)
    assert ((orders > 3.5) & (orders < 4)).all()


@pytest.mark.parametrize(
    ("material", "re"),
    [
        ({"n": 0.25}, (-5, 220)),
        ({"n": 16 + 2j}, (-5, 16)),
        ({"n": 16, "anisotropy": 2}, (-5, 25)),
        ({"n": 1, "anisotropy": 0.25}, (-5, 60)),
    ],
    ids=str,
)
def test_other_materials_in_the_disc(material, re):
    problem = rim.TransmissionEigenproblem(meshes.disc(6, degree=4), degree=4, **material)
    exact = disc_eigenvalues(re, (-30, 30), **material)
    assert len(exact) >= 3
    assert_finds(rim.solve(problem, rim.Rectangle(re, (-30, 30))), exact, rtol=1e-4)


def assert_wave_numbers(result, lowest, pair, atol):
    assert result.complete
    k = np.sqrt(result.eigenvalues)
    np.testing.assert_allclose(k[: len(lowest)], lowest, rtol=0, atol=atol)
    np.testing.assert_allclose(k[k.imag != 0], [np.conj(pair), pair], rtol=0, atol=atol)


def test_square():
    problem = rim.TransmissionEigenproblem(square(16), n=16, degree=4)
    result = rim.solve(problem, rim.Rectangle(re=(1, 21), im=(-8, 8)), vectors=False)
    lowest = [1.879591, 2.444236, 2.444236, 2.866439, 3.140111, 3.471509]
    assert_wave_numbers(result, lowest, 4.542673 + 0.565059j, atol=1e-5)


def test_disc_with_varying_index():
    domain = meshes.disc(10, degree=4)
    x = ufl.SpatialCoordinate(domain)
    problem = rim.TransmissionEigenproblem(domain, n=8 + 4 * ufl.sqrt(ufl.dot(x, x)), degree=4)
    result = rim.solve(problem, rim.Rectangle(re=(1, 24), im=(-10, 10)), vectors=False)
    lowest = [2.759435, 3.527276, 3.527276, 4.307973, 4.307973]
    assert_wave_numbers(result, lowest, 4.779675 + 0.797269j, atol=1e-5)
