"""`fit` against chance: dense spectra, false peaks, and what the user knows of the data."""

import warnings

import numpy as np
import pytest

import rim_dolfinx as rim
from benchmarks import fits
from tests.families.models import disguised
from tests.families.test_fit import SQUARES, string
from tests.problems.test_transmission_media import cored_disc
from tests.support import media, meshes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# A spectrum that, unlike a string's, does not repeat itself.
UNEVEN = np.cumsum(np.random.default_rng(3).uniform(0.3, 1.7, 30))


def uneven(p):
    return rim.LinearEigenproblem(np.diag(UNEVEN / p))


def noisy(values, noise, seed=0):
    return values * (1 + noise * np.random.default_rng(seed).standard_normal(len(values)))


@pytest.mark.parametrize("noise", [None, 0.01])
def test_a_dense_spectrum_that_comes_nearer_does_not_win(noise):
    measured = noisy(np.array([1, 1.5, 2.1, 2.9, 4]), 0.01)
    # At p = 30, a value lies beside each measured one, among many others.
    dense = np.append(noisy(measured, 0.004, seed=1), np.geomspace(1.1, 3.8, 20))

    def family(p):
        return rim.LinearEigenproblem(np.diag(np.append([1, 1.5, 2.1, 2.9, 4], 30 * dense) / p))

    found = rim.fit(family, measured, 20, bounds=(0.5, 40), noise=noise)
    assert found.parameter == pytest.approx(1, rel=0.01)
    assert not found.outliers.any()


@pytest.mark.parallel
@pytest.mark.parametrize("noise", [None, 0.002])
@pytest.mark.parametrize("false", [[0.2], [1.45], [9], [0.2, 1.45]], ids=str)
@pytest.mark.slow
def test_false_peaks_below_among_and_above_the_true_ones(false, noise):
    true = noisy(UNEVEN[:6] / 2, 0.002)
    with pytest.warns(UserWarning, match="false peaks the measured values at place 1"):
        found = rim.fit(uneven, [*false, *true], 3, bounds=(1, 6), noise=noise)
    assert found.outliers.tolist() == [True] * len(false) + [False] * 6
    assert np.array_equal(np.isnan(found.eigenvalues), found.outliers)
    weighted = UNEVEN[:6] / true
    assert found.parameter == pytest.approx(weighted @ weighted / weighted.sum(), rel=1e-7)
    assert found.converged


def test_three_false_peaks_among_many_values():
    false = (UNEVEN[[2, 5, 8]] + UNEVEN[[3, 6, 9]]) / 4
    with pytest.warns(UserWarning, match="place 13, 14, 15 of 15"):
        found = rim.fit(uneven, [*noisy(UNEVEN[:12] / 2, 0.001), *false], 3, bounds=(1.5, 4))
    assert found.parameter == pytest.approx(2, rel=1e-3)


def test_a_false_peak_among_complex_values():
    def family(p):
        return rim.PolynomialEigenproblem([np.diag(SQUARES[:6]), p * np.eye(6), np.eye(6)])

    measured = [*(-0.15 + 1j * np.sqrt(SQUARES[:3] - 0.15**2)), -0.4 + 2.5j]
    with pytest.warns(UserWarning, match="place 4 of 4"):
        assert rim.fit(family, measured, 0.5, bounds=(0, 1)).parameter == pytest.approx(0.3)


def test_a_noise_for_each_value_gives_weighted_regression():
    design = np.array([[1, 0.1], [2, 1], [3, 4], [4, 9], [9, 12]])
    noise = np.array([1e-4, 1e-2, 1e-3, 2e-2, 3e-3])
    measured = noisy(design @ [2, 1], noise)
    found = rim.fit(disguised(lambda p: design @ p), measured, [2.1, 0.9], noise=noise)
    weighted = design / (noise * measured)[:, None]
    assert found.parameter == pytest.approx(np.linalg.lstsq(weighted, 1 / noise)[0], rel=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(weighted.T @ weighted)))
    assert found.standard_errors == pytest.approx(errors, rel=1e-5)


def test_one_value_that_is_the_lowest_determines_the_parameter_and_its_error():
    found = rim.fit(string, [0.5], 17, bounds=(1, 20), noise=0.01, lowest=True)
    assert (found.parameter, found.standard_errors) == pytest.approx((2, 0.02), rel=1e-5)


