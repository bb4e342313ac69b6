"""The demos of the paper's examples give the right numbers, on coarser meshes where they can."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

from demos.paper import (
    example1_disc,
    example2_square,
    example3_on_the_contour,
    example6_close_pair,
    example7_wilkinson,
    examples4_5_self_correction,
    inexactness,
)
from tests.support.launch import ROOT, run_mpi


@pytest.fixture(autouse=True)
def in_a_scratch_folder(shared_tmp_path, monkeypatch):
    monkeypatch.chdir(shared_tmp_path)


def distance(these, those):
    """The farthest that a value of either set lies from the other set."""
    gaps = abs(np.subtract.outer(these, those))
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def test_example_1_finds_the_eigenvalues_of_the_disc():
    low, high = example1_disc.main(rings=7, eps=0.01)
    for table in low, high:
        assert distance(table["locate"], table["dense QZ"]) <= 0.01
    np.testing.assert_allclose(low["Bessel roots"], [3.952124612139, *2 * [6.827402996261]])
    np.testing.assert_allclose(low["dense QZ"], low["Bessel roots"], rtol=0.08)
    assert np.sum(abs(high["locate"].imag) > 5) == 2


def test_example_2_finds_the_eigenvalues_of_the_square():
    low, high = example2_square.main(divisions=10, eps=0.01)
    for table in low, high:
        assert distance(table["locate"], table["dense QZ"]) <= 0.01
    assert len(low["locate"]) == 3
    np.testing.assert_allclose(low["degree 4"], [3.5329, 5.9743, 5.9743], atol=1e-4)
    limits = [20.3166 - 5.1338j, 20.3166 + 5.1338j, 20.7015, 20.7015, 22.3892, 24.3693, 24.3693]
    np.testing.assert_allclose(high["degree 4"], limits, atol=1e-3)


def test_example_3_finds_each_eigenvalue_on_the_contour_once():
    found = example3_on_the_contour.main()["locate"]
    np.testing.assert_allclose(found, [0, 0.01, 0.02, 0.03], rtol=0, atol=1e-9)


@pytest.mark.parallel
def test_examples_4_and_5_are_misled_and_then_end_empty(shared_tmp_path):
    real, nonreal = examples4_5_self_correction.main(rings=7)
    for table in real, nonreal:
        assert len(table["locate"]) == len(table["dense QZ"]) == 0
        assert min(table["largest χ"][:-1]) > 1 >= table["largest χ"][-1]
    # So near an eigenvalue, χ depends on the offsets alone, and these are the paper's.
    np.testing.assert_allclose(real["largest χ"], [4.383, 1.589, 0.997], rtol=0.01)
    MPI.COMM_WORLD.barrier()
    assert (shared_tmp_path / "output/example5.png").read_bytes().startswith(b"\x89PNG")


def test_example_6_merges_the_pair_and_then_separates_it():
    coarse, fine = example6_close_pair.main(divisions=14)
    pair = fine["dense"]
    assert 1e-8 < pair[1] - pair[0] < 1e-3
    np.testing.assert_allclose(pair, np.pi**2, rtol=0.01)
    np.testing.assert_allclose(coarse["locate"], [pair.mean()], rtol=0, atol=1e-3)
    np.testing.assert_allclose(fine["locate"], pair, rtol=0, atol=1e-9)


def test_example_7_separates_all_twenty():
    table = example7_wilkinson.main()
    assert len(table["exact"]) == 20
    assert table["exact"][[0, -1]].tolist() == [-1.12544152211998431, 9.99999999999962124]
    # A real build solves each complex system as a real one of twice the size, with more rounding.
    accuracy = 1e-14 if np.issubdtype(PETSc.ScalarType, np.complexfloating) else 2e-14
    np.testing.assert_allclose(table["locate"], table["exact"], rtol=0, atol=accuracy)


def test_inexact_solves_miss_eigenvalues_only_when_very_loose():
    studies = inexactness.main(points=[2], tolerances=[1e-4, 0.9], seeds=[0])
    direct, iterative = studies["points per edge"][2], studies["GMRES tolerance"]
    for totals in direct, iterative[1e-4]:
        assert totals["missed"] == totals["false"] == totals["unresolved"] == 0
    assert iterative[0.9]["missed"] > 0


def test_a_demo_runs_as_a_script_on_two_ranks(tmp_path):
    script = ROOT / "demos/paper/example3_on_the_contour.py"
    printed = run_mpi(2, script, cwd=tmp_path, env={"PYTHONPATH": ""})
    assert printed.count("0.030000000000") >= 1
    assert printed.count("Saved") == 1
    assert (tmp_path / "output/example3.png").exists()
