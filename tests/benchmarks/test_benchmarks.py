"""The benchmark runs, and reports no time for a wrong answer. Nothing here judges a time."""

import importlib
import json
import re

import numpy as np
import pytest

from benchmarks.bench import Bench, MeasurementError, disagreement
from benchmarks.job import HalfDisc, Job, Nearest, Window
from benchmarks.problems.nlevp import FOLDER
from tests.support.launch import run_python

pytestmark = pytest.mark.slow


def test_a_quick_run_saves_its_tables_and_plot(tmp_path):
    suites = ("regions", "doubling", "distributed")
    run = run_python("-m", "benchmarks", "--quick", "--output", tmp_path, *suites, timeout=380)
    assert run.returncode == 0, run.stdout + run.stderr
    for suite in suites:
        [path] = tmp_path.glob(f"{suite}-*.json")
        record = json.loads(path.read_text())
        assert len({row["Values"] for row in record["runs"]}) == 1
        assert all(figure["Measured"] > 0 for figure in record["figures"])
        assert path.with_suffix(".md").read_text(encoding="utf-8") in run.stdout
    assert (tmp_path / "regions.png").stat().st_size > 0

    bench = Bench(tmp_path, quick=True)
    too_few = Job("square", 8, Window(1, 30, -10, 10), "Krylov–Schur", {"nev": 1})
    with pytest.raises(MeasurementError, match="misses"):
        bench.run(too_few, expected=np.arange(1.0, 24))
    assert not bench.report.runs


def quick_rows(folder, suite, *rows):
    """The saved record of a run in which every answer agreed."""
    arguments = ("--quick", "--output", folder, suite, *(["--rows", *rows] if rows else []))
    run = run_python("-m", "benchmarks", *arguments, timeout=380)
    assert run.returncode == 0, run.stdout + run.stderr
    [path] = folder.glob(f"{suite}-*.json")
    return json.loads(path.read_text())


def rows_with_figures(record):
    return {re.split("[:,]", figure["Figure"])[0] for figure in record["figures"]}


def test_the_kernel_is_timed_beside_mumps(tmp_path):
    pytest.importorskip("rim_dolfinx._kernel._native")
    assert all(figure["Measured"] > 0 for figure in quick_rows(tmp_path, "kernel")["figures"])


def test_responses_and_gains_agree_with_their_peers(tmp_path):
    assert rows_with_figures(quick_rows(tmp_path, "responses")) == {"Rayleigh", "dashpots", "wake"}


def test_drawn_jobs_agree_with_their_peers(tmp_path):
    record = quick_rows(tmp_path, "untuned")
    assert len(record["runs"]) == 3 and len(record["figures"]) == 2


def test_time_is_drawn_against_size(tmp_path):
    runs = quick_rows(tmp_path, "growth")["runs"]
    assert len({(run["Unknowns"], run["Solver"] == "Krylov–Schur") for run in runs}) == 6
    assert (tmp_path / "growth.png").stat().st_size > 0


def test_only_the_rows_asked_for_are_run(tmp_path):
    record = quick_rows(tmp_path, "definite", "laplacian-?")
    assert rows_with_figures(record) == {"laplacian-6"}
    assert {run["Solver"] for run in record["runs"]} == {"nearest", "Krylov–Schur"}


def test_an_unknown_row_fails_and_the_rows_are_listed(tmp_path):
    run = run_python("-m", "benchmarks", "--output", tmp_path, "nonlinear", "--rows", "pistol")
    assert run.returncode == 1
    assert "no row is called pistol" in run.stdout
    assert "gun, sandwich" in run.stdout


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["everyday", "definite", "multigrid", "nonlinear"])
def test_every_row_agrees_with_its_peer(tmp_path, suite):
    skipped = (
        {"slicing"}
        if Bench(tmp_path, True).build == "complex"
        else {"wake-solve", "wake-5", "crystal-10"}
    )
    skipped |= set() if FOLDER.exists() else {"gun", "sandwich"}
    record = quick_rows(tmp_path, suite)
    rows = importlib.import_module(f"benchmarks.suites.{suite}").ROWS
    assert rows_with_figures(record) == set(rows) - skipped


def test_a_peers_surplus_values_are_left_out():
    values = np.array([9, 1 + 1j, 1 - 1j, 2.5, 3 + 3j])
    assert values[Nearest(2, 2 + 1j).holds(values)].tolist() == [1 + 1j, 2.5]
    assert values[HalfDisc(2, 2).holds(values + 1e-9j)].tolist() == [1 + 1j, 2.5]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([2, 1 + 1e-9, 2], ""),
        ([1, 2], "misses 1 of 3, adds 0"),
        ([1, 1, 2], "misses 1 of 3, adds 1"),
        ([], "misses 3 of 3, adds 0"),
    ],
)
def test_answers_are_compared_as_multisets(values, verdict):
    assert disagreement(np.array(values), np.array([1, 2, 2])) == verdict
