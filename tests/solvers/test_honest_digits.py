"""Each value lies within its bound of the stored matrices' eigenvalue, in any units."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh
from scipy import linalg, sparse

import rim_dolfinx as rim
from tests.solvers import structures
from tests.solvers.pencils import assert_same_multiset, diagonal, grid_laplacian
from tests.support import precise

BOTH_METHODS = pytest.mark.parametrize("method", ["krylov", "contour"])


def assert_within_bounds(result, truth, doubts=0.0, good=1e-5):
    assert result.complete
    assert len(result.eigenvalues) == len(truth)
    gaps = np.abs(result.eigenvalues[:, None] - truth)
    assert len(set(gaps.argmin(axis=1))) == len(set(result.eigenvalues))
    assert np.all((gaps - doubts).min(axis=1) <= result.error_bounds)
    assert np.all(result.error_bounds <= good * np.abs(result.eigenvalues))


def lowest(matrices, count, shift):
    values, doubts, _ = precise.lowest(*matrices, count, shift)
    order = np.argsort(values.real)[:count]
    return values[order], doubts[order]


@pytest.mark.parallel
@pytest.mark.slow
def test_a_wire_has_four_simple_modes_and_a_line_on_rounding():
    matrices = structures.wire()
    result = rim.solve(rim.LinearEigenproblem(*matrices), rim.Rectangle(re=(0, 500)))
    assert_within_bounds(result, *lowest(matrices, 4, -20.0), good=1e-8)
    assert len(set(result.eigenvalues)) == 4
    assert "Rounding in the matrices' own entries can move" in str(result)


def test_the_contour_path_has_the_wires_digits_too():
    matrices = structures.bar((1, 6e-4, 5e-4), (12, 1, 1))
    truth, doubts = lowest(matrices, 2, -20.0)
    result = rim.solve(
        rim.LinearEigenproblem(*matrices), rim.Rectangle(re=(0, 100)), method="contour"
    )
    assert_within_bounds(result, truth, doubts)


def test_a_mode_outside_the_region_stays_outside():
    result = rim.solve(rim.LinearEigenproblem(*structures.ruler()), rim.Rectangle(re=(30, 1000)))
    assert result.complete and not result.eigenvalues.size


@pytest.mark.parametrize("method", ["krylov", "contour"])
@pytest.mark.parametrize(
    ("direction", "region"),
    [
        (1, rim.Rectangle(re=(-1, 1), im=(0, 0))),
        (1j, rim.Rectangle(re=(0, 1), im=(-1, 1))),
        (1j, rim.Disc(1, 1)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_move_a_tiny_value_off_the_edge(seed, direction, region, method):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(8, 8)) + 1j * rng.normal(size=(8, 8)))[0]
    tiny = 1e-12 * direction
    values = np.array([tiny, 0.5, 3 + 2j, -4 + 1j, 5j, -6j, 7, -8])
    problem = rim.LinearEigenproblem(basis * values @ basis.conj().T)
    result = rim.solve(problem, region, method=method)
    assert result.complete
    assert result.eigenvalues.tolist() == pytest.approx([tiny, 0.5], rel=1e-2, abs=0)


def test_a_tiny_value_beyond_the_reach_of_rounding_stays_outside():
    problem = rim.LinearEigenproblem(np.diag([1e-12 + 1e-15j, 0.5, 3 + 2j]))
    result = rim.solve(problem, rim.Rectangle(re=(-1, 1), im=(0, 0)))
    assert result.complete and result.eigenvalues.tolist() == [pytest.approx(0.5)]


@pytest.mark.slow
def test_rigid_modes_belong_to_a_region_that_holds_zero_and_to_no_other():
    stiffness, mass = structures.ruler(clamped=False)
    # About as much as assembly's rounding does, to be sure that they are on both sides of zero.
    middle = lowest((stiffness, mass), 7, -500.0)[0][:6].real.mean()
    matrices = stiffness - middle * mass, mass
    problem, (truth, doubts) = rim.LinearEigenproblem(*matrices), lowest(matrices, 7, -500.0)
    assert truth[0].real < 0 < truth[5].real
    assert_within_bounds(rim.solve(problem, rim.Rectangle(re=(1, 2000))), truth[6:], doubts[6:])
    assert_within_bounds(rim.solve(problem, rim.Rectangle(re=(0, 2000))), truth, doubts)


@BOTH_METHODS
def test_a_stout_bodys_rigid_modes_are_one_zero(method):
    problem = rim.LinearEigenproblem(*structures.bar((1, 0.4, 0.3), (3, 1, 1), clamped=False))
    result = rim.solve(problem, rim.Rectangle(re=(0, 1e6)), method=method)
    assert result.eigenvalues.tolist() == [0] * 6
    assert "Rounding" not in str(result)


@pytest.mark.slow
def test_a_column_has_its_six_buckling_loads():
    matrices = structures.column()
    result = rim.solve(rim.LinearEigenproblem(*matrices), rim.Rectangle(re=(0, 12)))
    assert_within_bounds(result, *lowest(matrices, 6, -1.0))
    euler = structures.STEEL * 0.003**4 / 12 * (np.pi * np.array([1, 3, 5]) / 6) ** 2
    np.testing.assert_allclose(result.eigenvalues, np.repeat(euler, 2), rtol=0.05)


@pytest.mark.parametrize("hertz", [10, 3])
@pytest.mark.slow
def test_a_rod_has_its_twelve_wave_numbers(hertz):
    matrices = structures.rod(hertz)
    result = rim.solve(rim.PolynomialEigenproblem(matrices), rim.Disc(0, 3))
    omega, moduli = 2 * np.pi * hertz, np.sort(np.abs(result.eigenvalues))
    axial, flexural = omega * np.sqrt(7800 / 2e11), (7800 * omega**2 * 12 / 2e11 / 1e-4) ** 0.25
    np.testing.assert_allclose(
        moduli[[0, 1, *range(4, 12)]], [axial] * 2 + [flexural] * 8, rtol=1e-3
    )
    assert result.complete and len(moduli) == 12
    dense = [matrix.toarray() for matrix in matrices]
    for value, bound in zip(result.eigenvalues, result.error_bounds, strict=True):
        twins = np.abs(result.eigenvalues - value) < 1e-3 * abs(value)
        truth, doubt = precise.polished(dense, value, twins.sum())
        assert np.abs(truth - value).min() - doubt <= bound <= 1e-5 * abs(value)


@pytest.mark.slow
def test_a_damped_beam_is_as_accurate_in_a_wide_region_as_in_a_narrow():
    stiffness, mass = structures.cantilever(7000)
    (square,), (doubt,) = lowest((stiffness, mass), 1, -30.0)
    # The damping is a power of two times the mass, so it is stored exactly.
    truth = -1 / 16 + np.sqrt(1 / 256 - square + 0j)
    problem = rim.PolynomialEigenproblem([stiffness, mass / 8, mass])
    for top in 10, 3500:
        result = rim.solve(problem, rim.Rectangle(re=(-1, 0), im=(1, top)), vectors=False)
        first = np.abs(result.eigenvalues).argmin()
        error = abs(result.eigenvalues[first] - complex(truth.real, abs(truth.imag)))
        assert error - doubt <= result.error_bounds[first] <= 1e-8 * abs(truth)


def test_transmission_eigenvalues_at_almost_no_contrast():
    problem = rim.TransmissionEigenproblem(mesh.create_unit_square(MPI.COMM_SELF, 6, 6), n=1.0001)
    a, minus_b = (matrix.toarray() for matrix in problem._function.matrices)
    dense = linalg.eigvals(a, -minus_b)
    dense = dense[np.abs(dense) > 1]
    result = rim.nearest(problem, 6)
    assert_same_multiset(result.eigenvalues, dense[np.argsort(np.abs(dense))[:6]], atol=0.01)
    for value, bound in zip(result.eigenvalues, result.error_bounds, strict=True):
        truth, doubt = precise.polished([a, minus_b], value, 1)
        assert abs(truth[0] - value) - doubt <= bound <= 1e-5 * abs(value)


@pytest.mark.parallel
@BOTH_METHODS
@pytest.mark.parametrize(("size", "skew"), [(40, 4.0), (300, 1.25)])
def test_a_graded_matrix_that_is_ill_conditioned_only_in_norm(size, skew, method):
    matrix = sparse.diags_array([-skew, 2.0, -1 / skew], offsets=[-1, 0, 1], shape=(size, size))
    exact = 2 - 2 * np.sqrt(skew * (1 / skew)) * np.cos(np.pi * np.arange(1, 7) / (size + 1))
    region = rim.Rectangle(re=(0, (exact[4] + exact[5]) / 2))
    result = rim.solve(rim.LinearEigenproblem(matrix), region, method=method)
    assert_within_bounds(result, exact[:5], 1e-15, good=1e-8)


@BOTH_METHODS
def test_values_forty_orders_apart_each_have_their_own_digits(method):
    exact = 10.0 ** -np.arange(0, 41, 4)
    matrix = np.diag(exact) + np.diag(exact[1:], 1)
    result = rim.solve(rim.LinearEigenproblem(matrix), rim.Rectangle(re=(0, 2)), method=method)
    assert_within_bounds(result, exact)


@BOTH_METHODS
@pytest.mark.parametrize("power", [-60, 60])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_units_of_the_eigenvalue_change_neither_values_nor_work(power, degree, method):
    matrix, unit = grid_laplacian(14)[0], 2.0**power
    terms = [matrix, *[-sparse.eye_array(196)] * degree]
    plain = rim.solve(rim.PolynomialEigenproblem(terms), rim.Disc(0, 0.4), method=method)
    problem = rim.PolynomialEigenproblem([term / unit**j for j, term in enumerate(terms)])
    scaled = rim.solve(problem, rim.Disc(0, 0.4 * unit), method=method)
    assert plain.eigenvalues.size
    np.testing.assert_allclose(scaled.eigenvalues / unit, plain.eigenvalues, rtol=1e-13)
    np.testing.assert_allclose(scaled.error_bounds / unit, plain.error_bounds, rtol=0.5)
    assert scaled.stats.factorizations == plain.stats.factorizations
    assert abs(scaled.stats.solves - plain.stats.solves) <= 6


@BOTH_METHODS
def test_scaling_of_rows_and_columns_does_not_change_the_bounds(method):
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 30, 30))
    rows, columns = 2.0 ** rng.integers(-30, 30, (2, 30))
    plain, scaled = (
        rim.solve(rim.LinearEigenproblem(*pair), rim.Disc(0, 1), method=method)
        for pair in ((a, b), [rows[:, None] * matrix * columns for matrix in (a, b)])
    )
    assert len(plain.eigenvalues) > 5
    np.testing.assert_allclose(scaled.error_bounds, plain.error_bounds, rtol=0.1)


def test_a_value_that_cannot_be_made_good_is_listed_with_its_bound():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((14, 14)))[0]
    matrix = rotation @ (np.eye(14) + np.eye(14, k=1)) @ rotation.T
    with pytest.warns(rim.IncompleteWarning, match="ill-conditioned"):
        result = rim.solve(rim.LinearEigenproblem(matrix), rim.Disc(1, 0.5))
    assert len(result.eigenvalues) == 14
    assert np.all(np.abs(result.eigenvalues - 1) <= result.error_bounds)


@pytest.mark.parametrize("error", 10.0 ** -np.arange(2, 13, 2))
def test_the_table_prints_no_digit_beyond_the_bound(error):
    exact = rim.solve(diagonal([np.pi * 100 + 1j * np.e]), rim.Disc(300, 20))
    result = rim.Result(
        exact.eigenvalues,
        exact.errors,
        (),
        exact.boxes,
        exact.stats,
        error_bounds=np.array([error]),
        _region=exact._region,
    )
    real, _, imaginary, bound, *_ = str(result).splitlines()[1].split()
    assert float(bound) >= error
    for text, part in (real, np.pi * 100), (imaginary.removesuffix("i"), np.e):
        unit = 10.0 ** -len(text.partition(".")[2])
        assert error <= unit <= max(100 * error, 1e-9)
        assert abs(float(text) - part) <= unit / 2
