"""`fit`, on exact eigenvalues with and without noise."""

import warnings

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.families.models import counted, disguised
from tests.support.meshes import disc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# The 1st, 2nd, 3rd, 6th and 7th distinct eigenvalues of the disc of radius ½ with n = 16.
FIVE = np.array([3.952124612139, 6.827402996261, 10.411256979624, 18.453983011894, 19.495677501383])
SQUARES = np.arange(1.0, 21) ** 2


def string(p):
    """The eigenvalues j²/p: a spectrum that repeats itself at 4p and 9p."""
    return rim.LinearEigenproblem(np.diag(SQUARES), p * np.eye(SQUARES.size))


def index_of_a_disc(layers, degree):
    mesh = disc(layers, degree=4)
    return lambda n: rim.TransmissionEigenproblem(mesh, n, degree=degree)


@pytest.mark.slow
def test_the_disc_s_index_from_five_bessel_values_with_gaps():
    found = rim.fit(index_of_a_disc(4, 4), FIVE, 5, bounds=(2, 40))
    assert found.parameter == pytest.approx(16, rel=1e-4)
    assert found.eigenvalues == pytest.approx(FIVE, rel=1e-3)
    assert (found.converged, found.rivals) == (True, [])
    assert 0 < found.standard_errors < 0.01


def scatter_over_standard_errors(family, exact, truth, seeds, **options):
    fits = []
    for seed in range(seeds):
        noise = 0.005 * np.random.default_rng(seed).standard_normal(len(exact))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "other parameters")
            fits.append(rim.fit(family, exact * (1 + noise), 1.1 * truth, **options))
    errors = np.array([[found.parameter - truth, found.standard_errors] for found in fits])
    scatter, claimed = np.sqrt(np.mean(errors**2, axis=0))
    return scatter / claimed


@pytest.mark.slow
def test_the_disc_s_standard_errors_match_the_scatter():
    # Forty fits measure the ratio to 12%.
    ratio = scatter_over_standard_errors(index_of_a_disc(3, 4), FIVE[:4], 16, 40, bounds=(14, 18))
    assert 0.7 < ratio < 1.3


def test_the_standard_errors_are_those_of_linear_regression():
    design = np.array([[1, 0.1], [2, 1], [3, 4], [4, 9], [9, 12]])
    measured = design @ [2, 1] * (1 + 0.005 * np.random.default_rng(0).standard_normal(5))
    found = rim.fit(disguised(lambda p: design @ p), measured, [2.1, 0.9])
    weighted = design / measured[:, None]
    best, (squares,), *_ = np.linalg.lstsq(weighted, np.ones(5))
    errors = np.sqrt(squares / 3 * np.diag(np.linalg.inv(weighted.T @ weighted)))
    assert found.parameter == pytest.approx(best, rel=1e-6)
    assert found.standard_errors == pytest.approx(errors, rel=1e-5)