def test_lowest_rules_out_the_repetitions_and_counts_a_multiple_value_once():
    def doubled(p):
        return rim.LinearEigenproblem(np.diag([0, *SQUARES, *SQUARES * 1.0002]) / p)

    for measured in [0.5, 2, 4.5], [0.5, 0.5, 2]:
        found = rim.fit(doubled, measured, 8, bounds=(1, 20), noise=1e-3, lowest=True)
        assert (found.parameter, found.rivals) == (pytest.approx(2, rel=3e-4), [])


def test_a_wrong_word_on_the_data_gets_a_warning():
    with pytest.warns(UserWarning, match="said to be the lowest, but the best fit has 1 more"):
        found = rim.fit(uneven, UNEVEN[1:6] / 2, 2, bounds=(1.5, 3), lowest=True)
    assert found.parameter == pytest.approx(2)
    measured = noisy(UNEVEN[:6] / 2, 0.003)
    with pytest.warns(UserWarning, match="times what the noise accounts for"):
        found = rim.fit(uneven, measured, 2, bounds=(1.5, 3), noise=1e-6)
    assert not found.outliers.any()
    unknown = rim.fit(uneven, measured, 2, bounds=(1.5, 3))
    assert found.standard_errors == pytest.approx(unknown.standard_errors, rel=1e-4)


@pytest.mark.parallel
def test_bad_input():
    for keywords, error, cause in [
        ({"noise": [0.1, 0.1]}, ValueError, "2 entries for 3"),
        ({"noise": 0}, ValueError, "between 0 and 1"),
        ({"noise": 5}, ValueError, "between 0 and 1"),
        ({"noise": 0.1j}, ValueError, "between 0 and 1"),
        ({"noise": [0.1, np.nan, 0.1]}, ValueError, "NaN"),
        ({"noise": "1%"}, TypeError, "noise must be a number"),
        ({"lowest": 3}, TypeError, "True or False"),
    ]:
        with pytest.raises(error, match=cause):
            rim.fit(string, [0.5, 2, 4.5], 2, **keywords)


@pytest.mark.slow
def test_the_search_keeps_clear_of_the_cut():
    domain = meshes.disc(3, radius=1, degree=4)
    measured = np.unique(media.disc_eigenvalues((0.5, 3), (-1, 1), absorption=2))

    def family(absorption):
        return rim.TransmissionEigenproblem(domain, 16, degree=4, absorption=absorption)

    found = rim.fit(family, measured, 1, bounds=(0.5, 4), lowest=True)
    assert (found.parameter, found.converged) == (pytest.approx(2, rel=5e-3), True)
    with pytest.raises(ValueError, match="keep clear"):
        rim.fit(family, [-1, 2], 1)


@pytest.mark.slow
def test_a_fit_beside_the_crowd_and_one_that_ends_ill_posed():
    domain, cells = cored_disc()

    def family(n):
        return rim.TransmissionEigenproblem(domain, n, degree=3, obstacle=cells)

    measured = np.unique(media.disc_eigenvalues((0.1, 4), core=0.4))
    assert rim.fit(family, measured, 15, bounds=(14, 18)).parameter == pytest.approx(16, rel=2e-3)
    with pytest.raises(ValueError, match="none is the lowest"):
        rim.fit(family, measured, 15, lowest=True)

    def indefinite(n):
        return rim.TransmissionEigenproblem(domain, n, degree=1, anisotropy=np.diag([2, 0.7]))

    with warnings.catch_warnings(action="ignore"):
        measured = rim.nearest(indefinite(16), 3).eigenvalues
    with pytest.warns(UserWarning, match="not definite"):
        rim.fit(indefinite, measured, 16, bounds=(15.5, 16.5))


@pytest.mark.slow
def test_the_kite_from_noisy_values():
    family = fits.interpolated(*fits.kite_curves(steps=31))
    for noise, false_peak in (0.01, None), (0.002, "instead"):
        right, covered, _, silent = fits.tally(family, range(5), noise, false_peak, told=True)
        assert (right, covered, silent) == (5, 5, 0)
