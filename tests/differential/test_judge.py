"""The judge accepts an independent right answer, and rejects each kind of wrong one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from tests.differential import judge, spectra
from tests.differential.case import Case
from tests.differential.families import FAMILIES, generate
from tests.differential.judge import INCOMPLETE, RIGHT, WRONG, Answer
from tests.differential.outlines import Outline


def dense_eigenvalues(spectrum):
    """QZ on the companion pencil."""
    *lower, leading = spectrum.matrices
    size = spectrum.size * len(lower)
    a, b = np.eye(size, k=spectrum.size, dtype=complex), np.eye(size, dtype=complex)
    a[-spectrum.size :], b[-spectrum.size :, -spectrum.size :] = -np.hstack(lower), leading
    values = linalg.eigvals(a, b)
    return values[np.isfinite(values)]


@pytest.mark.parametrize(
    "family", [n for n in FAMILIES if n not in ("nonlinear", "awkward_functions", "poles_inside")]
)
def test_dense_qz_finds_the_stated_spectrum_within_the_tolerances(family):
    largest = 300 if family == "many_modes" else 100
    cases = [case for seed in range(8) if (case := generate(family, seed)).spectrum.size < largest]
    assert cases
    for case in cases:
        values = dense_eigenvalues(case.unscaled or case.spectrum)
        if case.skip_zero:
            values = values[np.argsort(-np.abs(values))[: len(case.spectrum.values)]]
        answer = Answer(values[case.outline.depth(values) >= 0], complete=False, unresolved=[])
        assert judge.judge_region(case, answer, lenient=True) == (INCOMPLETE, "")


@pytest.mark.parametrize("seed", range(12))
def test_nonlinear_roots_are_all_that_the_argument_principle_counts(seed):
    case = generate("nonlinear", seed)
    spectrum, center = case.spectrum, case.outline.center
    distances = np.abs(case.values - center)
    radius = max(case.outline.radius * np.linspace(1, 2), key=lambda r: np.abs(distances - r).min())
    circle = center + radius * np.exp(2j * np.pi * np.linspace(0, 1, 1000))
    matrices = np.einsum("jq,jab->qab", spectrum.coefficients(circle), spectrum.matrices)
    phases = np.unwrap(np.angle(np.linalg.slogdet(matrices).sign))
    poles = 0 if case.holomorphic or abs(center.imag) > radius else spectrum.size
    assert round((phases[-1] - phases[0]) / (2 * np.pi)) == np.sum(distances < radius) - poles


@pytest.fixture
def case():
    """In [0, 2] × [−1, 1]: a double value, one on an edge, one a hair outside, one well outside."""
    blocks = [(value, 1) for value in (1, 1, 2, 2 + 1e-13, 2.001, 0.5j)]
    return Case(spectra.jordan_form(blocks, real=False), Outline.rectangle(1, 1, 1), 1, 1.1)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1, 1, 2, 0.5j], RIGHT),
        ([1, 1 + 1e-11, 2, 2, 0.5j], RIGHT),
        ([1, 2, 0.5j], WRONG),
        ([1, 1, 1, 2, 0.5j], WRONG),
        ([1, 1, 2], WRONG),
        ([1, 1, 2, 2.001, 0.5j], WRONG),
        ([1, 1 + 1e-7, 2, 0.5j], WRONG),
        ([1, 1, 2, 0.5j, np.nan], WRONG),
        ([], WRONG),
    ],
)
def test_multiplicity_boundary_and_accuracy_all_count(case, values, verdict):
    assert judge.judge_region(case, Answer(np.array(values, complex)))[0] == verdict


@pytest.mark.parametrize(
    ("values", "verdict"), [([2, 0.5j], INCOMPLETE), ([2], WRONG), ([2, 0.5j, 1.2], WRONG)]
)
def test_an_incomplete_answer_invents_nothing_and_says_where_it_gave_up(case, values, verdict):
    answer = Answer(np.array(values, complex), False, [Outline.rectangle(1, 0.5, 0.5)])
    assert judge.judge_region(case, answer)[0] == verdict


@pytest.mark.parametrize(
    ("columns", "verdict"), [([0, 1, 2, 5], RIGHT), ([0, 0, 2, 5], WRONG), ([0, 1, 4, 5], WRONG)]
)
def test_eigenvectors_must_be_right_and_independent(case, columns, verdict):
    answer = Answer(np.array([1, 1, 2, 0.5j]), vectors=np.eye(6)[:, columns])
    assert judge.judge_region(case, answer)[0] == verdict


@pytest.mark.parametrize(
    ("count", "values", "verdict"),
    [
        (1, [1, 1], RIGHT),
        (1, [1], WRONG),
        (1, [1, 1, 2], WRONG),
        (3, [1, 1, 2], RIGHT),
        (3, [2, 1, 1], WRONG),
        (3, [1, 1, 2.001], WRONG),
    ],
)
def test_nearest_keeps_ties_and_order(case, count, values, verdict):
    answer = Answer(np.array(values, complex))
    assert judge.judge_nearest(replace(case, count=count), answer)[0] == verdict


@pytest.mark.parametrize(
    ("values", "verdict"),
    [([1e-18, 1], RIGHT), ([1, 1 + 1e-5], RIGHT), ([1e-18, 1 + 1e-5], WRONG), ([1, 2], WRONG)],
)
def test_a_value_whose_sign_is_in_doubt_may_count_as_positive_or_not(values, verdict):
    spectrum = spectra.jordan_form([(value, 1) for value in (-1, 0, 1, 1 + 1e-5, 2)], real=True)
    case = Case(spectrum, Outline("disc", 0j, 1.0), 2)
    assert judge.judge_nearest(case, Answer(np.array(values, complex)), "positive")[0] == verdict


def test_a_meaningless_value_cannot_be_called_complete():
    case = Case(spectra.jordan_form([(0, 30)], real=True), Outline("disc", 0j, 1.0))
    scattered = 0.3 * np.exp(2j * np.pi * np.arange(30) / 30)
    assert not case.well_conditioned
    assert judge.judge_region(case, Answer(scattered))[0] == WRONG
    assert judge.judge_region(case, Answer(scattered, complete=False))[0] == INCOMPLETE