@pytest.mark.parallel
def test_rivals_are_reported_and_the_start_picks_among_exact_ones():
    with pytest.warns(UserWarning, match="about as well"):
        found = rim.fit(string, [0.5, 2, 8], 7, bounds=(1, 20))
    assert found.parameter == pytest.approx(8)
    assert sorted(found.rivals) == pytest.approx([2, 18], rel=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_any_units_and_no_call_outside_the_bounds(unit):
    family, calls = counted(lambda p: string(p / unit))
    found = rim.fit(family, [12.5, 0.5, 4.5], unit, bounds=(unit, 7 * unit))
    assert found.parameter == pytest.approx(2 * unit, rel=1e-9, abs=0)
    assert found.eigenvalues == pytest.approx([12.5, 0.5, 4.5])
    assert unit <= min(calls) < max(calls) <= 7 * unit
    assert calls[-1] == found.parameter


def test_one_value_that_moves_fast_among_many_that_stand_still():
    family = disguised(lambda p: [p**4, 10, 11, 12, 13, 14])
    found = rim.fit(family, [10, 12.3, 14], 20, bounds=(0.01, 50))
    assert (found.parameter, found.rivals) == (pytest.approx(12.3**0.25), [])


@pytest.mark.parallel
def test_complex_values_and_a_parameter_that_changes_sign():
    def family(p):
        return rim.PolynomialEigenproblem([np.diag(SQUARES[:4]), p * np.eye(4), np.eye(4)])

    found = rim.fit(family, 0.15 + 1j * np.sqrt(SQUARES[[0, 2]] - 0.15**2), 0.5, bounds=(-1, 1))
    assert found.parameter == pytest.approx(-0.3, rel=1e-8)


@pytest.mark.parametrize("bounds", [None, (0, np.inf)])
def test_without_finite_bounds_it_searches_about_the_start(bounds):
    found = rim.fit(string, [0.5, 2, 4.5], 2.9, bounds=bounds)
    assert (found.parameter, found.converged) == (pytest.approx(2), True)


@pytest.mark.parametrize(
    ("blocks", "determined"),
    [
        (lambda p: SQUARES[:4] * (p[0] + p[1]), [False, False]),
        (lambda p: SQUARES[:4] * p[0] * p[1], [False, False]),
        (lambda p: [*SQUARES[:4] * 2 * p[0], 90 * p[1]], [True, False]),
    ],
    ids=["sum", "product", "unseen"],
)
def test_parameters_that_the_data_do_not_determine(blocks, determined):
    with pytest.warns(UserWarning) as caught:
        found = rim.fit(disguised(blocks), 4 * SQUARES[:4], [1.8, 1.8], bounds=(1.5, 2.5))
    assert any("do not determine" in str(warning.message) for warning in caught)
    assert list(np.isfinite(found.standard_errors)) == determined
    assert found.eigenvalues == pytest.approx(4 * SQUARES[:4])


def test_doubtful_answers_come_with_a_warning():
    family = disguised(lambda p: SQUARES[:3] * p)
    with pytest.warns(UserWarning, match="standard errors cannot be told"):
        assert rim.fit(family, [2], 1.9, bounds=(1, 3)).standard_errors == np.inf
    with pytest.warns(UserWarning, match="on a bound"):
        assert rim.fit(family, [2, 8], 1.5, bounds=(1, 1.98)).parameter == pytest.approx(1.98)
    with pytest.warns(UserWarning, match="off by"):
        rim.fit(family, [2, 6, 23], 2, bounds=(1.5, 3))
    with pytest.warns(UserWarning) as caught:
        found = rim.fit(family, [2, 8, 18, 32], 2, bounds=(1.5, 3))
    assert caught.pop(rim.IncompleteWarning)
    assert (found.converged, np.isnan(found.eigenvalues).sum()) == (False, 1)


def test_a_part_of_the_bounds_where_the_family_fails():
    family = disguised(lambda p: SQUARES[:3] * (p if p > 1.5 else np.nan))
    with pytest.warns(rim.IncompleteWarning, match="search of the bounds is incomplete"):
        found = rim.fit(family, [2, 8, 18], 1, bounds=(1, 3))
    assert (found.parameter, found.converged) == (pytest.approx(2), True)


@pytest.mark.parallel
def test_bad_input():
    for measured, start, bounds, cause in [
        ([2], [1, 1], None, r"more parameters \(2\) than measurements \(1\)"),
        ([2, 8], 50, (2, 40), "start 50 lies outside the bounds"),
        ([2, 8], 5, (40, 2), "low below high"),
        ([2, 8], 5, (1, 2, 9), r"must be \(low, high\)"),
        ([], 5, None, "measured is empty"),
        ([2, np.nan], 5, None, "NaN"),
        ([1e-9, 2e-9], 5, (4, 6), "no eigenvalues near the measured"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rim.fit(string, measured, start, bounds=bounds)
    with pytest.raises(ValueError, match="size changes"):
        rim.fit(disguised(lambda p: [p, 4 * p] + [9] * (p > 2)), [2, 8], 1, bounds=(1, 3))
    with pytest.raises(TypeError, match="start must be real"):
        rim.fit(string, [2, 8], 1j)
