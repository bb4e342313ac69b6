"""A pole or a branch point in the region costs only a tight neighbourhood, and is never unseen."""

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset

REGION = rim.Rectangle(re=(-2, 3), im=(-1, 1))


def in_terms(terms):
    return rim.NonlinearEigenproblem(terms)


def as_callable(terms):
    return rim.NonlinearEigenproblem.from_callable(lambda z: sum(f(z) * a for f, a in terms))


either_form = pytest.mark.parametrize("form", [in_terms, as_callable])


def incomplete(problem, region=REGION, **options):
    with pytest.warns(rim.IncompleteWarning, match="pole or a branch cut"):
        return rim.solve(problem, region, **options)


def assert_given_up_only_at(result, points, reach):
    corners = np.array([complex(x, y) for b in result.unresolved for x in b.re for y in b.im])
    distances = np.abs(corners[:, None] - points)
    assert distances.min(axis=1).max() <= reach
    for z in points:
        assert any(
            box.re[0] <= z.real <= box.re[1] and box.im[0] <= z.imag <= box.im[1]
            for box in result.unresolved
        )


@pytest.mark.parallel
@either_form
@pytest.mark.slow
def test_the_modes_that_crowd_the_pole_of_a_lorentz_material(form):
    stiffness = 120 * (2 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1))
    z = np.polynomial.Polynomial([0, 1])
    resonance = 1.4 - z * z - 0.001j * z
    terms = [(lambda z: 1, stiffness), (lambda z: -z * z * (2 + 2.5 / resonance(z)), np.eye(40))]
    squares = 240 * (1 - np.cos(np.pi * np.arange(1, 41) / 41))
    roots = np.concatenate([((m - 2 * z * z) * resonance - 2.5 * z * z).roots() for m in squares])
    roots = roots[(roots.real > 0.05) & (roots.real < 6.2)]
    result = incomplete(form(terms), rim.Rectangle(re=(0.05, 6.2), im=(-0.2, 0.1)))
    assert len(roots) == 50
    assert_same_multiset(result.eigenvalues, roots)
    assert_given_up_only_at(result, [max(resonance.roots(), key=np.real)], 1e-5)


@either_form
@pytest.mark.parametrize("size", [1, 1e4])
def test_a_poles_neighbourhood_does_not_grow_with_the_region(form, size):
    places = np.arange(1.0, 7)
    terms = [(lambda z: 1, -np.diag(places)), (lambda z: z + 0.01 / (z - 2.4), np.eye(6))]
    result = incomplete(form(terms), rim.Rectangle(re=(0.5, 6.5 * size), im=(-size, size)))
    roots = [np.roots([1, -a - 2.4, 2.4 * a + 0.01]) for a in places]
    assert_same_multiset(result.eigenvalues, np.concatenate(roots), atol=1e-8)
    assert_given_up_only_at(result, [2.4], 1e-5)
    assert size > 1 or result.stats.factorizations < 200


@either_form
@pytest.mark.slow
def test_a_double_pole_and_a_row_of_poles(form):
    terms = [(lambda z: z - 1 + 1e-3 / (z - 2) ** 2, np.eye(1))]
    result = incomplete(form(terms))
    assert_same_multiset(result.eigenvalues, np.roots([1, -5, 8, -4 + 1e-3]))
    assert_given_up_only_at(result, [2], 1e-4)
    result = incomplete(form([(lambda z: np.tan(2 * z) - 0.5, np.eye(1))]))
    assert_same_multiset(result.eigenvalues, (np.arctan(0.5) + np.pi * np.arange(-1, 2)) / 2)
    assert_given_up_only_at(result, np.pi * np.array([-1, 1, 3]) / 4, 1e-4)


@pytest.mark.parametrize(
    ("form", "residue"), [(in_terms, 1e-10), (as_callable, 1e-10), (as_callable, 1e-12)]
)
def test_a_weak_pole_is_not_overlooked(form, residue):
    problem = form([(lambda z: 1 - z + residue / (z - 2.5), np.eye(1))])
    result = incomplete(problem, rim.Disc(2, 1.5))
    assert_same_multiset(result.eigenvalues, [1])
    assert_given_up_only_at(result, [2.5], 1e-5)


def test_a_faint_root_beside_a_pole_that_is_just_outside():
    pole = 3 + 1e-9
    result = rim.solve(as_callable([(lambda z: 1 - z - 2e-8 / (z - pole), np.eye(1))]), REGION)
    assert_same_multiset(result.eigenvalues, np.roots([1, -1 - pole, pole + 2e-8]), atol=1e-12)


@pytest.mark.parallel
@either_form
@pytest.mark.slow
def test_a_root_beside_a_branch_point(form):
    result = incomplete(form([(lambda z: np.sqrt(z - 1) - 3e-3, np.eye(1))]))
    assert_same_multiset(result.eigenvalues, [1 + 9e-6], atol=1e-12)
    for box in result.unresolved:
        assert box.re[1] < 1 + 2e-6
        assert np.ptp(box.im) < 5 / 200


@either_form
@pytest.mark.slow
def test_a_slanted_cut_is_left_in_coarser_boxes(form):
    result = incomplete(form([(lambda z: np.sqrt(z * (1 + 0.3j)) - 1, np.eye(1))]))
    assert_same_multiset(result.eigenvalues, [1 / (1 + 0.3j)])


def test_a_pole_at_zero_in_a_term_of_low_rank():
    places = np.array([0.3, 1.1, 2.0])
    terms = [(lambda z: 1, np.diag(places)), (lambda z: -z, np.eye(3))]
    result = incomplete(in_terms([*terms, (lambda z: 1e-4 / z, np.diag([1.0, 0, 0]))]))
    assert_same_multiset(result.eigenvalues, [*np.roots([-1, 0.3, 1e-4]), 1.1, 2])
    assert_given_up_only_at(result, [0], 1e-6)
