"""Nonlinear problems on the Krylov path, and the contour path beside a branch cut."""

import cmath
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import rim_dolfinx as rim
from rim_dolfinx._methods.recursion import recovery
from tests.solvers.pencils import assert_same_multiset, grid_laplacian
from tests.support import precise

NLEVP = Path(__file__).parents[3] / "shared/data/nlevp"
outside_data = pytest.mark.skipif(not NLEVP.exists(), reason="needs NLEVP's matrices")
MATRIX, SQUARES = grid_laplacian(30)
IDENTITY = sparse.eye_array(900)


def lossy(loss=0.02j, branch=0.0):
    """μ − z − loss √(z − branch) = 0 for each eigenvalue μ of the Laplacian, and its roots."""
    terms = [
        (lambda z: 1, MATRIX),
        (lambda z: -z, IDENTITY),
        (lambda z: -loss * cmath.sqrt(z - branch), IDENTITY),
    ]
    roots = -loss / 2 + np.sqrt(loss**2 / 4 + SQUARES - branch + 0j)
    return rim.NonlinearEigenproblem(terms), branch + roots**2


def inside(values, region):
    return values[region._distance(values) == 0]


@pytest.mark.parallel
@pytest.mark.parametrize("loss", [0.02j, 0.02])
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-4])
@pytest.mark.slow
def test_a_branch_point_beside_the_region_costs_next_to_nothing(gap, loss):
    region = rim.Rectangle(re=(0.01, 0.2), im=(-0.05, 0.05))
    problem, roots = lossy(loss, 0.01 - gap)
    krylov, contour = (
        rim.solve(problem, region, method=method) for method in ("krylov", "contour")
    )
    for result in krylov, contour:
        assert_same_multiset(result.eigenvalues, inside(roots, region), atol=1e-11)
    assert krylov.stats.factorizations <= 3
    assert contour.stats.factorizations <= 2 * 31


@pytest.mark.parametrize("method", ["krylov", "contour"])
def test_a_cut_along_the_whole_region(method):
    region = rim.Rectangle(re=(0.01, 0.2), im=(-0.05, 0.05))
    problem, roots = lossy(0.02, 0.21 - 0.051j)
    result = rim.solve(problem, region, method=method)
    assert len(result.eigenvalues) > 8
    assert_same_multiset(result.eigenvalues, inside(roots, region), atol=1e-11)
    assert result.stats.factorizations <= (2 if method == "krylov" else 2 * 31)


@pytest.mark.parallel
@pytest.mark.parametrize("target", [0.1, 0.15 - 0.01j])
def test_the_nearest_on_one_factorization(target):
    problem, roots = lossy()
    result = rim.nearest(problem, 5, target=target)
    distances = np.abs(roots - target)
    assert_same_multiset(result.eigenvalues, roots[distances <= np.sort(distances)[4] * (1 + 1e-9)])
    assert result.stats.factorizations == 1


def test_a_function_whose_formula_cancels_is_still_fitted():
    exact, roots = lossy(0.02j, -0.1)
    terms = [(lambda z: 1, MATRIX), (lambda z: -z, IDENTITY)]
    terms.append((lambda z: (300j - 0.02j * cmath.sqrt(z + 0.1)) - 300j, IDENTITY))
    region = rim.Rectangle(re=(0.01, 0.2), im=(-0.05, 0.05))
    result = rim.solve(rim.NonlinearEigenproblem(terms), region)
    assert_same_multiset(result.eigenvalues, inside(roots, region), atol=1e-11)
    assert result.stats.factorizations == rim.solve(exact, region).stats.factorizations


