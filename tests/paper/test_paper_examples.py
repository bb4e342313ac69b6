"""The demos of the paper's examples give the right numbers, on coarser meshes where they can."""

from decimal import Decimal, localcontext

from mpi4py import MPI

import numpy as np
import pytest
import scipy.linalg

from demos.paper import (
    example1_disc,
    example2_square,
    example3_on_the_contour,
    example6_close_pair,
    example7_wilkinson,
    examples4_5_self_correction,
    inexactness,
)
from tests.problems.copies import run_alone
from tests.problems.truth import assert_same, dense, qz
from tests.support.bessel import disc_eigenvalues
from tests.support.launch import ROOT
from tests.support.roots import inside

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_a_scratch_folder(shared_tmp_path, monkeypatch):
    monkeypatch.chdir(shared_tmp_path)


def distance(these, those):
    """The farthest that a value of either set lies from the other set."""
    gaps = abs(np.subtract.outer(these, those))
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def assert_located(results, problem, searches, eps):
    """Returns what dense QZ finds in each region."""
    spectrum = qz(problem)
    truths = [inside(spectrum, region.re, region.im) for region, _ in searches]
    for result, truth in zip(results, truths, strict=True):
        assert distance(result.eigenvalues, truth) <= eps
    return truths


def test_example_1_finds_the_eigenvalues_of_the_disc():
    problem, results = example1_disc.main(rings=7, eps=0.01)
    low, _ = assert_located(results, problem, example1_disc.SEARCHES, eps=0.01)
    np.testing.assert_allclose(low, disc_eigenvalues((1, 10)), rtol=0.08)
    assert np.sum(abs(results[1].eigenvalues.imag) > 5) == 2


def test_example_2_finds_the_eigenvalues_of_the_square():
    problem, results, (low, high) = example2_square.main(divisions=10, eps=0.01)
    assert_located(results, problem, example2_square.SEARCHES, eps=0.01)
    assert len(results[0].eigenvalues) == 3
    np.testing.assert_allclose(low, [3.5329, 5.9743, 5.9743], atol=1e-4)
    limits = [20.3166 - 5.1338j, 20.3166 + 5.1338j, 20.7015, 20.7015, 22.3892, 24.3693, 24.3693]
    np.testing.assert_allclose(high, limits, atol=1e-3)


def test_example_3_finds_each_eigenvalue_on_the_contour_once():
    found = example3_on_the_contour.main().eigenvalues
    np.testing.assert_allclose(found, [0, 0.01, 0.02, 0.03], rtol=0, atol=1e-9)


@pytest.mark.parallel
def test_examples_4_and_5_are_misled_and_then_end_empty(shared_tmp_path):
    problem, searches = examples4_5_self_correction.main(rings=7)
    spectrum = qz(problem)
    largest = []
    for region, result in searches:
        assert len(result.eigenvalues) == len(inside(spectrum, region.re, region.im)) == 0
        levels = range(max(box.level for box in result.boxes) + 1)
        chi = [max(box.indicator for box in result.boxes if box.level == level) for level in levels]
        assert min(chi[:-1]) > 1 >= chi[-1]
        largest.append(chi)
    # So near an eigenvalue, χ depends on the offsets alone, and these are the paper's.
    np.testing.assert_allclose(largest[0], [4.383, 1.589, 0.997], rtol=0.01)
    MPI.COMM_WORLD.barrier()
    assert (shared_tmp_path / "output/example5.png").read_bytes().startswith(b"\x89PNG")


def test_example_6_merges_the_pair_and_then_separates_it():
    problem, (coarse, fine) = example6_close_pair.main(divisions=14)
    a, minus_b = dense(problem)
    pair = scipy.linalg.eigvalsh(a, -minus_b, subset_by_value=(1, 10))
    assert 1e-8 < pair[1] - pair[0] < 1e-3
    np.testing.assert_allclose(pair, np.pi**2, rtol=0.01)
    np.testing.assert_allclose(coarse.eigenvalues, [pair.mean()], rtol=0, atol=1e-3)
    np.testing.assert_allclose(fine.eigenvalues, pair, rtol=0, atol=1e-9)


def wilkinson_count_below(x):
    """How many eigenvalues are less than x: the negative pivots of A − x, by Sylvester's law."""
    count, pivot = 0, Decimal("Infinity")
    for entry in example7_wilkinson.DIAGONAL:
        pivot = (entry - x - 1 / pivot) or Decimal("1e-99")
        count += pivot < 0
    return count


def wilkinson_eigenvalue(index):
    """By bisection in 40 digits, since LAPACK is no more accurate than `locate`."""
    with localcontext(prec=40):
        low, high = Decimal(-2), Decimal(10)
        while high - low > Decimal("1e-25"):
            middle = (low + high) / 2
            low, high = (low, middle) if wilkinson_count_below(middle) > index else (middle, high)
    return float(low)


def test_example_7_separates_all_twenty():
    exact = [wilkinson_eigenvalue(index) for index in range(wilkinson_count_below(Decimal(10)))]
    assert len(exact) == 20
    assert [exact[0], exact[-1]] == [-1.12544152211998431, 9.99999999999962124]
    np.testing.assert_allclose(example7_wilkinson.main().eigenvalues, exact, rtol=0, atol=1e-14)


def test_inexact_solves_miss_eigenvalues_only_when_very_loose():
    problem, truth, studies = inexactness.main(points=[2], tolerances=[1e-4, 0.9], seeds=[0])
    assert_same(truth, inside(qz(problem), inexactness.REGION.re, inexactness.REGION.im))
    direct, iterative = studies["points per edge"][2], studies["GMRES tolerance"]
    for totals in direct, iterative[1e-4]:
        assert totals["missed"] == totals["false"] == totals["unresolved"] == 0
    assert iterative[0.9]["missed"] > 0


def test_a_copied_demo_runs_on_two_ranks(tmp_path):
    script = ROOT / "demos/paper/example3_on_the_contour.py"
    printed = run_alone(script, tmp_path, ranks=2)
    located = [complex(line.split()[0]) for line in printed.splitlines()[2:]]
    np.testing.assert_allclose(located, [0, 0.01, 0.02, 0.03], rtol=0, atol=1e-9)
    assert (tmp_path / "output/example3.png").exists()
