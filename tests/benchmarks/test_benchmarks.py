"""The benchmark runs, and reports no time for a wrong answer. Nothing here judges a time."""

import importlib
import json
import re

import numpy as np
import pytest

from benchmarks.bench import Bench, MeasurementError, disagreement
from benchmarks.job import HalfDisc, Job, Nearest, Window
from benchmarks.problems.nlevp import FOLDER
from benchmarks.problems.spins import spin_chain
from benchmarks.untuned.draw import draw
from tests.support.launch import run_python

pytestmark = pytest.mark.slow


def test_a_wrong_answer_gets_no_time(tmp_path):
    bench = Bench(tmp_path, quick=True)
    too_few = Job("square", 8, Window(1, 30, -10, 10), "Krylov–Schur", {"nev": 1})
    with pytest.raises(MeasurementError, match="misses"):
        bench.run(too_few, expected=np.arange(1.0, 24))
    assert not bench.report.runs


def quick_rows(folder, suite, *rows, options=()):
    """The saved record of a run in which every answer agreed."""
    arguments = ("--quick", "--output", folder, suite, *(["--rows", *rows] if rows else []))
    run = run_python("-m", "benchmarks", *arguments, *options, timeout=380)
    assert run.returncode == 0, run.stdout + run.stderr
    [path] = folder.glob(f"{suite}-*.json")
    assert path.with_suffix(".md").read_text(encoding="utf-8") in run.stdout
    return json.loads(path.read_text())


def rows_with_figures(record):
    return {re.split("[:,]", figure["Figure"])[0] for figure in record["figures"]}


def test_the_kernel_is_timed_beside_mumps(tmp_path):
    pytest.importorskip("rim_dolfinx._kernel._native")
    assert all(figure["Measured"] > 0 for figure in quick_rows(tmp_path, "kernel")["figures"])


def test_responses_and_gains_agree_with_their_peers(tmp_path):
    assert rows_with_figures(quick_rows(tmp_path, "responses")) == {"Rayleigh", "dashpots", "wake"}


def test_drawn_jobs_agree_with_their_peers_and_are_plotted(tmp_path):
    record = quick_rows(tmp_path, "untuned")
    assert len(record["runs"]) == 3
    assert all(0 < row["Times faster"] <= row["Than MUMPS"] for row in record["runs"])
    peers, profile = record["tables"].values()
    assert {"ARPACK with CHOLMOD", "SLEPc with MUMPS, automatic"} <= {row["Peer"] for row in peers}
    assert sum(row["Own seconds"] for row in profile) > 0
    assert (tmp_path / "untuned.png").stat().st_size > 0


def test_two_cores_are_compared_with_one(tmp_path):
    [row] = quick_rows(tmp_path, "cores", options=("--jobs", 1))["runs"]
    # Each rank loads the libraries.
    assert row["Memory of both ranks against one's"] > 1


def test_a_peer_is_timed_only_once_it_finds_every_copy():
    from benchmarks.untuned.rivals import STOPPED, WRONG, Race

    race = Race(np.array([1.0, 2, 2]))
    race.enter("short", lambda count, _: (np.arange(1.0, count + 1), 1.0))
    race.enter("whole", lambda count, _: (np.array([1.0, 2, 3, 2])[:count], float(count)))
    race.enter("slow", lambda count, to_beat: None if to_beat == 4 else (np.zeros(count), 9.0))
    assert race.times == {"short": WRONG, "whole": 4, "slow": STOPPED}


def test_the_draws_span_the_sizes_and_degrees_in_3d():
    jobs = [job for number in range(1000) if (job := draw(0, number, True)).dimension == 3]
    assert {job.degree for job in jobs} == {1, 2, 3, 4}
    assert 450_000 < max(job.unknowns for job in jobs) <= 500_000


def test_the_spin_chain_of_four_sites_has_its_known_levels():
    levels = np.linalg.eigvalsh(spin_chain(4)[0].toarray())
    assert levels == pytest.approx([-2, -1, 0, 0, 0, 1], abs=1e-12)


def test_only_the_rows_asked_for_are_run(tmp_path):
    record = quick_rows(tmp_path, "fixed", "block-??")
    assert rows_with_figures(record) == {"block-20"}
    assert {run["Solver"] for run in record["runs"]} == {"nearest", "Krylov–Schur"}


def test_an_unknown_row_fails_and_the_rows_are_listed(tmp_path):
    run = run_python("-m", "benchmarks", "--output", tmp_path, "nonlinear", "--rows", "pistol")
    assert run.returncode == 1
    assert "no row is called pistol" in run.stdout
    assert "gun, sandwich" in run.stdout


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["fixed", "multigrid", "nonlinear"])
def test_every_row_agrees_with_its_peer(tmp_path, suite):
    skipped = {"drum-1003" if Bench(tmp_path, True).build == "complex" else "wake-5"}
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
