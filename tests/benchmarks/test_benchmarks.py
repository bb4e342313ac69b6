"""The benchmark runs, and reports no time for a wrong answer. Nothing here judges a time."""

import json

import numpy as np
import pytest

from benchmarks.bench import Bench, MeasurementError, disagreement
from benchmarks.job import Job, Window
from benchmarks.report import Report
from tests.support.launch import run_python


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


def test_a_target_that_is_missed_or_unmeasured_says_so():
    report = Report()
    report.add_figure("fast enough", 2.0, at_least=1.5)
    report.add_figure("too slow", 1.4, at_least=1.5)
    report.add_figure("too large", 4.1, at_most=4)
    report.add_speedup("no answer", None, None, at_least=1)
    assert [figure[""] for figure in report.figures] == ["met", "MISSED", "MISSED", "MISSED"]
