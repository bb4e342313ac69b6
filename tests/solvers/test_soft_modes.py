"""`skip_zero` skips only what its own bound cannot tell from zero."""

import numpy as np
import pytest
from scipy import sparse

import rim_dolfinx as rim
from tests.differential.spectra import disguised, jordan_form
from tests.solvers.pencils import assert_same_multiset

LENGTH, RADIUS, DENSITY, DISC = 1.5, 0.025, 7810, {"mass": 32, "tilt": 0.18, "spin": 0.33}
AREA, SECOND_MOMENT = np.pi * RADIUS**2, np.pi * RADIUS**4 / 4


def rotor(cells, spin):
    """The quadratic problem of a free steel shaft with discs at its thirds, in cubic elements."""
    h, points = LENGTH / cells, np.polynomial.legendre.leggauss(4)
    x, weights = (points[0] + 1) / 2, h * points[1] / 2
    shapes = [
        np.poly1d(c) for c in ([2, -3, 0, 1], [h, -2 * h, h, 0], [-2, 3, 0, 0], [h, -h, 0, 0])
    ]

    def assembled(order):
        values = np.array([shape.deriv(order)(x) / h**order for shape in shapes])
        matrix = np.zeros((2 * cells + 2,) * 2)
        for cell in range(cells):
            matrix[2 * cell : 2 * cell + 4, 2 * cell : 2 * cell + 4] += values * weights @ values.T
        return matrix

    def discs(*entries):
        nodes = np.isin(np.arange(cells + 1), [cells // 3, 2 * cells // 3])
        return np.diag(np.kron(nodes, entries))

    turning = DENSITY * SECOND_MOMENT * assembled(1)
    mass = DENSITY * AREA * assembled(0) + turning + discs(DISC["mass"], DISC["tilt"])
    gyroscopic = spin * (2 * turning + discs(0, DISC["spin"]))
    planes = np.eye(2), [[0, 1], [-1, 0]], np.eye(2)
    terms = 2.11e11 * SECOND_MOMENT * assembled(2), gyroscopic, mass
    return [sparse.csr_array(np.kron(*both)) for both in zip(planes, terms, strict=True)]


def nutation(spin):
    """Of the rigid body: the spin times the polar over the transverse moment of inertia."""
    shaft = DENSITY * LENGTH * SECOND_MOMENT
    tilt = (
        DENSITY * AREA * LENGTH**3 / 12
        + shaft
        + 2 * (DISC["tilt"] + DISC["mass"] * (LENGTH / 6) ** 2)
    )
    return spin * 2 * (shaft + DISC["spin"]) / tilt


@pytest.mark.parametrize(("cells", "spin"), [(300, 10), (30, 0.3), (90, 2)])
def test_a_rotors_nutation_is_not_taken_for_its_rigid_modes(cells, spin):
    problem, slow = (
        rim.PolynomialEigenproblem(rotor(cells, spin), skip_zero=True),
        1j * nutation(spin),
    )
    values = rim.solve(problem, rim.Disc(0, 700)).eigenvalues
    assert len(values) == 6
    assert_same_multiset(values[np.abs(values) < 100], [slow, -slow], atol=0.02 * abs(slow))
    assert rim.solve(problem, rim.Disc(slow, abs(slow) / 2)).eigenvalues == pytest.approx(
        [slow], rel=0.02
    )


@pytest.mark.parametrize("method", ["auto", "krylov", "contour"])
@pytest.mark.parametrize("structure", ["general", "hermitian"])
@pytest.mark.parametrize("copies", [1, 20])
def test_soft_modes_beside_a_kernel(copies, structure, method):
    values = [2.0**-23, 2.0**-21, 2.0**-11, 0.375, -1.5, *range(3, 20)]
    core = jordan_form([(value, 1) for value in values + [0] * copies], real=True)
    a, minus_b = disguised(np.random.default_rng(1), core, True, structure, exact=True).matrices
    result = rim.solve(
        rim.LinearEigenproblem(a, -minus_b, skip_zero=True), rim.Disc(0, 2), method=method
    )
    np.testing.assert_allclose(result.eigenvalues, np.sort(values[:5]), rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "krylov"])
def test_in_a_region_without_zero_the_keyword_changes_nothing(method):
    # Rounding its entries could move the small eigenvalue, 2⁻⁵¹, to zero.
    a, region = np.array([[1, 1], [1, 1 + 2.0**-50]]), rim.Rectangle(re=(2.0**-52, 3))
    plain, skipping = (
        rim.solve(rim.LinearEigenproblem(a, skip_zero=skip), region, method=method)
        for skip in (False, True)
    )
    assert plain.eigenvalues[-1] == pytest.approx(2)
    np.testing.assert_allclose(skipping.eigenvalues, plain.eigenvalues, atol=1e-14)


@pytest.mark.parallel
def test_a_disc_round_a_mode_that_the_kernels_rounding_reaches():
    slow = 1j * nutation(0.02)
    # Whether the mode is parted from its mirror image depends on the shift and on the back end.
    plain, skipping, by_default = (
        rim.solve(
            rim.PolynomialEigenproblem(rotor(30, 0.02), skip_zero=skip),
            rim.Disc(slow, 0.4 * abs(slow)),
            backend=backend,
        )
        for skip, backend in [(False, "native"), (True, "native"), (True, "auto")]
    )
    for result in plain, skipping, by_default:
        assert result.complete
        assert np.any(np.abs(result.eigenvalues - slow) <= result.error_bounds + 0.1 * abs(slow))
    assert skipping.eigenvalues == pytest.approx(plain.eigenvalues, rel=1e-8)