def test_a_term_of_low_rank_gives_no_eigenvalue_at_its_pole():
    # The linearisation has the pole as an eigenvalue, 49 times.
    corner = sparse.csr_array(([1.0], ([0], [0])), shape=(50, 50))
    terms = [
        (lambda z: 1, sparse.diags_array(np.arange(1.0, 51))),
        (lambda z: -z, sparse.eye_array(50)),
    ]
    problem = rim.NonlinearEigenproblem([*terms, (lambda z: 0.1 / (z - 4.501), corner)])
    result = rim.solve(problem, rim.Rectangle(re=(0, 4.5), im=(-1, 1)))
    assert_same_multiset(result.eigenvalues, [*np.roots([1, -5.501, 4.401])[1:], 2, 3, 4])


def search_among_waves():
    """Near zero, there are more waves than a fit may have poles for."""
    waves = [(lambda z: 3 + cmath.exp((1000j - 10) * z) / 1e11 - z, np.eye(1))]
    result = rim.solve(rim.NonlinearEigenproblem(waves), rim.Rectangle(re=(0, 8)))
    assert result.complete
    assert_same_multiset(result.eigenvalues, [3], atol=2e-9)
    assert any("no rational function" in box.reason for box in result.boxes)
    return result


@pytest.mark.slow
def test_a_box_without_a_fit_is_halved_and_in_the_end_left_to_the_contour_path(monkeypatch):
    halved = search_among_waves()
    # Functions that pass for holomorphic seldom outlast the usual number of halvings.
    monkeypatch.setattr(recovery, "MOST_FAILURES", 1)
    handed_over = search_among_waves()
    assert handed_over.stats.factorizations >= halved.stats.factorizations + 16


def sandwich_beam(size):
    data = scipy.io.loadmat(NLEVP / f"sandwich_beam_{size}.mat", spmatrix=False)

    def shear(z):
        power = (8.23e-9j * z) ** 0.675
        return (3.504e5 + 3.062e9 * power) / (1 + power)

    return [(lambda z: 1, data["Ke"]), (lambda z: -z * z, data["M"]), (shear, data["Kv"])]


@outside_data
@pytest.mark.parametrize("method", ["krylov", "contour"])
@pytest.mark.slow
def test_a_fine_sandwich_beam(method):
    terms = sandwich_beam(3360)
    result = rim.solve(
        rim.NonlinearEigenproblem(terms), rim.Rectangle(re=(100, 1000), im=(0, 200)), method=method
    )
    assert_same_multiset(
        result.eigenvalues, [130.886067 + 3.976787j, 723.179239 + 82.976683j], 2e-6
    )
    for value, x, bound in zip(
        result.eigenvalues, result.eigenvectors, result.error_bounds, strict=True
    ):
        forms = [x @ sum(precise.product(matrix, x[:, None]))[:, 0] for _, matrix in terms]
        here, there = (np.dot([f(z) for f, _ in terms], forms) for z in (value, value + 1e-4))
        assert abs(1e-4 * here / (there - here)) <= bound <= 1e-7 * abs(value)


@outside_data
def test_all_ten_modes_of_a_coarse_sandwich_beam():
    problem = rim.NonlinearEigenproblem(sandwich_beam(168))
    result = rim.solve(problem, rim.Rectangle(re=(50, 25000), im=(0, 6000)))
    assert len(result.eigenvalues) == 10
    assert result.stats.factorizations <= 40


@outside_data
def test_the_gun_cavity():
    data = scipy.io.loadmat(NLEVP / "gun.mat", spmatrix=False)
    cutoffs = {"W1": 0, "W2": 108.8774**2}
    ports = [(lambda z, c=c: 1j * cmath.sqrt(z - c), data[name]) for name, c in cutoffs.items()]
    problem = rim.NonlinearEigenproblem(
        [(lambda z: 1, data["K"]), (lambda z: -z, data["M"]), *ports]
    )
    result = rim.solve(problem, rim.Polygon(62500 + 50000 * np.exp(1j * np.linspace(0, np.pi, 65))))
    assert len(result.eigenvalues) == 21
    assert result.eigenvalues[0] == pytest.approx(22345.11678 + 0.64501j, abs=1e-4)
    assert result.stats.factorizations <= 6
