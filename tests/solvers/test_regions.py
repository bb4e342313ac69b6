"""Regions are closed sets, and refuse what is not one."""

import numpy as np
import pytest

import rim_dolfinx as rim
from tests.solvers.pencils import assert_same_multiset, diagonal

LATTICE = np.add.outer(np.arange(-3, 4), 1j * np.arange(-3, 4)).ravel()
L_SHAPE = [0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j]
IN_L_SHAPE = [0, 1, 2, 1j, 1 + 1j, 2 + 1j, 2j, 1 + 2j]
CASES = [
    (rim.Rectangle(re=(0, 1), im=(-1, 0)), [0, 1, -1j, 1 - 1j]),
    (rim.Rectangle(re=(-1, 1), im=(0, 0)), [-1, 0, 1]),
    (rim.Rectangle(re=(2, 2), im=(1, 3)), [2 + 1j, 2 + 2j, 2 + 3j]),
    (rim.Rectangle(re=(2, 2), im=(0, 0)), [2]),
    (rim.Rectangle(re=(0.2, 0.8), im=(0.2, 0.8)), []),
    (rim.Disc(1j, 1), [0, 1j, 2j, 1 + 1j, -1 + 1j]),
    (rim.Polygon(L_SHAPE), IN_L_SHAPE),
    (rim.Polygon(L_SHAPE[::-1]), IN_L_SHAPE),
]


@pytest.mark.parallel
@pytest.mark.parametrize("method", ["krylov", "contour"])
@pytest.mark.parametrize(("region", "inside"), CASES)
def test_solve_reports_the_boundary_once(region, inside, method):
    result = rim.solve(diagonal(LATTICE), region, method=method)
    assert_same_multiset(result.eigenvalues, inside)


@pytest.mark.parametrize(("region", "inside"), CASES)
@pytest.mark.slow
def test_locate_reports_the_boundary_once(region, inside):
    result = rim.locate(diagonal(LATTICE), region, eps=1e-2)
    assert_same_multiset(result.eigenvalues, inside, atol=1e-2)


@pytest.mark.parametrize(
    "region",
    [
        rim.Rectangle(re=(-1, 1), im=(-1, 1)),
        rim.Rectangle(re=(-1, 1)),
        rim.Disc(0, 1),
        rim.Polygon([-1 - 1j, 1j, 1 - 1j]),
    ],
)
def test_the_indicator_is_near_the_amplifier_only_around_an_eigenvalue(region):
    assert rim.indicator(diagonal([0.05, 30.0]), region, points_per_edge=6) == pytest.approx(
        10, rel=0.02
    )
    assert rim.indicator(diagonal([20.0, 30.0]), region) < 1e-2


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: rim.Rectangle(re=(2, 1)), ValueError, "reversed"),
        (lambda: rim.Rectangle(re=(0, 1), im=(1, -1)), ValueError, "im=.* is reversed"),
        (lambda: rim.Rectangle(re=(0, np.inf)), ValueError, "infinite"),
        (lambda: rim.Rectangle(re=(np.nan, 1)), ValueError, "NaN"),
        (lambda: rim.Rectangle(re=3), TypeError, "pair"),
        (lambda: rim.Rectangle(re=(0, 1j)), TypeError, "real"),
        (lambda: rim.Rectangle(re=("0", "1")), TypeError, "number"),
        (lambda: rim.Disc(0, 0), ValueError, "positive"),
        (lambda: rim.Disc(np.nan, 1), ValueError, "NaN"),
        (lambda: rim.Polygon([0, 1]), ValueError, "3 distinct"),
        (lambda: rim.Polygon([0, 1, 2]), ValueError, "no area"),
        (lambda: rim.Polygon([0, 1 + 1j, 1, 1j]), ValueError, "crosses"),
        (lambda: rim.Polygon([(0, 0), (1, 0), (0, 1)]), TypeError, "vertex"),
    ],
)
def test_a_bad_region_names_the_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
